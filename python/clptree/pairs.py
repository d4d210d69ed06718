"""What a query has found, and what can be done to those others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache, reduce
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import kernels, tracing
from .arrays import Array, Flags, Ints, as_array, can_hold, fit, holds_anywhere, switch, to_planes
from .call import Call
from .columns import Column, Layout
from .errors import InputError
from .kernels import Segments
from .places import Lattice, is_hexagonal, moves, periods
from .queries import LinkSet, Mail, Query, linked
from .random import Random
from .reducing import Reducing


class Pairs(Reducing):
    """The pairs of each agent of a batch with each other that a query has found for it.

    Each attribute is a read-only array with a row for each pair: the other's columns, its `id` and its `position`, and
    the `offset` and `distance` to it. For letters, `id` is the sender's. A set of links adds its own columns. An
    agent's pairs lie together.

    `pairs[condition]`, `pick` and `best` narrow them down. `count`, `sum` and the like reduce them to a value for each
    agent. `add`, `assign`, `take`, `claim`, `remove`, `send`, `link` and `unlink` act on the other of each pair.
    """

    _call: Call
    _target: Layout
    _read: Callable[[str], Array]
    #: The set that has found them, if one has.
    _links: LinkSet | None

    def __init__(
        self, call: Call, target: Layout, segments: Segments, read: Callable[[str], Array], links: LinkSet | None = None
    ) -> None:
        self.__dict__.update(
            _call=call, _target=target, _segments=segments, _size=segments.size, _read=read, _links=links
        )

    def __repr__(self) -> str:
        return f"<{self._size} pairs of {self._call.layout.name} with {self._target.name}>"

    def __len__(self) -> int:
        return int(self._size)

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        values = self.__dict__[name] = self._read(name)
        values.flags.writeable = False
        return values

    def __setattr__(self, name: str, value: object) -> NoReturn:
        if self._links is not None and name in self._links._layout.columns:
            raise AttributeError(f"give links new values with `link({name}=...)`")
        raise AttributeError(
            f"a rule cannot set {name!r} of others; it can `assign` it, `add` to it, `take` from it or `send`"
        )

    def __iter__(self) -> NoReturn:
        raise TypeError("pairs are columns, not a list: use `pairs.id` and the like, or reduce them with `count`")

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *self._target.columns, "id", "position", "offset", "distance"}

    @property
    def row(self) -> Ints:
        """For each pair, the row of the batch that it belongs to."""
        return tracing.pairs.row_numbers(self._size) if self._call.is_traced else self._segments.for_pairs("row")  # type: ignore[return-value]

    @property
    def random(self) -> Random:
        """Random numbers, with one for each pair."""
        shared, pairs = self._call.random, self._segments
        return Random(
            lambda: kernels.run(
                "seeds", [pairs.repeat(shared._seeds()), pairs.for_pairs("place")], np.int64, pairs.size
            ),
            shared._calls,
        )

    def _only(self, chosen: Flags) -> Pairs:
        kept, take = self._segments.narrowed(chosen)
        return Pairs(self._call, self._target, kept, lambda name: take(getattr(self, name)), self._links)

    def __getitem__(self, where: ArrayLike) -> Pairs:
        """Only the pairs for which `where` holds."""
        return self._only(self._where(where))

    def pick(self, weights: ArrayLike | None = None) -> Pairs:
        """One random pair of each agent that has any. Its chance is in proportion to its weight, if that is above 0."""
        random = self._call.random
        given = [] if weights is None else [fit(weights, "`weights`", "float", (self._size,), "pair")]
        if given and as_array(weights).dtype.kind == "f" and holds_anywhere(np.isnan(given[0])):
            raise ValueError("`weights` has NaN; give those pairs a weight of 0, as `np.nan_to_num` does")
        return self._only(self._segments.for_pairs(("pick", next(random._calls)), random._seeds(), *given, dtype=bool))

    def best(self, score: ArrayLike) -> Pairs:
        """The pair with the highest `score` of each agent that has any, and a random one of several that tie."""
        # Floats would round large ints, such as ids, into ties.
        sort = "int" if as_array(score).dtype.kind in "iu" else "float"
        scores = fit(score, "`score`", sort, (self._size,), "pair")
        return self.pick(scores == self.mine(self.max(scores, scores == scores)))

    def meets(self, others: Pairs) -> Ints:
        """On a grid: for each pair, how many of the same agent's pairs in `others` are in the same cell."""
        grid = self._target.place
        if not isinstance(grid, Lattice) or others._target.place is not grid or others._call is not self._call:
            raise InputError("`meets` needs two sets of pairs of one batch, which are on the same grid")
        own, theirs = (
            it.id if it._target.is_cells else it.position[:, 0] * grid.size[1] + it.position[:, 1]
            for it in (self, others)
        )
        return self._segments.for_pairs("matches", own, others._segments.ends, theirs)

    def _act(self, deed: str, details: dict[str, Any], *values: Array) -> None:
        self._call.act({deed: {"kind": self._target.number} | details}, self._segments, self.id, *values)

    def _refuse_letters(self) -> None:
        if self._target in self._call.facts.read_mail:
            raise InputError("these pairs are letters; reach their senders with `me.to(agents, ids)`, or `send` back")

    def _changed(self, column: str | Column) -> Column:
        self._refuse_letters()
        column = self._target.column(column)
        if column.name == "position":
            raise InputError("only an agent's own rule can change its position")
        column._need_numbers("changing a column of others")
        return column

    def _need_agents(self, use: str, at_both_ends: bool = False) -> None:
        for layout in (self._target, self._call.layout) if at_both_ends else (self._target,):
            if layout.is_cells:
                raise InputError(f"`{use}` is for agents, and not for the cells of {layout.name}")

    def _into(self, use: str, into: str | Column | None, sort: str) -> tuple[int, str] | None:
        if not self._call.rule._claims:
            raise InputError(f"`{use}` can lose to another agent: declare {self._call.rule.name} with `claims=True`")
        if into is None:
            return None
        column = self._call.layout.column(into)
        if not can_hold(column._sort, sort):
            raise TypeError(f"{column} holds {column._sort}s, and cannot take the {sort}s that `{use}` gets")
        return column._field("`into`")

    def add(self, column: str | Column, amount: ArrayLike) -> None:
        """Adds to a column of each other. It comes on top of what their own rule writes, unless they die."""
        column = self._changed(column)
        for at, amounts in enumerate(to_planes(column._fit_wide(amount, self._size, "pair")), column._at):
            self._act("add", {"field": (at, column._type)}, amounts)

    def take(
        self,
        column: str | Column,
        amount: ArrayLike | None = None,
        *,
        into: str | Column | None = None,
        order: ArrayLike | None = None,
        partly: bool = False,
    ) -> None:
        """Takes `amount` from a column of each other if that much is left, or else nothing; by default, all there is.

        With `partly`, it takes what is left if that is less. Those who take from the same other are served by their
        `order`, the lowest first, and else at random. When the phase ends, what each has got has been added to its own
        column `into`.
        """
        column = self._changed(column)
        # An amount is rounded as the stock was, or 0.7 could not be taken from a float32 that was set to 0.7.
        fit_amount = column._fit if column._sort == "float" else column._fit_wide
        details = {"stock": column._field("`take`"), "into": self._into("take", into, column._sort)}
        amounts = [] if amount is None else [fit_amount(amount, self._size, "pair")]
        if amounts and holds_anywhere(~(amounts[0] >= 0)):
            raise ValueError("what is taken must be 0 or more")
        # NaN comes last, and floats would round large ints into ties.
        sort = "int" if order is not None and as_array(order).dtype.kind in "iu" else "float"
        places = fit(np.nan if order is None else order, "`order`", sort, (self._size,), "pair")
        self._act("take", details | {"order": sort, "partly": switch(partly, "`partly`")}, places, *amounts)

    def assign(self, *, into: str | Column | None = None, **columns: ArrayLike) -> None:
        """Sets these columns of each other, on top of what their own rule writes.

        Of several agents that assign to the same other, a random one does and the rest do not, so the values that
        one gives stay together. Its own column `into` gains 1.
        """
        self._refuse_letters()
        if not columns:
            raise TypeError("`assign` needs a column with its values, as in `assign(state=1)`")
        if "position" in columns:
            raise InputError("only an agent's own rule can change its position")
        given = {self._target.column(name): value for name, value in columns.items()}
        words = [
            plane for it, value in given.items() for plane in to_planes(it._stored(it._fit(value, self._size, "pair")))
        ]
        numbers = [at for it in given for at in range(it._at, it._at + it._width)]
        self._act(
            "set", {"columns": numbers, "into": None if into is None else self._into("assign", into, "bool")}, *words
        )

    def claim(self, column: str | Column, *, into: str | Column | None = None) -> None:
        """Bids for each other whose int `column` is -1. One bidder's id is written there, and its `into` gains 1."""
        column = self._changed(column)
        if column._type != "int":
            raise TypeError(f"a claim writes an id, which is an int of 64 bits, but {column} holds {column._type}s")
        self._act("own", {"at": column._field("`claim`")[0], "into": self._into("claim", into, "bool")})

    def remove(self, *, into: str | Column | None = None) -> None:
        """Removes each other. Of those who remove the same one, only one's column `into` gains 1."""
        self._need_agents("remove")
        self._refuse_letters()
        self._act("remove", {"into": self._into("remove", into, "bool")})

    def send(self, mail: Mail, /, *, delay: ArrayLike = 0, **columns: ArrayLike) -> None:
        """Sends each other a letter with these values. It can be read in the next phase, or `delay` steps later."""
        self._need_agents("send", at_both_ends=True)
        if not isinstance(mail, Mail):
            raise TypeError(f"`send` needs a kind of letter from `model.mail`, not {mail!r}")
        layout = mail._target
        if layout not in self._call.facts.read_mail:
            raise InputError(f"no rule reads {layout.name}: declare it as a query, as in `step(letters=mail)`")
        if layout.number != self._target.number and self._target not in self._call.facts.read_mail:
            raise InputError(f"{layout.name} goes to other agents than {self._target.name}")
        words = self._pack(layout, "a letter", columns)
        if holds_anywhere((steps := fit(delay, "`delay`", "int", (self._size,), "pair")) < 0):
            raise ValueError(f"`delay` must be 0 or more, not {steps.min()}")
        self._act("send", {"channel": mail._description["channel"]}, steps, *words)

    def _pack(self, layout: Layout, what: str, columns: Mapping[str, ArrayLike]) -> Ints:
        values = {name: layout.column(name)._fit(value, self._size, "pair") for name, value in columns.items()}
        if missing := [name for name in layout.columns if name not in values]:
            raise TypeError(f"{what} of {layout.name} needs a value for {', '.join(missing)}")
        return layout.pack(values, self._size)

    def link(self, links: LinkSet | None = None, /, **columns: ArrayLike) -> None:
        """Links each agent with its others, both ways or in a set of `links`. One that exists gets the new values.

        Pairs that a set has found mean that set, unless another is given.
        """
        end = self._end("link", links := links or self._links)
        if links is None and columns:
            raise TypeError(f"plain links have no column {min(columns)!r}; those of `model.links` can have any")
        self._act("link", {"end": end}, *(() if links is None else self._pack(links._layout, "a link", columns)))

    def unlink(self, links: LinkSet | None = None, /) -> None:
        """Cuts those links, with all that are parallel to them. One that is made and cut at the same time is cut."""
        self._act("unlink", {"end": self._end("unlink", links or self._links)})

    def _end(self, use: str, links: LinkSet | None) -> Any:
        self._need_agents(use, at_both_ends=True)
        self._refuse_letters()
        if links is None:
            return linked(self._target)["end"]
        if not isinstance(links, LinkSet) or links._layout.model is not self._target.model:
            raise TypeError(f"`{use}` needs a set from `links` of this model, not {links!r}")
        if flaw := links._flaw_for(self._call.layout):
            raise InputError(flaw)
        if links._target is not self._target:
            raise InputError(f"{links._layout.name} leads to {links._target.name}, and not to {self._target.name}")
        return links._description["end"]


