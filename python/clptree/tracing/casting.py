"""NumPy's types on the engine's words, which are all ints or floats of 64 bits."""

from typing import Any, TypeAlias

import numpy as np

from . import stencils
from .graph import UNIFORM, Graph, Untraceable, Words

Dtype: TypeAlias = np.dtype[Any]

BOOL, INT, FLOAT = np.dtype(np.bool_), np.dtype(np.int64), np.dtype(np.float64)
_WARNS = ("watch", "warn", "warn", "warn")
_KEEP_FAULTS = {("kernel", ("map", it)) for it in ("add", "subtract", "multiply")}
#: Each operand of a chain keeps its register until the chain ends.
_LONGEST_CHAIN = 6


def supported(dtype: Dtype) -> Dtype:
    """`dtype`, unless words cannot hold its values."""
    if dtype.kind in "biU" or dtype.char in "BHIfd":
        return dtype
    raise Untraceable(f"it has values of the type {dtype}")


def wide(dtype: Dtype) -> Dtype:
    """The type of the words that hold these values."""
    return FLOAT if dtype.kind == "f" else INT


def words_of(graph: Graph, values: Any) -> Words:
    """Those of a plain array, in its shape."""
    if supported(values.dtype).kind == "U":
        numbers = [graph.strings.setdefault(it, len(graph.strings)) for it in values.ravel().tolist()]
        return np.array(numbers, np.uint64).reshape(values.shape)
    return np.array(values, wide(values.dtype), order="C").view(np.uint64)


def _reactions() -> dict[str, str]:
    return {fault: it if it in ("ignore", "warn") else "raise" for fault, it in np.geterr().items()}


def alarm(graph: Graph, fault: str, flags: int) -> None:
    """Has NumPy's setting for a `fault` obeyed if any of `flags` holds."""
    if (reaction := _reactions()[fault]) != "ignore":
        stencils.check(graph, ("alarm", reaction), flags)


def watch(graph: Graph, active: int, result: int, *operands: int) -> None:
    """The same for the faults of floats that the `result` of an operation shows, in the `active` rows."""
    reactions = _reactions()
    if reactions.pop("under") != "ignore":
        raise Untraceable("NumPy is set to report underflow")
    if set(reactions.values()) != {"ignore"}:
        operation = ("watch", reactions["divide"], reactions["over"], reactions["invalid"])
        causes = dict.fromkeys(operands)
        if is_plain := operation == _WARNS and graph.nodes[result].operation in _KEEP_FAULTS:
            # What is not finite stays so in these, so it is enough to watch the last of several.
            for operand in operands:
                if earlier := graph.chains.pop((active, operand), None):
                    graph.checks = [it for it in graph.checks if it not in earlier[1]]
                    causes = {it: None for it in (*causes, *earlier[0]) if it != operand}
        first = len(graph.checks)
        stencils.check(graph, operation, active, result, *causes)
        if is_plain and len(causes) < _LONGEST_CHAIN and graph.nodes[result].domain != UNIFORM:
            graph.chains[active, result] = list(causes), graph.checks[first:]


def wrapped(graph: Graph, node: int, dtype: Dtype) -> int:
    """A wide result as `dtype` would hold it."""
    bits = 8 * dtype.itemsize
    if bits == 64 or dtype.kind in "bU":
        return node
    if dtype.kind == "f":
        return graph.map("float32", node)
    if dtype.kind == "u":
        return graph.map("bitwise_and_int", node, graph.constant(2**bits - 1))
    spare = graph.constant(64 - bits)
    return graph.map("right_shift_int", graph.map("left_shift_int", node, spare), spare)


def cast(graph: Graph, active: int, node: int, old: Dtype, new: Dtype) -> int:
    """A node of the type `old` as one of the type `new`."""
    if old == supported(new):
        return node
    if "U" in (old.kind, new.kind):
        if old.kind != new.kind or old.itemsize > new.itemsize:
            raise Untraceable(f"it turns {old} into {new}")
        return node
    if new == BOOL:
        return graph.map("not_equal" if old.kind == "f" else "not_equal_int", node, graph.constant(0))
    if old.kind == "f" and new.kind != "f":
        fits = graph.map("less", graph.map("absolute", node), graph.constant(2.0 ** (63 if new == INT else 31)))
        alarm(graph, "invalid", graph.both(active, graph.map("bitwise_xor_int", fits, graph.constant(1))))
        return wrapped(graph, graph.map("int_of_float", node), new)
    converted = graph.map("float_of_int", node) if old.kind != "f" and new.kind == "f" else node
    if np.can_cast(old, new) or new == FLOAT:
        return converted
    result = wrapped(graph, converted, new)
    if old.kind == "f":
        watch(graph, active, result, node)
    return result
