"""Where agents are: in a continuous space, or on the cells of a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, Ints, switch, whole
from .errors import InputError
from .random import Random


def wraps(wrap: object) -> bool:
    """The value of the option `wrap`."""
    if isinstance(wrap, tuple | list | np.ndarray) and len({switch(axis, "`wrap`") for axis in wrap}) == 1:
        return bool(wrap[0])
    return switch(wrap, "`wrap` is for all axes together, and")


class Space:
    """A continuous space, with two axes or three.

    Positions go from 0 to `size` along each axis. With `wrap`, opposite edges are joined; without, a move over an edge
    is an error. A space with no `size` has no edges, and so many `axes`, or else two.
    """

    def __init__(self, size: Sequence[float] | None = None, *, wrap: bool = False, axes: int | None = None) -> None:
        if size is not None and (np.shape(size) not in ((2,), (3,)) or not all(0 < side <= 1e150 for side in size)):
            raise InputError(f"a space's size must be two or three numbers above 0, not {size!r}")
        if wraps(wrap) and size is None:
            raise InputError("a space needs a size to wrap")
        self.size = None if size is None else tuple(map(float, size))
        self.wrap = wraps(wrap)
        self.axes = whole(2 if axes is None else axes, "a space's axes", 2, 3) if self.size is None else len(self.size)
        if axes not in (None, self.axes):
            raise InputError(f"a space of the size {self.size} has {self.axes} axes, and not {axes}")

    def __repr__(self) -> str:
        return f"Space({self.size}, wrap={self.wrap})" if self.size else f"Space(axes={self.axes})"

    def _describe(self) -> dict[str, Any]:
        return {"kind": "space", "axes": self.axes, "sides": self.size, "wraps": self.wrap}

    def _scatter(self, random: Random) -> Array:
        if self.size is None:
            raise InputError("agents in a space with no size need a `position`")
        return random.uniform(0, self.size, size=self.axes)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The shape of a grid, whose cells are the group `cells`. A cell's id is `x * height + y`."""

    cells: int
    size: tuple[int, int]
    wrap: bool
    is_exclusive: bool
    axes = 2

    def _describe(self) -> dict[str, Any]:
        return {
            "kind": "grid",
            "cells": self.cells,
            "size": self.size,
            "wraps": self.wrap,
            "is_exclusive": self.is_exclusive,
        }

    def positions(self, ids: Ints) -> Ints:
        """The cells with these ids."""
        x, y = planes = np.empty((2, len(ids)), np.int64)
        np.subtract(ids, np.floor_divide(ids, self.size[1], out=x) * self.size[1], out=y)
        return planes.T

    def ids(self, positions: Ints) -> Ints:
        """The ids of these cells, and -1 for those that are over an edge."""
        (width, height), x, y = self.size, positions[:, 0], positions[:, 1]
        if self.wrap:
            return x % width * height + y % height
        return np.where((x >= 0) & (x < width) & (y >= 0) & (y < height), x * height + y, -1)

    def shortest(self, offsets: Array) -> Array:
        """The same offsets the shortest way round."""
        size = np.array(self.size)
        return (offsets + size // 2) % size - size // 2 if self.wrap else offsets

    def free_cells(self, count: int, taken: Ints, draw: Any) -> Ints:
        """The ids of so many different random cells that are not `taken`. `draw(n)` gives a `Random` of `n` rows."""
        cells = math.prod(self.size)
        if count + len(taken) > cells:
            raise InputError(f"{count + len(taken)} agents do not fit on {cells} cells that have room for one each")
        if 2 * (count + len(taken)) > cells:
            free = np.setdiff1d(np.arange(cells), taken)
            return free[np.argsort(draw(len(free)).uniform(), kind="stable")[:count]]
        chosen = taken
        while (missing := len(taken) + count - len(chosen)) > 0:
            chosen = np.concatenate([chosen, draw(missing).integers(cells)])
            chosen = chosen[np.sort(np.unique(chosen, return_index=True)[1])]
        return chosen[len(taken) :]
