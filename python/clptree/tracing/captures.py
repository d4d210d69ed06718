"""All that a rule refers to besides its arguments: variables around it, and whatever those lead to.

That tells whether the rule may do more than a graph can record, and whether it is the rule that a checkpoint had.
"""

from __future__ import annotations

import builtins
import collections
import dis
import enum
import functools
import hashlib
import inspect
import numbers
import pickle
import random
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .lines import describe
from .undoing import contents

#: The libraries whose functions give the same each time, and change nothing but their arguments.
_PURE = (
    *("builtins", "abc", "bisect", "cmath", "collections", "contextlib", "copy", "dataclasses", "decimal", "enum"),
    *("fractions", "functools", "itertools", "math", "numbers", "operator", "statistics", "types", "typing"),
    *("clptree", "numpy", "scipy.special"),
)
_IMPURE_BUILTINS = {"print", "open", "input", "breakpoint", "eval", "exec", "globals", "locals", "vars", "__import__"}
_PLAIN = (type(None), type(...), numbers.Number, str, bytes, range, slice, np.generic, np.dtype, enum.Enum)
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
#: An object's methods that run without being named.
_IMPLICIT = ("__call__", "__getitem__", "__getattr__", "__iter__", "__enter__", "__exit__")
_LIBRARIES = tuple({sysconfig.get_path(it) for it in ("stdlib", "purelib", "platlib")})


class Reference(NamedTuple):
    """A name from outside a function, the attributes that follow it, and its line."""

    name: str
    attributes: tuple[str, ...]
    line: int
    is_import: bool


class Summary(NamedTuple):
    """What some code has, with the code within it."""

    references: list[Reference]
    #: The names of attributes, and the strings that may be such.
    names: set[str]
    #: It is the same wherever the code stands, whatever its comments and its own variables' names.
    digest: str


def _digest(*parts: object) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=6).hexdigest()


@functools.lru_cache(maxsize=4096)
def _summary(code: types.CodeType, file: str) -> Summary:
    references: list[Reference] = []
    names, steps, follows = set(code.co_names), list[object](), False
    for it in dis.get_instructions(code):
        is_outer = it.opname.startswith(("LOAD_", "STORE_")) and it.opname.endswith(("_GLOBAL", "_DEREF"))
        if (is_outer and it.argval not in code.co_cellvars) or it.opname == "IMPORT_NAME":
            line = (it.positions and it.positions.lineno) or code.co_firstlineno
            references.append(Reference(it.argval, (), line, it.opname == "IMPORT_NAME"))
            follows = True
        elif follows := follows and it.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            references[-1] = references[-1]._replace(attributes=(*references[-1].attributes, it.argval))
        if isinstance(it.argval, types.CodeType):
            inner = _summary(it.argval, file)
            references += [each for each in inner.references if each.is_import or each.name not in code.co_cellvars]
            names |= inner.names
            steps.append(inner.digest)
        elif it.opcode in dis.hasconst:
            names.update(
                each for each in (it.argval if isinstance(it.argval, tuple) else [it.argval]) if type(each) is str
            )
            steps.append(sorted(map(repr, it.argval)) if isinstance(it.argval, frozenset) else it.argval)
        elif it.opname != "NOP":
            steps.append((it.opname, it.argval if is_outer or it.opcode in dis.hasname else it.arg))
    return Summary(references, names, _digest(steps))


def references_of(function: types.FunctionType) -> list[Reference]:
    """Those of its own code."""
    return _summary(function.__code__, function.__code__.co_filename).references


def _is_within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".lstrip("_").startswith(f"{package}.") for package in packages)


