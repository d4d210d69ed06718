"""Running, steering and reading models, and the program."""

import asyncio
import json
import subprocess
import sys
import threading
import urllib.request
from pathlib import Path
from urllib.parse import urljoin

import numpy as np
import pytest
from flock import flock
from schelling import schelling

import clptree
from clptree import progress

ROOT = Path(__file__).parents[2]
LIFE, SMALL = ROOT / "configs/life.toml", {"model.side": 20, "run.steps": 5}


def program(*arguments):
    return subprocess.run([sys.executable, "-m", "clptree", *map(str, arguments)], capture_output=True, text=True)


def script(source):
    done = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True, timeout=120)
    return done.returncode, done.stdout + done.stderr


def test_run_gives_the_summary_of_the_program():
    printed = json.loads(program("run", LIFE, "--json", "--set=model.side=20", "--set=run.steps=5").stdout)
    summary = clptree.run(LIFE, SMALL)
    assert summary.keys() == printed.keys()
    assert (summary["digest"], summary["totals"]) == (printed["digest"], printed["totals"])
    assert clptree.run(str(LIFE), {"model": {"side": np.int64(20)}, "run.steps": 5})["digest"] == printed["digest"]


def test_the_program_has_its_exit_statuses_and_can_start_itself(tmp_path):
    assert [program(*it).returncode for it in (["--version"], ["run", "missing.toml"], ["fly"])] == [0, 2, 2]
    assert (
        program("ddm", "make", tmp_path / "made", "--subscriptions", 20, "--updates", 20, "--dimensions", 2).returncode
        == 0
    )
    assert program("ddm", "rank", tmp_path / "made").returncode == 0


def test_a_stock_model_step_by_step():
    simulation = clptree.load(LIFE, SMALL)
    alive = [len(simulation.state()["x"])]
    for _ in range(3):
        simulation.step()
        alive.append(len(simulation.state()["x"]))
    assert simulation.steps_done == 3
    assert simulation.series().to_pandas().to_dict("list") == {"step": [0, 1, 2, 3], "alive": alive}
    assert simulation.run()["digest"] == clptree.run(LIFE, SMALL)["digest"]


def test_frames():
    model = clptree.Model()
    grid = model.grid((2, 3), wind=(1.0, 2.0))
    model.agents(4, on=grid, is_ill=False)
    agents, cells = model.start().state().to_pandas(), model.start().state(grid).to_pandas()
    assert (list(agents), len(agents)) == (["id", "position_x", "position_y", "is_ill"], 4)
    assert cells.iloc[4].to_dict() == {"id": 4, "position_x": 1, "position_y": 1, "wind_x": 1, "wind_y": 2}


def test_the_policy_changes_while_it_runs():
    simulation = flock(200).start({"run.threads": 1}, report=True)

    def steer(running):
        running.set({"balance.policy": "hash", "balance.min_clps": 3})
        changed_at.append(running.tick)
        if running.tick > changed_at[0] + 50:
            running.stop()

    changed_at = []
    summary = simulation.run(10**9, progress=steer)
    assert summary["clps"] == len(simulation.tree()["id"]) >= 3
    assert any(decision["action"] == "split" for decision in simulation.decisions())
    assert summary["digest"] == flock(200).start().run(summary["ticks"])["digest"]
    report = simulation.report("<b>birds</b>")
    assert summary["digest"] in report.html
    assert "<b>birds" not in report.html
    assert report._repr_html_().count("<") == 2


def test_a_length_that_is_given_counts_even_if_it_is_the_default(tmp_path):
    (config := tmp_path / "run.toml").write_text("[run]\nticks = 100\n")
    model = clptree.Model(config)
    model.stop_when(model.count("all", model.agents(3, age=0)) == 0)
    assert model.start().run()["ticks"] == flock(5).start({"run.ticks": 100}).run()["ticks"] == 100


def test_a_watched_simulation_shows_its_agents_and_takes_a_pace():
    assert flock(20).start().url is None
    with flock(200).start(watch=True) as simulation:
        simulation.set({"run.pace": "1ms"})
        assert simulation.run(5)["digest"] == flock(200).start().run(5)["digest"]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        record = json.load(direct.open(urljoin(simulation.url, "record")))
        assert simulation.url.startswith("http://127.0.0.1:")
        assert record["frames"][-1]["pictures"][0]["count"] == 200
        assert any(line.startswith("run.pace") for line in record["settings"])


