"""NumPy's functions of single elements, on symbols. NumPy itself says which types they work in."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from . import stencils
from .casting import BOOL, FLOAT, INT, Dtype, alarm, cast, watch, wide, wrapped
from .graph import Graph, Untraceable, Words
from .symbol import Symbol, as_symbol, combine
from .varying import Varying

_COMPARISONS = {"less", "less_equal", "equal", "not_equal", "greater", "greater_equal"}
_OF_INTS = {
    *("add", "subtract", "multiply", "floor_divide", "remainder", "power", "minimum", "maximum", "absolute", "sign"),
    *("bitwise_and", "bitwise_or", "bitwise_xor", "left_shift", "right_shift"),
}
_OF_BOOLS = {"add": "bitwise_or", "multiply": "bitwise_and"} | {
    f"logical_{it}": f"bitwise_{it}" for it in ("and", "or", "xor")
}
#: The functions of floats that cannot meet a fault, and those that can.
_SAFE = {"minimum", "maximum", "absolute", "negative", "sign", "copysign", "floor", "ceil", "trunc", "rint"}
_WATCHED = {
    *("add", "subtract", "multiply", "divide", "floor_divide", "remainder", "power", "sqrt", "cbrt", "hypot"),
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh", "tanh"),
}
#: NumPy does not call `pow` for these exponents.
_EASY_POWERS = {2.0: "square", 0.5: "sqrt", -1.0: "reciprocal", 1.0: "positive"}
_ANGLES = {"radians": np.pi / 180, "deg2rad": np.pi / 180, "degrees": 180 / np.pi, "rad2deg": 180 / np.pi}


def _of_ints(graph: Graph, name: str, dtype: Dtype, active: int, nodes: list[int]) -> int | None:
    if dtype == BOOL:
        name = _OF_BOOLS.get(name, name)
    if name in ("positive", "floor", "ceil", "trunc"):
        return nodes[0]
    if name in ("isnan", "isinf", "isfinite"):
        return graph.constant(name == "isfinite")
    if name in ("invert", "logical_not"):
        name, nodes = "bitwise_xor", [*nodes, graph.constant(1 if dtype == BOOL else -1)]
    elif name == "negative":
        name, nodes = "subtract", [graph.constant(0), *nodes]
    elif name == "square":
        name, nodes = "multiply", nodes * 2
    elif name in ("floor_divide", "remainder") and not graph.word_of(nodes[1]):
        alarm(graph, "divide", graph.both(active, graph.map("equal_int", nodes[1], graph.constant(0))))
    elif name == "power":
        stencils.check(graph, ("refuse",), graph.both(active, graph.map("less_int", nodes[1], graph.constant(0))))
    return wrapped(graph, graph.map(f"{name}_int", *nodes), dtype) if name in _OF_INTS else None


def _of_floats(graph: Graph, name: str, dtype: Dtype, active: int, nodes: list[int]) -> int | None:
    if name == "power" and (word := graph.word_of(nodes[1])) is not None:
        name = _EASY_POWERS.get(np.int64(word).view(FLOAT).item(), name)
        nodes = nodes if name == "power" else nodes[:1]
    if name == "positive":
        return nodes[0]
    if name == "isnan":
        return graph.map("not_equal", *nodes * 2)
    if name in ("isinf", "isfinite"):
        return graph.map("equal" if name == "isinf" else "less", graph.map("absolute", *nodes), graph.constant(np.inf))
    if name == "fabs":
        name = "absolute"
    elif name == "square":
        name, nodes = "multiply", nodes * 2
    elif name == "reciprocal":
        name, nodes = "divide", [graph.constant(1.0), *nodes]
    elif name in _ANGLES and dtype == FLOAT:
        name, nodes = "multiply", [*nodes, graph.constant(_ANGLES[name])]
    if name in _SAFE:
        return graph.map(name, *nodes)
    # Rounding twice gives the same as rounding once, but for the several steps of `floor_divide`.
    if name not in _WATCHED or (name == "floor_divide" and dtype != FLOAT):
        return None
    result = wrapped(graph, graph.map(name, *nodes), dtype)
    watch(graph, active, result, *nodes)
    return result


def foreign(graph: Graph, function: Callable[..., Any], dtypes: list[Dtype], result: Dtype) -> Callable[..., int]:
    """For `combine`: leaves a `function` of single elements to NumPy, while the rest of the rule is compiled."""
    settings = np.geterr()
    if any(dtype.kind == "U" for dtype in (*dtypes, result)):
        raise Untraceable("it works on strings")

    def call(operands: list[Words]) -> Words:
        counts, results = operands[0] != 0, np.zeros(len(operands[0]), wide(result))
        given = (it[counts].view(wide(dtype)).astype(dtype) for it, dtype in zip(operands[1:], dtypes, strict=True))
        with np.errstate(**settings):
            results[counts] = function(*given)
        return results.view(np.uint64)

    call.__name__ = getattr(function, "func", function).__name__
    graph.foreign.append(call)
    operation = ("foreign", len(graph.foreign) - 1)
    return lambda *nodes: graph.add(operation, *nodes)


def type_of(value: Any) -> Any:
    """Its dtype, or `int` or `float` for Python's own numbers, which take the type of the array that they meet."""
    value = value.fixed_type() if type(value) is Varying else value
    if type(value) in (int, float):
        return type(value)
    if isinstance(value, list | tuple):
        value = [it.fixed_type() if type(it) is Varying else it for it in value]
    return value.dtype if isinstance(value, Symbol) else np.asarray(value).dtype


