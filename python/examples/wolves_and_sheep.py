"""Sheep eat grass and flee from wolves, wolves eat sheep, and both breed and starve."""

from functools import partial

import numpy as np

import clptree
from clptree import Batch, Pairs


def live(me: Batch, gain: float, fertility: float) -> None:
    me.energy += gain * me.ate - 1
    me.ate = False
    me.die(me.energy < 0)
    breeds = (me.energy >= 0) & me.random.chance(fertility)
    me.energy[breeds] /= 2
    me.spawn(breeds)


def wolves_and_sheep(
    side: int = 50, herd: int = 600, pack: int = 300, regrowth: int = 30, seed: int = 1, turns: int | bool = 1
) -> clptree.Model:
    model = clptree.Model(seed=seed)
    wait = model.random(side * side).integers(regrowth) * model.random(side * side).chance(0.5)
    field = model.grid((side, side), wrap=True, grass=wait.reshape(side, side) == 0, wait=wait.reshape(side, side))
    sheep = model.agents(herd, on=field, name="sheep", energy=lambda random: random.uniform(0, 8), ate=False)
    wolves = model.agents(pack, on=field, name="wolves", energy=lambda random: random.uniform(0, 40), ate=False)

    @sheep.step(cells=field.von_neumann(centre=True), danger=wolves.von_neumann(), claims=True, turns=turns)
    def graze(me: Batch, cells: Pairs, danger: Pairs) -> None:
        # A safe cell with grass is best, then any safe one, and then staying put.
        cell = cells.best(np.where(cells.distance == 0, 1, (cells.meets(danger) == 0) * (2 + cells.grass)))
        me.move_to(cell)
        cell.take("grass", into="ate")

    sheep.step(partial(live, gain=4, fertility=0.04))

    @wolves.step(cells=field.von_neumann(), prey=sheep.von_neumann(), claims=True, turns=turns)
    def hunt(me: Batch, cells: Pairs, prey: Pairs) -> None:
        cell = cells.best(cells.meets(prey) > 0)
        me.move_to(cell)
        prey[prey.meets(cell) > 0].pick().remove(into="ate")

    wolves.step(partial(live, gain=20, fertility=0.05))

    @field.step
    def grow(cell: Batch) -> None:
        cell.wait = np.where(cell.grass, 0, np.where(cell.wait == 0, regrowth, cell.wait) - 1)
        cell.grass = cell.wait == 0

    model.count("sheep", sheep)
    model.count("wolves", wolves)
    model.count("grass", field.grass)
    return model


if __name__ == "__main__":
    simulation = wolves_and_sheep().start()
    print(simulation.run(100)["totals"])
