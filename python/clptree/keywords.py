"""Telling a misspelt option, or another tool's, from a column of that name."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import InputError
from .places import Lattice, Space

_POSITIONS = "xy loc location locations coords coordinates place places cell cells"
_WRAPS = "torus toroidal periodic wrapped wrapping wraparound bounded"
_ROOMS = "single occupancy exclusive multigrid one_per one_agent_per_cell"
_LINKS = "edges graph network edge_list edgelist"


def _is_like(name: str, option: str, others: str = "") -> bool:
    """Whether `name` is `option` with a slip of the hand, or one of the blank-separated `others`."""
    name = name.lower()
    is_near = name[:1] == option[0] and difflib.SequenceMatcher(None, name, option).ratio() >= 0.85
    has_word = not {option, f"{option}s", *others.split()}.isdisjoint([name, *name.split("_")])
    return is_near or has_word or sorted(name) == sorted(option)


def _is_switch(value: object) -> bool:
    return all(
        isinstance(it, int | np.bool_) and it in (0, 1) for it in (value if isinstance(value, tuple) else [value])
    )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _has_points(value: Any) -> bool:
    """Whether it may be a point for each agent, or pairs of them."""
    if isinstance(value, Mapping):
        value = list(value.values())
    return (
        callable(value)
        or isinstance(value, tuple)
        or np.shape(value[:1] if isinstance(value, list) else value)[1:] in ((2,), (3,))
    )


def _meant_for_agents(name: str, value: Any, lacks_position: bool, names: Mapping[str, Any]) -> str | None:
    if isinstance(value, Space) or hasattr(value, "_lattice"):
        return "a space or a grid is given as `on=`"
    if hasattr(value, "nodes") or (name.lower() in _LINKS.split() and np.shape(value)[1:] == (2,)):
        return "a network is given as `links=`"
    if name == "positions" and "position" not in names:
        return "their places are given as `position=`"
    is_place = name.lower() in _POSITIONS.split() and not callable(value)
    if lacks_position and (is_place or _is_like(name, "position", "pos")) and _has_points(value):
        return "their places are given as `position=`, and are random without it"
    if lacks_position and name in ("x", "y") and {"x", "y"} <= names.keys():
        return "their places are given as `position=np.column_stack([x, y])`, and are random without it"
    if name.lower() in f"wrap wraps {_WRAPS}".split() and _is_switch(value):
        return "edges are joined by `wrap=` of the space or the grid"
    if name == "by_id" and _is_switch(value):
        return "all agents can be reached by id"
    if name.lower() in ("num_agents", "n_agents") and _is_number(value):
        return "their number is the first argument"
    return None


def _meant_for_a_grid(name: str, value: Any) -> str | None:
    if _is_switch(value) and _is_like(name, "wrap", _WRAPS):
        return "edges are joined by `wrap=True`"
    is_capacity = _is_like(name, "capacity", "max_agents cell_capacity") and (value is None or _is_number(value))
    if is_capacity or (_is_switch(value) and _is_like(name, "one_per_cell", _ROOMS)):
        return "a cell holds one agent with `one_per_cell=True`, a few with `most_per_cell`, and else any number"
    if _is_switch(value) and _is_like(name, "hexagonal", "hex hexes hexagon hexagons"):
        return "cells are hexagons with `hexagonal=True`"
    if _is_switch(value) and name.lower() in ("diagonal", "diagonals"):
        return "a query such as `moore()` says which cells are neighbours"
    return None


def _refuse(name: str, value: object, meant: str | None, explicit: str) -> None:
    if meant is None and name == "seed" and type(value) is int and value:
        meant = "the seed is given to `clptree.Model(seed=...)`"
    if meant is not None:
        way = f"For a {explicit[:-1]} of that name, write `{explicit}={{{name!r}: ...}}`"
        raise InputError(f"there is no option `{name}`: {meant}. {way}")


def _merged(keywords: Mapping[str, Any], explicit: Any, option: str) -> dict[str, Any]:
    if not isinstance(explicit, Mapping | None):
        raise TypeError(f"`{option}` must be a dict from names to first values, not a {type(explicit).__name__}")
    if twice := keywords.keys() & (explicit or {}).keys():
        raise InputError(f"`{min(twice)}` is given both as a keyword and in `{option}`")
    return {**keywords, **(explicit or {})}


def columns_of_agents(
    keywords: Mapping[str, Any], explicit: Any, place: Space | Lattice | None, position: object
) -> dict[str, Any]:
    """The `keywords` and the `explicit` columns together, unless one of the former looks like an option."""
    names = {**keywords} if position is None else {**keywords, "position": position}
    for name, value in keywords.items():
        _refuse(name, value, _meant_for_agents(name, value, place is not None and position is None, names), "columns")
    return _merged(keywords, explicit, "columns")


def layers_of_a_grid(keywords: Mapping[str, Any], explicit: Any) -> dict[str, Any]:
    """The same for a grid."""
    for name, value in keywords.items():
        _refuse(name, value, _meant_for_a_grid(name, value), "layers")
    return _merged(keywords, explicit, "layers")


def check_columns_of_links(keywords: Mapping[str, Any]) -> None:
    """Refuses those that look like options of a set of links."""
    for name, value in keywords.items():
        if _is_switch(value) and _is_like(name, "directed", "direct direction undirected one_way oneway"):
            raise InputError(f"there is no option `{name}`: links have a direction with `directed=True`")
        if name in ("source", "target", "pairs", *_LINKS.split()):
            raise InputError(f"there is no option `{name}`: the links' ends are the second argument, as pairs")
