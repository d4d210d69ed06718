"""A host's turn: the part of a step in which its own code acts for its agents."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from .batch import Batch, begin, finish
from .call import Call
from .errors import Error
from .groups import Rule
from .runner import Runner


class HostTurn:
    """The context manager of `Simulation.turn`, for `with` and for `async with`."""

    _me: Batch

    def __init__(self, runner: Runner, rule: Rule, end_of_step: Callable[[], int]) -> None:
        self._runner, self._rule, self._end_of_step = runner, rule, end_of_step
        self._runs_in_vain = 0

    def _has_come(self) -> bool:
        """Makes time go on, and waits a moment for the turn."""
        runner, turns = self._runner, self._runner.dispatch.turns
        with runner.changed:
            runner.check()
            if self._rule in turns:
                return True
            if not runner.is_running:
                if runner.failure is not None:
                    raise runner.failure
                # The first run may only finish the step of the last turn, and another may have been stopped.
                self._runs_in_vain += 1
                if runner.is_over or self._runs_in_vain > 3:
                    raise Error(f"{self._rule.name} gets no turn: the model has stopped, or its agents are gone")
                runner.aim_at(self._end_of_step(), is_ordered=False)
            runner.glance(lambda: self._rule in turns or not runner.is_running)
            return self._rule in turns

    def _open(self) -> Any:
        with self._runner.changed:
            turn = self._runner.dispatch.turns.get(self._rule)
            if turn is None or turn.is_open:
                raise Error(f"the turn of {self._rule.name} has been taken already")
            turn.is_open = True
        self._me, pairs = begin(Call(self._rule, turn.batch, self._runner.dispatch.facts))
        return (self._me, *pairs.values()) if pairs else self._me

    def __enter__(self) -> Any:
        self._runner.expect_hosts()
        while not self._has_come():
            pass
        return self._open()

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        runner = self._runner
        with runner.changed:
            turn = runner.dispatch.turns[self._rule]
            try:
                if failure is None:
                    decisions, end = finish(self._me), self._end_of_step()
                    runner.aim_at(end, is_ordered=False)
                    runner.dispatch.turns.pop(self._rule).decisions = decisions
            finally:
                turn.is_open, turn.since = False, time.monotonic()
                self._me._call.end()
                runner.changed.notify_all()

    async def __aenter__(self) -> Any:
        self._runner.expect_hosts()
        while not await asyncio.to_thread(self._has_come):
            pass
        return self._open()

    async def __aexit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.__exit__(failure)
