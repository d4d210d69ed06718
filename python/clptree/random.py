"""Random numbers that follow the agent, and not the batch."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import kernels
from .arrays import Array, Flags, Ints, as_array, fit, holds_anywhere, whole
from .tracing import Symbol
from .tracing.functions import look_up

_LARGEST = 1e300
#: The least and the greatest value of a parameter, and the same in words.
_POSITIVE = (1e-300, _LARGEST, "above 0, and finite")
_COUNT = (0.0, 1e15, "from 0 to 1e15")


def key_of(*names: str | int) -> int:
    """64 bits that follow from these names and numbers alone."""
    return int.from_bytes(hashlib.blake2b(ascii(names).encode(), digest_size=8).digest(), "little")


def seeds_of(seed: Any, ids: Ints) -> Ints:
    """A seed for each of `ids`."""
    return kernels.run(
        "seeds", [np.array([seed], np.uint64) if isinstance(seed, int) else seed, ids], np.int64, ids.shape[0]
    )


class Random:
    """Draws a value for each agent, cell or pair at once.

    An agent's numbers depend on the seed, its id, the step, the rule's name, and how many draws the rule has made
    before. So make the same draws in every call: do not put one behind `if mask.any()`.

    A parameter is one number, or an array with one for each row. `size` asks for so many values in each row.
    """

    def __init__(self, seeds: Callable[[], Ints], calls: Iterator[int] | None = None) -> None:
        self._find_seeds = seeds
        self._found_seeds: Ints | None = None
        self._calls = calls or itertools.count()

    @classmethod
    def _of(cls, seed: Any, ids: Callable[[], Ints]) -> Random:
        return cls(lambda: seeds_of(seed, ids()))

    def _seeds(self) -> Ints:
        if self._found_seeds is None:
            self._found_seeds = self._find_seeds()
        return self._found_seeds

    def _draw(self, how: str, size: int | None) -> Array:
        count, seeds, call = 1 if size is None else whole(size, "size", 1, 4096), self._seeds(), next(self._calls)
        planes = [kernels.run(("draw", how, call, at), [seeds], np.float64, seeds.shape[0]) for at in range(count)]
        return planes[0] if size is None else np.stack(planes).T

    def _parameter(self, value: ArrayLike, what: str, size: int | None = None, sort: str = "float") -> Array:
        if type(value) is int or (type(value) is float and sort == "float"):
            return np.asarray(value)
        if size is None:
            return fit(value, what, sort, self._seeds().shape, "draw")
        if isinstance(value, np.ndarray | Symbol) and value.ndim == 1:
            return fit(value, what, sort, self._seeds().shape, "draw (give a tuple for one value an axis)")[:, None]
        return fit(value, what, sort, (*self._seeds().shape, size), "draw")

    def _at_least(
        self, least: float | Array, value: ArrayLike, what: str, size: int | None = None, bound: str = ""
    ) -> Array:
        """A parameter that must be `least` or more, which NaN never is."""
        values = self._parameter(value, what, size)
        if holds_anywhere(~(is_right := values >= least)):
            wrong = np.broadcast_to(values, is_right.shape)[~is_right].flat[0]
            raise ValueError(f"{what} must be {bound or 'a number'}, not {wrong}")
        return values

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Floats from `low` up to `high`."""
        first = self._at_least(-np.inf, low, "low", size)
        width = self._at_least(first, high, "high", size, "low or more") - first
        values: Array = first + width * self._draw("unit", size)
        return values

    def integers(self, low: ArrayLike, high: ArrayLike | None = None, size: int | None = None) -> Ints:
        """Ints from `low` to `high - 1`; or with one bound, from 0 to below that."""
        first = self._parameter(0 if high is None else low, "low", size, "int")
        end = self._parameter(low if high is None else high, "high", size, "int")
        count = end - first
        if holds_anywhere((end <= first) | (count < 1) | (count > 2**53)):
            raise ValueError("`high` must be above `low`, and by 2**53 at most")
        with np.errstate(all="ignore"):
            values: Ints = first + (self._draw("unit", size) * count).astype(np.int64)
        return values

    def chance(self, probability: ArrayLike) -> Flags:
        """Bools, each of which is true with this probability: never below 0, and always from 1 on."""
        return self._draw("unit", None) < self._at_least(-np.inf, probability, "the probability")

    def normal(self, mean: ArrayLike = 0.0, deviation: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Normally distributed floats."""
        spread = self._at_least(0, deviation, "the deviation", size, "0 or more") * self._draw("normal", size)
        values: Array = self._at_least(-np.inf, mean, "the mean", size) + spread
        return values

    def exponential(self, mean: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Exponentially distributed floats."""
        values: Array = self._at_least(0, mean, "the mean", size, "0 or more") * self._draw("exponential", size)
        return values

    def _between(
        self, value: ArrayLike, what: str, size: int | None, bounds: tuple[float, float, str], sort: str = "float"
    ) -> Array:
        values, (least, most, words) = self._parameter(value, what, size, sort).astype(float), bounds
        if holds_anywhere(~(is_right := (values >= least) & (values <= most))):
            raise ValueError(f"{what} must be {words}, not {np.asarray(values)[~is_right].flat[0]}")
        return values

    def _draw_with(self, how: str, size: int | None, *parameters: Any) -> Array:
        count, seeds, call = 1 if size is None else whole(size, "size", 1, 4096), self._seeds(), next(self._calls)

        def plane(at: int) -> Array:
            own = [it[:, at % it.shape[1]] if it.ndim == 2 else it for it in parameters]
            return kernels.run(("draw", how, call, at), [seeds, own[0], own[-1]], np.float64, seeds.shape[0])

        return plane(0) if size is None else np.stack([plane(at) for at in range(count)]).T

    def gamma(self, shape: ArrayLike, scale: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Floats from a gamma distribution, whose mean is `shape * scale`."""
        return self._draw_with(
            "gamma",
            size,
            self._between(shape, "the shape", size, _POSITIVE),
            self._between(scale, "the scale", size, _POSITIVE),
        )

    def weibull(self, shape: ArrayLike, scale: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Floats from a Weibull distribution."""
        return self._draw_with(
            "weibull",
            size,
            self._between(shape, "the shape", size, _POSITIVE),
            self._between(scale, "the scale", size, _POSITIVE),
        )

    def lognormal(self, mean: ArrayLike = 0.0, deviation: ArrayLike = 1.0, size: int | None = None) -> Array:
        """Floats whose logarithms are normally distributed, with this `mean` and `deviation`."""
        centre = self._between(mean, "the mean", size, (-_LARGEST, _LARGEST, "finite"))
        spread = self._between(deviation, "the deviation", size, (0, _LARGEST, "0 or more, and finite"))
        return self._draw_with("lognormal", size, centre, spread)

    def beta(self, a: ArrayLike, b: ArrayLike, size: int | None = None) -> Array:
        """Floats from 0 to 1, from a beta distribution whose mean is `a / (a + b)`."""
        return self._draw_with(
            "beta", size, self._between(a, "`a`", size, _POSITIVE), self._between(b, "`b`", size, _POSITIVE)
        )

    def poisson(self, mean: ArrayLike, size: int | None = None) -> Ints:
        """Ints from a Poisson distribution."""
        return self._draw_with("poisson", size, self._between(mean, "the mean", size, _COUNT)).astype(np.int64)

    def binomial(self, trials: ArrayLike, probability: ArrayLike, size: int | None = None) -> Ints:
        """How many of these `trials` succeed, each with this `probability`."""
        count = self._between(trials, "`trials`", size, _COUNT, "int")
        chance = self._between(probability, "the probability", size, (0, 1, "from 0 to 1"))
        return self._draw_with("binomial", size, count, chance).astype(np.int64)

    def direction(self, axes: int = 2) -> Array:
        """Vectors of length 1 that point anywhere."""
        if whole(axes, "`axes`", 2, 3) == 2:
            return self._draw("direction", 2)
        x, y, z = (vectors := self._draw("normal", 3)).T
        directions: Array = vectors / np.sqrt(x * x + y * y + z * z)[:, None]
        return directions

    def choice(self, options: ArrayLike, weights: ArrayLike | None = None) -> Array:
        """One of `options` for each. `weights` has one for each option, or a row of them for each draw."""
        options = as_array(options)
        if not (options.ndim and len(options)):
            raise ValueError("`options` must be a sequence with something in it")
        if weights is None:
            return look_up(options, self.integers(len(options)))  # type: ignore[no-any-return]
        weights = fit(
            tuple(weights) if type(weights) is np.ndarray and weights.ndim == 1 else weights,
            "`weights`",
            "float",
            (*self._seeds().shape, len(options)),
            "draw",
        )
        ends = weights.cumsum(axis=1)
        if holds_anywhere(~((weights >= 0).all(axis=1) & (ends[:, -1] > 0) & np.isfinite(ends[:, -1]))):
            raise ValueError("`weights` must be finite and 0 or more, and some must be above 0")
        chosen: Array = look_up(options, (ends <= (self._draw("unit", None) * ends[:, -1])[:, None]).sum(axis=1))
        return chosen
