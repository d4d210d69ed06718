"""Measures the example epidemic: its speed beside NumPy and Covasim, its memory, and its traffic on two MPI ranks.

    python benches/python_epidemic.py speed [--rounds N]
    python benches/python_epidemic.py memory
    mpirun -n 2 python benches/python_epidemic.py traffic

The first needs `covasim`, and the last `mpi4py`.
"""

import argparse
import resource
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import clptree

sys.path.append(str(Path(__file__).parents[1] / "python/examples"))
from epidemic import epidemic

DAYS = 90
Town = dict[str, Any]


def town(size: int) -> Town:
    """Households of 2.5 on average, and workplaces of 20 in districts of 2,000. People are numbered at random."""
    random = np.random.default_rng(1)
    age, home = random.integers(85, size=size), np.sort(random.integers(size * 2 // 5, size=size))
    workers = np.flatnonzero((age >= 6) & (age < 65))
    workers = workers[np.argsort(workers // 2000 + random.random(len(workers)))]
    own = np.arange(len(workers)).repeat(4)
    other = np.minimum(own - own % 20 + (own + random.integers(1, 20, len(own))) % 20, len(workers) - 1)
    numbers = random.permutation(size)
    work, order = numbers[workers[np.column_stack([own, other])[own != other]]], np.argsort(numbers)
    return {"age": age[order], "home": home[order], "work": work, "weight": random.gamma(2, 0.5, len(work))}


def numpy_seconds(people: Town) -> tuple[float, int]:
    """The same model, visiting only the infectious. Also the number of its cases."""
    import scipy.sparse

    size, random = len(people["age"]), np.random.default_rng(1)
    member = scipy.sparse.csr_array((np.ones(size), (np.arange(size), people["home"])))
    ends = np.concatenate([people["work"], people["work"][:, ::-1]]).T
    colleagues = scipy.sparse.csr_array((0.018 * np.tile(people["weight"], 2), ends), (size, size))
    contacts = scipy.sparse.csr_array(0.09 * member @ member.T + colleagues)
    oldest, risk = np.argsort(-people["age"], kind="stable"), np.ones(size)
    first, over, source = np.full((3, size), -1)
    start, new = time.perf_counter(), np.arange(0, size, 1000)
    for day in range(DAYS):
        risk[new] = 0
        first[new] = max(day - 1, 0) + np.maximum(np.rint(random.lognormal(1.45, 0.32, len(new))), 1)
        over[new] = first[new] + np.ceil(random.gamma(4, 2, len(new)))
        if day >= 30:
            risk[oldest[size // 100 * (day - 30) :][: size // 100]] *= 0.2
        ill = np.flatnonzero((first <= day) & (day < over))
        met = contacts[ill]
        targets = np.concatenate([met.indices, random.integers(size, size=4 * len(ill))])
        sources = np.concatenate([ill.repeat(np.diff(met.indptr)), ill.repeat(4)])
        chances = np.concatenate([met.data, np.full(4 * len(ill), 0.045)]) * risk[targets]
        hits = random.permutation(np.flatnonzero(random.random(len(targets)) < chances))
        source[targets[hits]], new = sources[hits], np.unique(targets[hits])
    return time.perf_counter() - start, int((first >= 0).sum())


def covasim_seconds(size: int) -> float:
    """Its own disease, which has more stages, on its hybrid population."""
    import covasim

    theirs = covasim.Sim(pop_size=size, pop_type="hybrid", pop_infected=size // 1000, n_days=DAYS, verbose=0)
    theirs.initialize()
    start = time.perf_counter()
    theirs.run()
    return time.perf_counter() - start


def ours(people: Town, settings: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """The summary, and the number of cases."""
    model, cases = epidemic(people, settings)
    with model.start() as simulation:
        return simulation.run(DAYS, progress=False), len(simulation.log(cases)["id"])


def speed(rounds: int, size: int = 200_000) -> None:
    people, ratios = town(size), dict[str, list[float]](NumPy=[], Covasim=[])
    covasim_seconds(1000)
    for _ in range(rounds):
        (summary, cases), (seconds, expected) = ours(people, {"run.threads": 1}), numpy_seconds(people)
        assert abs(cases / expected - 1) < 0.05, (cases, expected)
        ratios["NumPy"].append(seconds / summary["seconds"])
        ratios["Covasim"].append(covasim_seconds(size) / summary["seconds"])
    for name, own in ratios.items():
        print(f"over {name}: {statistics.median(own):.3g}x ({min(own):.3g} to {max(own):.3g})")


def memory(size: int = 10_000_000) -> None:
    def resident() -> float:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e9

    simulation = epidemic(town(size))[0].start()
    seconds = simulation.run(DAYS, progress=False)["seconds"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"{size:,} people: {seconds:.0f} s; {resident():.2f} GB at the end, and {peak:.2f} GB at the peak")


def traffic(size: int = 200_000) -> None:
    people = town(size)
    mixed = people | {"home": np.random.default_rng(2).permutation(size)[people["home"]]}
    for policy, own, which in (("hash", people, ""), ("auto", people, ""), ("auto", mixed, ", households mixed up")):
        summary, _ = ours(own, {"run.threads": 1, "balance.policy": policy})
        if clptree.rank() == 0:
            print(f"{policy}{which}: {summary['proxy_updates']:,} copies of agents sent, in {summary['seconds']:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["speed", "memory", "traffic"])
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    speed(options.rounds) if options.what == "speed" else memory() if options.what == "memory" else traffic()
