"""The first values of columns, from which their types follow."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .arrays import DTYPES, SMALL_TYPES, Array, as_array, sort_of
from .batch import Batch
from .categories import categories_of
from .columns import Layout
from .errors import InputError, suggest
from .groups import Agents, Grid
from .labels import Labels, arrange_layer
from .pairs import Pairs
from .random import Random


@dataclass(frozen=True)
class ByRows:
    """First values that are made for some rows at a time, so that no MPI rank needs those of all agents.

    `make(random, rows)` gets a `Random` for those rows and a slice of them, and gives their values. Each must follow
    from its own row and its own random numbers alone. For `links`, it gives at least the pairs with an end in `rows`.
    """

    make: Callable[[Random, slice], ArrayLike]


Start: TypeAlias = ArrayLike | Mapping[Any, ArrayLike] | Callable[[Random], ArrayLike] | ByRows
Dtypes: TypeAlias = Mapping[str, DTypeLike | Collection[str]] | None

_MOST_COMPONENTS = 4096
_TAKEN = {
    "id",
    "offset",
    "distance",
    "position",
    "of",
    "linked",
    "delay",
    "where",
    "on",
    "links",
    "wrap",
    "one_per_cell",
}


def is_taken(name: str, holder: type = Agents) -> bool:
    """Whether a column with this `name` would be hidden by something else."""
    return name.startswith("_") or name in _TAKEN or any(hasattr(it, name) for it in (Batch, Pairs, holder))


def as_columns(attributes: Mapping[str, Array], holder: type = Agents) -> dict[str, Array]:
    """The `attributes` of a graph's edges. One whose name is taken, such as `distance`, becomes `edge_distance`."""
    return {f"edge_{name}" if is_taken(name, holder) else name: it for name, it in attributes.items()}


def check_name(name: str, layout: Layout) -> None:
    """Refuses such a name."""
    if is_taken(name, Grid if layout.is_cells else Agents):
        raise InputError(f"a column of {layout.name} cannot be called {name!r}, since that name has a meaning already")


def _type_of(dtype: Any, column: str) -> str:
    types = {name: name for name in SMALL_TYPES} | {it.name: sort for sort, it in DTYPES.items()}
    if (name := np.dtype(dtype).name) not in types:
        raise InputError(f"the column {column} cannot have the dtype {name}; it can have {', '.join(types)}")
    return types[name]


@dataclass(frozen=True)
class Rows:
    """Whom first values are for."""

    #: The number of agents, or the size of the grid.
    shape: tuple[int, ...]
    #: Random numbers for the column of this name, in these rows.
    draw: Callable[[str, range], Random]
    labels: Labels = field(default_factory=Labels)
    #: Those of their space or grid. A tuple of this length is a vector, however many agents there are.
    axes: int | None = None
    #: The agents that this MPI rank starts with, unless it has all.
    own: range | None = None

    def first_values(self, name: str, value: Start, what: str, are_numbers: bool = True) -> Array:
        """An array with a row for each of its own agents, or for each cell."""
        rows = range(int(np.prod(self.shape))) if self.own is None else self.own
        if not isinstance(value, ByRows):
            return self._for_all(name, value, what, are_numbers)[rows.start : rows.stop]
        part, make = Rows((len(rows),), lambda *_: self.draw(name, rows), axes=self.axes), value.make
        return part._for_all(name, lambda random: make(random, slice(rows.start, rows.stop)), what, are_numbers)

    def _for_all(self, name: str, value: Any, what: str, are_numbers: bool) -> Array:
        count = int(np.prod(self.shape))
        try:
            given = value(self.draw(name, range(count))) if callable(value) else value
            array = as_array(self.labels.arrange(given, what) if len(self.shape) == 1 else arrange_layer(given, what))
        except ValueError as flaw:
            flaw.add_note(f"It was raised for {what}.")
            raise
        if are_numbers:
            sort_of(array, what, f"; for strings, list their categories, as in `dtypes={{{name!r}: ['a', 'b']}}`")
        is_tuple = isinstance(value, tuple) and array.ndim == 1
        if is_tuple and len(array) == count != self.axes and (count > 3 or len(set(array.tolist())) > 1):
            raise InputError(
                f"{what} is a tuple of {count}, which may be one value for each row or one vector for all: write "
                f"`list(values)` for the first, or `np.tile(values, {(*self.shape, 1)})` for the second"
            )
        if array.ndim == 0 or is_tuple:
            array = np.broadcast_to(array, (count, *array.shape))
        elif callable(value) and len(array) == count and array.shape != self.shape:
            pass
        elif array.shape[: len(self.shape)] == self.shape:
            if not callable(value):
                self.labels.check_order(value, what)
            array = array.reshape(count, *array.shape[len(self.shape) :])
        else:
            raise ValueError(
                f"{what} needs a shape that begins with {self.shape}, or one number or tuple for all; not the shape "
                f"{array.shape}"
            )
        if array.ndim > 2 or (array.ndim == 2 and not 1 <= array.shape[1] <= _MOST_COMPONENTS):
            raise ValueError(
                f"{what} can have one number or 1 to {_MOST_COMPONENTS} in each row, not {array.shape[1:]}"
            )
        return array

    def add_columns(self, layout: Layout, columns: Mapping[str, Start], dtypes: Dtypes = None) -> dict[str, Array]:
        """Adds `columns` to `layout`, and returns their first values."""
        values, dtypes = {}, dtypes or {}
        if unknown := dtypes.keys() - columns.keys():
            raise InputError(f"`dtypes` names {min(unknown)!r}, which is no column; {suggest(min(unknown), columns)}")
        for name, value in columns.items():
            check_name(name, layout)
            what = f"the column {name} of {layout.name}"
            categories = categories_of(dtypes.get(name), value, what)
            array = self.first_values(name, value, what, are_numbers=categories is None)
            dtype = dtypes.get(name) if categories is None else categories.type
            sort = sort_of(array, name) if dtype is None else _type_of(dtype, name)
            layout.add(name, sort, array.shape[1:], categories)
            # One value for all is kept only once.
            own = array[:1] if array.strides[0] == 0 else array
            values[name] = np.broadcast_to(layout.columns[name]._fit(own, len(own), "one"), array.shape)
        return values


def add_declared_columns(layout: Layout, types: Mapping[str, Any]) -> None:
    """Adds columns that have no first values. Each type is `bool`, `int`, `float`, a tuple or a list of categories."""

    def example(kind: Any) -> Any:
        return tuple(map(example, kind)) if isinstance(kind, tuple) else kind() if isinstance(kind, type) else kind

    listed = {name: it for name, it in types.items() if isinstance(it, list) and it and isinstance(it[0], str)}
    examples = {name: it[0] if name in listed else example(it) for name, it in types.items()}
    Rows((1,), lambda _, rows: Random._of(0, lambda: np.array(rows))).add_columns(layout, examples, listed)
