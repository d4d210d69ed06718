"""Parameters, updates, totals by group, logs, branches and sweeps."""

import shutil

import numpy as np
import pandas as pd
import pytest
from trees import ALONE, CHAOS, run_everywhere

import clptree


def savers(seed=1, settings=None, usual=1.0, **columns):
    model = clptree.Model(None, settings, seed=seed)
    people = model.agents(50, wealth=0.0, job=["a", "b"] * 25, dtypes={"job": ["a", "b"]}, **columns)
    wage, gifts = model.parameter("wage", usual), model.mail(people, amount=float)

    @people.step(inbox=gifts, others=people.sample_of(1))
    def earn(me, inbox, others):
        me.wealth += me.parameter(wage) * me.random.uniform() + inbox.sum(inbox.amount)
        me.spawn(me.random.chance(0.02))
        others.send(gifts, amount=0.125, delay=others.random.integers(3))

    model.sum("wealth", people.wealth, by=people.job)
    return model, people


def after(simulation, steps):
    simulation.run(steps)
    return simulation


def test_a_parameter_changes_between_steps_and_is_kept(tmp_path):
    simulation = after(savers()[0].start(), 2)
    simulation.set({"model.wage": 1000})
    simulation.save(tmp_path)
    digest = simulation.run(2)["digest"]
    assert simulation.state()["wealth"].mean() > 500
    assert savers()[0].start(CHAOS, resume=tmp_path).run(2)["digest"] == digest
    assert simulation.changes() == {"after_step": {"2": {"wage": 1000}}}
    assert savers()[0].start(simulation.changes()).run(4)["digest"] == digest
    assert savers()[0].start(branch=tmp_path).run(2)["digest"] == digest
    assert savers(usual=2.0)[0].start(branch=tmp_path).run(2)["totals"]["wealth"] < 500
    with pytest.raises(clptree.InputError, match=r"wage began as 1\.0"):
        savers(usual=2.0)[0].start(resume=tmp_path)
    given = [
        savers(settings={"model.wage": 3})[0].start(),
        savers()[0].start({"model.wage": 3}),
        savers(usual=3.0)[0].start(),
    ]
    assert len({it.run(2)["digest"] for it in given}) == 1


def test_a_change_that_would_not_repeat_or_fit_is_refused():
    simulation = savers()[0].start({"run.pace": "20ms"})
    with pytest.raises(TypeError, match="wage must be a number"):
        simulation.set({"model.wage": "2"})
    with pytest.raises(clptree.InputError, match=r"only model\.wage, .* not model\.wages"):
        simulation.set({"model.wages": 2})
    with pytest.raises(clptree.InputError, match="none of agents has the id 77"):
        simulation.update("agents", [1, 77], wealth=1)
    with pytest.raises(clptree.Error, match="cannot change during a run"):
        simulation.run(1000, progress=lambda it: it.update(wealth=2))


def test_a_run_in_which_a_parameter_has_changed_can_be_repeated():
    simulation = savers()[0].start({"run.pace": "20ms"})
    summary = simulation.run(20, progress=lambda it: it.set({"model.wage": it.steps_done + 2}))
    assert len(summary["changes"]) > 1
    assert savers()[0].start(CHAOS | simulation.changes()).run(20)["digest"] == summary["digest"]


def test_a_parameter_follows_the_config_of_a_watched_run(tmp_path):
    (config := tmp_path / "model.toml").write_text("model.wage = 1\n")
    model = clptree.Model(config)
    people, wage = model.agents(1, earned=0), model.parameter("wage", 0, 0, 9)

    @people.step
    def earn(me):
        me.earned = me.parameter(wage)

    model.stop_when(model.max("earned", people.earned) == 5)
    with model.start({"run.pace": "10ms"}, watch=True) as simulation:
        config.write_text("model.wage = 10\n")
        with pytest.warns(RuntimeWarning, match=r"model\.wage must be at most 9"):
            simulation.run(100)
        config.write_text("model.wage = 5\n")
        assert simulation.run(3000)["totals"] == {"earned": 5}


