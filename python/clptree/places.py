"""Where agents are: in a continuous space, or on the cells of a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .arrays import Array, Ints, switch, whole
from .errors import InputError
from .random import Random

Wrap: TypeAlias = bool | Sequence[bool]


def wraps(wrap: object, axes: int) -> tuple[bool, ...]:
    """The value of the option `wrap`, for each axis."""
    if not isinstance(wrap, tuple | list | np.ndarray):
        return (switch(wrap, "`wrap`"),) * axes
    if len(wrap) != axes:
        raise InputError(f"`wrap` must be one bool, or one for each of the {axes} axes; not {wrap!r}")
    return tuple(switch(axis, "`wrap`") for axis in wrap)


class Space:
    """A continuous space, with two axes or three.

    Positions go from 0 to `size` along each axis. With `wrap`, opposite edges are joined, along all axes or along
    those that a tuple such as `(True, False)` names. A move over any other edge is an error. A space with no
    `size` has no edges, and so many `axes`, or else two.
    """

    def __init__(self, size: Sequence[float] | None = None, *, wrap: Wrap = False, axes: int | None = None) -> None:
        if size is not None and (np.shape(size) not in ((2,), (3,)) or not all(0 < side <= 1e150 for side in size)):
            raise InputError(f"a space's size must be two or three numbers above 0, not {size!r}")
        self.size = None if size is None else tuple(map(float, size))
        self.axes = whole(2 if axes is None else axes, "a space's axes", 2, 3) if self.size is None else len(self.size)
        if axes not in (None, self.axes):
            raise InputError(f"a space of the size {self.size} has {self.axes} axes, and not {axes}")
        self._wraps = wraps(wrap, self.axes)
        if any(self._wraps) and size is None:
            raise InputError("a space needs a size to wrap")
        self.wrap = self._wraps[0] if len(set(self._wraps)) == 1 else self._wraps

    def __repr__(self) -> str:
        return f"Space({self.size}, wrap={self.wrap})" if self.size else f"Space(axes={self.axes})"

    def _describe(self) -> dict[str, Any]:
        return {"kind": "space", "axes": self.axes, "sides": self.size, "wraps": self._wraps}

    def _scatter(self, random: Random) -> Array:
        if self.size is None:
            raise InputError("agents in a space with no size need a `position`")
        return random.uniform(0, self.size, size=self.axes)


@dataclass(frozen=True, eq=False)
class Lattice:
    """The shape of a grid, whose cells are the group `cells`. A cell's id is `x * height + y`."""

    cells: int
    size: tuple[int, int]
    _wraps: tuple[bool, ...]
    #: The most agents in one cell.
    capacity: int | None
    is_hexagonal: bool = False
    axes = 2

    def _describe(self) -> dict[str, Any]:
        cells = {"cells": self.cells, "capacity": self.capacity, "is_hexagonal": self.is_hexagonal}
        return {"kind": "grid", "size": self.size, "wraps": self._wraps, **cells}

    def positions(self, ids: Ints) -> Ints:
        """The cells with these ids."""
        return np.stack(np.divmod(ids, self.size[1])).T

    def ids(self, positions: Ints) -> Ints:
        """The ids of these cells, and -1 for those that are over an edge."""
        (width, height), x, y = self.size, positions[:, 0], positions[:, 1]
        x, y = (x % width if self._wraps[0] else x), (y % height if self._wraps[1] else y)
        return np.where((x >= 0) & (x < width) & (y >= 0) & (y < height), x * height + y, -1)

    def shortest(self, offsets: Array) -> Array:
        """The same offsets the shortest way round."""
        size = np.array(self.size)
        shortest = np.where(self._wraps, (offsets + size // 2) % size - size // 2, offsets)
        if self.is_hexagonal:
            # The longer way round along one axis may be the shorter in all.
            for other in shortest - np.sign(shortest) * np.diag(size * self._wraps)[:, None]:
                shortest = np.where((moves(other) < moves(shortest))[:, None], other, shortest)
        return shortest

    def free_cells(self, count: int, taken: Ints, draw: Any) -> Ints:
        """The ids of random cells for so many agents, beside those in the cells `taken`. `draw(n)` gives a `Random`."""
        capacity = self.capacity or 1
        # Each cell has a place for each agent that it can hold, and those that are there have the first.
        taken = np.sort(taken)
        places = taken * capacity + np.minimum(np.arange(len(taken)) - np.searchsorted(taken, taken), capacity - 1)
        return self._free_places(count, np.unique(places), draw) // capacity

    def _free_places(self, count: int, taken: Ints, draw: Any) -> Ints:
        cells = math.prod(self.size) * (self.capacity or 1)
        if count + len(taken) > cells:
            room = f"{math.prod(self.size)} cells that have room for {'one' if self.capacity == 1 else self.capacity}"
            raise InputError(f"{count + len(taken)} agents do not fit on {room} each")
        if 2 * (count + len(taken)) > cells:
            free = np.setdiff1d(np.arange(cells), taken)
            return free[np.argsort(draw(len(free)).uniform(), kind="stable")[:count]]
        chosen = taken
        while (missing := len(taken) + count - len(chosen)) > 0:
            chosen = np.concatenate([chosen, draw(missing).integers(cells)])
            chosen = chosen[np.sort(np.unique(chosen, return_index=True)[1])]
        return chosen[len(taken) :]


def moves(offsets: Array) -> Array:
    """How many moves from hexagon to hexagon each of these `offsets` takes."""
    counts: Array = (abs(offsets).sum(axis=1) + abs(offsets.sum(axis=1))) // 2
    return counts


def is_hexagonal(place: Space | Lattice | None) -> bool:
    """Whether `place` is a grid of hexagons."""
    return isinstance(place, Lattice) and place.is_hexagonal


def periods(place: Space | Lattice) -> list[float]:
    """Along each axis, the distance after which `place` repeats."""
    return [place.size[axis] if place.size and wraps else math.inf for axis, wraps in enumerate(place._wraps)]
