"""The links that a network starts with."""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from . import _native
from .arrays import Array, Ints, as_array, switch, whole
from .errors import InputError
from .labels import Labels, are_row_numbers, are_sorted, as_labels


@dataclass(frozen=True, eq=False, repr=False)
class Links:
    """A network, for `model.agents(links=...)`. `nodes` has the nodes' names, in the order of the agents' rows."""

    nodes: Sequence[Hashable]
    #: From a seed, to both ends of one link after another.
    _ends: Callable[[int], Ints]
    _labels: Labels = field(default_factory=Labels)
    #: What the reader of its file took.
    _source: str | None = None
    #: Whether it is a list of pairs, which name rows.
    _is_listed: bool = False
    #: The values of its links.
    _columns: Mapping[str, Array] = field(default_factory=dict)

    def _check_against(self, labels: Labels) -> None:
        """Refuses pairs of rows that could as well be pairs of the agents' labels."""
        names = labels.worth_keeping()
        if self._is_listed and names is not None and names.dtype == np.int64:
            ends = self._ends(0)
            if len(ends) and np.isin(ends, names).all():
                raise InputError(
                    f"the pairs of `links` may be rows, or labels from the index of {labels.source}: give a networkx "
                    "graph for labels, or call `reset_index` for rows"
                )

    def __repr__(self) -> str:
        return f"<Links {f'from {self._source}' if self._source else f'of {len(self.nodes)} nodes'}>"


def _generated(how: str, nodes: int, links: int, chance: float) -> Links:
    nodes, links = whole(nodes, "a network's nodes", 0, 2**32), whole(links, "a network's links", 0)
    return Links(range(nodes), lambda seed: _native.generate_links(how, nodes, links, chance, seed))


def small_world(nodes: int, each_side: int, rewired: float) -> Links:
    """A ring with links to the nearest few on `each_side`, each moved with the chance `rewired` (Watts, Strogatz)."""
    return _generated("small_world", nodes, each_side, rewired)


def erdos_renyi(nodes: int, chance: float) -> Links:
    """Each pair of nodes is linked with this `chance`."""
    return _generated("erdos_renyi", nodes, 0, chance)


def scale_free(nodes: int, links: int) -> Links:
    """Each node has so many `links` to earlier ones, and prefers those that have many (Barabási and Albert)."""
    return _generated("scale_free", nodes, links, 0.0)


def read_graph(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    format: str | None = None,
    names: bool = False,
    weighted: bool = False,
    encoding: str = "utf-8",
) -> Links:
    """The network in a file, of any format that the program reads. Its nodes are in ascending order.

    If the file can be understood in two ways, the error says which argument settles it. `columns` names the `source`
    and the `target` of an edge list, or numbers them from 1. `format` is "edges", "counted", "adjacency", "matrix" or
    "metis". With `names`, nodes are strings even if they look like numbers. `encoding` names that of a file which is
    not in UTF-8, such as "windows-1252".

    With `weighted`, a set that `Model.links` makes of it has the column `weight`. `columns` can name that too.

    Printing the result shows what the file was taken for and which columns were used. The logger "clptree" gets the
    same at the level INFO.
    """
    told = {role: str(column) for role, column in (columns or {}).items()}
    switches = switch(names, "`names`"), switch(weighted, "`weighted`") or "weight" in told
    texts, ends, weights, source = _native.read_graph(path, told, format, switches, encoding)
    values = {"weight": np.array(weights, float)} if switches[1] else {}
    logging.getLogger("clptree").info("read %s", source)
    are_numbers = not names and all(text.isascii() and text.isdigit() and text == str(int(text)) for text in texts)
    nodes: Sequence[Hashable] = [int(text) for text in texts] if are_numbers else texts
    return Links(nodes, lambda _: ends, Labels(as_labels(nodes), "the graph's nodes"), source, _columns=values)


def _of_networkx(graph: Any) -> Links:
    if graph.is_directed():
        raise InputError("the graph is directed: give it to `model.links`, or give `graph.to_undirected()`")
    nodes = as_labels(graph.nodes)
    are_reordered = are_row_numbers(nodes) and not are_sorted(nodes)
    if are_reordered:
        nodes = np.sort(nodes)
    rows = {node: row for row, node in enumerate(nodes.tolist())}
    ends = np.array([rows[end] for link in graph.edges() for end in link], np.int64)
    doubt = None if are_sorted(nodes) else "the graph's nodes are neither numbered from 0 nor sorted"
    return Links(list(rows), lambda _: ends, Labels(nodes, "the graph's nodes", doubt, are_reordered))


def as_links(given: Any, count: int | None) -> Links:
    """`Links` from a networkx graph, or from pairs of rows among `count` agents."""
    if isinstance(given, Links):
        if given._columns:
            raise InputError("plain links have no weights: give this network to `model.links`")
        return given
    if hasattr(given, "nodes") and hasattr(given, "edges"):
        return _of_networkx(given)
    pairs = as_array(given if hasattr(given, "shape") or not isinstance(given, Iterable) else list(given))
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise InputError(f"`links` must be pairs of ints, not {pairs.dtype} values of the shape {pairs.shape}")
    ends = pairs.astype(np.int64).ravel()
    if count is None:
        raise InputError("with a list of links, say how many agents there are: some may have no link")
    if len(outside := ends[(ends < 0) | (ends >= count)]):
        raise InputError(f"a link names the row {outside[0]}, but the agents' rows are 0 to {count - 1}")
    return Links(range(count), lambda _: ends, _is_listed=True)
