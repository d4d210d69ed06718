"""Schelling's segregation: those with too few neighbours of their own kind move to a random empty cell."""

import numpy as np

import clptree


def schelling(
    side: int = 50, density: float = 0.8, homophily: float = 0.4, seed: int = 1, turns: bool = False
) -> clptree.Model:
    model = clptree.Model(seed=seed)
    town = model.grid((side, side), one_per_cell=True)
    people = model.agents(int(density * side * side), on=town, kind=lambda random: random.chance(0.5), happy=False)

    @people.step(turns=turns)
    def move(me: clptree.Batch) -> None:
        me.move_to_empty(~me.happy)

    @people.assess(near=people.moore())
    def judge(me: clptree.Batch, near: clptree.Pairs) -> None:
        neighbours, of_one_kind = near.count(), near.count(near.kind)
        similar = np.where(me.kind, of_one_kind, neighbours - of_one_kind)
        me.happy = similar / np.maximum(neighbours, 1) >= homophily

    model.count("happy", people.happy)
    model.stop_when(model.count("unhappy", ~people.happy) == 0)
    return model


if __name__ == "__main__":
    simulation = schelling().start()
    simulation.run(50)
    print("happy, step by step:", simulation.series()["happy"])
