"""The array that a rule has while it is traced.

It keeps the numbers of its nodes in a real array, in which an axis of length 1 stands for all rows. So NumPy itself
does the indexing and the broadcasting along the other axes, and a view changes with its array.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from . import stencils
from .casting import BOOL, INT, Dtype, cast, supported, wide, words_of
from .graph import UNIFORM, Graph, Rows, Untraceable
from .lines import user_line
from .varying import Varying

_MOST_CONSTANTS = 4096
_ALL = slice(None)


class Symbol(NDArrayOperatorsMixin):
    """Its `rows` lie along `axis`. One that has neither is the same for all rows."""

    #: What NumPy's functions do with symbols, by name. Each also serves as the method of that name.
    functions: ClassVar[dict[str, Callable[..., Any]]] = {}

    def __init__(self, graph: Graph, nodes: Any, dtype: Dtype, rows: Rows | None = None, axis: int = 0) -> None:
        self.graph, self.nodes, self.dtype = graph, np.asarray(nodes, np.intp), supported(dtype)
        self.rows, self.axis = rows, axis
        #: Whether it is an int column of the members or a view of one, which refuses what it would have to cut off.
        self.is_exact = False

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """It passes for an array with `isinstance`."""
        return np.ndarray

    def __deepcopy__(self, _: object = None) -> Symbol:
        return self.like(self.nodes.copy())

    __copy__ = __deepcopy__

    def like(self, nodes: Any, dtype: Dtype | None = None, axis: int | None = None) -> Symbol:
        """Another with the same rows."""
        return Symbol(self.graph, nodes, dtype or self.dtype, self.rows, self.axis if axis is None else axis)

    def map(self, function: Callable[[int], int], dtype: Dtype | None = None, rows: Rows | None = None) -> Symbol:
        """Another with what `function` makes of each node."""
        nodes = np.reshape([function(node) for node in self.nodes.ravel().tolist()], self.nodes.shape)
        return Symbol(self.graph, nodes, dtype or self.dtype, self.rows if rows is None else rows, self.axis)

    @property
    def shape(self) -> tuple[Any, ...]:
        """It has its `rows` in the place of their number."""
        if self.rows is None:
            return self.nodes.shape
        return (*self.nodes.shape[: self.axis], self.rows, *self.nodes.shape[self.axis + 1 :])

    @property
    def ndim(self) -> int:
        return 1 if self.rows is not None and self.rows.is_flat else self.nodes.ndim

    @property
    def flags(self) -> Any:
        return self.nodes.flags

    @property
    def T(self) -> Symbol:
        self.need_shape()
        return self._view(self.nodes.T, self.nodes.ndim - 1 - self.axis)

    def _view(self, nodes: Any, axis: int) -> Symbol:
        view = self.like(nodes, axis=axis)
        view.is_exact = self.is_exact and np.may_share_memory(nodes, self.nodes)
        return view

    def view(self, dtype: Any) -> Symbol:
        """The same words as another type of 64 bits."""
        if self.dtype.kind == "U" or (self.dtype.itemsize, np.dtype(dtype).itemsize) != (8, 8):
            raise Untraceable("it takes a view of another size")
        return self.like(self.nodes, np.dtype(dtype))

    def astype(self, dtype: Any, *, copy: bool = True) -> Symbol:
        new = np.dtype(dtype)
        if new == self.dtype and not copy:
            return self
        return combine(lambda active, node: cast(self.graph, active, node, self.dtype, new), [self], new)

    def need_shape(self) -> None:
        """Refuses a selection of single elements, whose nodes are not laid out as NumPy's array would be."""
        if self.rows is not None and self.rows.is_flat:
            raise Untraceable("it rearranges what a mask of several axes has selected")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self.functions or name in ("size", "take"):
            raise Untraceable(f"it uses `{name}` of an array")
        return lambda *arguments, **options: self.functions[name](self, *arguments, **options)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__":
            raise Untraceable(f"it calls np.{ufunc.__name__}.{method}")
        return self.functions["ufunc"](ufunc, *inputs, **options)

    def __array_function__(self, function: Any, types: object, arguments: Any, options: Any) -> Any:
        if function.__name__ not in self.functions or not function.__module__.startswith("numpy"):
            raise Untraceable(f"it calls {function.__module__}.{function.__name__}")
        return self.functions[function.__name__](*arguments, **options)

    def __pow__(self, exponent: Any) -> Any:
        return np.square(self) if type(exponent) is int and exponent == 2 else np.power(self, exponent)

    def _need_values(self, *_: object, **__: object) -> NoReturn:
        raise Untraceable("it needs the values of an array")

    __array__ = __bool__ = __int__ = __float__ = __index__ = __repr__ = __format__ = __contains__ = _need_values

    def __len__(self) -> int:
        return int(self.shape[0])

    def __iter__(self) -> Iterator[Symbol]:
        if isinstance(self.shape[0], Rows):
            raise Untraceable("it goes through the rows one by one")
        return (self[at] for at in range(len(self)))

    def _locate(self, key: Any) -> tuple[tuple[Any, ...], int, Any]:
        """An index for the nodes, the axis of the rows after that, and what `key` has for the rows."""
        self.need_shape()
        parts = [it.fixed() if type(it) is Varying else it for it in (key if isinstance(key, tuple) else (key,))]
        given = sum(it is not None and it is not ... for it in parts)
        gap = next((at for at, it in enumerate(parts) if it is ...), len(parts))
        parts[gap : gap + 1] = [_ALL] * (self.ndim - given)
        if self.rows is None:
            return tuple(parts), 0, _ALL
        place = [at for at, it in enumerate(parts) if it is not None][self.axis]
        of_rows, parts[place] = parts[place], _ALL
        has_list = any(not (it is None or isinstance(it, int | np.integer | slice)) for it in parts)
        is_simple = of_rows == _ALL if isinstance(of_rows, slice) else self.axis == 0 and not has_list
        if (has_list or not is_simple) and (len(parts) > 2 or (has_list and not is_simple)):
            raise Untraceable("it has too intricate an index")
        return tuple(parts), sum(not isinstance(it, int | np.integer) for it in parts[:place]), of_rows

    def _selection(self, mask: Symbol, ndim: int) -> Rows:
        if self.rows is None or mask.rows is not self.rows or mask.dtype != BOOL or mask.ndim != ndim:
            raise Untraceable("it picks some rows by their numbers")
        return self.graph.selection(self.rows, mask.nodes)

    def _is_masked_whole(self, key: Any) -> bool:
        return isinstance(key, Symbol) and key.ndim > 1 and key.shape == self.shape

    def __getitem__(self, key: Any) -> Symbol:
        if self._is_masked_whole(key):
            return Symbol(self.graph, self.nodes.copy(), self.dtype, self._selection(key, self.ndim), self.axis)
        index, axis, of_rows = self._locate(key)
        part = self._view(self.nodes[index], axis)
        if isinstance(of_rows, Symbol):
            if of_rows.ndim == 1 and self.graph.nodes[of_rows.nodes.item()].operation == ("of_user", "row"):
                return self.functions["repeat_for"](part, of_rows.rows)  # type: ignore[no-any-return]
            return Symbol(self.graph, part.nodes.copy(), self.dtype, self._selection(of_rows, 1), axis)
        if isinstance(of_rows, int | np.integer):
            return across(part, part.nodes.squeeze(axis).shape, self.dtype, f"[{of_rows}]")
        if not isinstance(of_rows, slice) or of_rows != _ALL:
            raise Untraceable("it picks some rows by their numbers")
        return part

    def __setitem__(self, key: Any, value: Any) -> None:
        index, axis, of_rows = (..., self.axis, key) if self._is_masked_whole(key) else self._locate(key)
        old, mask = self.like(self.nodes[index], axis=axis), None
        if isinstance(of_rows, Symbol):
            old.rows = self._selection(of_rows, self.ndim if index is ... else 1)
            mask = of_rows.nodes
        elif not isinstance(of_rows, slice) or of_rows != _ALL:
            raise Untraceable("it sets some rows by their numbers")
        graph, is_exact = self.graph, self.is_exact
        is_plain = not (isinstance(value, Symbol) or is_exact)
        new = as_symbol(graph, value, self.dtype if is_plain else None)

        def convert(active: int, _: int, node: int) -> int:
            if not is_exact or np.can_cast(new.dtype, self.dtype):
                return cast(graph, active, node, new.dtype, self.dtype)
            with np.errstate(all="ignore"):
                converted = cast(graph, active, node, new.dtype, self.dtype)
                back = cast(graph, active, converted, self.dtype, wide(new.dtype))
            differs = graph.map("not_equal" if new.dtype.kind == "f" else "not_equal_int", node, back)
            stencils.check(graph, ("refuse",), graph.both(active, differs))
            return converted

        nodes = combine(convert, [old, new], self.dtype).nodes
        if mask is not None:
            flags = mask if index is ... else mask.item()
            nodes = np.reshape(
                [graph.select(*map(int, it)) for it in np.broadcast(flags, nodes, old.nodes)], nodes.shape
            )
        self.nodes[index] = nodes


