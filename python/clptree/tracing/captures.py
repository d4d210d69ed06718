"""All that a rule refers to besides its arguments: variables around it, and whatever those lead to.

That tells whether the rule may do more than a graph can record, and whether it is the rule that a checkpoint had.
"""

from __future__ import annotations

import builtins
import collections
import datetime
import enum
import functools
import hashlib
import inspect
import numbers
import random
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .bytecode import digest_of, summary_of
from .lines import describe
from .undoing import contents

#: The libraries whose functions give the same each time, and change nothing but their arguments.
_PURE = (
    *("builtins", "abc", "bisect", "cmath", "collections", "contextlib", "copy", "dataclasses", "decimal", "enum"),
    *("fractions", "functools", "itertools", "math", "numbers", "operator", "statistics", "types", "typing"),
    *("argparse", "clptree", "numpy", "scipy.special"),
)
#: Those of their functions that do not, or that could tell a symbol from an array.
_IMPURE = {
    *("print", "open", "input", "breakpoint", "eval", "exec", "globals", "locals", "vars", "__import__"),
    *("type", "id", "hasattr", "suppress", "ExitStack"),
    *("load", "loadtxt", "genfromtxt", "fromfile", "memmap", "save", "savez", "savez_compressed", "savetxt"),
}
_PLAIN = (
    *(type(None), type(...), type(NotImplemented), numbers.Number, str, bytes, range, slice, np.generic, np.dtype),
    *(enum.Enum, datetime.date, datetime.time, datetime.timedelta),
)
_CONTAINERS = (tuple, list, collections.deque, set, frozenset, dict, types.MappingProxyType, np.ndarray)
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
#: An object's methods that run without being named.
_IMPLICIT = (
    *(name for name, it in vars(np.lib.mixins.NDArrayOperatorsMixin).items() if inspect.isfunction(it)),
    *(f"__{it}__" for it in ("call", "getitem", "getattr", "missing", "contains", "len", "iter", "next")),
    *(f"__{it}__" for it in ("enter", "exit", "bool", "int", "float", "index")),
)
#: With these, code can read attributes that it does not name.
_REFLECTIVE = {"getattr", "attrgetter", "astuple", "asdict", "__dict__"}
#: Each level takes several of the thousand frames that Python allows.
_MOST_DEPTH = 50
_LIBRARIES = tuple({sysconfig.get_path(it) for it in ("stdlib", "purelib", "platlib")})


def _is_within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".lstrip("_").startswith(f"{package}.") for package in packages)


