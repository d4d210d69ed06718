"""The runs of a sweep that are over, in files from which it goes on after an interruption."""

import contextlib
import hashlib
import json
import threading
from pathlib import Path
from typing import Any

import numpy as np

from .settings import FilePath

#: For each row of a run, its totals and its other figures.
Rows = list[tuple[dict[str, Any], dict[str, Any]]]


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else repr(value)


def _hashed(key: object) -> str:
    return hashlib.sha256(json.dumps(key, sort_keys=True, default=_plain).encode()).hexdigest()[:32]


class Journal:
    """A file for each MPI rank in a `folder`, with a line of JSON for each run."""

    def __init__(self, folder: FilePath, rank: int) -> None:
        self._file, self._lock = Path(folder).absolute() / f"runs-{rank}.jsonl", threading.Lock()
        self._file.parent.mkdir(parents=True, exist_ok=True)
        self._known: dict[str, Rows] = {}
        for line in (it for file in self._file.parent.glob("runs-*.jsonl") for it in file.read_bytes().splitlines()):
            # A sweep that is killed may leave half a line, whose run is done again.
            with contextlib.suppress(ValueError):
                entry = json.loads(line)
                self._known[entry["run"]] = entry["rows"]

    def recall(self, key: object) -> Rows | None:
        """The rows of the run with this `key`, if an earlier sweep has done it."""
        return self._known.get(_hashed(key))

    def note(self, key: object, point: dict[str, Any], rows: Rows) -> None:
        """Adds a run. Its `point` is only there for those who read the file."""
        line = json.dumps({"run": _hashed(key), "point": point, "rows": rows}, default=_plain)
        with self._lock, self._file.open("a", encoding="utf-8") as file:
            file.write(f"\n{line}")