def as_symbol(graph: Graph, value: Any, dtype: Dtype | None = None) -> Symbol:
    """A symbol as it is, or a plain value as one of this `dtype`."""
    if isinstance(value, Symbol):
        return value
    if type(value) is Varying:
        at, own = value.at, np.asarray(value.fixed_type(), dtype).dtype
        graph.inputs.append(lambda moment: words_of(graph, np.asarray(at(moment), own)).item())
        return Symbol(graph, graph.add(("input", len(graph.inputs) - 1)), own)
    if isinstance(value, list | tuple) and any(type(it) is Varying for it in value):
        own = dtype or np.result_type(*(it.fixed_type() if type(it) is Varying else it for it in value))
        return Symbol(graph, [as_symbol(graph, it, own).nodes for it in value], own)
    array = np.asarray(value, dtype)
    if array.ndim == 0 and array.dtype.kind in "bif":
        return Symbol(graph, graph.constant(array.item()), array.dtype)
    if array.size > _MOST_CONSTANTS or isinstance(value, np.ma.MaskedArray):
        raise Untraceable("it uses a large or masked array of its own")
    nodes = [graph.add(("constant", word)) for word in words_of(graph, array).view(INT).ravel().tolist()]
    return Symbol(graph, np.reshape(nodes, array.shape), array.dtype)


