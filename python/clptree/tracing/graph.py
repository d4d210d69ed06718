"""The record of one call of a rule. `Operation` in the crate `agents` says what its nodes mean."""

from __future__ import annotations

import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: A name, and then any details.
Operation: TypeAlias = tuple[Any, ...]
Words: TypeAlias = NDArray[np.uint64]

#: The domains of a node with one value for all, and with one for each member. That of pairs is the node of their ends.
UNIFORM, MEMBERS = -2, -1
#: A rule that records more has a long loop, which would take longer to trace than to run.
_MOST_NODES = 50_000
_SUM = ("kernel", "sum")


class Untraceable(BaseException):
    """Why a rule must run on NumPy. It is no `Exception`, so that a rule's own `except` lets it pass."""


class Node(NamedTuple):
    """One operation, with the numbers of its operands."""

    operation: Operation
    operands: tuple[int, ...]
    domain: int


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """Stands for the length of an array: the members of a batch, some pairs, or those of either that a mask selects."""

    graph: Graph
    domain: int
    #: For a selection: what it is taken from, and nodes for whether each row or each element is in it.
    whole: Rows | None = None
    mask: NDArray[np.intp] | None = None

    @property
    def is_flat(self) -> bool:
        """Whether it is a selection of single elements, which NumPy would have put into one row after another."""
        return self.mask is not None and self.mask.ndim > 1

    def _refuse(self, *_: object) -> NoReturn:
        raise Untraceable("it needs the length of an array")

    def __eq__(self, other: object) -> bool:
        return self is other if isinstance(other, Rows) else self._refuse()

    __index__ = __bool__ = __repr__ = __lt__ = __gt__ = __le__ = __ge__ = _refuse
    __hash__ = object.__hash__


@lru_cache(maxsize=4096)
def encoded(value: Any) -> Any:
    """An operation as the engine reads it."""
    if not (isinstance(value, tuple) and isinstance(value[0], str)):
        return value
    name, *details = map(encoded, value)
    return {name: details[0] if len(details) == 1 else details} if details else name


