"""Reading what rules add to logs, and moving it from the engine's memory into Parquet files."""

import threading
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from . import _native
from .arrays import Array, Ints
from .columns import Column, Layout
from .errors import InputError
from .ranks import Ranks
from .settings import FilePath
from .table import Table

#: So many words of one log are kept before they go into a file.
_WORDS_OF_A_FILE = 1 << 21
#: The file that tells whose the others are. Readers of Parquet pass over such a name.
_MARK = "_run"


def _column(column: Column, words: Ints) -> Array:
    planes = words.view(np.float64) if column._sort == "float" else words
    return column._of_planes(planes.astype(np.int64 if column._categories else column._dtype))


def _joined(tables: Sequence[Table]) -> Table:
    """In order of tick and id. The rows of one agent stay in the order in which it has added them."""
    whole = {name: np.concatenate([it[name] for it in tables]) for name in tables[0]}
    order = np.lexsort((whole["id"], whole["tick"]))
    return Table({name: values[order] for name, values in whole.items()})


class Folder:
    """The files of one log. Each has the rows that one MPI rank has made in some ticks."""

    def __init__(self, parent: FilePath, layout: Layout, rank: int) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise InputError("writing `logs` needs pyarrow: `pip install pyarrow`") from None
        self._arrow, self._parquet, self._rank = pyarrow, pyarrow.parquet, rank
        self.path = Path(parent).absolute() / quote(layout.name, safe=" ").replace(".", "%2E")
        self.path.mkdir(parents=True, exist_ok=True)

    def files(self) -> list[Path]:
        """In order of time."""
        return sorted(self.path.glob("tick-*.parquet"))

    def mark(self) -> str:
        """That of the run that has written them."""
        return file.read_text() if (file := self.path / _MARK).exists() else ""

    def _write(self, rows: Any, file: Path) -> None:
        # Readers of Parquet pass over a name with a dot in front, so they never see half a file.
        self._parquet.write_table(rows, draft := file.with_name(f".{file.name}"))
        draft.replace(file)

    def add(self, table: Table, suffix: str = "") -> None:
        """Writes a file."""
        lists = self._arrow.FixedSizeListArray.from_arrays
        columns = {name: lists(it.ravel(), it.shape[1]) if it.ndim == 2 else it for name, it in table.items()}
        name = f"tick-{table['tick'][0]:020}-{self._rank:04}{suffix}.parquet"
        self._write(self._arrow.table(columns), self.path / name)

    def complete(self, table: Table, end: int) -> None:
        """Writes those rows of a checkpoint's `table` that it lacks. One file has all rows of an agent at one tick."""
        is_new = np.ones(len(table["id"]), bool)
        for file in self.files() if len(is_new) else ():
            own = self._parquet.read_table(file, columns=["tick", "id"], filters=[("tick", ">=", table["tick"][0])])
            ticks, ids = own["tick"].to_numpy(), own["id"].to_numpy()
            for tick in np.unique(ticks):
                is_new &= ~((table["tick"] == tick) & np.isin(table["id"], ids[ticks == tick]))
        if is_new.any():
            self.add(Table({name: values[is_new] for name, values in table.items()}), f"-to-{end}")

    def cut(self, tick: int) -> None:
        """Removes the rows from a `tick` on, which a resumed run is about to make again."""
        for file in self.files():
            ticks = self._parquet.read_table(file, columns=["tick"])["tick"].to_numpy()
            if (kept := int(ticks.searchsorted(tick))) == 0:
                file.unlink()
            elif kept < len(ticks):
                self._write(self._parquet.read_table(file).slice(0, kept), file)

    def read(self, like: Table) -> list[Table]:
        """Its files, with the types of an empty table."""

        def column(values: Any, empty: Array) -> Array:
            flat = values.combine_chunks().flatten() if empty.ndim == 2 else values
            return np.asarray(flat, empty.dtype).reshape(-1, *empty.shape[1:])

        files = map(self._parquet.read_table, self.files())
        return [Table({name: column(it[name], empty) for name, empty in like.items()}) for it in files]


