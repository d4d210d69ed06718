"""Running the engine on a thread of its own, so that the caller's can take Ctrl-C, show progress or be a host."""

import json
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from . import _native, signals
from .dispatch import Dispatch, Turn, current_task
from .errors import Error
from .signals import uninterrupted

#: How often a wait looks up, in seconds.
GLANCE = 0.1


class Runner:
    """Takes a simulation to a tick. `dispatch.changed` guards its state."""

    def __init__(self, native: _native.Simulation, dispatch: Dispatch, patience: float, is_saved: bool) -> None:
        self.native, self.dispatch, self.changed = native, dispatch, dispatch.changed
        self.is_running = self.is_over = False
        #: Whether a caller has asked for the run, and not just a host that waits for its turn.
        self.is_ordered = False
        self.summary: dict[str, Any] = {}
        #: Why it cannot go on, if it cannot.
        self.failure: str | None = None
        self._exception: BaseException | None = None
        self._patience, self._target = patience, 0
        #: The first tick at which a host may yet have to act, and the turn that waits there, if one does.
        self._unserved = 0
        self._turn: Turn | None = None
        self._is_stopping = self._may_have_late_stop = False
        self._process, self._is_saved = os.getpid(), is_saved
        if is_saved:
            signals.close_before_ending(self.close)

    def take_failure(self) -> BaseException:
        """The exception that has ended the run. Only the first caller gets that itself.

        Once it is raised, its traceback leads to the simulation, which would never be freed if it were still held here.
        """
        exception, self._exception = self._exception, None
        return Error(f"the simulation has failed, and cannot go on: {self.failure}") if exception is None else exception

    @property
    def is_in_own_process(self) -> bool:
        """Whether this is no forked child."""
        return os.getpid() == self._process

    def check_process(self) -> None:
        """Refuses any use in a forked child, before a lock is taken that may never be released there."""
        if not self.is_in_own_process:
            raise Error("a simulation cannot be used in a forked process, which lacks its threads: start one there")

    def check(self) -> None:
        """Refuses a call that could never return."""
        self.check_process()
        if threading.get_ident() in self.dispatch.threads_in_rules:
            raise Error("a rule cannot use its own simulation; it sees the world through `me` and its queries")
        if self.dispatch.is_closed:
            raise Error("the simulation has been closed")

    @uninterrupted
    def aim_at(self, tick: int, is_ordered: bool) -> None:
        """Starts a run to `tick`, or makes the one that is under way go at least so far."""
        with self.changed:
            self.check()
            if self.failure is not None:
                raise self.take_failure()
            self._target = max(self._target, tick) if self.is_running else tick
            # A host must not overrule a stop that another caller has asked for its own run.
            self._is_stopping &= self.is_ordered and not is_ordered
            self.is_ordered = is_ordered or (self.is_running and self.is_ordered)
            if not self.is_running:
                self.dispatch.renew()
                self.native.forget_programs()
                threading.Thread(target=self._run, name="clptree run", daemon=True).start()
                self.is_running, self._is_stopping = True, False

    def _run_until(self, target: int) -> Any:
        """Returns the summary. The engine rests before the tick of each host, until that has decided."""
        while (hosted := self.native.next_hosted(max(self._unserved, self.native.tick))) and hosted[0] < target:
            tick, rule = hosted
            summary = json.loads(self.native.run_until(tick))
            if summary["ticks"] < tick or self.native.is_over() or not self._serve_host(rule):
                return summary
            self._unserved = tick + 1
        return json.loads(self.native.run_until(target))

    def _serve_host(self, number: int) -> bool:
        """Offers the host with this rule its turn, and says whether it has ended that before the run was stopped."""
        rule, is_new = self.dispatch.facts.rules[number], self._turn is None
        turn = self._turn or Turn(self.native.hosted_batch(number))
        if not turn.batch.size:
            return True
        with self.changed:
            if is_new:
                self._turn = self.dispatch.turns[rule] = turn
                self.changed.notify_all()
            self.changed.wait_for(lambda: turn.decisions is not None or self._is_stopping or self.dispatch.is_closed)
            if turn.decisions is not None:
                self._turn, self.dispatch.ended_turns[rule] = None, turn
        return turn.decisions is not None

    def _run(self) -> None:
        while True:
            with self.changed:
                target = self._target
            try:
                summary, failure = self._run_until(target), None
            except BaseException as raised:
                summary, failure = self.summary, raised
            with self.changed:
                self.summary, self._exception = summary, failure
                self.failure = None if failure is None else repr(failure)
                if failure is None and not self._is_stopping:
                    is_short = summary["ticks"] < target
                    # A stop that comes just as a run ends is kept by the engine, and cuts the next one short.
                    self.is_over = is_short and not self._may_have_late_stop
                    self._may_have_late_stop &= not is_short
                    if not self.is_over and summary["ticks"] < self._target:
                        continue
                self.is_running = False
                self.changed.notify_all()
                return

    @uninterrupted
    def stop(self) -> None:
        """Has the run that is under way, if any, end before its next window."""
        self.check_process()
        with self.changed:
            if self.is_running:
                self._is_stopping = self._may_have_late_stop = True
                self.native.stop()
                self.changed.notify_all()

    @uninterrupted
    def glance(self, is_done: Callable[[], bool], seconds: float = GLANCE) -> bool:
        """Waits a moment until something `is_done`, and says whether it is. A host that never comes is an error."""
        with self.changed:
            if self.changed.wait_for(is_done, seconds):
                return True
            for rule, turn in self.dispatch.turns.items():
                if turn.taker is None and not self._is_stopping and time.monotonic() - turn.since > self._patience:
                    turn.since, self.is_ordered = time.monotonic(), False
                    self.stop()
                    raise Error(
                        f"time has waited {self._patience:g} s for {rule.name} (run.attach_timeout), whose turn "
                        "nobody takes: use `with simulation.turn(host)`, in the order in which they were attached"
                    )
            return False

    @uninterrupted
    def expect_hosts(self, would_block: bool) -> None:
        """Before a wait for time to go on: starts the clock for the turns that wait, unless the caller has one open."""
        self.check_process()
        with self.changed:
            for host, turn in self.dispatch.turns.items():
                thread, task = turn.taker or (None, None)
                if thread == threading.get_ident() and (would_block or task is current_task()):
                    raise Error(f"time cannot go on inside the turn of {host.name}: end its `with` block first")
                turn.since = time.monotonic()

    def rest(self) -> None:
        """Waits until no run is under way. One that only waits for a host is stopped, since the state is whole then."""
        self.check()

        def waits_for_a_host() -> bool:
            return bool(self.dispatch.turns) and not (self.is_ordered or self._is_stopping)

        if self.is_running and self.is_ordered:
            self.expect_hosts(would_block=True)
        while self.is_running:
            if self.glance(lambda: not self.is_running or waits_for_a_host()) and waits_for_a_host():
                self.stop()

    def close(self) -> None:
        """Ends the run and all threads, also those of rules that would never return."""
        if not self.is_in_own_process:
            return None
        if threading.get_ident() in self.dispatch.threads_in_rules:
            # The garbage collector may call this from anywhere.
            return threading.Thread(target=self.close, daemon=True).start()
        try:
            self.stop()
            # A run that is saved gets all the time that it needs to come to rest. `run.stuck_after` limits that.
            while self._is_saved and not self.glance(lambda: not self.is_running):
                pass
            if not self.dispatch.turns:
                self.glance(lambda: not self.is_running, 1.0)
        finally:
            self._abandon()
        try:
            while not self.glance(lambda: not self.is_running):
                pass
            self.native.close()
        finally:
            signals.forget(self.close)

    @uninterrupted
    def _abandon(self) -> None:
        """Fails the rules and the searches that are still under way."""
        with self.changed:
            self.dispatch.is_closed = True
            self.changed.notify_all()
            self.dispatch.interrupt_rules()
            self.native.abandon()
