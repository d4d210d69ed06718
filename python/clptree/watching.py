"""Noticing what a rule on NumPy does besides deciding, where that would make its results depend on the tree."""

import pickle
import random
from collections.abc import Callable, Mapping

import numpy as np

from . import _native
from .call import Call
from .compiler import Compiler
from .errors import ModelError
from .rules import Rule
from .tracing.undoing import Copies

#: Larger arrays would take too long to compare after each call.
_MOST_ELEMENTS = 4096


def _states(generators: list[object]) -> bytes:
    return pickle.dumps([it for it in generators if it is not np.random and not isinstance(it, random.SystemRandom)])


def _global_states() -> tuple[object, bytes]:
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002


class Watch:
    """That of the rules of one simulation."""

    def __init__(self) -> None:
        self._courses: set[tuple[Rule, frozenset[object]]] = set()

    def call(
        self, call: Call, compilers: Mapping[Rule, Compiler], decide: Callable[[Call], _native.Decisions]
    ) -> _native.Decisions:
        """Has a rule `decide`, and refuses it or has it checked if it does more."""
        rule, captures = call.rule, compilers[call.rule].captures
        readers = {other: it for other, it in list(compilers.items()) if other is not rule and it.has_program}
        read = {(id(holder), name) for it in readers.values() for holder, name in it.captures.variables}
        shared = Copies(
            (holder, name)
            for holder, name in captures.variables
            if (id(holder), name) in read and not (isinstance(holder, np.ndarray) and holder.size > _MOST_ELEMENTS)
        )
        own, common = _states(captures.generators), _global_states()
        decisions = decide(call)
        # Another thread may draw from the global generators too, so a rule that does not name them is only checked.
        has_drawn = _global_states() != common
        if _states(captures.generators) != own or (has_drawn and np.random in captures.generators):
            raise ModelError(
                f"the rule {rule.name} draws from `np.random`, `random` or a generator of its own, whose numbers "
                "would go to other agents on another tree. Draw from `me.random`, as in `me.random.uniform()`"
            )
        if shared.differ() and (reader := next((other for other, it in readers.items() if it.is_outdated()), None)):
            raise ModelError(
                f"the rule {rule.name} changes a value that the rule {reader.name} has captured, which checkpoints "
                "and other MPI ranks would miss. Work it out from the step or a total, or change it between two runs"
            )
        if (course := (rule, frozenset(call.course))) not in self._courses or has_drawn:
            self._courses.add(course)
            decisions.mark_unusual()
        return decisions
