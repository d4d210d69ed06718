"""Running a model with many settings and seeds."""

from __future__ import annotations

import contextvars
import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from . import table
from .arrays import switch, whole
from .errors import InputError
from .journal import Journal, Rows
from .model import Model
from .progress import Progress
from .ranks import Ranks
from .runner import GLANCE
from .settings import Changes, FilePath, flattened
from .sweep_runs import Maker, Point, Runs, Stopped
from .table import Table

#: A sweep with such keys is about speed or has a port, so its runs must not share the machine.
_ALONE = ("balance.", "run.threads", "metrics.")


def sweep(
    model: Maker,
    vary: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    steps: int | None = None,
    settings: Changes = None,
    series: bool = False,
    out: FilePath | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Table:
    """Runs each combination of the values in `vary`, or each dict in a list, with each seed. Each run gives a row.

    `model` is a config file, or a function that returns a `Model`. That is given `seed`, and those keys of `vary` that
    have no dot; keys with a dot are settings, and those under `model` replace the `parameters` of the model that it
    makes. A number of `seeds` means 1 to that. A row has the values that were varied, the seed, the last value of each
    total, the `steps` that were run, and the summary's figures. With `series`, a run gives a row for each `step`.

    So many `workers` run at once, by default one for each core. Under MPI the ranks share the runs, and all get the
    whole table. Each run that is over is noted in the folder `out`, and the same sweep does not run it again.

    A run that fails gets a row with its `error`, and a warning tells of it. If all fail, the first error is raised.
    After Ctrl-C, the exception has the table of the runs that were over as its attribute `runs`.
    """
    if isinstance(model, Model):
        raise TypeError("`sweep` needs a function that makes the model from `seed` and its parameters, not one model")
    common, ranks = dict(flattened(settings)), Ranks()
    points = _points(vary, seeds, steps, common)
    if workers is None:
        is_alone = ranks.count > 1 or any(key.startswith(_ALONE) for it in (common, *points) for key in it)
        workers = 1 if is_alone else _cores()
    own = range(ranks.number, len(points), ranks.count)
    workers = min(whole(workers, "`workers`", 1), max(len(own), 1))
    threads, journal = (
        max(_cores() // workers, 1) if workers > 1 else None,
        None if out is None else Journal(out, ranks.number),
    )
    runs = Runs(model, steps, common, switch(series, "`series`"), threads, journal)
    line = Progress("run", 0, len(own), False if ranks.number else progress)
    results: dict[int, Rows] = {}
    failures: dict[int, Exception] = {}

    def run(number: int) -> None:
        try:
            results[number] = runs.figures(points[number])
        except Stopped:
            pass
        except Exception as failure:
            failure.add_note(f"It was raised in the run with {points[number]}.")
            failures[number], results[number] = failure, [({}, {"error": f"{type(failure).__name__}: {failure}"})]
        except BaseException:
            runs.stop()
            raise

    try:
        with ThreadPoolExecutor(workers) as pool:
            try:
                for future in [pool.submit(contextvars.copy_context().run, run, number) for number in own]:
                    while not wait([future], GLANCE).done:
                        line.show(len(results))
                    future.result()
            finally:
                runs.stop()
    except BaseException as interruption:
        interruption.runs = _table(points, results)  # type: ignore[attr-defined]
        interruption.add_note(f"The {len(results)} runs that were over are in this exception's attribute `runs`.")
        raise
    finally:
        line.clear()
    count, first = sum(ranks.gather(len(failures))), failures[min(failures)] if failures else None
    if count == len(points):
        raise first or InputError("all runs have failed on the other MPI ranks")
    if first is not None:
        words = f"{count} of {len(points)} runs have failed, and have only an `error`. The first: {first!r}"
        warnings.warn(f"{words}. {first.__notes__[-1]}", RuntimeWarning, stacklevel=2)
    return _table(points, {number: rows for of_rank in ranks.gather(results) for number, rows in of_rank.items()})


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"`vary` needs a list of values for {key}, not {values!r}")
    if not (listed := list(values)):
        raise InputError(f"there are no values for {key}, so the sweep would have no run")
    return listed


def _points(vary: Any, seeds: int | Iterable[int], steps: int | None, common: Point) -> list[Point]:
    if vary is None or isinstance(vary, Mapping):
        choices = {key: _values(key, values) for key, values in (vary or {}).items()}
        points = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    else:
        points = _values("the points", vary.to_dict("records") if hasattr(vary, "iloc") else vary)
    if odd := [it for it in points if not isinstance(it, Mapping)]:
        raise TypeError(f"a point of a sweep must be a dict of values, not {odd[0]!r}")
    keys = {key for it in points for key in it}
    if keys & {"seed", "run.seed"} or "run.seed" in common:
        raise InputError("give the seeds as `seeds`, and not in `vary` or `settings`")
    if steps is not None and (lengths := keys & {"run.steps", "run.ticks"}):
        raise InputError(f"`steps` would overrule {min(lengths)} in `vary`: give only one of them")
    listed = _values("the seeds", seeds if isinstance(seeds, Iterable) else range(1, whole(seeds, "`seeds`", 1) + 1))
    return [{**it, "seed": seed} for it in points for seed in listed]


def _table(points: list[Point], results: Mapping[int, Rows]) -> Table:
    return table.of_rows(_row(points[number], *row) for number in sorted(results) for row in results[number])


def _row(point: Point, totals: dict[str, Any], figures: dict[str, Any]) -> dict[str, Any]:
    """Users' own names come first, and what would clash with one gets a prefix."""
    row = dict(point)
    for prefix, values in (("total", totals), ("summary", figures)):
        row |= {f"{prefix}.{name}" if name in row else name: value for name, value in values.items()}
    return row
