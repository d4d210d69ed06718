"""Middleware for interest management and load balancing in multi-agent simulations, with one result on any cluster.

Describe a `Model`: its agents are NumPy columns, and each rule is a function over a batch of them.

    model = clptree.Model(seed=1)
    people = model.agents(1000, on=clptree.Space((50, 50), wrap=True), ill=lambda random: random.chance(0.01))

    @people.step(near=people.within(1))
    def meet(me, near):
        me.ill |= near.any(near.ill)
        me.position += me.random.direction()

    model.count("ill", people.ill)
    simulation = model.start()
    simulation.run(30)
    print(simulation.series()["ill"])

`run`, `load` and `sweep` drive the stock models from their config files, and `explore` shows a model to play with.
"""

from .batch import Batch
from .columns import Column, Total
from .conditions import Condition
from .errors import Error, FileError, InputError, ModelError
from .experiments import load, run, verify
from .exploring import Exploration, explore
from .groups import Agents, Grid
from .links import Links, erdos_renyi, read_graph, scale_free, small_world
from .logs import Log
from .model import Model
from .pairs import Pairs
from .parameters import Parameter
from .places import Space
from .queries import LinkSet, Mail, Query
from .random import Random
from .ranks import rank
from .report import Report
from .roads import Roads
from .rules import Host
from .selections import Selection
from .simulation import Simulation
from .starts import ByRows
from .sweeping import sweep
from .table import Table

__all__ = [
    "Agents",
    "Batch",
    "ByRows",
    "Column",
    "Condition",
    "Error",
    "Exploration",
    "FileError",
    "Grid",
    "Host",
    "InputError",
    "LinkSet",
    "Links",
    "Log",
    "Mail",
    "Model",
    "ModelError",
    "Pairs",
    "Parameter",
    "Query",
    "Random",
    "Report",
    "Roads",
    "Selection",
    "Simulation",
    "Space",
    "Table",
    "Total",
    "erdos_renyi",
    "explore",
    "load",
    "rank",
    "read_graph",
    "run",
    "scale_free",
    "small_world",
    "sweep",
    "verify",
]
