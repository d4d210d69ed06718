"""What the engine's threads call: it compiles a rule, runs one, or gives what a host has decided."""

import asyncio
import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from . import _native
from .arrays import Ints
from .batch import call_rule
from .call import Call
from .compiler import Compiler
from .errors import Error
from .facts import Facts
from .rules import Rule
from .signals import uninterrupted
from .tracing import Moment
from .tracing.lines import line_of
from .watching import Watch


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

    def __init__(self, facts: Facts, compiles: bool = True) -> None:
        self.facts, self._compiles = facts, compiles
        #: Guards what follows, and the state of the runs. It is notified of each change.
        self.changed = threading.Condition()
        self.turns: dict[Rule, Turn] = {}
        #: The last turn that each host has ended.
        self.ended_turns: dict[Rule, Turn] = {}
        self.is_closed = False
        self.threads_in_rules: set[int] = set()
        self._compiling = threading.Lock()
        self._compilers: dict[Rule, Compiler] = {}
        self._watch = Watch()
        self.renew()
        # Once glibc has seen a block of this size freed, it stops handing a batch's arrays back to the system after
        # each call. Getting them again would take a fifth of a run's time.
        np.empty(8 << 20, np.uint8)

    def renew(self) -> None:
        """Before a run: takes the caller's `np.errstate`, and has the values that rules have captured read again."""
        self._errors: dict[str, Any] = {**np.geterr(), "call": np.geterrcall()}
        self._outdated = set(self._compilers)

    @contextmanager
    def _in_rule(self) -> Iterator[None]:
        if self.is_closed:
            raise Error("the simulation has been closed")
        try:
            self.threads_in_rules.add(threading.get_ident())
            with np.errstate(**self._errors):
                yield
        finally:
            self.threads_in_rules.discard(threading.get_ident())

    def _compiler(self, rule: Rule) -> Compiler:
        if rule in self._outdated or rule not in self._compilers:
            self._compilers[rule] = Compiler(rule, self.facts, self._compilers.get(rule))
            self._outdated.discard(rule)
        return self._compilers[rule]

    def compile(self, number: int, *moment: Any) -> tuple[_native.Program | None, list[int], bool]:
        """A rule's program at a `Moment` if it has one, its inputs, and whether those may differ at another."""
        rule = self.facts.rules[number]
        if rule._function is None or not self._compiles:
            return None, [], False
        with self._compiling, self._in_rule():
            trace, inputs = self._compiler(rule).at(Moment(*moment))
        return trace.program, inputs, bool(inputs or trace.graph.assumptions)

    def decide(self, batch: _native.Batch) -> _native.Decisions:
        """Calls a rule on NumPy."""
        rule = self.facts.rules[batch.rule]
        if rule._function is None:
            return self._recall(rule, batch)
        with self._in_rule():
            self._compiler(rule)
            return self._watch.call(Call(rule, batch, self.facts), self._compilers, self._call)

    def _call(self, call: Call) -> _native.Decisions:
        try:
            return call_rule(call, call.rule._function or id)
        except BaseException as failure:
            failure.add_note(self._circumstances(failure, call.rule, call.batch))
            raise

    def _circumstances(self, failure: BaseException, rule: Rule, batch: _native.Batch) -> str:
        """Where and when a rule has raised. Halving its batch finds an agent that has the same `failure` by itself."""

        def fails(part: _native.Batch) -> bool:
            try:
                call_rule(Call(rule, part, self.facts), rule._function or id)
            except Exception as other:
                return type(other) is type(failure) and line_of(other) == line_of(failure)
            return False

        culprit: _native.Batch | None = batch if isinstance(failure, Exception) and self._compiles else None
        while culprit is not None and culprit.size > 1:
            halves = np.array_split(np.argsort(culprit.ids(None)), 2)
            culprit = next(filter(fails, (culprit.select(half.tolist()) for half in halves)), None)
        who = culprit and f"for the {'cell' if rule._layout.is_cells else 'agent'} {culprit.ids(None)[0]}"
        when = f"at tick {batch.tick}, after {batch.steps_done} whole steps"
        where = (line := line_of(failure)) and f"in {line}"
        details = ", ".join(filter(None, (when, who, where)))
        return f"It was raised in the rule {rule.name} of {rule._layout.name}, {details}."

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
