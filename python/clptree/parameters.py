"""Numbers that rules read, and that can be changed between steps."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .errors import InputError
from .settings import Changes, flattened

Number = bool | int | float


@dataclass(frozen=True, eq=False, repr=False)
class Parameter:
    """A number from `Model.parameter`. A rule reads it with `me.parameter`, and `Simulation.set` changes it."""

    name: str
    _model: object
    _first: Number
    _number: int
    _bounds: tuple[float, float]

    def __repr__(self) -> str:
        return f"the parameter {self.name}"

    def _fit(self, value: object) -> Number:
        """`value` in the type of its first one."""
        value, kind = value.item() if isinstance(value, np.generic) else value, type(self._first)
        if kind not in (bool, int, float) or type(value) not in ((int, float) if kind is float else (kind,)):
            wanted = {bool: "True or False", int: "an int"}.get(kind, "a number")
            raise TypeError(f"{self} must be {wanted}, not {value!r}")
        assert isinstance(value, Number)
        if not self._bounds[0] <= value <= self._bounds[1]:
            raise InputError(f"{self} must be from {self._bounds[0]} to {self._bounds[1]}, not {value}")
        return kind(value)

    def _describe(self) -> tuple[str, str, float, tuple[float, float]]:
        return self.name, json.dumps(type(self._first).__name__), self._first, self._bounds


def split_off(parameters: Iterable[Parameter], changes: Changes) -> tuple[dict[str, Number], dict[str, Any]]:
    """The values that some `changes` have for these `parameters`, under `model.NAME`, and the rest of them."""
    rest = dict(flattened(changes))
    return {key: it._fit(rest.pop(key)) for it in parameters if (key := f"model.{it.name}") in rest}, rest
