"""The larger examples, each against a plain program."""

import collections
import itertools
import sys

import networkx
import numpy as np
import pandas as pd
import pytest
from commuters import commuters
from epidemic import epidemic, main
from market import market
from sugarscape import sugarscape
from trees import CHAOS, run_everywhere

import clptree


def town(size):
    random = np.random.default_rng(1)
    work = random.integers(size, size=(3 * size, 2))
    home = np.sort(random.integers(size // 3, size=size))
    return {"age": random.integers(90, size=size), "home": home, "work": work, "weight": random.gamma(2, 0.5, 3 * size)}


def plain_epidemic(people, days, seed):
    """The id and the setting of each case."""
    random, size = np.random.default_rng(seed), len(people["age"])
    homes, colleagues = collections.defaultdict(list), collections.defaultdict(list)
    for person, home in enumerate(people["home"]):
        homes[home].append(person)
    for (a, b), weight in zip(people["work"].tolist(), people["weight"], strict=True):
        colleagues[a].append((b, weight))
        colleagues[b].append((a, weight))
    by_age, vaccinated, cases = iter(np.argsort(-people["age"], kind="stable").tolist()), set(), {}

    def infect(person, day, setting):
        first = day + max(1, round(random.lognormal(1.45, 0.32)))
        cases[person] = setting, first, first + np.ceil(random.gamma(4, 2))

    for person in range(0, size, 1000):
        infect(person, 0, "start")
    for day in range(days):
        vaccinated.update(itertools.islice(by_age, size // 100 if day >= 30 else 0))
        hits = collections.defaultdict(list)
        for person in [it for it, (_, first, over) in cases.items() if first <= day < over]:
            met = [(it, 0.09, "home") for it in homes[people["home"][person]]]
            met += [(it, 0.018 * weight, "work") for it, weight in colleagues[person]]
            met += [(it, 0.045, "street") for it in random.integers(size, size=4).tolist()]
            for other, chance, setting in met:
                if other not in cases and random.random() < chance * (0.2 if other in vaccinated else 1):
                    hits[other].append(setting)
        for person, settings in hits.items():
            infect(person, day, settings[random.integers(len(settings))])
    return pd.DataFrame({"id": list(cases), "setting": [it[0] for it in cases.values()]})


def test_the_epidemic_spreads_as_a_plain_one(tmp_path, monkeypatch):
    people = town(30_000)
    np.savez(tmp_path / "town.npz", **people)
    monkeypatch.setattr(
        sys, "argv", ["", str(tmp_path / "town.npz"), "--days=90", f"--cases-out={tmp_path / 'cases.csv'}"]
    )
    main()
    ours, plain = pd.read_csv(tmp_path / "cases.csv"), plain_epidemic(people, 90, 1)
    for figure in (
        lambda it: it["setting"].value_counts().sort_index(),
        lambda it: (people["age"][it["id"]] > 30).sum(),
    ):
        np.testing.assert_allclose(figure(ours), figure(plain), rtol=0.1)
    passed = ours.merge(ours, left_on="source", right_on="id", suffixes=("", "_source"))
    assert len(passed) == len(ours) - 30
    assert passed["day"].between(passed["infectious_source"], passed["over_source"] - 1).all()


def city():
    graph, random = networkx.grid_2d_graph(5, 5).to_directed(), np.random.default_rng(1)
    for *_, road in graph.edges(data=True):
        road.update(minutes=random.uniform(1, 4), capacity=3)
    nodes = list(graph)
    return graph, *([nodes[at] for at in random.integers(most, size=150)] for most in (25, 3))


def test_commuters_arrive_as_in_a_plain_program():
    graph, nodes, goals = city()
    arrived = run_everywhere(commuters(graph, nodes, goals), 999).state("cars")["arrived"].tolist()
    due, roads, arrivals = [it % 30 for it in range(150)], [None] * 150, {}
    for minute in range(max(arrived) + 1):
        cars = collections.Counter(roads)
        for a, b, road in graph.edges(data=True):
            road["now"] = road["minutes"] * (1 + (cars[a, b] / road["capacity"]) ** 2)
        for car in set(range(150)) - arrivals.keys():
            due[car] = max(due[car] - 1, 0)
            if due[car] == 0 and nodes[car] == goals[car]:
                arrivals[car], roads[car] = minute, None
            elif due[car] == 0:
                roads[car] = tuple(networkx.dijkstra_path(graph, nodes[car], goals[car], "now")[:2])
                nodes[car], due[car] = roads[car][1], np.ceil(graph.edges[roads[car]]["now"])
    assert arrived == [arrivals[car] for car in range(150)]


def test_the_market_serves_as_a_plain_queue():
    simulation, shortages = market(5, 200).start(CHAOS), 0
    for _ in range(12):
        stock = (simulation.state("firms")["stock"] + 80).tolist()
        simulation.step()
        customers, firms = simulation.state("customers").to_pandas(), simulation.state("firms")
        for it in customers.sort_values("arrival").itertuples():
            assert it.got == min(it.wish, stock[it.firm])
            stock[it.firm], shortages = stock[it.firm] - it.got, shortages + (0 < it.got < it.wish)
        assert firms["stock"].tolist() == stock and firms["cash"].sum() == pytest.approx(customers["spent"].sum())
    assert shortages > 3


def test_trade_on_the_sugarscape_conserves_goods_and_leaves_none_below_zero():
    simulation, trades = sugarscape().start(CHAOS), 0
    for _ in range(8):
        people, land = simulation.state("agents"), simulation.state("grid")
        grown = np.minimum(land["crop"] + 1, land["fertility"]).sum(axis=(0, 1))
        trades += simulation.step()["totals"]["trades"]
        later, left = simulation.state("agents"), simulation.state("grid")["crop"].sum(axis=(0, 1))
        assert (later["goods"] > 0).all()
        if len(later["id"]) < len(people["id"]):
            break
        eaten = people["needs"].sum(axis=0)
        assert (later["goods"].sum(axis=0) + left + eaten).tolist() == (people["goods"].sum(axis=0) + grown).tolist()
    assert trades > 100 and simulation.steps_done > 3


@pytest.mark.parametrize("make", [lambda: epidemic(town(2000))[0], lambda: commuters(*city()), lambda: market(5, 60)])
def test_each_is_compiled_and_passes_verify(make):
    assert "NumPy" not in (model := make()).explain()
    assert clptree.verify(model, 12, trials=2) == model.start().run(12)["digest"]
