"""Results as named columns."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array
from .errors import InputError, suggest

if TYPE_CHECKING:
    import pandas


class Table(dict[str, Array]):
    """A dict of NumPy arrays, each with one row for each agent, step or run. They are your own copies."""

    def __missing__(self, name: str) -> Array:
        raise KeyError(f"there is no column {name!r}; {suggest(str(name), self)}")

    def to_pandas(self) -> "pandas.DataFrame":
        """The same as a frame, in which a column of vectors becomes `position_x`, `position_y` and so on.

        A grid's layers, which have the grid's shape, get a row for each cell.
        """
        import pandas

        rows = next(iter(self.values())).shape if self else (0,)
        columns: list[tuple[str, Array]] = []
        for name, values in self.items():
            if values.ndim == len(rows):
                columns.append((name, values.ravel()))
            else:
                labels = "xyz" if values.shape[-1] <= 3 else range(values.shape[-1])
                columns += [(f"{name}_{labels[at]}", values[..., at].ravel()) for at in range(values.shape[-1])]
        names = [name for name, _ in columns]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"the frame would have two columns called {twice[0]}; take one out of the table first")
        return pandas.DataFrame(dict(columns))


def of_rows(rows: Iterable[Mapping[str, Any]]) -> Table:
    """The columns of these rows. A value that a row lacks is NaN."""
    rows = list(rows)
    names = dict.fromkeys(name for row in rows for name in row)
    return Table({name: column([row.get(name, np.nan) for row in rows]) for name in names})


def column(values: list[Any]) -> Array:
    """An array that holds each of `values` as it is."""
    are_numbers = all(isinstance(value, int | float | np.number | np.bool_) for value in values)
    if are_numbers or all(isinstance(value, str) for value in values):
        array = np.array(values)
        # Floats would round large ints.
        if array.dtype != np.float64 or not any(
            isinstance(it, int | np.integer) and abs(int(it)) > 2**53 for it in values
        ):
            return array
    return np.fromiter(values, object, len(values))


def of_csv(text: str) -> Table:
    """The columns of a CSV: ints or floats where all of a column's fields are such, and else strings."""
    names, *rows = csv.reader(io.StringIO(text))
    return Table({name: _parsed([row[at] for row in rows]) for at, name in enumerate(names)})


def _parsed(fields: list[str]) -> Array:
    for dtype in (np.int64, np.uint64, np.float64):
        try:
            return np.array(fields, dtype)
        except (ValueError, OverflowError):
            continue
    return np.array(fields)
