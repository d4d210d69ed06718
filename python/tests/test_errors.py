"""Mistakes get errors that name them."""

import traceback

import numpy as np
import pytest
from trees import TREES

import clptree


def small(rule, **options):
    model = clptree.Model()
    grid = model.grid((5, 5), grass=0.0)
    birds = model.agents(7, on=grid, name="birds", energy=1, heading=(0.0, 0.0), is_ill=False)
    birds.step(near=birds.moore(2), **options)(rule)
    model.count("birds", birds)
    return model


class OutOfSeed(Exception):
    pass


@pytest.mark.parametrize("tree", TREES)
def test_an_exception_comes_back_as_itself(tree):
    raised = []

    def peck(me, near):
        if me.steps_done == 3:
            raised.append(OutOfSeed("none left"))
            raise raised[-1]

    simulation = small(peck).start(tree)
    with pytest.raises(OutOfSeed) as caught:
        simulation.run(10)
    assert any(caught.value is it for it in raised)
    text = "".join(traceback.format_exception(caught.value))
    assert "raise raised[-1]" in text
    assert "in the rule peck of birds, at tick 3" in text
    with pytest.raises(clptree.Error, match="has failed"):
        simulation.run(1)
    assert simulation.series()["birds"].tolist() == [7] * 4


@pytest.mark.parametrize(
    ("line", "kind", "words"),
    [
        ("me.enrgy", AttributeError, "no column 'enrgy' in birds; did you mean 'energy'"),
        ("me.colour = 1", AttributeError, "no column 'colour' in birds"),
        ("near.hedding", AttributeError, "did you mean 'heading'"),
        ("me.energy = me.energy / 2", TypeError, "column energy of birds holds ints, and cannot take float64"),
        ("me.is_ill = me.energy", TypeError, "column is_ill of birds holds bools"),
        ("me.energy = None", TypeError, "column energy .* object"),
        ("me.energy = near.energy", ValueError, r"column energy of birds needs the shape \(7,\)"),
        ("me.heading = me.energy", ValueError, r"column heading of birds needs the shape \(7, 2\)"),
        ("me.heading = me.energy[:2]", ValueError, "one tuple of 2"),
        ("me.id = 3", AttributeError, "id of birds cannot be set"),
        ("me.id[0] = 3", ValueError, "read-only"),
        ("near.energy += 1", ValueError, "read-only"),
        ("near.energy = 1", AttributeError, "cannot set 'energy' of others"),
        ("near.sum(me.energy[:5])", ValueError, "a row for each of the .* pairs"),
        ("near.count(near.energy)", TypeError, "condition holds bools"),
        ("me.die(me.energy)", TypeError, "condition holds bools"),
        ("near.add('energy', 0.5)", TypeError, "column energy of birds holds ints"),
        ("near.add('position', 1)", clptree.InputError, "own rule"),
        ("near.remove()", clptree.InputError, "claims=True"),
        ("me.spawn(colour=1)", AttributeError, "no column 'colour'"),
        ("me.move_to_empty()", clptree.InputError, "one_per_cell"),
        (
            "me.position += 9",
            clptree.ModelError,
            r"^at tick 0.*the rule act moves the agent 0, but the cell .* is not on the grid",
        ),
        ("me.random.uniform([1, 2])", ValueError, "low needs the shape"),
        ("list(me)", TypeError, "columns, not a list"),
    ],
)
def test_a_mistake_in_a_rule(line, kind, words):
    def act(me, near):
        exec(line, {"me": me, "near": near})

    with pytest.raises(kind, match=words):
        small(act).start({"run.threads": 1}).run(1)


