"""The package's own exceptions. One that a rule raises comes back as itself."""

import difflib
from collections.abc import Iterable


class Error(Exception):
    """Something that clptree could not do."""


class InputError(Error, ValueError):
    """A config, a file or the description of a model is wrong."""


class ModelError(Error, RuntimeError):
    """The model has asked for something impossible while it ran, or has failed `verify`."""


class FileError(Error, OSError):
    """The operating system has refused a file, a thread or a port."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of an error about an unknown `name`."""
    known = list(known)
    closest = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {closest[0]!r}?" if closest else f"there are only: {', '.join(known) or 'none'}"
