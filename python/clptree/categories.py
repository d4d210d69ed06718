"""Columns whose values are a few strings. Rules see the strings, and the engine keeps their numbers."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .arrays import Array, as_array, holds_anywhere
from .errors import InputError, suggest
from .tracing import Symbol
from .tracing.functions import look_up


class Categories:
    """The strings that one column may hold."""

    def __init__(self, names: Iterable[object], column: str) -> None:
        given = list(names)
        self.names = sorted({str(name) for name in given if isinstance(name, str) and not name.endswith("\0")})
        if not given or len(self.names) < len(given):
            raise InputError(f"the categories of {column} must be different strings, not {given!r}")
        # NumPy cuts off what is too long for an array. With a character to spare, the rest is never a category.
        self.dtype = np.dtype(f"U{max(map(len, self.names)) + 1}")
        self.type = np.min_scalar_type(-len(self.names)).name
        self._array = np.array(self.names, self.dtype)

    def decode(self, numbers: Array) -> Array:
        """The strings with these numbers."""
        return look_up(self._array, numbers)  # type: ignore[no-any-return]

    def encode(self, values: Any, what: str) -> Array:
        """The numbers of these strings."""
        if isinstance(values, Symbol) and values.dtype.kind == "U":
            known = [self.names.index(it) if it in self.names else -1 for it in values.graph.strings]
            traced: Array = look_up(np.array(known, self.type), values.like(values.nodes, np.dtype(np.int64)))
            holds_anywhere(traced < 0)
            return traced
        strings = np.asarray(as_array(values), str)
        numbers = np.asarray(self._array.searchsorted(strings))
        if len(strangers := strings[self._array.take(numbers, mode="clip") != strings]):
            stranger = str(strangers[0])
            raise ValueError(f"{stranger!r} is no category of {what}; {suggest(stranger, self.names)}")
        return numbers.astype(self.type)


def categories_of(dtype: object, value: object, column: str) -> Categories | None:
    """Those that a column's entry in `dtypes` lists, or else those of its first `value` if that is from pandas."""
    if isinstance(dtype, Collection) and not isinstance(dtype, str):
        return Categories(dtype, column)
    of_pandas = getattr(value, "dtype", None) if dtype is None else dtype
    names = getattr(of_pandas, "categories", None)
    if names is None or names.dtype.kind in "biuf":
        return None
    if getattr(of_pandas, "ordered", False):
        raise InputError(
            f"the categories of {column} have an order, which strings would lose: give `values.cat.codes` to compare "
            "them by it, or `values.cat.as_unordered()`"
        )
    return Categories(names, column)
