"""Recording what a rule does to its arrays, so that the engine can do it without Python.

A rule is called once with a `Symbol` for each array. NumPy hands that whatever is done to it, and `ufuncs`,
`functions` and `pairs` add the same to a `graph`, whose `stencils` need no pairs. `casting` has their types, and
the step and the totals are `varying` numbers. `captures` finds what else a rule refers to from its `bytecode`,
`stand_ins` replaces those things that would not take a symbol, and `undoing` takes back any change to them.

Whatever has no place in a graph raises `Untraceable`, and the rule then runs on NumPy.
"""

from . import functions, pairs, ufuncs
from .graph import Graph, Rows, Untraceable
from .symbol import Symbol
from .varying import Moment, Varying

__all__ = ["Graph", "Moment", "Rows", "Symbol", "Untraceable", "Varying", "functions", "pairs", "ufuncs"]
