"""Describing a model, and starting it."""

from __future__ import annotations

import dataclasses
import itertools
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _native
from .arrays import Array, Ints, switch, whole
from .branching import Saved, kept_line, outline
from .columns import Column, Layout
from .dispatch import Dispatch
from .editing import fill
from .errors import InputError, suggest
from .explaining import explain
from .frames import by_id, columns_of, is_frame, take_position
from .groups import Agents, Grid, Where
from .keywords import check_columns_of_links, columns_of_agents, layers_of_a_grid
from .labels import Labels
from .link_sets import check_values, first_links
from .links import as_links
from .logs import Log, check_columns, history_rule
from .parameters import Parameter, split_off
from .places import Lattice, Space, Wrap, wraps
from .plan import Plan, StartingSet, require_room
from .queries import LinkSet, Mail, linked
from .random import Random, key_of, seeds_of
from .ranks import Ranks
from .recording import Recorder
from .roads import Roads, by_road, columns_of_roads, numbered_nodes
from .rules import Rule
from .settings import SWEPT, Changes, FilePath, Files, Settings, flattened
from .simulation import Simulation
from .starts import ByRows, Dtypes, Rows, Start, add_declared_columns, as_columns, is_taken
from .totals import Totalling

_MOST_AGENTS = 2**31
_MOST_SIDE = 2**20
_MOST_CELLS = 2**31
_MOST_IN_A_CELL = 2**20


def _random(seed: int, rows: range) -> Random:
    return Random._of(seed, lambda: np.arange(rows.start, rows.stop, dtype=np.int64))


