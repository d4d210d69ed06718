"""Columns and totals as a model's description names them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .arrays import Array, Ints, fit, to_words
from .conditions import Comparable, Condition
from .errors import InputError, suggest
from .places import Lattice, Space


@dataclass(frozen=True, eq=False, repr=False)
class Total(Comparable):
    """One figure of the whole model, which is taken before the first step and after each."""

    name: str
    _model: object
    _number: int
    #: Whether it is a sum, a least or a greatest of ints.
    _is_whole: bool = False

    def __repr__(self) -> str:
        return f"the total {self.name}"


@dataclass(frozen=True, eq=False, repr=False)
class Column(Comparable):
    """One column of some agents, or one layer of a grid. Its values are in a `Batch` or in a simulation's state."""

    name: str
    _layout: Layout
    _sort: str
    _shape: tuple[int, ...]
    _at: int

    def __repr__(self) -> str:
        return f"the column {self.name} of {self._layout.name}"

    def _as_condition(self) -> Condition:
        return super()._as_condition() if self._sort == "float" else self != 0

    @property
    def _width(self) -> int:
        return self._shape[0] if self._shape else 1

    def _field(self, use: str) -> tuple[int, str]:
        if self._shape:
            raise TypeError(f"{use} needs a column of single numbers, but {self} has {self._width} in each row")
        return self._at, self._sort

    def _fit(self, value: ArrayLike, rows: int, each: str) -> Array:
        return fit(value, f"the column {self.name} of {self._layout.name}", self._sort, (rows, *self._shape), each)

    def _of_planes(self, planes: Array) -> Array:
        typed = planes.view(np.float64) if self._sort == "float" else planes
        return typed.T if self._shape else typed[0]

    def _of_state(self, words: Ints) -> Array:
        planes = words[self._at : self._at + self._width]
        return self._of_planes(planes != 0 if self._sort == "bool" else planes)

    def _read(self, batch: _native.Batch, query: int | None) -> Array:
        return self._of_planes((batch.flags if self._sort == "bool" else batch.words)(query, self._at, self._width))


@dataclass(eq=False)
class Layout:
    """The columns of a group or of a kind of letter, and where they lie among its words."""

    name: str
    model: object
    number: int
    place: Space | Lattice | None = None
    is_cells: bool = False
    is_hosted: bool = False
    #: Whether others must be able to reach these agents by id, whatever the rules' queries are.
    has_addresses: bool = False
    columns: dict[str, Column] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)

    def add(self, name: str, sort: str, shape: tuple[int, ...]) -> None:
        """Adds a column after those so far."""
        self.columns[name] = Column(name, self, sort, shape, len(self.words))
        self.words += [f"{name}[{at}]" for at in range(shape[0])] if shape else [name]

    def column(self, column: str | Column) -> Column:
        """The column that a name or a handle stands for."""
        if isinstance(column, Column) and column._layout is not self:
            raise InputError(f"a column of {self.name} is needed here, not {column}")
        if not isinstance(column, str | Column):
            raise TypeError(f"the name of a column of {self.name} is needed here, not a {type(column).__name__}")
        name = column if isinstance(column, str) else column.name
        if name not in self.columns:
            raise self.unknown(name)
        return self.columns[name]

    def unknown(self, name: str) -> AttributeError:
        """The error for a column that there is not."""
        return AttributeError(f"there is no column {name!r} in {self.name}; {suggest(name, self.columns)}")

    def signature(self) -> str:
        """All that gives its words their meaning."""
        columns = (f"{it.name}: {it._sort}{list(it._shape) or ''}" for it in self.columns.values())
        place = f" on {self.place.size}" if isinstance(self.place, Lattice) else ""
        return f"{self.name}({', '.join(columns)}){place}"

    def word_names(self) -> list[str]:
        """The engine needs at least one word, to count by."""
        return self.words or [""]

    def pack(self, values: dict[str, Array], rows: int) -> Ints:
        """The planes of all words, from a fitted array for each column."""
        # The bits of a NaN differ between processors, and must not reach the digest.
        arrays = (values[name] for name in self.columns)
        planes = [to_words(np.where(it == it, it, np.nan) if it.dtype == np.float64 else it) for it in arrays]
        return np.concatenate(planes) if planes else np.zeros((1, rows), np.int64)
