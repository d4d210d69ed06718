"""What follows from all of a model's rules together."""

from collections.abc import Sequence

from .groups import Agents, Group
from .parameters import Parameter
from .queries import LinkSet
from .rules import Rule


class Facts:
    """They hold for one start of the model, whatever is added to that later."""

    def __init__(
        self,
        groups: Sequence[Group] = (),
        rules: Sequence[Rule] = (),
        link_sets: Sequence[LinkSet] = (),
        has_stops: bool = False,
        is_branch: bool = False,
        parameters: Sequence[Parameter] = (),
    ) -> None:
        self.link_sets, self.has_stops = link_sets, has_stops
        #: The ids that each kind of agent had at the start. A branch may have come from other numbers of them.
        self.first_ids = {it._layout: it._ids for it in groups if isinstance(it, Agents) and not is_branch}
        #: Those that assess come last.
        self.rules = sorted(rules, key=lambda rule: (rule._assesses, rule._is_history))
        #: The ticks before the first step, and those of a step.
        self.start = sum(rule._assesses for rule in rules)
        self.step_length = sum(rule._turns or 1 for rule in rules) or 1
        self.parameters = list(parameters)
        queries = [query for rule in rules for query in rule._queries.values()]
        #: The kinds of letter that some rule reads.
        self.read_mail = {query._target for query in queries if query._description["way"] == "mail"}
        #: For each rule, its containers that were empty at the start. Those are logs and memos, and not parameters.
        self.first_empty: dict[Rule, list[object]] = {}

    def step_at(self, tick: int) -> int:
        """The number of the step that a `tick` belongs to, from 1. It is 0 while the start is assessed."""
        return (tick - self.start) // self.step_length + 1
