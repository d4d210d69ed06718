"""NumPy's functions of whole arrays, on symbols. An option that is not known here makes a rule run on NumPy."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from .casting import BOOL, FLOAT, INT, Dtype, words_of
from .graph import Graph, Rows, Untraceable
from .symbol import Symbol, across, as_symbol, combine, refuse
from .ufuncs import foreign, type_of

Function = TypeVar("Function", bound=Callable[..., Any])


def _implements(*names: str) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        Symbol.functions.update(dict.fromkeys(names, function))
        return function

    return register


def _in_one_type(values: Sequence[Any], graph: Graph | None = None) -> list[Symbol]:
    graph = graph or next(it.graph for it in values if isinstance(it, Symbol))
    dtype = np.result_type(*(it() if isinstance(it, type) else it for it in map(type_of, values)))
    return [as_symbol(graph, it, dtype).astype(dtype, copy=False) for it in values]


def full(shape: tuple[Any, ...], value: Any, dtype: Any = None) -> Symbol:
    """`np.full` for a `shape` in which `Rows` stand for one length."""
    ((axis, rows),) = ((axis, it) for axis, it in enumerate(shape) if isinstance(it, Rows))
    nodes = np.zeros([1 if it is rows else it for it in shape], np.intp)
    dtype = np.dtype(dtype or type_of(value))
    if rows.is_flat:
        raise Untraceable("it needs the length of an array")
    filled = Symbol(rows.graph, nodes + rows.graph.constant(0), dtype, rows, axis)
    if not (type(value) is int and value == 0):
        filled[...] = value
    return filled


def look_up(table: Any, index: Any) -> Any:
    """`table[index]`, for a plain `table` and ints that may be a symbol."""
    if not isinstance(index, Symbol):
        return table[index]
    if index.dtype.kind not in "iu":
        raise Untraceable("it selects from an array of its own")
    graph, table, index = index.graph, np.asarray(table), index.astype(INT)
    refuse((index < -len(table)) | (index >= len(table)))
    places = np.where(index < 0, index + len(table), index)
    columns = [graph.table(words_of(graph, it)) for it in table.reshape(len(table), -1).T]
    nodes = [[graph.add(column, node) for column in columns] for node in places.nodes.ravel().tolist()]
    if table.ndim > 1:
        index.need_shape()
    return index.like(np.reshape(nodes, index.nodes.shape + table.shape[1:]), table.dtype)


@_implements("where")
def _where(condition: Any, yes: Any, no: Any) -> Symbol:
    graph = next(it.graph for it in (condition, yes, no) if isinstance(it, Symbol))
    flags, choices = as_symbol(graph, condition).astype(BOOL, copy=False), _in_one_type([yes, no], graph)
    return combine(lambda _, *nodes: graph.select(*nodes), [flags, *choices], choices[0].dtype)


@_implements("select")
def _select(condlist: Sequence[Any], choicelist: Sequence[Any], default: Any = 0) -> Symbol:
    graph = next(it.graph for it in (*condlist, *choicelist, default) if isinstance(it, Symbol))
    *choices, result = _in_one_type([*choicelist, default], graph)
    for condition, choice in reversed(list(zip(condlist, choices, strict=True))):
        if type_of(condition) != BOOL:
            raise TypeError("NumPy has its own words for this")
        result = _where(condition, choice, result)
    return result


@_implements("clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    raised = np.positive(a) if low is None else np.maximum(low, a)
    return np.positive(raised, out=out) if high is None else np.minimum(high, raised, out=out)


@_implements("round", "around")
def _round(a: Symbol, decimals: int = 0) -> Any:
    if a.dtype.kind in "iu" and decimals >= 0:
        return _copy(a)
    if a.dtype.kind != "f":
        raise Untraceable("it rounds ints")
    if decimals == 0:
        return np.rint(a)
    return (
        np.rint(a * 10.0**decimals) / 10.0**decimals if decimals > 0 else np.rint(a / 10.0**-decimals) * 10.0**-decimals
    )


@_implements("nan_to_num")
def _nan_to_num(x: Symbol, *, nan: float = 0.0, posinf: float | None = None, neginf: float | None = None) -> Symbol:
    if x.dtype.kind != "f":
        return _copy(x)
    most = float(np.finfo(x.dtype).max)
    replacements = [nan, most if posinf is None else posinf, -most if neginf is None else neginf]
    return _select([np.isnan(x), x == np.inf, x == -np.inf], replacements, x).astype(x.dtype)


@_implements("isclose")
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    with np.errstate(invalid="ignore"):
        return (abs(a - b * 1.0) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b)


@_implements("isin")
def _isin(element: Symbol, test_elements: Any) -> Any:
    found: Any = _full_like(element, False, BOOL)
    for each in np.ravel(test_elements):
        found |= element == each
    return found


@_implements("divmod")
def _divmod(a: Any, b: Any) -> Any:
    return np.floor_divide(a, b), np.remainder(a, b)


def _left_to_numpy(values: Any, result: Dtype, function: Callable[[Any], Any]) -> Symbol:
    if not isinstance(values, Symbol):
        raise Untraceable("it searches among the values of an array")
    return combine(foreign(values.graph, function, [values.dtype], result), [values], result)


@_implements("interp")
def _interp(x: Any, xp: Any, fp: Any, left: float | None = None, right: float | None = None) -> Symbol:
    left, right = (it if it is None else float(it) for it in (left, right))
    return _left_to_numpy(
        x, FLOAT, functools.partial(np.interp, xp=np.array(xp), fp=np.array(fp), left=left, right=right)
    )


@_implements("digitize")
def _digitize(x: Any, bins: Any, right: bool = False) -> Symbol:
    return _left_to_numpy(x, INT, functools.partial(np.digitize, bins=np.array(bins), right=right))


@_implements("searchsorted")
def _searchsorted(a: Any, v: Any, side: Any = "left") -> Symbol:
    return _left_to_numpy(v, INT, functools.partial(np.searchsorted, np.array(a), side=side))


@_implements("copy")
def _copy(a: Symbol) -> Symbol:
    return a.like(a.nodes.copy())


@_implements("full_like")
def _full_like(a: Symbol, fill_value: Any, dtype: Any = None) -> Symbol:
    filled = a.like(a.nodes.copy(), np.dtype(dtype or a.dtype))
    value = as_symbol(a.graph, fill_value, filled.dtype).astype(filled.dtype)
    filled.nodes[...] = combine(lambda *nodes: nodes[-1], [filled, value], filled.dtype).nodes
    return filled


@_implements("concatenate")
def _concatenate(arrays: Sequence[Any], axis: int = 0) -> Symbol:
    first, *others = arrays = _in_one_type(arrays)
    first.need_shape()
    is_aligned = all(it.rows is first.rows and it.axis == first.axis for it in others)
    if not is_aligned or (first.rows is not None and normalize_axis_index(axis, first.ndim) == first.axis):
        raise Untraceable("it joins the rows of arrays")
    return first.like(np.concatenate([it.nodes for it in arrays], axis))


Symbol.functions |= {
    "zeros_like": lambda a, dtype=None: _full_like(a, np.zeros((), dtype or a.dtype), dtype),
    "ones_like": lambda a, dtype=None: _full_like(a, 1, dtype),
    "fill": lambda a, value: a.__setitem__(..., value),
    "shape": lambda a: a.shape,
    "ndim": lambda a: a.ndim,
    "transpose": lambda a: a.T,
    "expand_dims": lambda a, axis: a[(slice(None),) * normalize_axis_index(axis, a.ndim + 1) + (None,)],
    "stack": lambda arrays, axis=0: _concatenate([np.expand_dims(it, axis) for it in arrays], axis),
    "column_stack": lambda tup: _concatenate([it[:, None] if it.ndim == 1 else it for it in tup], 1),
    "hstack": lambda tup: _concatenate(tup, min(tup[0].ndim - 1, 1)),
    "vstack": lambda tup: _concatenate([it[None] if it.ndim == 1 else it for it in tup], 0),
}
Symbol.functions["empty_like"] = Symbol.functions["zeros_like"]


@_implements("copyto")
def _copyto(dst: Any, src: Any, *, where: Any = True) -> None:
    (np.logical_or if type_of(src) == BOOL else np.maximum)(src, src, out=dst, where=where)


@_implements("reshape")
def _reshape(a: Symbol, *shape: Any) -> Symbol:
    first, *rest = shape[0] if isinstance(shape[0], tuple | list) else shape
    a.need_shape()
    if a.rows is None or a.axis != 0 or not (first is a.rows or (first == -1 and -1 not in rest)):
        raise Untraceable("it changes the number of rows")
    return a._view(a.nodes.reshape(1, *rest), 0)


def _is_across(a: Symbol, axis: int | None) -> bool:
    return a.rows is not None and (axis is None or a.rows.is_flat or normalize_axis_index(axis, a.ndim) == a.axis)


def _parts(a: Symbol, axis: int) -> list[Symbol]:
    """Its values at each place along an `axis`, which they keep."""
    before = (slice(None),) * normalize_axis_index(axis, a.ndim)
    return [a[(*before, slice(at, at + 1))] for at in range(a.shape[axis])]


def _reduction(name: str, fold: Callable[[list[Any]], Any] | None) -> Callable[..., Any]:
    def reduce(a: Symbol, axis: int | None = None, *, keepdims: bool = False) -> Symbol:
        example = getattr(np, name)(np.ones(a.nodes.shape, a.dtype), axis=axis, keepdims=keepdims)
        if _is_across(a, axis):
            return across(a, example.shape, example.dtype, f".{name}()")
        if fold is None or axis is None:
            raise Untraceable(f"it calls np.{name}")
        values = a if name.startswith("arg") else a.astype(example.dtype, copy=False)
        result: Symbol = _copy(fold(_parts(values, axis))).astype(example.dtype, copy=False)
        return result if keepdims else result[(slice(None),) * normalize_axis_index(axis, a.ndim) + (0,)]

    return reduce


def _place_of_best(is_better: np.ufunc, parts: list[Any]) -> Any:
    """As in NumPy, that is the first of several, and NaN is the best."""
    best, place = parts[0], _full_like(parts[0], 0, INT)
    for at, part in enumerate(parts[1:], 1):
        wins = (best == best) & (is_better(part, best) | (part != part))
        best, place = _where(wins, part, best), _where(wins, at, place)
    return place


_FOLDS: dict[str, Callable[[list[Any]], Any] | None] = {
    "sum": sum,
    "mean": lambda parts: sum(parts) / len(parts),
    "prod": functools.partial(functools.reduce, np.multiply),
    **dict.fromkeys(("min", "amin", "all"), functools.partial(functools.reduce, np.minimum)),
    **dict.fromkeys(("max", "amax", "any"), functools.partial(functools.reduce, np.maximum)),
    "argmin": functools.partial(_place_of_best, np.less),
    "argmax": functools.partial(_place_of_best, np.greater),
    **dict.fromkeys(("std", "var", "median", "ptp", "nansum", "nanmean", "nanmin", "nanmax", "average")),
}
Symbol.functions |= {name: _reduction(name, fold) for name, fold in _FOLDS.items()}
Symbol.functions["count_nonzero"] = lambda a, axis=None: a.astype(BOOL).sum(axis)


@_implements("cumsum")
def _cumsum(a: Symbol, axis: int | None = None) -> Symbol:
    if axis is None or _is_across(a, axis):
        raise Untraceable("it adds up across rows")
    return _concatenate(list(itertools.accumulate(_parts(a.astype(np.ones(1, a.dtype).cumsum().dtype), axis))), axis)


@_implements("norm")
def _norm(x: Symbol, *, axis: int | None = None, keepdims: bool = False) -> Any:
    return np.sqrt(np.square(x if x.dtype.kind == "f" else x.astype(FLOAT)).sum(axis, keepdims=keepdims))


@_implements("matmul", "dot")
def _matmul(a: Any, b: Any) -> Any:
    if not (isinstance(a, Symbol) and a.ndim == 2 and a.axis == 0) or isinstance(b, Symbol) or np.ndim(b) not in (1, 2):
        raise Untraceable("it multiplies arrays across their rows")
    terms = [part * row for part, row in zip(_parts(a, 1), np.asarray(b), strict=True)]
    product = functools.reduce(np.add, terms)
    return product if np.ndim(b) == 2 else product[:, 0]
