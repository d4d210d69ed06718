"""Random models that use everything. All that an agent sees goes into its hash, from which its deeds follow."""

import numpy as np

import clptree


def mixed(seed):
    model = clptree.Model(seed=seed)
    is_on = model.random(16).chance(0.6).tolist()
    grid = model.grid((40, 5), wrap=is_on[0], one_per_cell=is_on[1], food=3, owner=-1)
    sky = clptree.Space((20, 20), wrap=True)
    walkers = model.agents(links=clptree.small_world(30, 1, 0.3), on=grid, hash=np.arange(30), friend=0, got=0)
    fliers = model.agents(20, on=sky, hash=0, mass=lambda random: random.normal())
    mail, total = model.mail(walkers, word=int), model.sum("food", grid.food)

    @walkers.step(
        near=walkers.moore(2),
        cells=grid.von_neumann(),
        linked=walkers.linked(),
        friend=walkers.named_by("friend"),
        inbox=mail,
        claims=True,
        turns=3 if is_on[2] else 1,
    )
    def walk(me, near, cells, linked, friend, inbox):
        seen = near.sum(near.hash) + cells.sum(cells.food + cells.owner) + linked.sum(linked.hash)
        me.hash = (me.hash * 31 + seen + friend.sum(friend.hash) + inbox.first(inbox.word, 0) + me.got) % 1_000_003
        other, cell = near.pick(), cells.pick()
        me.friend = other.first(other.id, -1)
        me.move_to(cell)
        deeds = [
            lambda: cell.take("food", 1, into="got"),
            lambda: cell.claim("owner", into="got"),
            lambda: other[other.hash % 9 == 0].remove(into="got"),
            lambda: other.add("hash", other.mine(me.hash)),
            lambda: linked.send(mail, word=linked.mine(me.hash), delay=linked.hash % 2),
            lambda: other.link(),
            lambda: linked[linked.random.chance(0.3)].unlink(),
            lambda: me.spawn(me.hash % 7 == 0, position=cell.first(cell.position, me.position), linked=True),
            lambda: me.die(me.hash % 17 == 0),
            lambda: me.move_to_empty(me.hash % 3 == 0) if is_on[1] else None,
        ]
        for deed, is_done in zip(deeds, is_on[3:], strict=False):
            if is_done:
                deed()

    @(fliers.assess if is_on[13] else fliers.step)(near=fliers.within(5), closest=fliers.nearest(2), below=grid.here())
    def fly(me, near, closest, below):
        me.mass += near.mean(near.mass * near.distance, default=0) / 7
        me.position += closest.sum(closest.offset) / 3 + me.random.direction()
        me.hash = below.sum(below.food)
        me.to(walkers, me.hash).send(mail, word=1)

    @grid.step(around=grid.moore(), visitors=walkers.here())
    def grow(cell, around, visitors):
        cell.food = (around.sum(around.food) + visitors.count() + int(cell.total(total)) + cell.random.integers(2)) % 5

    return model
