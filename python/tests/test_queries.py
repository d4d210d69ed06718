"""Each kind of query and reduction against brute force."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from trees import CHAOS, run_everywhere

import clptree


def seen_by(model, group, query, read=lambda near: near.id):
    """For each id, what `read` gives for its pairs."""
    seen = {}

    @group.step(near=query)
    def look(me, near):
        seen.update(zip(me.id.tolist(), near.split(read(near)), strict=True))

    model.start(CHAOS).run(1)
    return seen


def offsets_between(a, b, size, wrap):
    offsets = b[None] - a[:, None]
    return offsets - np.round(offsets / size) * size if wrap else offsets


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize(("size", "radius"), [((100, 40), 10), ((105, 105), 70), ((1, 1), 0.05), ((9, 9, 9), 2)])
def test_within_finds_each_neighbour_once(size, radius, wrap):
    model, points = clptree.Model(), np.random.default_rng(1).random((300, len(size))) * size
    agents = model.agents(300, on=clptree.Space(size, wrap=wrap), position=points)
    seen = seen_by(model, agents, agents.within(radius), lambda near: np.c_[near.id, near.distance, near.offset])
    offsets = offsets_between(points, points, np.array(size), wrap)
    for own, found in seen.items():
        found, distances = found[found[:, 0].argsort()], np.linalg.norm(offsets[own], axis=1)
        right = np.flatnonzero((distances <= radius) & (np.arange(300) != own))
        np.testing.assert_allclose(found, np.c_[right, distances[right], offsets[own, right]], atol=1e-9)
    assert len(seen) == 300


def test_the_radius_includes_its_edge_and_may_be_a_column():
    model, line = clptree.Model(), clptree.Space()
    trees = model.agents(4, on=line, position=[[0, 0], [3, 4], [0, 0], [-6, 8]])
    owls = model.agents(3, on=line, position=(0, 0), sight=[0, 5, 10])
    seen = seen_by(model, owls, trees.within("sight"))
    assert [sorted(seen[owl]) for owl in (4, 5, 6)] == [[0, 2], [0, 1, 2], [0, 1, 2, 3]]


def test_nearest_are_in_order_of_distance():
    model, points = clptree.Model(), np.random.default_rng(2).random((200, 2)) * 50
    agents = model.agents(200, on=clptree.Space((50, 50), wrap=True), position=points)
    order = np.linalg.norm(offsets_between(points, points, 50, True), axis=2).argsort(axis=1)
    seen = seen_by(model, agents, agents.nearest(3))
    assert [seen[own].tolist() for own in range(200)] == order[:, 1:4].tolist()


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("size", [(70, 35), (3, 2), (4, 40)])
@pytest.mark.parametrize(("shape", "length"), [("moore", np.max), ("von_neumann", np.sum), ("within", np.linalg.norm)])
@pytest.mark.parametrize("looker", ["agents", "cells"])
@pytest.mark.parametrize("target", ["agents", "cells"])
def test_neighbourhoods_on_grids(size, wrap, shape, length, looker, target):
    if (shape, target) == ("within", "cells"):
        shape, length = "moore", np.max
    model = clptree.Model()
    grid = model.grid(size, wrap=wrap, mark=np.arange(np.prod(size)).reshape(size))
    groups = {"cells": grid, "agents": model.agents(150, on=grid, mark=np.arange(150))}
    start = model.start()
    mine, theirs = (start.state(groups[it])["position"].reshape(-1, 2) for it in (looker, target))
    query = getattr(groups[target], shape)(2)
    seen = seen_by(model, groups[looker], query, lambda near: np.c_[near.id, near.mark, abs(near.offset)])
    for own, place in enumerate(mine):
        offsets = abs(offsets_between(place[None], theirs, np.array(size), wrap)[0])
        is_other = offsets.any(axis=1) if target == "cells" else (np.arange(150) != own) | (looker == "cells")
        right = np.flatnonzero((length(offsets, axis=1) <= 2) & is_other)
        np.testing.assert_array_equal(seen[own][seen[own][:, 0].argsort()], np.c_[right, right, offsets[right]])


def test_agents_in_a_space_read_the_cell_under_them():
    model = clptree.Model()
    ground = model.grid((4, 4), height=np.arange(16.0).reshape(4, 4))
    ants = model.agents(3, on=clptree.Space(), position=[[0.5, 0.5], [2.9, 1.0], [-0.1, 0]])
    seen = seen_by(model, ants, ground.here(), lambda cell: cell.height)
    assert [seen[ant].tolist() for ant in range(3)] == [[0], [9], []]


def test_links_and_names():
    model = clptree.Model()
    model.agents(2)
    nodes = model.agents(4, links=[(0, 1), (1, 0), (2, 1), (3, 3)], friend=[3, -1, 4, 2**62 + 77], found=-1)

    @nodes.step(friend=nodes.named_by("friend"))
    def greet(me, friend):
        me.found = friend.first(friend.id, -9)

    seen = seen_by(model, nodes, nodes.linked())
    assert [seen[node].tolist() for node in range(2, 6)] == [[3], [2, 4], [3], []]
    assert run_everywhere(model, 1).state(nodes)["found"].tolist() == [3, -9, -9, -9]


def test_networks_come_from_generators_files_and_networkx(tmp_path):
    import networkx

    (tmp_path / "graph.csv").write_text("from,to\nbob,ann\nbob,cy\n")
    from_file = clptree.read_graph(tmp_path / "graph.csv")
    assert list(from_file.nodes) == ["ann", "bob", "cy"]
    for links, count in [
        (from_file, 2),
        (networkx.path_graph("abcd"), 3),
        (clptree.small_world(30, 2, 0.2), 60),
        (clptree.scale_free(30, 2), 56),
        (clptree.erdos_renyi(5, 1), 10),
    ]:
        model = clptree.Model()
        model.agents(links=links)
        assert len(model.start().links()) == count


def test_reductions():
    model, checked = clptree.Model(), []
    agents = model.agents(
        200,
        on=clptree.Space((30, 30)),
        mass=lambda random: random.normal(),
        age=lambda random: random.integers(-5, 5),
        colour=lambda random: random.uniform(size=3),
    )

    @agents.step(near=agents.within(2))
    def compare(me, near):
        old = near.age > 0
        for values in (near.mass, near.age, near.colour):
            parts = near[old].split(values[old])
            for name, empty in [("sum", 0), ("mean", np.nan), ("min", -7), ("max", 7)]:
                got = getattr(near, name)(values, where=old, **({"default": empty} if name[0] == "m" else {}))
                right = [getattr(it, name)(axis=0) if len(it) else np.full(values.shape[1:], empty) for it in parts]
                np.testing.assert_allclose(got, right, atol=1e-12)
        assert near.count(old).tolist() == near.sum(old).tolist() == [len(it) for it in parts]
        assert near.all(old).tolist() == [it.all() for it in near.split(old)]
        assert near.any(old).tolist() == [it.any() for it in near.split(old)]
        np.testing.assert_array_equal(near.mine(me.colour), me.colour[near.row])
        np.testing.assert_array_equal(near.position - near.mine(me.position), near.offset)
        best = near.best(near.mass)
        np.testing.assert_array_equal(best.first(best.mass, -np.inf), near.max(near.mass))
        checked.append(len(me))

    model.start({"run.compile": False}).run(1)
    assert sum(checked) == 200


def test_picks_are_fair():
    model = clptree.Model()
    grid = model.grid((3, 3), weight=[[0, 1, 0], [3, 0, 0], [0, 0, 0]])
    agents = model.agents(20_000, on=grid, position=(1, 1), even=0, weighted=0, tied=0)

    @agents.step(cells=grid.von_neumann())
    def choose(me, cells):
        picks = cells.pick(), cells.pick(cells.weight), cells.best(cells.weight > 0)
        me.even, me.weighted, me.tied = (it.first(it.id, -1) for it in picks)

    state = run_everywhere(model, 1).state()
    shares = [np.bincount(state[name], minlength=8)[1::2] / 20_000 for name in ("even", "weighted", "tied")]
    np.testing.assert_allclose(shares, [[0.25] * 4, [0.25, 0.75, 0, 0], [0.5, 0.5, 0, 0]], atol=0.015)


def test_distributions():
    random = clptree.Model().random(100_000)
    for values, mean, deviation in [
        (random.uniform(2, 4), 3, 3**-0.5),
        (random.integers(1, 7), 3.5, (35 / 12) ** 0.5),
        (random.chance(0.2), 0.2, 0.4),
        (random.normal(5, 2, size=2), 5, 2),
        (random.exponential(3), 3, 3),
        (random.direction(), 0, 0.5**0.5),
        (random.direction(3), 0, 3**-0.5),
        (random.choice([0, 10, 20], [1, 0, 1]), 10, 10),
    ]:
        np.testing.assert_allclose([values.mean(), values.std()], [mean, deviation], atol=deviation / 80)
    assert abs(np.corrcoef(random.uniform(), random.uniform())[0, 1]) < 0.01
    np.testing.assert_allclose(np.linalg.norm(random.direction(), axis=1), 1)


@pytest.mark.parametrize("is_grid", [False, True])
def test_each_axis_wraps_by_itself(is_grid):
    model = clptree.Model()
    place = model.grid((8, 8), wrap=(True, False)) if is_grid else clptree.Space((8, 8), wrap=(True, False))
    walkers = model.agents(4, on=place, position=[(0, 4), (7, 4), (4, 0), (4, 7)], way=(0.0, 0.0))

    @walkers.step(near=walkers.within(1))
    def walk(me, near):
        me.way = near.sum(near.offset)
        me.position += (1, me.steps_done)

    simulation = run_everywhere(model, 1)
    assert simulation.state(walkers)["way"].tolist() == [[-1, 0], [1, 0], [0, 0], [0, 0]]
    assert simulation.state(walkers)["position"][1].tolist() == [0, 4]
    with pytest.raises(clptree.ModelError, match="moves the agent 3"):
        simulation.run(2)


def test_many_agents_find_the_same_while_their_rows_are_sorted_by_place():
    model = clptree.Model()
    people = model.agents(30_000, on=clptree.Space((300, 300), wrap=True), seen=0)

    @people.step
    def jump(me):
        me.position = me.random.uniform(0, 300, size=2)

    @people.step(near=people.within(2))
    def look(me, near):
        me.seen = near.sum(near.id)

    state = run_everywhere(model, 2).state()
    found = cKDTree(state["position"], boxsize=300).query_ball_point(state["position"], 2)
    assert state["seen"].tolist() == [sum(others) - own for own, others in enumerate(found)]
