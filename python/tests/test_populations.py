"""Selections, groups, samples, assignments, queues, routes, draws, and populations from tables."""

import networkx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.stats
from trees import CHAOS, run_everywhere

import clptree

AGES = np.array([30, 80, 80, np.nan, 5, 80, 64, 90])


def chosen(select, steps=1):
    model = clptree.Model()
    people = model.agents(8, age=AGES, times=0)

    @people.step(where=select(people))
    def act(me):
        me.times += 1

    return run_everywhere(model, steps).state()["times"]


@pytest.mark.parametrize(
    ("select", "ids"),
    [
        (lambda it: it.age > 64, [1, 2, 5, 7]),
        (lambda it: it.with_highest("age", 3), [1, 2, 7]),
        (lambda it: it.with_highest(it.age, 2, where=it.age < 80), [0, 6]),
        (lambda it: it.with_lowest("age", 7), [0, 1, 2, 4, 5, 6, 7]),
        (lambda it: it.with_highest("age", 7), [0, 1, 2, 4, 5, 6, 7]),
        (lambda it: it.with_lowest("age", 0), []),
        (lambda it: it.at_random(99, where=it.age == 80), [1, 2, 5]),
    ],
)
def test_only_the_selected_act(select, ids):
    assert chosen(select).nonzero()[0].tolist() == ids


def test_a_random_choice_is_exact_and_even():
    times = chosen(lambda it: it.at_random(3), 400)
    assert times.sum() == 1200 and scipy.stats.chisquare(times).pvalue > 0.001


def test_groups_are_those_with_the_same_value():
    model, home = clptree.Model(), np.random.default_rng(1).integers(-1, 30, 200)
    people = model.agents(200, home=home, ids=0)
    firms = model.agents(30, name="firms", number=np.arange(30), staff=0)

    @people.step(mates=people.with_same("home"))
    def look(me, mates):
        me.ids = mates.sum(mates.id)

    @firms.step(staff=people.with_same("home", mine="number"))
    def hire(me, staff):
        me.staff = staff.count()

    simulation, ids = run_everywhere(model, 1), np.arange(200)
    is_mate = (home[:, None] == home) & (home >= 0) & (ids[:, None] != ids)
    assert simulation.state(people)["ids"].tolist() == (is_mate @ ids).tolist()
    assert simulation.state(firms)["staff"].tolist() == np.bincount(home[home >= 0], minlength=30).tolist()


@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_sample_has_different_living_others_evenly(has_gaps):
    model = clptree.Model()
    people, met = model.agents(21), model.log("met", other=int)
    people.step(lambda me: me.die(has_gaps & (me.id % 3 == 1)))

    @people.step(others=people.sample_of(4))
    def meet(me, others):
        met.record(others, other=others.id)

    simulation = run_everywhere(model, 100)
    rows, alive = simulation.log(met).to_pandas(), simulation.state()["id"]
    assert len(rows) == 400 * len(alive) and not rows.duplicated().any() and (rows["id"] != rows["other"]).all()
    assert set(rows["other"]) == set(alive) and scipy.stats.chisquare(rows["other"].value_counts()).pvalue > 0.001


