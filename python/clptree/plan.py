"""A model's description in the form that the engine takes."""

import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import _native
from .arrays import Ints
from .columns import Column, Layout
from .errors import InputError
from .facts import Facts
from .groups import Group
from .places import Lattice
from .queries import Query
from .rules import Rule, Rules

#: The least memory that the engine takes, in bytes. A row has an id; a word is copied on its way in, and then stored.
_BYTES_OF_A_ROW, _BYTES_OF_A_WORD, _BYTES_OF_AN_LP, _BYTES_OF_A_LINK = 8, 16, 150, 48


class Stop(NamedTuple):
    """A condition that ends a run, and the numbers of the totals that it is about."""

    totals: list[int]
    condition: dict[str, Any]


def require_room(what: str, rows: int, words: int, have_lps: bool) -> None:
    """Refuses so many new `rows` if there is no memory for their first values and then for the engine's copies."""
    engine = _BYTES_OF_A_ROW + max(words, 1) * _BYTES_OF_A_WORD + have_lps * _BYTES_OF_AN_LP
    _native.require_memory(what, rows * (engine + 8 * max(words, 1)))


@dataclass
class Plan:
    """All that has been said of a model."""

    groups: list[Group] = field(default_factory=list)
    rules: Rules = field(default_factory=Rules)
    channels: list[Layout] = field(default_factory=list)
    totals: list[dict[str, Any]] = field(default_factory=list)
    total_names: list[str] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    #: Both ends of one link after another.
    links: list[Ints] = field(default_factory=list)

    def layout_of(self, thing: object, use: str) -> Layout:
        """That of a group or a column, which must be this model's."""
        layout = thing._layout if isinstance(thing, Group | Column) else None
        if layout is None or layout.model is not self:
            raise InputError(f"{use} of this model is needed, not {thing!r}")
        return layout

    def facts(self, is_branch: bool = False) -> Facts:
        """What follows from the model as it stands."""
        return Facts(self.groups, list(self.rules), bool(self.stops), is_branch)

    def _bytes(self, facts: Facts) -> int:
        """The least memory that a start takes."""
        with_lps = (it for it in self.groups if not it._layout.is_cells and it._layout not in facts.in_crowds)
        rows = sum(len(it._ids) * _BYTES_OF_A_ROW + it._start.size * _BYTES_OF_A_WORD for it in self.groups)
        links = sum(len(ends) // 2 for ends in self.links) * _BYTES_OF_A_LINK
        return rows + sum(len(it._ids) for it in with_lps) * _BYTES_OF_AN_LP + links

    def _stated(self, facts: Facts) -> list[str]:
        """What a checkpoint must agree with, and neither its columns nor its phases show."""
        lines = [f"{it._layout.name} in {it._layout.place._describe()}" for it in self.groups if it._layout.place]
        for number, rule in enumerate(facts.rules, 1):
            for query in _describe_rule(rule)["queries"]:
                # The offsets of a wide neighbourhood would fill the checkpoint.
                offsets = {"offsets": zlib.crc32(str(query["offsets"]).encode())} if "offsets" in query else {}
                lines.append(f"rule {number} looks for {query | offsets}")
        lines += [
            f"{it['name']} is {it['statistic']}{' of what is not missing' * it['skips_missing']}" for it in self.totals
        ]
        return lines

    def recipe(self, facts: Facts) -> _native.Recipe:
        """The model as it stands."""
        _native.require_memory("the model", self._bytes(facts))
        description = {
            "groups": [self._describe_group(group, facts) for group in self.groups],
            "rules": [_describe_rule(rule) for rule in facts.rules],
            "channels": [
                {"group": it.number, "width": len(it.word_names()), "signature": it.signature()} for it in self.channels
            ],
            "totals": self.totals,
            "stops": self.stops,
            "facts": self._stated(facts),
        }
        starts = [(group._ids.start, group._start) for group in self.groups]
        return _native.Recipe(json.dumps(description), starts, np.concatenate([np.empty(0, np.int64), *self.links]))

    def _describe_group(self, group: Group, facts: Facts) -> dict[str, Any]:
        layout = group._layout
        is_in_crowds, ids = layout in facts.in_crowds, facts.first_ids.get(layout)
        reaches = [
            self._reach(query, rule._layout, group)
            for rule in self.rules
            for query in rule._queries.values()
            if query._target is layout and query._description["kind"] in ("near", "nearest")
        ]
        return {
            "name": layout.name,
            "words": layout.word_names(),
            "sorts": [it._sort for it in layout.columns.values() for _ in range(it._width)],
            "signature": layout.signature() + (" in crowds" if is_in_crowds else ""),
            "place": layout.place._describe() if layout.place else {"kind": "nowhere"},
            "storage": "tiles" if layout.is_cells else "crowds" if is_in_crowds else "rows",
            "is_hosted": layout.is_hosted,
            "first_ids": None if ids is None else (ids.start, ids.stop),
            "index": _index_cell(group, reaches) if reaches and not is_in_crowds else None,
        }

    def _reach(self, query: Query, own: Layout, target: Group) -> float:
        """About how far a query looks."""
        if query._description["kind"] == "nearest":
            return _spacing(target, query._description["count"])
        if query._own_column is None:
            return float(query._description["radius"])
        radii = own.column(query._own_column)._of_state(self.groups[own.number]._start)
        return _rounded(float(radii[np.isfinite(radii)].max(initial=0))) / 2


def _spacing(group: Group, count: int) -> float:
    """The side of a cell that would hold so many of the agents, if they were spread evenly."""
    place, positions = group._layout.place, group._layout.column("position")._of_state(group._start)
    sides = place.size if place and place.size else np.ptp(positions, axis=0) if len(positions) else [1.0]
    side = max(sides) / math.sqrt(max(len(positions) / count, 1))
    return _rounded(side) or 1.0


def _rounded(length: float) -> float:
    """The next power of two. That is the same for most first states of one model, as a branch needs it to be."""
    return math.ldexp(1.0, math.frexp(length)[1]) if 0 < length < math.inf else 0.0


def _index_cell(group: Group, reaches: Sequence[float]) -> float:
    """The cell size of the index. It decides the order of pairs, and so of sums, so this can never change."""
    place = group._layout.place
    if isinstance(place, Lattice):
        return max(*reaches, 2.0)
    return max(max(reaches) or _spacing(group, 1), max(place.size) * 1e-9 if place and place.size else 0.0)


def _describe_rule(rule: Rule) -> dict[str, Any]:
    def describe(query: Query) -> dict[str, Any]:
        if query._own_column is None:
            return query._description
        at, sort = rule._layout.column(query._own_column)._field("a query")
        return query._description | {"at": at, "radius": {"at": at, "sort": sort}}

    return {
        "name": rule.name if rule._function is None else f"the rule {rule.name}",
        "group": rule._layout.number,
        "queries": [describe(query) for query in rule._queries.values()],
        "turns": rule._turns,
        "claims": rule._claims,
        "assesses": rule._assesses,
        "is_hosted": rule._function is None,
    }
