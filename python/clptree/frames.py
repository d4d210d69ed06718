"""Columns out of other libraries' tables and graphs."""

import numbers
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError

_ENDS = [("source", "target"), ("from", "to")]


def is_frame(value: object) -> bool:
    """Whether it is a table of pandas, or of any library that speaks Arrow."""
    return hasattr(value, "columns") and (hasattr(value, "iloc") or hasattr(value, "__arrow_c_stream__"))


def columns_of(frame: Any) -> tuple[Any, dict[str, Any]]:
    """Its index, and a pandas Series for each column. Strings become categories, and `id` the index."""
    import pandas

    if not hasattr(frame, "iloc"):
        import pyarrow

        # Ints with gaps would become floats unseen, which may round them.
        frame = pyarrow.table(frame).to_pandas(types_mapper={pyarrow.int64(): pandas.Int64Dtype()}.get)
    if odd := [name for name in frame.columns if not isinstance(name, str)]:
        raise InputError(f"the names of a table's columns must be strings, not {odd[0]!r}")
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"the table has two columns called {twice[0]!r}")
    if "id" in frame.columns and frame["id"].hasnans:
        raise InputError("the table's column `id` has gaps")
    if "id" in frame.columns and not frame["id"].is_unique:
        raise InputError(f"the table's column `id` has {frame['id'][frame['id'].duplicated()].tolist()[0]!r} twice")
    frame = frame.set_index("id") if "id" in frame.columns else frame
    columns = dict(frame.infer_objects().items())
    for name, values in columns.items():
        names = getattr(values.dtype, "categories", values)
        if pandas.api.types.infer_dtype(names) == "string":
            if values.hasnans:
                raise InputError(
                    f"the column {name} has gaps among its strings: fill them with a category of their own"
                )
            columns[name] = values.astype("category")
    return frame.index, columns


def take_position(columns: dict[str, Any], axes: int) -> Any:
    """Takes that out of a table's `columns`, if they have it as points or as `Table.to_pandas` gives it."""
    import pandas

    if "position" in columns:
        points = columns.pop("position")
        return pandas.DataFrame(points.tolist(), points.index)
    names = [f"position_{axis}" for axis in "xyz"[:axes]]
    return pandas.DataFrame({it: columns.pop(it) for it in names}) if columns.keys() >= set(names) else None


def by_id(frame: Any, name: str, value: Any) -> Any:
    """A `value` that has the index of a `frame`, with the ids of those rows in its place if the frame has any."""
    if not (
        hasattr(frame, "iloc") and "id" in frame.columns and hasattr(value, "iloc") and value.index.equals(frame.index)
    ):
        return value
    if frame.index.isin(frame["id"]).all() and (frame.index != frame["id"]).any():
        raise InputError(
            f"the index of `{name}` may mean the table's rows or its column `id`: call `set_index('id')` on the table "
            "first, and take the values from that"
        )
    return value.set_axis(frame["id"].array)


def names_of_ends(frame: Any) -> list[str] | None:
    """Those of the columns of a table of links that say where each begins and ends, in any letter case."""
    names = {str(name).lower(): name for name in getattr(frame, "column_names", frame.columns)}
    return next(([names[it] for it in ends] for ends in _ENDS if names.keys() >= set(ends)), None)


def edge_attributes(graph: Any) -> dict[str, Array]:
    """Those that are a number on every edge of a networkx graph, in the order of its edges."""
    edges = [attributes for *_, attributes in graph.edges(data=True)]
    names = [name for name in (edges[0] if edges else ()) if isinstance(name, str)]
    values = {name: [it.get(name) for it in edges] for name in sorted(names)}
    return {
        name: np.array(own)
        for name, own in values.items()
        if all(isinstance(it, numbers.Real | np.bool_) for it in own)
    }
