"""A config file with changes on top."""

import json
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import numpy as np

from . import _native
from .errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]
#: A config file, or several of which each goes on top of those before it.
Files: TypeAlias = FilePath | Sequence[FilePath] | None
Changes: TypeAlias = Mapping[str, Any] | None

#: While a sweep makes and starts a run: the keys under `model` that it has for that run.
SWEPT: ContextVar[dict[str, Any] | None] = ContextVar("swept", default=None)


class Parameters(dict[str, Any]):
    """The section `[model]`. A change here could reach nothing that has been made from it, so it is refused."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__({key: Parameters(it) if isinstance(it, dict) else it for key, it in values.items()})

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(
            "a model's parameters cannot be changed: give them when it is made, as in "
            "`clptree.Model(config, {'model.beta': 10})`. For a copy of your own, write `dict(model.parameters)`"
        )

    __setitem__ = __delitem__ = __ior__ = update = setdefault = pop = popitem = clear = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (dict(self),)


def _toml(key: str, value: object) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and not -(2**63) <= value < 2**63 and key != "run.seed":
        raise InputError(f"the setting {key} must be an int within ±2**63, not {value}")
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False)
    if isinstance(value, list | tuple):
        return f"[{', '.join(_toml(key, item) for item in value)}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_toml(key, name)} = {_toml(key, item)}' for name, item in value.items())}}}"
    raise TypeError(f"the setting {key} must be a number, a bool, a string, a path or a list, not {value!r}")


def flattened(changes: Changes, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys of `changes`, which may be nested, with their values."""
    if not (changes is None or isinstance(changes, Mapping)):
        raise TypeError(f"settings must be a dict, such as {{'run.seed': 2}}, not {changes!r}")
    for key, value in (changes or {}).items():
        yield from flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]


@contextmanager
def replacing(changes: Changes) -> Iterator[None]:
    """Has the models that are made meanwhile take the keys under `model` from these `changes`."""
    token = SWEPT.set({key: value for key, value in flattened(changes) if key.startswith("model.")})
    try:
        yield
    finally:
        SWEPT.reset(token)


class Settings:
    """It never changes, and has read its file once and for all."""

    def __init__(self, native: _native.Config) -> None:
        self.native = native
        self.values: dict[str, Any] = json.loads(native.json())

    @classmethod
    def load(cls, files: Files, changes: Changes) -> "Settings":
        """Reads the files, if there are any."""
        paths = [files] if isinstance(files, str | os.PathLike) else list(files or [])
        given = {key: value for key, value in flattened(changes) if value is not None}
        unset = {key: None for key, _ in flattened(changes) if key not in given}
        return cls(_native.Config(paths, as_lines(given))).changed(unset)

    def changed(self, changes: Changes) -> "Settings":
        """The same with more changes, which are checked together."""
        return Settings(self.native.changed(as_lines(changes))) if changes else self

    @property
    def seed(self) -> int:
        """`run.seed`."""
        return int(self.values["run"]["seed"])

    @property
    def parameters(self) -> Parameters:
        """The section `[model]`."""
        return Parameters(tomllib.loads(self.native.toml())["model"])

    @property
    def changes(self) -> dict[str, Any]:
        """The section `[after_step]`."""
        return dict(tomllib.loads(self.native.toml()).get("after_step", {}))

    def for_a_start(self, watch: bool) -> "Settings":
        """The same with a port for the live page, if one is wanted and none is set."""
        # The runs of a sweep would find each other's checkpoints in their folder.
        own = self if SWEPT.get() is None else Settings(self.native.without_checkpoints())
        lacks_port = watch and self.values["metrics"]["listen"] is None
        return own.changed({"metrics.listen": "127.0.0.1:0"}) if lacks_port else own

    def origin(self, resume: FilePath | bool, branch: FilePath | None) -> tuple[FilePath, bool] | None:
        """The folder of checkpoints to start from, if any, and whether only to branch from them."""
        if branch is not None:
            if resume:
                raise InputError("give `resume` or `branch`, not both")
            return branch, True
        if not isinstance(resume, bool):
            if not Path(resume).is_dir():
                raise InputError(f"there is no folder {resume} to resume from")
            return resume, False
        if resume and self.values["checkpoint"]["dir"] is None:
            raise InputError("`resume=True` needs the setting checkpoint.dir; or give `resume` a folder")
        return (self.native.locate("checkpoint.dir", self.values["checkpoint"]["dir"]), False) if resume else None


def as_lines(changes: Changes) -> list[str]:
    """Each as `KEY=VALUE`. `None` unsets a key."""
    return [f"{key}={'' if value is None else _toml(key, value)}" for key, value in flattened(changes)]