@pytest.mark.parametrize("tree", [ALONE, CHAOS])
def test_updates_reach_columns_layers_and_searches(tree):
    model = clptree.Model()
    land = model.grid((70, 3), food=0)
    people = model.agents(4, on=land, position=[(0, 0), (20, 0), (40, 0), (60, 0)], seen=0)

    @people.step(near=people.moore(), cell=land.here())
    def look(me, near, cell):
        me.seen = 1000 * near.count() + cell.sum(cell.food)

    simulation = after(model.start(tree), 3)
    simulation.update(land, food=np.arange(210).reshape(70, 3))
    simulation.update(people, [3, 1], position=np.array([(1, 1), (69, 2)]))
    assert after(simulation, 1).state()["seen"].tolist() == [1000, 209, 120, 1004]


def test_totals_can_be_narrowed_and_split():
    model, people = savers()
    rich = model.mean("rich", people.wealth, where=people.wealth > 2, by=people.job)
    model.stop_when(rich["b"] > 4)
    simulation = run_everywhere(model, 99)
    state, series = simulation.state().to_pandas(), simulation.series()
    means = state[state["wealth"] > 2].groupby("job")["wealth"].mean()
    assert [series["rich_a"][-1], series["rich_b"][-1]] == pytest.approx(means.tolist())
    assert series["rich_b"][-2] <= 4 < series["rich_b"][-1]


def logged(seed=1):
    model, people = savers(seed, heading=(0.5, 1.5))
    model.history(people.wealth, people.job, people.heading, every=2, name="a/history")
    return model


def test_a_history_has_the_states(tmp_path):
    kept, written, states = logged().start(), logged().start(CHAOS, logs=tmp_path), []
    for step in range(0, 7, 2):
        states.append(kept.state().to_pandas().assign(step=step))
        kept.run(2 if step < 6 else 1)
    history = kept.log("a/history")
    pd.testing.assert_frame_equal(
        history.to_pandas().drop(columns="tick"), pd.concat(states, ignore_index=True), check_like=True
    )
    np.testing.assert_equal(after(written, 7).log("a/history"), history)
    assert pd.read_parquet(tmp_path / "a%2Fhistory")["wealth"].tolist() == history["wealth"].tolist()
    with pytest.raises(clptree.InputError, match="another run is writing logs"):
        logged().start(logs=tmp_path)
    written.close()
    with pytest.raises(clptree.InputError, match="logs of another run"):
        logged().start(logs=tmp_path)


def test_a_checkpoint_holds_the_logs_that_are_in_memory(tmp_path):
    after(logged().start(CHAOS), 3).save(tmp_path / "saved")
    whole = after(logged().start(), 8).log("a/history")
    for options in ({}, {"logs": tmp_path / "logs"}):
        np.testing.assert_equal(after(logged().start(resume=tmp_path / "saved", **options), 5).log("a/history"), whole)

    wider, people = savers(heading=(0.5, 1.5))
    wider.history(people.job, name="jobs")
    wider.history(people.wealth, people.job, people.heading, every=2, name="a/history")
    people.step(lambda me: None)
    branch, unbroken = after(wider.start(branch=tmp_path / "saved"), 5), after(wider.start(), 8)
    np.testing.assert_equal(*(it.log("a/history") | {"tick": 0} for it in (branch, unbroken)))
    assert set(branch.log("jobs")["step"]) == {4, 5, 6, 7, 8}


def test_rows_that_a_killed_run_has_not_written_come_from_its_checkpoint(tmp_path):
    with logged().start(logs=tmp_path / "logs") as first:
        first.run(2)
        for _ in range(3):
            first.step()
        first.save(tmp_path / "saved")
        shutil.copytree(tmp_path / "logs", tmp_path / "as left")
    assert len(list((tmp_path / "as left").rglob("*.parquet"))) < len(list((tmp_path / "logs").rglob("*.parquet")))
    whole = after(logged().start(), 8).log("a/history")
    for folder in ("as left", "as left", "logs"):
        with logged().start(resume=tmp_path / "saved", logs=tmp_path / folder) as resumed:
            assert set(resumed.log("a/history")["step"]) == {0, 2, 4}
            np.testing.assert_equal(after(resumed, 3).log("a/history"), whole)
    with pytest.warns(RuntimeWarning, match="has written the log a/history to a folder"):
        assert set(after(logged().start(resume=tmp_path / "saved"), 3).log("a/history")["step"]) == {6, 8}


