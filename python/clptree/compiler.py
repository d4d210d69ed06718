"""Turning a rule into a program, or finding out why it must run on NumPy."""

from collections import deque
from typing import NamedTuple

import numpy as np

from . import _native
from .batch import call_rule
from .call import Call
from .errors import ModelError
from .facts import Facts
from .rules import Rule
from .traced_batch import TracedBatch
from .tracing import Graph, Moment, Untraceable
from .tracing.captures import Captures
from .tracing.lines import line_of
from .tracing.stand_ins import with_stand_ins
from .tracing.undoing import Copies

#: A rule that branches on the step or on a total keeps its programs for so many cases.
_MOST_CASES = 16


class Trace(NamedTuple):
    """What one call of a rule with symbols has given."""

    graph: Graph
    program: _native.Program | None
    #: Why there is no program.
    obstacle: str | None = None

    def inputs_at(self, moment: Moment) -> list[int] | None:
        """Those of its program, unless the rule would do something else at this `moment`."""
        try:
            holds = all(assumption(moment) for assumption in self.graph.assumptions)
            return [word(moment) for word in self.graph.inputs] if holds else None
        except Exception:
            # The rule meets the same when it is called again.
            return None


def _obstacle_in(graph: Graph, rule: Rule, facts: Facts) -> str | None:
    """What in a `graph` depends on the batch. If that reaches a result for certain, the rule is refused."""
    results = set(graph.live(graph.results()))
    for node in graph.live([*results, *graph.checks]):
        name, *details = graph.nodes[node].operation
        if name == "across" and node in results and len(facts.first_ids.get(rule._layout, ())) != 1:
            raise ModelError(
                f"the rule {rule.name} takes `{details[0]}` across its batch, in {details[1]}. Who shares a batch "
                "depends on the tree, so the result would not repeat. Declare a total, such as `model.mean(...)`, and "
                "read it with `me.total`; or reduce the pairs of a query, as in `near.mean(near.x)`"
            )
        if name == "across":
            return f"it takes `{details[0]}` across its batch, in {details[1]}"
        if name == "of_user":
            return "it uses `row` of some pairs for more than an index"
    return None


def trace(rule: Rule, facts: Facts, captures: Captures, moment: Moment) -> Trace:
    """Calls a `rule` with symbols."""
    graph = Graph(moment)
    if captures.obstacle is not None or rule._function is None:
        return Trace(graph, None, captures.obstacle)
    function, variables = with_stand_ins(rule._function, captures)
    copies, obstacle = Copies([*captures.variables, *variables]), None
    try:
        call_rule(Call(rule, TracedBatch(rule, graph), facts), function)
    except (Untraceable, Exception) as failure:
        # If the rule is wrong, NumPy will say how.
        reason = str(failure) if isinstance(failure, Untraceable) else f"tracing it has raised {type(failure).__name__}"
        obstacle = ", in ".join(filter(None, (reason, line_of(failure))))
    finally:
        has_changed = copies.restore()
    obstacle = (
        obstacle
        or _obstacle_in(graph, rule, facts)
        or ("it changes something outside the model" if has_changed else None)
    )
    return Trace(graph, None if obstacle else _native.Program(graph.json(), graph.tables, graph.foreign), obstacle)


class Compiler:
    """The programs of one rule, for as long as what it has captured stays the same."""

    def __init__(self, rule: Rule, facts: Facts, earlier: "Compiler | None" = None) -> None:
        assert rule._function is not None
        self._rule, self._facts, self.captures = rule, facts, Captures(rule._function)
        self._state = self.captures.code, self.captures.values, self.captures.orders, np.geterr()
        is_the_same = earlier is not None and self.captures.is_whole and earlier._state == self._state
        self._traces: deque[Trace] = earlier._traces if earlier and is_the_same else deque(maxlen=_MOST_CASES)

    @property
    def has_program(self) -> bool:
        """Whether it has been compiled for any moment."""
        return any(it.program is not None for it in self._traces)

    def is_outdated(self) -> bool:
        """Whether what the rule has captured has changed."""
        assert self._rule._function is not None
        return Captures(self._rule._function).values != self.captures.values

    def at(self, moment: Moment) -> tuple[Trace, list[int]]:
        """The trace that holds at a `moment`, and its inputs."""
        for known in self._traces:
            if (inputs := known.inputs_at(moment)) is not None:
                return known, inputs
        self._traces.appendleft(new := trace(self._rule, self._facts, self.captures, moment))
        return new, new.inputs_at(moment) or []
