"""Running configs, sweeping over settings and seeds, and checking a model."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from . import _native, table
from .arrays import whole
from .dispatch import Dispatch
from .errors import InputError
from .facts import Facts
from .model import Model
from .progress import Progress
from .ranks import Ranks
from .settings import SWEPT, Changes, FilePath, Files, Settings, flattened
from .simulation import Simulation
from .table import Table


def load(
    config: Files,
    settings: Changes = None,
    *,
    resume: FilePath | bool = False,
    branch: FilePath | None = None,
    report: bool = False,
    watch: bool = False,
) -> Simulation:
    """Starts the stock model of a config file, with a dict of dotted keys on top. The rest is as in `Model.start`.

    A list of files are laid on top of each other. With no file, the settings must have `model.kind`.
    """
    own = Settings.load(config, settings).for_a_start(watch)
    ranks = Ranks()
    native = _native.Simulation.of_stock(own.native, own.origin(resume, branch), ranks.channel())
    return Simulation(native, own, Dispatch(Facts()), [], report, ranks)


def run(config: Files, settings: Changes = None, *, progress: bool | None = None) -> dict[str, Any]:
    """Runs a config to its end, and returns the summary that `clptree run --json` would print."""
    with load(config, settings) as simulation:
        return simulation.run(progress=progress)


def sweep(
    model: FilePath | Callable[..., Model] | None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    steps: int | None = None,
    settings: Changes = None,
    progress: bool | None = None,
) -> Table:
    """Runs each combination of the values in `vary` with each seed, and returns a row for each run.

    `model` is a config file, or a function that returns a `Model`. That is given `seed`, and those keys of `vary` that
    have no dot; keys with a dot are settings, and those under `model` replace the `parameters` of the model that it
    makes. A number of `seeds` means 1 to that. A row has the values that were varied, the seed, the last value of each
    total, the `steps` that were run, and the summary's figures.

    A run that fails gets a row with its `error`, and a warning tells of it. If all fail, the first error is raised.
    After Ctrl-C, the exception has the table of the runs that were over as its attribute `runs`.
    """
    if isinstance(model, Model):
        raise TypeError("`sweep` needs a function that makes the model from `seed` and its parameters, not one model")
    choices = {key: _values(key, values) for key, values in (vary or {}).items()}
    common = dict(flattened(settings))
    if "seed" in choices or "run.seed" in choices or "run.seed" in common:
        raise InputError("give the seeds as `seeds`, and not in `vary` or `settings`")
    if steps is not None and (lengths := choices.keys() & {"run.steps", "run.ticks"}):
        raise InputError(f"`steps` would overrule {min(lengths)} in `vary`: give only one of them")
    all_seeds = seeds if isinstance(seeds, Iterable) else range(1, whole(seeds, "`seeds`", 1) + 1)
    choices["seed"] = _values("the seeds", all_seeds)
    points = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    rows: list[dict[str, Any]] = []
    first_failure, failures = None, 0
    line = Progress("run", 0, len(points), progress)
    try:
        for point in points:
            try:
                with _start(model, point, common) as simulation:
                    summary = simulation.run(steps, progress=lambda _: line.show(len(rows)))
                    figures: dict[str, Any] = {"steps": simulation.steps_done} | summary
                    figures.pop("rule_seconds", None)
            except Exception as failure:
                failure.add_note(f"It was raised in the run with {point}.")
                first_failure, failures = first_failure or failure, failures + 1
                figures = {"error": f"{type(failure).__name__}: {failure}"}
            rows.append(_row(point, figures.pop("totals", {}), figures))
            line.show(len(rows))
    except BaseException as interruption:
        interruption.runs = table.of_rows(rows)  # type: ignore[attr-defined]
        interruption.add_note(f"The {len(rows)} runs that were over are in this exception's attribute `runs`.")
        raise
    finally:
        line.clear()
    if first_failure is not None:
        if failures == len(points):
            raise first_failure
        count = f"{failures} of {len(points)} runs have failed, and have only an `error`"
        first = f"{first_failure!r}. {first_failure.__notes__[-1]}"
        warnings.warn(f"{count}. The first: {first}", RuntimeWarning, stacklevel=2)
    return table.of_rows(rows)


def _row(point: dict[str, Any], totals: dict[str, Any], figures: dict[str, Any]) -> dict[str, Any]:
    """Users' own names come first, and what would clash with one gets a prefix."""
    row = dict(point)
    for prefix, values in (("total", totals), ("summary", figures)):
        row |= {f"{prefix}.{name}" if name in row else name: value for name, value in values.items()}
    return row


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"`vary` needs a list of values for {key}, not {values!r}")
    if not (listed := list(values)):
        raise InputError(f"there are no values for {key}, so the sweep would have no run")
    return listed


def _start(
    model: FilePath | Callable[..., Model] | None, point: dict[str, Any], settings: dict[str, Any]
) -> Simulation:
    settings = settings | {key: value for key, value in point.items() if "." in key}
    parameters = {key: value for key, value in flattened(settings) if key.startswith("model.")}
    token = SWEPT.set(parameters)
    try:
        if not callable(model):
            return load(model, settings | {"run.seed" if key == "seed" else key: value for key, value in point.items()})
        made = model(**{key: value for key, value in point.items() if "." not in key})
        if not isinstance(made, Model) or made.seed != point["seed"]:
            raise InputError(
                "the function of a sweep must return a model that it has made with `clptree.Model(seed=seed)`"
            )
        return made.start(settings)
    finally:
        SWEPT.reset(token)


def verify(model: Model, steps: int = 5, *, trials: int = 4) -> str:
    """Checks that a model's result does not depend on how it is run, and returns its digest after so many `steps`.

    First each call of a rule that is not compiled is repeated with its batch shuffled and cut up. Then the model runs
    on a lone CLP, and on so many `trials` of random trees that keep changing, each with a checkpoint on the way. Any
    difference is a `ModelError`, which names the rule if one is at fault. Keep the model small.
    """
    dispatch = Dispatch(model._plan.facts(), model._settings.values["run"]["compile"])
    if model._plan.ranks.count > 1:
        raise InputError("`verify` runs in one process: give the model `communicator=MPI.COMM_SELF`")
    if any(rule._function is None for rule in dispatch.facts.rules):
        raise InputError("`verify` cannot run a host's own loop; compare its digests with and without the policy chaos")
    settings = {"run.seed": model.seed, "run.steps": whole(steps, "the number of steps", 1), "run.threads": 1}
    recipe, config, trials = (
        model._plan.recipe(dispatch.facts),
        Settings.load(None, settings).native,
        whole(trials, "`trials`", 0),
    )
    return f"{dispatch.wait_for(lambda: recipe.verify(config, dispatch, trials)):016x}"
