"""A host's turn: the part of a step in which its own code acts for its agents."""

import asyncio
import threading
import time
from collections.abc import Callable
from typing import Any

from . import signals
from .batch import Batch, begin, finish
from .call import Call
from .dispatch import current_task
from .errors import Error
from .rules import Host
from .runner import Runner
from .signals import protected, uninterrupted


class HostTurn:
    """The context manager of `Simulation.turn`, for `with` and for `async with`."""

    def __init__(self, runner: Runner, host: Host, end_of_step: Callable[[], int]) -> None:
        self._runner, self._host, self._end_of_step = runner, host, end_of_step
        self._runs_in_vain = 0
        #: The batch, while this has the turn.
        self._me: Batch | None = None
        self._holds_signals = False

    @uninterrupted
    def _has_come(self) -> bool:
        """Makes time go on, and waits a moment for the turn."""
        runner, turns = self._runner, self._runner.dispatch.turns
        with runner.changed:
            runner.check()
            if self._host in turns:
                return True
            if not runner.is_running:
                if runner.failure is not None:
                    raise runner.take_failure()
                # The first run may only finish the step of the last turn, and another may have been stopped.
                self._runs_in_vain += 1
                if runner.is_over or self._runs_in_vain > 3:
                    raise Error(f"{self._host.name} gets no turn: the model has stopped, or its agents are gone")
                runner.aim_at(self._end_of_step(), is_ordered=False)
            runner.glance(lambda: self._host in turns or not runner.is_running)
            return self._host in turns

    @uninterrupted
    def _open(self) -> Any:
        with self._runner.changed:
            turn = self._runner.dispatch.turns.get(self._host)
            if turn is None or turn.taker is not None:
                raise Error(f"the turn of {self._host.name} has been taken already")
            self._me, pairs = begin(Call(self._host, turn.batch, self._runner.dispatch.facts))
            turn.taker = threading.get_ident(), current_task()
        return (self._me, *pairs.values()) if pairs else self._me

    @uninterrupted
    def _close(self, counts: bool) -> None:
        runner, me, self._me = self._runner, self._me, None
        if me is None:
            return
        runner.check_process()
        with runner.changed:
            turn = runner.dispatch.turns[self._host]
            try:
                if counts:
                    decisions = finish(me)
                    runner.aim_at(self._end_of_step(), is_ordered=False)
                    runner.dispatch.turns.pop(self._host).decisions = decisions
            finally:
                turn.taker, turn.since = None, time.monotonic()
                me._call.end()
                runner.changed.notify_all()

    def _has_had_effect(self) -> bool:
        """Waits a moment for the end of the step or for the next turn, so that what the host sees next repeats."""
        runner = self._runner
        is_done = runner.glance(lambda: bool(runner.dispatch.turns) or not runner.is_running)
        if runner.failure is not None:
            raise runner.take_failure()
        return is_done

    @protected
    def _end(self, counts: bool) -> None:
        try:
            self._close(counts)
        finally:
            holds_signals, self._holds_signals = self._holds_signals, False
            if holds_signals:
                signals.release()

    @protected
    def __enter__(self) -> Any:
        self._runner.expect_hosts(would_block=True)
        while not self._has_come():
            pass
        # The hold lasts through the block, so that Ctrl-C cannot come between taking the turn and giving it back.
        self._holds_signals = signals.hold()
        try:
            return self._open()
        except BaseException:
            self._end(counts=False)
            raise

    @protected
    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._end(counts=failure is None)
        while failure is None and not self._has_had_effect():
            pass

    async def __aenter__(self) -> Any:
        self._runner.expect_hosts(would_block=False)
        while not await asyncio.to_thread(self._has_come):
            pass
        try:
            return self._open()
        except BaseException:
            self._close(counts=False)
            raise

    async def __aexit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._close(counts=failure is None)
        while failure is None and not await asyncio.to_thread(self._has_had_effect):
            pass
