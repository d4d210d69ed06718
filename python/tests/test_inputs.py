"""What users bring: data with labels and gaps, keywords, parameters, and rules that are defined again."""

import logging
import math

import networkx
import numpy as np
import pandas
import pytest
from trees import run_everywhere

import clptree


def friends_ages(links, **columns):
    """The state after each has added up the ages of its friends."""
    model = clptree.Model()
    people = model.agents(links=links, around=0, **columns)

    @people.step(friends=people.linked())
    def add_up(me, friends):
        me.around = friends.sum(friends.age)

    simulation = model.start()
    simulation.step()
    return {name: values.tolist() for name, values in simulation.state().items()}


def first_state(count, **columns):
    model = clptree.Model()
    model.agents(count, **columns)
    return {name: values.tolist() for name, values in model.start().state().items()}


def test_a_list_goes_by_the_numbers_of_the_nodes():
    with pytest.warns(RuntimeWarning, match="in order of the nodes' numbers"):
        assert friends_ages(networkx.Graph([(2, 0), (0, 1)]), age=[1, 10, 100])["around"] == [110, 1, 1]


@pytest.mark.parametrize("ages", [{2: 100, 0: 1, 1: 10}, pandas.Series([100, 10, 1], index=[2, 1, 0])])
def test_numbered_nodes_keep_their_numbers(ages):
    state = friends_ages(networkx.Graph([(2, 0), (0, 1)]), age=ages)
    assert state == {"id": [0, 1, 2], "around": [110, 1, 1], "age": [1, 10, 100]}


@pytest.mark.parametrize("kind", [dict, pandas.Series])
@pytest.mark.parametrize("names", [("cy", "ann", "bob"), (30, 10, 20), ((1, 1), (0, 0), (0, 1))])
def test_other_nodes_are_matched_by_label_and_keep_it(kind, names):
    cy, ann, bob = names
    graph = networkx.Graph([(cy, ann), (ann, bob)])
    state = friends_ages(graph, age=kind({bob: 10, cy: 100, ann: 1}))
    assert dict(zip(state["label"], state["around"], strict=True)) == {ann: 110, bob: 1, cy: 1}
    with pytest.raises(clptree.InputError, match="age of agents has no labels"):
        friends_ages(graph, age=[1, 10, 100])
    with pytest.raises(clptree.InputError, match="it has nothing for"):
        friends_ages(graph, age=kind({bob: 10, cy: 100}))


def test_series_are_matched_with_each_other():
    first, second = pandas.Series([1, 2, 3], list("bca")), pandas.Series([30, 10, 20], list("abc"))
    assert first_state(3, a=first, b=second) == {
        "id": [0, 1, 2],
        "label": list("bca"),
        "a": [1, 2, 3],
        "b": [10, 20, 30],
    }
    assert first_state(3, a=first, b=first.to_numpy(), label=0)["id_label"] == list("bca")
    assert first_state(2, a=pandas.Series([5, 6], [1, 0])) == {"id": [0, 1], "a": [6, 5]}
    assert first_state(2, a=pandas.Series([5, 6], [7, 7]), b=pandas.Series([1, 2], [7, 7]))["b"] == [1, 2]
    for columns, words in [
        ({"a": first, "b": second, "c": [1, 2, 3]}, "the index of `b` is in another order"),
        ({"a": first, "b": pandas.Series([1, 2, 3])}, "it has nothing for 'b'"),
        ({"a": pandas.Series([1, 2, 3], [1, 2, 5]), "links": [(1, 2)]}, "may be rows, or labels"),
    ]:
        with pytest.raises(clptree.InputError, match=words):
            first_state(3, **columns)


def test_the_newborn_have_no_label():
    model = clptree.Model()
    model.agents(3)
    people = model.agents(2, age={"ann": 1, "bob": 2})
    people.step(lambda me: (me.die(me.age == 1), me.spawn(me.age == 2))[0])
    assert run_everywhere(model, 1).state(people)["label"].tolist() == ["bob", None]


def test_a_frame_is_a_layer_by_its_labels():
    model = clptree.Model()
    field = model.grid((2, 2), height=pandas.DataFrame([[4, 3], [2, 1]], index=[1, 0], columns=[1, 0]))
    assert model.start().state(field)["height"].tolist() == [[1, 2], [3, 4]]
    with pytest.raises(clptree.InputError, match="to_numpy"):
        model.grid((2, 2), height=pandas.DataFrame([[4, 3], [2, 1]], index=[20, 10]))


@pytest.mark.parametrize(
    "values",
    [
        np.ma.masked_equal([1, -9999, 4], -9999),
        np.ma.masked_equal([1.0, -9999.0, 4.0], -9999),
        pandas.Series([1, None, 4], dtype="Int64"),
        list(np.ma.masked_equal([1, -9999, 4], -9999)),
        lambda random: np.ma.masked_equal([1, -9999, 4], -9999),
    ],
)
def test_missing_values_are_nan_and_totals_can_leave_them_out(values):
    model = clptree.Model()
    people = model.agents(3, income=values)
    model.mean("all", people.income)
    model.count("earners", people.income)
    model.count("unknown", people.income.is_missing())
    for name in ("sum", "mean", "min", "max"):
        getattr(model, name)(name, people.income, skip_missing=True)
    totals = model.start().step()["totals"]
    assert math.isnan(totals.pop("all"))
    assert totals == {"earners": 2, "unknown": 1, "sum": 5, "mean": 2.5, "min": 1, "max": 4}


