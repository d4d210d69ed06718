"""The first values of columns, from which their types follow."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, sort_of
from .batch import Batch
from .columns import Layout
from .errors import InputError
from .groups import Agents, Grid
from .pairs import Pairs
from .random import Random

Start: TypeAlias = ArrayLike | Callable[[Random], ArrayLike]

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
    "by_id",
    "wrap",
    "one_per_cell",
}


def check_name(name: str, layout: Layout) -> None:
    """Refuses a column's name that would be hidden by something else."""
    holders = (Batch, Pairs, Grid if layout.is_cells else Agents)
    if name.startswith("_") or name in _TAKEN or any(hasattr(holder, name) for holder in holders):
        raise InputError(f"a column of {layout.name} cannot be called {name!r}, since that name has a meaning already")


def first_values(value: Start, what: str, rows: tuple[int, ...], draw: Callable[[], Random]) -> Array:
    """An array with a row for each agent or cell. `rows` is the number of agents, or the size of the grid."""
    count = int(np.prod(rows))
    try:
        array = np.asarray(value(draw()) if callable(value) else value)
    except ValueError as flaw:
        flaw.add_note(f"It was raised for {what}.")
        raise
    sort_of(array, what)
    is_one_for_all = array.ndim == 0 or (isinstance(value, tuple) and array.ndim == 1)
    if is_one_for_all:
        array = np.broadcast_to(array, (count, *array.shape))
    elif callable(value) and len(array) == count and array.shape != rows:
        pass
    elif array.shape[: len(rows)] == rows:
        array = array.reshape(count, *array.shape[len(rows) :])
    else:
        raise ValueError(
            f"{what} needs a shape that begins with {rows}, or one number or tuple for all; not the shape {array.shape}"
        )
    if array.ndim > 2 or (array.ndim == 2 and not 1 <= array.shape[1] <= _MOST_COMPONENTS):
        raise ValueError(f"{what} can have one number or 1 to {_MOST_COMPONENTS} in each row, not {array.shape[1:]}")
    return array


def add_columns(
    layout: Layout, columns: Mapping[str, Start], rows: tuple[int, ...], draw: Callable[[], Random]
) -> dict[str, Array]:
    """Adds `columns` to `layout`, and returns their first values."""
    values = {}
    for name, value in columns.items():
        check_name(name, layout)
        array = first_values(value, f"the column {name} of {layout.name}", rows, draw)
        layout.add(name, sort_of(array, name), array.shape[1:])
        values[name] = layout.columns[name]._fit(array, len(array), "one")
    return values
