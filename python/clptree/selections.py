"""Which agents follow a rule, where not all do."""

from dataclasses import dataclass
from typing import Any

from .columns import Column, Layout
from .conditions import Logical
from .errors import InputError
from .parameters import Parameter


def described(where: object, layout: Layout, use: str) -> dict[str, Any] | None:
    """The engine's form of a condition on the columns of a `layout`, if there is one."""
    if where is None:
        return None
    if not isinstance(where, Logical):
        raise TypeError(f"{use} needs a condition on columns, such as `people.age > 64`, not {where!r}")
    condition = where._as_condition()
    for subject in condition._subjects():
        if not isinstance(subject, Column) or subject._layout is not layout:
            raise InputError(f"{use} needs a condition on the columns of {layout.name}, and not on {subject}")
    return condition._describe(lambda column: field_of(column, use))


def field_of(column: Column, use: str) -> dict[str, Any]:
    """The engine's form of a column of single values."""
    at, sort = column._compared_field(use)
    return {"at": at, "sort": sort}


@dataclass(frozen=True, eq=False)
class Selection:
    """Some agents out of all, from `Agents.with_highest` or the like. Give it to `step` as `where`."""

    _layout: Layout
    _condition: dict[str, Any] | None
    _order: object = None
    _count: int | Parameter | None = None

    def _describe(self) -> dict[str, Any]:
        count = {"parameter": self._count._number} if isinstance(self._count, Parameter) else {"fixed": self._count}
        return {"condition": self._condition, "first": self._order and (self._order, count)}
