"""A script for `test_ranks.py` to start under MPI: `on_ranks.py CASE FOLDER`. It prints JSON for each rank."""

import json
import os
import sys

import numpy as np
from mixed import mixed, society

import clptree

RANK = int(os.environ.get("OMPI_COMM_WORLD_RANK", 0))


def ring(seen):
    """No rank is given all of it."""

    def ages(random, rows):
        seen.append(rows.stop - rows.start)
        return np.arange(rows.start, rows.stop) + random.uniform()

    def pairs(random, rows):
        ends = np.arange(rows.start - 1, rows.stop)
        return np.column_stack([ends, ends + 1]) % 600

    model = clptree.Model()
    people = model.agents(600, on=clptree.Space((9, 9)), age=clptree.ByRows(ages), links=clptree.ByRows(pairs))

    @people.step(friends=people.linked(), near=people.within(0.5))
    def mix(me, friends, near):
        me.age = friends.mean(friends.age) + near.count()

    model.history(people.age, name="ages")
    return model


def run(_):
    seen, tree = [], {"balance.policy": "chaos", "run.threads": 1}
    summaries = [
        mixed(1).start(tree).run(3),
        mixed(2, True).start(tree | {"run.compile": False}).run(2),
        ring(seen).start().run(3),
        *(society(seed, seed == 3).start(tree).run(3) for seed in (2, 3, 4)),
    ]
    summaries.append(clptree.run(None, {"model": {"kind": "life", "side": 64}, "run.steps": 3}))
    return {"summaries": summaries, "rows": seen}


def sweep(folder):
    runs = clptree.sweep(society, seeds=3, steps=2, out=folder)
    simulation = society(1).start(logs=f"{folder}/logs")
    simulation.run(2)
    simulation.update("people", simulation.state("people")["id"][::7], hash=5)
    simulation.run(2)
    return {"digests": runs["digest"].tolist(), "seen": simulation.log("seen")["hash"].tolist()[::5]}


def outcome(simulation):
    digest, ages = simulation.run(2)["digest"], simulation.log("ages")["age"]
    return digest, simulation.state()["age"].sum(), len(ages), ages[::7].sum()


def save(folder):
    simulation = ring([]).start()
    simulation.run(2)
    simulation.save(folder)
    return outcome(simulation)


def resume(folder):
    return outcome(ring([]).start(resume=folder))


def save_with_files(folder):
    with ring([]).start(logs=f"{folder}/logs") as simulation:
        simulation.run(1)
        simulation.step()
        simulation.save(f"{folder}/saved")
        return outcome(simulation)


def resume_with_files(folder):
    return outcome(ring([]).start(resume=f"{folder}/saved", logs=f"{folder}/logs"))


def raise_in_a_rule(_):
    model = clptree.Model()

    @model.agents(600, x=0).step
    def pick_on_one(me):
        assert (me.id != 599).all(), "the last one"

    model.start().run(1)


def raise_in_the_script(_):
    simulation = ring([]).start()
    assert RANK != 1, "only here"
    simulation.run(1)


def other_links(_):
    model = clptree.Model()
    model.agents(9, links=[(0, RANK + 1)])
    model.start()


if __name__ == "__main__":
    lines = [json.dumps(globals()[sys.argv[1]](sys.argv[2]))]
    if "OMPI_COMM_WORLD_RANK" in os.environ:
        from mpi4py import MPI

        # `mpirun` would mix the long lines of several ranks.
        lines = MPI.COMM_WORLD.gather(lines[0]) or []
    sys.stdout.writelines(f"{line}\n" for line in lines)
