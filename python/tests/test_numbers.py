"""Conditions, large ints, edges and impossible arguments: each gives the right value or an error."""

import math

import numpy as np
import pytest
from trees import run_everywhere

import clptree

LARGE = 2**60


def holders(model, storage, **columns):
    """Four agents with LPs of their own, four in the tile of a grid, or four cells."""
    if storage == "cells":
        return model.grid((2, 2), **{name: np.reshape(values, (2, 2)) for name, values in columns.items()})
    return model.agents(4, on=model.grid((3, 3)) if storage == "crowds" else None, **columns)


STORAGES = pytest.mark.parametrize("storage", ["rows", "crowds", "cells"])


@STORAGES
def test_conditions_combine(storage):
    model = clptree.Model()
    people = holders(model, storage, age=[5, 80, 40, 10], ill=[False, False, True, True])
    ill, adult = people.ill, people.age > 20
    conditions = {"both": ill & adult, "either": ill | adult, "one": adult ^ ill, "neither": ~(ill | adult)}
    for name, condition in conditions.items():
        model.count(name, condition)
    assert run_everywhere(model, 1).run(0)["totals"] == {"both": 1, "either": 3, "one": 2, "neither": 1}
    for mistake in (lambda: ill and adult, lambda: not ill, lambda: 1 < people.age < 9, lambda: ill & people.age > 20):
        with pytest.raises(TypeError, match="in brackets"):
            mistake()
    with pytest.raises(clptree.InputError, match="cannot count both"):
        model.count("mixed", ill & model.agents(1, ill=True).ill)


def test_a_run_stops_by_several_totals():
    model = clptree.Model()
    clock = model.agents(1, up=0, down=10)

    @clock.step
    def tick(me):
        me.up += 1
        me.down -= 2

    up, down = model.sum("up", clock.up), model.sum("down", clock.down)
    model.stop_when((down < 7) & (up >= 4) | (up == 9))
    assert model.start().run()["totals"] == {"up": 4, "down": 2}


@STORAGES
def test_totals_of_large_ints_are_exact(storage, tmp_path):
    model = clptree.Model()
    homes = holders(model, storage, owner=[LARGE, LARGE + 1, LARGE - 1, 3], is_newest=[False] * 4)
    model.count("owned", homes.owner == LARGE)
    model.sum("sum", homes.owner)
    model.histogram("from", homes.owner, [0, LARGE])
    newest = model.max("newest", homes.owner)
    model.stop_when(newest == LARGE)

    @homes.step
    def compare(me):
        me.is_newest = me.owner == me.total(newest)

    run_everywhere(model, 2).save(tmp_path)
    simulation = model.start(resume=tmp_path)
    totals = simulation.step()["totals"]
    assert list(totals.values()) == [1, 3 * LARGE + 3, 2, 2, LARGE + 1]
    assert simulation.series()["newest"].tolist() == [LARGE + 1] * 4
    assert simulation.state(homes)["is_newest"].sum() == 1


@STORAGES
def test_adding_past_the_largest_int_is_an_error(storage):
    model = clptree.Model()
    banks = holders(model, storage, wealth=[2**62] * 4)
    others = {"rows": lambda: {}, "crowds": lambda: {"near": banks.moore(3)}, "cells": lambda: {"near": banks.here()}}

    @banks.step(**others[storage]())
    def give(me, near=None):
        (me.to(banks, me.id) if near is None else near).add("wealth", 2**62)

    with pytest.raises(clptree.ModelError, match="overflows a column of ints"):
        model.start().step()


def test_reductions_of_large_ints():
    model = clptree.Model()
    people = model.agents(41, links=[(0, k) for k in range(1, 41)], score=LARGE + np.arange(41), best_id=0, average=0.0)

    @people.step(friends=people.linked())
    def choose(me, friends):
        best = friends.best(friends.score)
        me.best_id, me.average = best.first(best.id, -1), friends.mean(friends.score)
        if me.steps_done:
            friends.sum(friends.score)

    simulation = model.start()
    simulation.step()
    assert (simulation.state()["best_id"][0], simulation.state()["average"][0]) == (40, pytest.approx(LARGE))
    with pytest.raises(OverflowError, match="a sum of ints overflows"):
        simulation.step()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("me.random.chance(me.gap)", "the probability must be a number, not nan"),
        ("me.random.normal(0, -1)", "the deviation must be 0 or more, not -1"),
        ("me.random.normal(me.gap, size=2)", "the mean must be a number"),
        ("me.random.exponential(-2.0)", "the mean must be 0 or more"),
        ("me.random.uniform(2, 1)", "high must be low or more, not 1"),
        ("me.to(people, me.id).pick(me.gap)", "`weights` has NaN"),
        ("me.to(people, me.id).take('gap', me.gap)", "0 or more"),
        ("me.to(firms, me.id).add('cash', 1)", "0 was never the id of one of firms"),
        ("me.to(firms, 777).add('cash', 1)", "777 was never the id"),
        ("me.to(firms, -2).add('cash', 1)", "-2 was never the id"),
    ],
)
def test_an_impossible_argument_is_an_error(line, words):
    model = clptree.Model()
    people, firms = model.agents(1, gap=math.nan), model.agents(2, name="firms", cash=0)
    people.step(lambda me: exec(line, {"me": me, "people": people, "firms": firms}), claims=True)
    with pytest.raises(ValueError, match=words):
        model.start().step()


