"""One call of a rule: what its `Batch` and its `Pairs` share."""

from . import _native
from .arrays import Array
from .columns import Layout
from .errors import Error, InputError
from .facts import Facts
from .places import Lattice
from .random import Random
from .rules import Rule

#: The newborns of each kind have a range of ids from here on. Those from older checkpoints lie above all these.
_FIRST_NEWBORN, _NEWBORNS_OF_A_KIND, _FIRST_MIGRATED = 2**52, 2**40, 2**62


class Call:
    """The engine's batch, and what the rule has decided so far."""

    def __init__(self, rule: Rule, batch: _native.Batch, facts: Facts) -> None:
        self.rule, self.batch, self.layout, self.size = rule, batch, rule._layout, len(batch)
        self.facts = facts
        self.each = "cell" if self.layout.is_cells else "agent"
        self.random = Random(lambda: _native.mix_seeds(batch.seed, batch.ids(None)))
        self._decisions: _native.Decisions | None = _native.Decisions(batch)

    @property
    def decisions(self) -> _native.Decisions:
        """Where its deeds go, unless it is over."""
        if self._decisions is None:
            raise Error(f"the batch that {self.rule.name} had at tick {self.batch.tick} is over, and can only be read")
        return self._decisions

    def end(self) -> None:
        """Takes no more deeds."""
        self._decisions = None

    def check_ids(self, layout: Layout, ids: Array) -> None:
        """Refuses an id that none of these agents can have had."""
        first = self.facts.first_ids.get(layout, range(_FIRST_NEWBORN))
        is_newborn = ((ids - _FIRST_NEWBORN) // _NEWBORNS_OF_A_KIND == layout.number) | (ids >= _FIRST_MIGRATED)
        is_wrong = ((ids < first.start) | (ids >= first.stop)) & ~is_newborn & (ids != -1)
        if is_wrong.any():
            known = (
                f"they began with the ids {first.start} to {first.stop - 1}" if first else "there were none at first"
            )
            raise InputError(
                f"{ids[is_wrong][0]} was never the id of one of {layout.name}: {known}, and -1 means nobody"
            )

    def read(self, layout: Layout, query: int | None, name: str) -> Array:
        """A new array of the members' or of a query's values, as they were when the phase began."""
        if (column := layout.columns.get(name)) is not None:
            return column._read(self.batch, query)
        if name == "id":
            return self.batch.ids(query)
        if name == "position" and layout.is_cells and isinstance(layout.place, Lattice):
            return layout.place.positions(self.batch.ids(query))
        raise layout.unknown(name)
