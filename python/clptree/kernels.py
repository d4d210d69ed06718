"""The engine's operations on pairs and on seeds. They run at once on arrays, and are recorded for symbols."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from . import _native, tracing
from .arrays import Array, Flags, Ints
from .tracing import Rows, Symbol
from .tracing.graph import Words, encoded


def words(values: Array) -> Words:
    """The bits of some ints or floats, in one piece."""
    wide = np.uint64 if values.dtype == np.uint64 else np.float64 if values.dtype.kind == "f" else np.int64
    return np.ascontiguousarray(values, wide).view(np.uint64)


@lru_cache(maxsize=1024)
def _json(kernel: Any) -> str:
    return json.dumps(encoded(kernel))


def run(kernel: Any, operands: list[Any], dtype: Any, rows: Any) -> Array:
    """What a `Kernel` of the crate `agents` makes of some `operands`. It has so many `rows`."""
    if isinstance(rows, Rows):
        symbols = [tracing.symbol.as_symbol(rows.graph, it) for it in operands]
        return tracing.pairs.run(kernel, symbols, np.dtype(dtype), rows)  # type: ignore[return-value]
    if kernel == "count_flags":
        return run("count", [run("narrow", operands, dtype, rows)], dtype, rows)
    result: Array = _native.run_kernel(_json(kernel), [words(it) for it in operands])
    return result.astype(bool) if dtype is bool else result.view(dtype)


def by_component(values: Array, function: Callable[[Array], Array]) -> Array:
    """What a `function` of one value in each row makes of `values`, which may have several."""
    return function(values) if values.ndim == 1 else np.stack([function(it) for it in values.T]).T


class Segments:
    """The pairs of each member of a batch, which lie together. `ends` has where those of each end."""

    def __init__(self, ends: Ints) -> None:
        self.ends, self.members = ends, ends.shape[0]
        self.size: Any = tracing.pairs.rows_of(ends) if isinstance(ends, Symbol) else ends.item(-1)

    def for_members(self, kernel: Any, *operands: Any, dtype: Any = np.int64) -> Array:
        """The result of a kernel that has a value for each member."""
        return run(kernel, [self.ends, *operands], dtype, self.members)

    def for_pairs(self, kernel: Any, *operands: Any, dtype: Any = np.int64) -> Array:
        """That of one that has a value for each pair."""
        return run(kernel, [self.ends, *operands], dtype, self.size)

    def repeat(self, values: Array) -> Array:
        """For each pair, its member's value."""
        if isinstance(values, Symbol):
            return tracing.pairs.repeat(values, self.size)
        return values.T.repeat(self.for_members("count"), axis=-1).T

    def first(self, values: Array) -> Array:
        """The value of each member's first pair, or any value if it has none."""
        if isinstance(values, Symbol):
            return by_component(values, lambda it: self.for_members("first", it, dtype=it.dtype))
        if self.size == 0:
            return np.zeros((self.members, *values.shape[1:]), values.dtype)
        return values.T.take(self.ends - self.for_members("count"), axis=-1, mode="clip").T

    def narrowed(self, flags: Flags) -> tuple["Segments", Callable[[Array], Array]]:
        """The pairs whose `flags` hold, and a function that takes their values out of those of all."""
        kept = Segments(self.for_members("narrow", flags))
        if isinstance(flags, Symbol):
            return kept, lambda values: tracing.pairs.compress(values, flags, kept.size)
        places = flags.nonzero()[0]
        return kept, lambda values: values.T.take(places, -1).T