def test_a_stop_at_the_very_end_does_not_cut_the_next_run_short():
    simulation = flock(20).start()
    for steps in range(1, 200):
        stopper = threading.Thread(target=simulation.stop)
        stopper.start()
        simulation.run(1)
        stopper.join()
        assert simulation.run(steps % 3 + 1)["ticks"] == simulation.tick
        before = simulation.tick
        assert simulation.run(2)["ticks"] == before + 2


def test_metrics_are_served():
    with schelling(10).start({"metrics.listen": "127.0.0.1:0"}) as simulation:
        simulation.run(2)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            urljoin(simulation.url, "metrics")
        ) as page:
            text = page.read().decode()
    assert "clptree_clp_load" in text
    assert '"happy"' in text


def test_sweeps():
    table = clptree.sweep(schelling, {"side": [8], "homophily": [0, 0.9], "run.threads": [1, 2]}, seeds=2, steps=3)
    assert table["seed"].tolist() == [1, 2] * 4
    assert (table["happy"][:4] == 51).all()
    assert (table["happy"][4:] < 51).all()
    assert len(set(table["digest"])) == 4
    stock = clptree.sweep(LIFE, {"model.density": [0, 0.4]}, seeds=[7], settings=SMALL).to_pandas()
    assert stock["alive"].tolist() == [
        0,
        clptree.run(LIFE, SMALL | {"model.density": 0.4, "run.seed": 7})["totals"]["alive"],
    ]


def test_a_sweep_keeps_the_users_names():
    def make(events, seed):
        model = clptree.Model(seed=seed)
        agents = model.agents(2, x=0)
        agents.step(lambda me: me.die())
        model.stop_when(model.count("digest", agents) == 0)
        return model

    row = {name: values[0] for name, values in clptree.sweep(make, {"events": [1000]}).items()}
    assert [row[name] for name in ("events", "digest", "summary.events", "steps")] == [1000, 0, 2, 1]


def test_progress_shows_when_it_is_asked_for(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    simulation = flock(10).start({"run.pace": "100ms"})
    simulation.run(3)
    assert capsys.readouterr().err == ""
    simulation.run(3, progress=True)
    assert " of 6" in capsys.readouterr().err


def test_other_tasks_go_on_during_a_run_and_can_cancel_it():
    """A stock model never lets go of the GIL for a rule, so this would hang if a run held it."""
    simulation = clptree.load(LIFE, SMALL | {"run.pace": "10ms"})

    async def main():
        running = asyncio.create_task(simulation.run_async(10**12))
        while simulation.steps_done < 5:
            await asyncio.sleep(0.001)
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running
        await simulation.run_async(0)
        before = simulation.steps_done
        first, waiting = (asyncio.create_task(simulation.run_async(steps)) for steps in (2, 40))
        await asyncio.sleep(0)
        waiting.cancel()
        await first
        assert len(simulation.series()["step"]) - 1 == before + 2

    asyncio.run(main())


COUNTING = """
import os, signal, clptree
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background jobs start with it ignored.
model = clptree.Model()
agents, sent = model.agents(10, x=0), []
@agents.step
def count_up(me):
    me.x += 1
    if me.steps_done == 50 and not sent:
        sent.append(True)  # The check of a rule calls it again.
        os.kill(os.getpid(), signal.SIGINT)
        while IS_ENDLESS:
            pass
"""


def test_ctrl_c_leaves_the_simulation_usable():
    source = """
simulation = model.start()
try:
    simulation.run(10**12)
except KeyboardInterrupt:
    stopped = simulation.steps_done
    simulation.run(5)
    print(stopped > 50, set(simulation.state()["x"]) == {stopped + 5})
"""
    assert script("IS_ENDLESS = False" + COUNTING + source) == (0, "True True\n")


@pytest.mark.parametrize("call", ["model.start().run(100)", "clptree.verify(model, 100)"])
def test_ctrl_c_ends_a_program_whose_rule_never_returns(call):
    status, output = script("IS_ENDLESS = True" + COUNTING + call)
    assert status != 0
    assert "KeyboardInterrupt" in output
    assert "panic" not in output


def test_threads_end_with_their_simulation():
    source = """
import os, time, clptree
def threads():
    return len(os.listdir("/proc/self/task"))
before, model = threads(), clptree.Model()
model.agents(10, x=0).step(lambda me: None)
for _ in range(20):
    model.start().run(2)
while threads() > before:
    time.sleep(0.01)
print("ended")
"""
    if not Path("/proc/self/task").exists():
        pytest.skip("threads are counted in /proc")
    assert script(source) == (0, "ended\n")
