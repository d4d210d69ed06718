"""Sugarscape with trade, after Epstein and Axtell: people harvest sugar and spice, and barter while both sides gain."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import clptree
from clptree import Batch, Pairs

Array = NDArray[Any]
FARTHEST = 5


def two_hills(side: int = 50) -> Array:
    """The most sugar that each cell can have, from 0 to 4."""
    x, y = np.mgrid[:side, :side] / side
    distance = np.minimum(np.hypot(x - 0.25, y - 0.75), np.hypot(x - 0.75, y - 0.25))
    return np.clip(np.ceil(4 - 10 * distance), 0, 4)  # type: ignore[no-any-return]


def welfare(goods: Array, needs: Array) -> Array:
    """The logarithm of Cobb and Douglas's welfare, times the sum of the needs. It is minus infinity with no goods."""
    with np.errstate(divide="ignore"):
        return (needs * np.log(np.maximum(goods, 0))).sum(axis=1)  # type: ignore[no-any-return]


def worth(goods: Array, needs: Array) -> Array:
    """How much spice a unit of sugar is worth to each."""
    return goods[:, 1] * needs[:, 0] / np.maximum(goods[:, 0] * needs[:, 1], 1e-9)  # type: ignore[no-any-return]


def sugarscape(count: int = 200, sugar: Array | None = None, seed: int = 1) -> clptree.Model:
    """Goods, needs and crops have two components: sugar and spice."""
    model, sugar = clptree.Model(seed=seed), two_hills() if sugar is None else sugar
    fertility = np.stack([sugar, sugar[:, ::-1]], axis=-1).astype(float)
    land = model.grid(sugar.shape, fertility=fertility, crop=fertility)
    people = model.agents(
        count,
        on=land,
        goods=lambda random: random.integers(25, 51, size=2) * 1.0,
        needs=lambda random: random.integers(1, 6, size=2) * 1.0,
        vision=lambda random: random.integers(1, FARTHEST + 1),
        partner=0,
        trades=0,
    )

    @land.step
    def grow(cell: Batch) -> None:
        cell.crop = np.minimum(cell.crop + 1, cell.fertility)

    @people.step(cells=land.von_neumann(FARTHEST), others=people.von_neumann("vision"), turns=True)
    def harvest(me: Batch, cells: Pairs, others: Pairs) -> None:
        seen = cells[abs(cells.offset).sum(axis=1) <= cells.mine(me.vision)]
        free = seen[seen.meets(others) == 0]
        score = welfare(free.mine(me.goods) + free.crop, free.mine(me.needs))
        richest = free[score == free.mine(free.max(score))]
        cell = richest.best(-richest.distance)
        me.move_to(cell)
        cell.add("crop", -cell.crop)
        me.goods += cell.sum(cell.crop) - me.needs
        me.die((me.goods <= 0).any(axis=1))
        me.partner = me.trades = 0

    @people.step(near=people.von_neumann("vision"), turns=True)
    def trade(me: Batch, near: Pairs) -> None:
        # Each goes through its neighbours in order of id, and stays with one for as long as a trade suits both.
        near = near[near.id >= near.mine(me.partner)]
        goods, needs = near.mine(me.goods), near.mine(me.needs)
        mine, theirs = worth(goods, needs), worth(near.goods, near.needs)
        price, buys_sugar = np.sqrt(mine * theirs), np.sign(mine - theirs)
        lot = np.column_stack([np.maximum(np.floor(1 / price), 1), -np.maximum(np.floor(price), 1)])
        gain = lot * buys_sugar[:, None]
        is_deal = (
            (welfare(goods + gain, needs) > welfare(goods, needs))
            & (welfare(near.goods - gain, near.needs) > welfare(near.goods, near.needs))
            & (np.sign(worth(goods + gain, needs) - worth(near.goods - gain, near.needs)) == buys_sugar)
        )
        is_first = near.id == near.mine(near.min(near.id, where=is_deal))
        partner, bought = near[is_first], near.sum(gain, where=is_first)
        me.goods += bought
        partner.add("goods", partner.mine(-bought))
        me.partner = partner.first(partner.id, 0)
        me.trades += partner.count()
        me.act_again(partner.any())

    model.count("people", people)
    model.sum("trades", people.trades)
    return model


if __name__ == "__main__":
    print(sugarscape().start().run(100)["totals"])