def test_an_older_checkpoint_loses_no_later_rows_and_mixes_no_runs(tmp_path):
    def resumed(name):
        return logged().start(resume=tmp_path / name, logs=tmp_path / "logs")

    def steps_in(pattern):
        return {step for file in tmp_path.glob(f"logs/*/{pattern}.parquet") for step in pd.read_parquet(file)["step"]}

    with logged().start(logs=tmp_path / "logs") as first:
        after(first, 2).save(tmp_path / "early")
        after(first, 4).save(tmp_path / "late")
    with resumed("early") as early:
        assert set(early.log("a/history")["step"]) == {0, 2}
    resumed("late").close()
    with resumed("early") as early:
        early.update(wealth=100.0)
        early.run(4)
    assert (steps_in("*"), steps_in("_superseded/*/*")) == ({0, 2, 4, 6}, {4, 6})
    with pytest.raises(clptree.InputError, match="lacks rows"):
        resumed("late")
    min(tmp_path.glob("logs/*/*.parquet")).unlink()
    with pytest.raises(clptree.InputError, match="lacks rows"):
        resumed("early")


def test_a_job_that_was_killed_before_its_first_checkpoint_starts_again(tmp_path):
    after(logged().start(logs=tmp_path / "logs"), 3).close()
    with pytest.warns(RuntimeWarning, match="has no checkpoint"):
        again = logged().start({"checkpoint.dir": tmp_path / "saved"}, resume=True, logs=tmp_path / "logs")
    np.testing.assert_equal(after(again, 5).log("a/history"), after(logged().start(), 5).log("a/history"))


def test_a_resumed_run_goes_on_with_its_logs(tmp_path):
    with logged().start(logs=tmp_path / "logs") as first:
        for step in range(6):
            first.step()
            if step == 2:
                first.save(tmp_path / "saved")
    resumed = after(logged().start(resume=tmp_path / "saved", logs=tmp_path / "logs"), 5)
    np.testing.assert_equal(resumed.log("a/history"), after(logged().start(), 8).log("a/history"))


@pytest.mark.parametrize("steps", [0, 4])
def test_a_branch_can_have_further_rules_columns_and_totals(steps):
    first = after(savers()[0].start(CHAOS), steps)
    model, people = savers(paid=0.5)

    @people.step(turns=2)
    def note(me):
        me.paid += 1

    model.min("least paid", people.paid)
    model.history(people.paid)
    branch = after(model.start(CHAOS, branch=first), 3)
    assert branch.steps_done == steps + 3 == after(first, 3).steps_done
    assert branch.state()["wealth"].tolist() == first.state()["wealth"].tolist()
    assert branch.series()["wealth"].tolist() == first.series()["wealth"].tolist()
    np.testing.assert_equal(branch.series()["least paid"][steps + 1 :], [1.5, 2.5, 3.5])


def test_a_new_column_gets_its_first_values_where_it_can():
    first = savers()[0].start()
    assert savers(age=np.arange(50))[0].start(branch=first).state()["age"].tolist() == list(range(50))
    with pytest.raises(clptree.InputError, match="new column age has no first value"):
        savers(age=np.arange(50))[0].start(branch=after(first, 9))
    with pytest.raises(clptree.InputError, match="the column age of int"):
        savers()[0].start(branch=savers(age=1)[0].start())


def paid(wage, seed):
    return savers(seed, usual=wage)[0]


def test_a_sweep_takes_points_and_gives_series():
    points = [{"wage": 1.0}, {"wage": 5.0}]
    runs = clptree.sweep(paid, points, seeds=2, steps=3, series=True, workers=2).to_pandas()
    assert len(runs) == 16
    own = runs[(runs["wage"] == 5) & (runs["seed"] == 2)]
    assert own["wealth"].tolist() == after(paid(5.0, 2).start(), 3).series()["wealth"].tolist()


def test_a_sweep_goes_on_from_its_output_while_its_runs_are_the_same(tmp_path):
    def make(seed):
        return savers(seed, age=int((tmp_path / "age").read_text()))[0]

    def seconds(wages, steps=3):
        return clptree.sweep(make, {"model.wage": wages}, steps=steps, out=tmp_path)["seconds"].tolist()

    (tmp_path / "age").write_text("1")
    first = seconds([1.0, 2.0])
    with (tmp_path / "runs-0.jsonl").open("a") as file:
        file.write('\n{"run": "cut o')
    second = seconds([1.0, 2.0, 3.0])
    assert second[:2] == first and len(set(second)) == 3 and seconds([3.0]) == second[2:]
    assert seconds([1.0], steps=4)[0] not in second
    (tmp_path / "age").write_text("2")
    assert seconds([1.0])[0] not in second


