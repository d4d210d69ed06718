"""Playing with a model on its live page, which can also start it again."""

from __future__ import annotations

import threading
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self
from urllib.parse import urlsplit

from .errors import InputError
from .experiments import load
from .model import Model
from .ranks import Ranks
from .report import live_frame
from .runner import GLANCE
from .settings import Changes, Files, Settings, flattened, replacing
from .simulation import Simulation


class Exploration:
    """A model that runs in the background, from `explore`. A notebook shows its page."""

    def __init__(self, model: Files | Callable[..., Model], settings: Changes, steps: int | None) -> None:
        self._model, self._settings, self._steps = model, dict(flattened(settings)), steps
        self._is_closed, self._changing = threading.Event(), threading.Lock()
        self._failure: BaseException | None = None
        #: The run that the page shows. A restart replaces it, and closes the one before.
        self.simulation = self._start(self._make(), is_paused=True)
        #: The address of the page, which stays the same.
        self.url = str(self.simulation.url)
        self._settings["metrics.listen"] = urlsplit(self.url).netloc
        # A mistake in the number of steps is raised here, and not in the background.
        self.simulation._target(steps)
        self._thread = threading.Thread(target=self._explore, name="clptree exploration", daemon=True)
        self._thread.start()

    def _make(self) -> Model | Files:
        if not callable(self._model):
            return self._model
        seed = Settings.load(None, {key: it for key, it in self._settings.items() if key == "run.seed"}).seed
        with replacing(self._settings):
            made = self._model(seed=seed)
        if not isinstance(made, Model) or made.seed != seed:
            raise InputError("`explore` needs a function that returns a `clptree.Model(seed=seed)`")
        return made

    def _start(self, made: Model | Files, is_paused: bool) -> Simulation:
        if isinstance(made, Model):
            simulation = made.start(self._settings, watch=True)
        else:
            simulation = load(made, self._settings, watch=True)
        if not simulation._is_saved:
            simulation._native.offer_restart()
        if is_paused:
            simulation._native.pause()
        return simulation

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as failure:
            self._failure = None if self._is_closed.is_set() else failure

    def _explore(self) -> None:
        with self._noting_failure():
            while not self._is_closed.is_set():
                # The page says why a run has failed, and can start it again with other values.
                with self._noting_failure():
                    self.simulation.run(self._steps, progress=False)
                while not (self._is_closed.wait(GLANCE) or self._restart()):
                    pass

    def _restart(self) -> bool:
        """Replaces the simulation if the page has asked for that."""
        if (restart := self.simulation._native.restart()) is None:
            return False
        lines, is_paused = restart
        for key, _, value in (line.partition("=") for line in lines):
            self._settings[key.strip()] = tomllib.loads(f"value = {value}")["value"] if value.strip() else None
        try:
            made, self._failure = self._make(), None
        except Exception as failure:
            self.simulation._native.fail_restart(f"{type(failure).__name__}: {failure}")
            self._failure = failure
            return False
        with self._changing:
            if not self._is_closed.is_set():
                self.simulation.close()
                self.simulation = self._start(made, is_paused)
        return True

    def wait(self) -> None:
        """Keeps a script alive until Ctrl-C or `close`, or raises what has made the run fail."""
        while self._thread.is_alive() and self._failure is None:
            self._thread.join(GLANCE)
        if self._failure is not None:
            raise self._failure

    def close(self) -> None:
        """Ends the run and its page."""
        self._is_closed.set()
        with self._changing:
            self.simulation.close()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Exploration at {self.url}>"

    def _repr_html_(self) -> str:
        return live_frame(self.url)


def explore(model: Files | Callable[..., Model], settings: Changes = None, *, steps: int | None = None) -> Exploration:
    """Runs a model in the background for so many `steps`, to be steered from its live page. It begins with a pause.

    `model` is a function that makes a model from `seed`, or the config of a stock model. The page can start it again
    with another seed, and with the parameters where their sliders are.
    """
    if isinstance(model, Model):
        raise TypeError("`explore` needs a function that makes the model from `seed`, so that it can start it again")
    if Ranks().count > 1:
        raise InputError("`explore` runs in one process: under MPI, use `model.start(watch=True)`")
    return Exploration(model, settings, steps)
