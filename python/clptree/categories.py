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
        if not given:
            raise InputError(f"{column} has no strings to take its categories from: list them in `dtypes`")
        if len(self.names) < len(given):
            raise InputError(f"the categories of {column} must be different strings, not {given!r}")
        # NumPy cuts off what is too long for an array. With a character to spare, the rest is never a category.
        self.dtype = np.dtype(f"U{max(map(len, self.names)) + 1}")
        self.type = np.min_scalar_type(-len(self.names)).name
        self._array = np.array(self.names, self.dtype)

    def decode(self, numbers: Array) -> Array:
        """The strings with these numbers."""
        return look_up(self._array, numbers)  # type: ignore[no-any-return]

    def guard(self, strings: Array, what: str) -> Array:
        """These `strings` of `what` as a rule gets them."""
        if isinstance(strings, Symbol):
            return strings
        guarded = strings.view(CategoryArray)
        guarded._origin = self, what
        return guarded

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


class CategoryArray(np.ndarray[Any, Any]):
    """A rule's array of categories, or a part of one. Comparing it with anything else is an error."""

    #: Those that it may hold, and the column that it is from.
    _origin: tuple[Categories, str] | None

    def __array_finalize__(self, source: Any) -> None:
        self._origin = getattr(source, "_origin", None) if getattr(source, "dtype", None) == self.dtype else None

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def _check(self, other: Any) -> None:
        # An array with a row for each may be another column, which can have further categories.
        if self._origin is not None and not (isinstance(other, np.ndarray) and other.ndim and other.dtype.kind == "U"):
            self._origin[0].encode(other, self._origin[1])

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        for other in inputs if ufunc in (np.equal, np.not_equal) else ():
            self._check(other)
        if "out" in options:
            options["out"] = _plain(options["out"])
        return getattr(ufunc, method)(*_plain(inputs), **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.isin and len(arguments) > 1 and arguments[0] is self:
            self._check(arguments[1])
        result = super().__array_function__(function, types, arguments, options)
        if function is np.where and len(arguments) == 3:
            return guarded_like(self, result, *arguments[1:])
        if function is np.select and len(arguments) > 1:
            return guarded_like(self, result, *arguments[1], *arguments[2:], *options.values())
        return result


def _plain(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(np.asarray(it) if isinstance(it, CategoryArray) else it for it in values)


def guarded_like(source: Any, values: Array, *others: Any) -> Array:
    """Some `values` out of a `source` and any `others`, with its categories unless those may add another string."""
    if not isinstance(source, CategoryArray) or source._origin is None:
        return values
    categories, what = source._origin

    def adds_none(other: Any) -> bool:
        # What an array happens to hold depends on the batch, so only its own categories count.
        if isinstance(other, CategoryArray) and other._origin is not None:
            return set(other._origin[0].names) <= set(categories.names)
        return isinstance(other, str) and other in categories.names

    return categories.guard(values, what) if all(map(adds_none, others)) else values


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
