"""Declaring a model's totals, and the conditions that end its runs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from .arrays import switch
from .columns import Column, Layout, Total
from .conditions import Condition, Logical
from .errors import InputError
from .groups import Agents, Grid
from .plan import Plan, Stop
from .selections import described, field_of

Where: TypeAlias = Condition | Column | None
By: TypeAlias = Column | tuple[Column, Iterable[Any]] | None

_MOST_PARTS = 1024


def _parts_of(by: By) -> dict[object, Condition]:
    """For each value that a total is taken by, the condition of having it."""
    if by is None:
        return {}
    column, values = by if isinstance(by, tuple) and len(by) == 2 else (by, None)
    if not isinstance(column, Column):
        raise TypeError(f"`by` needs a column, or a column and its values, not {by!r}")
    if values is None and column._categories is None and column._sort != "bool":
        raise InputError(f"say which values of {column} are to have a total, as in `by=(people.region, range(5))`")
    values = (column._categories.names if column._categories else (False, True)) if values is None else values
    listed = [it.item() if isinstance(it, np.generic) else it for it in itertools.islice(values, _MOST_PARTS + 1)]
    if len(listed) > _MOST_PARTS:
        raise InputError(f"a total can be taken by {_MOST_PARTS} values at most; for more, keep a `history`")
    return {value: column == value for value in listed}


def _moves_bound(stop: Stop, earlier: Stop) -> bool:
    """Whether both are the same inequality. One would then hide the other, so the later is meant as a correction."""
    new, old = (it.condition.get("compare", {}).get("holds") for it in (stop, earlier))
    return stop.totals == earlier.totals and new is not None and new == old and new[0] != new[2]


class Totalling:
    """The totals of a `Model`. Each is taken before the first step and after each, and is the same on any tree."""

    _plan: Plan

    def _add(self, name: str, names: list[str], description: dict[str, Any], is_whole: bool = False) -> list[Total]:
        plan, first = self._plan, len(self._plan.total_names)
        if not isinstance(name, str) or any(it in ("", "step", *plan.total_names) for it in names):
            raise InputError(
                f"a total cannot be called {name!r}: each needs a name of its own, other than 'step'"
                ". To change a total, make the model anew"
            )
        usual = {"names": names, "field": {"at": 0, "sort": "int"}, "skips_missing": False}
        plan.totals.append(usual | description | {"signature": f"{name} = {description['signature']}"})
        plan.total_names += names
        return [Total(it, plan.mark, number, is_whole) for number, it in enumerate(names, first)]

    def _over(self, name: str, column: Column, kind: str, skip_missing: bool = False) -> dict[str, Any]:
        layout = self._plan.layout_of(column, "for a total, a column")
        if not isinstance(column, Column):
            raise TypeError(f"the total {name} needs a column, such as `people.wealth`, not {column!r}")
        column._need_numbers(f"the total {name}")
        return {
            "kind": layout.number,
            "field": field_of(column, "a total"),
            "statistic": kind,
            "skips_missing": switch(skip_missing, "`skip_missing`"),
            "signature": f"{kind} of {column.name} in {layout.name}",
        }

    def _split(
        self, name: str, layout: Layout, description: dict[str, Any], is_whole: bool, where: Where, by: By
    ) -> Total:
        """Adds a total, and one for each of its parts."""
        use = f"the total {name}"
        common = [description.get("condition"), described(where, layout, use)]
        parts = {value: described(it, layout, use) for value, it in _parts_of(by).items()}

        def add(name: str, *own: dict[str, Any] | None) -> Total:
            conditions = [it for it in (*common, *own) if it is not None]
            narrowed = {"condition": {"all": conditions}} if conditions else {}
            return self._add(name, [name], description | narrowed, is_whole)[0]

        total = add(name)
        total._parts.update({value: add(f"{name}_{value}", it) for value, it in parts.items()})
        return total

    def _statistic(self, name: str, column: Column, kind: str, skip_missing: bool, where: Where, by: By) -> Total:
        description = self._over(name, column, kind, skip_missing)
        return self._split(name, column._layout, description, kind != "mean" and column._sort != "float", where, by)

    def count(
        self, name: str, which: Agents | Grid | Column | Condition, *, where: Where = None, by: By = None
    ) -> Total:
        """Adds a total: the number of some agents, or of those that meet a condition on their columns.

        A column by itself counts those for which it is neither 0 nor missing.

        Any total can be narrowed by a condition, as `where`. With a column of categories or bools as `by`, there is
        also a total `NAME_VALUE` for each value, whose handle is `total[value]`. Other columns need their values
        listed, as in `by=(people.region, range(5))`.
        """
        condition = which._as_condition() if isinstance(which, Logical) else None
        subjects: list[Any] = [which] if condition is None else condition._subjects()
        layout, *others = (self._plan.layout_of(it, "for a total, a column") for it in subjects)
        if other := next((it for it in others if it is not layout), None):
            raise InputError(f"the total {name} cannot count both {layout.name} and {other.name}")
        columns = "all" if condition is None else " and ".join(column.name for column in subjects)
        description = {
            "kind": layout.number,
            "statistic": "count",
            "condition": described(condition, layout, "a total"),
            "signature": f"count of {columns} in {layout.name}",
        }
        return self._split(name, layout, description, False, where, by)

    def sum(
        self, name: str, column: Column, *, skip_missing: bool = False, where: Where = None, by: By = None
    ) -> Total:
        """Adds a total: the sum of a column. That of ints is exact, and that of floats is rounded only once.

        A missing value, which is NaN, makes the total NaN unless `skip_missing` leaves it out. So it is for `mean`,
        `min` and `max`.
        """
        return self._statistic(name, column, "sum", skip_missing, where, by)

    def mean(
        self, name: str, column: Column, *, skip_missing: bool = False, where: Where = None, by: By = None
    ) -> Total:
        """Adds a total: the mean of a column, or NaN if it has no rows."""
        return self._statistic(name, column, "mean", skip_missing, where, by)

    def min(
        self, name: str, column: Column, *, skip_missing: bool = False, where: Where = None, by: By = None
    ) -> Total:
        """Adds a total: the least value of a column, or NaN if it has no rows."""
        return self._statistic(name, column, "min", skip_missing, where, by)

    def max(
        self, name: str, column: Column, *, skip_missing: bool = False, where: Where = None, by: By = None
    ) -> Total:
        """Adds a total: the greatest value of a column, or NaN if it has no rows."""
        return self._statistic(name, column, "max", skip_missing, where, by)

    def histogram(self, name: str, column: Column, bounds: Iterable[float], *, where: Where = None) -> list[Total]:
        """Adds a total `NAME_BOUND` for each of the `bounds`, which counts the values from there to below the next."""
        bounds = [bound.item() if isinstance(bound, np.generic) else bound for bound in bounds]
        edges = [float(bound) for bound in bounds]
        if not edges or not all(map(math.isfinite, edges)) or sorted(set(edges)) != edges:
            raise InputError(f"the histogram {name} needs finite bounds that ascend, not {edges}")
        if rounded := [bound for bound in bounds if isinstance(bound, int) and float(bound) != bound]:
            raise InputError(f"the bounds of a histogram are floats, which would round {rounded[0]}; use `count`")
        names = [f"{name}_{np.format_float_positional(edge, trim='-')}" for edge in edges]
        description = self._over(name, column, "histogram")
        if len(set(edges := [column._rounded(edge) for edge in edges])) < len(edges):
            raise InputError(f"the bounds of the histogram {name} are too close together for {column}")
        description["condition"] = described(where, column._layout, f"the histogram {name}")
        return self._add(name, names, description | {"statistic": {"histogram": edges}})

    def stop_when(self, condition: Condition) -> None:
        """Ends a run after the first step at which its totals meet the condition, such as `infected == 0`.

        Of several conditions, any ends the run. But one that only moves the bound of an earlier one replaces that.
        """
        subjects = condition._subjects() if isinstance(condition, Condition) else []
        numbers = [it._number for it in subjects if isinstance(it, Total) and it._model is self._plan.mark]
        if not numbers or len(numbers) < len(subjects):
            raise InputError("`stop_when` needs a total of this model compared with a number, such as `infected == 0`")
        description = condition._describe(lambda total: {"at": numbers.index(total._number), "sort": "float"})
        stop = Stop(numbers, description)
        self._plan.stops[:] = [*(other for other in self._plan.stops if not _moves_bound(stop, other)), stop]
