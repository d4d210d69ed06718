"""What a rule asks to see."""

from dataclasses import dataclass
from typing import Any

from .columns import Layout


@dataclass(frozen=True, eq=False)
class Query:
    """A way of finding others, such as `birds.within(10)`. A rule that declares one gets its `Pairs`."""

    _target: Layout
    _description: dict[str, Any]
    #: The column of the rule's own agents that it needs, if any.
    _own_column: str | None = None


class Mail(Query):
    """A kind of letter. `pairs.send` posts them, and a rule that declares this as a query reads and uses them up."""
