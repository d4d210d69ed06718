"""Changing columns from outside, between two runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native, kernels
from .arrays import Array, Ints, as_array, fit, to_planes
from .errors import InputError
from .groups import Grid, Group
from .labels import Labels, arrange_layer, labels_by_id
from .plan import Plan


def _write(native: _native.Simulation, group: Group, ids: Ints | None, values: Mapping[str, Array]) -> None:
    columns = {group._layout.columns[name]: it for name, it in values.items()}
    planes = [
        (at, kernels.words(plane))
        for column, own in columns.items()
        for at, plane in enumerate(to_planes(column._stored(own)), column._at)
    ]
    native.edit(group._layout.number, None if ids is None else kernels.words(ids), planes)


def update(native: _native.Simulation, group: Group, given: ArrayLike | None, columns: Mapping[str, Any]) -> None:
    """Gives the agents or cells with the `given` ids, or else all, new values."""
    layout, (ids, _) = group._layout, native.state(group._layout.number, [])
    if given is not None:
        listed = np.atleast_1d(as_array(given))
        if listed.dtype == bool:
            raise TypeError('`ids` needs ids and not a mask: write `state["id"][mask]`')
        known, ids = ids, fit(listed, "`ids`", "int", (len(listed),), "agent")
        if len(strangers := ids[~np.isin(ids, known)]):
            raise InputError(f"none of {layout.name} has the id {strangers[0]}")
        if len(twice := (ordered := np.sort(ids))[1:][ordered[1:] == ordered[:-1]]):
            raise InputError(f"`ids` has {twice[0]} twice")

    def fitted(name: str, value: Any) -> Array:
        if isinstance(group, Grid) and given is None and np.shape(value)[:2] == group._lattice.size:
            value = as_array(arrange_layer(value, name))
            value = value.reshape(-1, *value.shape[2:])
        elif isinstance(value, Mapping) or hasattr(value, "iloc"):
            names = ids if group._labels is None else labels_by_id(group._labels, group._ids.start, ids)
            value = Labels(names, f"these {layout.name}").arrange(value, f"`{name}`")
        return layout.column(name)._fit(value, len(ids), "cell" if layout.is_cells else "agent")

    _write(native, group, ids, {name: fitted(name, value) for name, value in columns.items()})


def fill(native: _native.Simulation, plan: Plan, group: Group, names: list[str]) -> None:
    """Gives the columns that a branch has added their first values."""
    for name in names:
        if (common := plan.common_value(group, name)) is not None and len(common):
            _write(native, group, None, {name: common})
            continue
        own = group._start[name]
        values = np.concatenate(plan.ranks.gather(own)) if plan.is_divisible(group) else own
        ids, _ = native.state(group._layout.number, [])
        if len(strangers := ids[(ids < group._ids.start) | (ids >= group._ids.stop)]):
            raise InputError(
                f"the new column {name} has no first value for {strangers[0]} of the saved {group._layout.name}: give "
                "it one value for all, and then use `simulation.update`"
            )
        _write(native, group, ids, {name: values[ids - group._ids.start]})
