"""From a value for each pair to one for each agent."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import DTYPES, Array, Flags, Ints, as_array, fit, flags, sort_of
from .categories import guarded_like
from .kernels import Segments, by_component

#: What each reduction gives for no pair, for floats and for ints.
_NEUTRAL = {"sum": (0.0, 0), "min": (np.inf, 2**63 - 1), "max": (-np.inf, -(2**63))}


class Reducing:
    """The reductions of `Pairs`. `values` has a row for each pair, and `where` a bool for each that counts."""

    _segments: Segments
    #: How many pairs there are.
    _size: Any

    def _where(self, where: ArrayLike) -> Flags:
        return flags(where, "the condition", self._size, "pair (`mine` repeats an agent's value for its pairs)")

    def _values(self, values: ArrayLike) -> Array:
        array = as_array(values)
        if array.ndim not in (1, 2) or array.shape[0] != self._size:
            raise ValueError(
                f"the values need a row for each of the {self._size} pairs, but have the shape {array.shape}; "
                "`mine` repeats an agent's value for its pairs"
            )
        return array

    def _reduce(self, how: str, values: ArrayLike, where: ArrayLike | None) -> Array:
        array, chosen = self._values(values), None if where is None else self._where(where)
        are_floats = sort_of(array, "the values") == "float"
        if array.dtype == np.uint64 and array.max(initial=0) >= 2**63:
            raise OverflowError(f"ints are below 2**63, and the values have {array.max()}")
        dtype = np.float64 if are_floats else np.int64

        def reduce(plane: Array) -> Array:
            if how == "sum" and plane.dtype == np.bool_:
                return self.count(plane if chosen is None else plane & chosen)
            plane = plane.astype(dtype, copy=False)
            plane = plane if chosen is None else np.where(chosen, plane, _NEUTRAL[how][not are_floats])
            return self._segments.for_members(how if are_floats else f"{how}_int", plane, dtype=dtype)

        return by_component(array, reduce)

    def _or_default(self, result: Array, is_found: Flags, default: ArrayLike) -> Array:
        if result.dtype.kind == "U":
            return np.where(is_found, result.T, as_array(default).T).T
        sorts = sort_of(result, "the values"), sort_of(as_array(default), "the default")
        filled = fit(default, "the default", max(sorts, key=list(DTYPES).index), result.shape, "agent")
        return np.where(is_found, result.T, filled.T).T

    def count(self, where: ArrayLike | None = None) -> Ints:
        """How many pairs each agent has."""
        if where is None:
            return self._segments.for_members("count")
        return self._segments.for_members("count_flags", self._where(where))

    def any(self, where: ArrayLike | None = None) -> Flags:
        """Whether each agent has any pair."""
        return self.count(where) > 0

    def all(self, where: ArrayLike) -> Flags:
        """Whether `where` holds for all of an agent's pairs, as it does if there are none."""
        holds: Flags = self.count(~self._where(where)) == 0
        return holds

    def sum(self, values: ArrayLike, where: ArrayLike | None = None) -> Array:
        """Each agent's sum. It is added up in an order that depends on the model alone."""
        return self._reduce("sum", values, where)

    def mean(self, values: ArrayLike, where: ArrayLike | None = None, *, default: ArrayLike = np.nan) -> Array:
        """Each agent's mean, or `default` if it has no pair."""
        array = self._values(values)
        # A sum of ints may overflow where their mean does not.
        sums, counts = self.sum(array.astype(float) if array.dtype.kind in "iu" else array, where), self.count(where)
        return self._or_default((sums.T / np.maximum(counts, 1)).T, counts > 0, default)

    def min(self, values: ArrayLike, where: ArrayLike | None = None, *, default: ArrayLike | None = None) -> Array:
        """Each agent's least value. With no pair that is `default`, or else infinity or the greatest int."""
        least = self._reduce("min", values, where)
        return least if default is None else self._or_default(least, self.any(where), default)

    def max(self, values: ArrayLike, where: ArrayLike | None = None, *, default: ArrayLike | None = None) -> Array:
        """Each agent's greatest value. With no pair that is `default`, or else minus infinity or the least int."""
        most = self._reduce("max", values, where)
        return most if default is None else self._or_default(most, self.any(where), default)

    def first(self, values: ArrayLike, default: ArrayLike) -> Array:
        """The value of each agent's first pair, or `default` if it has none. Use it after `pick` or `best`."""
        firsts = self._or_default(self._segments.first(self._values(values)), self.any(), default)
        return guarded_like(values, firsts, default)

    def mine(self, values: ArrayLike) -> Array:
        """The other way round: repeats each agent's value for each of its pairs."""
        array = as_array(values)
        if array.shape[:1] != (members := self._segments.members,):
            raise ValueError(f"`mine` needs a row for each of the {members} agents, not the shape {array.shape}")
        return guarded_like(values, self._segments.repeat(array))

    def split(self, values: ArrayLike) -> list[Array]:
        """A list with the values of each agent's pairs, for a host that goes through its agents one by one."""
        array, ends = self._values(values), self._segments.ends.tolist()
        return [array[start:end] for start, end in zip([0, *ends], ends, strict=False)]
