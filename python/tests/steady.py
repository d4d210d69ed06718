"""A model whose result depends on no random number and on no order, so that it is the same in every release.

The checkpoints `fixtures/steady-*` were written by the release of format 2, with `checkpoint.every = 1`.
"""

import numpy as np

import clptree


def steady(has_links):
    model = clptree.Model()
    field = model.grid((70, 5), wrap=True, one_per_cell=True, grass=np.arange(350).reshape(70, 5) % 4)
    places, ring = [(3 * k, k % 5) for k in range(22)], [(k, (k + 1) % 22) for k in range(22)]
    columns = {"number": np.arange(22), "food": 0, "acts": 0, "heard": 0}
    sheep = model.agents(22, on=field, position=places, links=ring if has_links else None, **columns)
    wolves = model.agents(1, on=field, position=[(67, 3)], name="wolves", meals=0)

    @sheep.step(cell=field.here(), claims=True, turns=2 if has_links else 1)
    def graze(me, cell):
        cell.take("grass", into="food")
        me.acts += 1
        me.position += (1, 0)
        me.spawn(
            (me.number == 5) & (me.steps_done == 2),
            position=me.position + np.array([0, 1]),
            number=99,
            linked=has_links,
        )

    @wolves.step(prey=sheep.within(30), claims=True)
    def hunt(me, prey):
        prey[prey.number == me.steps_done].remove(into="meals")

    if has_links:
        news = model.mail(sheep, amount=int)

        @sheep.assess(friends=sheep.linked(), inbox=news)
        def talk(me, friends, inbox):
            me.heard += inbox.sum(inbox.amount)
            friends.send(news, amount=friends.mine(me.food), delay=friends.number % 3)

    model.sum("grass", field.grass)
    return model, [field, sheep, wolves]


def outcome(simulation, kinds):
    """All but the ids of newborns, which releases number differently."""
    states = [dict(simulation.state(kind), id=None) for kind in kinds]
    return [*states, dict(simulation.series()), np.minimum(simulation.links(), 999)]