class Captures:
    """What one rule leads to now. Of an object or a module, that is only the attributes that any of its code names."""

    def __init__(self, rule: Callable[..., object]) -> None:
        inner = inspect.unwrap(getattr(rule, "func", rule))
        self._package = str(getattr(inner, "__module__", "")).partition(".")[0]
        self._names, known = set(_IMPLICIT), 0
        while known < (known := len(self._names)):
            #: Why it cannot be traced, with the line.
            self.obstacle: str | None = None
            #: Whether that is all. An object may have further attributes that its code reads without naming them.
            self.is_whole = True
            self.generators: list[Any] = []
            #: For each name in the rule itself, its value in short.
            self.values: dict[str, str] = {}
            #: What it could change: containers, cells and classes, or a dict with the one name in it that counts.
            self.variables: list[tuple[Any, Any]] = []
            self._seen: dict[int, tuple[object, str]] = {}
            self._place: tuple[str, Reference] | None = None
            self._outermost = inner
            self.code = self._visit(rule)

    def is_users(self, module: str | None) -> bool:
        """Whether code from this `module` is a part of the model, and not of a library."""
        if module is None or module.partition(".")[0] in ("__main__", self._package):
            return True
        file = getattr(sys.modules.get(module), "__file__", None)
        is_standard = module.partition(".")[0] in sys.stdlib_module_names
        return not (is_standard or _is_within(module, _PURE) or (file or "").startswith(_LIBRARIES))

    def _obstruct(self, reason: str) -> None:
        if self.obstacle is None:
            self.obstacle = f"{reason}, in {describe(self._place[0], self._place[1].line)}" if self._place else reason

    def _visit(self, value: Any) -> str:
        if isinstance(value, _PLAIN):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            self._seen[id(value)] = value, self._describe(value)
        return self._seen[id(value)][1]

    def _describe(self, value: Any) -> str:
        if isinstance(value, np.ndarray) and value.dtype != object:
            self.variables.append((value, None))
            contents_hash = hashlib.sha256(np.ascontiguousarray(value).view(np.uint8).data)
            return f"{value.dtype}{value.shape} {contents_hash.hexdigest()[:12]}"
        if isinstance(value, tuple | list | collections.deque | set | frozenset | dict | np.ndarray):
            return self._container(value)
        if isinstance(value, _GENERATORS):
            self.generators.append(value)
            self._obstruct("it uses random numbers from elsewhere")
            return "a generator"
        if isinstance(value, functools.partial):
            return _digest(*map(self._visit, (value.func, value.args, value.keywords)))
        if isinstance(value, property | functools.cached_property | staticmethod | classmethod):
            return self._visit(getattr(value, "fget", None) or getattr(value, "func", None) or value.__func__)  # type: ignore[union-attr]
        if not isinstance(
            owner := getattr(value, "__self__", None) if inspect.isroutine(value) else None, types.ModuleType | None
        ):
            return _digest(self._visit(owner), self._visit(getattr(value, "__func__", value.__name__)))
        if isinstance(value, types.ModuleType):
            return self._attributes(vars(value)) if self.is_users(value.__name__) else self._library(value.__name__, "")
        if isinstance(value, types.FunctionType) and self.is_users(value.__module__):
            return self._function(value)
        if isinstance(value, type) and self.is_users(value.__module__):
            self._names.update(("__init__", "__post_init__"))
            return self._class(value)
        if isinstance(value, np.ufunc):
            return value.__name__
        if inspect.isroutine(value) or isinstance(value, type):
            wrapped = getattr(value, "__wrapped__", None)
            module = getattr(value, "__module__", None) or getattr(value, "__objclass__", type(value)).__module__
            return self._visit(wrapped) if wrapped and self.is_users(module) else self._library(module, value.__name__)
        return self._object(value)

    def _container(self, value: Any) -> str:
        if not isinstance(value, tuple | frozenset):
            self.variables.append((value, None))
        if isinstance(value, dict):
            parts = [f"{self._visit(key)}: {self._visit(it)}" for key, it in list(value.items())]
        else:
            parts = [self._visit(it) for it in list(value.flat if isinstance(value, np.ndarray) else value)]
        if self.is_users(type(value).__module__) or getattr(value, "default_factory", None):
            parts.append(self._class(type(value)))
            self.is_whole = False
        text = ", ".join(sorted(parts) if isinstance(value, set | frozenset) else parts)
        brackets = "()" if isinstance(value, tuple) else "{}" if isinstance(value, dict | set | frozenset) else "[]"
        return (text if len(text) < 80 else _digest(text)).join(brackets)

    def _library(self, module: str, name: str) -> str:
        if _is_within(module, ("numpy.random", "random")):
            self.generators += [np.random, random]
            self._obstruct("it uses random numbers from elsewhere")
        elif not _is_within(module, _PURE) or (module == "builtins" and name in _IMPURE_BUILTINS):
            self._obstruct(f"it uses {name or module}")
        return name or module

    def _attributes(self, attributes: Any) -> str:
        self.is_whole = False
        if isinstance(attributes, dict):
            self.variables.append((attributes, None))
        return _digest([(name, self._visit(attributes[name])) for name in sorted(self._names & attributes.keys())])

    def _class(self, kind: type) -> str:
        self.variables += [(it, None) for it in kind.__mro__ if self.is_users(it.__module__)]
        bases = [it for it in kind.__mro__ if not _is_within(it.__module__, _PURE)]
        return _digest([self._attributes(vars(it)) for it in bases])

    def _object(self, value: Any) -> str:
        kind = type(value)
        if kind.__module__.startswith("clptree"):
            if kind.__name__ in ("Simulation", "Random"):
                self._obstruct(f"it uses a {kind.__name__} from elsewhere")
            return "" if kind.__name__ in ("Simulation", "Model") else repr(value).partition(" at 0x")[0]
        if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType | types.GenericAlias):
            return ""
        if hasattr(kind, "__array__"):
            self._obstruct(f"it uses a {kind.__name__}")
            return self._visit(np.asarray(value))
        slots = [name for name in sorted(self._names) if inspect.ismemberdescriptor(getattr(kind, name, None))]
        if not hasattr(value, "__dict__") and not slots:
            self._obstruct(f"it uses a {kind.__name__}")
        in_slots = [self._visit(getattr(value, name, None)) for name in slots]
        return _digest(self._attributes(getattr(value, "__dict__", {})), in_slots, self._class(kind))

    def _function(self, function: types.FunctionType) -> str:
        code, outer_place, is_outermost = function.__code__, self._place, function is self._outermost
        summary, cells = (
            _summary(code, code.co_filename),
            dict(zip(code.co_freevars, function.__closure__ or (), strict=True)),
        )
        self._names |= summary.names
        self.variables += [(cell, None) for cell in cells.values()]
        self.variables += [(function.__globals__, it.name) for it in summary.references if it.name not in cells]
        values = {"its defaults": self._visit((function.__defaults__, function.__kwdefaults__))}
        if self._names & vars(function).keys():
            values["its attributes"] = self._attributes(vars(function))
        for reference in summary.references:
            self._place, name = (code.co_filename, reference), reference.name
            if reference.is_import:
                value: Any = sys.modules.get(name) or types.ModuleType(name)
            else:
                value = (
                    contents(cells[name])
                    if name in cells
                    else function.__globals__.get(name, vars(builtins).get(name))
                )
            for attribute in reference.attributes:
                if not isinstance(value, types.ModuleType) or not hasattr(value, attribute):
                    break
                self.variables.append((vars(value), attribute))
                name, value = f"{name}.{attribute}", getattr(value, attribute)
            if (text := self._visit(value)) not in ("", "None", name.rpartition(".")[2]):
                values[name] = text
        self._place = outer_place
        if is_outermost:
            self.values = values
        return summary.digest if is_outermost else _digest(summary.digest, sorted(values.items()))

    def generator_states(self) -> bytes:
        """They change if it draws from any."""
        states = [
            it.getstate() if it is random else it.get_state() if it is np.random else it for it in self.generators
        ]
        return pickle.dumps([it for it in states if not isinstance(it, random.SystemRandom)]) if states else b""
