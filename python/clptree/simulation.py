"""A model that has started."""

from __future__ import annotations

import asyncio
import json
import tomllib
import warnings
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _native, table
from .arrays import Array, Ints, whole
from .dispatch import Dispatch
from .editing import update
from .errors import Error, InputError, suggest
from .explaining import CODE, code_facts
from .groups import Agents, Grid, Group
from .hosting import HostTurn
from .labels import labels_by_id
from .logs import Log
from .parameters import split_off
from .progress import Progress
from .queries import LinkSet
from .ranks import Ranks
from .recording import Recorder
from .report import Report, live_frame
from .rules import Host
from .runner import Runner
from .settings import Changes, FilePath, Settings, as_lines
from .table import Table

#: How long Ctrl-C waits for the run to come to rest. After that it does so in the background.
_STOPPING_SECONDS = 2.0
_LAST_TICK = 2**63 - 1


class Simulation:
    """A model that has started, from `Model.start` or `clptree.load`. Between runs it rests, and can be read.

    Its threads end with `close`, at the end of a `with` block, or when nothing refers to it any more.
    """

    def __init__(
        self,
        native: _native.Simulation,
        settings: Settings,
        dispatch: Dispatch,
        groups: Sequence[Group],
        showing: tuple[bool, bool],
        ranks: Ranks,
        recorder: Recorder,
    ) -> None:
        self._native, self._settings, self._groups, self._warned = native, settings, list(groups), 0
        self._ranks, self._recorder = ranks, recorder
        self._is_saved = settings.values["checkpoint"]["dir"] is not None
        self._runner = Runner(native, dispatch, settings.native.attach_timeout, self._is_saved)
        weakref.finalize(self, _close, self._runner, recorder)
        self._first_end = native.end_of(0)
        self._step_length = native.end_of(1) - self._first_end
        self._url = native.page_url()
        report, watch = showing
        if watch and not ranks.number:
            native.follow(settings.native)
        self._is_recorded = report or self._url is not None
        if report:
            native.record()
        self._pass_warnings_on()

    def __repr__(self) -> str:
        return f"<Simulation after {self.steps_done} steps, at tick {self.tick}>"

    def _repr_html_(self) -> str | None:
        return None if self._url is None else live_frame(self._url)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stops it for good, and ends its threads. With the setting checkpoint.dir, it is saved first."""
        _close(self._runner, self._recorder)

    @property
    def url(self) -> str | None:
        """The address of its live page, if it was started with `watch=True` or has the setting metrics.listen.

        It has the token that lets the page steer. A notebook shows that page in the place of the simulation.
        """
        return self._url

    @property
    def tick(self) -> int:
        """The tick that it has reached. A step has one or several."""
        return self._native.tick

    @property
    def steps_done(self) -> int:
        """The number of whole steps that are over."""
        return self._steps_at(self.tick)

    @property
    def is_over(self) -> bool:
        """Whether the model's `stop_when` holds, so that no more steps will run."""
        has_stops = self._runner.dispatch.facts.has_stops
        return self._runner.is_over or (has_stops and self._with_totals().is_over())

    def _steps_at(self, tick: int) -> int:
        return max(tick - self._first_end, 0) // self._step_length

    def _end_of(self, steps: int) -> int:
        return min(self._first_end + steps * self._step_length, _LAST_TICK)

    def _target(self, steps: int | None) -> int:
        run, facts = self._settings.values["run"], self._runner.dispatch.facts
        if steps is not None:
            return self._end_of(self.steps_done + whole(steps, "the number of steps", 0))
        if run["steps"] is not None:
            return self._end_of(run["steps"])
        # The default number of ticks would end a model with phases at any point of a step.
        if not self._groups or self._settings.native.has("run.ticks"):
            return int(run["ticks"])
        if not facts.has_stops:
            raise InputError("say how many steps to run, as in `run(100)`, or set run.steps, or give it a `stop_when`")
        return _LAST_TICK

    def _has_ended(self) -> bool:
        has_ended = self._runner.glance(lambda: not self._runner.is_running)
        self._recorder.collect(self._native)
        for warning in self._native.take_edits():
            warnings.warn(warning, RuntimeWarning, stacklevel=4)
        return has_ended

    def _conclude(self) -> dict[str, Any]:
        if self._runner.failure is not None:
            raise self._runner.take_failure()
        self._pass_warnings_on()
        totals = {name: exact or _figure(value) for name, value, exact in self._native.last_totals()}
        results = {name: _figure(value) for name, value in self._native.results()}
        figures = {"totals": totals, "rule_seconds": self._seconds_of_rules()}
        summary = self._runner.summary | results | {name: it for name, it in figures.items() if it}
        return self._ranks.gather(summary)[0]

    def _seconds_of_rules(self) -> dict[str, float]:
        seconds = defaultdict[str, float](float)
        for of_rank in self._ranks.gather(self._native.seconds_of_rules()):
            for rule, own in zip(self._runner.dispatch.facts.rules, of_rank, strict=True):
                seconds[f"{rule._layout.name}.{rule.name}"] += own
        return dict(seconds)

    def _note_code(self) -> None:
        """Has the checkpoints from now on keep the values that the rules have captured by now."""
        self._native.restate(CODE, code_facts(self._runner.dispatch.facts))

    def _pass_warnings_on(self) -> None:
        new = self._native.warnings()[self._warned :]
        self._warned += len(new)
        for warning in new:
            warnings.warn(warning, RuntimeWarning, stacklevel=5)

    def run(
        self, steps: int | None = None, *, progress: bool | Callable[[Simulation], object] | None = None
    ) -> dict[str, Any]:
        """Runs until so many more `steps` are over, or else to the config's end. Returns the summary of all runs.

        It ends early once the model's `stop_when` holds, which is the only end if no length is given. Ctrl-C or `stop`
        ends it too, and it can then go on.

        A long run shows its progress on a terminal and in a notebook; `progress` turns that on or off. Or it is a
        function that gets the simulation ten times a second, and may use `tick`, `steps_done`, `set` and `stop`.

        With the setting checkpoint.dir, it ends by writing a checkpoint.
        """
        summary = self._run(steps, progress)
        self._recorder.collect(self._native, flushes=True)
        if self._is_saved:
            self._native.checkpoint()
        return summary

    def _prepare(self, steps: int | None) -> int:
        """Readies checkpoints and logs for a run of so many `steps`, and returns the tick at which that ends."""
        target = self._target(steps)
        if self._is_saved and not self._runner.is_running and self._runner.failure is None:
            self._note_code()
        # Reading a simulation runs 0 steps, which must leave its files alone.
        if steps != 0 or target > self.tick:
            self._recorder.prepare(self._native)
        return target

    def _run(self, steps: int | None, progress: bool | Callable[[Simulation], object] | None = None) -> dict[str, Any]:
        if not self._runner.dispatch.turns:
            self._runner.rest()
        self._runner.expect_hosts(would_block=True)
        target = self._prepare(steps)
        last = None if target == _LAST_TICK else self._steps_at(target)
        line = Progress("step", self.steps_done, last, False if callable(progress) or self._ranks.number else progress)
        try:
            self._runner.aim_at(target, is_ordered=True)
            while not self._has_ended():
                progress(self) if callable(progress) else line.show(self.steps_done)
        except BaseException:
            self._runner.stop()
            self._runner.glance(lambda: not self._runner.is_running, _STOPPING_SECONDS)
            raise
        finally:
            line.clear()
        return self._conclude()

    def step(self) -> dict[str, Any]:
        """Runs one more step. Unlike `run`, it writes no checkpoint of its own."""
        return self._run(1)

    async def run_async(self, steps: int | None = None) -> dict[str, Any]:
        """Like `run`, but other tasks go on meanwhile. Cancelling it stops the run."""
        self._runner.expect_hosts(would_block=False)
        while self._runner.is_running and not self._runner.dispatch.turns:
            await asyncio.to_thread(self._has_ended)
        self._runner.aim_at(self._prepare(steps), is_ordered=True)
        try:
            while not await asyncio.to_thread(self._has_ended):
                pass
        except BaseException:
            self._runner.stop()
            raise
        summary = self._conclude()
        self._recorder.collect(self._native, flushes=True)
        if self._is_saved:
            await asyncio.to_thread(self._native.checkpoint)
        return summary

    def stop(self) -> None:
        """Ends the run that is under way, if any, before its next tick. Any thread may call it."""
        self._runner.stop()

    def set(self, settings: Changes) -> None:
        """Changes `run.pace`, keys under `balance`, or a parameter that the model has declared, as `model.NAME`.

        Any thread may call it. A parameter has its new value from the next step on, and `changes` lists that.
        """
        self._runner.check_process()
        values, rest = split_off(self._runner.dispatch.facts.parameters, settings)
        self._native.set(as_lines(values | rest))

    def changes(self) -> dict[str, Any]:
        """The changes of parameters so far, as settings with which a new start repeats this run."""
        return tomllib.loads("\n".join(self._at_rest().changes()))

    def _between_runs(self) -> _native.Simulation:
        if self._runner.is_running and self._runner.is_ordered:
            raise Error("a column cannot change during a run, since the result would not repeat")
        return self._at_rest()

    def update(self, of: Agents | Grid | str | None = None, ids: ArrayLike | None = None, /, **columns: Any) -> None:
        """Between two runs, gives new values to these `columns` of the agents or cells with these `ids`, or of all.

        Each is one value for all, or has a row for each as in `state`. A dict or a Series is matched to their labels,
        or else to their ids. Totals follow at the end of the next step.
        """
        update(self._between_runs(), self._group(of), ids, columns)

    def log(self, of: Log | str) -> Table:
        """The rows of a log or a history so far, in order of `tick` and `id`. `of` is its handle or its name."""
        names = [it.name for it in self._recorder.layouts]
        layout = of._layout if isinstance(of, Log) else None
        if layout not in self._recorder.layouts and of not in names:
            raise InputError(f"the model has no log {of!r}; {suggest(str(of), names)}")
        return self._recorder.read(self._at_rest(), names.index(layout.name if layout else str(of)))

    def turn(self, host: Host) -> HostTurn:
        """Runs to the next turn of a host from `Agents.attach`, in which your own code acts for those agents.

            with simulation.turn(host) as (me, near):
                me.position = ...

        It gives what a rule would get, but always for all the agents, in order of id. Time waits until the block ends,
        and then goes on to the end of the step or to the next host's turn. If the block raises, nothing of it counts,
        and the turn can be taken again. It also works with `async with`.
        """
        if not any(rule is host and rule._function is None for rule in self._runner.dispatch.facts.rules):
            raise InputError(f"`turn` needs what `attach` has returned for this model, not {host!r}")
        self._recorder.prepare(self._native)
        return HostTurn(self._runner, host, lambda: self._end_of(self.steps_done + 1))

    def _at_rest(self) -> _native.Simulation:
        self._runner.rest()
        if self.tick < self._first_end and self._runner.failure is None and not self._runner.is_over:
            # The start has yet to be assessed.
            self._run(0)
        return self._native

    def _with_totals(self) -> _native.Simulation:
        native = self._at_rest()
        if not (self._runner.summary or self._runner.failure):
            self._run(0)
        return native

    def _group(self, of: Group | str | None) -> Group:
        agents = [group for group in self._groups if isinstance(group, Agents)] or self._groups
        names = {group._layout.name: group for group in self._groups}
        if of is None and len(agents) == 1:
            return agents[0]
        if of is None:
            raise InputError(f"say whose state it is to be: one of {', '.join(names)}")
        if isinstance(of, str) and of not in names:
            raise InputError(f"the model has nothing called {of!r}; {suggest(of, names)}")
        if not (isinstance(of, str) or of in self._groups):
            raise InputError(f"{of!r} is not of this model")
        return names[of] if isinstance(of, str) else of

    def state(self, of: Agents | Grid | str | None = None) -> Table:
        """The columns of some agents in order of `id`, or the layers of a grid as arrays that are indexed `[x, y]`.

        `of` is their handle or their name, and can be left out if there is one kind of agent. For a stock model it is
        the table that the program's `--state-out` writes. Agents that were made from data with labels also have those,
        as `label`.
        """
        if not self._groups and of is None:
            return table.of_csv(self._at_rest().stock_state())
        group = self._group(of)
        named = group._layout.columns
        ids, planes = self._at_rest().state(group._layout.number, [(it._at, it._width) for it in named.values()])
        columns = {name: column._of_planes(it) for (name, column), it in zip(named.items(), planes, strict=True)}
        if not isinstance(group, Grid):
            if group._labels is not None:
                name = "id_label" if "label" in columns else "label"
                columns = {name: labels_by_id(group._labels, group._ids.start, ids)} | columns
            return Table({"id": ids} | columns)
        size = group._lattice.size
        columns = {"id": ids, "position": group._lattice.positions(ids)} | columns
        return Table({name: values.reshape(size + values.shape[1:]) for name, values in columns.items()})

    @overload
    def links(self) -> Ints: ...
    @overload
    def links(self, of: LinkSet | str) -> Table: ...
    def links(self, of: LinkSet | str | None = None) -> Ints | Table:
        """The plain links between agents: a row with two ids for each, the lower one first.

        For a set or its name it is a table with each link once: the ids `source` and `target`, and its columns.
        """
        if of is None:
            return self._at_rest().links().reshape(-1, 2)
        sets = self._runner.dispatch.facts.link_sets
        of = next((it for it in sets if it._layout.name == of), of)
        if not isinstance(of, LinkSet) or all(it._layout is not of._layout for it in sets):
            raise InputError(f"{of!r} is no set of links of this model")
        named, first = of._layout.columns, of._target if of._is_reversed else of._own
        wanted = [(it._at, it._width) for it in named.values()]
        ends, planes = self._at_rest().links_in(of._layout.number, first.number, wanted)
        columns = {name: column._of_planes(it) for (name, column), it in zip(named.items(), planes, strict=True)}
        return Table({"source": ends[of._is_reversed], "target": ends[not of._is_reversed]} | columns)

    def series(self) -> Table:
        """The column `step`, and one for each total. Row 0 has the values before the first step."""
        totals = {name: _exactly(values, digits) for name, values, digits in self._with_totals().series()}
        return Table({"step": np.arange(max(map(len, totals.values()), default=0))} | totals)

    def digest(self) -> str:
        """A hash of the whole state, which is the same on any tree and any number of threads."""
        return f"{self._at_rest().digest():016x}"

    def tree(self) -> Table:
        """A row for each CLP, after that of its `parent`: its thread, its LPs, variables and proxies, and its load."""
        clps = json.loads(self._at_rest().tree())
        return table.of_rows(clp | {"parent": -1 if clp["parent"] is None else clp["parent"]} for clp in clps)

    def placement(self) -> Table:
        """The `clp` that each `lp` is attached to. An agent is one under its id, and so is a block of cells."""
        lps, clps = self._at_rest().placement().reshape(-1, 2).T
        return Table(lp=lps, clp=clps)

    def decisions(self) -> list[dict[str, Any]]:
        """The balancer's last 10,000 decisions and refusals, each with its reason."""
        decisions: list[dict[str, Any]] = json.loads(self._at_rest().decisions())
        return decisions

    def save(self, folder: FilePath) -> None:
        """Writes a checkpoint, from which the same model goes on with `start(resume=folder)`. No run removes it."""
        native = self._at_rest()
        self._note_code()
        native.save(folder)

    def report(self, title: str = "clptree") -> Report:
        """A page with the model, the tree and its decisions over time. It needs `report=True` at the start."""
        if not self._is_recorded:
            raise InputError("nothing has been recorded for a report: start the simulation with `report=True`")
        return Report(self._at_rest().report(title))


def _close(runner: Runner, recorder: Recorder) -> None:
    runner.close()
    if runner.is_in_own_process:
        recorder.close(runner.native)


def _figure(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 9e15 else value


def _exactly(values: Array, digits: dict[int, int]) -> Array:
    """A total's floats, or ints if those have rounded any: `digits` has these by step."""
    if not digits:
        return values
    return table.column(
        [digits.get(step, int(it) if it.is_integer() else it) for step, it in enumerate(values.tolist())]
    )
