"""A model's description in the form that the engine takes."""

import json
import zlib
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from . import _native, kernels
from .arrays import Array, Ints
from .columns import Column, Layout
from .errors import InputError
from .explaining import FACT, code_facts
from .facts import Facts
from .groups import Group
from .labels import digest_of
from .parameters import Parameter
from .places import Lattice
from .queries import LinkSet, Query
from .random import key_of
from .ranks import Ranks
from .roads import Roads
from .rules import Rule, Rules

Name = TypeVar("Name", bound=Hashable)

#: The least memory that the engine takes, in bytes. An agent has an id, and a link is kept at both its ends.
_BYTES_OF_AN_ID, _BYTES_OF_A_WORD, _BYTES_OF_A_LINK = 8, 8, 24
_MOST_NAMES_ON_THE_PAGE = 12


class Stop(NamedTuple):
    """A condition that ends a run, and the numbers of the totals that it is about."""

    totals: list[int]
    condition: dict[str, Any]


class StartingSet(NamedTuple):
    """A set of links, with both ends of one after another, and the planes of their words."""

    links: LinkSet
    ends: Ints
    words: Ints


def require_room(what: str, rows: int, words: int, have_ids: bool) -> None:
    """Refuses so many new `rows` if there is no memory for their first values and then for the engine's copies."""
    _native.require_memory(what, rows * (have_ids * _BYTES_OF_AN_ID + 3 * words * _BYTES_OF_A_WORD))


@dataclass
class Plan:
    """All that has been said of a model."""

    ranks: Ranks
    #: Tells its handles from another model's. If they held the plan, a simulation would keep all first values alive.
    mark: object = field(default_factory=object)
    groups: list[Group] = field(default_factory=list)
    rules: Rules = field(default_factory=Rules)
    channels: list[Layout] = field(default_factory=list)
    logs: list[Layout] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    totals: list[dict[str, Any]] = field(default_factory=list)
    total_names: list[str] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    #: Both ends of one link after another.
    links: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    link_sets: list[StartingSet] = field(default_factory=list)
    #: Of the links that all MPI ranks must have alike, since each keeps one end.
    checksum: int = 0

    def add_links(self, ends: Ints, are_on_all_ranks: bool) -> None:
        """Adds those of one network. The first are not copied, since they may be most of the model's memory."""
        self.links = np.concatenate([self.links, ends]) if len(self.links) else ends
        if are_on_all_ranks and self.ranks.count > 1:
            self.checksum = zlib.crc32(ends.data, self.checksum)

    def layout_of(self, thing: object, use: str) -> Layout:
        """That of a group or a column, which must be this model's."""
        layout = thing._layout if isinstance(thing, Group | Column) else None
        if layout is None or layout.model is not self.mark:
            raise InputError(f"{use} of this model is needed, not {thing!r}")
        return layout

    def facts(self, is_branch: bool = False) -> Facts:
        """What follows from the model as it stands."""
        link_sets = [it.links for it in self.link_sets]
        return Facts(self.groups, list(self.rules), link_sets, bool(self.stops), is_branch, self.parameters)

    def is_divisible(self, group: Group) -> bool:
        """Whether each MPI rank makes only a part of its first values."""
        place = group._layout.place
        return not (group._layout.is_cells or (isinstance(place, Lattice) and place.capacity))

    def own_ids(self, group: Group) -> range:
        """Those of the rows whose first values this MPI rank has."""
        own = self.ranks.own(len(group._ids))
        return group._ids[own.start : own.stop] if self.is_divisible(group) else group._ids

    def common_value(self, group: Group, name: str) -> Array | None:
        """The first value of a column if one was given for all: in one row, or in none if the column has none."""
        own = group._start[name]
        if not all(self.ranks.gather(own.strides[0] == 0 or not len(own))):
            return None
        return max(self.ranks.gather(own[:1].copy()), key=len)

    def _spacing(self, group: Group) -> float:
        """The usual distance between two neighbours."""
        if (points := group._start.get("position")) is None:
            return 0.0
        corners = self.ranks.gather([points.min(axis=0), points.max(axis=0)] if len(points) else [])
        side = np.ptp([it for own in corners for it in own] or [[0]], axis=0).max()
        return float(side / max(len(group._ids), 1) ** 0.5)

    def _check_links(self) -> None:
        sums = [
            zlib.crc32(np.ascontiguousarray(it).data)
            for own in self.link_sets
            for it in (own.ends, own.words)
            if it.size
        ]
        if len(set(self.ranks.gather((self.checksum, *sums)))) > 1:
            raise InputError("the MPI ranks have made different links: give all random generators a seed")

    def _bytes(self) -> int:
        """The least memory that a start takes."""
        ids = sum(len(self.own_ids(it)) for it in self.groups if not it._layout.is_cells) * _BYTES_OF_AN_ID
        links = (len(self.links) + sum(len(it.ends) for it in self.link_sets)) // 2 * _BYTES_OF_A_LINK
        words = sum(len(self.own_ids(it)) * len(it._layout.words) for it in self.groups)
        return ids + words * _BYTES_OF_A_WORD + links

    def stated(self, facts: Facts) -> list[str]:
        """What a checkpoint must agree with, and neither its columns nor its phases show."""
        lines = [f"{it._layout.name} in {it._layout.place._describe()}" for it in self.groups if it._layout.place]
        lines += [
            f"{it._layout.name} have the labels {digest_of(it._labels)}" for it in self.groups if it._labels is not None
        ]
        for number, rule in enumerate(facts.rules, 1):
            for query in _describe_rule(rule)["queries"]:
                # The offsets of a wide neighbourhood would fill the checkpoint.
                offsets = {"offsets": zlib.crc32(str(query["offsets"]).encode())} if "offsets" in query else {}
                lines.append(f"rule {number} looks for {query | offsets}")
        lines += [
            f"{it['names'][0]} is {it['statistic']}{' of what is not missing' * it['skips_missing']}"
            + f" where {it.get('condition')}" * bool(it.get("condition"))
            for it in self.totals
        ]
        for number, rule in enumerate(facts.rules, 1):
            if it := rule._selection:
                lines.append(f"rule {number} is for {it._describe()}")
        return [FACT + it for it in lines] + self.ranks.gather(code_facts(facts))[0]

    def recipe(self, facts: Facts, kept: Sequence[str] = (), adaptation: object = None) -> _native.Recipe:
        """The model as it stands, with the lines that its checkpoints keep and the way to read one of another."""
        _native.require_memory("the model", self._bytes())
        if self.ranks.count > 1:
            self._check_links()
        keyed = zip(facts.rules, _keys(facts.rules), strict=True)
        description = {
            "kinds": [_describe_group(group, facts) for group in self.groups],
            "rules": [_describe_rule(rule) | {"key": key} for rule, key in keyed],
            "link_sets": [_describe_links(it.links) for it in self.link_sets],
            "channels": [
                {"kind": it.number, "types": [sort for _, sort in it.words], "signature": it.signature()}
                for it in self.channels
            ],
            "logs": [{"signature": it.signature()} for it in self.logs],
            "totals": self.totals,
            "stops": self.stops,
            "facts": [*self.stated(facts), *kept],
            "adaptation": adaptation,
        }
        starts = [
            (ids.start, len(ids), _first_columns(it), self.is_divisible(it), self._spacing(it))
            for it in self.groups
            for ids in [self.own_ids(it)]
        ]
        links = [(self.links, np.zeros((0, 0), np.int64)), *((it.ends, it.words) for it in self.link_sets)]
        parameters = [it._describe() for it in facts.parameters]
        return _native.Recipe(json.dumps(description), starts, links, self.ranks.count > 1, parameters)


