"""Columns and totals as a model's description names them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import DTYPES, SMALL_TYPES, Array, Ints, empty, fit, narrowed
from .categories import Categories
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
    _parts: dict[object, Total] = field(default_factory=dict)

    def __getitem__(self, value: object) -> Total:
        """The total of those with this `value` in the column that it is taken `by`."""
        if value not in self._parts:
            raise KeyError(f"{self} has no part for {value!r}, but for {list(self._parts) or 'nothing'}")
        return self._parts[value]

    def __repr__(self) -> str:
        return f"the total {self.name}"


@dataclass(frozen=True, eq=False, repr=False)
class Column(Comparable):
    """One column of some agents, or one layer of a grid. Its values are in a `Batch` or in a simulation's state."""

    name: str
    _layout: Layout
    #: "bool", "int" or "float", or one of the smaller types.
    _type: str
    _shape: tuple[int, ...]
    _at: int
    _categories: Categories | None = None

    def __repr__(self) -> str:
        return f"the column {self.name} of {self._layout.name}"

    def _as_condition(self) -> Condition:
        return super()._as_condition() if self._sort == "float" else self != 0

    def _compare(self, bound: object, below: bool, at: bool, above: bool) -> Condition:
        if self._categories is not None:
            if below != above or not isinstance(bound, str):
                raise TypeError(f"{self} holds categories: compare it with one of them, by `==` or `!=`")
            bound = int(self._categories.encode(bound, repr(self)))
        return super()._compare(bound, below, at, above)

    def _need_numbers(self, use: str) -> None:
        if self._categories is not None:
            raise TypeError(f"{use} needs numbers, but {self} holds categories")

    def _rounded(self, bound: float) -> float:
        """A bound as NumPy compares it with this column, so that a total agrees with a rule."""
        is_rounded = self._type == "float32" and abs(bound) <= float(np.finfo(np.float32).max)
        return float(np.float32(bound)) if is_rounded else bound

    @property
    def _sort(self) -> str:
        return SMALL_TYPES.get(self._type, self._type)

    @property
    def _dtype(self) -> np.dtype[Any]:
        if self._categories is not None:
            return self._categories.dtype
        return np.dtype(self._type) if self._type in SMALL_TYPES else DTYPES[self._type]

    @property
    def _signature(self) -> str:
        return f"{self._categories.names if self._categories else self._type}{list(self._shape) or ''}"

    @property
    def _width(self) -> int:
        return self._shape[0] if self._shape else 1

    def _field(self, use: str) -> tuple[int, str]:
        self._need_numbers(use)
        return self._compared_field(use)

    def _compared_field(self, use: str) -> tuple[int, str]:
        if self._shape:
            raise TypeError(f"{use} needs a column of single numbers, but {self} has {self._width} in each row")
        return self._at, self._type

    def _fit_wide(self, value: ArrayLike, rows: int, each: str) -> Array:
        return fit(value, f"the column {self.name} of {self._layout.name}", self._sort, (rows, *self._shape), each)

    def _fit(self, value: ArrayLike, rows: int, each: str) -> Array:
        if self._categories is not None:
            numbers = self._categories.encode(value, repr(self))
            return self._categories.decode(self._fit_wide(numbers, rows, each))
        fitted = self._fit_wide(value, rows, each)
        return narrowed(fitted, self._dtype, repr(self)) if self._type in SMALL_TYPES else fitted

    def _of_planes(self, planes: Array) -> Array:
        values: Array = planes.T if self._shape else planes[0]
        return values if self._categories is None else self._categories.decode(values)

    def _for_a_rule(self, values: Array) -> Array:
        return values if self._categories is None else self._categories.guard(values, repr(self))

    def _stored(self, fitted: Array) -> Array:
        return fitted if self._categories is None else self._categories.encode(fitted, repr(self))


@dataclass(eq=False)
class Layout:
    """The columns of a group, of a set of links or of a kind of letter, and where they lie among its words."""

    name: str
    model: object
    number: int
    place: Space | Lattice | None = None
    is_cells: bool = False
    is_hosted: bool = False
    columns: dict[str, Column] = field(default_factory=dict)
    #: The name and the type of each plane of each column.
    words: list[tuple[str, str]] = field(default_factory=list)

    def add(self, name: str, sort: str, shape: tuple[int, ...], categories: Categories | None = None) -> None:
        """Adds a column after those so far."""
        self.columns[name] = Column(name, self, sort, shape, len(self.words), categories)
        self.words += [(f"{name}[{at}]", sort) for at in range(shape[0])] if shape else [(name, sort)]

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
        columns = (f"{it.name}: {it._signature}" for it in self.columns.values())
        place = f" on {self.place.size}" if isinstance(self.place, Lattice) else ""
        return f"{self.name}({', '.join(columns)}){place}"

    def pack(self, values: dict[str, Array], rows: int) -> Ints:
        """The planes of all words, from a fitted array for each column."""
        planes = empty((len(self.words), rows), np.int64)
        for name, column in self.columns.items():
            own = planes[column._at : column._at + column._width]
            own.view(DTYPES["float" if column._sort == "float" else "int"])[...] = column._stored(values[name]).T
        return planes
