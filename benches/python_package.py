"""Times the Python package's examples against their peers, in turns within one run.

    python benches/python_package.py [--rounds N] [CASE]...

It needs the package, `mesa[network]` and `scipy`. Each figure is our speed over the peer's: the median and the range.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from mesa.examples import BoidFlockers, BoltzmannWealth, Schelling, SugarscapeG1mt, WolfSheep
from mesa.experimental.devs import ABMSimulator
from scipy.spatial import cKDTree

import clptree

sys.path.append(str(Path(__file__).parents[1] / "python/examples"))
from boltzmann import boltzmann
from flock import flock
from schelling import schelling
from sugarscape import sugarscape
from wolves_and_sheep import wolves_and_sheep

#: From a seed to the seconds that one step takes.
Timing = Callable[[int], float]


def seconds(steps: int, step: Callable[[], object]) -> float:
    start = time.perf_counter()
    for _ in range(steps):
        step()
    return (time.perf_counter() - start) / steps


def ours(start: Callable[[int], clptree.Simulation], steps: int) -> Timing:
    def timing(seed: int) -> float:
        with start(seed) as simulation:
            # The first step traces the rules, as Mesa's first fills its caches.
            simulation.run(1)
            return seconds(1, lambda: simulation.run(steps, progress=False)) / (simulation.steps_done - 1)

    return timing


def plain_flock(birds: int, side: float) -> Timing:
    """The same flock in NumPy alone, with SciPy's k-d tree."""

    def timing(seed: int) -> float:
        start = flock(birds, side, seed=seed).start().state()
        position, heading = np.ascontiguousarray(start["position"]), np.ascontiguousarray(start["heading"])

        def step() -> None:
            a, b = cKDTree(position, boxsize=side).query_pairs(10, output_type="ndarray").T
            way = (position[b] - position[a] + side / 2) % side - side / 2
            pull = way * np.where((way * way).sum(axis=1) < 1, 0.015, 0.03)[:, None]
            counts = np.maximum(np.bincount(a, minlength=birds) + np.bincount(b, minlength=birds), 1)
            for axis in range(2):
                turn = np.bincount(a, pull[:, axis] + 0.05 * heading[b, axis], birds)
                turn += np.bincount(b, 0.05 * heading[a, axis] - pull[:, axis], birds)
                heading[:, axis] += turn / counts
            heading[:] /= np.linalg.norm(heading, axis=1, keepdims=True)
            position[:] = (position + heading) % side % side

        return seconds(4, step)

    return timing


def mesa(start: Callable[[int], Callable[[], object]], steps: int) -> Timing:
    def timing(seed: int) -> float:
        (step := start(seed))()
        return seconds(steps, step)

    return timing


def mesa_wolves(side: int, seed: int) -> Callable[[], object]:
    WolfSheep(side, side, side * side // 4, side * side // 8, seed=seed, simulator=(simulator := ABMSimulator()))
    return lambda: simulator.run_for(1)


def cases(threads: int | None) -> dict[str, tuple[Timing, Timing]]:
    """By name, ours and the peer. The smaller sizes are the defaults of Mesa's examples."""
    tree: dict[str, Any] = {"run.threads": threads} if threads else {}
    large = ours(lambda seed: flock(100_000, 1000, seed=seed).start(tree), 20)
    stock = {"model": {"kind": "flock", "birds": 100_000, "side": 1000}}
    found = {
        "flock 100000 over NumPy": (large, plain_flock(100_000, 1000)),
        "flock 100000 over Rust": (large, ours(lambda seed: clptree.load(None, stock | tree | {"run.seed": seed}), 20)),
    }

    def add_flock(birds: int, side: int) -> None:
        found[f"flock {birds} over Mesa"] = (
            ours(lambda seed: flock(birds, side, seed=seed).start(tree), 20),
            mesa(lambda seed: BoidFlockers(birds, side, side, separation=1, seed=seed).step, 20),
        )

    def add_grids(side: int) -> None:
        found[f"schelling {side} over Mesa"] = (
            ours(lambda seed: schelling(side, seed=seed, turns=True).start(tree), 10),
            mesa(lambda seed: Schelling(side, side, seed=seed).step, 10),
        )
        found[f"wolves {side} over Mesa"] = (
            ours(
                lambda seed: wolves_and_sheep(side, side**2 // 4, side**2 // 8, seed=seed, turns=True).start(tree), 100
            ),
            mesa(lambda seed: mesa_wolves(side, seed), 100),
        )

    sugar = SugarscapeG1mt().sugar_distribution
    found["sugarscape 50 over Mesa"] = (
        ours(lambda seed: sugarscape(sugar=sugar, seed=seed).start(tree), 100),
        mesa(lambda seed: SugarscapeG1mt(seed=seed).step, 100),
    )
    found["boltzmann 10 over Mesa"] = (
        ours(lambda seed: boltzmann(seed=seed).start(tree), 100),
        mesa(lambda seed: BoltzmannWealth(seed=seed).step, 100),
    )
    add_flock(100, 100)
    add_flock(2500, 500)
    for side in (20, 100):
        add_grids(side)
    return dict(sorted(found.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="CASE", help="run only the cases whose names have one of these")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    for name, pair in cases(options.threads).items():
        if any(word in name for word in options.words or [""]):
            own, peer = zip(*([timing(seed) for timing in pair] for seed in range(1, options.rounds + 1)), strict=True)
            ratios = sorted(theirs / mine for mine, theirs in zip(own, peer, strict=True))
            times = " against ".join(f"{1e3 * statistics.median(it):.3g} ms" for it in (own, peer))
            print(f"{name}: {statistics.median(ratios):.3g}x ({ratios[0]:.3g} to {ratios[-1]:.3g}); {times} a step")


if __name__ == "__main__":
    main()
