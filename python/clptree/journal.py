"""The runs of a sweep that are over, in files from which it goes on after an interruption."""

import contextlib
import hashlib
import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .settings import FilePath

#: For each row of a run, its totals and its other figures.
Rows = list[tuple[dict[str, Any], dict[str, Any]]]


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else repr(value)


class Journal:
    """A file for each MPI rank in a `folder`, with a line of JSON for each run. `identity` tells sweeps apart."""

    def __init__(self, folder: FilePath | None, rank: int, identity: str) -> None:
        self._sweep = hashlib.sha256(identity.encode()).hexdigest()[:16]
        self._file = None if folder is None else Path(folder).absolute() / f"runs-{rank}.jsonl"
        self._known: dict[str, Rows] = {}
        self._lock = threading.Lock()
        if self._file is not None:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            for line in (
                it for file in self._file.parent.glob("runs-*.jsonl") for it in file.read_bytes().splitlines()
            ):
                # A sweep that is killed may leave half a line, whose run is done again.
                with contextlib.suppress(ValueError):
                    if (entry := json.loads(line))["sweep"] == self._sweep:
                        self._known[json.dumps(entry["point"], sort_keys=True)] = entry["rows"]

    def recall(self, point: dict[str, Any], run: Callable[[dict[str, Any]], Rows]) -> Rows:
        """The rows of a `point`, which is `run` unless they are known."""
        if self._file is None:
            return run(point)
        if (rows := self._known.get(json.dumps(point, sort_keys=True, default=_plain))) is None:
            line = json.dumps({"sweep": self._sweep, "point": point, "rows": (rows := run(point))}, default=_plain)
            with self._lock, self._file.open("a", encoding="utf-8") as file:
                file.write(f"\n{line}")
        return rows