class Graph:
    """Equal nodes are recorded once. `moment` has the step and the totals at which it is being traced."""

    def __init__(self, moment: Any) -> None:
        self.moment = moment
        self.nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        self._rows: dict[object, Rows] = {}
        self.writes: dict[int, int] = {}
        self.deeds: list[tuple[object, list[int]]] = []
        #: The nodes that look for faults, which nothing reads.
        self.checks: list[int] = []
        #: For a mask and a result of floats whose checks a later one's may replace: its operands, and those checks.
        self.chains: dict[tuple[int, int], tuple[list[int], list[int]]] = {}
        self.tables: list[Words] = []
        self.foreign: list[Callable[[list[Words]], Words]] = []
        #: Functions of a moment: for each input its word, and whether the rule would record the same again.
        self.inputs: list[Callable[[Any], int]] = []
        self.assumptions: list[Callable[[Any], bool]] = []
        #: The lines of the rule that have needed the value of a number that varies.
        self.decisive_lines: dict[str, None] = {}
        #: A string is traced as its number here.
        self.strings: dict[str, int] = {}
        #: For the ends of cells' pairs with the cells at fixed offsets: those, and whether each always has one.
        self.stencils: dict[int, list[tuple[tuple[int, int], bool]]] = {}

    def add(self, operation: Operation, *operands: int, domain: int | None = None) -> int:
        """The number of a node. Unless that is given, it has the domain of its operands."""
        if domain is None:
            domain = max([UNIFORM, *[self.nodes[operand].domain for operand in operands]])
        node = Node(operation, operands, domain)
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            if number == _MOST_NODES:
                raise Untraceable(f"it makes over {_MOST_NODES:,} operations")
            self.nodes.append(node)
        return number

    def add_ends(self, operation: Operation, *operands: int) -> int:
        """That of the ends of some pairs, which are a domain of their own."""
        return self.add(operation, *operands, domain=MEMBERS)

    def rows(self, domain: int) -> Rows:
        """All rows of a domain."""
        return self._rows.setdefault(domain, Rows(self, domain))

    def selection(self, whole: Rows, mask: NDArray[np.intp]) -> Rows:
        """Those of `whole` that a `mask` selects."""
        key = (id(whole), mask.shape, mask.tobytes())
        return self._rows.setdefault(key, Rows(self, whole.domain, whole, mask.copy()))

    def constant(self, value: float) -> int:
        """That of an int, a bool or a float."""
        return self.add(("constant", np.float64(value).view(np.int64).item() if type(value) is float else int(value)))

    def word_of(self, node: int) -> int | None:
        """The bits of a node, if it is a constant."""
        name, *details = self.nodes[node].operation
        return details[0] if name == "constant" else None

    def strings_of(self, node: int) -> set[int]:
        """The numbers of all that a node of strings may hold."""
        found, seen, waiting = set[int](), set[int](), [node]
        while waiting:
            (name, *details), operands, _ = self.nodes[waiting.pop()]
            if name in ("constant", "look_up"):
                found.update(details if name == "constant" else self.tables[details[0]].tolist())
            else:
                # Any other chooses among its operands by the first.
                waiting += set(operands[1:]) - seen
                seen.update(operands[1:])
        return found

    def map(self, function: str, *operands: int) -> int:
        """That of a function of each row."""
        return self.add(("kernel", ("map", function)), *operands)

    def select(self, flag: int, yes: int, no: int) -> int:
        """`yes` where `flag` holds, and else `no`."""
        known = self.word_of(flag)
        if known is None and yes != no:
            return self.add(("kernel", "select"), flag, yes, no)
        return yes if known else no

    def both(self, flag: int, other: int) -> int:
        """Whether both hold."""
        for known, rest in ((flag, other), (other, flag)):
            if (word := self.word_of(known)) is not None:
                return rest if word else known
        return self.map("bitwise_and_int", flag, other)

    def table(self, words: Words) -> Operation:
        """The operation that looks into a table of these `words`."""
        self.tables.append(words)
        return ("look_up", len(self.tables) - 1)

    def filled(self, node: int, domain: int) -> int:
        """A node of that `domain` with a word for each row, even if they are all the same."""
        if self.nodes[node].domain != UNIFORM:
            return node
        ends = self.add_ends(("singles",)) if domain == MEMBERS else domain
        return self.add(("kernel", "repeat"), ends, node, domain=domain)

    def live(self, roots: Iterable[int]) -> list[int]:
        """The nodes that these need, in ascending order."""
        found, waiting = set(), list(roots)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += self.nodes[node].operands
        return sorted(found)

    def results(self) -> list[int]:
        """The nodes that are written or acted on."""
        return [*self.writes.values(), *(node for _, nodes in self.deeds for node in nodes)]

    def json(self) -> str:
        """What the engine needs of it. Sums over the same pairs are made in one pass, unless one needs another."""
        depths: dict[int, int] = {}
        stages = defaultdict[tuple[int, int], list[int]](list)
        for node in self.live([*self.results(), *self.checks]):
            operation, operands, _ = self.nodes[node]
            depths[node] = max((depths[it] + (self.nodes[it].operation == _SUM) for it in operands), default=0)
            stages[depths[node], operands[0] if operation == _SUM else UNIFORM].append(node)
        listed: list[tuple[object, list[int]]] = []
        places: dict[int, int] = {}
        for (_, ends), nodes in sorted(stages.items()):
            if ends != UNIFORM:
                listed.append((encoded(_SUM), [places[ends], *(places[self.nodes[it].operands[1]] for it in nodes)]))
            sums, parts = len(listed) - 1, itertools.count()
            for node in nodes:
                operation, operands, _ = self.nodes[node]
                if ends == UNIFORM:
                    listed.append((encoded(operation), [places[it] for it in operands]))
                elif len(nodes) > 1:
                    listed.append((encoded(("kernel", ("part", next(parts), len(nodes)))), [sums]))
                places[node] = len(listed) - 1
        writes = [(column, places[node]) for column, node in self.writes.items()]
        deeds = [(deed, [places[node] for node in nodes]) for deed, nodes in self.deeds]
        return json.dumps({"nodes": listed, "writes": writes, "deeds": deeds})