def _loop(ufunc: np.ufunc, types: list[Any]) -> list[Dtype]:
    """The types of the operands that NumPy would work on, and that of the result."""
    if ufunc.__name__.startswith("logical_"):
        return [BOOL] * (ufunc.nin + 1)
    if any(getattr(it, "kind", "") == "U" for it in types):
        if ufunc.__name__ not in ("equal", "not_equal") or any(getattr(it, "kind", "") != "U" for it in types):
            raise Untraceable("it works on strings")
        return [*types, BOOL]
    loop = list(_resolved(ufunc, *(it if isinstance(it, type) else it.char for it in types)))
    # An int is compared exactly, even if the array's type could not hold it.
    return [INT, INT, BOOL] if ufunc.__name__ in _COMPARISONS and loop[0].kind in "iu" else loop


@cache
def _resolved(ufunc: np.ufunc, *types: Any) -> tuple[Dtype, ...]:
    return ufunc.resolve_dtypes((*(it if isinstance(it, type) else np.dtype(it) for it in types), None))


def apply(ufunc: np.ufunc, *inputs: Any, out: Any = None, where: Any = True) -> Any:
    """`ufunc(*inputs, out=out, where=where)`."""
    name, (target,) = ufunc.__name__, out or (None,)
    if name in ("matmul", "divmod") and target is None:
        return Symbol.functions[name](*inputs)
    if ufunc.signature or ufunc.nout > 1 or not (isinstance(target, Symbol) or (target is None and where is True)):
        raise Untraceable(f"it calls {name} in a way that needs real arrays")
    graph = next(it.graph for it in (*inputs, target) if isinstance(it, Symbol))
    *types, result_type = _loop(ufunc, [type_of(it) for it in inputs])
    operands = [as_symbol(graph, it, dtype) for it, dtype in zip(inputs, types, strict=True)]
    chosen, final_type = as_symbol(graph, where), result_type if target is None else target.dtype
    if chosen.dtype != BOOL or not np.can_cast(result_type, final_type, "same_kind"):
        raise TypeError("NumPy has its own words for this")
    is_numpys, kind = getattr(np, name, None) is ufunc, types[0].kind

    def element(active: int, is_chosen: int, *given: int) -> int:
        active = graph.both(active, is_chosen)
        nodes = [
            cast(graph, active, node, it.dtype, dtype) for node, it, dtype in zip(given, operands, types, strict=False)
        ]
        if not is_numpys:
            result = None
        elif name in _COMPARISONS:
            if kind == "U" and graph.strings_of(nodes[0]).isdisjoint(graph.strings_of(nodes[1])):
                # If one of them is misspelt, NumPy's arrays will say which column lacks it.
                raise Untraceable("it compares strings that are never equal")
            function = name.replace("greater", "less") + ("" if kind == "f" else "_int")
            result = graph.map(function, *(reversed(nodes) if name.startswith("greater") else nodes))
        else:
            result = (_of_floats if kind == "f" else _of_ints)(graph, name, types[0], active, nodes)
        if result is None:
            result = foreign(graph, ufunc, types, result_type)(active, *nodes)
        result = cast(graph, active, result, result_type, final_type)
        return result if target is None else graph.select(is_chosen, result, given[-1])

    results = combine(element, [chosen, *operands, *([] if target is None else [target])], final_type)
    if target is None:
        return results
    if results.rows is not target.rows or results.nodes.shape != target.nodes.shape:
        raise Untraceable("its result does not fit `out`")
    target.nodes[...] = results.nodes
    return target


Symbol.functions["ufunc"] = apply
