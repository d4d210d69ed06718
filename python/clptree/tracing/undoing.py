"""Noticing and undoing what a rule has done to the things around it while it was traced.

Such a rule must really be called for each batch, and must not leave symbols in its user's lists.
"""

from collections.abc import Iterable
from types import CellType
from typing import Any

import numpy as np

_UNSET = object()


def contents(cell: CellType, default: object = None) -> Any:
    """What a variable of a closure has."""
    try:
        return cell.cell_contents
    except ValueError:
        return default


def _copy(holder: Any, name: str | None) -> Any:
    if name is not None:
        return [holder.get(name, _UNSET) if isinstance(holder, dict) else getattr(holder, name, _UNSET)]
    if isinstance(holder, CellType):
        return [contents(holder, _UNSET)]
    if isinstance(holder, np.ndarray):
        return holder.copy() if holder.flags.writeable and holder.dtype.kind != "T" else None
    if isinstance(holder, dict | type):
        return [it for pair in (vars(holder) if isinstance(holder, type) else holder).items() for it in pair]
    return list(holder)


def _has_changed(holder: Any, name: str | None, old: Any) -> bool:
    if isinstance(holder, np.ndarray):
        return old is not None and old.tobytes() != holder.tobytes()
    return list(map(id, _copy(holder, name))) != list(map(id, old))


def _restore(holder: Any, name: str | None, old: Any) -> None:
    if name is not None and not isinstance(holder, dict):
        delattr(holder, name) if old[0] is _UNSET else setattr(holder, name, old[0])
    elif name is not None:
        holder.pop(name, None)
        holder.update({} if old[0] is _UNSET else {name: old[0]})
    elif isinstance(holder, CellType):
        holder.cell_contents = None if old[0] is _UNSET else old[0]
    elif isinstance(holder, np.ndarray):
        holder[...] = old
    elif isinstance(holder, type):
        for key, value in zip(old[::2], old[1::2], strict=True):
            if vars(holder).get(key) is not value:
                setattr(holder, key, value)
    else:
        holder.clear()
        items = dict(zip(old[::2], old[1::2], strict=True)) if isinstance(holder, dict) else old
        (holder.update if isinstance(holder, dict | set) else holder.extend)(items)


class Copies:
    """The `variables` of some `Captures`, as they are now."""

    def __init__(self, variables: Iterable[tuple[Any, str | None]]) -> None:
        self._copies = [(holder, name, _copy(holder, name)) for holder, name in variables]

    def differ(self) -> bool:
        """Whether any has changed since."""
        return any(_has_changed(*each) for each in self._copies)

    def restore(self) -> bool:
        """Undoes any change, and says if there was one."""
        changed = [each for each in self._copies if _has_changed(*each)]
        for each in changed:
            _restore(*each)
        return bool(changed)
