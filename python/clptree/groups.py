"""A model's agents and grids: the queries that find them, and the rules that they follow."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any, TypeAlias, TypeVar, overload

import numpy as np

from .arrays import Array, Ints, switch, whole
from .columns import Column, Layout
from .conditions import Condition
from .errors import InputError
from .labels import as_labels, first_repeat
from .parameters import Parameter
from .places import Lattice, Space, is_hexagonal, moves
from .queries import LinkSet, Query, linked
from .rules import Host, Rule, Rules
from .selections import Selection, described, field_of

Function = TypeVar("Function", bound=Callable[..., None])

Where: TypeAlias = Condition | Column | Selection | None

_MOST_SAMPLED = 1024
_MOST_TURNS = 1024
_MOST_REACH = 1024


class Group:
    """What `Agents` and a `Grid` have in common. Each column is an attribute, such as `people.wealth`."""

    def __init__(
        self, layout: Layout, start: dict[str, Array], ids: range, rules: Rules, labels: Array | None = None
    ) -> None:
        self._layout, self._start, self._ids, self._rules, self._labels = layout, start, ids, rules, labels

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._layout.signature()}>"

    def __getattr__(self, name: str) -> Column:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._layout.column(name)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"this only describes {self._layout.name}; in a rule, assign to `me.{name}`")
        super().__setattr__(name, value)

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self._layout.columns]

    @overload
    def step(
        self, function: Function, /, *, where: Where = None, turns: int = 1, claims: bool = False, **queries: Query
    ) -> Function: ...
    @overload
    def step(
        self, /, *, where: Where = None, turns: int = 1, claims: bool = False, **queries: Query
    ) -> Callable[[Function], Function]: ...
    def step(
        self, function: Any = None, /, *, where: Where = None, turns: int = 1, claims: bool = False, **queries: Query
    ) -> Any:
        """A decorator that adds a rule to the step, after those so far.

        The rule gets a `Batch`, and for each of the `queries` its `Pairs`, under the same name. All act at once, on the
        world as it was when the phase began. With `turns=True` they act one after another in a random order,
        and each sees what those before it have done. With a number, each acts in a random one of so many rounds. A rule
        that calls `take`, `claim` or `remove` needs `claims=True`.

        With `where`, only the agents that meet this condition or are in this `Selection` act, and the others cost
        next to nothing.

        A rule that is defined again under the same name, as when a cell is run again, takes the old one's place.
        """
        if isinstance(turns, bool | np.bool_):
            return self._decorate(function, queries, where, None if turns else 1, claims, assesses=False)
        return self._decorate(function, queries, where, whole(turns, "`turns`", 1, _MOST_TURNS), claims, assesses=False)

    @overload
    def assess(self, function: Function, /, *, where: Where = None, **queries: Query) -> Function: ...
    @overload
    def assess(self, /, *, where: Where = None, **queries: Query) -> Callable[[Function], Function]: ...
    def assess(self, function: Any = None, /, *, where: Where = None, **queries: Query) -> Any:
        """Like `step`, but the rule comes after all others, and also before the first step: it is for totals."""
        return self._decorate(function, queries, where, 1, claims=False, assesses=True)

    def _selection(self, where: Where) -> Selection | None:
        if where is None:
            return None
        if self._layout.is_cells:
            raise InputError(f"`where` selects among agents, and not among the cells of {self._layout.name}")
        if not isinstance(where, Selection):
            return Selection(self._layout, described(where, self._layout, "`where`"))
        if where._layout is not self._layout:
            raise InputError(f"`where` selects among {where._layout.name}, and not among {self._layout.name}")
        return where

    def _decorate(
        self, function: Any, queries: dict[str, Query], where: Where, turns: int | None, claims: bool, assesses: bool
    ) -> Any:
        if turns != 1 and self._layout.is_cells:
            raise InputError("the cells of a grid act at once, and cannot take turns")
        selection = self._selection(where)
        if selection and selection._order and turns not in (1, None):
            raise InputError("agents that are chosen by a count act at once or with `turns=True`, and not in rounds")

        def add(function: Function) -> Function:
            if not callable(function):
                raise TypeError(f"a rule must be a function, not {function!r}; give queries by name, as `near=...`")
            name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
            try:
                inspect.signature(function).bind(None, **queries)
            except TypeError as flaw:
                wanted = ", ".join(["me", *queries])
                raise TypeError(f"the rule {name} must take ({wanted}), as its queries are named: {flaw}") from None
            self._add(
                Rule(name, self._layout, queries, function, turns, switch(claims, "`claims`"), assesses, selection)
            )
            return function

        return add if function is None else add(function)

    def _add(self, rule: Rule) -> None:
        for name, query in rule._queries.items():
            if not isinstance(query, Query):
                raise TypeError(f"`{name}` of the rule {rule.name} must be a query, such as `agents.within(1)`")
            if flaw := _flaw_of(query, self._layout):
                raise InputError(f"the query `{name}` of the rule {rule.name} cannot work: {flaw}")
        others = [other for other in self._rules if other._layout is self._layout and not other._is_history]
        if others and (rule._function is None or others[0]._function is None):
            raise InputError(f"{self._layout.name} can be attached once, and then has no rules: the host acts for it")
        self._rules.add(rule)


def _flaw_of_group(query: Query, own: Layout) -> str | None:
    theirs = query._target.column(query._description["name"])
    if own.is_cells:
        return "cells are in no groups"
    columns = [theirs] if query._own_column is None else [theirs, own.column(query._own_column)]
    if odd := [it for it in columns if it._sort == "float" or it._shape]:
        return f"a group is named by an int, a bool or a category, and {odd[0]} has none of these"
    names = [it._categories and it._categories.names for it in columns] + [None]
    return None if names[0] == names[1] else f"{theirs} and what it is compared with must have the same categories"


def _flaw_of(query: Query, own: Layout) -> str | None:
    kind, target = query._description["way"], query._target
    if target.model is not own.model:
        return f"{target.name} belongs to another model"
    if isinstance(query, LinkSet):
        return query._flaw_for(own)
    if kind == "same":
        return _flaw_of_group(query, own)
    if kind == "route":
        ends = [own.column(it) for it in (query._own_column, query._goal_column) if it is not None]
        odd = [it for it in ends if it._field("a route")[1] not in ("int", "int32", "int16", "int8")]
        return f"nodes are ints, but {odd[0]} has {odd[0]._sort}s" if odd else None
    if query._own_column is not None:
        _, sort = own.column(query._own_column)._field(f"a query of {target.name}")
        if kind == "named" and sort != "int":
            return f"ids are ints, but the column {query._own_column} has {sort}s"
    if kind in ("near", "nearest") and target.place is not own.place:
        return f"{own.name} and {target.name} are not in the same space or on the same grid"
    is_flat_space = isinstance(own.place, Space) and own.place.axes == 2
    if kind == "cells" and target.place is not own.place and is_hexagonal(target.place):
        return f"{own.name} must be on the grid {target.name}, since that is hexagonal"
    if kind == "cells" and target.place is not own.place and not is_flat_space:
        return f"{own.name} must be on the grid {target.name}, or in a space with two axes"
    if kind in ("linked", "mail") and own.is_cells:
        return "cells have no links, and get no letters"
    if kind == "mail" and target.number != own.number:
        return f"{target.name} goes to other agents than {own.name}"
    return None


class Agents(Group):
    """The agents of one kind, from `Model.agents`. No query finds the agent that asks."""

    def _search(self, description: dict[str, Any], own_column: str | None = None, needs_grid: bool = False) -> Query:
        if self._layout.place is None or (needs_grid and not isinstance(self._layout.place, Lattice)):
            place = "grid; in a space, use `within`" if needs_grid else "space; give `on=` to `model.agents`"
            raise InputError(f"{self._layout.name} is in no {place}")
        return Query(self._layout, description | {"kind": self._layout.number}, own_column)

    def _near(self, shape: str, radius: float | str) -> Query:
        if isinstance(radius, Column):
            radius = radius.name
        if not (isinstance(radius, str) or 0 <= radius < math.inf):
            raise InputError(f"a radius must be 0 or more, and finite, not {radius}")
        own_column, fixed = (radius, None) if isinstance(radius, str) else (None, float(radius))
        shape, needs_grid = "hexagon" if is_hexagonal(self._layout.place) else shape, shape != "ball"
        return self._search({"way": "near", "shape": shape, "radius": fixed}, own_column, needs_grid)

    def within(self, radius: float | str) -> Query:
        """Those at most `radius` away. That is a number, or the name of a column of those who look."""
        return self._near("ball", radius)

    def moore(self, radius: int | str = 1) -> Query:
        """On a grid, those at most `radius` cells away along each axis, also those in the same cell."""
        return self._near("square", radius)

    def von_neumann(self, radius: int | str = 1) -> Query:
        """On a grid, those at most `radius` cells away along both axes together, also those in the same cell."""
        return self._near("diamond", radius)

    def here(self) -> Query:
        """Those in the same cell, or at the very same point."""
        return self._near("ball", 0)

    def nearest(self, count: int = 1) -> Query:
        """The nearest few, in order of distance and then of id."""
        if is_hexagonal(self._layout.place):
            raise InputError("a hexagonal grid has no `nearest`: use `within`, and then `near.best(-near.distance)`")
        return self._search({"way": "nearest", "count": whole(count, "the count of the nearest", 1, 2**31)})

    def linked(self) -> Query:
        """Those to which there is a link, in order of id."""
        return Query(self._layout, linked(self._layout))

    def named_by(self, column: str) -> Query:
        """The one whose id is in this column of those who look, unless that is -1 or their own, or it has died."""
        return Query(self._layout, {"way": "named", "kind": self._layout.number}, column)

    def ids_of(self, labels: Collection[Hashable]) -> Any:
        """The ids of the first agents with these `labels`, or in these rows if they have none.

        Use it for a column that names agents, as in `employer=firms.ids_of(frame["firm"])`. A Series gives a Series
        with the same index, and with -1 for each gap. Anything else gives an array.
        """
        if hasattr(labels, "to_pandas"):
            return self.ids_of(labels.to_pandas(integer_object_nulls=True)).to_numpy()
        if not hasattr(labels, "iloc"):
            return self._ids_of(labels)
        series: Any = labels
        ids = np.full(len(series), -1, np.int64)
        ids[series.notna().to_numpy()] = self._ids_of(series.dropna().convert_dtypes() if series.hasnans else series)
        return type(series)(ids, series.index)

    def _ids_of(self, labels: Collection[Hashable]) -> Ints:
        name, ids, names = self._layout.name, self._ids, as_labels(labels)
        if self._labels is None:
            if names.dtype != np.int64:
                raise InputError(f"{name} have no labels, so they must be named by their rows, with ints from 0")
            if len(outside := names[(names < 0) | (names >= len(ids))]):
                raise InputError(
                    f"a link or a column names the row {outside[0]}, but the rows of {name} are 0 to {len(ids) - 1}"
                )
            return names + ids.start
        by_label = dict(zip(self._labels.tolist(), ids, strict=True))
        if len(by_label) < len(ids):
            raise InputError(f"{name} cannot be named by their labels, since {first_repeat(self._labels)}")
        if strangers := [label for label in names.tolist() if label not in by_label]:
            raise InputError(f"a link or a column names {strangers[0]!r}, which is not among the labels of {name}")
        return np.array([by_label[label] for label in names.tolist()], np.int64)

    def with_same(self, column: str | Column, *, mine: str | None = None) -> Query:
        """Those with the same value in this `column` as the one who looks, in order of id. -1 is in no group.

        `mine` names another column of those who look, or is "id", as in `workers.with_same("employer", mine="id")`.
        """
        theirs = self._layout.column(column)
        description = {"way": "same", "kind": self._layout.number, "column": theirs._at, "name": theirs.name}
        return Query(self._layout, description | {"at": None}, None if mine == "id" else mine or theirs.name)

    def sample_of(self, count: int) -> Query:
        """So many different ones, or all if there are fewer, drawn evenly and anew for each who looks."""
        count = whole(count, "the size of a sample", 1, _MOST_SAMPLED)
        return Query(self._layout, {"way": "sample", "kind": self._layout.number, "count": count})

    def _first(self, order: object, count: int | Parameter, where: Condition | Column | None) -> Selection:
        if not isinstance(count, Parameter):
            count = whole(count, "the number to choose", 0)
        elif count._model is not self._layout.model or type(count._first) is not int:
            raise InputError(f"the number to choose needs a parameter of this model that is an int, not {count}")
        return Selection(self._layout, described(where, self._layout, "`where`"), order, count)

    def _ordering(self, column: str | Column) -> dict[str, Any]:
        self._layout.column(column)._need_numbers("an order")
        return field_of(self._layout.column(column), "an order")

    def with_highest(
        self, column: str | Column, count: int | Parameter, *, where: Condition | Column | None = None
    ) -> Selection:
        """For a rule's `where`: the `count` with the highest values, among those that meet a condition.

        Among equal values, lower ids come first. NaN comes last.
        """
        return self._first({"highest": self._ordering(column)}, count, where)

    def with_lowest(
        self, column: str | Column, count: int | Parameter, *, where: Condition | Column | None = None
    ) -> Selection:
        """Like `with_highest`, for the lowest values."""
        return self._first({"lowest": self._ordering(column)}, count, where)

    def at_random(self, count: int | Parameter, *, where: Condition | Column | None = None) -> Selection:
        """For a rule's `where`: exactly `count` of those that meet a condition, or all if there are fewer."""
        return self._first("random", count, where)

    def attach(self, *, claims: bool = False, **queries: Query) -> Host:
        """Adds a phase in which your own loop acts for these agents, instead of a rule. See `Simulation.turn`."""
        rule = Host(f"the host of {self._layout.name}", self._layout, queries, None, _claims=switch(claims, "`claims`"))
        self._add(rule)
        self._layout.is_hosted = True
        return rule


