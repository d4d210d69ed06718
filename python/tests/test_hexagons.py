"""Hexagonal grids."""

import networkx as nx
import numpy as np
import pytest
from trees import run_everywhere

import clptree

SIDES = [(1, 0), (0, 1), (1, -1)]


@pytest.mark.parametrize("wrap", [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize(("size", "radius"), [((9, 7), 1), ((9, 7), 3), ((4, 11), 4), ((2, 3), 2)])
def test_queries_find_what_is_so_many_moves_away(size, radius, wrap):
    graph = nx.Graph()
    for x, y in np.ndindex(size):
        for side in SIDES:
            other = tuple(
                it % lap if wraps else it for it, lap, wraps in zip((x + side[0], y + side[1]), size, wrap, strict=True)
            )
            if 0 <= other[0] < size[0] and 0 <= other[1] < size[1]:
                graph.add_edge(x * size[1] + y, other[0] * size[1] + other[1])
    moves = nx.floyd_warshall_numpy(graph, sorted(graph))
    cells = np.random.default_rng(radius).integers(len(moves), size=40)
    model = clptree.Model()
    comb = model.grid(size, wrap=wrap, hexagonal=True, ids=0.0)
    bees = model.agents(40, on=comb, position=np.c_[cells // size[1], cells % size[1]], near=0, far=0.0)

    @bees.step(near=bees.within(radius))
    def look(me, near):
        me.near, me.far = near.count(), near.sum(near.distance)
        assert (abs(np.c_[near.offset, near.offset.sum(axis=1)]).max(axis=1) == near.distance).all()

    @comb.step(around=comb.moore(radius))
    def add(cell, around):
        cell.ids = around.sum(around.id * 100 + around.distance)

    simulation, between = run_everywhere(model, 1), moves[np.ix_(cells, cells)]
    assert simulation.state(bees)["near"].tolist() == ((between <= radius).sum(axis=1) - 1).tolist()
    assert simulation.state(bees)["far"].tolist() == (between * (between <= radius)).sum(axis=1).tolist()
    expected = ((np.arange(len(moves)) * 100 + moves) * ((moves <= radius) & (moves > 0))).sum(axis=1)
    assert simulation.state(comb)["ids"].ravel().tolist() == expected.tolist()


def test_what_needs_square_cells_is_refused():
    model = clptree.Model()
    comb = model.grid((4, 4), hexagonal=True)
    with pytest.raises(clptree.InputError, match="has no `nearest`"):
        model.agents(3, on=comb).nearest()
    with pytest.raises(clptree.InputError, match="since that is hexagonal"):
        model.agents(3, on=clptree.Space((4, 4))).step(lambda me, cell: None, cell=comb.here())
    with pytest.raises(clptree.InputError, match="`hexagonal=True`"):
        model.grid((4, 4), hex=True)
