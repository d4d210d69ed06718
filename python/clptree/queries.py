"""What a rule asks to see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .columns import Layout


@dataclass(frozen=True, eq=False)
class Query:
    """A way of finding others, such as `birds.within(10)`. A rule that declares one gets its `Pairs`."""

    _target: Layout
    _description: dict[str, Any]
    #: The column of the rule's own agents that it needs, if any.
    _own_column: str | None = None
    #: That of their goals, for a route.
    _goal_column: str | None = None


class Mail(Query):
    """A kind of letter. `pairs.send` posts them, and a rule that declares this as a query reads and uses them up."""


def linked(other: Layout, number: int = 0, way: str = "both") -> dict[str, Any]:
    """The description of a query for the links to `other` in the set with this `number`. Plain links are the set 0."""
    return {"way": "linked", "end": {"set": number, "other": other.number, "way": way}}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LinkSet(Query):
    """A set of links, from `Model.links`. As a query it finds the agents at their far ends, in order of id."""

    #: The agents at the near ends.
    _own: Layout
    #: Its name, its number and its columns.
    _layout: Layout
    _is_reversed: bool = False

    def __repr__(self) -> str:
        return f"<LinkSet {self._layout.signature()} from {self._own.name} to {self._target.name}>"

    @property
    def reversed(self) -> LinkSet:
        """The same links, as the agents at their far ends see them."""
        way = {"both": "both", "out": "in", "in": "out"}[self._description["end"]["way"]]
        back, layout = linked(self._own, self._layout.number, way), self._layout
        return LinkSet(self._own, back, _own=self._target, _layout=layout, _is_reversed=not self._is_reversed)

    def _flaw_for(self, own: Layout) -> str | None:
        if self._own is own:
            return None
        hint = "; use its `reversed`" if self._target is own else ""
        return f"{self._layout.name} leads from {self._own.name}, and not from {own.name}{hint}"
