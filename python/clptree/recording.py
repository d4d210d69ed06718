"""Reading what rules add to logs, and moving it from the engine's memory into files.

A checkpoint has the rows that are still in memory, and a checksum of those that have been moved.
"""

import threading
import warnings
from collections.abc import Sequence

import numpy as np

from . import _native
from .arrays import Array, Ints
from .columns import Column, Layout
from .errors import InputError
from .log_files import LogFiles, checksum_of
from .ranks import Ranks
from .settings import FilePath
from .table import Table

#: So many words of one log are kept before they go into a file.
_WORDS_OF_A_FILE = 1 << 21


def _column(column: Column, words: Ints) -> Array:
    planes = words.view(np.float64) if column._sort == "float" else words
    return column._of_planes(planes.astype(np.int64 if column._categories else column._dtype))


def _joined(tables: Sequence[Table]) -> Table:
    """In order of tick and id. The rows of one agent stay in the order in which it has added them."""
    whole = {name: np.concatenate([it[name] for it in tables]) for name in tables[0]}
    order = np.lexsort((whole["id"], whole["tick"]))
    return Table({name: values[order] for name, values in whole.items()})


class Recorder:
    """The logs of one simulation. All MPI ranks make the same calls, but for `collect` and `close`."""

    def __init__(self, layouts: Sequence[Layout], ranks: Ranks, folder: FilePath | None) -> None:
        self.layouts, self._ranks = list(layouts), ranks
        self._files = [] if folder is None else [LogFiles(folder, it.name) for it in layouts]
        #: Whether the files are its own to add to. Until then they may be another run's, or go beyond its checkpoint.
        self._is_prepared = False
        self._collecting = threading.Lock()

    def open(self, native: _native.Simulation, resumes: bool) -> None:
        """Takes its folder, which must be empty unless it `resumes` the run that has written there."""
        are_locked = self._ranks.number > 0 or all(it.lock() for it in self._files)
        if not self._ranks.gather(are_locked)[0]:
            raise InputError(f"another run is writing logs in {self._files[0].path.parent}: close it first")
        for number, layout in enumerate(self.layouts):
            checksum = sum(self._ranks.gather(native.log(number).checksum())) % 2**64
            if self._files and self._ranks.gather(bool(self._files[number].paths()))[0]:
                self._check_files(native, number, checksum if resumes else None)
            elif checksum:
                native.log(number).clear()
                if resumes:
                    flaw = f"the saved run has written the log {layout.name} to a folder, so it begins anew"
                    warnings.warn(f"{flaw}: to go on with it, give that folder as `logs`", RuntimeWarning, stacklevel=3)

    def _check_files(self, native: _native.Simulation, number: int, checksum: int | None) -> None:
        files, saved = self._files[number], self._in_memory(native, number)
        if checksum is None:
            raise InputError(f"{files.path.parent} has the logs of another run: give `logs` a new folder")
        found = sum(map(checksum_of, files.read(saved, native.tick))) + checksum_of(files.lacking(saved))
        # This also keeps the first rank from changing the files before all have read them.
        if not all(self._ranks.gather((found - checksum - checksum_of(saved)) % 2**64 == 0)):
            raise InputError(
                f"{files.path} lacks rows that the checkpoint's run has written, or has the logs of another run: give "
                "`logs` the right folder, or a new one"
            )

    def prepare(self, native: _native.Simulation) -> None:
        """Before time goes on: makes the files have all rows so far, and no later ones."""
        with self._collecting:
            for number, files in () if self._is_prepared else enumerate(self._files):
                saved = self._in_memory(native, number)
                if self._ranks.number == 0:
                    files.cut(native.tick)
                    files.add(files.lacking(saved), f"saved-at-{native.tick}")
                native.log(number).remove(native.tick, checksum_of(self._own_rows(native, number, native.tick)))
                self._ranks.gather(None)
            self._is_prepared = True

    def _own_rows(self, native: _native.Simulation, number: int, end: int) -> Table:
        """Those before the tick `end` that the engine has in this process."""
        layout, pieces = self.layouts[number], native.log(number).read(end)
        width = 1 + len(layout.words)
        words = np.concatenate([np.zeros(0, np.int64), *(it[2].view(np.int64) for it in pieces)]).reshape(-1, width).T
        counts = [len(it[2]) // width for it in pieces]
        ticks, steps = (np.array([it[at] for it in pieces], np.int64).repeat(counts) for at in (0, 1))
        own = {name: _column(it, words[1 + it._at :][: it._width]) for name, it in layout.columns.items()}
        return Table({"step": steps, "tick": ticks, "id": words[0]} | own)

    def _in_memory(self, native: _native.Simulation, number: int) -> Table:
        """Those of all MPI ranks."""
        return _joined(self._ranks.gather(self._own_rows(native, number, native.tick)))

    def collect(self, native: _native.Simulation, flushes: bool = False) -> None:
        """Moves the rows of the ticks that are over into the files, if there are enough of them or it `flushes`."""
        with self._collecting:
            for number, files in enumerate(self._files) if self._is_prepared else ():
                if native.log(number).size(end := native.tick) > (0 if flushes else _WORDS_OF_A_FILE):
                    files.add(rows := _joined([self._own_rows(native, number, end)]), f"{self._ranks.number:04}")
                    # Only now, so that a checkpoint has all that the files lack.
                    native.log(number).remove(end, checksum_of(rows))

    def read(self, native: _native.Simulation, number: int) -> Table:
        """All rows of one log so far."""
        self.collect(native, flushes=True)
        rows = self._in_memory(native, number)
        if not self._files:
            return rows
        return _joined([self._files[number].lacking(rows), *self._files[number].read(rows, native.tick)])

    def close(self, native: _native.Simulation) -> None:
        """Writes the last rows, and gives its folder up."""
        try:
            self.collect(native, flushes=True)
        finally:
            for files in self._files:
                files.unlock()
