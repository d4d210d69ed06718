"""The links that a further set starts with. Such a set may join two kinds, and have a direction and columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Ints, switch
from .columns import Layout
from .errors import InputError
from .frames import columns_of, edge_attributes, is_frame, names_of_ends
from .groups import Agents
from .labels import Labels, as_labels
from .links import Links


class FirstLinks(NamedTuple):
    """What `Model.links` was given."""

    #: A row with two ids for each link.
    ends: Ints
    is_directed: bool
    #: By which a dict or a Series gives their values.
    labels: Labels
    #: The further columns of a table, or the attributes of a graph's edges.
    columns: Mapping[str, Any] = {}


def _both_ends(pairs: Any) -> list[Array]:
    if hasattr(pairs, "shape"):
        if pairs.shape[1:] != (2,):
            raise InputError(f"links must be pairs, not an array of the shape {pairs.shape}")
        return [as_labels(getattr(pairs, "iloc", pairs)[:, side]) for side in (0, 1)]
    if odd := [it for it in pairs if not isinstance(it, tuple | list | np.ndarray) or len(it) != 2]:
        raise InputError(f"links must be pairs, not {odd[0]!r}; give their values as columns, such as `weight=`")
    return [as_labels([pair[side] for pair in pairs]) for side in (0, 1)]


def _of_network(kinds: tuple[Agents, Agents], network: Links, seed: int) -> Ints:
    agents, count = kinds[0], len(network.nodes)
    if kinds[1] is not agents:
        raise InputError("a generated network or a file joins agents of one kind; between two kinds, give pairs")
    if (names := network._labels.names) is None and count != len(agents._ids):
        raise InputError(f"there are {len(agents._ids)} agents, but the network has {count} nodes")
    ids = np.array(agents._ids, np.int64) if names is None else agents._ids_of(names)
    return ids[network._ends(seed)].reshape(-1, 2)


def first_links(
    kinds: tuple[Agents, Agents], given: Any, directed: bool | None, columns: Mapping[str, object], seed: int
) -> FirstLinks:
    """Those of `Links`, of a networkx graph, or of some pairs."""
    is_graph = hasattr(given, "nodes") and hasattr(given, "edges")
    has_direction = is_graph and given.is_directed()
    is_directed = has_direction if directed is None else switch(directed, "`directed`")
    if is_directed != has_direction and (is_graph or isinstance(given, Links)):
        raise InputError(f"`directed` is {is_directed}, but the graph is {'' if has_direction else 'not '}directed")
    own_columns: dict[str, Any] = edge_attributes(given) if is_graph else {}
    if is_frame(given) and (names := names_of_ends(given)):
        own_columns = columns_of(given)[1]
        given = own_columns.pop(names[0]).to_frame("source").assign(target=own_columns.pop(names[1]).array)
    if isinstance(given, Links):
        if labelled := [name for name, it in columns.items() if isinstance(it, Mapping) or hasattr(it, "iloc")]:
            raise InputError(f"the column {labelled[0]} has labels, which need the links as a graph or as pairs")
        return FirstLinks(_of_network(kinds, given, seed), False, Labels(), given._columns)
    if not hasattr(given, "__iter__") or isinstance(given, str):
        raise TypeError(f"links must be `Links`, a networkx graph or pairs, not {given!r}")
    pairs = given if hasattr(given, "shape") else list(given.edges() if is_graph else given)
    if is_graph and not is_directed and kinds[0] is not kinds[1] and kinds[0]._labels is not None:
        own = set(kinds[0]._labels.tolist())
        pairs = [(a, b) if a in own else (b, a) for a, b in pairs]
    both = _both_ends(pairs)
    ends = np.column_stack([kind._ids_of(names) for kind, names in zip(kinds, both, strict=True)])
    labels = _labels_of(given.edges if is_graph else None, given, both, columns)
    return FirstLinks(ends, is_directed, labels, {name: getattr(it, "array", it) for name, it in own_columns.items()})


def check_values(layout: Layout, values: Mapping[str, Array], ends: Ints) -> None:
    """Refuses a link with a missing value."""
    for name, own in values.items():
        if own.dtype.kind == "f" and len(rows := np.nonzero(np.isnan(own))[0]):
            source, target = ends[rows[0]]
            raise InputError(
                f"the {name} of {layout.name} is NaN in row {rows[0]}, for the link from agent {source} to {target}"
            )


def _labels_of(edges: Iterable[Any] | None, given: Any, both: list[Array], columns: Mapping[str, Any]) -> Labels:
    """What the links are called in those `columns` that have labels: by their pairs, or by the rows of a frame."""
    indexes = {name: value.index for name, value in columns.items() if hasattr(value, "iloc")}
    if any(isinstance(it, Mapping) for it in columns.values()) or any(it.nlevels > 1 for it in indexes.values()):
        pairs = zip(*(it.tolist() for it in both), strict=True) if edges is None else edges
        return Labels(as_labels(list(pairs)), "the links")
    if hasattr(given, "iloc"):
        return Labels(as_labels(given.index), "the links")
    for name, index in indexes.items():
        if edges is not None or not index.is_monotonic_increasing:
            raise InputError(
                f"the column {name} has an index that the links have not, so it is unclear whose each value is: give "
                "the pairs as a frame with that index, the values as a dict by pair, or `values.to_numpy()`"
            )
    return Labels()