class Model(Totalling):
    """A model's agents, grids, rules and totals. It is only a description, and can be started any number of times.

    `config` is a TOML file or a list of them, and `settings` a dict of dotted keys that override it. `seed` stands
    for `run.seed`. Under an MPI launcher it runs on all ranks, or on those of a `communicator` of mpi4py.
    """

    def __init__(
        self, config: Files = None, settings: Changes = None, *, seed: int | None = None, communicator: Any = None
    ) -> None:
        if not isinstance(config, str | os.PathLike | list | tuple | None):
            raise TypeError(f"a model's first argument is a config file, not {config!r}; give a seed as `seed=`")
        self._settings = Settings.load(config, settings).changed(None if seed is None else {"run.seed": seed})
        swept = SWEPT.get() or {}
        #: What a sweep sets and the config has not. It must turn out to be declared parameters.
        self._swept = {key: value for key, value in swept.items() if not self._settings.native.has(key)}
        self._settings = self._settings.changed({key: it for key, it in swept.items() if key not in self._swept})
        self._plan, self._streams, self._next_id = Plan(Ranks(communicator)), itertools.count(), 0

    def __repr__(self) -> str:
        return f"<Model of {', '.join(group._layout.name for group in self._plan.groups) or 'nothing'}>"

    @property
    def seed(self) -> int:
        """The root of all its random numbers."""
        return self._settings.seed

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys of the config's section `[model]`, which are yours to define. They are fixed once it is made."""
        return self._settings.parameters

    def _random(self, rows: range, *use: str | int) -> Random:
        """Random numbers that follow from the seed and their `use`, and from nothing else that the model has."""
        return _random(key_of(self.seed, *use), rows)

    def random(self, rows: int) -> Random:
        """Random numbers for setting up, with so many `rows` in each draw. They follow from the seed."""
        seed = int(seeds_of(self.seed, np.array([next(self._streams)], np.int64))[0]) % 2**64
        return _random(seed, range(whole(rows, "the number of rows", 0, _MOST_AGENTS)))

    def _name(self, name: str | None, usual: str) -> str:
        plan = self._plan
        taken = [it._layout.name for it in plan.groups] + [it.name for it in plan.channels]
        taken += [it.name for it in plan.logs] + [it.links._layout.name for it in plan.link_sets]
        if name is not None and (not isinstance(name, str) or name in taken):
            raise InputError(f"a name must be a string that the model does not use yet, not {name!r}")
        return name or next(it for it in (usual, *(f"{usual} {k + 2}" for k in range(len(taken)))) if it not in taken)

    def agents(
        self,
        count: Any = None,
        /,
        *,
        on: Space | Grid | None = None,
        position: Start | None = None,
        links: Any = None,
        name: str | None = None,
        columns: Mapping[str, Start] | None = None,
        dtypes: Dtypes = None,
        **keywords: Start,
    ) -> Agents:
        """Adds `count` agents of a new kind. Their ids follow on from those of the kind before, and from 0.

        Each further keyword is a column, with its first values: one number or one tuple for all, an array or a list
        with a row for each, or a function that draws them from a `Random`. A column holds bools, ints or floats, as
        those values are, so write `0.0` if it is to hold fractions. What is masked or missing becomes NaN. A keyword
        that looks like a misspelt option is refused, but the dict `columns` can have any name.

        In the place of `count` there may be a pandas DataFrame or an Arrow table. Its rows are the agents and its
        columns theirs, strings become categories, and its column `id` or else its index gives the labels.

        A dict or a pandas Series is matched by its labels, to the nodes of the graph or to the first such column.

        `on` is their space or grid, where they start at random unless they have a `position`. `links` makes them a
        network: `Links`, a networkx graph, or pairs of their rows. With the first two, `count` can be left out.

        `dtypes` gives columns smaller types, as in `dtypes={"age": np.int8}`: int8, int16, int32 or float32. A list
        there, as in `dtypes={"state": ["well", "ill"]}`, makes a column one of these strings, as pandas' categories do.
        """
        use = "`on` is wrong: a Space or a grid"
        place = on if on is None or isinstance(on, Space) else self._plan.layout_of(on, use).place
        of_table = {}
        if is_frame(count):
            position, keywords = (
                by_id(count, "position", position),
                {name: by_id(count, name, it) for name, it in keywords.items()},
            )
            columns = {name: by_id(count, name, it) for name, it in (columns or {}).items()}
            index, of_frame = columns_of(count)
            count, of_table = len(index), {"id": index.to_series()}
            if twice := of_frame.keys() & {*keywords, *(columns or ())}:
                raise InputError(f"the table has the column {min(twice)!r}, which is also given beside it")
            if place is not None and position is None:
                position = take_position(of_frame, place.axes)
            if on is not None and position is None and of_frame.keys() >= {"x", "y"}:
                raise InputError("the table has `x` and `y`: give `position=table[['x', 'y']]`, or places are random")
            columns = of_frame | dict(columns or {})
        if is_partial := isinstance(links, ByRows):
            part = self._plan.ranks.own(whole(count or 0, "the number of agents", 0, _MOST_AGENTS))
            links = links.make(self._random(part, name or "agents", "links"), slice(part.start, part.stop))
        network = None if links is None else as_links(links, count)
        if network is not None and count not in (None, len(network.nodes)):
            raise InputError(f"there are {count} agents, but the network has {len(network.nodes)} nodes")
        if count is None and network is None:
            raise TypeError("say how many agents there are, as in `model.agents(100)`")
        rows = len(network.nodes) if network else whole(count or 0, "the number of agents", 0, _MOST_AGENTS)
        if isinstance(on, Agents | Column) or (place is None and position is not None):
            raise InputError("agents with a position need a Space or a grid as `on`")
        columns, axes = columns_of_agents(keywords, columns, place, position), place.axes if place else 0
        # Who finds room in a cell depends on all the others.
        part = range(rows) if isinstance(place, Lattice) and place.capacity else self._plan.ranks.own(rows)
        if is_partial and len(part) > len(self._plan.ranks.own(rows)):
            raise InputError("agents on cells with a capacity need all their links on each rank, and not `ByRows`")
        require_room(f"{rows:,} agents", len(part), len(columns) + axes, have_ids=True)
        labels = Labels.find(network._labels if network else Labels(), {"position": position, **of_table, **columns})
        if network is not None:
            network._check_against(labels)

        layout, values = Layout(self._name(name, "agents"), self._plan.mark, len(self._plan.groups), place), {}
        own = Rows((rows,), lambda column, rows: self._random(rows, layout.name, column), labels, axes, part)
        if place is not None:
            layout.add("position", "float" if isinstance(place, Space) else "int", (axes,))
            values["position"] = layout.columns["position"]._fit(self._place(layout, position, own), len(part), "agent")
        values |= own.add_columns(layout, columns, dtypes)
        agents = Agents(
            layout, values, range(self._next_id, self._next_id + rows), self._plan.rules, labels.worth_keeping()
        )
        if network is not None:
            ends = network._ends(key_of(self.seed, layout.name, "links")) + self._next_id
            self._plan.add_links(ends, are_on_all_ranks=not is_partial)
        self._plan.groups.append(agents)
        self._next_id += rows
        return agents

    def _place(self, layout: Layout, given: Start | None, own: Rows) -> Array:
        place, (rows,), part = layout.place, own.shape, own.own or range(0)
        if given is not None or place is None:
            what = f"the position of {layout.name}"
            positions = own.first_values("position", 0 if given is None else given, what)
            if positions.ndim != 2 and rows:
                raise ValueError(f"{what} needs a point for each agent, not the shape {positions.shape}")
            return positions if rows else np.zeros((0, place.axes if place else 0), np.int64)
        if isinstance(place, Space):
            return place._scatter(own.draw("position", part)) if rows else np.zeros((0, place.axes))
        if place.capacity is None:
            return own.draw("position", part).integers(0, place.size, size=2)
        kinds = [it for it in self._plan.groups if isinstance(it, Agents) and it._layout.place is place]
        others = [it._start["position"] for it in kinds]
        taken: Ints = place.ids(np.concatenate([np.zeros((0, 2), np.int64), *others]))
        draws = itertools.count()
        return place.positions(
            place.free_cells(rows, taken, lambda it: self._random(range(it), layout.name, next(draws)))
        )

    def grid(
        self,
        size: Sequence[int],
        /,
        *,
        wrap: Wrap = False,
        one_per_cell: bool = False,
        most_per_cell: int | None = None,
        hexagonal: bool = False,
        name: str | None = None,
        layers: Mapping[str, Start] | None = None,
        dtypes: Dtypes = None,
        **keywords: Start,
    ) -> Grid:
        """Adds a grid of `size = (width, height)` cells. With `wrap`, opposite edges are joined, as in a `Space`.

        Each further keyword is a layer, which gives each cell a value as a column does for agents. An array for one is
        indexed `[x, y]`. The dict `layers` is for names that look like options, such as `capacity`. With
        `one_per_cell` or `most_per_cell`, a move or a birth only succeeds if its cell has room.

        With `hexagonal`, the axes meet at 60 degrees. A cell then touches the four beside it and those at the offsets
        (1, -1) and (-1, 1), and each radius and distance is a number of moves from cell to cell.
        """
        if np.shape(size) != (2,):
            raise InputError(f"a grid's size must be (width, height), not {size!r}")
        width, height = (whole(side, "a grid's side", 1, _MOST_SIDE) for side in size)
        cells = whole(width * height, "a grid's number of cells", 1, _MOST_CELLS)
        layers = layers_of_a_grid(keywords, layers)
        require_room(f"a grid of {width:,} by {height:,}", cells, len(layers), have_ids=False)
        capacity = None if most_per_cell is None else whole(most_per_cell, "`most_per_cell`", 1, _MOST_IN_A_CELL)
        if switch(one_per_cell, "`one_per_cell`") and (capacity := capacity or 1) > 1:
            raise InputError(f"`one_per_cell` and `most_per_cell={capacity}` contradict each other")
        hexagonal = switch(hexagonal, "`hexagonal`")
        lattice = Lattice(len(self._plan.groups), (width, height), wraps(wrap, 2), capacity, hexagonal)
        layout = Layout(self._name(name, "grid"), self._plan.mark, lattice.cells, lattice, is_cells=True)
        own = Rows((width, height), lambda layer, rows: self._random(rows, layout.name, layer), axes=2)
        grid = Grid(layout, own.add_columns(layout, layers, dtypes), self._plan.rules, lattice)
        self._plan.groups.append(grid)
        return grid

    def links(
        self,
        agents: Agents,
        pairs: Any = (),
        /,
        *,
        to: Agents | None = None,
        directed: bool | None = None,
        name: str | None = None,
        dtypes: Dtypes = None,
        **columns: Start,
    ) -> LinkSet:
        """Adds a set of links from these `agents` to others of their kind, or `to` those of another.

        `pairs` is a networkx graph, `Links`, or a list, array or frame of pairs. They name agents by their labels if
        they have any, and else by their rows. Repeats are parallel links, and a link to oneself is left out. Links go
        both ways, unless they or their graph are `directed`.

        Each further keyword is a column of the links, with first values as for agents. A dict has them by pair. So is
        each column of a table beside `source` and `target`, and each attribute that is a number on all of a graph's
        edges. No value may be NaN.
        """
        kinds = (agents, agents if to is None else to)
        own, other = (self._plan.layout_of(kind, "for links, a kind of agent") for kind in kinds)
        if not all(isinstance(kind, Agents) for kind in kinds):
            raise InputError("links are between agents, and not between cells or columns")
        check_columns_of_links(columns)
        layout = Layout(self._name(name, "links"), self._plan.mark, len(self._plan.link_sets) + 1)
        ends, is_directed, labels, given = first_links(kinds, pairs, directed, columns, key_of(self.seed, layout.name))
        of_agents = {*own.columns, *other.columns}
        if hasattr(pairs, "edges"):
            given = as_columns(given)
        if shared := (columns := {**given, **columns}).keys() & of_agents:
            raise InputError(f"links and their agents cannot both have a column {min(shared)!r}: pairs show both")
        rows = Rows((len(ends),), lambda column, rows: self._random(rows, layout.name, column), labels)
        check_values(layout, values := rows.add_columns(layout, columns, dtypes), ends)
        words = layout.pack(values, len(ends))
        description = linked(other, layout.number, "out" if is_directed else "both")
        links = LinkSet(other, description, _own=own, _layout=layout)
        self._plan.link_sets.append(StartingSet(links, ends.ravel(), words))
        return links

    def mail(self, to: Agents, /, *, name: str | None = None, **columns: Any) -> Mail:
        """Adds a kind of letter for these agents.

        Each keyword is a column: `bool`, `int`, `float`, a tuple of one of these, or a list of categories.
        """
        if (owner := self._plan.layout_of(to, "a kind of agent")).is_cells:
            raise InputError("cells get no letters; `add` to their layers instead")
        layout = Layout(self._name(name, "mail"), self._plan.mark, owner.number)
        add_declared_columns(layout, columns)
        self._plan.channels.append(layout)
        return Mail(layout, {"way": "mail", "channel": len(self._plan.channels) - 1})

    def roads(self, graph: Any, /, *, name: str | None = None, dtypes: Dtypes = None, **columns: Start) -> Roads:
        """Adds an agent for each edge of a networkx graph, or one each way if that has no direction.

        They have the columns `source` and `target`, each attribute that is a number on all edges, and these further
        `columns`, which a dict or a Series has by edge. `Roads.toward` finds the cheapest way over them.
        """
        if not hasattr(graph, "edges"):
            raise TypeError(f"roads need a networkx graph, not {graph!r}")
        own = columns_of_roads(graph, nodes := numbered_nodes(graph))
        if taken := [it for it in columns if it in ("source", "target") or is_taken(it, Roads)]:
            raise InputError(f"a column of roads cannot be called {taken[0]!r}, since that name has a meaning already")
        given = own | {name: by_road(graph, name, it) for name, it in columns.items()}
        made = self.agents(len(own["source"]), name=self._name(name, "roads"), columns=given, dtypes=dtypes)
        self._plan.groups[-1] = roads = Roads(made._layout, made._start, made._ids, made._rules, made._labels)
        roads._nodes = nodes
        return roads

    def parameter(self, name: str, value: float, low: float = -math.inf, high: float = math.inf) -> Parameter:
        """Adds a bool, an int or a float that can change between steps, from `low` to `high`. Checkpoints keep it.

        It starts with the key of this `name` in the config's section `[model]`, or else with `value`. It is changed by
        `Simulation.set`, by `[after_step]` in the config, or on the live page.
        """
        if not isinstance(name, str) or any(it.name == name for it in self._plan.parameters):
            raise InputError(f"a parameter needs a name of its own, not {name!r}")
        value = value.item() if isinstance(value, np.generic) else value
        usual = Parameter(name, self._plan.mark, value, len(self._plan.parameters), (low, high))
        first = usual._fit(self._swept.pop(f"model.{name}", dict(flattened(self.parameters)).get(name, value)))
        self._plan.parameters.append(parameter := dataclasses.replace(usual, _first=first))
        return parameter

    def _add_log(self, layout: Layout) -> Log:
        check_columns(layout)
        self._plan.logs.append(layout)
        return Log(layout)

    def log(self, name: str, /, **columns: Any) -> Log:
        """Adds a table of events, which rules `record`. Each keyword is a column, as for `mail`.

        Each row also has the `step`, the `tick`, and the `id` of the agent that has recorded it.
        """
        add_declared_columns(layout := Layout(self._name(name, "log"), self._plan.mark, len(self._plan.logs)), columns)
        return self._add_log(layout)

    def history(self, *columns: Column, every: int = 1, where: Where = None, name: str | None = None) -> Log:
        """Adds a log of these `columns`, with a row for each agent or cell at the start and after `every` few steps."""
        if not columns or not all(isinstance(it, Column) for it in columns):
            raise TypeError(f"a history needs columns, as in `history(people.wealth, people.age)`, not {columns!r}")
        group = self._plan.groups[self._plan.layout_of(columns[0], "for a history, a column").number]
        layout = Layout(self._name(name, f"history of {group._layout.name}"), self._plan.mark, len(self._plan.logs))
        for it in dict.fromkeys(map(group._layout.column, columns)):
            layout.add(it.name, it._type, it._shape, it._categories)
        every, selection = whole(every, "`every`", 1), group._selection(where)
        rule = history_rule(log := self._add_log(layout), every)
        self._plan.rules.add(Rule(layout.name, group._layout, {}, rule, 1, False, True, selection, _is_history=True))
        return log

    def explain(self) -> str:
        """A line for each rule: whether it is compiled, or else which line keeps it on NumPy, and why."""
        return explain(self._plan.facts(), len(self._plan.total_names), self._settings.values["run"]["compile"])

    def start(
        self,
        settings: Changes = None,
        *,
        resume: FilePath | bool = False,
        branch: FilePath | Simulation | None = None,
        logs: FilePath | None = None,
        report: bool = False,
        watch: bool = False,
    ) -> Simulation:
        """Starts the workers, with these `settings` on top of the model's.

        `resume` goes on from a checkpoint, from the newest in a folder, or with `True` from the newest in
        `checkpoint.dir`. `branch` does so too, or from a simulation as it is now. It allows another seed, other
        parameters and rules, and further columns and totals. Only the new columns get this model's first values.

        `logs` is a folder to which logs and histories are written as Parquet, instead of being kept in memory. `report`
        records the run for `Simulation.report`. `watch` also shows it on a live page on loopback, at `Simulation.url`.
        """
        if isinstance(branch, Simulation):
            if self._plan.ranks.count > 1:
                raise InputError(
                    "under MPI, `save` the simulation to a folder that all ranks see, and branch from that"
                )
            with tempfile.TemporaryDirectory(prefix="clptree-") as folder:
                branch.save(folder)
                return self.start(settings, resume=resume, branch=folder, logs=logs, report=report, watch=watch)
        for key in self._swept:
            known = [*dict(flattened(self.parameters, "model.")), *(f"model.{it.name}" for it in self._plan.parameters)]
            raise InputError(f"the sweep sets {key}, which the model's config does not have; {suggest(key, known)}")
        values, settings = split_off(self._plan.parameters, settings)
        own = self._settings.changed(settings).for_a_start(watch)
        before = dict(flattened(self.parameters, "model."))
        for key, value in flattened(own.parameters, "model."):
            if repr(before.get(key)) != repr(value):
                raise InputError(f"the model has been made without this value of {key}: give it to `clptree.Model`")
        own = own.changed(values)
        if own.seed != self.seed:
            raise InputError("the first state has been drawn from the seed already: give it to `clptree.Model`")
        if not self._plan.groups:
            raise InputError("the model has no agents and no grid")
        facts, ranks = self._plan.facts(is_branch=branch is not None), self._plan.ranks
        if ranks.count > 1 and any(rule._function is None for rule in facts.rules):
            raise InputError("a model with a host runs in one process: give it `communicator=MPI.COMM_SELF`")
        dispatch = Dispatch(facts, own.values["run"]["compile"])
        origin, outlined = own.origin(resume, branch), outline(self._plan, facts, self.seed)
        recorder = Recorder(self._plan.logs, ranks, logs)
        saved, adaptation = None if origin is None else Saved(origin[0]), None
        if saved is not None:
            adaptation = None if branch is None else saved.adaptation(self._plan, facts, outlined)
            saved.check_labels(self._plan, outlined)
        recipe = self._plan.recipe(facts, [kept_line(outlined)], adaptation)
        native = _native.Simulation.of_recipe(own.native, origin, ranks.channel(), recipe, dispatch)
        simulation = Simulation(native, own, dispatch, self._plan.groups, (report, watch), ranks, recorder)
        try:
            recorder.open(native, bool(resume))
        except BaseException:
            simulation.close()
            raise
        if saved is not None and not resume:
            recorder.prepare(native)
            saved.warn_of_first_values(self._plan, outlined)
            for group, names in saved.new_columns(self._plan, outlined):
                fill(native, self._plan, group, names)
        return simulation
