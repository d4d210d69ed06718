"""Signals: keeping their handlers out of the middle of a change, and saving before the process is ended.

Python runs a handler between any two instructions of the main thread. The KeyboardInterrupt of Ctrl-C could then leave
a lock taken or a flag half set. So while a function here is `uninterrupted`, signals wait until it returns.
"""

import functools
import signal
import threading
import traceback
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_DEFERRED = [signal.SIGINT, *_ENDINGS, *([signal.SIGALRM] if hasattr(signal, "SIGALRM") else [])]

#: The functions in which a signal waits.
_protected: set[CodeType] = set()
#: The handlers that ours stands in for.
_handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
_waiting: list[int] = []
#: How many holds there are, and how many `uninterrupted` calls are under way. Only the main thread changes these.
_holds = _depth = 0
#: What closes each simulation that is to be saved if the process is ended.
_closers: list[Callable[[], None]] = []


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _handle(number: int, frame: FrameType | None) -> None:
    if any(it.f_code in _protected for it, _ in traceback.walk_stack(frame)):
        _waiting.append(number)
    else:
        _handlers[number](number, frame)


def protected(function: Function) -> Function:
    """Makes signals wait in `function` while there is a `hold`."""
    _protected.add(function.__code__)
    return function


def hold() -> bool:
    """Takes over the signals that have handlers in Python, until `release`. Returns whether this thread can."""
    global _holds
    if not _is_main_thread():
        return False
    for number in _DEFERRED if _holds == 0 else ():
        if callable(handler := signal.getsignal(number)) and handler is not _handle:
            _handlers[number] = handler
            signal.signal(number, _handle)
    _holds += 1
    return True


def release() -> None:
    """Ends a `hold`, and calls the handlers of the signals that have waited."""
    global _holds
    _holds -= 1
    # Ctrl-C comes last, since it may raise as soon as it has its own handler back.
    for number in reversed(_DEFERRED) if _holds == 0 else ():
        if signal.getsignal(number) is _handle:
            signal.signal(number, _handlers[number])
    while _waiting and _depth == 0:
        number = _waiting.pop(0)
        _handlers[number](number, None)


def uninterrupted(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Makes signals wait until `function` has returned, which it must do soon."""

    @functools.wraps(function)
    @protected
    def whole(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        global _depth
        if not hold():
            return function(*arguments, **keywords)
        _depth += 1
        try:
            return function(*arguments, **keywords)
        finally:
            _depth -= 1
            release()

    return whole


def _close_and_end(number: int, _: FrameType | None) -> None:
    """Saves the simulations, and then lets the signal end the process as it would have."""
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)
    for close in list(_closers):
        try:
            close()
        except Exception:
            traceback.print_exc()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def close_before_ending(close: Callable[[], None]) -> None:
    """Has `close` called on SIGTERM and SIGHUP, unless the program handles or ignores them itself."""
    _closers.append(close)
    for number in _ENDINGS if _is_main_thread() else ():
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _close_and_end)


def forget(close: Callable[[], None]) -> None:
    """Undoes `close_before_ending`."""
    _closers[:] = [other for other in _closers if other != close]
    for number in _ENDINGS if _is_main_thread() and not _closers else ():
        if signal.getsignal(number) is _close_and_end:
            signal.signal(number, signal.SIG_DFL)
