"""Conditions on columns and totals, as a model's description states them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np


class Logical:
    """`&`, `|`, `^` and `~` combine these into a `Condition`."""

    def _as_condition(self) -> Condition:
        raise NotImplementedError

    def _join(self, how: str, other: object) -> Condition:
        if not isinstance(other, Logical):
            raise TypeError(f"a condition cannot be joined with {other!r}; {_BRACKETS}")
        return Condition(how, (self._as_condition(), other._as_condition()))

    def __and__(self, other: Logical) -> Condition:
        return self._join("all", other)

    def __or__(self, other: Logical) -> Condition:
        return self._join("any", other)

    __rand__, __ror__ = __and__, __or__

    def __xor__(self, other: Logical) -> Condition:
        return (self | other) & ~(self & other)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"{self} is no truth value. For `and`, `or` and `not`, write `&`, `|` and `~`; {_BRACKETS}. Inside a rule, "
            "read a column as `me.name` and a total as `me.total(total)`"
        )


_BRACKETS = "put each comparison in brackets, as in `people.ill & (people.age > 20)`"


class Comparable(Logical):
    """Comparing this with a number gives a `Condition`. By itself it stands for "is neither 0 nor missing"."""

    def _compare(self, bound: object, below: bool, at: bool, above: bool) -> Condition:
        if not isinstance(bound, int | float | np.integer | np.floating | np.bool_) or not math.isfinite(bound):
            raise TypeError(f"{self} can only be compared with a finite number, not with {bound!r}")
        exact = float(bound) if isinstance(bound, float | np.floating) else int(bound)
        return Condition("compare", (), self, self._rounded(exact), (below, at, above))

    def _rounded(self, bound: float) -> float:
        return bound

    def __lt__(self, bound: float) -> Condition:
        return self._compare(bound, True, False, False)

    def __le__(self, bound: float) -> Condition:
        return self._compare(bound, True, True, False)

    def __gt__(self, bound: float) -> Condition:
        return self._compare(bound, False, False, True)

    def __ge__(self, bound: float) -> Condition:
        return self._compare(bound, False, True, True)

    def __eq__(self, bound: object) -> Condition:  # type: ignore[override]
        return self._compare(bound, False, True, False)

    def __ne__(self, bound: object) -> Condition:  # type: ignore[override]
        return self._compare(bound, True, False, True)

    __hash__ = object.__hash__

    def __invert__(self) -> Condition:
        return self == 0

    def is_missing(self) -> Condition:
        """The condition that it is NaN."""
        return Condition("missing", (), self)

    def _as_condition(self) -> Condition:
        return (self != 0) & ~self.is_missing()


@dataclass(frozen=True, eq=False, repr=False)
class Condition(Logical):
    """A test of columns or of totals, such as `people.ill & (people.age >= 18)`: for `count` and `stop_when`."""

    _kind: str
    _parts: tuple[Condition, ...]
    _subject: Comparable | None = None
    _bound: float = 0
    #: Whether it holds below, at and above the bound.
    _holds: tuple[bool, bool, bool] = (False, False, False)

    def __repr__(self) -> str:
        return f"a condition on {' and '.join(map(str, self._subjects()))}"

    def __invert__(self) -> Condition:
        return Condition("not", (self,))

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError(f"{self} cannot be compared with {other!r}; {_BRACKETS}")

    __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__
    __hash__ = object.__hash__

    def _as_condition(self) -> Condition:
        return self

    def _each_subject(self) -> Iterator[Comparable]:
        if self._subject is not None:
            yield self._subject
        for part in self._parts:
            yield from part._each_subject()

    def _subjects(self) -> list[Comparable]:
        """Its columns or totals, each once."""
        return list({id(subject): subject for subject in self._each_subject()}.values())

    def _describe(self, field: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        """Its form for the engine. `field` says where that finds a subject."""
        parts = [part._describe(field) for part in self._parts]
        if self._kind == "compare":
            return {"compare": {"field": field(self._subject), "bound": repr(self._bound), "holds": self._holds}}
        if self._kind == "missing":
            return {"missing": field(self._subject)}
        return {self._kind: parts[0] if self._kind == "not" else parts}