def test_one_of_several_assigns_all_its_values():
    model = clptree.Model()
    people = model.agents(300, by=-1, double=(0.0, 0.0), mood="calm", wins=0, dtypes={"mood": ["calm", "cross"]})

    @people.step(claims=True)
    def push(me):
        other = me.to(people, me.id % 10, me.id >= 10)
        ids = other.mine(me.id)
        other.assign(by=ids, double=np.column_stack([ids, 2 * ids]), mood="cross", into="wins")

    state = run_everywhere(model, 1).state()
    winners = state["by"][:10]
    assert sorted(winners) == state["wins"].nonzero()[0].tolist() and len(set(winners // 10)) > 5
    assert state["double"][:10].tolist() == np.c_[winners, 2 * winners].tolist()
    assert state["mood"].tolist() == ["cross"] * 10 + ["calm"] * 290


def test_agents_pair_off_in_turns():
    model = clptree.Model()
    people = model.agents(101, partner=-1)

    @people.step(met=people.sample_of(5), turns=True)
    def propose(me, met):
        free = met[(met.partner < 0) & met.mine(me.partner < 0)].pick()
        free.assign(partner=free.mine(me.id))
        me.partner = free.first(free.id, me.partner)

    partner = run_everywhere(model, 1).state()["partner"]
    paired = (partner >= 0).nonzero()[0]
    assert len(paired) > 80 and partner[partner[paired]].tolist() == paired.tolist()


@pytest.mark.parametrize(("partly", "got"), [(False, [0, 4, 1, 4]), (True, [0, 4, 0, 5])])
def test_a_queue_is_served_in_order(partly, got):
    model = clptree.Model()
    shop = model.agents(1, name="shop", stock=9)
    people = model.agents(4, wish=[7, 4, 1, 4 + 2 * partly], arrival=[3.5, -1.0, np.nan, 2.0], got=0)

    @people.step(claims=True)
    def buy(me):
        till = me.to(shop, 0)
        till.take("stock", till.mine(me.wish), order=till.mine(me.arrival), partly=partly, into="got")

    assert run_everywhere(model, 1).state(people)["got"].tolist() == got


@pytest.mark.parametrize(
    ("name", "parameters", "right"),
    [
        ("gamma", (0.5, 2), scipy.stats.gamma(0.5, scale=2)),
        ("lognormal", (1.4, 0.3), scipy.stats.lognorm(0.3, scale=np.exp(1.4))),
        ("beta", (2, 5), scipy.stats.beta(2, 5)),
        ("weibull", (1.5, 4), scipy.stats.weibull_min(1.5, scale=4)),
        ("poisson", (3.5,), scipy.stats.poisson(3.5)),
        ("poisson", (400,), scipy.stats.poisson(400)),
        ("binomial", (60, 0.3), scipy.stats.binom(60, 0.3)),
    ],
)
def test_draws_have_their_distributions(name, parameters, right):
    draw = getattr(clptree.Model().random(10_000), name)
    values = draw(np.full(10_000, parameters[0]), *parameters[1:], size=2)
    marks = right.ppf(np.linspace(0.02, 0.98, 25))
    assert abs((values.reshape(-1, 1) <= marks).mean(axis=0) - right.cdf(marks)).max() < 0.015
    assert abs(np.corrcoef(values.T)[0, 1]) < 0.04 and values.dtype == right.rvs(1).dtype
    with pytest.raises(ValueError, match="must be"):
        draw(*parameters[:-1], np.nan if name != "poisson" else -1)


def travel(graph, start, goal, steps=1):
    model = clptree.Model()
    roads = model.roads(graph)
    cars = model.agents(len(start), name="cars", node=roads.nodes(start), goal=roads.nodes(goal), paid=0.0)

    @cars.step(way=roads.toward("goal", at="node", cost="length"))
    def go(me, way):
        me.node, me.paid = way.first(way.target, me.node), me.paid + way.sum(way.length)

    simulation = model.start(CHAOS)
    simulation.run(steps)
    return simulation.state(cars)


def test_ways_are_the_cheapest_on_a_multigraph_as_osmnx_makes_it():
    random, graph = np.random.default_rng(1), networkx.MultiDiGraph()
    nodes = (10**10 + random.permutation(1000)[:40]).tolist()
    for a, b in [*zip(nodes, nodes[1:] + nodes[:1], strict=True), *random.choice(nodes, (150, 2)).tolist()]:
        graph.add_edge(a, b, osmid=[1, 2] if a % 2 else 3, highway="path", oneway=True, length=1.0 * random.integers(9))
    start, goal = random.choice(nodes, (2, 60)).tolist()
    state = travel(graph, start, goal, 40)
    assert state["node"].tolist() == goal
    assert state["paid"].tolist() == [
        networkx.dijkstra_path_length(graph, *it, "length") for it in zip(start, goal, strict=True)
    ]


@pytest.mark.parametrize(
    ("length", "start", "goal", "words"),
    [
        (1.0, 9, 7, "agent 1: the node 7 cannot be reached from 9"),
        (np.inf, 7, 9, "the node 9 cannot be reached from 7"),
        (np.nan, 7, 9, "from 7 to 9, costs NaN"),
        (-1.0, 7, 9, "costs -1"),
        (1.0, 7, 8, "has no node 8"),
    ],
)
def test_a_way_that_there_is_not_is_named(length, start, goal, words):
    with pytest.raises(clptree.Error, match=words):
        travel(networkx.DiGraph([(7, 9, {"length": length})]), [start], [goal])


@pytest.mark.parametrize("make", [pd.DataFrame, pa.table])
def test_agents_and_links_come_from_tables(make):
    model = clptree.Model()
    people = model.agents(make({"id": [30, 10, 20], "age": [3, None, 2], "job": ["b", "a", "b"]}), rich=False)
    work = model.links(people, make({"target": [10, 20], "hours": [8.0, 4.0], "source": [30, 10]}), directed=True)
    state, links = (simulation := model.start()).state(), simulation.links(work)
    np.testing.assert_equal(state["age"], [3, np.nan, 2])
    assert state["label"].tolist() == [30, 10, 20] and state["job"].tolist() == ["b", "a", "b"]
    assert links.to_pandas().to_dict("list") == {"source": [0, 1], "target": [1, 2], "hours": [8, 4]}


def test_links_have_the_attributes_of_their_graph():
    model = clptree.Model()
    graph = networkx.Graph([(0, 1, {"weight": 2.5, "name": "a"}), (1, 2, {"weight": 1})])
    links = model.links(model.agents(3), graph)
    assert model.start().links(links)["weight"].tolist() == [2.5, 1]


@pytest.mark.parametrize(
    ("describe", "words"),
    [
        (lambda model, it: model.links(it, [(0, 1), (1, 2)], weight=[1, np.nan]), "NaN in row 1"),
        (lambda model, it: model.links(it, [(0, 3)]), "names the row 3"),
        (lambda model, it: it.step(where=model.agents(1, y=0).y > 0), "columns of agents, and not on the column y"),
        (lambda model, it: it.step(where=it.at_random(1), turns=2), "not in rounds"),
        (lambda model, it: it.step(near=it.with_same("x"))(lambda me, near: None), "int, a bool or a category"),
        (lambda model, it: model.sum("x", it.x, by=it.x), "say which values"),
        (lambda model, it: model.agents(pd.DataFrame({"job": ["a", None]})), "job has gaps"),
        (lambda model, it: model.agents(pd.DataFrame({"x": [1], "y": [1]}), on=clptree.Space((2, 2))), "position="),
    ],
)
def test_bad_descriptions_are_named(describe, words):
    model = clptree.Model()
    with pytest.raises(clptree.InputError, match=words):
        describe(model, model.agents(3, x=0.0))


def weighted(path, **options):
    model, network = clptree.Model(), clptree.read_graph(path, weighted=True, **options)
    links = model.links(model.agents(3, x=dict.fromkeys(network.nodes, 0)), network)
    return model.start().links(links).to_pandas().to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("a.csv", "weight,source,target\n2,2,1\n5,2,3\n2.0,1,2\n", {}),
        ("a.csv", "\ufeffFrom;To;Year;Trust\r\n1;2;1999;2,0\r\n3;2;2000;5,0\r\n", {"columns": {"weight": "trust"}}),
        ("a.txt", "# A comment.\nann bob 2.0\nbob cy 5e0\n", {"columns": {"source": 1, "target": 2}}),
        ("a.txt", "1 2 2.0\n2 3 5.0\n", {"format": "edges"}),
        ("a.txt", "3 2\n1 2 2\n2 3 5\n", {"format": "counted"}),
        ("a.graph", "3 2 1\n2 2\n1 2 3 5\n2 5\n", {}),
        ("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 2.0\n3 2 5\n", {}),
        ("a.net", "*Vertices 3\n*Edges\n1 2 2\n3 2 5.0 c Red\n", {}),
    ],
)
def test_a_graphs_file_gives_its_weights(name, text, options, tmp_path):
    (tmp_path / name).write_bytes(text.encode())
    assert weighted(tmp_path / name, **options) == [[0, 1, 2], [1, 2, 5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,target,weight\n1,2,0.5\n2,3,NaN\n", "3.*the weight"),
        ("source,target,weight\n1,2,0.5\n2,3,\n", "3.*the weight"),
        ("source,target,weight\n1,2,0.5\n2,1,3\n", "between 1 and 2 has both the weights 0.5 and 3"),
        ("source,target,year\n1,2,1999\n2,3,2000\n", "which of .* has the weights"),
        ("1: 2 3\n2: 3\n", "an adjacency list, from which no weights"),
    ],
)
def test_weights_that_are_missing_or_unclear_are_named(text, words, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(clptree.Error, match=words):
        weighted(tmp_path / "a.csv")


@pytest.mark.parametrize("kind", [networkx.DiGraph, networkx.Graph, networkx.MultiGraph])
@pytest.mark.parametrize("given_as", [dict, pd.Series])
def test_a_column_of_roads_is_matched_to_the_edges(kind, given_as):
    lanes = {("b", "c"): 2, ("a", "b"): 1, ("c", "a"): 3}
    graph = kind([(a, b, {"distance": 10.0 * count}) for (a, b), count in sorted(lanes.items())])
    lanes = {edge + (0,) * graph.is_multigraph(): count for edge, count in lanes.items()}
    model = clptree.Model()
    roads = model.roads(graph, lanes=given_as(lanes))
    state = model.start().state(roads)
    assert len(state["id"]) == (3 if graph.is_directed() else 6) and "label" not in state
    assert (10 * state["lanes"] == state["edge_distance"]).all()
    with pytest.raises(clptree.InputError, match=r"has nothing for \('.', '.'"):
        model.roads(graph, lanes=given_as(dict(list(lanes.items())[1:])))


def test_an_error_calls_a_node_by_its_name():
    model = clptree.Model()
    roads = model.roads(networkx.DiGraph([("a", "b", {"time": 1}), ("c", "d", {"time": 1})]))
    cars = model.agents(1, node=roads.nodes("a"), goal=roads.nodes("d"))
    cars.step(lambda me, way: None, way=roads.toward("goal", at="node", cost="time"))
    with pytest.raises(clptree.Error, match="the node 'd' cannot be reached from 'a'"):
        model.start().run(1)


def test_the_ids_of_a_table_name_its_agents():
    model = clptree.Model()
    firms = model.agents(pd.DataFrame({"id": [1, 2, 3]}), cash=0.0)
    staff = pd.DataFrame({"id": [2, 0, 1], "firm": [3, None, 1]}).set_index("id")
    people = model.agents(staff, employer=firms.ids_of(staff["firm"]))
    debts = [
        model.links(firms, table, directed=True, name=name)
        for name, table in (
            ("a", pd.DataFrame({"to": [1], "from": [3]})),
            ("b", pa.table({"Target": [1], "Source": [3]})),
        )
    ]
    simulation = model.start()
    assert simulation.state(firms)["label"].tolist() == [1, 2, 3]
    assert simulation.state(people)["employer"].tolist() == [-1, 0, 2]
    for links in (*debts, "a"):
        assert simulation.links(links).to_pandas().to_numpy().tolist() == [[2, 0]]
    with pytest.raises(clptree.InputError, match="`id` has 5 twice"):
        model.agents(pd.DataFrame({"id": [4, 5, 5]}))


def test_a_table_may_have_the_positions_and_gaps():
    def started(table):
        model = clptree.Model()
        return model.agents(table, on=clptree.Space((9, 9))), model.start().state()

    people, state = started(pa.table({"id": [7, 5], "position": [[1.0, 2.0], [3.0, 4.0]]}))
    assert state["position"].tolist() == started(state.to_pandas())[1]["position"].tolist() == [[1, 2], [3, 4]]
    assert people.ids_of(pa.chunked_array([[5, None]])).tolist() == [1, -1]
    model = clptree.Model()
    model.roads(networkx.DiGraph([(0, 1), (1, 2)]), lanes=pd.Series({(1, 2): 3, (0, 1): None}, dtype="Int64"))
    np.testing.assert_equal(model.start().state()["lanes"], [np.nan, 3])
