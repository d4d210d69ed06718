"""Doing the runs of one sweep, several at a time."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .branching import outline
from .errors import InputError
from .experiments import load
from .explaining import code_facts
from .journal import Journal, Rows
from .model import Model
from .settings import FilePath, Settings, replacing
from .simulation import Simulation

Point = dict[str, Any]
Maker = FilePath | Callable[..., Model] | None


class Stopped(Exception):
    """The sweep was interrupted before this run was over."""


def _code_of(simulation: Simulation) -> list[str]:
    return code_facts(simulation._runner.dispatch.facts)


def _description(model: Model) -> object:
    plan, facts, run = model._plan, model._plan.facts(), model._settings.values["run"]
    values = [it._describe() for it in plan.parameters], model._settings.changes
    return outline(plan, facts, model.seed), plan.stated(facts), plan.stops, values, run


@dataclass
class Runs:
    """Their models are made one at a time, since the user's function may use global variables."""

    model: Maker
    steps: int | None
    settings: Point
    series: bool
    #: Those of each run, if it has others beside it.
    threads: int | None
    journal: Journal | None
    _making: threading.RLock = field(default_factory=threading.RLock)
    _is_stopped: bool = False
    #: For each that runs beside others, what its rules had captured at its start.
    _running: dict[Simulation, list[str]] = field(default_factory=dict)
    #: Whether making a model has changed what the rules of another had captured.
    _must_take_turns: bool = False

    def stop(self) -> None:
        """Ends all."""
        self._is_stopped = True

    def _check(self, _: object = None) -> None:
        if self._is_stopped:
            raise Stopped

    def figures(self, point: Point) -> Rows:
        """Those of one run."""
        with self._making:
            self._check()
            try:
                simulation, describe = self._start(point)
            finally:
                self._must_take_turns |= any(_code_of(it) != known for it, known in self._running.items())
            # The first state may come from a file that has changed.
            key = self.journal and (describe(), simulation.digest(), point, self.settings, self.steps, self.series)
            if self.journal and (known := self.journal.recall(key)) is not None:
                simulation.close()
                return known
            if self._must_take_turns or not self.threads:
                return self._noted(key, point, self._finish(simulation))
            self._running[simulation] = _code_of(simulation)
        try:
            rows: Rows | Exception = self._finish(simulation)
        except Exception as failure:
            rows = failure
        with self._making:
            del self._running[simulation]
            if self._must_take_turns:
                return self.figures(point)
        if isinstance(rows, Exception):
            raise rows
        return self._noted(key, point, rows)

    def _noted(self, key: object, point: Point, rows: Rows) -> Rows:
        if self.journal:
            self.journal.note(key, point, rows)
        return rows

    def _finish(self, simulation: Simulation) -> Rows:
        with simulation:
            summary = simulation.run(self.steps, progress=self._check)
            if self.series:
                columns = {name: values.tolist() for name, values in simulation.series().items()}
                return [(dict(zip(columns, row, strict=True)), {}) for row in zip(*columns.values(), strict=True)]
            summary.pop("rule_seconds", None)
            return [(summary.pop("totals", {}), {"steps": simulation.steps_done} | summary)]

    def _start(self, point: Point) -> tuple[Simulation, Callable[[], object]]:
        """The run, and a function that describes its model."""
        model, threads = self.model, {"run.threads": self.threads} if self.threads else {}
        settings = self.settings | {key: value for key, value in point.items() if "." in key}
        with replacing(settings):
            if not callable(model):
                settings |= {"run.seed" if key == "seed" else key: value for key, value in point.items()}
                return load(model, threads | settings), lambda: Settings.load(model, settings).native.toml()
            made = model(**{key: value for key, value in point.items() if "." not in key})
            if not isinstance(made, Model) or made.seed != point["seed"]:
                raise InputError(
                    "the function of a sweep must return a model that it has made with `clptree.Model(seed=seed)`"
                )
            return made.start(threads | settings), lambda: _description(made)
