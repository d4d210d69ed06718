"""Conway's Life on a torus."""

import clptree


def life(side: int = 200, density: float = 0.3, seed: int = 1) -> clptree.Model:
    model = clptree.Model(seed=seed)
    board = model.grid((side, side), wrap=True, alive=lambda random: random.chance(density))

    @board.step(around=board.moore())
    def live(cell: clptree.Batch, around: clptree.Pairs) -> None:
        neighbours = around.count(around.alive)
        cell.alive = (neighbours == 3) | (cell.alive & (neighbours == 2))

    model.count("alive", board.alive)
    return model


if __name__ == "__main__":
    print(life().start().run(100)["totals"])