def found_by(call: Call, number: int, query: Query) -> Pairs:
    """The pairs of the rule's `query`, which has this `number`."""
    target, links = query._target, query if isinstance(query, LinkSet) else None
    pairs, place = Segments(call.batch.ends(number)), target.place
    is_shared = place is not None and place is call.layout.place

    def shortest(ways: Array, period: float) -> Array:
        if period == np.inf:
            return ways
        wrapped = kernels.run(
            ("map", "shortest"), [ways.astype(float, copy=False), np.array([period], float)], float, pairs.size
        )
        return wrapped.astype(ways.dtype, copy=False)

    @cache
    @np.errstate(all="ignore")
    def offsets() -> Array:
        if place is None or not (is_shared or (target.is_cells and call.layout.place)):
            raise AttributeError(f"there is no way from {call.layout.name} to {target.name}: they share no space")
        ways = call.read(target, number, "position") - pairs.repeat(call.read(call.layout, None, "position"))
        if isinstance(place, Lattice) and (place.is_hexagonal or not is_shared):
            return place.shortest(ways)
        return np.stack([shortest(*axis) for axis in zip(ways.T, periods(place), strict=True)]).T

    def read(name: str) -> Array:
        if links is not None and (column := links._layout.columns.get(name)) is not None:
            return column._for_a_rule(column._of_planes(call.batch.read_links(number, column._at, column._width)))
        if name == "distance" and is_hexagonal(place):
            return moves(offsets()).astype(float)
        if name == "distance":
            with np.errstate(all="ignore"):
                lengths: Array = np.sqrt(reduce(np.add, np.square(offsets().T.astype(float, copy=False))))
            return lengths
        return offsets() if name == "offset" else call.read(target, number, name)

    return Pairs(call, target, pairs, read, links)
