"""What a function's bytecode says of it."""

import dis
import functools
import hashlib
import itertools
import types
from typing import NamedTuple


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
    #: The first line at which it may catch an exception.
    handler: int | None


def digest_of(*parts: object) -> str:
    """A short hash, which is the same in every process."""
    return hashlib.blake2b(ascii(parts).encode(), digest_size=6).hexdigest()


def _line(instruction: dis.Instruction, code: types.CodeType) -> int:
    return (instruction.positions and instruction.positions.lineno) or code.co_firstlineno


@functools.lru_cache(maxsize=4096)
def _summary(code: types.CodeType, file: str) -> Summary:
    references: list[Reference] = []
    names, steps, follows = set(code.co_names), list[object](), False
    instructions = list(dis.get_instructions(code))
    handlers = [
        _line(after, code)
        for it, after in itertools.pairwise(instructions)
        if it.opname == "PUSH_EXC_INFO" and after.opname != "WITH_EXCEPT_START"
    ]
    if code.co_name == "__exit__":
        handlers.append(code.co_firstlineno)
    for it in instructions:
        is_outer = it.opname.startswith(("LOAD_", "STORE_")) and it.opname.endswith(("_GLOBAL", "_DEREF"))
        if (is_outer and it.argval not in code.co_cellvars) or it.opname == "IMPORT_NAME":
            references.append(Reference(it.argval, (), _line(it, code), it.opname == "IMPORT_NAME"))
            follows = True
        elif follows := follows and it.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            references[-1] = references[-1]._replace(attributes=(*references[-1].attributes, it.argval))
        if isinstance(it.argval, types.CodeType):
            inner = _summary(it.argval, file)
            references += [each for each in inner.references if each.is_import or each.name not in code.co_cellvars]
            names |= inner.names
            steps.append(inner.digest)
            handlers += filter(None, [inner.handler])
        elif it.opcode in dis.hasconst:
            names.update(
                each for each in (it.argval if isinstance(it.argval, tuple) else [it.argval]) if type(each) is str
            )
            steps.append(sorted(map(repr, it.argval)) if isinstance(it.argval, frozenset) else it.argval)
        elif it.opname != "NOP":
            steps.append((it.opname, it.argval if is_outer or it.opcode in dis.hasname else it.arg))
    return Summary(references, names, digest_of(steps), min(handlers, default=None))


def summary_of(function: types.FunctionType) -> Summary:
    """That of its own code."""
    # Equal code from another file has other lines.
    return _summary(function.__code__, function.__code__.co_filename)