class Captures:
    """What one rule leads to now. Of an object or a module, that is only the attributes that any of its code names.

    The containers in `ignored` count as empty.
    """

    def __init__(self, rule: Callable[..., object], ignored: Sequence[object] = ()) -> None:
        self._ignored, self._depth = set(map(id, ignored)), 0
        inner = inspect.unwrap(getattr(rule, "func", rule))
        self._package = str(getattr(inner, "__module__", "")).partition(".")[0]
        self._package = "" if self._package == "clptree" else self._package
        self._names, known = set(_IMPLICIT), 0
        while known < (known := len(self._names)):
            #: Why it cannot be traced, with the line.
            self.obstacle: str | None = None
            #: Whether that is all. An object may have further attributes that its code reads without naming them.
            self.is_whole = True
            self.generators: list[Any] = []
            #: For each name in the rule itself, its value in short.
            self.values: dict[str, str] = {}
            #: The order of the keys of each dict, which `values` leave out since it can differ between processes.
            self.orders: list[list[str]] = []
            #: What it could change: containers, cells and classes, or a dict or an object with the name that counts.
            self.variables: list[tuple[Any, Any]] = []
            self._seen: dict[int, tuple[object, str]] = {}
            self._place: tuple[str, int] | None = None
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
            self.obstacle = f"{reason}, in {describe(*self._place)}" if self._place else reason

    def _visit(self, value: Any) -> str:
        if isinstance(value, _PLAIN) and not self.is_users(type(value).__module__):
            return repr(value)
        if self._depth == _MOST_DEPTH:
            self._obstruct(f"it uses objects that are nested over {_MOST_DEPTH} deep")
            return ""
        if id(value) not in self._seen:
            self._seen[id(value)], self._depth = (value, "itself"), self._depth + 1
            self._seen[id(value)], self._depth = (value, self._describe(value)), self._depth - 1
        return self._seen[id(value)][1]

    def _describe(self, value: Any) -> str:
        if isinstance(value, np.ma.MaskedArray):
            self.is_whole = False
            return digest_of(self._visit(value.data), self._visit(np.ma.getmaskarray(value)))
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.variables.append((value, None))
            contents_hash = hashlib.sha256(np.ascontiguousarray(value).view(np.uint8).data)
            return f"{value.dtype}{value.shape} {contents_hash.hexdigest()[:12]}"
        if isinstance(value, _CONTAINERS):
            return self._container(value)
        if isinstance(value, _PLAIN):
            own = value.value if isinstance(value, enum.Enum) else getattr(value, "__getnewargs__", tuple)()
            return digest_of(self._visit(own), self._object(value))
        if isinstance(value, _GENERATORS):
            self.generators.append(value)
            self._obstruct("it uses random numbers from elsewhere")
            return "a generator"
        if isinstance(value, functools.partial):
            return digest_of(*map(self._visit, (value.func, value.args, value.keywords)))
        if isinstance(value, property | functools.cached_property | staticmethod | classmethod):
            return self._visit(getattr(value, "fget", None) or getattr(value, "func", None) or value.__func__)  # type: ignore[union-attr]
        if not isinstance(
            owner := getattr(value, "__self__", None) if inspect.isroutine(value) else None, types.ModuleType | None
        ):
            return digest_of(self._visit(owner), self._visit(getattr(value, "__func__", value.__name__)))
        if isinstance(value, types.ModuleType):
            return self._attributes(vars(value)) if self.is_users(value.__name__) else self._library(value.__name__, "")
        if isinstance(value, types.FunctionType) and self.is_users(value.__module__):
            is_decorated = not self.is_users(value.__globals__.get("__name__")) and hasattr(value, "__wrapped__")
            return self._decorated(value) if is_decorated else self._function(value)
        if isinstance(value, type) and self.is_users(value.__module__):
            self._names.update(("__init__", "__post_init__"))
            return self._class(value)
        if isinstance(value, np.ufunc):
            if value.__name__.endswith("(vectorized)"):
                self._obstruct("it uses np.frompyfunc")
            return value.__name__
        if inspect.isdatadescriptor(value) and not self.is_users(type(value).__module__):
            return ""
        if inspect.isroutine(value) or isinstance(value, type):
            module = getattr(value, "__module__", None) or getattr(value, "__objclass__", type(value)).__module__
            is_decorated = hasattr(value, "__wrapped__") and self.is_users(module)
            return self._decorated(value) if is_decorated else self._library(module, value.__name__)
        return self._object(value)

    def _decorated(self, function: Any) -> str:
        """That of a library's wrapper around a function of the user's."""
        if hasattr(function, "cache_info"):
            self._obstruct(f"it uses the cache of {function.__name__}")
        elif (library := getattr(function, "__globals__", {}).get("__name__")) is not None:
            self._library(library, "")
        self.is_whole = False
        return digest_of(self._visit(function.__wrapped__), self._visit(getattr(function, "registry", None)))

    def _container(self, value: Any) -> str:
        if not isinstance(value, tuple | frozenset | types.MappingProxyType):
            self.variables.append((value, None))
        is_mapping = isinstance(value, dict | types.MappingProxyType)
        if id(value) in self._ignored:
            parts = []
        elif is_mapping:
            self.orders.append(keys := [self._visit(key) for key in list(value)])
            parts = sorted(f"{key}: {self._visit(it)}" for key, it in zip(keys, list(value.values()), strict=False))
        else:
            parts = [self._visit(it) for it in list(value.flat if isinstance(value, np.ndarray) else value)]
        if self.is_users(type(value).__module__) or getattr(value, "default_factory", None):
            parts.append(self._class(type(value)))
            self.is_whole = False
        text = ", ".join(sorted(parts) if isinstance(value, set | frozenset) else parts)
        brackets = (
            "()" if isinstance(value, tuple) else "{}" if is_mapping or isinstance(value, set | frozenset) else "[]"
        )
        return (text if len(text) < 80 else digest_of(text)).join(brackets)

    def _library(self, module: str, name: str) -> str:
        if _is_within(module, ("numpy.random", "random")):
            self.generators.append(np.random)
            self._obstruct("it uses random numbers from elsewhere")
        elif not _is_within(module, _PURE) or name in _IMPURE:
            self._obstruct(f"it uses {name or module}")
        return name or module

    def _attributes(self, attributes: Any, further: Iterable[str] = ()) -> str:
        self.is_whole = False
        if isinstance(attributes, dict):
            self.variables.append((attributes, None))
        names = sorted({*(self._names & attributes.keys()), *further})
        return digest_of([(name, self._visit(attributes[name])) for name in names])

    def _class(self, kind: type) -> str:
        self.variables += [(it, None) for it in kind.__mro__ if self.is_users(it.__module__)]
        bases = [it for it in kind.__mro__ if not _is_within(it.__module__, _PURE)]
        return digest_of([self._attributes(vars(it)) for it in bases])

    def _object(self, value: Any) -> str:
        kind, own = type(value), getattr(value, "__dict__", {})
        public = [name for name in own if not name.startswith("_")]
        if kind.__module__.startswith("clptree"):
            if kind.__name__ in ("Simulation", "Random"):
                self._obstruct(f"it uses a {kind.__name__} from elsewhere")
            if kind.__name__ in ("Simulation", "Model"):
                self.variables += [(own, name) for name in self._names if not name.startswith("_")]
                return ", ".join(self._visit(own[name]) for name in sorted(self._names.intersection(public)))
            return repr(value).partition(" at 0x")[0]
        if isinstance(value, types.GenericAlias):
            return ""
        if hasattr(kind, "__array__"):
            self._obstruct(f"it uses a {kind.__name__}")
            return digest_of([self._visit(np.asarray(it)) for it in (value, *getattr(value, "axes", ()))])
        slots = [name for name in sorted(self._names) if inspect.ismemberdescriptor(getattr(kind, name, None))]
        if not hasattr(value, "__dict__") and not slots:
            self._obstruct(f"it uses a {kind.__name__}")
        self.variables += [(value, name) for name in slots]
        in_slots = [self._visit(getattr(value, name, None)) for name in slots]
        further = public if self._names & _REFLECTIVE else []
        if not (self.is_users(kind.__module__) or self._names.intersection(public)):
            # A library's own code reads its data.
            further = [
                name for name in public if isinstance(own[name], (*_PLAIN, tuple, np.ndarray, types.FunctionType))
            ]
        # What a property has cached is there only once it has been used.
        cached = {name for name in own if isinstance(getattr(kind, name, None), functools.cached_property)}
        self.variables.append((own, None))
        data = {name: it for name, it in own.items() if name not in cached}
        return digest_of(self._attributes(data, set(further) - cached), in_slots, self._class(kind))

    def _function(self, function: types.FunctionType) -> str:
        code, outer_place, is_outermost = function.__code__, self._place, function is self._outermost
        summary, cells = summary_of(function), dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if summary.handler is not None:
            # A symbol raises other errors than an array would, and at other times.
            self._place = code.co_filename, summary.handler
            self._obstruct("it catches exceptions")
        self._names |= summary.names
        self.variables += [(cell, None) for cell in cells.values()]
        self.variables += [(function.__globals__, it.name) for it in summary.references if it.name not in cells]
        values = {"its defaults": self._visit((function.__defaults__, function.__kwdefaults__))}
        if self._names & vars(function).keys():
            values["its attributes"] = self._attributes(vars(function))
        for reference in summary.references:
            self._place, name = (code.co_filename, reference.line), reference.name
            if reference.is_import:
                value: Any = sys.modules.get(name) or types.ModuleType(name)
            else:
                value = (
                    contents(cells[name]) if name in cells else function.__globals__.get(name, vars(builtins).get(name))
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
        return summary.digest if is_outermost else digest_of(summary.digest, sorted(values.items()))
