"""What rules do to others, on any tree."""

import numpy as np
import pytest
from trees import run_everywhere

import clptree


def test_what_is_added_is_never_lost():
    model = clptree.Model()
    ground = model.grid((40, 40), wrap=True, trail=0)
    people = model.agents(500, on=ground, wealth=1, pushed=(0.0, 0.0))

    @people.step
    def give(me):
        has = me.wealth > 0
        me.wealth -= has
        me.to(people, me.random.integers(500), where=has).add("wealth", 1)
        me.to(people, 0).add("pushed", (1, 0.5))
        me.to(ground, me.position + 1).add(ground.trail, 2)

    wealth, trail = model.sum("wealth", people.wealth), model.sum("trail", ground.trail)
    simulation = run_everywhere(model, 10)
    assert simulation.series()[wealth.name].tolist() == [500] * 11
    assert simulation.series()[trail.name].tolist() == list(range(0, 11_000, 1000))
    assert simulation.state()["pushed"][0].tolist() == [5000, 2500]


def test_a_stock_has_as_many_winners_as_it_allows():
    model = clptree.Model()
    field = model.grid((50, 2), food=7)
    shops = model.agents(1, stock=2.5)
    people = model.agents(400, on=field, position=np.c_[np.arange(400) % 50, [1] * 400], eaten=0, bought=0.0)

    @people.step(cell=field.here(), claims=True)
    def shop(me, cell):
        cell.take("food", 2, into="eaten")
        me.to(shops, 0).take("stock", into="bought")

    simulation = run_everywhere(model, 1)
    state = simulation.state(people)
    assert simulation.state(field)["food"].tolist() == [[7, 1]] * 50
    assert np.bincount(state["position"][:, 0], state["eaten"]).tolist() == [6] * 50
    assert sorted(state["bought"])[-2:] == [0, 2.5]
    assert len(set(np.flatnonzero(state["eaten"]) // 50)) == 8, "no id is favoured"


def test_what_is_done_to_an_agent_follows_it_to_another_tile():
    model = clptree.Model()
    people = model.agents(3000, on=model.grid((70, 70), wrap=True), coins=5)

    @people.step(near=people.moore(), claims=True)
    def trade(me, near):
        me.position = me.random.integers(70, size=2)
        me.coins -= near.count()
        near.add("coins", 1)
        near.pick().take("coins", 1, into="coins")

    model.sum("coins", people.coins)
    simulation = run_everywhere(model, 5)
    assert simulation.series()["coins"].tolist() == [15_000] * 6
    assert simulation.state()["id"].tolist() == list(range(3000))


def test_a_claim_and_a_removal_have_one_winner():
    model = clptree.Model()
    houses, sheep = model.agents(3, owner=[-1, -1, 99]), model.agents(2)
    people = model.agents(60, housed=False, meals=0)

    @people.step(claims=True)
    def compete(me):
        me.to(houses, me.id % 3).claim("owner", into="housed")
        me.to(sheep, 3 + me.id % 2).remove(into="meals")

    simulation = run_everywhere(model, 3)
    state, owners = simulation.state(people), simulation.state(houses)["owner"]
    assert sorted(owners[:2]) == state["id"][state["housed"]].tolist()
    assert owners[2] == 99
    assert (state["meals"].sum(), len(state["id"]), len(simulation.state(sheep)["id"])) == (2, 60, 0)


def test_letters_wait_for_their_rule_and_are_read_once():
    model = clptree.Model()
    people = model.agents(50, got=0.0, answers=0, sender=-1)
    gifts, thanks = model.mail(people, size=(float, float)), model.mail(people)

    @people.step(inbox=gifts, notes=thanks)
    def read(me, inbox, notes):
        me.got += inbox.sum(inbox.size[:, 1])
        me.answers += notes.count()
        me.sender = inbox.first(inbox.id, me.sender)
        inbox.send(thanks, delay=1)

    @people.step
    def write(me):
        me.to(people, (me.id + 1) % 50).send(gifts, size=np.c_[me.id, me.id + 0.5])

    people.step(lambda me: None)
    state = run_everywhere(model, 5).state()
    before = (np.arange(50) - 1) % 50
    assert state["sender"].tolist() == before.tolist()
    assert state["got"].tolist() == (4 * (before + 0.5)).tolist()
    assert set(state["answers"]) == {2}


def test_births_and_deaths():
    model = clptree.Model()
    soil = model.grid((3, 3))
    seeds = model.agents(0, on=soil, age=0)
    cells = model.agents(10, on=clptree.Space((9, 9), wrap=True), age=0, family=np.arange(10))

    @cells.step
    def divide(me):
        me.age += 1
        me.spawn(me.age == 1, age=0, position=me.position + 5, linked=True)
        me.die(me.age == 3)

    soil.step(lambda cell: cell.spawn(cell.position[:, 0] == 1, of=seeds, age=cell.steps_done))
    model.count("cells", cells)
    simulation = run_everywhere(model, 5)
    assert simulation.series()["cells"].tolist() == [10, 20, 30, 30, 30, 30]
    state = simulation.state(cells)
    assert np.bincount(state["family"]).tolist() == [3] * 10
    assert state["position"].max() < 9
    assert len(simulation.links()) == 20
    assert sorted(simulation.state(seeds)["age"]) == np.repeat(range(5), 3).tolist()


def test_a_link_that_is_made_and_cut_at_once_is_cut():
    model = clptree.Model()
    nodes = model.agents(40, links=[], degree=0)

    @nodes.step
    def rewire(me):
        me.to(nodes, me.id ^ 1).link()
        me.to(nodes, me.id ^ 1, where=me.id % 4 == 0).unlink()

    @nodes.assess(others=nodes.linked())
    def measure(me, others):
        me.degree = others.count()

    assert run_everywhere(model, 2).state()["degree"].tolist() == [0, 0, 1, 1] * 10


@pytest.mark.parametrize("crowd", [30, 140])
@pytest.mark.parametrize("turns", [1, 2])
def test_a_cell_never_gets_two_agents(crowd, turns):
    model = clptree.Model()
    grid = model.grid((36, 4), wrap=True, one_per_cell=True)
    people, rocks = model.agents(crowd, on=grid, kills=0), model.agents(4, on=grid)

    @people.step(near=people.moore(), claims=True, turns=turns)
    def jostle(me, near):
        me.position += me.random.integers(-1, 2, size=2)
        me.move_to_empty(me.random.chance(0.2))
        me.spawn(me.random.chance(0.4), position=me.position + 1, kills=0)
        me.die(me.random.chance(0.05))
        near[near.random.chance(0.02)].remove(into="kills")

    simulation, counts = model.start({"balance.policy": "chaos"}), set()
    for _ in range(30):
        simulation.step()
        cells = np.concatenate([simulation.state(group)["position"] for group in (people, rocks)])
        assert len(np.unique(cells, axis=0)) == len(cells)
        counts.add(len(cells))
    assert len(counts) > 5
    assert simulation.digest() == clptree.verify(model, 30, trials=1)


def test_the_cells_of_the_dead_can_be_used_again():
    model = clptree.Model()
    grid = model.grid((6, 6), one_per_cell=True)
    people = model.agents(36, on=grid)

    @people.step(near=people.moore(), claims=True)
    def fight(me, near):
        me.move_to_empty(me.random.chance(0.5))
        me.die(me.random.chance(0.2))
        near.pick().remove()

    grid.step(lambda cell: cell.spawn(of=people))
    model.count("people", people)
    assert run_everywhere(model, 10).series()["people"].tolist() == [36] * 11


def test_turns_let_agents_see_what_others_have_done():
    def highest(turns):
        model = clptree.Model()
        people = model.agents(links=clptree.erdos_renyi(200, 1), rank=0)

        @people.step(others=people.linked(), turns=turns)
        def outdo(me, others):
            me.rank = others.max(others.rank) + 1

        return run_everywhere(model, 2).state()["rank"].max()

    assert (highest(1), highest(8)) == (2, 16)


def test_totals_and_stopping():
    model = clptree.Model()
    grid = model.grid((40, 3), heat=np.arange(120.0).reshape(40, 3))
    people = model.agents(10, age=np.arange(10), is_old=False, seen=0.0)
    model.agents(5, age=100)
    mean = model.mean("mean", people.age)

    @people.step
    def grow(me):
        me.age += 1
        me.seen = me.total(mean)

    @people.assess
    def judge(me):
        me.is_old = me.age >= 9

    model.min("least", people.age), model.max("hottest", grid.heat), model.count("cool", grid.heat < 7)
    model.histogram("ages", people.age, [2, 4.5])
    model.stop_when(model.count("old", people.is_old) >= 3)
    simulation = run_everywhere(model, 10)
    assert {name: values.tolist() for name, values in simulation.series().items()} == {
        "step": [0, 1, 2],
        "mean": [4.5, 5.5, 6.5],
        "least": [0, 1, 2],
        "hottest": [119] * 3,
        "cool": [7] * 3,
        "ages_2": [3, 3, 3],
        "ages_4.5": [5, 6, 7],
        "old": [1, 2, 3],
    }
    assert set(simulation.state(people)["seen"]) == {5.5}
    assert simulation.run(5)["totals"]["old"] == 3


def test_a_move_to_the_far_edge_or_a_hair_below_zero_wraps_inside():
    model = clptree.Model()
    model.agents(1, on=clptree.Space((100, 100), wrap=True)).step(lambda me: setattr(me, "position", (100, -1e-300)))
    assert run_everywhere(model, 1).state()["position"].tolist() == [[0, 0]]


def test_the_sign_of_a_nan_is_not_in_the_digest():
    def digest(nan):
        model = clptree.Model()
        agents = model.agents(1, given=nan, set=0.0, added=0.0)

        @agents.step
        def spoil(me):
            me.set = nan
            me.to(agents, 0).add("added", nan)
            me.spawn(given=nan)

        return model.start().run(1)["digest"]

    assert digest(np.nan) == digest(-np.nan)


def test_a_cell_takes_no_more_than_its_capacity():
    model = clptree.Model()
    grid = model.grid((40, 3), most_per_cell=3)
    people = model.agents(330, on=grid)

    @people.step
    def crowd(me):
        me.position = np.where((me.id % 2 == 0)[:, None], me.position // 2, me.position)
        me.move_to_empty(me.id % 7 == 1)
        me.spawn(me.random.chance(0.2))

    counts = np.unique(run_everywhere(model, 8).state(people)["position"], axis=0, return_counts=True)[1]
    assert counts.max() == 3
    assert counts.sum() > 350


@pytest.mark.parametrize("turns", [1, 4, True])
def test_one_agents_claims_keep_their_order(turns):
    model = clptree.Model()
    sheep, wolves = model.agents(200, energy=1), model.agents(400, energy=0, meals=0)

    @wolves.step(claims=True, turns=turns)
    def eat(me):
        prey = me.to(sheep, me.id % 200)
        prey.take("energy", into="energy")
        prey.remove(into="meals")

    state = run_everywhere(model, 1).state(wolves)
    assert state["meals"].sum() == 200
    np.testing.assert_array_equal(state["energy"], state["meals"])
