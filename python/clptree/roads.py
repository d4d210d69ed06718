"""Directed networks whose links are agents, so that rules can change what each costs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from .arrays import Array, Ints, as_array
from .columns import Column
from .errors import InputError
from .frames import edge_attributes
from .groups import Agents
from .labels import as_labels, labels_of, places_among
from .queries import Query
from .selections import field_of
from .starts import as_columns


def numbered_nodes(graph: Any) -> dict[Hashable, int]:
    """The number of each node. That is its own name if all are ints, and none is the -1 that means nowhere."""
    names = as_labels(graph.nodes)
    are_ints = names.dtype == np.int64 and -1 not in names
    return dict(zip(graph.nodes, names.tolist() if are_ints else range(len(names)), strict=True))


def columns_of_roads(graph: Any, nodes: dict[Hashable, int]) -> dict[str, Array]:
    """Their ends and their attributes. An edge with no direction is a road each way."""
    graph = graph if graph.is_directed() else graph.to_directed(as_view=True)
    ends = np.array([(nodes[a], nodes[b]) for a, b in graph.edges()], np.int64).reshape(-1, 2)
    return as_columns(edge_attributes(graph), Roads) | {"source": ends[:, 0], "target": ends[:, 1]}


def by_road(graph: Any, name: str, value: Any) -> Any:
    """A dict or a Series by edge in the order of the roads. An edge with no direction may give both its roads one."""
    if (given := labels_of(value)) is None:
        return value
    rows = np.arange(len(given))
    if not graph.is_directed():
        graph, known = graph.to_directed(as_view=True), set(given.tolist())
        back = {(it[1], it[0], *it[2:]): row for row, it in enumerate(given.tolist()) if type(it) is tuple and it[1:]}
        back = {edge: row for edge, row in back.items() if edge not in known}
        given, rows = as_labels([*given.tolist(), *back]), np.array([*rows, *back.values()], np.int64)
    rows = rows[places_among(as_labels(list(graph.edges)), given, f"`{name}`", "the graph's edges")]
    return value.iloc[rows].array if hasattr(value, "iloc") else as_array(list(value.values()))[rows]


class Roads(Agents):
    """The roads of a network, from `Model.roads`. Each leads from the node `source` to the node `target`."""

    _nodes: dict[Hashable, int]

    def _node_names(self) -> list[str]:
        return [] if all(name == number for name, number in self._nodes.items()) else list(map(repr, self._nodes))

    def nodes(self, names: Iterable[Hashable] | None = None) -> Ints:
        """The numbers of the graph's nodes with these `names`, or else of all. Columns of agents hold these."""
        try:
            return np.array([self._nodes[it] for it in (self._nodes if names is None else names)], np.int64)
        except KeyError as stranger:
            raise InputError(f"{self._layout.name} has no node {stranger}") from None

    def toward(self, goal: str, *, at: str, cost: str | Column) -> Query:
        """The road that begins the cheapest way between two nodes, which are in these columns of those who look.

        `cost` is a column of the roads, with values of 0 or more. A road whose cost is infinite is closed. Those who
        are at their goal, or have -1 in either column, find no road. A goal that cannot be reached fails the run.
        """
        if isinstance(cost, str) and cost not in self._layout.columns:
            raise InputError(
                f"{self._layout.unknown(cost)}. An attribute is a column only if every edge has a number for it"
            )
        columns = self._layout.columns
        self._layout.column(cost)._need_numbers("a cost")
        roads = {end: columns[end]._at for end in ("source", "target")}
        costs = {"cost": field_of(self._layout.column(cost), "a cost")}
        return Query(self._layout, {"way": "route", "kind": self._layout.number, "roads": roads | costs}, at, goal)
