"""Matching data that has labels to the agents' rows: a graph's nodes, a pandas index, and the keys of a dict."""

from __future__ import annotations

import hashlib
import numbers
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, as_array
from .errors import InputError


def as_labels(labels: Collection[Any]) -> Array:
    """Ints as int64, and anything else as objects, so that a tuple is one label."""
    if getattr(labels, "dtype", None) == np.int64:
        return np.array(labels)
    if all(isinstance(it, int | np.integer) and not isinstance(it, bool) and abs(int(it)) < 2**63 for it in labels):
        return np.fromiter(labels, np.int64, len(labels))
    return np.fromiter(labels, object, len(labels))


def digest_of(labels: Array) -> str:
    """A short hash of some labels, in their order."""

    def plain(label: object) -> object:
        # Another object's text may have its address, which differs between processes.
        if isinstance(label, tuple):
            return [plain(it) for it in label]
        return str(label) if isinstance(label, str | numbers.Number) else type(label).__name__

    text = ascii([plain(it) for it in labels]).encode() if labels.dtype == object else labels.tobytes()
    return hashlib.sha256(text).hexdigest()[:12]


def are_row_numbers(labels: Array) -> bool:
    """Whether `labels` are 0, 1, 2 and so on, in any order."""
    return labels.dtype == np.int64 and np.array_equal(np.sort(labels), np.arange(len(labels)))


def are_sorted(labels: Array) -> bool:
    """Whether `labels` ascend."""
    try:
        return bool((labels[:-1] < labels[1:]).all())
    except TypeError:
        return False


def labels_of(value: Any) -> Array | None:
    if isinstance(value, Mapping):
        return as_labels(value.keys())
    return as_labels(value.index) if hasattr(value, "iloc") else None


def first_repeat(labels: Array) -> str:
    """The words for the first of some `labels` that comes twice."""
    return f"the label {next(it for it, count in Counter(labels.tolist()).items() if count > 1)!r} repeats"


def places_among(wanted: Array, given: Array, what: str, whose: str) -> Array:
    """For each of `wanted`, its place among `given`."""
    places = {label: at for at, label in enumerate(given.tolist())}
    known = set(wanted.tolist())
    if len(places) < len(given) or len(known) < len(wanted):
        flaw = first_repeat(given if len(places) < len(given) else wanted)
    elif missing := [label for label in wanted.tolist() if label not in places]:
        flaw = f"it has nothing for {missing[0]!r}"
    elif strangers := [label for label in places if label not in known]:
        flaw = f"{strangers[0]!r} is not among those"
    else:
        return np.array([places[label] for label in wanted.tolist()], np.int64)
    raise InputError(f"the index or the keys of {what} do not match the labels of {whose}: {flaw}")


@dataclass(frozen=True)
class Labels:
    """What the rows of one kind of agent are called."""

    #: One for each row, unless nothing has any.
    names: Array | None = None
    #: Where they come from.
    source: str = ""
    #: Why the order of a plain list is unclear, if it is.
    doubt: str | None = None
    #: Whether they are the numbers of a graph's nodes, and the graph has those in another order.
    are_reordered: bool = False

    @classmethod
    def find(cls, of_network: Labels, columns: Mapping[str, object]) -> Labels:
        """The network's, or else those of the first of the `columns` that has any. Row numbers go in their order."""
        names, source, doubt = of_network.names, of_network.source, of_network.doubt
        for name, value in columns.items():
            if (own := labels_of(value)) is None:
                continue
            if names is None:
                names, source = np.sort(own) if are_row_numbers(own) else own, f"`{name}`"
            if not np.array_equal(own, names):
                doubt = doubt or f"the index of `{name}` is in another order than the rows"
        return cls(names, source, doubt, of_network.are_reordered)

    def arrange(self, value: Any, what: str) -> Any:
        """`value` in the order of the rows, if it has labels."""
        if (own := labels_of(value)) is None:
            return value
        array = as_array(list(value.values()) if isinstance(value, Mapping) else value)
        if self.names is None or np.array_equal(own, self.names):
            return array
        return array[places_among(self.names, own, what, self.source)]

    def check_order(self, value: object, what: str) -> None:
        """Refuses a `value` with a row for each agent and no labels, if its order is unclear."""
        if self.are_reordered and self.doubt is None and labels_of(value) is None:
            order = f"{what} is taken in order of the nodes' numbers, which is not the order of `graph.nodes`"
            warnings.warn(f"{order}; a dict by node says whose each value is", RuntimeWarning, stacklevel=5)
        if self.doubt is not None and labels_of(value) is None:
            raise InputError(
                f"{what} has no labels, and {self.doubt}, so it is unclear whose each value is: give a dict or a "
                "pandas Series by label, as in `dict(zip(graph.nodes, values))` or `pandas.Series(values, frame.index)`"
            )

    def worth_keeping(self) -> Array | None:
        """The names, unless they are just the rows' numbers."""
        return None if self.names is None or are_row_numbers(self.names) else self.names


def arrange_layer(value: Any, what: str) -> Any:
    """A DataFrame as an array that is indexed `[x, y]`, by the labels of its rows and of its columns."""
    if not hasattr(value, "iloc"):
        return value
    axes = [as_labels(axis) for axis in value.axes]
    if not all(map(are_row_numbers, axes)):
        raise InputError(
            f"the index and the columns of {what} must be the cells' x and y, from 0; to go by position, give "
            "`frame.to_numpy()`"
        )
    return as_array(value)[np.ix_(*map(np.argsort, axes))]


def check_index(value: object, ids: Array, what: str) -> None:
    """Refuses a Series or a DataFrame whose index has these `ids` in another order."""
    own = labels_of(value)
    if own is not None and own.dtype == np.int64 and np.array_equal(np.sort(own), ids) and not are_sorted(own):
        raise InputError(
            f"the index of {what} has the agents' ids in another order: write `values.loc[me.id]` to go by it, or "
            "`values.to_numpy()` to go by position"
        )


def labels_by_id(names: Array, first_id: int, ids: Array) -> Array:
    """The label of each of `ids`. One who was born during the run has None."""
    rows = ids - first_id
    is_known = (rows >= 0) & (rows < len(names))
    if is_known.all():
        return names.take(rows)
    labels = np.full(len(rows), None, object)
    labels[is_known] = names[rows[is_known]]
    return labels
