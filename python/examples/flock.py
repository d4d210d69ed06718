"""Birds on a torus that steer by those they see. It prints the run's summary as JSON."""

import argparse
import csv
import json
import tomllib
from typing import Any

import numpy as np
from numpy.typing import NDArray

import clptree


def flock(
    birds: int | NDArray[np.float64] = 1000, side: float = 100, vision: float = 10, seed: int = 1
) -> clptree.Model:
    """`birds` is their number, or has a row of x, y, vx and vy for each."""
    model, sky = clptree.Model(seed=seed), clptree.Space((side, side), wrap=True)
    if isinstance(birds, int):
        flock = model.agents(birds, on=sky, heading=lambda random: random.direction())
    else:
        flock = model.agents(len(birds), on=sky, position=birds[:, :2], heading=birds[:, 2:])

    @flock.step(near=flock.within(vision))
    def fly(me: clptree.Batch, near: clptree.Pairs) -> None:
        too_close = near.sum(near.offset, where=near.distance < 1)
        turn = 0.03 * near.sum(near.offset) - 0.015 * too_close + 0.05 * near.sum(near.heading)
        heading = me.heading + turn / np.maximum(near.count(), 1)[:, None]
        length = np.sqrt((heading * heading).sum(axis=1, keepdims=True))
        np.divide(heading, length, out=me.heading, where=length > 0)
        me.position += me.heading

    return model


def setting(text: str) -> tuple[str, Any]:
    """A dotted key and a TOML value, in which a bare word is a string."""
    key, value = text.split("=", 1)
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def read_birds(path: str) -> tuple[list[int], NDArray[np.float64]]:
    """The ids in a plain CSV in ascending order, and x, y, vx and vy for each."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        lines = csv.DictReader(file, restval="", skipinitialspace=True)
        try:
            rows = sorted((int(row["id"]), [float(row[name]) for name in ("x", "y", "vx", "vy")]) for row in lines)
        except (KeyError, ValueError) as flaw:
            raise SystemExit(f"{path}:{lines.line_num}: needs numbers under id,x,y,vx,vy: {flaw!r}") from None
    return [key for key, _ in rows], np.array([bird for _, bird in rows]).reshape(-1, 4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", nargs="?", help="a CSV with the columns id, x, y, vx and vy; by default random birds")
    parser.add_argument("--side", type=float, default=100)
    parser.add_argument("--vision", type=float, default=10)
    parser.add_argument("--ticks", type=int, default=100)
    parser.add_argument("--state-out", metavar="FILE", help="write the birds' final state, in the same columns")
    parser.add_argument("--set", type=setting, action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()

    settings, ids, birds = dict(options.set), list(range(1000)), None
    if options.start:
        ids, birds = read_birds(options.start)
    model = flock(1000 if birds is None else birds, options.side, options.vision, settings.get("run.seed", 1))
    simulation = model.start(settings)
    print(json.dumps(simulation.run(options.ticks)))
    if options.state_out:
        state = simulation.state()
        lines = zip(ids, *state["position"].T.tolist(), *state["heading"].T.tolist(), strict=True)
        with open(options.state_out, "w") as file:
            file.writelines(["id,x,y,vx,vy\n", *(",".join(map(str, line)) + "\n" for line in lines)])


if __name__ == "__main__":
    main()
