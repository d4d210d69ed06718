"""The examples, against answers that are worked out in other ways."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import mesa.examples
import numpy as np
import pytest
from boltzmann import boltzmann, gini
from flock import flock
from life import life
from mesa.examples.advanced.wolf_sheep.model import WolfSheep
from mesa.examples.basic.boid_flockers.model import BoidFlockers
from mesa.experimental.devs import ABMSimulator
from mesa_boids import GuidedFlockers
from schelling import schelling
from sir import sir
from sugarscape import sugarscape
from trees import run_everywhere
from wolves_and_sheep import wolves_and_sheep

import clptree

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "model",
    [
        flock(60, 30),
        schelling(10),
        wolves_and_sheep(8, 20, 10),
        life(40),
        sir(clptree.small_world(50, 2, 0.1), 0.5),
        boltzmann(),
        sugarscape(40),
    ],
)
def test_each_is_compiled_and_passes_verify(model):
    assert "NumPy" not in model.explain()
    assert clptree.verify(model, 4, trials=2) == model.start().run(4)["digest"]


@pytest.mark.parametrize(
    "name", ["schelling", "wolves_and_sheep", "life", "sir", "boltzmann", "sugarscape", "commuters", "market"]
)
def test_each_runs_as_a_script(name, capsys):
    runpy.run_path(ROOT / f"python/examples/{name}.py", run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


def test_the_flock_is_the_stock_flock(tmp_path):
    random = np.random.default_rng(1)
    rows = [
        f"{3 * key},{x},{y},1,0\n"
        for key, (x, y) in zip(random.permutation(400), random.random((400, 2)) * 60, strict=True)
    ]
    (start := tmp_path / "start.csv").write_text("id,x,y,vx,vy\n" + "".join(rows))
    flags = ["--side=60", "--vision=10", "--ticks=8", "--set=balance.policy=chaos", "--state-out", tmp_path / "end.csv"]
    printed = subprocess.check_output([sys.executable, ROOT / "python/examples/flock.py", start, *flags])
    assert json.loads(printed)["ticks"] == 8
    stock = clptree.load(None, {"model": {"kind": "flock", "start": start, "side": 60}})
    stock.run(8)
    ours = np.loadtxt(tmp_path / "end.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(ours, stock.state().to_pandas(), rtol=0, atol=1e-9)


def test_life():
    model = life(70)
    alive = model.start().state()["alive"]
    for _ in range(6):
        around = sum(np.roll(alive, (dx, dy), (0, 1)).astype(int) for dx in (-1, 0, 1) for dy in (-1, 0, 1)) - alive
        alive = (around == 3) | (alive & (around == 2))
    simulation = run_everywhere(model, 6)
    np.testing.assert_array_equal(simulation.state()["alive"], alive)
    assert simulation.series()["alive"][-1] == alive.sum() > 0


def test_schelling():
    simulation = run_everywhere(schelling(30), 40)
    state, happy = simulation.state(), simulation.series()["happy"]
    near = abs(state["position"][None] - state["position"][:, None]).max(axis=2) == 1
    similar = (near & (state["kind"][None] == state["kind"][:, None])).sum(axis=1)
    np.testing.assert_array_equal(state["happy"], similar / np.maximum(near.sum(axis=1), 1) >= 0.4)
    assert len(np.unique(state["position"], axis=0)) == 720
    assert 0.6 < happy[0] / 720 < 0.8
    assert happy[-1] / 720 > 0.99


def test_sir():
    ring = clptree.small_world(21, 1, 0)
    assert run_everywhere(sir(ring, 1, 2), 100).series()["infected"].tolist() == [1, 3] + [4] * 9 + [2, 0]
    # On a ring, the illness goes on to each next node with the same chance.
    reached = clptree.sweep(lambda seed: sir(ring, 0.3, 2, seed), seeds=150, steps=100)["recovered"].mean()
    assert reached == pytest.approx(1 + 2 * 0.51 / 0.49, abs=0.5)


def test_wolves_and_sheep_fare_as_in_mesa():
    theirs = WolfSheep(100, 100, 1200, 600, seed=1, simulator=(simulator := ABMSimulator()))
    simulator.run_for(8)
    right = theirs.datacollector.get_model_vars_dataframe()
    ours = run_everywhere(wolves_and_sheep(100, 1200, 600, turns=True), 8).series()
    for name in ("sheep", "wolves", "grass"):
        np.testing.assert_allclose(ours[name], right[name.title()], rtol=0.15)


def assert_alike(ours, theirs):
    """Two samples have the same mean, within four standard errors."""
    error = np.sqrt(np.var(ours, ddof=1) / len(ours) + np.var(theirs, ddof=1) / len(theirs))
    assert abs(np.mean(ours) - np.mean(theirs)) < 4 * error < 0.25 * np.mean(theirs)


def after(steps, model):
    for _ in range(steps):
        model.step()
    return model


def test_boltzmann_is_as_unequal_as_in_mesa():
    ours = [gini(after(60, boltzmann(seed=seed).start()).state()["wealth"]) for seed in range(20)]
    assert_alike(ours, [after(60, mesa.examples.BoltzmannWealth(seed=seed)).compute_gini() for seed in range(20)])


def test_schelling_settles_as_in_mesa():
    ours = [schelling(20, seed=seed, turns=True).start().run(2)["totals"]["happy"] / 320 for seed in range(20)]
    theirs = [after(2, mesa.examples.Schelling(seed=seed)) for seed in range(20)]
    assert_alike(ours, [it.happy / len(it.agents) for it in theirs])


def test_sugarscape_has_the_survivors_and_the_trade_of_mesas():
    theirs = [after(30, mesa.examples.SugarscapeG1mt(seed=seed)) for seed in range(12)]
    ours = [sugarscape(sugar=theirs[0].sugar_distribution, seed=seed).start() for seed in range(12)]
    assert_alike([it.run(30)["totals"]["people"] for it in ours], [len(it.agents) for it in theirs])
    volumes = [it.datacollector.get_model_vars_dataframe()["Trade Volume"].sum() for it in theirs]
    assert_alike([it.series()["trades"].sum() for it in ours], volumes)


def test_mesas_flock_is_the_same_with_our_neighbours():
    ours, theirs = (kind(population_size=150, seed=3) for kind in (GuidedFlockers, BoidFlockers))
    for _ in range(15):
        ours.step()
        theirs.step()
    np.testing.assert_array_equal(ours.space.agent_positions, theirs.space.agent_positions)
    assert max(len(boid.candidates) for boid in ours.boids) < 75


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/kit.md", "docs/populations.md", "docs/running.md"],
)
def test_the_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    assert blocks
    names = {}
    for block in blocks:
        exec(block, names)
        assert "NumPy" not in (names["model"].explain() if "model" in names else "")
