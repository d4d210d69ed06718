"""Sets of links, with directions and columns."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from test_turns import order_of
from trees import CHAOS, run_everywhere

import clptree


def listed(table):
    return list(zip(*(column.tolist() for column in table.values()), strict=True))


def test_each_set_is_seen_from_both_ends_with_its_values():
    random = np.random.default_rng(1)
    calls, jobs = random.integers(60, size=(300, 2)), np.c_[random.integers(60, size=90), random.integers(7, size=90)]
    minutes, hours = random.integers(100, size=300), random.integers(9, size=90)
    model = clptree.Model()
    firms = model.agents(7, name="firms", work=0)
    people = model.agents(60, name="people", links=[(0, 1)], out=0, back=0, hired=0, friends=0)
    phone = model.links(people, calls, directed=True, minutes=minutes, dtypes={"minutes": np.int8})
    work = model.links(people, jobs, to=firms, hours=hours)

    @people.step(out=phone, back=phone.reversed, employers=work, friends=people.linked())
    def look(me, out, back, employers, friends):
        me.out, me.back = out.sum(out.minutes * out.id), back.sum(back.minutes * back.id)
        me.hired, me.friends = employers.sum(employers.id + 1), friends.count()

    @firms.step(staff=work.reversed)
    def count(me, staff):
        busy = staff[staff.hours > 3]
        me.work = busy.sum(busy.hours * busy.out)

    simulation = run_everywhere(model, 1)
    state, weights = simulation.state(people), minutes * (calls[:, 0] != calls[:, 1])
    assert state["out"].tolist() == np.bincount(calls[:, 0], weights * (calls[:, 1] + 7), 60).tolist()
    assert state["back"].tolist() == np.bincount(calls[:, 1], weights * (calls[:, 0] + 7), 60).tolist()
    assert state["hired"].tolist() == np.bincount(jobs[:, 0], jobs[:, 1] + 1, 60).tolist()
    assert state["friends"].sum() == 2
    worked = np.bincount(jobs[:, 1], hours * (hours > 3) * state["out"][jobs[:, 0]], 7)
    assert simulation.state(firms)["work"].tolist() == worked.tolist()
    assert sorted(listed(simulation.links(work))) == sorted(zip(jobs[:, 0] + 7, jobs[:, 1], hours, strict=True))
    assert simulation.links(work.reversed)["source"].tolist() == simulation.links(work)["target"].tolist()
    assert simulation.links().tolist() == [[7, 8]]


def rewiring(turns, directed):
    model = clptree.Model()
    people = model.agents(80, score=np.arange(80) * 7 % 31)
    ties = model.links(people, [(k, (k + far) % 80) for k in range(80) for far in (1, 9)], directed=directed, age=0)

    @people.step(known=ties, turns=turns)
    def live(me, known):
        me.score = (me.score + known.sum(known.score + known.age)) % 80
        old = known.age > known.score % 4
        known[old].unlink()
        known[~old].link(ties, age=known.age[~old] + 1)
        me.to(people, me.score, me.score % 3 == 0).link(ties, age=0)
        me.die(me.score % 20 == 17)

    return model, ties


@pytest.mark.parametrize("directed", [False, True])
def test_links_that_age_break_and_form_in_turns_match_a_plain_loop(directed):
    score, ages = {k: k * 7 % 31 for k in range(80)}, {}

    def ends(a, b):
        return [(a, b)] if directed else [(a, b), (b, a)]

    for k in range(80):
        ages |= dict.fromkeys(ends(k, (k + 1) % 80) + ends(k, (k + 9) % 80), 0)
    for order in order_of(80, "live", 4):
        for k in (k for k in order if k in score):
            known = {b: age for (a, b), age in ages.items() if a == k and b in score}
            score[k] = (score[k] + sum(score[other] + age for other, age in known.items())) % 80
            for other, age in known.items():
                ages |= dict.fromkeys(ends(k, other), age + 1)
                for pair in ends(k, other) if age > score[other] % 4 else ():
                    del ages[pair]
            if score[k] % 3 == 0 and score[k] != k:
                ages |= dict.fromkeys(ends(k, score[k]), 0)
            if score[k] % 20 == 17:
                del score[k]

    model, ties = rewiring(True, directed)
    simulation = run_everywhere(model, 4)
    assert len(score) < 80
    assert listed(simulation.state()) == list(score.items())
    alive = [(a, b, age) for (a, b), age in ages.items() if a in score and b in score and (directed or a < b)]
    assert listed(simulation.links(ties)) == sorted(alive)


@pytest.mark.parametrize("directed", [False, True])
def test_links_that_change_at_once_are_the_same_on_any_tree_and_after_a_checkpoint(directed, tmp_path):
    model, ties = rewiring(False, directed)
    whole, first = run_everywhere(model, 6), model.start(CHAOS)
    first.run(3)
    first.save(tmp_path / "half")
    second = model.start(resume=tmp_path / "half")
    assert second.run(3)["digest"] == whole.digest()
    assert listed(second.links(ties)) == listed(whole.links(ties)) != listed(first.links(ties))
    clptree.verify(model, steps=3)


def test_a_links_value_is_part_of_the_digest():
    def digest(weight):
        model = clptree.Model()
        model.links(model.agents(2), [(0, 1)], weight=weight)
        return model.start().digest()

    assert digest(1.0) == digest(1.0) != digest(2.0)


def test_graphs_frames_and_networks_name_agents_by_label():
    graph = nx.DiGraph([("cy", "al", {"weight": 2.0}), ("al", "bo", {"weight": 3.0})])
    multigraph = nx.MultiDiGraph(graph)
    frame = pd.DataFrame({"from": ["cy", "al"], "to": ["al", "bo"], "weight": [2.0, 3.0]}, index=[9, 4])
    model = clptree.Model()
    people = model.agents(3, age={"al": 1, "bo": 2, "cy": 3})
    sets = [
        model.links(people, graph, weight=dict(reversed(nx.get_edge_attributes(graph, "weight").items()))),
        model.links(people, frame[["from", "to"]], directed=True, weight=frame["weight"].sort_index()),
        model.links(people, graph, weight=frame.set_index(["from", "to"])["weight"].sort_index()),
        model.links(people, multigraph, weight=nx.get_edge_attributes(multigraph, "weight")),
    ]
    ring, none = model.links(people, clptree.small_world(3, 1, 0.0)), model.links(people, weight=0.0)
    simulation = model.start()
    for links in sets:
        assert listed(simulation.links(links)) == [(0, 1, 3.0), (2, 0, 2.0)]
    assert listed(simulation.links(ring)) == [(0, 1), (0, 2), (1, 2)]
    assert list(simulation.links(none)) == ["source", "target", "weight"]


def test_an_undirected_graph_between_two_kinds_may_name_either_end_first():
    model = clptree.Model()
    people, firms = model.agents(2, age={"al": 1, "bo": 2}), model.agents(2, size={"mill": 1, "shop": 2})
    work = model.links(people, nx.Graph([("mill", "al"), ("mill", "bo"), ("bo", "shop")]), to=firms)
    assert listed(model.start().links(work)) == [(0, 2), (1, 2), (1, 3)]


def test_parallel_links_stay_until_they_are_cut_together():
    model = clptree.Model()
    people = model.agents(3)
    met = model.links(people, [(0, 1), (0, 1), (0, 2), (0, 2)], directed=True)

    @people.step(others=met)
    def meet(me, others):
        others.link()
        others[others.id == 2].pick().unlink()

    assert listed(run_everywhere(model, 1).links(met)) == [(0, 1), (0, 1)]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("model.links(people, [(0, 5)])", "names the row 5, but the rows of people are 0 to 4"),
        ("model.links(people, [('al', 'bo')])", "people have no labels"),
        ("model.links(people, [(0, 1, 0.5)])", "give their values as columns"),
        ("model.links(people, [(0, 1)], age=1)", "cannot both have a column 'age'"),
        ("model.links(people, [(0, 1)], weight=[1, 2])", "the column weight of links needs a shape"),
        ("model.links(people, nx.path_graph(3), directed=True)", "the graph is not directed"),
        ("model.links(people, clptree.small_world(9, 1, 0))", "5 agents, but the network has 9"),
        ("model.links(people, [(0, 1)], directd=True)", "links have a direction with `directed=True`"),
        ("model.links(people, nx.path_graph(3), w=pd.Series([1, 2]))", "unclear whose each value is"),
        ("model.links(people, [(0, 1), (1, 2)], w=pd.Series([1, 2], [1, 0]))", "unclear whose each value is"),
        ("people.step(lambda me, o: o.link(w=o.w), o=model.links(people, [(0, 1)] * 2, w=1))", "has parallel ones"),
        ("model.links(model.grid((2, 2)))", "links are between agents"),
        ("firms.step(lambda me, staff: None, staff=work)", "use its `reversed`"),
        ("people.step(lambda me: me.to(firms, 5).link(work))", "a link of work needs a value for hours"),
        ("people.step(lambda me: me.to(people, 1).unlink(work))", "work leads to firms, and not to people"),
        ("people.step(lambda me: me.to(people, 1).link(hours=1))", "plain links have no column 'hours'"),
        ("model.start().links(model.links(people))", "is no set of links of this model"),
    ],
)
def test_a_mistake_is_named(code, message):
    model = clptree.Model()
    people, firms = model.agents(5, name="people", age=0), model.agents(2, name="firms")
    names = {"model": model, "people": people, "firms": firms}
    names["work"] = model.links(people, to=firms, name="work", hours=0)
    with pytest.raises((clptree.Error, TypeError, ValueError), match=message):
        exec(f"{code}; model.start().run(1)", globals() | names)
