"""The package's own order."""

import ast
import graphlib
import inspect
from pathlib import Path

import clptree


def test_imports_run_one_way():
    def imported(path):
        nodes = [it for it in ast.walk(ast.parse(path.read_text())) if isinstance(it, ast.ImportFrom) and it.level]
        return {name for it in nodes for name in ([it.module] if it.module else [each.name for each in it.names])}

    graph = {path.stem: imported(path) for path in Path(clptree.__file__).parent.glob("*.py")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 20


def public_things():
    things = {name: getattr(clptree, name) for name in clptree.__all__}
    for name, kind in list(things.items()):
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            own = [(part, it) for part, it in inspect.getmembers(kind) if not hasattr(dict, part) or part in vars(kind)]
            things |= {f"{name}.{part}": it for part, it in own if not part.startswith("_")}
    return things


def test_all_that_is_public_has_a_docstring():
    assert [name for name, it in public_things().items() if not it.__doc__] == []
