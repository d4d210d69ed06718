"""What can be said of a model's rules without running them."""

import sys
from collections import deque

from .compiler import Compiler
from .errors import ModelError
from .facts import Facts
from .rules import Rule
from .tracing import Moment
from .tracing.captures import Captures

#: How the lines begin that a checkpoint must agree with, and those among them that are about the code of rules.
FACT = "fact: "
CODE = f"{FACT}as code, "


class Explanation(str):
    """Lines of text, which a notebook shows without quotes."""

    def __repr__(self) -> str:
        return self


def _how(rule: Rule, facts: Facts, start: Moment) -> str:
    if rule._function is None:
        return "runs in your own loop"
    try:
        trace, _ = Compiler(rule, facts).at(start)
    except ModelError as refusal:
        return f"is refused: {refusal}"
    if trace.obstacle is not None:
        return f"runs on NumPy: {trace.obstacle}"
    notes = [f"leaves {name} to NumPy" for name in dict.fromkeys(it.__name__ for it in trace.graph.foreign)]
    notes += [
        f"is traced again when the step or a total changes the course of {it}" for it in trace.graph.decisive_lines
    ]
    return "; it ".join(["is compiled", *notes])


def explain(facts: Facts, totals: int, compiles: bool) -> Explanation:
    """A line for each rule, as it would run in the first step if all totals were 1."""
    start = Moment(0, 0, [(1.0, 1)] * totals, [it._first for it in facts.parameters])
    rules = [rule for rule in facts.rules if not rule._is_history]
    ways = [_how(rule, facts, start) if compiles else "runs on NumPy: run.compile is false" for rule in rules]
    lines = (f"{rule.name} of {rule._layout.name} {how}" for rule, how in zip(rules, ways, strict=True))
    return Explanation("\n".join(lines))


def code_facts(facts: Facts) -> list[str]:
    """What a checkpoint must agree with: the code of each rule, and the values that it has captured."""
    lines, version = [], f"Python {sys.version_info.major}.{sys.version_info.minor}"
    for rule in facts.rules:
        if rule._function is not None and not rule._is_history:
            if rule not in facts.first_empty:
                held = (holder for holder, name in Captures(rule._function).variables if name is None)
                facts.first_empty[rule] = [it for it in held if isinstance(it, list | dict | set | deque) and not it]
            captures, who = (
                Captures(rule._function, facts.first_empty[rule]),
                f"{CODE}the rule {rule.name} of {rule._layout.name}",
            )
            lines.append(f"{who} is {captures.code} in {version}")
            lines += [f"{who} has {name} = {value}" for name, value in sorted(captures.values.items())]
    return lines