def test_a_raster_keeps_its_mask_and_whole_types_stay_whole():
    model = clptree.Model()
    field = model.grid((2, 2), people=np.ma.masked_less([[1, -9999], [2, 6]], 0))
    model.mean("people", field.people, skip_missing=True)
    assert model.start().step()["totals"] == {"people": 3}
    state = first_state(2, a=pandas.Series([True, False], dtype="boolean"), b=np.ma.array([1, 2]))
    assert repr(state) == "{'id': [0, 1], 'a': [True, False], 'b': [1, 2]}"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("model.grid((4, 4), wraps=True)", "`wrap=True`"),
        ("model.grid((4, 4), warp=True)", "`wrap=True`"),
        ("model.grid((4, 4), torus=False)", "`wrap=True`"),
        ("model.grid((4, 4), is_torus=1)", "`wrap=True`"),
        ("model.agents(2, on=space, initial_position=np.ones((2, 2)))", "`position=`"),
        ("model.agents(2, owner=np.ma.masked_equal([2**60 + 1, 0], 0))", "would round"),
        ("model.grid((4, 4), capacity=1)", "layers={'capacity': ...}"),
        ("model.grid((4, 4), one_per_cel=True)", "`one_per_cell=True`"),
        ("model.grid((4, 4), wrap=(True, False, True))", "each of the 2 axes"),
        ("model.grid((4, 4), one_per_cell='no')", "True or False"),
        ("clptree.Space((4, 4), wrap=(False,))", "each of the 2 axes"),
        ("clptree.Space((4, 4), axes=3)", "has 2 axes"),
        ("model.agents(2, on=space, positions=np.ones((2, 2)))", "`position=`"),
        ("model.agents(2, on=space, pos=[(1, 1), (2, 2)])", "`position=`"),
        ("model.agents(2, on=space, x=[1, 2], y=[1, 2])", "column_stack"),
        ("model.agents(2, space=space)", "`on=`"),
        ("model.agents(2, edges=[(0, 1), (1, 0)])", "`links=`"),
        ("model.agents(2, seed=42)", "Model(seed=...)"),
        ("model.agents(3, age=next(zip((5, 1), (6, 2), (7, 3))))", "`list(values)`"),
        ("model.agents(2).step(turns=2.5)", "whole number"),
        ("model.parameters['beta'] = 10", "{'model.beta': 10}"),
        ("model.parameters['deep'].update(a=2)", "cannot be changed"),
        ("model.agents(1); model.start({'model.beta': 10})", "model.beta: give it to"),
        ("clptree.Model(None, {'model.beta': 2**70})", "within ±2**63"),
    ],
)
def test_what_would_be_ignored_is_refused(line, words):
    model = clptree.Model(None, {"model.beta": 1, "model.deep.a": 1})
    with pytest.raises((clptree.InputError, TypeError)) as caught:
        exec(line, {"model": model, "clptree": clptree, "np": np, "space": clptree.Space((4, 4))})
    assert words in str(caught.value)


def test_ordinary_names_are_still_columns():
    model = clptree.Model()
    field = model.grid((2, 2), wrap=(True, True), trap=False, capacity=np.ones((2, 2)), layers={"torus": True})
    own = {"capacity": 5, "lines": 0, "location": 3, "disposition": (0.0, 1.0), "x": 1.0}
    people = model.agents(2, on=field, columns={"seed": 7}, **own)
    simulation = model.start()
    assert list(simulation.state(people)) == ["id", "position", *own, "seed"]
    assert list(simulation.state(field)) == ["id", "position", "trap", "capacity", "torus"]


def test_parameters_and_seeds_arrive_as_they_are():
    assert clptree.Model(None, {"model.most": math.inf}).parameters == {"most": math.inf}
    digests = set()
    for seed in (2**63, 2**64 - 1):
        model = clptree.Model(seed=seed)
        model.agents(3, luck=lambda random: random.uniform())
        digests.add(model.start({"run.threads": 1}).digest())
        assert model.seed == seed
    assert len(digests) == 2
    with pytest.raises(clptree.InputError, match=r"run\.seed"):
        clptree.Model(seed=2**64)


def rated(seed, fails=False):
    model = clptree.Model(None, {"model.rate": 1.0}, seed=seed)
    people = model.agents(3, rate=model.parameters["rate"])
    people.step(lambda me: 1 / (not fails) and None)
    model.mean("rate", people.rate)
    return model


