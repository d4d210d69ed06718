"""What follows from all of a model's rules together."""

from collections.abc import Sequence

from .columns import Layout
from .groups import Agents, Group
from .places import Lattice
from .rules import Rule

#: With a wider search than this, a tile would copy too much of its surroundings.
_WIDEST_IN_CROWDS = 32


class Facts:
    """They decide the model's digest, so the ways in which they follow can never change."""

    def __init__(
        self, groups: Sequence[Group] = (), rules: Sequence[Rule] = (), has_stops: bool = False, is_branch: bool = False
    ) -> None:
        self.has_stops = has_stops
        #: The ids that each kind of agent had at the start. A branch may have come from other numbers of them.
        self.first_ids = {it._layout: it._ids for it in groups if isinstance(it, Agents) and not is_branch}
        #: Those that assess come last.
        self.rules = sorted(rules, key=lambda rule: rule._assesses)
        queries = [(rule, query) for rule in rules for query in rule._queries.values()]
        #: The kinds of letter that some rule reads.
        self.read_mail = {query._target for _, query in queries if query._description["kind"] == "mail"}

        layouts = [group._layout for group in groups]
        with_lps = {it for it in layouts if it.has_addresses or it.is_hosted}
        with_lps |= {rule._layout for rule in rules if rule._turns > 1}
        for rule, query in queries:
            kind, radius = query._description["kind"], query._description.get("radius")
            if kind in ("linked", "mail"):
                with_lps.add(rule._layout)
            if kind != "cells" and (radius is None or radius > _WIDEST_IN_CROWDS):
                with_lps.add(query._target)
        places = {it.place for it in with_lps}
        #: The kinds of agent that live together in the LPs of a grid's tiles, which is several times as fast. Those on
        #: one grid all do, unless any of them needs an LP of its own.
        self.in_crowds: set[Layout] = {
            it for it in layouts if isinstance(it.place, Lattice) and not it.is_cells and it.place not in places
        }
