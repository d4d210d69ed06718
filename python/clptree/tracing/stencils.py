"""Cells that look at the cells at a few fixed offsets need no list of pairs.

What is worked out for their pairs is worked out for each offset instead, on a whole block of cells at a time.
"""

from collections.abc import Iterator

from .graph import MEMBERS, Graph, Operation

#: With more offsets, the program would grow long.
MOST_OFFSETS = 49

#: For each reduction: its function, and what it starts with.
_FOLDS = {
    "sum": ("add", 0.0),
    "min": ("minimum", float("inf")),
    "max": ("maximum", -float("inf")),
    "min_int": ("minimum_int", 2**63 - 1),
    "max_int": ("maximum_int", -(2**63)),
    "count_flags": ("add_int", 0),
}


def _is_of_one_row(operation: Operation) -> bool:
    name, *details = operation
    return bool(name == "look_up" or (name == "kernel" and (details[0] == "select" or details[0][0] == "map")))


def _at_offset(graph: Graph, roots: list[int], offset: tuple[int, int]) -> list[int] | None:
    """For each of `roots`, a node of the members that has its value for their pairs at an `offset`, if all have one."""
    found: dict[int, int] = {}
    for node in graph.live(roots):
        operation, operands, domain = graph.nodes[node]
        if domain <= MEMBERS:
            found[node] = node
        elif operation == ("kernel", "repeat"):
            found[node] = operands[1]
        elif operation[0] == "column":
            found[node] = graph.add(("shifted", operation[2], offset), domain=MEMBERS)
        elif _is_of_one_row(operation) and all(it in found for it in operands):
            found[node] = graph.add(operation, *(found[it] for it in operands))
    return [found[root] for root in roots] if all(root in found for root in roots) else None


def unrolled(graph: Graph, domain: int, nodes: list[int]) -> Iterator[tuple[int, list[int]]]:
    """For each offset, whether it has a cell and the `nodes` there. There is nothing unless that works for all."""
    for offset, is_certain in graph.stencils.get(domain, ()):
        if (there := _at_offset(graph, nodes, offset)) is None:
            return
        yield graph.constant(1) if is_certain else graph.add(("has_cell", offset), domain=MEMBERS), there


def reduced(graph: Graph, how: str, ends: int, values: int) -> int | None:
    """A reduction of the pairs with these `ends`, if they are a stencil."""
    terms = list(unrolled(graph, ends, [values])) if how in _FOLDS else []
    if not terms:
        return None
    function, start = _FOLDS[how][0], graph.constant(_FOLDS[how][1])
    result = start
    for has_cell, (term,) in terms:
        result = graph.map(function, result, graph.select(has_cell, term, start))
    return result


def check(graph: Graph, operation: Operation, flags: int, *operands: int) -> None:
    """Has a fault looked for in the rows whose `flags` hold."""
    if graph.word_of(flags) == 0:
        return
    domain = max(graph.nodes[node].domain for node in (flags, *operands))
    by_offset = [
        (graph.both(has_cell, own), *rest) for has_cell, (own, *rest) in unrolled(graph, domain, [flags, *operands])
    ]
    graph.checks += [graph.add(operation, *nodes) for nodes in by_offset or [(flags, *operands)]]
