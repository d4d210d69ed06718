"""A copy of a rule in which the things that would not take a symbol have stand-ins that do.

NumPy does not ask a symbol what `table[me.kind]` or `np.array([me.x, me.y])` is, and `len(me)` must give an int.
"""

import copy
import dataclasses
import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .bytecode import summary_of
from .captures import Captures
from .functions import full, look_up
from .graph import Rows
from .symbol import Symbol
from .undoing import contents
from .varying import apply

#: A longer tuple or dict is data, and is not searched for arrays.
_MOST_ITEMS = 256


class Table(np.ndarray[Any, Any]):
    """A plain array that a symbol can index."""

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if not any(isinstance(it, Symbol) for it in parts):
            return super().__getitem__(key)
        table, index = np.asarray(self), 0
        while parts and isinstance(parts[-1], slice | int):
            table, parts = table[(slice(None),) * (len(parts) - 1) + parts[-1:]], parts[:-1]
        if len(parts) == 1:
            return look_up(table, parts[0])
        for part, length in zip(parts, table.shape, strict=False):
            index = index * length + look_up(np.arange(length), part)
        return look_up(table.reshape(-1, *table.shape[len(parts) :]), index)


def _array(values: Any, dtype: Any = None, *, copies: bool, **options: Any) -> Any:
    if isinstance(values, list | tuple) and any(isinstance(it, Symbol) for it in values):
        values = np.stack(values)
    if isinstance(values, Symbol) and not options:
        return values.astype(dtype or values.dtype, copy=copies)
    return (np.array if copies else np.asarray)(values, dtype, **options).view(Table)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    lengths = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    return (
        full(lengths, fill_value, dtype)
        if any(isinstance(it, Rows) for it in lengths)
        else np.full(shape, fill_value, dtype)
    )


def _take(a: Any, indices: Any, **options: Any) -> Any:
    return (
        look_up(np.ravel(a), indices) if isinstance(indices, Symbol) and not options else np.take(a, indices, **options)
    )


def _length(value: Any) -> Any:
    rows = value.shape[0] if isinstance(value, Symbol) else getattr(value, "_size", None)
    return rows if isinstance(rows, Rows) else len(value)


class _Module:
    """A module with some other functions."""

    def __init__(self, module: types.ModuleType, **own: Callable[..., Any]) -> None:
        self.__dict__.update(own, _module=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


_NUMPY = _Module(
    np,
    array=functools.partial(_array, copies=True),
    asarray=functools.partial(_array, copies=False),
    full=_full,
    zeros=lambda shape, dtype=float: _full(shape, np.zeros((), dtype), dtype),
    empty=lambda shape, dtype=float: _full(shape, np.zeros((), dtype), dtype),
    ones=lambda shape, dtype=float: _full(shape, 1, dtype),
    take=_take,
)
_MATH = _Module(
    math, **{it: functools.partial(apply, getattr(math, it)) for it in ("sin", "cos", "exp", "log", "sqrt")}
)


def _holds_tables(value: Any, depth: int = 3) -> bool:
    """Whether it is a small bundle of parameters with arrays among them."""
    if type(value).__module__.startswith("clptree"):
        return False
    if type(value) is types.SimpleNamespace or dataclasses.is_dataclass(type(value)):
        value = getattr(value, "__dict__", None)
    is_tuple = type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make"))
    parts = value.values() if type(value) is dict else value if is_tuple else ()
    return (
        depth > 0
        and len(parts) <= _MOST_ITEMS
        and any(type(it) is np.ndarray or _holds_tables(it, depth - 1) for it in parts)
    )


def with_stand_ins(rule: Callable[..., Any], captures: Captures) -> tuple[Callable[..., Any], list[tuple[Any, Any]]]:
    """The copy, and the variables that it has in the place of some of those in `captures`."""
    variables: list[tuple[Any, Any]] = []
    made: dict[int, Any] = {id(np): _NUMPY, id(math): _MATH, id(len): _length}
    for module in (_NUMPY, _MATH):
        made |= {id(getattr(module._module, name)): it for name, it in vars(module).items() if name != "_module"}

    def stand_in(value: Any) -> Any:
        if id(value) in made:
            return made[id(value)]
        if type(value) is np.ndarray:
            return value.view(Table)
        if type(value) is functools.partial:
            keywords = {name: stand_in(it) for name, it in value.keywords.items()}
            return functools.partial(stand_in(value.func), *map(stand_in, value.args), **keywords)
        if type(value) is types.MethodType and type(value.__func__) is types.FunctionType:
            return types.MethodType(stand_in(value.__func__), stand_in(value.__self__))
        if isinstance(value, tuple) and _holds_tables(value):
            return getattr(type(value), "_make", tuple)(map(stand_in, value))
        if _holds_tables(value):
            made[id(value)] = new = copy.copy(value)
            parts = new if type(new) is dict else vars(new)
            parts.update({name: stand_in(it) for name, it in parts.items()})
            variables.append((parts, None))
            return new
        return copy_of(value) if type(value) is types.FunctionType and captures.is_users(value.__module__) else value

    def copy_of(old: types.FunctionType) -> types.FunctionType:
        names, cells = dict(old.__globals__), tuple(types.CellType() for _ in old.__closure__ or ())
        made[id(old)] = new = types.FunctionType(old.__code__, names, old.__name__, None, cells)
        new.__defaults__, new.__kwdefaults__ = stand_in(old.__defaults__), stand_in(old.__kwdefaults__)
        new.__dict__ = old.__dict__
        for own, theirs in zip(cells, old.__closure__ or (), strict=True):
            if (value := contents(theirs, own)) is not own:
                own.cell_contents = stand_in(value)
        outer = {it.name for it in summary_of(old).references} - set(old.__code__.co_freevars)
        names.update({name: stand_in(names.get(name, len)) for name in outer if name in names or name == "len"})
        variables.extend([*((cell, None) for cell in cells), *((names, name) for name in outer)])
        return new

    return stand_in(rule), variables