@pytest.mark.parametrize("deed", ["add('cash', 1)", "take('cash')", "send(mail)"])
def test_the_id_of_a_newborn_of_another_kind_is_an_error(deed):
    model = clptree.Model()
    people, firms = model.agents(1, cash=0), model.agents(1, cash=0)
    mail = model.mail(firms)
    firms.step(lambda me, inbox: None, inbox=mail)

    @people.step(claims=True)
    def pay(me):
        me.spawn(me.id == 0)
        exec(f"pairs.{deed}", {"pairs": me.to(firms, me.id, me.id > 0), "mail": mail})

    with pytest.raises(clptree.InputError, match="never the id of one of agents 2"):
        model.start().run(3)


@pytest.mark.parametrize("wrong", [0, 777, -2])
def test_named_by_refuses_an_id_that_its_kind_never_had(wrong):
    model = clptree.Model()
    people, firms = model.agents(1, employer=wrong), model.agents(2, name="firms")
    people.step(lambda me, firm: None, firm=firms.named_by("employer"))
    with pytest.raises(clptree.ModelError, match=f"given {wrong}, which was never the id of one of firms"):
        model.start().step()


@pytest.mark.parametrize("place", ["space", "grid"])
def test_a_radius_includes_every_distance_that_equals_it(place):
    model = clptree.Model()
    on = clptree.Space((30, 30)) if place == "space" else model.grid((30, 30))
    offsets = [(0, 0), (2, 3), (1, 5), (3, 3), (4, 6), (5, 6)]
    people = model.agents(6, on=on, position=offsets, seen=np.zeros((6, 5), bool))
    radii = {f"r{k}": people.within(math.hypot(*offset)) for k, offset in enumerate(offsets[1:])}

    @people.step(**radii)
    def look(me, **found):
        me.seen = np.column_stack([near.any(near.id == k) for k, near in enumerate(found.values(), 1)])

    assert run_everywhere(model, 1).state(people)["seen"][0].all()


@pytest.mark.parametrize("wrap", [False, True])
def test_the_far_edge_belongs_to_the_last_cell(wrap):
    model = clptree.Model()
    field = model.grid((10, 10), wrap=wrap, number=np.arange(100).reshape(10, 10))
    walkers = model.agents(3, on=clptree.Space((10, 10)), position=[(10, 5), (10, 10), (9, 0)], seen=0)

    @walkers.step(cell=field.here())
    def look(me, cell):
        me.seen = cell.first(cell.number, -1)

    assert run_everywhere(model, 1).state(walkers)["seen"].tolist() == [95, 99, 90]


def test_columns_keep_the_small_types_that_are_asked_for(tmp_path):
    model = clptree.Model()
    field = model.grid((3, 3), depth=0, dtypes={"depth": "int16"})
    dtypes = {"age": np.int8, "mass": np.float32}
    people = model.agents(2, on=field, position=[(0, 0), (0, 0)], age=[100, -5], mass=(0.1, 1), dtypes=dtypes)

    @people.step(near=people.here(), cell=field.here())
    def grow(me, near, cell):
        assert (me.age.dtype, near.mass.dtype, cell.depth.dtype) == (np.int8, np.float32, np.int16)
        me.mass = me.mass + near.sum(near.mass)
        near.add("age", 10)
        cell.add("depth", near.sum(near.age))

    model.sum("age", people.age)
    run_everywhere(model, 2).save(tmp_path)
    simulation = model.start(resume=tmp_path)
    state = simulation.state(people)
    assert (state["age"].dtype, state["age"].tolist()) == (np.int8, [120, 15])
    np.testing.assert_array_equal(state["mass"][0], np.float32([0.4, 4]), strict=True)
    assert (simulation.state(field)["depth"][0, 0], simulation.series()["age"][-1]) == (210, 135)
    with pytest.raises(clptree.ModelError, match=r"adding 10 to 120 overflows .* 2\*\*7"):
        simulation.run(1)
    with pytest.raises(OverflowError, match="from -128 to 127, and not 128"):
        model.agents(1, age=128, dtypes={"age": np.int8})
    with pytest.raises(clptree.InputError, match="cannot have the dtype uint8"):
        model.agents(1, age=1, dtypes={"age": np.uint8})


def test_a_float32_meets_the_number_that_it_was_set_to():
    model = clptree.Model()
    people = model.agents(2, stock=0.7, got=0.0, dtypes={"stock": np.float32})
    people.step(lambda me: me.to(people, 1 - me.id).take("stock", 0.7, into="got"), claims=True)
    model.count("full", people.stock == 0.7)
    model.histogram("stock", people.stock, [0, 0.7])
    simulation = run_everywhere(model, 1)
    assert simulation.series()["full"].tolist() == simulation.series()["stock_0.7"].tolist() == [2, 0]
    assert simulation.state()["got"].tolist() == [np.float32(0.7)] * 2


def test_a_claim_needs_a_column_that_holds_any_id():
    model = clptree.Model()
    people = model.agents(2, owner=-1, dtypes={"owner": np.int32})
    people.step(lambda me: me.to(people, 1 - me.id).claim("owner"), claims=True)
    with pytest.raises(TypeError, match="64 bits, but the column owner of agents holds int32s"):
        model.start().run(1)