def _first_columns(group: Group) -> Iterator[tuple[str, Array]]:
    """The type and the words of each plane. They are made one by one, since all at once may not fit the memory."""
    for name, column in group._layout.columns.items():
        values = column._stored(group._start[name])
        for plane in values.T if values.ndim == 2 else [values]:
            yield json.dumps(column._type), kernels.words(plane)


def _describe_links(links: LinkSet) -> dict[str, Any]:
    ends, layout = [it._description["end"] for it in (links, links.reversed)], links._layout
    signature = f"{layout.signature()} from {links._own.name} to {links._target.name}, {ends[0]['way']}"
    return {"ends": ends, "types": [sort for _, sort in layout.words], "signature": signature}


def _describe_group(group: Group, facts: Facts) -> dict[str, Any]:
    layout = group._layout
    ids = facts.first_ids.get(layout)
    categories = [(it._at, list(it._categories.names)) for it in layout.columns.values() if it._categories]
    return {
        "name": layout.name,
        "columns": layout.words,
        "categories": [(at, names) for at, names in categories if len(names) <= _MOST_NAMES_ON_THE_PAGE],
        "node_names": group._node_names() if isinstance(group, Roads) else [],
        "signature": layout.signature(),
        "place": layout.place._describe() if layout.place else {"kind": "nowhere"},
        "is_cells": layout.is_cells,
        "first_ids": None if ids is None else (ids.start, ids.stop),
    }


def numbered(names: Iterable[Name]) -> list[tuple[Name, int]]:
    """Each of these `names`, with how many before it are the same."""
    counts, listed = Counter[Name](), []
    for name in names:
        listed.append((name, counts[name]))
        counts[name] += 1
    return listed


def _keys(rules: list[Rule]) -> list[int]:
    """What each rule's random numbers follow from: who follows it, its name, and how many before it have both."""
    return [key_of(*names, count) for names, count in numbered((rule._layout.name, rule.name) for rule in rules)]


def _describe_rule(rule: Rule) -> dict[str, Any]:
    def describe(query: Query) -> dict[str, Any]:
        if query._own_column is None:
            return query._description
        own = rule._layout.column(query._own_column)
        if query._goal_column is not None:
            return query._description | {"ends": [own._at, rule._layout.column(query._goal_column)._at]}
        at, sort = own._compared_field("a query")
        return query._description | {"at": at, "radius": {"at": at, "sort": sort}}

    return {
        "name": rule.name if rule._function is None else f"the rule {rule.name}",
        "kind": rule._layout.number,
        "queries": [describe(query) for query in rule._queries.values()],
        "turns": "exact" if rule._turns is None else {"rounds": rule._turns},
        "selection": rule._selection and rule._selection._describe(),
        "claims": rule._claims,
        "assesses": rule._assesses,
        "is_hosted": rule._function is None,
    }
