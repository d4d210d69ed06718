"""One result: on any tree, however batches are cut, across a checkpoint, and from one release to the next."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from mixed import mixed, society
from steady import outcome, steady
from trees import ALONE, CHAOS, run_everywhere

import clptree

FIXTURES = Path(__file__).parent / "fixtures"
FIRST, END = map(int, os.environ.get("CLPTREE_SEEDS", "0..4").split(".."))


@pytest.mark.parametrize("seed", range(FIRST, END))
@pytest.mark.parametrize("has_turns", [False, True])
def test_random_models_match_the_reference(seed, has_turns):
    model = mixed(seed, has_turns)
    assert clptree.verify(model, 6, trials=3) == run_everywhere(model, 6).digest()


@pytest.mark.parametrize("seed", range(FIRST, max(END, FIRST + 5)))
@pytest.mark.parametrize("has_turns", [False, True])
def test_random_societies_match_the_reference(seed, has_turns):
    model = society(seed, has_turns)
    assert "NumPy" not in model.explain()
    last, plain = run_everywhere(model, 6), model.start(ALONE | {"run.compile": False})
    assert clptree.verify(model, 6, trials=3) == last.digest() == plain.run(6)["digest"]
    for name in ("seen", "history of people"):
        np.testing.assert_equal(last.log(name), plain.log(name))
    np.testing.assert_equal(last.series(), plain.series())


def test_seeds_differ():
    assert mixed(1).start().run(2)["digest"] != mixed(2).start().run(2)["digest"]


def test_the_tree_splits_and_moves_python_agents():
    simulation = mixed(1).start({"balance.min_clps": 4})
    summary = simulation.run(10)
    assert summary["clps"] >= 4
    assert summary["lp_moves"] > 0
    placement = simulation.placement()
    assert set(simulation.state("agents 2")["id"]) < set(placement["lp"])
    assert set(placement["clp"]) <= set(simulation.tree()["id"])


def counters(rule):
    model = clptree.Model()
    model.agents(100, x=np.arange(100.0)).step(rule)
    return model


def centre(me):
    me.x -= float(me.x.mean())


def follow_the_first(me):
    me.x = me.x.item(0)


def kill_the_last(me):
    me.die(np.arange(len(me)) == len(me) - 1)


def draw_sometimes(me):
    if (me.x == 5).any():
        me.random.uniform()
    me.x = me.random.uniform()


def use_numpys_numbers(me):
    me.x = np.random.default_rng().random(len(me))


@pytest.mark.parametrize(
    ("rule", "flaw"),
    [
        (centre, "centre depends on how batches are cut: among 50 instead of 100, agent .* gets another x"),
        (follow_the_first, "follow_the_first depends on how batches are cut: in another order"),
        (kill_the_last, "kill_the_last depends on how batches are cut: .* acts otherwise"),
        (draw_sometimes, "draw_sometimes depends on how batches are cut"),
        (use_numpys_numbers, "use_numpys_numbers does not repeat"),
    ],
)
def test_verify_names_a_rule_that_depends_on_its_batch(rule, flaw):
    with pytest.raises(clptree.ModelError, match=flaw):
        clptree.verify(counters(rule))


def test_verify_cuts_up_the_cells_of_one_tile_too():
    model = clptree.Model()
    model.grid((5, 5), x=np.arange(25.0).reshape(5, 5)).step(centre)
    with pytest.raises(clptree.ModelError, match=r"centre depends .* cell \d+ gets another x"):
        clptree.verify(model)


def test_a_checkpoint_resumes_on_another_tree(tmp_path):
    whole = mixed(3).start(ALONE)
    whole.run(9)
    mixed(3).start(CHAOS | {"checkpoint.dir": tmp_path, "checkpoint.every": 7}).run(5)
    resumed = mixed(3).start({"checkpoint.dir": tmp_path, "run.steps": 9}, resume=True)
    assert resumed.tick > 0
    assert resumed.run()["digest"] == whole.digest()
    np.testing.assert_array_equal(resumed.series()["food"], whole.series()["food"])


def test_a_checkpoint_of_other_columns_is_refused(tmp_path):
    def make(seed=1, **columns):
        model = clptree.Model(seed=seed)
        model.agents(3, **columns).step(lambda me: None)
        return model

    first = make(x=1)
    with first.start() as simulation:
        simulation.run(2)
        simulation.save(tmp_path)
    with pytest.warns(RuntimeWarning, match="other first values .* for x of agents"):
        assert make(seed=2, x=5).start(branch=tmp_path).state()["x"].tolist() == [1] * 3
    with pytest.raises(clptree.InputError, match="the column x of int"):
        make(x=1.0).start(branch=tmp_path)
    with pytest.raises(clptree.InputError, match="seed"):
        make(seed=2, x=1).start(resume=tmp_path)


def test_a_checkpoint_knows_its_totals_and_a_branch_may_draw_other_radii(tmp_path):
    def make(seed, statistic):
        model = clptree.Model(seed=seed)
        birds = model.agents(30, on=clptree.Space((9, 9)), sight=lambda random: random.uniform(1, 3))
        birds.step(near=birds.within("sight"))(lambda me, near: None)
        getattr(model, statistic)("sight", birds.sight)
        return model

    make(1, "sum").start().save(tmp_path)
    assert make(2, "sum").start(branch=tmp_path).run(1)["ticks"] == 1
    with pytest.raises(clptree.InputError, match="mean of sight"):
        make(1, "mean").start(resume=tmp_path)


@pytest.mark.parametrize("seed", [121, 126])
def test_a_random_model_goes_on_from_format_2_alike_on_any_tree(seed, tmp_path):
    """Each was saved in the middle of a step, while requests and moves were on their way."""
    stored = shutil.copytree(FIXTURES / f"mixed-{seed}", tmp_path / "mixed")
    summaries = [mixed(seed).start(tree | {"run.steps": 8}, resume=stored).run() for tree in (ALONE, CHAOS)]
    assert summaries[0]["first_tick"] > 0
    assert summaries[0]["digest"] == summaries[1]["digest"]


@pytest.mark.parametrize(
    "saved", sorted(FIXTURES.glob("steady-*/tick-*")), ids=lambda it: f"{it.parent.name}-{it.name}"
)
def test_format_2_opens_whole_from_every_tick_of_a_step(saved):
    model, kinds = steady(saved.parent.name == "steady-linked")
    resumed, fresh = model.start({"run.steps": 6}, resume=saved), model.start({"run.steps": 6})
    assert resumed.steps_done in (2, 3)
    for simulation in (resumed, fresh):
        simulation.run()
    np.testing.assert_equal(outcome(resumed, kinds), outcome(fresh, kinds))


def test_format_2_of_another_model_is_refused():
    with pytest.raises(clptree.InputError, match="different model"):
        steady(True)[0].start(resume=FIXTURES / "steady-plain")


def test_a_scenario_changes_nothing_until_it_acts():
    def epidemic(has_scenario):
        model = clptree.Model(seed=3)
        extra = {"mask": lambda random: random.chance(0.5)} if has_scenario else {}
        town, links = clptree.Space((30, 30), wrap=True), clptree.small_world(400, 2, 0.2)
        people = model.agents(links=links, on=town, **extra, ill=lambda random: random.chance(0.05))
        if has_scenario:
            model.agents(5, on=town, name="nurses").step(lambda me: me.spawn())
            model.count("masked", people.mask)

            @people.step(near=people.within(9), turns=3)
            def protect(me, near):
                me.ill &= ~(me.random.chance(0.5) & (me.steps_done >= 4))

        @people.step(near=people.within(2), friends=people.linked())
        def infect(me, near, friends):
            other = near.pick()
            me.ill |= other.any(other.ill) | friends.any(friends.ill & friends.random.chance(0.1))
            me.position += me.random.direction()
            me.spawn(me.random.chance(0.05))

        model.count("ill", people.ill)
        simulation = model.start()
        simulation.run(6)
        return simulation.series()["ill"].tolist()

    plain, scenario = epidemic(False), epidemic(True)
    assert plain[:5] == scenario[:5]
    assert plain[5] > scenario[5]


def test_newborns_have_unique_ids_that_floats_hold(tmp_path):
    model = clptree.Model()
    cells = model.agents(50, age=0)

    @cells.step
    def divide(me):
        me.spawn(age=0)
        me.spawn(age=0)
        me.die()

    seen, simulation = [], model.start(CHAOS)
    for _ in range(5):
        simulation.run(1)
        seen += simulation.state()["id"].tolist()
        simulation.save(tmp_path)
        simulation = model.start(CHAOS, resume=tmp_path)
    assert len(set(seen)) == 50 * (2 + 4 + 8 + 16 + 32)
    assert max(seen) < 2**53
