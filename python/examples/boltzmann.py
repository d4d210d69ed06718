"""Boltzmann's wealth: people wander, and each who has a coin gives one to somebody in the same cell."""

import numpy as np

import clptree
from clptree import Batch, Pairs


def boltzmann(count: int = 100, side: int = 10, seed: int = 1) -> clptree.Model:
    model = clptree.Model(seed=seed)
    town = model.grid((side, side))
    people = model.agents(count, on=town, wealth=1)

    @people.step(cells=town.moore(), near=people.moore(), turns=True)
    def wander_and_give(me: Batch, cells: Pairs, near: Pairs) -> None:
        cell = cells.pick()
        me.move_to(cell)
        other = near[(near.meets(cell) > 0) & near.mine(me.wealth > 0)].pick()
        me.wealth -= other.count()
        other.add("wealth", 1)

    model.count("broke", people.wealth == 0)
    return model


def gini(wealth: np.typing.NDArray[np.int64]) -> float:
    """0 if all have the same, and nearly 1 if one has all."""
    return float(abs(wealth[:, None] - wealth).mean() / (2 * wealth.mean()))


if __name__ == "__main__":
    simulation = boltzmann().start()
    simulation.run(100)
    print("the Gini coefficient:", gini(simulation.state()["wealth"]))
