"""The Parquet files of one log. Readers of Parquet pass over the names here that begin with a dot or with `_`."""

import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from . import _native, kernels
from .arrays import Array
from .errors import InputError
from .settings import FilePath
from .table import Table

#: The folder for the files whose rows a resumed run has made again.
_SUPERSEDED = "_superseded"
_ODD = np.uint64(0x9E37_79B9_7F4A_7C15)


def checksum_of(table: Table) -> int:
    """The sum of a hash of each row, modulo 2⁶⁴. Checkpoints keep it, so it can never change."""
    hashes = np.ones(len(table["id"]), np.uint64)
    for values in table.values() if len(hashes) else ():
        numbers = np.ascontiguousarray(values).view(np.uint32) if values.dtype.kind == "U" else values
        for plane in numbers.reshape(len(hashes), -1).T:
            hashes = (hashes ^ kernels.words(plane)) * _ODD
            hashes ^= hashes >> np.uint64(29)
    return int(hashes.sum())


def _rows_where(table: Table, flags: Array) -> Table:
    return Table({name: values[flags] for name, values in table.items()})


class LogFiles:
    """Each has the rows that one MPI rank has made in some ticks, in order of tick."""

    def __init__(self, parent: FilePath, name: str) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise InputError("writing `logs` needs pyarrow: `pip install pyarrow`") from None
        self._arrow, self._parquet = pyarrow, pyarrow.parquet
        self.path = Path(parent).absolute() / quote(name, safe=" ").replace(".", "%2E")
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock: _native.FileLock | None = None

    def lock(self) -> bool:
        """Keeps other runs out until `unlock`, and says whether none was there first."""
        self._lock = _native.FileLock.take(self.path / "_lock")
        return self._lock is not None

    def unlock(self) -> None:
        """Lets them in again."""
        if self._lock is not None:
            self._lock.release()

    def paths(self) -> list[Path]:
        """In order of time."""
        return sorted(self.path.glob("tick-*.parquet"))

    def _write(self, rows: Any, file: Path) -> None:
        # So that no reader sees half a file.
        self._parquet.write_table(rows, draft := file.with_name(f".{file.name}"))
        draft.replace(file)

    def add(self, table: Table, source: str) -> None:
        """Writes a file, if there are any rows. `source` tells it from others that begin at the same tick."""
        lists = self._arrow.FixedSizeListArray.from_arrays
        columns = {name: lists(it.ravel(), it.shape[1]) if it.ndim == 2 else it for name, it in table.items()}
        for tick in table["tick"][:1]:
            self._write(self._arrow.table(columns), self.path / f"tick-{tick:020}-{source}.parquet")

    def lacking(self, table: Table) -> Table:
        """Those rows of a sorted `table` that no file has. One file has all rows of an agent at one tick."""
        is_new = np.ones(len(table["id"]), bool)
        for file in self.paths() if len(is_new) else ():
            own = self._parquet.read_table(file, columns=["tick", "id"], filters=[("tick", ">=", table["tick"][0])])
            ticks, ids = own["tick"].to_numpy(), own["id"].to_numpy()
            for tick in np.unique(ticks):
                is_new &= ~((table["tick"] == tick) & np.isin(table["id"], ids[ticks == tick]))
        return _rows_where(table, is_new)

    def cut(self, end: int) -> None:
        """Sets the rows from the tick `end` on aside."""
        aside = self.path / _SUPERSEDED / uuid.uuid4().hex[:8]
        for file in self.paths():
            ticks = self._parquet.read_table(file, columns=["tick"])["tick"].to_numpy()
            if (kept := int(ticks.searchsorted(end))) == len(ticks):
                continue
            aside.mkdir(parents=True, exist_ok=True)
            if kept == 0:
                shutil.move(file, aside)
            else:
                self._write(self._parquet.read_table(shutil.copy(file, aside)).slice(0, kept), file)

    def read(self, like: Table, end: int) -> Iterator[Table]:
        """The rows before the tick `end` in each file, with the types of another table."""

        def column(values: Any, other: Array) -> Array:
            flat = values.combine_chunks().flatten() if other.ndim == 2 else values
            return np.asarray(flat, other.dtype).reshape(-1, *other.shape[1:])

        for file in self.paths():
            if (own := self._parquet.read_table(file)).column_names != list(like):
                raise InputError(f"{file} has the columns of another log: give `logs` a new folder")
            table = Table({name: column(own[name], other) for name, other in like.items()})
            yield _rows_where(table, table["tick"] < end)
