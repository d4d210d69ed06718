"""Tables to which rules add rows. They are output, which no rule reads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .arrays import Array, to_planes
from .batch import Batch
from .columns import Layout
from .errors import InputError
from .pairs import Pairs

#: The columns that every log begins with.
COMMON = ("step", "tick", "id")


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A table from `Model.log` or `Model.history`, which `Simulation.log` reads."""

    _layout: Layout

    def __repr__(self) -> str:
        return f"<Log {self._layout.signature()}>"

    def record(self, rows: Batch | Pairs, where: ArrayLike = True, /, **columns: ArrayLike) -> None:
        """In a rule, adds a row with these values for each agent of `me`, or for each pair, for which `where` holds."""
        if not isinstance(rows, Batch | Pairs) or rows._call.layout.model is not self._layout.model:
            raise TypeError(f"`record` needs `me` or some pairs, in a rule of this model; not {rows!r}")
        given = {self._layout.column(name): value for name, value in columns.items()}
        if missing := [name for name in self._layout.columns if name not in columns]:
            raise TypeError(f"a row of {self._layout.name} needs a value for {', '.join(missing)}")
        take: Callable[[Array], Array]
        kept, take = rows._only(where) if isinstance(rows, Batch) else rows._segments.narrowed(rows._where(where))
        each = rows._call.each if isinstance(rows, Batch) else "pair"
        values = [take(it._stored(it._fit(given[it], rows._size, each))) for it in self._layout.columns.values()]
        planes = [plane for it in values for plane in to_planes(it)]
        rows._call.act({"record": {"log": self._layout.number}}, kept, *planes)


def check_columns(layout: Layout) -> None:
    """Refuses those that a log has anyway."""
    if taken := [name for name in layout.columns if name in COMMON]:
        raise InputError(f"every log has the column {taken[0]!r}, so {layout.name} needs another name for its own")


def history_rule(log: Log, every: int) -> Callable[[Batch], None]:
    """One that records the columns of a `log` at the start, and after each so many steps."""

    def rule(me: Batch) -> None:
        if me._call.facts.step_at(me.tick) % every == 0:
            log.record(me, **{name: getattr(me, name) for name in log._layout.columns})

    return rule