class Recorder:
    """The logs of one simulation. With `is_eager`, rows go into their files as soon as they are seen."""

    def __init__(self, layouts: Sequence[Layout], ranks: Ranks, folder: FilePath | None, is_eager: bool) -> None:
        self.layouts, self._ranks, self._is_eager = list(layouts), ranks, is_eager
        self._folders = [] if folder is None else [Folder(folder, it, ranks.number) for it in layouts]
        self._lock = threading.Lock()

    def claim(self, earlier: str | None) -> str:
        """Marks the folders as this run's, or as those of the one with the `earlier` mark that it goes on with.

        Returns the mark, which is empty if there are no folders. Any that has the rows of another run is refused.
        """
        if not self._folders:
            return ""
        is_foreign = any(it.files() and it.mark() != (earlier or None) for it in self._folders)
        if any(self._ranks.gather(is_foreign)):
            raise InputError(f"{self._folders[0].path.parent} has the logs of another run: give `logs` a new folder")
        is_continued = any(it.mark() == earlier for it in self._folders)
        mark = self._ranks.gather(earlier if earlier and is_continued else uuid.uuid4().hex)[0]
        for folder in self._folders if self._ranks.number == 0 else ():
            (folder.path / _MARK).write_text(mark)
        return mark

    def resume(self, native: _native.Simulation) -> None:
        """Makes the files have all rows before the tick of the checkpoint, and no others."""
        for number, folder in enumerate(self._folders):
            saved = _joined(self._ranks.gather(self._table(native, number, native.tick)))
            if self._ranks.number == 0:
                folder.cut(native.tick)
                folder.complete(saved, native.tick)
            native.drop_log(number, native.tick)
        self._ranks.gather(None)

    def leave_files_behind(self, native: _native.Simulation, warns: bool) -> None:
        """Has the logs begin at the tick of a checkpoint whose earlier rows are in another folder."""
        for number in range(len(self.layouts)):
            native.drop_log(number, native.tick)
        if warns and self.layouts:
            warnings.warn(
                f"the saved run has written its logs to a folder, so these begin at tick {native.tick}: to go on with "
                "the earlier rows, give that folder as `logs`",
                RuntimeWarning,
                stacklevel=3,
            )

    def _table(self, native: _native.Simulation, number: int, end: int) -> Table:
        """The rows before the tick `end` that the engine has in this process."""
        layout, pieces = self.layouts[number], native.read_log(number, end)
        width = 1 + len(layout.words)
        words = np.concatenate([np.zeros(0, np.int64), *(it[2].view(np.int64) for it in pieces)]).reshape(-1, width).T
        counts = [len(it[2]) // width for it in pieces]
        ticks, steps = (np.array([it[at] for it in pieces], np.int64).repeat(counts) for at in (0, 1))
        own = {name: _column(it, words[1 + it._at :][: it._width]) for name, it in layout.columns.items()}
        return Table({"step": steps, "tick": ticks, "id": words[0]} | own)

    def collect(self, native: _native.Simulation, flushes: bool = False) -> None:
        """Moves the rows of the ticks that are over into the files, if there are enough of them or it `flushes`."""
        with self._lock:
            for number, folder in enumerate(self._folders):
                if native.log_size(number, end := native.tick) > (0 if flushes or self._is_eager else _WORDS_OF_A_FILE):
                    folder.add(_joined([self._table(native, number, end)]))
                    # Only now, so that a checkpoint has all that the files lack.
                    native.drop_log(number, end)

    def read(self, native: _native.Simulation, number: int) -> Table:
        """All rows of one log so far."""
        self.collect(native, flushes=True)
        tables = self._ranks.gather(self._table(native, number, native.tick))
        return _joined([*tables, *(self._folders[number].read(tables[0]) if self._folders else ())])
