"""What stands for the engine's batch, and for its decisions, while a rule is traced."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import DTYPES
from .columns import Layout
from .places import Lattice
from .queries import LinkSet
from .rules import Rule
from .tracing import Graph, Symbol, pairs, stencils
from .tracing.casting import INT
from .tracing.graph import MEMBERS


class TracedBatch:
    """It has the methods of `_native.Batch` and of `_native.Decisions`. A `query` of None means the members."""

    def __init__(self, rule: Rule, graph: Graph) -> None:
        self.graph, self.size, self.tick = graph, graph.rows(MEMBERS), graph.moment.tick
        self.seed = Symbol(graph, graph.add(("seed",)), INT)
        self._layout, self._queries = rule._layout, list(rule._queries.values())

    def singles(self) -> Symbol:
        return Symbol(self.graph, [self.graph.add_ends(("singles",))], INT, self.size)

    def ends(self, query: int) -> Symbol:
        node, offsets = self.graph.add_ends(("ends", query)), self._queries[query]._description.get("offsets", ())
        grid = self._layout.place
        if (
            self._queries[query]._target is self._layout
            and isinstance(grid, Lattice)
            and len(offsets) <= stencils.MOST_OFFSETS
        ):
            self.graph.stencils[node] = [
                (tuple(it), all(wraps or along == 0 for wraps, along in zip(grid._wraps, it, strict=True)))
                for it in offsets
            ]
        return Symbol(self.graph, [node], INT, self.size)

    def _load(self, what: str, query: int | None, details: Sequence[Any], dtype: Any, side: str = "others") -> Symbol:
        """Planes with a row for each of `details`."""
        if query is None:
            nodes = [[self.graph.add((what, "members", *it), domain=MEMBERS)] for it in details]
            return Symbol(self.graph, nodes, dtype, self.size, axis=1)
        rows = pairs.rows_of(self.ends(query))
        slots = self.graph.add(("slots", (side, query)), domain=rows.domain)
        nodes = [[self.graph.add((what, (side, query), *it), slots)] for it in details]
        return Symbol(self.graph, nodes, dtype, rows, axis=1)

    def _columns(self, layout: Layout, query: int | None, at: int, planes: int, side: str) -> Symbol:
        sort = layout.words[at][1]
        return self._load(
            "column", query, [[it] for it in range(at, at + planes)], DTYPES.get(sort) or np.dtype(sort), side
        )

    def ids(self, query: int | None) -> Symbol:
        return self._load("id", query, [[]], INT)[0]

    def cells(self, query: int | None) -> Symbol:
        return self._load("cell", query, [[0], [1]], INT)

    def read(self, query: int | None, at: int, planes: int) -> Symbol:
        return self._columns(
            self._layout if query is None else self._queries[query]._target, query, at, planes, "others"
        )

    def read_links(self, query: int, at: int, planes: int) -> Symbol:
        links = self._queries[query]
        assert isinstance(links, LinkSet)
        return self._columns(links._layout, query, at, planes, "links")

    def write(self, at: int, planes: Symbol) -> None:
        for column, node in enumerate(planes.nodes.ravel().tolist(), at):
            if self.graph.nodes[node].operation != ("column", "members", column):
                self.graph.writes[column] = node

    def act(self, deed: object, rows: Symbol, values: Sequence[Symbol]) -> None:
        self.graph.deeds.append((deed, [it.nodes.item() for it in (rows, *values)]))
