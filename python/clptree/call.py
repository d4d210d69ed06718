"""One call of a rule: what its `Batch` and its `Pairs` share."""

import json
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from . import _native, kernels
from .arrays import Array, holds_anywhere
from .columns import Layout
from .errors import Error, InputError
from .facts import Facts
from .kernels import Segments
from .random import Random
from .rules import Rule
from .traced_batch import TracedBatch
from .tracing import Varying

#: The newborns of each kind have a range of ids from here on. Those from older checkpoints lie above all these.
_FIRST_NEWBORN, _NEWBORNS_OF_A_KIND, _FIRST_MIGRATED = 2**52, 2**40, 2**62


class Call:
    """The engine's batch or one that is traced, and what the rule has decided so far."""

    def __init__(self, rule: Rule, batch: _native.Batch | TracedBatch, facts: Facts) -> None:
        self.rule, self.layout, self.facts = rule, rule._layout, facts
        self.batch: Any = batch
        ids: Any = batch.ids
        self.size: Any = batch.size
        self.is_traced = isinstance(batch, TracedBatch)
        self.each = "cell" if self.layout.is_cells else "agent"
        self.random = Random._of(batch.seed, lambda: ids(None))
        #: What it has read and how it has acted, which tells one way through the rule from another.
        self.course: list[object] = []
        self._decisions: Any = batch if isinstance(batch, TracedBatch) else _native.Decisions(batch)

    @property
    def decisions(self) -> _native.Decisions:
        """Where its deeds go, unless it is over."""
        if self._decisions is None:
            raise Error(f"the batch that {self.rule.name} had at tick {self.batch.tick} is over, and can only be read")
        return self._decisions  # type: ignore[no-any-return]

    def end(self) -> None:
        """Takes no more deeds."""
        self._decisions = None

    @cached_property
    def singles(self) -> Segments:
        """One pair for each member."""
        return Segments(self.batch.singles() if self.is_traced else np.arange(1, self.size + 1))

    def now(self, of_moment: Callable[[Any], Any]) -> Any:
        """A number that follows from the tick, the step and the totals."""
        return Varying(self.batch.graph, of_moment) if self.is_traced else of_moment(self.batch)

    def act(self, deed: object, pairs: Segments, *values: Array) -> None:
        """Has a `Deed` of the crate `agents` done for each of some `pairs`, with one of each of `values`."""
        decisions, rows = self.decisions, pairs.for_pairs("row")
        if self.is_traced:
            self.batch.act(deed, rows, values)
        else:
            self.course.append(text := json.dumps(deed))
            decisions.act(text, kernels.words(rows), [kernels.words(it) for it in values])

    def check_ids(self, layout: Layout, ids: Array) -> None:
        """Refuses an id that none of these agents can have had."""
        first = self.facts.first_ids.get(layout, range(_FIRST_NEWBORN))
        newborns = _FIRST_NEWBORN + layout.number * _NEWBORNS_OF_A_KIND
        is_newborn = ((ids >= newborns) & (ids < newborns + _NEWBORNS_OF_A_KIND)) | (ids >= _FIRST_MIGRATED)
        if holds_anywhere(is_wrong := ((ids < first.start) | (ids >= first.stop)) & ~is_newborn):
            known = (
                f"they began with the ids {first.start} to {first.stop - 1}" if first else "there were none at first"
            )
            raise InputError(
                f"{ids[is_wrong][0]} was never the id of one of {layout.name}: {known}, and -1 means nobody"
            )

    def read(self, layout: Layout, query: int | None, name: str) -> Array:
        """A new array of the members' or of a query's values, as they were when the phase began."""
        values: Array
        self.course.append((query, name))
        if (column := layout.columns.get(name)) is not None:
            values = column._for_a_rule(column._of_planes(self.batch.read(query, column._at, column._width)))
        elif name == "id":
            values = self.batch.ids(query)
        elif name == "position" and layout.is_cells:
            values = self.batch.cells(query).T
        else:
            raise layout.unknown(name)
        return values
