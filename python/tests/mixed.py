"""Random models that use everything. All that an agent sees goes into its hash, from which its deeds follow."""

import numpy as np

import clptree


def wrapped_sum(pairs, values):
    """The sum modulo 2**64. Ids of newborns are so large that `sum` would refuse them."""
    return (pairs.sum(values >> 32) << 32) + pairs.sum(values & 0xFFFFFFFF)


def mixed(seed, has_turns=False):
    """With an odd seed, the agents on the grid also reach each other by id."""
    model, has_ids = clptree.Model(seed=seed), seed % 2 == 1
    is_on = model.random(16).chance(0.6).tolist()
    grid = model.grid((40, 5), wrap=is_on[0], one_per_cell=is_on[1], food=3, owner=-1)
    links = clptree.small_world(60, 1, 0.3) if has_ids else None
    walkers = model.agents(60, links=links, on=grid, hash=np.arange(60), friend=0, got=0)
    fliers = model.agents(20, on=clptree.Space((20, 20), wrap=True), hash=0, mass=lambda random: random.normal())
    mail, total = model.mail(walkers if has_ids else fliers, word=int), model.sum("food", grid.food)
    by_id = {"linked": walkers.linked(), "friend": walkers.named_by("friend"), "inbox": mail} if has_ids else {}
    turns = has_turns or (3 if has_ids and is_on[2] else 1)

    @walkers.step(near=walkers.moore(2), cells=grid.von_neumann(), claims=True, turns=turns, **by_id)
    def walk(me, near, cells, linked=None, friend=None, inbox=None):
        seen = near.sum(near.hash * near.random.integers(9)) + wrapped_sum(cells, cells.food + cells.owner) + me.got
        if has_ids:
            seen += linked.sum(linked.hash) + friend.sum(friend.hash) + inbox.first(inbox.word, 0)
        me.hash = (me.hash * 31 + seen) % 1_000_003
        other, cell = near.pick(), cells.pick()
        me.friend = other.first(other.id, -1)
        me.move_to(cell)
        deeds = [
            lambda: cell.take("food", 1, into="got"),
            lambda: cell.claim("owner", into="got"),
            lambda: other[other.hash % 9 == 0].remove(into="got"),
            lambda: other.add("hash", other.mine(me.hash)),
            lambda: me.spawn(me.hash % 7 == 0, position=cell.first(cell.position, me.position), linked=has_ids),
            lambda: me.die(me.hash % 17 == 0),
            lambda: is_on[1] and me.move_to_empty(me.hash % 3 == 0),
            lambda: has_ids and linked.send(mail, word=linked.mine(me.hash), delay=linked.hash % 2),
            lambda: (
                other.link()
                if has_ids
                else me.to(fliers, 60 + me.hash % 25, me.hash % 25 < 20).take("hash", into="got")
            ),
            lambda: has_ids and linked[linked.random.chance(0.3)].unlink(),
        ]
        for deed, is_done in zip(deeds, is_on[3:], strict=False):
            if is_done:
                deed()

    letters = {} if has_ids else {"inbox": mail}
    queries = {"near": fliers.within(5), "closest": fliers.nearest(2), "below": grid.here()} | letters

    @(fliers.assess if is_on[13] else fliers.step)(**queries)
    def fly(me, near, closest, below, inbox=None):
        me.mass += near.mean(near.mass * near.distance, default=0) / 7
        me.position += closest.sum(closest.offset) / 3 + me.random.direction()
        me.hash = below.sum(below.food) + (0 if has_ids else inbox.count())
        (me.to(walkers, me.hash) if has_ids else closest).send(mail, word=1)

    @grid.step(around=grid.moore(), visitors=walkers.here())
    def grow(cell, around, visitors):
        cell.food = (around.sum(around.food) + visitors.count() + int(cell.total(total)) + cell.random.integers(2)) % 5
        visitors.add("got", 1)
        cell.spawn(cell.random.chance(0.01 * is_on[14]), of=walkers, hash=cell.id, friend=-1, got=0)

    return model
