"""One call of a rule: what its `Batch` and its `Pairs` share."""

from . import _native
from .arrays import Array
from .columns import Layout
from .errors import Error, InputError
from .facts import Facts
from .groups import Rule
from .places import Lattice
from .random import Random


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

    def need_addresses(self, use: str, *layouts: Layout) -> None:
        """Refuses to name agents by id who live in the tiles of their grid, and can only be found by their places."""
        for layout in self.facts.in_crowds.intersection(layouts):
            raise InputError(f"`{use}` must find {layout.name} by id: give `by_id=True` to `model.agents` for them")

    def read(self, layout: Layout, query: int | None, name: str) -> Array:
        """A new array of the members' or of a query's values, as they were when the phase began."""
        if (column := layout.columns.get(name)) is not None:
            return column._read(self.batch, query)
        if name == "id":
            return self.batch.ids(query)
        if name == "position" and layout.is_cells and isinstance(layout.place, Lattice):
            return layout.place.positions(self.batch.ids(query))
        raise layout.unknown(name)