def test_a_sweep_reaches_the_parameters(tmp_path):
    runs = clptree.sweep(rated, {"model.rate": [2.0, 3.0]}, steps=1, settings={"checkpoint.dir": tmp_path})
    assert runs["rate"].tolist() == [2, 3]
    assert clptree.sweep(rated, steps=1, settings={"model": {"rate": 4.0}})["rate"].tolist() == [4]
    assert rated(1).parameters == {"rate": 1.0}
    for options, words in [
        ({"vary": {"model.rat": [2.0]}}, "did you mean 'model.rate'"),
        ({"vary": {"fails": []}}, "no values for fails"),
        ({"seeds": []}, "no values for the seeds"),
        ({"vary": {"run.steps": [1, 2]}}, "would overrule run.steps"),
    ]:
        with pytest.raises(clptree.InputError, match=words):
            clptree.sweep(rated, steps=1, **options)


def test_a_sweep_keeps_the_runs_that_are_over():
    with pytest.warns(RuntimeWarning, match="1 of 3 runs have failed"):
        runs = clptree.sweep(rated, {"fails": [False, True, False]}, steps=1).to_pandas()
    assert runs["rate"].isna().tolist() == runs["error"].notna().tolist() == [False, True, False]
    assert runs["error"][1] == "ZeroDivisionError: division by zero"

    def interrupted(seed):
        if seed == 3:
            raise KeyboardInterrupt
        return rated(seed)

    with pytest.raises(KeyboardInterrupt) as caught:
        clptree.sweep(interrupted, seeds=5, steps=1)
    assert caught.value.runs["seed"].tolist() == [1, 2]


GROW = "@people.step\ndef grow(me):\n    me.age += {}\n"
DOUBLE = "@people.step\ndef double(me):\n    me.age *= 2\n"
TWICE = "for _ in range(2):\n    @people.step\n    def grow(me):\n        me.age += {}\n"


@pytest.mark.parametrize(
    ("cells", "age"),
    [
        ([GROW.format(10), DOUBLE, "\n" + GROW.format(1)], 2),
        ([GROW.format(1), GROW.format(1)], 1),
        ([TWICE.format(10), DOUBLE, TWICE.format(1)], 4),
        ([TWICE.format(10), GROW.format(1)], 1),
        ([GROW.format(10) + GROW.format(1)], 11),
        ([GROW.format(1), "people.step(grow)"], 2),
        ([f"class Grow:\n    def __call__(self, me):\n        me.age += {k}\npeople.step(Grow())" for k in (10, 1)], 1),
    ],
)
def test_a_cell_that_is_run_again_replaces_its_rule(cells, age):
    model = clptree.Model()
    names = {"people": model.agents(1, age=0)}
    for cell in cells:
        exec(cell, names)
    assert run_everywhere(model, 1).state()["age"].tolist() == [age]


def test_a_rule_with_no_name_cannot_be_told_from_another():
    names = {"people": clptree.Model().agents(1)}
    exec("people.step(lambda me: None)", names)
    with pytest.raises(clptree.InputError, match="a name of its own"):
        exec("people.step(lambda me: None)", names)


def test_read_graph_takes_what_its_questions_name(tmp_path, caplog):
    path = tmp_path / "loans.csv"
    path.write_text("lender,borrower,witness\n10,20,30\n20,30,10\n")
    with pytest.raises(clptree.InputError, match=r'columns=\{"source": "NAME", "target": "NAME"\}'):
        clptree.read_graph(path)
    with caplog.at_level(logging.INFO, "clptree"):
        links = clptree.read_graph(path, columns={"source": "lender", "target": 2})
    assert all(
        "ends in lender and borrower" in text and "not used: witness" in text for text in (repr(links), caplog.text)
    )
    assert friends_ages(links, age={30: 100, 20: 10, 10: 1})["around"] == [10, 101, 10]
    path.write_text("from,to\n007,7\n")
    with pytest.raises(clptree.InputError, match="names=True"):
        clptree.read_graph(path)
    assert clptree.read_graph(path, names=True).nodes == ["007", "7"]
    path.write_text("0 1 1\n1 0 0\n1 0 0\n")
    with pytest.raises(clptree.InputError, match='format="matrix"'):
        clptree.read_graph(path)
    assert clptree.read_graph(path, format="matrix").nodes == [1, 2, 3]


def test_a_stop_with_another_bound_replaces_the_first():
    model = clptree.Model()
    clock = model.agents(1, time=0)
    clock.step(lambda me: setattr(me, "time", me.time + 1))
    time = model.sum("time", clock.time)
    model.stop_when(time >= 3)
    model.stop_when(time >= 10)
    assert model.start().run()["totals"] == {"time": 10}


def test_a_host_cannot_assign_a_series_whose_index_is_shuffled():
    model = clptree.Model()
    host = model.agents(3, age=0).attach()
    ages = pandas.Series([20, 0, 10], index=[2, 0, 1])
    with model.start() as simulation, simulation.turn(host) as me:
        with pytest.raises(clptree.InputError, match="in another order"):
            me.age = ages
        me.age = ages.loc[me.id]
        assert me.age.tolist() == [0, 10, 20]