class Grid(Group):
    """A grid, from `Model.grid`. Agents can live on it, its columns are layers, and its rules are for its cells."""

    def __init__(self, layout: Layout, start: dict[str, Array], rules: Rules, lattice: Lattice) -> None:
        super().__init__(layout, start, range(math.prod(lattice.size)), rules)
        self._lattice = lattice

    def at(self, *offsets: tuple[int, int]) -> Query:
        """The cells at these offsets from one's own, in this order. Those over an edge are left out."""
        array = np.array(offsets)
        if array.ndim != 2 or array.shape[1] != 2 or array.dtype.kind != "i" or abs(array).max() > _MOST_REACH:
            raise InputError(f"offsets must be pairs of ints up to {_MOST_REACH}, such as (0, 1); not {offsets!r}")
        return self._cells(array)

    def _cells(self, offsets: Ints) -> Query:
        return Query(self._layout, {"way": "cells", "kind": self._layout.number, "offsets": offsets.tolist()})

    def _around(self, radius: int, centre: bool, length: Callable[..., Any]) -> Query:
        steps = np.arange(-whole(radius, "a radius", 0, _MOST_REACH), radius + 1)
        # On a small grid that wraps, two offsets may lead to one cell.
        offsets = np.unique(self._lattice.shortest(np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)), axis=0)
        lengths = moves(offsets) if self._lattice.is_hexagonal else length(abs(offsets), axis=1)
        return self._cells(offsets[(lengths <= radius) & ((lengths > 0) | switch(centre, "`centre`"))])

    def moore(self, radius: int = 1, *, centre: bool = False) -> Query:
        """The cells at most `radius` away along each axis. One's own is among them only with `centre`."""
        return self._around(radius, centre, np.max)

    def von_neumann(self, radius: int = 1, *, centre: bool = False) -> Query:
        """The cells at most `radius` away along both axes together. One's own is among them only with `centre`."""
        return self._around(radius, centre, np.sum)

    def here(self) -> Query:
        """One's own cell."""
        return self.at((0, 0))
