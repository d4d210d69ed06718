"""Commuters who take the quickest way as the traffic is now, on roads that slow down as they fill."""

from typing import Any

import numpy as np

import clptree
from clptree import Batch, Pairs


def commuters(graph: Any, homes: list[Any], workplaces: list[Any], seed: int = 1) -> clptree.Model:
    """Each edge of the networkx `graph` has its `minutes` when empty, and the `capacity` at which they double."""
    model = clptree.Model(seed=seed)
    roads = model.roads(graph, cars=0, duration=0.0)
    leaving = np.arange(len(homes)) % 30
    cars = model.agents(
        len(homes), name="cars", node=roads.nodes(homes), goal=roads.nodes(workplaces), road=-1, due=leaving, arrived=-1
    )

    @roads.assess(drivers=cars.with_same("road", mine="id"))
    def fill(me: Batch, drivers: Pairs) -> None:
        me.cars = drivers.count()
        me.duration = me.minutes * (1 + (me.cars / me.capacity) ** 2)

    @cars.step(where=cars.due > 0)
    def drive(me: Batch) -> None:
        me.due -= 1

    @cars.step(where=(cars.due == 0) & (cars.arrived < 0), way=roads.toward("goal", at="node", cost="duration"))
    def turn(me: Batch, way: Pairs) -> None:
        me.arrived = np.where(way.any(), -1, me.steps_done)
        me.road, me.node = way.first(way.id, -1), way.first(way.target, me.node)
        me.due = np.ceil(way.sum(way.duration)).astype(int)

    model.stop_when(model.count("travelling", cars.arrived < 0) == 0)
    model.mean("minute of arrival", cars.arrived, where=cars.arrived >= 0)
    return model


if __name__ == "__main__":
    import networkx

    city = networkx.grid_2d_graph(20, 20)
    networkx.set_edge_attributes(city, {edge: {"minutes": 2.0, "capacity": 40} for edge in city.edges})
    print(commuters(city, list(city) * 25, [(10, 10), (3, 15)] * 5000).start().run()["totals"])
