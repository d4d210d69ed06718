"""Mesa's own flock keeps its agents, its rules and its loop, and clptree finds the neighbours. It needs `mesa`."""

from typing import Any

import numpy as np
from mesa.examples.basic.boid_flockers.agents import Boid
from mesa.examples.basic.boid_flockers.model import BoidFlockers
from numpy.typing import NDArray

import clptree


class GuidedBoid(Boid):  # type: ignore[misc]
    """It looks only at the boids that clptree has found, where Mesa's would look at all."""

    candidates: NDArray[np.int64]

    def get_neighbors_in_radius(self, radius: float = 1) -> tuple[list[Any], NDArray[np.float64]]:
        others = [self.model.boids[row] for row in self.candidates]
        distances = self.space.calculate_distances(self.position, others)[0] if others else np.empty(0)
        is_near = distances <= radius
        return [other for other, near in zip(others, is_near, strict=True) if near], distances[is_near]


class GuidedFlockers(BoidFlockers):  # type: ignore[misc]
    """It takes the arguments of Mesa's model, and has the same result to the bit."""

    def __init__(self, vision: float = 10, speed: float = 1, **others: Any) -> None:
        super().__init__(vision=vision, speed=speed, **others)
        self.boids = list(self.agents)
        for boid in self.boids:
            boid.__class__ = GuidedBoid
        model, sky = clptree.Model(), clptree.Space(self.space.size, wrap=True)
        shared = model.agents(len(self.boids), on=sky, position=self.space.agent_positions)
        # Mesa's boids move one after another, so one may come into view before another has its turn.
        self.host = shared.attach(near=shared.within(vision + 1.5 * speed))
        self.simulation = model.start()

    def step(self) -> None:
        with self.simulation.turn(self.host) as (me, near):
            for boid, ids in zip(self.boids, near.split(near.id), strict=True):
                boid.candidates = np.sort(ids)
            super().step()
            me.position = self.space.agent_positions


if __name__ == "__main__":
    ours, theirs = (
        kind(population_size=2000, width=450, height=450, seed=1) for kind in (GuidedFlockers, BoidFlockers)
    )
    for _ in range(10):
        ours.step()
        theirs.step()
    print("the same as Mesa's own:", np.array_equal(ours.space.agent_positions, theirs.space.agent_positions))
