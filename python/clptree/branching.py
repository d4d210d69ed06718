"""Going on from a checkpoint of a model that had fewer columns, rules or totals.

Each checkpoint keeps an outline of its model.
"""

import itertools
import json
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _native
from .errors import InputError
from .facts import Facts
from .groups import Group
from .labels import digest_of
from .plan import Plan, numbered
from .settings import FilePath

#: So many rows are hashed at a time, which keeps the copies small.
_PIECE = 1 << 14

_KEPT, _OUTLINE = "kept: ", "outline "


def _first_values(plan: Plan, group: Group, name: str) -> str:
    """Those of a column in short, which is the same on any number of MPI ranks."""
    column, ids, values = group._layout.columns[name], plan.own_ids(group), group._start[name]
    if (common := plan.common_value(group, name)) is not None:
        return f"all {common.tolist() or None}"
    total = 0
    for first in range(0, len(ids), _PIECE):
        words = column._stored(values[first : first + _PIECE]).ravel()
        words = words.astype(float).view(np.uint64) if column._sort == "float" else words.astype(np.uint64)
        places = np.arange(len(words), dtype=np.uint64) + (ids.start + first) * column._width
        total += int((words ^ (words >> 32)) @ (2 * places + 1))
    sums = plan.ranks.gather(total)
    return str(sum(sums if plan.is_divisible(group) else sums[:1]) % 2**64)


def outline(plan: Plan, facts: Facts, seed: int) -> dict[str, Any]:
    """All that a branch needs to know of a model."""

    def columns(group: Group) -> dict[str, Any]:
        return {
            name: {"at": it._at, "type": it._signature, "first": _first_values(plan, group, name)}
            for name, it in group._layout.columns.items()
        }

    places = [(it._layout.name, it._layout.place and it._layout.place._describe()) for it in plan.groups]
    fixed = {
        "kinds of agent, grids or spaces": places,
        "sets of links": [(it.links._layout.signature(), it.links._description) for it in plan.link_sets],
        "kinds of letter": [(it.signature(), it.number) for it in plan.channels],
    }
    described = {
        "seed": seed,
        "fixed": fixed,
        "labels": [None if it._labels is None else digest_of(it._labels) for it in plan.groups],
        "counts": [len(it._ids) for it in plan.groups],
        "columns": [columns(it) for it in plan.groups],
        "rules": [(f"{it._layout.name}.{it.name}", it._layout.number, it._turns, it._assesses) for it in facts.rules],
        "totals": [f"{name} of {it['signature']} {it.get('condition')}" for it in plan.totals for name in it["names"]],
    }
    return json.loads(json.dumps(described))  # type: ignore[no-any-return]


def kept_line(own: dict[str, Any]) -> str:
    """That in which checkpoints keep an outline."""
    return _KEPT + _OUTLINE + json.dumps(own)


def _ticks(saved: list[list[Any]], own: list[list[Any]]) -> list[int]:
    """For each tick of a saved step, the one here that comes after the same rules. A letter is due at such a tick."""
    starts = dict(
        zip(numbered(it[0] for it in own), itertools.accumulate((it[2] or 1 for it in own), initial=0), strict=False)
    )
    ticks = [0]
    for name, (_, _, turns, _) in zip(numbered(it[0] for it in saved), saved, strict=True):
        for number in range(turns or 1):
            ticks.append(max(ticks[-1], starts[name] + number + 1 if name in starts else 0))
    return ticks


class Saved:
    """What the checkpoint in a `folder` has kept. One of an earlier format has nothing."""

    def __init__(self, folder: FilePath) -> None:
        lines = (it.removeprefix(_OUTLINE) for it in _native.kept_lines(folder) if it.startswith(_OUTLINE))
        self._outline = json.loads(next(lines, "null"))

    def _by_group(self, plan: Plan, own: dict[str, Any], key: str) -> Iterator[tuple[Group, Any, Any]]:
        """Each group, with what the saved outline and this model's `own` have for it under a `key`."""
        return zip(plan.groups, self._outline[key] if self._outline else (), own[key], strict=False)

    def check_labels(self, plan: Plan, own: dict[str, Any]) -> None:
        """Refuses others than the saved rows had, since those would name the wrong agents."""
        for group, old, new in self._by_group(plan, own, "labels"):
            if new is not None and new != old:
                raise InputError(
                    f"the labels of {group._layout.name} are not those of the saved model, or not in the same order"
                )

    def new_columns(self, plan: Plan, own: dict[str, Any]) -> list[tuple[Group, list[str]]]:
        """For each group, those that the saved model had not."""
        columns = self._by_group(plan, own, "columns")
        return [(group, [name for name in new if name not in old]) for group, old, new in columns]

    def warn_of_first_values(self, plan: Plan, own: dict[str, Any]) -> None:
        """Names the columns whose first values differ, unless another seed may be why."""
        ignored = [
            f"{name} of {group._layout.name}"
            for group, old, new in self._by_group(plan, own, "columns")
            for name in old.keys() & new.keys()
            for firsts in [{old[name]["first"], new[name]["first"]}]
            if len(firsts) > 1 and (own["seed"] == self._outline["seed"] or any(it.startswith("all") for it in firsts))
        ]
        ignored += [
            f"the number of {it._layout.name}"
            for it, old, new in self._by_group(plan, own, "counts")
            if old != new and own["seed"] == self._outline["seed"]
        ]
        if ignored:
            warnings.warn(
                f"this model has other first values than the saved one for {', '.join(sorted(ignored))}, and a branch "
                "goes on from the saved state without them: use `simulation.update` to change a column",
                RuntimeWarning,
                stacklevel=4,
            )

    def adaptation(self, plan: Plan, facts: Facts, own: dict[str, Any]) -> dict[str, Any] | None:
        """How the engine reads the checkpoint, if this model has other columns, phases or totals."""

        def shape(it: dict[str, Any]) -> object:
            columns = [[(name, of["type"]) for name, of in kind.items()] for kind in it["columns"]]
            return columns, [rule[1:] for rule in it["rules"]], it["totals"]

        if (saved := self._outline) is None or shape(saved) == shape(own):
            return None
        if other := [what for what, it in own["fixed"].items() if saved["fixed"][what] != it]:
            raise InputError(f"a branch cannot have other {other[0]} than the saved model")
        places = []
        for group, old, new in zip(plan.groups, saved["columns"], own["columns"], strict=True):
            if lost := [name for name in old if name not in new or new[name]["type"] != old[name]["type"]]:
                raise InputError(
                    f"the saved {group._layout.name} have the column {lost[0]} of {old[lost[0]]['type']}, and a "
                    "branch must have it too"
                )
            columns = group._layout.columns.items()
            places.append(
                [old[name]["at"] + at if name in old else None for name, it in columns for at in range(it._width)]
            )
        totals, ticks = saved["totals"], _ticks(saved["rules"], own["rules"])
        length = max(len(ticks) - 1, 1)
        return {
            "columns": places,
            "totals": ([totals.index(it) if it in totals else None for it in own["totals"]], len(totals)),
            "steps": [(sum(it[3] for it in saved["rules"]), length), (facts.start, facts.step_length)],
            "ticks": [min(it, facts.step_length) for it in ticks[:length]],
        }
