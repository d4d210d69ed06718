"""Random models that use everything. All that an agent sees goes into its hash, from which its deeds follow."""

import networkx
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


def society(seed, has_turns=False):
    """One with selections, groups, samples, routes, assignments, queues and logs."""
    model = clptree.Model(seed=seed)
    is_on = model.random(12).chance(0.6).tolist()
    roads = model.roads(networkx.random_regular_graph(3, 12, seed=2), cost=1.0, stock=5)
    people = model.agents(
        90, name="people", hash=np.arange(90), group=np.arange(90) % 20 - 1, node=np.arange(90) % 12, goal=0, got=0
    )
    friends = model.links(people, [(it, it * 7 % 90) for it in range(90)], directed=is_on[0], trust=1)
    seen, few = model.log("seen", hash=int, share=float), model.parameter("few", 7)
    choices = [
        None,
        people.got < 3,
        people.with_highest("hash", 50),
        people.with_lowest("got", 40, where=people.group != 3),
        people.at_random(60),
    ]
    where = choices[seed % len(choices)]
    turns = has_turns or (2 if is_on[1] and seed % len(choices) < 2 else 1)
    queries = {"mates": people.with_same("group"), "met": people.sample_of(3), "known": friends}

    @people.step(where=where, turns=turns, claims=True, way=roads.toward("goal", at="node", cost="cost"), **queries)
    def live(me, mates, met, known, way):
        draws = me.random.poisson(me.hash % 40) + me.random.binomial(9, me.random.beta(2, me.got + 1))
        sums = mates.sum(mates.hash) + met.sum(met.hash * met.random.integers(9)) + known.sum(known.hash * known.trust)
        me.hash = (me.hash * 31 + sums + draws + way.sum(way.id + way.stock) + me.got) % 1_000_003
        me.node, me.goal, me.got = way.first(way.target, me.node), me.hash % 12, me.got // 2
        other = met.pick()
        seen.record(other, other.hash % 2 == 0, hash=other.hash, share=other.random.gamma(2))
        deeds = [
            lambda: other.assign(group=other.mine(me.group), hash=other.mine(me.hash), into="got"),
            lambda: mates[mates.hash % 3 == 0].assign(group=mates[mates.hash % 3 == 0].hash % 20),
            lambda: way.take("stock", 2, order=way.mine(me.hash % 3), partly=is_on[2], into="got"),
            lambda: way.add("cost", 0.5),
            lambda: me.spawn(me.hash % 11 == 0),
            lambda: me.die(me.hash % 13 == 0),
            lambda: other.link(friends, trust=other.hash % 4),
            lambda: setattr(me, "group", np.where(me.hash % 5 == 0, me.hash % 20, me.group)),
        ]
        for deed, is_done in zip(deeds, is_on[3:], strict=False):
            if is_done:
                deed()

    @roads.step(where=roads.at_random(few), users=people.with_same("node", mine="source"))
    def mend(me, users):
        me.stock, me.cost = 5, users.count() * me.random.weibull(2).round()

    model.sum("hash", people.hash, where=people.got > 0, by=(people.group, range(3)))
    model.history(people.hash, every=2, where=people.group == 1)
    return model
