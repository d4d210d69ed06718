"""An epidemic on a network: each infected node may infect each neighbour, until it recovers for good."""

import numpy as np

import clptree

SUSCEPTIBLE, INFECTED, RECOVERED = range(3)


def sir(links: clptree.Links, chance: float = 0.1, days: int = 4, seed: int = 1) -> clptree.Model:
    model = clptree.Model(seed=seed)
    first = np.arange(len(links.nodes)) == 0
    people = model.agents(links=links, state=np.where(first, INFECTED, SUSCEPTIBLE), days_ill=0)

    @people.step(contacts=people.linked())
    def spread(me: clptree.Batch, contacts: clptree.Pairs) -> None:
        is_caught = contacts.any((contacts.state == INFECTED) & contacts.random.chance(chance))
        me.days_ill += me.state == INFECTED
        me.state[me.days_ill == days] = RECOVERED
        me.state[is_caught & (me.state == SUSCEPTIBLE)] = INFECTED

    model.count("susceptible", people.state == SUSCEPTIBLE)
    model.stop_when(model.count("infected", people.state == INFECTED) == 0)
    model.count("recovered", people.state == RECOVERED)
    return model


if __name__ == "__main__":
    print(sir(clptree.small_world(10_000, 4, 0.1)).start().run(1000)["totals"])
