"""Numbers that follow from the step and the totals.

A rule can use them as it would any int or float. What it works out of them stays a function of the moment, which
becomes an input of its program. Where it needs the number itself, as for an `if`, the program holds only while that
stays the same.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .graph import Graph
from .lines import user_line


class Moment(NamedTuple):
    """What is the same for all members of a phase."""

    tick: int
    steps_done: int
    #: Each as a float, and exactly if it is whole.
    totals: list[tuple[float, int | None]]
    parameters: list[float]


class Varying:
    """It passes for the number that it has now, also with `isinstance`."""

    def __init__(self, graph: Graph, work_out: Callable[[Moment], Any]) -> None:
        self.graph, self.now = graph, work_out(graph.moment)
        latest = [graph.moment, self.now]

        def at(moment: Moment) -> Any:
            if latest[0] is not moment:
                latest[:] = moment, work_out(moment)
            return latest[1]

        self.at = at
        # So all are worked out once and in the rule's order, and one that nothing uses can still raise.
        graph.assumptions.append(lambda moment: at(moment) is not None)

    def __deepcopy__(self, _: object = None) -> Varying:
        return self

    __copy__ = __deepcopy__

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.fixed_type())

    def fixed_type(self) -> Any:
        """Its value, of which only the type is assumed to stay."""
        at, kind = self.at, type(self.now)
        self.graph.assumptions.append(lambda moment: type(at(moment)) is kind)
        return self.now

    def fixed(self) -> Any:
        """Its value, which is assumed to stay."""
        at, known = self.at, repr(self.now)
        self.graph.assumptions.append(lambda moment: repr(at(moment)) == known)
        self.graph.decisive_lines[user_line()] = None
        return self.now

    def __bool__(self) -> bool:
        return bool(apply(bool, self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.fixed(), name)

    def __array__(self, dtype: Any = None, copy: object = None) -> Any:
        return np.array(self.fixed(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(map(_is_traced_array, (*inputs, *options.get("out", ())))):
            return NotImplemented
        if options:
            return getattr(ufunc, method)(*map(_fixed, inputs), **options)
        return apply(getattr(ufunc, method), *inputs)


def _is_traced_array(value: object) -> bool:
    return type(value) is not Varying and hasattr(value, "nodes") and hasattr(value, "__array_ufunc__")


def _fixed(value: Any) -> Any:
    return value.fixed() if type(value) is Varying else value


def apply(function: Callable[..., Any], *arguments: Any) -> Any:
    """What a pure `function` gives, which varies if its `arguments` are numbers of which any does."""
    varying = [it for it in arguments if type(it) is Varying]
    if varying and all(type(it) is Varying or isinstance(it, int | float | np.number | np.bool_) for it in arguments):
        parts = [(it.at, None) if type(it) is Varying else (None, it) for it in arguments]
        result = Varying(varying[0].graph, lambda moment: function(*(at(moment) if at else it for at, it in parts)))
        # Only a real bool can be told by `is True`.
        stays = isinstance(result.now, int | float | np.number) and not isinstance(result.now, bool)
        return result if stays else result.fixed()
    return function(*map(_fixed, arguments))


def _define_operators() -> None:
    def binary(function: Callable[..., Any], is_reflected: bool) -> Callable[..., Any]:
        def method(self: Varying, other: Any) -> Any:
            operands = (other, self) if is_reflected else (self, other)
            return NotImplemented if _is_traced_array(other) else apply(function, *operands)

        return method

    def define(name: str, method: Callable[..., Any]) -> None:
        setattr(Varying, f"__{name}__", method)

    arithmetic = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor", "lshift", "rshift"]
    for name in (*arithmetic, "lt", "le", "eq", "ne", "gt", "ge", "divmod"):
        function = getattr(operator, f"__{name}__", divmod)
        define(name, binary(function, False))
        if name in (*arithmetic, "divmod"):
            define(f"r{name}", binary(function, True))
    staying: list[Any] = [operator.neg, operator.pos, operator.invert, abs, round, math.floor, math.ceil, math.trunc]
    for function in staying:
        define(function.__name__, lambda *arguments, function=function: apply(function, *arguments))
    # Python insists on plain results from these.
    for function in (int, float, operator.index, hash, str, repr, format):
        define(function.__name__, lambda self, *rest, function=function: _plain(function, self, *rest))


def _plain(function: Callable[..., Any], number: Varying, *rest: Any) -> Any:
    return Varying(number.graph, lambda moment: function(number.at(moment), *rest)).fixed()


_define_operators()
