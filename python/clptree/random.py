"""Random numbers that follow the agent, and not the batch."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .arrays import Array, Flags, Ints, fit, whole


class Random:
    """Draws a value for each agent, cell or pair at once.

    An agent's numbers depend on the seed, its id, the tick, and how many draws the rule has made before. So make the
    same draws in every call: do not put one behind `if mask.any()`.

    A parameter is one number, or an array with one for each row. `size` asks for so many values in each row.
    """

    def __init__(self, seeds: Callable[[], Ints], calls: Iterator[int] | None = None) -> None:
        self._find_seeds = seeds
        self._found_seeds: Ints | None = None
        self._calls = calls or itertools.count()

    def _seeds(self) -> Ints:
        if self._found_seeds is None:
            self._found_seeds = self._find_seeds()
        return self._found_seeds

    def _draw(self, how: str, size: int | None) -> Array:
        planes = _native.draw(
            how, self._seeds(), next(self._calls), 1 if size is None else whole(size, "size", 1, 4096)
        )
        return planes[0] if size is None else planes.T

    def _parameter(self, value: ArrayLike, what: str, size: int | None = None, sort: str = "float") -> Array:
        if type(value) is int or (type(value) is float and sort == "float"):
            return np.asarray(value)
        if size is None:
            return fit(value, what, sort, self._seeds().shape, "draw")
        if isinstance(value, np.ndarray) and value.ndim == 1:
            return fit(value, what, sort, self._seeds().shape, "draw (give a tuple for one value an axis)")[:, None]
        return fit(value, what, sort, (len(self._seeds()), size), "draw")

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Floats from `low` up to `high`."""
        first = self._parameter(low, "low", size)
        values: Array = first + (self._parameter(high, "high", size) - first) * self._draw("unit", size)
        return values

    def integers(self, low: ArrayLike, high: ArrayLike | None = None, size: int | None = None) -> Ints:
        """Ints from `low` to `high - 1`; or with one bound, from 0 to below that."""
        first = self._parameter(0 if high is None else low, "low", size, "int")
        count = self._parameter(low if high is None else high, "high", size, "int") - first
        if ((count < 1) | (count > 2**53)).any():
            raise ValueError("`high` must be above `low`, and by 2**53 at most")
        values: Ints = first + (self._draw("unit", size) * count).astype(np.int64)
        return values

    def chance(self, probability: ArrayLike) -> Flags:
        """Bools, each of which is true with this probability."""
        return self._draw("unit", None) < self._parameter(probability, "the probability")

    def normal(self, mean: ArrayLike = 0.0, deviation: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Normally distributed floats."""
        spread = self._parameter(deviation, "the deviation", size) * self._draw("normal", size)
        values: Array = self._parameter(mean, "the mean", size) + spread
        return values

    def exponential(self, mean: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Exponentially distributed floats."""
        values: Array = self._parameter(mean, "the mean", size) * self._draw("exponential", size)
        return values

    def direction(self, axes: int = 2) -> Array:
        """Vectors of length 1 that point anywhere."""
        if whole(axes, "`axes`", 2, 3) == 2:
            return self._draw("direction", 2)
        x, y, z = (vectors := self._draw("normal", 3)).T
        directions: Array = vectors / np.sqrt(x * x + y * y + z * z)[:, None]
        return directions

    def choice(self, options: ArrayLike, weights: ArrayLike | None = None) -> Array:
        """One of `options` for each. `weights` has one for each option, or a row of them for each draw."""
        options = np.asarray(options)
        if not (options.ndim and len(options)):
            raise ValueError("`options` must be a sequence with something in it")
        if weights is None:
            return options[self.integers(len(options))]
        weights = fit(
            tuple(weights) if isinstance(weights, np.ndarray) and weights.ndim == 1 else weights,
            "`weights`",
            "float",
            (len(self._seeds()), len(options)),
            "draw",
        )
        ends = weights.cumsum(axis=1)
        if not ((weights >= 0).all() and (ends[:, -1] > 0).all() and np.isfinite(ends).all()):
            raise ValueError("`weights` must be finite and 0 or more, and some must be above 0")
        chosen: Array = options[(ends <= (self._draw("unit", None) * ends[:, -1])[:, None]).sum(axis=1)]
        return chosen
