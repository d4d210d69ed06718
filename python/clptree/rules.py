"""A model's rules, and what becomes of one that is defined again."""

from __future__ import annotations

import inspect
import linecache
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import CodeType

from .columns import Layout
from .errors import InputError
from .queries import Query
from .selections import Selection


@dataclass(frozen=True, eq=False)
class Rule:
    """One phase of a step."""

    name: str
    _layout: Layout
    _queries: dict[str, Query]
    #: It is None if a host's loop stands in for it.
    _function: Callable[..., None] | None
    #: The number of rounds, or None if agents act one after another.
    _turns: int | None = 1
    _claims: bool = False
    _assesses: bool = False
    _selection: Selection | None = None
    #: Whether it only fills a history, and so comes after all that the user has written.
    _is_history: bool = False


class Host(Rule):
    """The phase in which your own loop acts for some agents, from `Agents.attach`. Give it to `Simulation.turn`."""


def _code_of(rule: Rule) -> CodeType | None:
    function = getattr(rule._function, "func", rule._function)
    if function is None:
        return None
    function = inspect.unwrap(function if inspect.isroutine(function) else type(function).__call__)
    # A decorator that does not use `functools.wraps` keeps the user's function in its closure.
    cells = inspect.getclosurevars(function).nonlocals.values() if _is_wrapper(function) else ()
    inner = [it for it in cells if inspect.isfunction(it)]
    return getattr(inner[0] if len(inner) == 1 else function, "__code__", None)


def _is_wrapper(function: object) -> bool:
    return inspect.isfunction(function) and function.__name__.strip("_") in ("wrapper", "wrapped", "inner", "wrap")


def _are_in_one_source(old: CodeType, new: CodeType) -> bool:
    """Whether these are two definitions in one script or one run of a cell."""
    # IPython compiles each statement of a cell by itself, under a file name that stands for the cell's text.
    has_text = old.co_filename != "<string>" and linecache.getline(old.co_filename, old.co_firstlineno)
    if has_text and old.co_filename == new.co_filename and old.co_firstlineno != new.co_firstlineno:
        return True
    frame = inspect.currentframe()
    while frame is not None:
        if {id(old), id(new)} <= set(map(id, frame.f_code.co_consts)):
            return True
        frame = frame.f_back
    return False


def _redefines(rule: Rule, earlier: Rule) -> bool:
    """Whether `rule` is a new version of `earlier`, as when a notebook's cell is run again.

    A loop that adds a function many times has one code object for all, while each run of a cell compiles another.
    """
    old, new = _code_of(earlier), _code_of(rule)
    if old is None or new is None or old is new or rule._layout is not earlier._layout:
        return False
    if old.co_qualname != new.co_qualname or _module_of(rule) != _module_of(earlier):
        return False
    return not _are_in_one_source(old, new)


def _module_of(rule: Rule) -> object:
    return getattr(getattr(rule._function, "func", rule._function), "__module__", None)


class Rules:
    """The rules of a model, in their order."""

    def __init__(self) -> None:
        self._all: list[Rule] = []
        #: Old versions keep their places, for a cell that adds its rule several times.
        self._outdated: set[Rule] = set()

    def __iter__(self) -> Iterator[Rule]:
        return (rule for rule in self._all if rule not in self._outdated)

    def add(self, rule: Rule) -> None:
        """Adds `rule` after the others, or in the place of its old version."""
        versions = [earlier for earlier in self._all if _redefines(rule, earlier)]
        if not versions:
            self._all.append(rule)
            return
        if rule.name in ("<lambda>", "_"):
            raise InputError(
                f"{rule._layout.name} has a rule called {rule.name} from elsewhere, and it is unclear whether this one "
                "is to replace it: give each rule a name of its own, or make the model anew"
            )
        self._outdated.update(versions)
        self._all[self._all.index(versions[0])] = rule