def _active(rows: Rows | None, graph: Graph) -> NDArray[np.intp]:
    """Nodes for whether NumPy would work on each row or element."""
    if rows is None or rows.mask is None:
        return np.array(graph.constant(1))
    outer = _active(rows.whole, graph)
    own = np.reshape([graph.both(outer.item(), node) for node in rows.mask.ravel().tolist()], rows.mask.shape)
    return own if rows.is_flat else own.reshape(())


def combine(function: Callable[..., int], operands: list[Symbol], dtype: Dtype) -> Symbol:
    """Broadcasts the `operands`. `function` makes a node of whether their rows count and of a node of each."""
    graph, ndim = operands[0].graph, max(it.nodes.ndim for it in operands)
    lead = next((it for it in operands if it.rows is not None), operands[0])
    back = lead.nodes.ndim - lead.axis
    for it in operands:
        if lead.rows is None:
            break
        if it.rows is None:
            fits = it.nodes.size == 1 if lead.rows.is_flat else it.nodes.ndim < back or it.nodes.shape[-back] == 1
        else:
            fits = it.rows is lead.rows and it.nodes.ndim - it.axis == back
        if not fits:
            raise Untraceable("it combines arrays whose rows are not the same")
    together = np.broadcast(_active(lead.rows, graph), *(it.nodes for it in operands))
    nodes = np.array([function(*map(int, each)) for each in together], np.intp).reshape(together.shape)
    return Symbol(graph, nodes, dtype, lead.rows, ndim - back if lead.rows is not None else 0)


def refuse(flags: Symbol) -> None:
    """Has the rule itself called for a batch in which any of `flags` holds, so that it raises its error."""

    def check(active: int, flag: int) -> int:
        stencils.check(flags.graph, ("refuse",), flags.graph.both(active, flag))
        return flag

    combine(check, [flags], BOOL)


def across(of: Symbol, shape: tuple[int, ...], dtype: Dtype, how: str) -> Symbol:
    """What a rule has made of several rows. No result may follow from it."""
    node = of.graph.add(("across", how, user_line()), domain=UNIFORM)
    return Symbol(of.graph, np.full(shape, node), dtype)
