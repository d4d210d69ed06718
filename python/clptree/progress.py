"""A line on standard error that says how far a long run is."""

import sys
import time

_DELAY = 1.0
_LOG_EVERY = 10.0


class Progress:
    """Unless `is_wanted` says otherwise, it shows only on a terminal or in a notebook."""

    def __init__(self, unit: str, first: int, last: int | None, is_wanted: bool | None) -> None:
        self._is_live = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._is_shown = sys.stderr is not None and (self._is_live if is_wanted is None else is_wanted)
        self._unit, self._first, self._last, self._width = unit, first, last, 0
        self._start = time.monotonic()
        self._due = self._start + _DELAY

    def show(self, done: int) -> None:
        """Writes the line, once the run has taken a second."""
        if not self._is_shown or (now := time.monotonic()) < self._due:
            return
        line = f"{self._unit} {done:,}" + ("" if self._last is None else f" of {self._last:,}")
        if self._last is not None and done > self._first:
            line += f", {(now - self._start) * (self._last - done) / (done - self._first):,.0f} s left"
        self._width, self._due = max(self._width, len(line)), now + (0 if self._is_live else _LOG_EVERY)
        print(f"\r{line:{self._width}}" if self._is_live else f"{line}\n", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Wipes the line."""
        if self._width and self._is_live:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
