"""Finding the line of a rule that something has come from."""

import inspect
import linecache
import traceback
from collections.abc import Iterable
from pathlib import PurePath
from types import FrameType


def describe(file: str, number: int) -> str:
    """A line, with its text if that can be had."""
    text = linecache.getline(file, number).strip()
    return f"line {number} of {PurePath(file).name}" + (f", `{text}`" if text else "")


def _first_of_user(frames: Iterable[tuple[FrameType, int]]) -> str:
    for frame, number in frames:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in ("clptree", "numpy", "scipy", "threading"):
            return describe(frame.f_code.co_filename, number)
    return ""


def user_line() -> str:
    """The innermost line of the user's that is running."""
    return _first_of_user(traceback.walk_stack(inspect.currentframe()))


def line_of(failure: BaseException) -> str:
    """The innermost line of the user's that a `failure` has passed."""
    return _first_of_user(reversed(list(traceback.walk_tb(failure.__traceback__))))
