"""Running on the MPI ranks that a launcher has started. mpi4py carries the messages, so one wheel serves any MPI."""

import sys
from collections import defaultdict, deque
from functools import cache
from typing import Any, TypeVar

from . import _native
from .errors import InputError
from .settings import SWEPT

Value = TypeVar("Value")


@cache
def _world() -> Any:
    """All processes of the launch, or None if this one is alone. MPI is not started then, since that opens ports."""
    if (launch := _native.launch(None)) is None:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as flaw:
        raise InputError(
            f"running on several ranks needs mpi4py, which cannot be imported ({flaw}): {launch}"
        ) from None
    world, report = MPI.COMM_WORLD, sys.excepthook
    if misfit := _native.launch((world.rank, world.size)):
        raise InputError(f"mpi4py makes this rank {world.rank} of {world.size}, so it uses another MPI: {misfit}")

    def abort(*failure: Any) -> None:
        # The other ranks would wait for this one for ever.
        report(*failure)
        sys.stdout.flush()
        sys.stderr.flush()
        world.Abort(1)

    sys.excepthook = abort
    return world


class Ranks:
    """The processes that run one model. All of them must make the same calls. Each run of a sweep has one alone."""

    def __init__(self, communicator: Any = None) -> None:
        self._communicator = _world() if communicator is None and SWEPT.get() is None else communicator
        if not (self._communicator is None or hasattr(self._communicator, "Dup")):
            raise TypeError(f"`communicator` must be one of mpi4py, such as `MPI.COMM_SELF`, not {communicator!r}")
        self.number: int = self._communicator.rank if self._communicator else 0
        self.count: int = self._communicator.size if self._communicator else 1

    def own(self, rows: int) -> range:
        """This one's part of so many `rows`."""
        return range(rows * self.number // self.count, rows * (self.number + 1) // self.count)

    def gather(self, value: Value) -> list[Value]:
        """The `value` of each."""
        return self._communicator.allgather(value) if self.count > 1 else [value]

    def channel(self) -> "Channel | None":
        """What a new simulation sends its messages through, unless this one is alone."""
        return Channel(self._communicator) if self.count > 1 else None


class Channel:
    """The engine's `Transport`. It has a communicator of its own, so its messages cannot meet the script's."""

    def __init__(self, communicator: Any) -> None:
        from mpi4py import MPI

        if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
            raise InputError("clptree calls MPI from a thread of its own: leave `mpi4py.rc.thread_level` at 'multiple'")
        self._mpi, self._own, self._status = MPI, communicator.Dup(), MPI.Status()
        self.place = self._own.rank, self._own.size
        #: By receiver, the oldest first. Each request keeps its bytes.
        self._sending = defaultdict[int, deque[Any]](deque)

    def send(self, to: int, data: bytes, wants_receipt: bool) -> None:
        self._sending[to].append((self._own.Issend if wants_receipt else self._own.Isend)(data, to))

    def poll(self) -> tuple[int, bytes | None] | None:
        """A rank with a message from it, or with None once one to it has been sent."""
        if message := self._own.Improbe(status=self._status):
            source, data = self._status.source, bytearray(self._status.count)
            message.Recv(data)
            return source, bytes(data)
        for to, requests in self._sending.items():
            if requests and requests[0].Test():
                requests.popleft()
                return to, None
        return None

    def close(self) -> None:
        if not self._mpi.Is_finalized():
            _UNFINISHED.extend(request for requests in self._sending.values() for request in requests)
            self._own.Free()


#: MPI may still read the bytes of these.
_UNFINISHED: list[Any] = []


def rank() -> int:
    """The number of this process under an MPI launcher, or else 0. Let just one of them print or write results."""
    return Ranks().number