@pytest.mark.parametrize(
    ("line", "kind", "words"),
    [
        ("model.agents(3, kind='wolf')", TypeError, "column kind of agents must have bools, ints or floats"),
        ("model.agents(3, age=[1, 2])", ValueError, r"column age of agents needs a shape that begins with \(3,\)"),
        ("model.agents(3, count=1)", clptree.InputError, "cannot be called 'count'"),
        ("model.agents(-1)", clptree.InputError, "number of agents must be at least 0"),
        ("model.agents(2.5)", TypeError, "whole number"),
        ("model.agents(1, position=(1, 2))", clptree.InputError, "need a Space or a grid"),
        ("model.agents(1, on=Space())", clptree.InputError, "need a `position`"),
        ("model.agents(1, on=grid, position=(0.5, 1))", TypeError, "column position of agents holds ints"),
        ("model.agents(1, on=grid, position=(5, 1)); model.start()", clptree.InputError, "row 0 of agents: the cell"),
        ("model.agents(2, on=grid, position=(1, 1)); model.start()", clptree.InputError, "has room for one"),
        ("model.agents(1, on=Space(), position=(np.nan, 1)); model.start()", clptree.InputError, "NaN"),
        ("model.agents(26, on=grid)", clptree.InputError, "26 agents do not fit on 25 cells"),
        ("model.agents(2, links=[(0, 2)])", clptree.InputError, "names the row 2"),
        ("Space((0, 1))", clptree.InputError, "above 0"),
        ("birds.within(-1)", clptree.InputError, "radius must be 0 or more"),
        ("birds.moore()", clptree.InputError, "in no grid"),
        ("birds.step(near=birds.within(1))(lambda me: None)", TypeError, r"must take \(me, near\)"),
        ("birds.step(near=birds.within('sight'))(lambda me, near: None)", AttributeError, "no column 'sight'"),
        ("birds.step(birds.within(1))", TypeError, "give queries by name"),
        ("grid.step(near=birds.within(1))(lambda me, near: None)", clptree.InputError, "not in the same space"),
        ("birds.step(lambda me: me.energy); model.start().run(1)", TypeError, "returned something"),
        ("birds.energy = 3", AttributeError, "assign to `me.energy`"),
        ("model.start().run()", clptree.InputError, "say how many steps"),
        ("model.agents(3, wrap=1.5)", clptree.InputError, "cannot be called 'wrap'"),
        ("birds.energy > 0 & birds.energy < 3", TypeError, "in brackets"),
        ("model.sum('all', birds.position)", TypeError, "single numbers"),
        ("model.count('step', birds)", clptree.InputError, "cannot be called 'step'"),
        ("model.count('fed', 0 < birds.energy < 3)", TypeError, "no truth value"),
        ("model.stop_when(lambda: True)", clptree.InputError, "compared with a number"),
        ("model.start({'run.thread': 1})", clptree.InputError, "threads"),
        ("model.start({'run.seed': 9})", clptree.InputError, "clptree.Model"),
        ("model.start(resume='nowhere')", clptree.InputError, "no folder nowhere"),
        ("model.start().set({'run.ticks': 1})", clptree.InputError, "can change during a run, and not run.ticks"),
        ("model.start().report()", clptree.InputError, "report=True"),
        ("model.start().state()['enrgy']", KeyError, "did you mean 'energy'"),
        ("clptree.run('missing.toml')", clptree.Error, "missing.toml"),
    ],
)
def test_a_mistake_in_a_description(line, kind, words):
    model = clptree.Model()
    grid = model.grid((5, 5), one_per_cell=True)
    birds = model.agents(3, on=clptree.Space((5, 5)), name="birds", energy=1)
    with pytest.raises(kind, match=words):
        exec(line, {"model": model, "grid": grid, "birds": birds, "Space": clptree.Space, "np": np, "clptree": clptree})


def test_arrays_that_are_kept_never_change():
    kept = []

    def hoard(me, near):
        me.energy += 1
        kept.append((me, near, me.energy, me.energy.copy()))

    simulation = small(hoard).start({"run.threads": 1})
    before = simulation.state()["energy"]
    simulation.run(3)
    kept[0][2][:] = kept[0][3][:] = -1
    assert simulation.state()["energy"].tolist() == [4] * 7
    simulation.close()
    assert before.tolist() == [1] * 7
    assert all((array == copy).all() for *_, array, copy in kept)
    me, near, *_ = next(it for it in kept if it[0].tick == 1)
    assert set(near.energy) == {2}
    for late in (me.die, lambda: setattr(me, "energy", 0)):
        with pytest.raises(clptree.Error, match="at tick 1 is over"):
            late()
    with pytest.raises(clptree.Error, match="closed"):
        simulation.state()


def test_first_values_are_copied():
    model, values = clptree.Model(), np.zeros(3)
    model.agents(3, x=values)
    values += 1
    assert model.start().state()["x"].tolist() == [0] * 3


def test_a_rule_that_uses_its_own_simulation_does_not_hang():
    simulation = small(lambda me, near: simulation.state()).start()
    with pytest.raises(clptree.Error, match="cannot use its own simulation"):
        simulation.run(1)
