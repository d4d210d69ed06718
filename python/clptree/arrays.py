"""Checking the arrays that users give, with errors that name what is wrong.

While a rule is traced, a `Symbol` stands for each array and `Rows` for each length. All that is here serves for both.
"""

import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .tracing import Rows, Symbol, Varying
from .tracing.functions import full
from .tracing.symbol import as_symbol, refuse

Array: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

DTYPES = {"bool": np.dtype(np.bool_), "int": np.dtype(np.int64), "float": np.dtype(np.float64)}
#: The smaller types that a column can have, with the sort of each.
SMALL_TYPES = {"int8": "int", "int16": "int", "int32": "int", "float32": "float"}
_SORTS = {"b": "bool", "i": "int", "u": "int", "f": "float"}
_LONGEST_VECTOR = 16
_HOLDS = {"bool": "b", "int": "biu", "float": "biuf"}


def _check_exact(present: Array) -> None:
    if present.dtype.kind in "iu" and len(large := present[(present > 2**53) | (present < -(2**53))]):
        raise InputError(f"ints with gaps become floats, which would round {large[0]}: fill the gaps, as with -1")


def as_array(value: Any) -> Array:
    """`value` as a plain array, in which what is masked or missing is NaN. Ints and bools become floats for that."""
    if type(value) in (np.ndarray, Symbol):
        return value  # type: ignore[no-any-return]
    parts = value if isinstance(value, list | tuple) and len(value) <= _LONGEST_VECTOR else [value]
    if varying := [it for it in parts if type(it) is Varying]:
        return as_symbol(varying[0].graph, value)  # type: ignore[return-value]
    if isinstance(value, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in value):
        value = np.ma.stack(value)
    is_masked = isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value)
    if is_masked and value.dtype.kind not in _SORTS:
        raise ValueError("only numbers can be masked: fill the gaps among strings with a category of their own")
    if is_masked:
        _check_exact(value.compressed())
        return np.ma.filled(value.astype(np.float64), np.nan)
    if hasattr(value, "isna") and value.ndim == 1 and value.dtype.kind in "iu" and value.isna().any():
        _check_exact(np.asarray(value.dropna()))
    array = np.asarray(value)
    # pandas gives objects for its types that can hold `NA`.
    if array.dtype == object and hasattr(value, "isna"):
        if any(dtype.kind not in _SORTS for dtype in (value.dtypes if array.ndim == 2 else [value.dtype])):
            return array
        has_gaps = bool(np.any(value.isna()))
        return np.asarray(value.to_numpy(np.float64, na_value=np.nan) if has_gaps else array.tolist())
    return array


def holds_anywhere(flags: Any) -> bool:
    """Whether any of `flags` holds, which is an error. A compiled rule gives such a batch to the rule itself."""
    if isinstance(flags, Symbol):
        refuse(flags)
        return False
    return bool(flags.any())


def empty(shape: tuple[Any, ...], dtype: Any, order: Any = "C") -> Array:
    """`np.empty`."""
    if any(isinstance(length, Rows) for length in shape):
        return full(shape, 0, dtype)  # type: ignore[return-value]
    return np.empty(shape, dtype, order)


def sort_of(array: Array, what: str, hint: str = "") -> str:
    """Whether `array` has "bool", "int" or "float" values."""
    if array.dtype.kind not in _SORTS:
        raise TypeError(f"{what} must have bools, ints or floats, not {array.dtype}{hint}")
    return _SORTS[array.dtype.kind]


def can_hold(sort: str, other: str) -> bool:
    """Whether a column of one sort can take the values of another."""
    return DTYPES[other].kind in _HOLDS[sort]


def _lengths(array: Array) -> tuple[int, ...]:
    return array.nodes.shape if isinstance(array, Symbol) else array.shape


def fit(value: ArrayLike, what: str, sort: str, shape: tuple[int, ...], each: str) -> Array:
    """A new array of this `sort` and `shape`, from a value for `each` row or from one for all."""
    array = as_array(value)
    if array.dtype.kind not in _HOLDS[sort] and (0 not in _lengths(array) or array.dtype.kind not in _SORTS):
        hint = {"bool": "; compare them to get bools", "int": "; give it floats from the start, or round them"}
        advice = hint.get(sort, "") if array.dtype.kind in _SORTS else ""
        if np.ma.is_masked(value):
            advice = ": masked values are NaN, so fill them first"
        raise TypeError(f"{what} holds {sort}s, and cannot take {array.dtype} values{advice}")
    # An array might be meant for the rows, and fit the columns only in a batch that happens to be as long.
    is_one_for_all = array.ndim == 0 or (not isinstance(value, np.ndarray | Symbol) and array.shape == shape[1:])
    if not is_one_for_all and array.shape != shape:
        one = f"tuple of {shape[1]} or one number" if shape[1:] else "value"
        raise ValueError(
            f"{what} needs the shape {shape}, with a row for each {each}, or one {one} for all; not {array.shape}"
        )
    if array.dtype == np.uint64 and sort == "int" and array.size and array.max() >= 2**63:
        raise OverflowError(f"{what} holds ints below 2**63, and cannot take {array.max()}")
    # In this order each component lies in one piece, which suits both NumPy's loops and the engine.
    fitted = empty(shape, DTYPES[sort], order="F")
    fitted[...] = array
    return fitted


def flags(value: ArrayLike, what: str, rows: int, each: str) -> Flags:
    """`value` as one bool for `each` of so many `rows`."""
    if type(value) is np.ndarray and value.dtype == np.bool_ and value.shape == (rows,) and value.flags.c_contiguous:
        return value
    return fit(value, what, "bool", (rows,), each)


def narrowed(array: Array, dtype: np.dtype[Any], what: str) -> Array:
    """A fitted array in the smaller `dtype` of its column."""
    if dtype.kind == "i" and holds_anywhere(is_outside := array.astype(dtype) != array):
        limits, value = np.iinfo(dtype), array[is_outside][0]
        raise OverflowError(f"{what} holds {dtype} values, from {limits.min} to {limits.max}, and not {value}")
    return array.astype(dtype)


def to_planes(array: Array) -> Array:
    """A fitted array with a row for each of its components."""
    planes = array.T if array.ndim == 2 else array[None]
    return planes if isinstance(planes, Symbol) else np.ascontiguousarray(planes)


def whole(value: int, what: str, least: int, most: int = 2**62) -> int:
    """`value`, which must be a whole number in this range."""
    try:
        if isinstance(value, bool):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{what} must be a whole number, not {value!r}") from None
    if not least <= number <= most:
        bound = f"at least {least}" if number < least else f"at most {most:,}"
        raise InputError(f"{what} must be {bound}, not {number}")
    return number


def switch(value: object, what: str) -> bool:
    """`value`, which must be a bool. `bool(value)` would take a tuple or the string "no" for True."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise TypeError(f"{what} must be True or False, not {value!r}")
    return bool(value)
