"""Trees on which a model must have one result."""

ALONE = {"run.threads": 1, "balance.max_clps": 1}
CHAOS = {"run.threads": 2, "balance.policy": "chaos"}
TREES = [ALONE, {}, CHAOS, CHAOS | {"run.sync": "optimistic"}]


def run_everywhere(model, steps):
    """Returns the simulation on the last of the trees."""
    simulations = [model.start(tree) for tree in TREES]
    assert len({simulation.run(steps)["digest"] for simulation in simulations}) == 1
    return simulations[-1]
