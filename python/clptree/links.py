"""The links that a network starts with."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from . import _native
from .arrays import Ints, whole
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Links:
    """A network, for `model.agents(links=...)`. `nodes` has the nodes' names, in the order of the agents' rows."""

    nodes: Sequence[Hashable]
    #: From a seed, to both ends of one link after another.
    _ends: Callable[[int], Ints]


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


def read_graph(path: str | PathLike[str]) -> Links:
    """The network in a file, of any format that the program reads."""
    names, ends = _native.read_graph(path)
    return Links(names, lambda _: ends)


def as_links(given: Any, count: int | None) -> Links:
    """`Links` from a networkx graph, or from pairs of rows among `count` agents."""
    if isinstance(given, Links):
        return given
    if hasattr(given, "nodes") and hasattr(given, "edges"):
        if given.is_directed():
            raise InputError("links go both ways, but the graph is directed: give `graph.to_undirected()`")
        rows = {node: row for row, node in enumerate(given.nodes)}
        ends = np.array([rows[end] for link in given.edges() for end in link], np.int64)
        return Links(list(rows), lambda _: ends)
    pairs = np.array(given if isinstance(given, np.ndarray) or not isinstance(given, Iterable) else list(given))
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise InputError(f"`links` must be pairs of ints, not {pairs.dtype} values of the shape {pairs.shape}")
    ends = pairs.astype(np.int64).ravel()
    if count is None:
        raise InputError("with a list of links, say how many agents there are: some may have no link")
    if len(outside := ends[(ends < 0) | (ends >= count)]):
        raise InputError(f"a link names the row {outside[0]}, but the agents' rows are 0 to {count - 1}")
    return Links(range(count), lambda _: ends)
