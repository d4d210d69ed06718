"""The agents or cells that one call of a rule is for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from . import _native
from .arrays import Array, fit, flags, switch, to_planes
from .call import Call
from .columns import Total
from .errors import InputError
from .exact import exact
from .groups import Agents, Grid
from .kernels import Segments
from .labels import check_index
from .pairs import Pairs, found_by
from .parameters import Parameter
from .places import Lattice
from .random import Random


class Batch:
    """Some of the agents, or some of the cells, that follow a rule. By custom it is called `me`.

    Each column is an attribute, whose array has a row for each: `me.energy`. Assign to it or change it in place. There
    is also `me.id`, and `me.position` for those who have a place.

    Who shares a batch depends on the tree and on timing. So the result for one must not depend on the other rows, as it
    would with `me.energy.mean()`. A rule that does is refused.
    """

    _call: Call

    def __init__(self, call: Call) -> None:
        self.__dict__["_call"] = call

    def __repr__(self) -> str:
        return f"<batch of {len(self)} of {self._call.layout.signature()} at tick {self.tick}>"

    def __len__(self) -> int:
        return int(self._size)

    @property
    def _size(self) -> Any:
        return self._call.size

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        values = self.__dict__[name] = exact(self._call.read(self._call.layout, None, name), name)
        values.flags.writeable = name in self._call.layout.columns
        return values

    def __setattr__(self, name: str, value: ArrayLike) -> None:
        call = self._call
        _ = call.decisions
        if name in ("id", "position") and name not in call.layout.columns:
            raise AttributeError(f"the {name} of {call.layout.name} cannot be set")
        if value is None or self.__dict__.get(name) is not value:
            if call.layout.is_hosted:
                check_index(value, self.id, f"what is assigned to {name}")
            column = call.layout.column(name)
            self.__dict__[name] = exact(column._for_a_rule(column._fit(value, call.size, call.each)), name)

    def __iter__(self) -> NoReturn:
        raise TypeError("a batch is columns, not a list: work on whole arrays, such as `me.id`")

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *self._call.layout.columns, "id"}

    @property
    def random(self) -> Random:
        """Random numbers, with one for each row."""
        return self._call.random

    @property
    def tick(self) -> int:
        """The tick that it is. A step has one or several for each rule."""
        return self._call.now(lambda moment: moment.tick)  # type: ignore[no-any-return]

    @property
    def steps_done(self) -> int:
        """The number of whole steps that are over."""
        return self._call.now(lambda moment: moment.steps_done)  # type: ignore[no-any-return]

    def total(self, total: Total) -> float:
        """The value of a total after the last whole step. It is NaN while the start is being assessed."""
        if not isinstance(total, Total) or total._model is not self._call.layout.model:
            raise InputError(f"{total!r} is no total of this model")

        def figure(moment: Any) -> Any:
            value, digits = moment.totals[total._number]
            return digits if total._is_whole and digits is not None and abs(digits) > 2**53 else value

        return self._call.now(figure)  # type: ignore[no-any-return]

    def parameter(self, parameter: Parameter) -> float:
        """The value that a parameter has in this step."""
        if not isinstance(parameter, Parameter) or parameter not in self._call.facts.parameters:
            raise InputError(f"{parameter!r} is no parameter of this model")
        sort, number = type(parameter._first), parameter._number
        return self._call.now(lambda moment: sort(moment.parameters[number]))  # type: ignore[no-any-return]

    def _only(self, where: ArrayLike) -> tuple[Segments, Callable[[Array], Array]]:
        """A pair for each for which `where` holds, and a function that takes their values out of those of all."""
        singles = self._call.singles
        kept, take = singles.narrowed(singles.repeat(flags(where, "the condition", self._call.size, self._call.each)))
        return kept, lambda values: take(singles.repeat(values))

    def _need_agents(self, use: str) -> None:
        if self._call.layout.is_cells:
            raise InputError(f"`{use}` is for agents, but this rule is for the cells of {self._call.layout.name}")

    def die(self, where: ArrayLike = True) -> None:
        """Ends those for which `where` holds. What else they do to others in this call still counts."""
        self._need_agents("die")
        self._call.act("die", self._only(where)[0])

    def act_again(self, where: ArrayLike) -> None:
        """In exact turns, gives those for which `where` holds another turn at once, in which they see what they did."""
        if self._call.rule._turns is not None:
            raise InputError(
                f"`act_again` needs agents that act one after another: declare {self._call.rule.name} with `turns=True`"
            )
        self._call.act("again", self._only(where)[0])

    def move_to(self, pairs: Pairs) -> None:
        """Moves each that has a pair to where the other of its first pair is. Use it after `pick` or `best`."""
        self._need_agents("move_to")
        self.__setattr__("position", pairs.first(pairs.position, self.position))

    def move_to_empty(self, where: ArrayLike = True) -> None:
        """Where cells have a capacity, moves each to a random place that is free or is being left, however far."""
        self._need_agents("move_to_empty")
        if not (isinstance(place := self._call.layout.place, Lattice) and place.capacity):
            raise InputError("`move_to_empty` needs agents on a grid with `one_per_cell=True` or `most_per_cell`")
        self._call.act("move_to_empty", self._only(where)[0])

    def spawn(
        self, where: ArrayLike = True, *, of: Agents | None = None, linked: bool = False, **columns: ArrayLike
    ) -> None:
        """Gives a child to each for which `where` holds: an agent of the same kind, or `of` another.

        It has these `columns`, which have a row for each of the batch, and the parent's present values in all others of
        the same name. With `linked`, there is a link between the two. It first acts in the next phase.
        """
        call, (parents, take), linked = self._call, self._only(where), switch(linked, "`linked`")
        if call.layout.is_cells and (of is None or linked):
            raise InputError("a cell must say `of` what kind its child is, and cannot be linked to it")
        if not (of is None or (isinstance(of, Agents) and of._layout.model is call.layout.model)):
            raise InputError(f"`of` must be agents of this model, not {of!r}")
        child = call.layout if of is None else of._layout
        if child.is_hosted:
            raise InputError(f"{child.name} is attached, and a host's agents cannot be born during a run")
        is_on_parents_cell = child.place is call.layout.place and "position" not in columns and not call.layout.is_cells
        if isinstance(child.place, Lattice) and child.place.capacity == 1 and is_on_parents_cell:
            raise InputError("the parent's cell has no room for a child: give it a `position`")
        for name in child.columns.keys() - columns.keys():
            if name not in call.layout.columns and not (name == "position" and call.layout.is_cells):
                raise TypeError(f"a new agent of {child.name} needs a value for {name}")
            columns[name] = getattr(self, name)
        values = {name: take(child.column(name)._fit(value, call.size, call.each)) for name, value in columns.items()}
        call.act({"spawn": {"kind": child.number, "is_linked": linked}}, parents, *child.pack(values, parents.size))

    def to(self, others: Agents | Grid, which: ArrayLike, where: ArrayLike = True) -> Pairs:
        """Pairs to act on: each for which `where` holds, with the agent of this id or the cell at this position.

        An id of -1 or a cell over an edge makes no pair. What is done to an agent that has died is dropped. To read
        others' columns too, declare the query `others.named_by(column)` instead.
        """
        call = self._call
        if not isinstance(others, Agents | Grid) or others._layout.model is not call.layout.model:
            raise InputError(f"`to` needs agents or a grid of this model, not {others!r}")
        if isinstance(others, Grid):
            ids = others._lattice.ids(fit(which, "a cell's position", "int", (call.size, 2), call.each))
        else:
            ids = fit(which, "an id", "int", (call.size,), call.each)
        pairs, take = self._only(flags(where, "the condition", call.size, call.each) & (ids != -1))
        if isinstance(others, Agents):
            call.check_ids(others._layout, take(ids))

        def read(name: str) -> Array:
            if name == "position" and isinstance(others, Grid):
                return others._lattice.positions(take(ids))
            if name != "id":
                raise AttributeError(f"the pairs of `me.to` have only `id`; declare a query to read {name!r}")
            return take(ids)

        return Pairs(call, others._layout, pairs, read)


def begin(call: Call) -> tuple[Batch, dict[str, Pairs]]:
    """A rule's arguments."""
    found = {name: found_by(call, at, query) for at, (name, query) in enumerate(call.rule._queries.items())}
    return Batch(call), found


def finish(me: Batch) -> _native.Decisions:
    """All that the rule has decided, with the columns as it has left them."""
    call = me._call
    decisions = call.decisions
    for name, values in me.__dict__.items():
        if (column := call.layout.columns.get(name)) is not None:
            # An array's shape and dtype can be changed in place.
            is_as_given = values.shape == (call.size, *column._shape) and values.dtype == column._dtype
            values = values if is_as_given else column._fit(values, call.size, call.each)
            call.course.append(name)
            decisions.write(column._at, to_planes(column._stored(values)))
    return decisions


def call_rule(call: Call, function: Callable[..., object]) -> _native.Decisions:
    """Calls a rule's `function`, and returns what that has decided."""
    try:
        me, pairs = begin(call)
        if function(me, **pairs) is not None:
            raise TypeError(f"the rule {call.rule.name} returned something, which would be lost: assign it to a column")
        return finish(me)
    finally:
        call.end()
