"""Times compiled rules against the loops that a modeller would write in Numba, and an epidemic against Starsim.

    python benches/python_compiled.py [--rounds N] [--agents N] [CASE]...

It needs the package, `numba` and `starsim`. Each figure is our speed over the peer's: the median and the range.
"""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import starsim

import clptree
from clptree import Batch, Pairs

sys.path.append(str(Path(__file__).parents[1] / "python/examples"))
from sir import sir

STEPS = 30
#: A model, and one step of its peer, which gives the array that the model's total is the sum of.
Case = tuple[clptree.Model, Callable[[], Any]]


def arithmetic(count: int) -> Case:
    """Each body gains by what it eats, and burns more once it is heavy."""
    mass, food = np.random.default_rng(1).uniform(0, 3, (2, count))
    model = clptree.Model()
    bodies = model.agents(count, mass=mass, food=food)

    @bodies.step
    def digest(me: Batch) -> None:
        fed = 0.97 * me.mass + me.food
        me.mass = fed - np.where(fed > 5, 0.2 * (fed - 5), 0)

    @numba.njit
    def loop(mass: Any, food: Any) -> None:
        for at in range(count):
            fed = 0.97 * mass[at] + food[at]
            mass[at] = fed - (0.2 * (fed - 5) if fed > 5 else 0)

    model.sum("mass", bodies.mass)
    return model, lambda: loop(mass, food) or mass


def contagion(count: int) -> Case:
    """A node of a small world follows a fashion for good once a quarter of its neighbours do."""
    model, follows = clptree.Model(), np.random.default_rng(1).random(count) < 0.03
    people = model.agents(links=clptree.small_world(count, 5, 0.1), follows=follows)

    @people.step(friends=people.linked())
    def imitate(me: Batch, friends: Pairs) -> None:
        me.follows |= 4 * friends.count(friends.follows) >= friends.count()

    @numba.njit
    def loop(follows: Any, starts: Any, others: Any) -> None:
        old = follows.copy()
        for at in range(count):
            followers = 0
            for other in others[starts[at] : starts[at + 1]]:
                followers += old[other]
            follows[at] |= 4 * followers >= starts[at + 1] - starts[at]

    links = model.start().links()
    ends, others = np.concatenate([links, links[:, ::-1]]).T
    order = np.lexsort((others, ends))
    starts, others = ends[order].searchsorted(np.arange(count + 1)), others[order].astype(np.int32)
    model.count("follows", people.follows)
    return model, lambda: loop(follows, starts, others) or follows


def diffusion(count: int) -> Case:
    """A scent spreads on a torus."""
    side = math.isqrt(count)
    model, scent = clptree.Model(), np.random.default_rng(1).random((side, side))
    field = model.grid((side, side), wrap=True, scent=scent)

    @field.step(around=field.von_neumann())
    def spread(cell: Batch, around: Pairs) -> None:
        cell.scent = 0.5 * cell.scent + 0.12 * around.sum(around.scent)

    @numba.njit
    def loop(scent: Any) -> None:
        old = scent.copy()
        for x in range(side):
            west, own, east = old[x - 1], old[x], old[(x + 1) % side]
            for y in range(side):
                scent[x, y] = 0.5 * own[y] + 0.12 * (west[y] + east[y] + own[y - 1] + own[y + 1 - side])

    model.sum("scent", field.scent)
    return model, lambda: loop(scent) or scent


def crowding(count: int) -> Case:
    """Each drifts on a torus, the slower the more of about twelve others it has within a distance of 1."""
    side, random = math.isqrt(count // 4), np.random.default_rng(1)
    places, drift, seen = random.uniform(0, side, (count, 2)), random.normal(size=(count, 2)), np.zeros(count, int)
    model = clptree.Model()
    people = model.agents(count, on=clptree.Space((side, side), wrap=True), position=places, drift=drift, seen=0)

    @people.step(near=people.within(1))
    def push(me: Batch, near: Pairs) -> None:
        me.seen = near.count()
        me.position += me.drift / (me.seen[:, None] + 2)

    @numba.njit
    def loop(places: Any, drift: Any, seen: Any) -> None:
        cells = places[:, 0].astype(np.int64) * side + places[:, 1].astype(np.int64)
        starts, order = np.zeros(side * side + 2, np.int64), np.empty(count, np.int64)
        starts[2:] = np.bincount(cells, minlength=side * side).cumsum()
        for at in range(count):
            order[starts[cells[at] + 1]] = at
            starts[cells[at] + 1] += 1
        old = places[order]
        for place, own in enumerate(order):
            (x, y), others = old[place], -1
            for column in range(int(x) - 1, int(x) + 2):
                for row in range(int(y) - 1, int(y) + 2):
                    cell = column % side * side + row % side
                    for other in range(starts[cell], starts[cell + 1]):
                        dx, dy = abs(old[other, 0] - x), abs(old[other, 1] - y)
                        others += min(dx, side - dx) ** 2 + min(dy, side - dy) ** 2 <= 1
            seen[own] = others
            places[own, 0], places[own, 1] = (
                (x + drift[own, 0] / (others + 2)) % side,
                (y + drift[own, 1] / (others + 2)) % side,
            )

    model.sum("seen", people.seen)
    return model, lambda: loop(places, drift, seen) or seen


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def ours(model: clptree.Model, threads: int = 1) -> tuple[float, dict[str, Any]]:
    """The seconds of the steps after the first, which traces the rules, and the summary."""
    with model.start({"run.threads": threads}) as simulation:
        simulation.run(1)
        return timed(lambda: simulation.run(STEPS, progress=False))


def over_numba(case: Case) -> float:
    model, step = case
    step()
    seconds, summary = ours(model)
    theirs, states = timed(lambda: [step() for _ in range(STEPS)])
    assert math.isclose(next(iter(summary["totals"].values())), np.sum(states[-1]), rel_tol=1e-6)
    return theirs / seconds


def of_two_cores(model: clptree.Model) -> float:
    return ours(model)[0] / ours(model, threads=2)[0] / 2


def over_starsim(count: int) -> float:
    """An epidemic on a fixed network with ten links a node. Each side has its own disease."""
    disease, network = starsim.SIR(beta=starsim.perday(0.05), p_death=0), starsim.StaticNet(n_contacts=10)
    theirs = starsim.Sim(
        n_agents=count, diseases=disease, networks=network, dur=starsim.days(STEPS), dt=starsim.days(1), verbose=0
    )
    theirs.init()
    return timed(theirs.run)[0] / (STEPS + 1) / (ours(sir(clptree.erdos_renyi(count, 10 / count), 0.3))[0] / STEPS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", metavar="CASE", help="run only the cases whose names have one of these")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--agents", type=int, default=500_000)
    options = parser.parse_args()
    figures: dict[str, Callable[..., float]] = {"epidemic over Starsim": lambda: over_starsim(options.agents // 5)}
    for make in (arithmetic, contagion, diffusion, crowding):
        figures[f"{make.__name__} over Numba"] = lambda make=make: over_numba(make(options.agents))
        figures[f"{make.__name__} of two cores"] = lambda make=make: of_two_cores(make(options.agents)[0])
    for name, figure in figures.items():
        if any(word in name for word in options.words or [""]):
            ratios = sorted(figure() for _ in range(options.rounds))
            print(f"{name}: {statistics.median(ratios):.3g}x ({ratios[0]:.3g} to {ratios[-1]:.3g})")


if __name__ == "__main__":
    main()
