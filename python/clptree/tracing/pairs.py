"""The engine's kernels for pairs and for random numbers, on symbols with one value in each row."""

from typing import Any

from . import stencils
from .casting import INT, Dtype
from .graph import MEMBERS, UNIFORM, Graph, Rows, Untraceable
from .symbol import Symbol


def node_of(values: Symbol) -> int:
    """Its one node, which has a word for each row."""
    if values.rows is None or values.rows.mask is not None:
        raise Untraceable("it gives pairs what a mask has selected")
    return values.graph.filled(values.nodes.item(), values.rows.domain)


def rows_of(ends: Symbol) -> Rows:
    """The pairs that have these `ends`."""
    return ends.graph.rows(ends.nodes.item())


def run(kernel: Any, operands: list[Symbol], dtype: Dtype, rows: Rows) -> Symbol:
    """What a `kernel` makes of some `operands`, which has these `rows`."""
    graph, first, last = rows.graph, operands[0].nodes.item(), operands[-1].nodes.item()
    how, values = ("count_flags", graph.constant(1)) if kernel == "count" else (kernel, last)
    if (node := stencils.reduced(graph, how, first, values)) is None:
        is_of_rows = kernel == "seeds" or kernel[0] in ("map", "draw")
        nodes = [it.nodes.item() if is_of_rows and it.rows is None else node_of(it) for it in operands]
        if kernel == "count_flags":
            # The pairs that are left are often wanted too.
            kernel, nodes = "count", [graph.add_ends(("kernel", "narrow"), *nodes)]
        node = graph.add(("kernel", kernel), *nodes, domain=rows.domain)
    if kernel == "sum_int":
        # It can overflow.
        graph.checks.append(node)
    return Symbol(graph, [node], dtype, rows)


def repeat(values: Symbol, rows: Rows) -> Symbol:
    """For each of some pairs, the `values` of its member."""
    graph = values.graph
    if values.rows is not graph.rows(MEMBERS):
        raise Untraceable("it repeats what is not one value for each member")

    def repeated(node: int) -> int:
        is_uniform = graph.nodes[node].domain == UNIFORM
        return (
            node
            if is_uniform or graph.nodes[rows.domain].operation == ("singles",)
            else graph.add(("kernel", "repeat"), rows.domain, node, domain=rows.domain)
        )

    return values.map(repeated, rows=rows)


def compress(values: Symbol, flags: Symbol, rows: Rows) -> Symbol:
    """The `values` of the pairs whose `flags` hold, which are these `rows`."""
    graph, kept = values.graph, node_of(flags)
    return values.map(lambda node: _compressed(graph, node, kept, rows.domain), rows=rows)


def _compressed(graph: Graph, node: int, flags: int, domain: int) -> int:
    operation, operands, own_domain = graph.nodes[node]
    if own_domain == UNIFORM:
        return node
    # Only the columns of the pairs that are left need to be read.
    if operation[0] in ("column", "id", "cell") and operands:
        return graph.add(operation, _compressed(graph, operands[0], flags, domain))
    return graph.add(("kernel", "compress"), flags, node, domain=domain)


def row_numbers(rows: Rows) -> Symbol:
    """`Pairs.row` as a rule has it. Those numbers depend on the batch, so they are good only as an index."""
    return Symbol(rows.graph, [rows.graph.add(("of_user", "row"), domain=rows.domain)], INT, rows)


Symbol.functions["repeat_for"] = repeat
