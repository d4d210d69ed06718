"""Times Python models on inputs that could cost far more than their work, each beside an ordinary one.

    python benches/python_growth.py [--rounds N] [CASE]...

A time is the ratio to the ordinary input's: the median and the range. Memory is what the peak of a process grows by.
"""

import argparse
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import clptree


def count_others(agents: clptree.Agents, query: clptree.Query, survivors: int = 2**62) -> None:
    @agents.step(near=query)
    def look(me: clptree.Batch, near: clptree.Pairs) -> None:
        me.seen = near.count()
        me.die(me.id >= survivors)


def nearest(model: clptree.Model, spread: float, gap: float = 0) -> None:
    """Seekers are in a corner that is `spread` wide, and those that they seek a `gap` away."""
    space, places = clptree.Space((1000, 1000)), np.random.default_rng(1).uniform(0, spread, (2, 8000, 2))
    seekers = model.agents(8000, on=space, position=places[0], seen=0)
    count_others(seekers, model.agents(8000, on=space, position=places[1] + gap).nearest(1))


def tower(model: clptree.Model, sight: float) -> None:
    agents = model.agents(300_000, on=clptree.Space((550, 550)), sight=np.r_[sight, np.full(299_999, 1.5)], seen=0)
    count_others(agents, agents.within("sight"))


def crowd(model: clptree.Model, count: int) -> None:
    agents = model.agents(count, on=model.grid((1, 1)), seen=0)
    count_others(agents, agents.here())


def hub(model: clptree.Model, count: int) -> None:
    agents = model.agents(count)
    agents.step(lambda me: me.to(agents, 0).link())
    agents.step(lambda me: me.to(agents, 0).unlink())


def unread(model: clptree.Model, columns: int) -> None:
    agents = model.agents(300_000, on=clptree.Space((550, 550)), seen=0, columns={f"c{k}": 0.0 for k in range(columns)})
    count_others(agents, agents.within(1.5))


def grid(model: clptree.Model, layers: int) -> None:
    agents = model.agents(100, on=model.grid((5000, 5000), layers={f"l{k}": 0.0 for k in range(layers)}), seen=0)
    count_others(agents, agents.moore())


def kinds(model: clptree.Model, count: int) -> None:
    space = clptree.Space((1000, 1000))
    for agents in (model.agents(100, on=space, seen=0) for _ in range(count)):
        count_others(agents, agents.within(2))


def dying(model: clptree.Model, count: int) -> None:
    agents = model.agents(count, on=clptree.Space((550, 550)), seen=0)
    count_others(agents, agents.within(2), survivors=100)


#: By name, the model, its arguments for the hard input and for the ordinary one, and the ideal ratio.
CASES: dict[str, tuple[Callable[..., None], tuple[Any, ...], tuple[Any, ...], int]] = {
    "nearest in a hundredth of each axis": (nearest, (10,), (1000,), 1),
    "nearest far away": (nearest, (10, 990), (1000,), 1),
    "one tower sees a third": (tower, (180,), (1.5,), 1),
    "a crowd of 40,000 on one cell, over 4,000": (crowd, (40_000,), (4000,), 100),
    "300,000 link to a hub, over 30,000": (hub, (300_000,), (30_000,), 10),
    "fifteen unread columns": (unread, (15,), (0,), 1),
    "a grid of 25 million cells with a layer, over none": (grid, (1,), (0,), 1),
    "500 kinds, over 50": (kinds, (500,), (50,), 10),
    "300,000 have died down to 100": (dying, (300_000,), (100,), 1),
}


def measure(build: Callable[..., None], arguments: tuple[Any, ...]) -> tuple[float, float]:
    """The seconds of a step after the first, and the megabytes."""
    before, model = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, clptree.Model()
    build(model, *arguments)
    with model.start({"run.threads": 1}) as simulation:
        simulation.step()
        start = time.perf_counter()
        while (seconds := time.perf_counter() - start) < 0.3:
            simulation.step()
        return seconds / (simulation.steps_done - 1), (
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
        ) / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="CASE", help="run only the cases whose names have one of these")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    # A process for each run, so that it has a peak of its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, (build, *inputs, ideal) in CASES.items():
            if any(word in name for word in options.words or [""]):
                runs = [[pool.submit(measure, build, it).result() for it in inputs] for _ in range(options.rounds)]
                ratios = sorted(hard[0] / ordinary[0] for hard, ordinary in runs)
                spread = f"{statistics.median(ratios):.3g}x ({ratios[0]:.3g} to {ratios[-1]:.3g})"
                print(f"{name}: {spread}, ideally {ideal}x; {runs[0][0][1]:.0f} MB against {runs[0][1][1]:.0f}")


if __name__ == "__main__":
    main()
