"""Int columns that refuse what they would have to cut off, where NumPy would take `me.energy[mask] = 2.5` for 2."""

from typing import Any

import numpy as np

from .arrays import Array
from .tracing import Symbol


class Exact(np.ndarray[Any, Any]):
    """A column of a batch, or a view of one. What is worked out of it is a plain array."""

    _column: tuple[str, Array] | None

    def __array_finalize__(self, source: Any) -> None:
        self._column = getattr(source, "_column", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array if array is self else np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __setitem__(self, key: Any, value: Any) -> None:
        self._check(value)
        super().__setitem__(key, value)

    def fill(self, value: Any) -> None:
        self[...] = value

    def put(self, indices: Any, values: Any, /, mode: Any = "raise") -> None:
        self._check(values)
        super().put(indices, values, mode)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.putmask, np.place) and len(arguments) == 3 and arguments[0] is self:
            self._check(arguments[2])
        return super().__array_function__(function, types, arguments, options)

    def _check(self, value: Any) -> None:
        given = np.asarray(value)
        if self._column and given.dtype.kind in "iuf" and np.may_share_memory(self, self._column[1]):
            with np.errstate(all="ignore"):
                lost = given[given.astype(self.dtype) != given]
            if len(lost) and given.dtype.kind == "f":
                raise TypeError(
                    f"the column {self._column[0]} holds ints, and cannot take {lost[0]}; give it floats from the "
                    "start, or round them, as `//` and `np.rint` do"
                )
            if len(lost):
                raise OverflowError(f"the column {self._column[0]} holds {self.dtype} values, and not {lost[0]}")


def exact(values: Array, name: str) -> Array:
    """The `values` of the column with this `name`, which refuse fractions if they are ints."""
    if values.dtype.kind != "i":
        return values
    if isinstance(values, Symbol):
        values.is_exact = True
        return values
    guarded = values.view(Exact)
    guarded._column = name, values
    return guarded
