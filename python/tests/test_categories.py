"""Columns that hold a few strings."""

import numpy as np
import pandas as pd
import pytest
from trees import run_everywhere

import clptree

STATES = ["well", "ill", "over it"]


def epidemic(states, dtypes, turns):
    well, ill, over = states
    model = clptree.Model()
    town = model.grid((12, 12), wrap=True)
    people = model.agents(
        200, on=town, state=lambda random: random.choice([well] * 9 + [ill]), last_met=well, dtypes=dtypes
    )

    @people.step(near=people.moore(), turns=turns)
    def meet(me, near):
        met = near.pick()
        me.last_met = met.first(met.state, me.last_met)
        heals = (me.state == ill) & me.random.chance(0.3)
        me.state[(me.state == well) & near.any(near.state != near.mine(me.state))] = ill
        me.state = np.where(heals, over, me.state)
        me.spawn(np.isin(me.state, [ill, over]) & me.random.chance(0.05), state=well)

    model.count("ill", people.state == ill)
    model.count("others", people.state != ill)
    return run_everywhere(model, 4), people


@pytest.mark.parametrize("turns", [False, True])
def test_a_model_does_the_same_with_strings_as_with_numbers(turns):
    named, people = epidemic(STATES, {"state": STATES, "last_met": pd.CategoricalDtype(STATES)}, turns)
    numbered, same = epidemic(range(3), None, turns)
    for column in ("state", "last_met"):
        assert named.state(people)[column].tolist() == [STATES[it] for it in numbered.state(same)[column]]
        assert set(named.state(people)[column]) == set(STATES)
    assert named.series().to_pandas().equals(numbered.series().to_pandas())


def test_pandas_categories_layers_and_links_keep_their_strings():
    many = [f"région {k}" for k in range(300)]
    model = clptree.Model()
    land = model.grid((2, 1), soil=[["clay"], ["sand"]], dtypes={"soil": ("sand", "clay")})
    people = model.agents(300, home=pd.Series(many, dtype="category"))
    ties = model.links(people, [(0, 1)], role="kin", dtypes={"role": ["kin", "friend"]})
    simulation = model.start()
    assert simulation.state(people).to_pandas()["home"].tolist() == many
    assert simulation.state(land)["soil"].tolist() == [["clay"], ["sand"]]
    assert simulation.links(ties)["role"].tolist() == ["kin"]


def test_a_checkpoint_needs_the_same_categories(tmp_path):
    def with_states(states):
        model = clptree.Model()
        model.agents(3, state="a", dtypes={"state": states})
        return model

    with_states(["a", "b"]).start().save(tmp_path / "saved")
    assert with_states(["b", "a"]).start(resume=tmp_path / "saved").state()["state"].tolist() == ["a"] * 3
    with pytest.raises(clptree.Error, match="'c'"):
        with_states(["a", "c"]).start(resume=tmp_path / "saved")


def step_with_others(people, look):
    @people.step(met=people.sample_of(2))
    def rule(me, met):
        look(me, met)


@pytest.mark.parametrize("compiles", [True, False])
def test_strings_of_other_columns_and_of_the_rule_can_be_compared(compiles):
    model, dtypes = clptree.Model(), {"has": ["a", "b"], "wants": ["b", "c"]}
    people = model.agents(2, has=["a", "b"], wants=["c", "b"], is_glad=False, dtypes=dtypes)

    @people.step(met=people.sample_of(1))
    def compare(me, met):
        mood = np.where(me.has == me.wants, "glad", me.has)
        me.is_glad = (mood == "glad") & (met.first(met.has, "nobody") != "nobody")

    simulation = model.start({"run.compile": compiles})
    simulation.run(1)
    assert simulation.state()["is_glad"].tolist() == [False, True] and "NumPy" not in model.explain()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("model.agents(2, kind='wolf')", "list their categories"),
        ("model.agents(2, kind='wolf', dtypes={'kind': ['wolf', 'wolf']})", "must be different strings"),
        ("model.agents(2, kind=pd.Categorical(['a', None]))", "'nan' is no category of the column kind"),
        ("model.agents(2, kind=pd.Categorical(['low', 'high'], ordered=True))", "have an order"),
        ("model.agents(2, kind=np.ma.array(['a', 'b'], mask=[0, 1]), dtypes={'kind': ['a', 'b']})", "masked"),
        ("people.step(lambda me: setattr(me, 'state', 'il'))", "did you mean 'ill'"),
        ("people.step(lambda me: setattr(me, 'state', 1))", "'1' is no category"),
        ("people.step(lambda me: me.state.fill('over it all'))", "is no category of the column state"),
        ("people.step(lambda me: me.to(people, 0).add('state', 1))", "holds categories"),
        ("people.step(lambda me: me.die(me.state == 'il'))", "'il' is no category of the column state.*'ill'"),
        ("people.step(lambda me: me.die('Well' != me.state))", "'Well' is no category"),
        ("people.step(lambda me: me.die(me.state == 1))", "'1' is no category"),
        ("people.step(lambda me: me.die(np.isin(me.state, ['ill', 'over'])))", "'over' is no category"),
        ("people.step(lambda me: (setattr(me, 'state', 'ill'), me.die(me.state == 'il'))[0])", "'il' is no category"),
        ("step_with_others(people, lambda me, met: met.pick().state == 'sick')", "'sick' is no category"),
        ("step_with_others(people, lambda me, met: met.mine(me.state) == 'sick')", "'sick' is no category"),
        ("step_with_others(people, lambda me, met: met.first(met.state, 'ill') == 'il')", "'il' is no category"),
        ("people.step(lambda me: me.die(np.equal(np.where(me.id > 2, me.state, 'ill'), 'il')))", "'il' is no category"),
        ("people.step(lambda me: me.die(np.select([me.id > 2], [me.state], 'ill') == 'il'))", "'il' is no category"),
        ("model.mean('mean', people.state)", "holds categories"),
        ("model.count('late', people.state > 'ill')", "by `==` or `!=`"),
        ("model.count('any', people.state)", "by `==` or `!=`"),
        ("model.count('sick', people.state == 'sick')", "'sick' is no category"),
    ],
)
def test_a_mistake_is_named(code, message):
    model = clptree.Model()
    people = model.agents(5, state="well", dtypes={"state": STATES})
    with pytest.raises((clptree.InputError, TypeError, ValueError), match=message):
        exec(f"{code}; model.start().run(1)", globals() | {"model": model, "people": people})
