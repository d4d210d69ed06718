"""Running configs, and checking a model."""

from __future__ import annotations

from typing import Any

from . import _native
from .arrays import whole
from .dispatch import Dispatch
from .errors import InputError
from .facts import Facts
from .model import Model
from .ranks import Ranks
from .recording import Recorder
from .settings import Changes, FilePath, Files, Settings
from .simulation import Simulation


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
    return Simulation(native, own, Dispatch(Facts()), [], (report, watch), ranks, Recorder([], ranks, None))


def run(config: Files, settings: Changes = None, *, progress: bool | None = None) -> dict[str, Any]:
    """Runs a config to its end, and returns the summary that `clptree run --json` would print."""
    with load(config, settings) as simulation:
        return simulation.run(progress=progress)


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
    settings: dict[str, Any] = {
        "run.seed": model.seed,
        "run.steps": whole(steps, "the number of steps", 1),
        "run.threads": 1,
    }
    settings["after_step"] = model._settings.changes
    recipe, config, trials = (
        model._plan.recipe(dispatch.facts),
        Settings.load(None, settings).native,
        whole(trials, "`trials`", 0),
    )
    return f"{dispatch.wait_for(lambda: recipe.verify(config, dispatch, trials)):016x}"
