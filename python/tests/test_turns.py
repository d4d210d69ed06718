"""Agents that take turns give exactly what a plain loop over them gives."""

import itertools
from collections import Counter

import numpy as np
import pytest
from trees import run_everywhere

import clptree

SIDE = 12


def order_of(count, name, steps):
    """The order of turns in each step under a rule of this `name`, found by letting agents count at a desk."""

    def queue(me, desk_):
        me.place = desk_.sum(desk_.served)
        desk_.add("served", 1)

    queue.__name__ = name
    model = clptree.Model()
    people, desk = model.agents(count, place=0, clerk=count), model.agents(1, served=0)
    people.step(queue, desk_=desk.named_by("clerk"), turns=True)
    simulation = model.start()
    return [(simulation.run(1), np.argsort(simulation.state(people)["place"]).tolist())[1] for _ in range(steps)]


def test_each_order_is_as_likely_as_any_other():
    counts = Counter(map(tuple, order_of(3, "queue", 600)))
    assert counts.keys() == set(itertools.permutations(range(3)))
    assert all(70 < count < 130 for count in counts.values())


@pytest.mark.parametrize("count", [120, 300])
def test_grazers_that_move_trade_breed_and_die(count):
    random = np.random.default_rng(count)
    places, grass = random.permutation(3 * SIDE**2)[:count] // 3, random.integers(0, 9, (SIDE, SIDE))
    places, wealth = np.c_[places // SIDE, places % SIDE], random.random(count) * 9
    model = clptree.Model()
    field = model.grid((SIDE, SIDE), wrap=True, most_per_cell=3, grass=grass)
    herd = model.agents(count, on=field, position=places, wealth=wealth, is_calf=False)

    @herd.step(near=herd.moore(1), cell=field.here(), turns=True, claims=True)
    def live(me, near, cell):
        acts = ~me.is_calf
        me.wealth = np.where(acts, me.wealth / 2 + near.sum(near.wealth) / 16, me.wealth)
        near[near.mine(acts) & (near.wealth < 1)].add("wealth", 0.3)
        cell[cell.mine(acts)].take("grass", 2, into="wealth")
        me.position += np.c_[near.count() % 5 - 2, cell.sum(cell.grass) % 3] * acts[:, None]
        me.spawn(acts & (me.wealth > 5), is_calf=True, wealth=0.5)
        me.die(acts & (me.wealth < 1))

    agents = {k: {"at": tuple(places[k].tolist()), "wealth": float(wealth[k])} for k in range(count)}
    newborns = itertools.count(2**52 + 2**40)

    def has_room(cell):
        return sum(other["at"] == cell for other in agents.values()) < 3

    def is_near(a, b):
        return all(min(abs(p - q), SIDE - abs(p - q)) <= 1 for p, q in zip(a, b, strict=True))

    for order in order_of(count, "live", 3):
        for k in (k for k in order if k in agents):
            me, start = agents[k], agents[k]["at"]
            near = [other for id_, other in agents.items() if id_ != k and is_near(start, other["at"])]
            total = 0.0
            for other in sorted(near, key=lambda other: tuple((np.subtract(other["at"], start) + 1) % SIDE)):
                total += other["wealth"]
            me["wealth"] = me["wealth"] / 2 + total / 16
            goal = ((start[0] + len(near) % 5 - 2) % SIDE, (start[1] + int(grass[start]) % 3) % SIDE)
            if me["wealth"] < 1:
                del agents[k]
            elif has_room(goal):
                me["at"] = goal
            for other in (other for other in near if other["wealth"] < 1):
                other["wealth"] += 0.3
            if me["wealth"] > 5 and has_room(goal):
                agents[next(newborns)] = {"at": goal, "wealth": 0.5}
            if grass[start] >= 2:
                grass[start] -= 2
                me["wealth"] += 2

    simulation = run_everywhere(model, 3)
    state = simulation.state(herd)
    assert min(agents) < count < max(agents)
    assert state["id"].tolist() == list(agents)
    assert state["wealth"].tolist() == [it["wealth"] for it in agents.values()]
    assert list(map(tuple, state["position"].tolist())) == [it["at"] for it in agents.values()]
    np.testing.assert_array_equal(simulation.state(field)["grass"], grass)


def test_voters_that_listen_and_rewire():
    count, links = 200, [(k, (k + far) % 200) for k in range(200) for far in (1, 9)]
    model = clptree.Model()
    voters = model.agents(count, links=links, view=np.arange(count) * 7 % 31)

    @voters.step(friends=voters.linked(), turns=True)
    def listen(me, friends):
        me.view = (me.view + friends.sum(friends.view)) % 31
        friends[friends.view == friends.mine(me.view)].unlink()
        me.to(voters, me.view * 6, me.view % 4 == 0).link()

    views, friends = [k * 7 % 31 for k in range(count)], [set() for _ in range(count)]
    for a, b in links:
        friends[a].add(b)
        friends[b].add(a)
    for k in itertools.chain(*order_of(count, "listen", 4)):
        views[k] = (views[k] + sum(views[other] for other in friends[k])) % 31
        cut = {other for other in friends[k] if views[other] == views[k]}
        for other in {6 * views[k]} - {k} if views[k] % 4 == 0 else ():
            friends[k].add(other)
            friends[other].add(k)
        for other in cut:
            friends[k].remove(other)
            friends[other].remove(k)

    simulation = run_everywhere(model, 4)
    assert simulation.state()["view"].tolist() == views
    assert simulation.links().tolist() == [[a, b] for a in range(count) for b in sorted(friends[a]) if a < b]


def test_a_rule_may_fail_on_a_world_that_no_agent_sees():
    model = clptree.Model()
    people, desk = model.agents(50, clerk=50, place=-1), model.agents(1, served=0)
    (order,) = order_of(50, "queue", 1)

    @people.step(desk=desk.named_by("clerk"), turns=True)
    def queue(me, desk):
        me.place = desk.sum(desk.served)
        assert np.array(order)[me.place].tolist() == me.id.tolist()
        desk.add("served", 1)

    assert np.argsort(run_everywhere(model, 1).state(people)["place"]).tolist() == order


@pytest.mark.parametrize("count", [10, 35, 36])
def test_a_move_to_an_empty_cell_is_made_at_once(count):
    model = clptree.Model()
    board = model.grid((6, 6), one_per_cell=True)
    people = model.agents(count, on=board)
    people.step(lambda me: me.move_to_empty(), turns=True)
    before, after = (it.state(people)["position"] for it in (model.start(), run_everywhere(model, 3)))
    assert len(np.unique(after, axis=0)) == count
    assert (before != after).any() == (count < 36)
