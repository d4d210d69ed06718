"""The functions that the engine's threads call: they run a rule, or give what a host has decided."""

import asyncio
import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from . import _native
from .arrays import Ints
from .batch import begin, finish
from .call import Call
from .errors import Error
from .facts import Facts
from .rules import Rule
from .signals import uninterrupted


@dataclass
class Turn:
    """A batch that waits for its host."""

    batch: _native.Batch
    since: float = field(default_factory=time.monotonic)
    #: The thread and the asyncio task, if any, whose `with` block has it.
    taker: tuple[int, object] | None = None
    decisions: _native.Decisions | None = None

    @cached_property
    def ids(self) -> Ints:
        """Those of its agents, in ascending order."""
        return self.batch.ids(None)


def current_task() -> object:
    """The asyncio task that runs on this thread, if any."""
    try:
        return asyncio.current_task()
    except RuntimeError:
        return None


class Dispatch:
    """It belongs to one simulation, and holds no reference to that."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        #: Guards what follows, and the state of the runs. It is notified of each change.
        self.changed = threading.Condition()
        self.turns: dict[Rule, Turn] = {}
        #: The last turn that each host has ended.
        self.ended_turns: dict[Rule, Turn] = {}
        self.is_closed = False
        self.threads_in_rules: set[int] = set()

    def functions(self) -> list[Callable[[_native.Batch], _native.Decisions]]:
        """One for each rule."""
        # Once glibc has seen a block of this size freed, it stops handing a batch's arrays back to the system after
        # each call. Getting them again would take a fifth of a run's time.
        np.empty(8 << 20, np.uint8)
        return [partial(self._recall if it._function is None else self._run, it) for it in self.facts.rules]

    def _run(self, rule: Rule, batch: _native.Batch) -> _native.Decisions:
        if self.is_closed or rule._function is None:
            raise Error("the simulation has been closed")
        call, thread = Call(rule, batch, self.facts), threading.get_ident()
        try:
            self.threads_in_rules.add(thread)
            me, pairs = begin(call)
            result: object = rule._function(me, **pairs)
            if result is not None:
                raise TypeError(f"the rule {rule.name} returned something, which would be lost: assign it to a column")
            return finish(me)
        except BaseException as failure:
            where = f"at tick {batch.tick}, after {batch.steps_done} whole steps"
            failure.add_note(f"It was raised in the rule {rule.name} of {rule._layout.name}, {where}.")
            raise
        finally:
            self.threads_in_rules.discard(thread)
            call.end()

    def _recall(self, rule: Rule, batch: _native.Batch) -> _native.Decisions:
        with self.changed:
            turn = self.ended_turns[rule]
            if turn.decisions is None:
                raise Error(f"{rule.name} has not had its turn")
            return turn.decisions.select(np.searchsorted(turn.ids, batch.ids(None)), batch)

    def wait_for(self, job: Callable[[], int]) -> int:
        """Does a `job` that calls the rules on another thread, so that Ctrl-C can end it by failing them."""
        with ThreadPoolExecutor(1) as pool:
            try:
                future = uninterrupted(pool.submit)(job)
                while not uninterrupted(wait)([future], 0.1).done:
                    pass
                return future.result()
            finally:
                self.is_closed = True
                self.interrupt_rules()

    def interrupt_rules(self) -> None:
        """Raises KeyboardInterrupt in the rules that are running, which fails the run."""
        for thread in list(self.threads_in_rules):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt))