def test_a_sweep_sets_declared_parameters():
    runs = clptree.sweep(lambda seed: savers(seed)[0], {"model.wage": [1.0, 5.0]}, steps=3)
    assert runs["digest"].tolist() == [paid(wage, 1).start().run(3)["digest"] for wage in (1.0, 5.0)]


def test_a_sweep_is_right_if_its_models_share_a_variable():
    shared = {}

    def make(gain, seed):
        model, shared["gain"] = clptree.Model(seed=seed), gain
        people = model.agents(3, x=0)

        @people.step
        def grow(me):
            me.x += [shared["gain"] for _ in me.id]

        model.max("x", people.x)
        return model

    assert clptree.sweep(make, {"gain": range(6)}, steps=200, workers=3)["x"].tolist() == list(range(0, 1200, 200))


def test_a_change_reaches_a_checkpoint_of_a_tick_that_has_one(tmp_path):
    settings = {"checkpoint.dir": tmp_path / "own"}
    with after(savers()[0].start(settings), 2) as simulation:
        simulation.save(tmp_path / "other")
        simulation.set({"model.wage": 7})
        simulation.save(tmp_path / "other")
    with savers()[0].start(settings, resume=True) as resumed:
        resumed.update(wealth=100.0)
    own, other = (savers()[0].start(resume=tmp_path / it) for it in ("own", "other"))
    other.update(wealth=100.0)
    assert own.run(1)["digest"] == other.run(1)["digest"] and own.state()["wealth"].max() > 104
    kept = savers()[0].start(settings, resume=True)
    kept.save(tmp_path / "own")
    kept.update(wealth=5.0)
    with pytest.raises(clptree.InputError, match="was saved before the last change"):
        kept.close()


def test_a_resumed_run_refuses_the_logs_of_another(tmp_path):
    after(logged(seed=2).start(logs=tmp_path / "logs"), 4).close()
    after(logged().start(logs=tmp_path / "own"), 2).save(tmp_path / "saved")
    with pytest.raises(clptree.InputError, match="logs of another run"):
        logged().start(resume=tmp_path / "saved", logs=tmp_path / "logs")


def labelled(ids, **columns):
    model, frame = clptree.Model(), pd.DataFrame({"id": ids, "age": [20, 40, 60]})
    return model, model.agents(frame, **{name: it(frame) for name, it in columns.items()})


def test_labels_keep_values_with_their_agents(tmp_path):
    model, people = labelled([30, 10, 20], double=lambda frame: 2 * frame["age"])
    simulation = model.start()
    simulation.update(age=pd.Series({10: 1, 20: 2, 30: 3}))
    assert simulation.state()["age"].tolist() == [3, 1, 2] and simulation.state()["double"].tolist() == [40, 80, 120]
    assert people.ids_of([20, 30]).tolist() == [2, 0]
    with pytest.raises(clptree.InputError, match="do not match the labels"):
        simulation.update(age=pd.Series([1, 2, 3]))
    with pytest.raises(clptree.InputError, match="may mean the table's rows or its column `id`"):
        labelled([2, 0, 1], double=lambda frame: 2 * frame["age"])
    labelled([30, 10, 20])[0].start().save(tmp_path)
    for origin in ("resume", "branch"):
        with pytest.raises(clptree.InputError, match="labels of agents are not those"):
            labelled([10, 30, 20])[0].start(**{origin: tmp_path})


def test_a_resumed_run_keeps_its_plan_and_a_branch_has_its_own(tmp_path):
    def digest(*settings, **origin):
        simulation = savers()[0].start(*settings, **origin)
        return simulation.run(6 - simulation.steps_done)["digest"]

    past, plan, other = {"after_step.1.wage": 3.0}, {"after_step.4.wage": 5.0}, {"after_step.5.wage": 7.0}
    after(savers()[0].start(past | plan), 2).save(tmp_path)
    assert digest(resume=tmp_path) == digest(past | plan)
    assert digest(other, resume=tmp_path) == digest(past | other)
    assert digest(branch=tmp_path) == digest(past)
    assert digest({"model.wage": 1.0}, branch=tmp_path) == digest(past | {"after_step.2.wage": 1.0})
    branch = after(savers()[0].start({"model.wage": 9.0}, branch=tmp_path), 4)
    assert branch.digest() == digest(branch.changes())
