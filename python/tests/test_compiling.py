"""A compiled rule means what it would on NumPy."""

import math
import random
import textwrap
import time
import types
import warnings

import numpy as np
import pytest
import scipy.special
from mixed import mixed
from random_rules import random_model
from trees import ALONE, CHAOS

import clptree

ON_NUMPY = {"run.compile": False}


def small(rule, count=12, **options):
    model = clptree.Model()
    people = model.agents(
        count, on=clptree.Space((4, 4), wrap=True), name="people", x=np.arange(count) - 3.0, n=np.arange(count) % 3
    )
    queries = {"near": people.within(1.5)} if rule.__code__.co_argcount > 1 else {}
    people.step(**queries, **options)(rule)
    return model


def after(model, steps=1, settings=None):
    simulation = model.start(settings)
    simulation.run(steps)
    return simulation.state()


def rule_of(line, **names):
    names |= {"np": np, "math": math, "random": random, "scipy": scipy, "time": time}
    exec(f"def rule(me, near):\n    {line}", names)
    return names["rule"]


@pytest.mark.parametrize("seeds", [range(first, first + 20) for first in range(0, 80, 20)])
def test_random_rules_give_the_bits_of_numpy(seeds):
    for seed in seeds:
        model, source = random_model(seed)
        with np.errstate(all="ignore"):
            assert "runs on NumPy" not in model.explain(), source
            compiled, plain = (after(model, 2, ALONE | way) for way in ({}, ON_NUMPY))
        for name in plain:
            np.testing.assert_array_equal(
                compiled[name], plain[name], f"{name} with the seed {seed}:\n{source}", strict=True
            )


@pytest.mark.parametrize("has_turns", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_random_deeds_are_the_same_both_ways(seed, has_turns):
    model = mixed(seed, has_turns)
    assert "runs on NumPy" not in model.explain()
    assert model.start(CHAOS).run(4)["digest"] == model.start(ON_NUMPY).run(4)["digest"]


@pytest.mark.parametrize("size", [(1, 1), (2, 70), (33, 32), (64, 65), (150, 130)])
@pytest.mark.parametrize("wrap", [True, False, (False, True)])
def test_a_stencil_over_blocks_and_edges(size, wrap):
    model, first = clptree.Model(), np.random.default_rng(1).random(size)
    plate = model.grid(size, wrap=wrap, heat=first, hot=0)

    @plate.step(around=plate.at((0, 1), (-1, -1), (2, -17), (-40, 33), (0, 0)))
    def spread(cell, around):
        cell.hot = around.count(around.heat > around.mine(cell.heat))
        cell.heat = around.mean(around.heat) + around.min(around.heat)

    assert model.start(CHAOS).run(2)["digest"] == model.start(ON_NUMPY).run(2)["digest"]


def test_many_agents_that_write_early_are_the_same():
    model = clptree.Model()
    field = model.grid((30, 30), wrap=True, grass=lambda random: random.uniform())
    sheep = model.agents(40_000, on=field, energy=0.0)

    @sheep.step(cells=field.von_neumann())
    def graze(me, cells):
        me.move_to(cells.best(cells.grass))
        me.energy += cells.sum(cells.grass)
        me.die(me.random.chance(0.1))

    assert model.start(ALONE).run(2)["digest"] == model.start(ON_NUMPY).run(2)["digest"]


@pytest.mark.parametrize(
    "line",
    [
        "me.x = np.exp(me.x / 9) + np.sin(me.x) * np.log1p(abs(me.x)) + abs(me.x) ** 0.3 + np.arctan2(me.x, me.n)",
        "me.x = scipy.special.expit(me.x) + np.digitize(me.x, [0, 2])",
        "me.position = me.position @ np.array([[0.0, 1.0], [-1.0, 0.5]])",
        "me.x = np.array([2.0, 3.0, 5.0])[me.n] + rates['by kind'][me.n, 1] + np.take([1, 2, 3], me.n - 1)",
        "gain = np.zeros(len(me)); gain[me.n > 0] = 2; me.x += gain + np.ones(me.position.shape).sum(axis=1)",
        "x, y = me.position.T; me.position = np.array([y, x]).T",
        "me.x = near.sum(near.x * me.x[near.row])",
        "me.x += math.sin(me.steps_done) + np.cos(me.tick) + [1, 5, 2][me.steps_done] + isinstance(me.tick, int)",
        "me.n += me.steps_done // 2 if me.steps_done >= 1 else -1",
        "me.position += (me.steps_done, 0.5); me.x = me.random.uniform(0, me.steps_done + 1)",
    ],
)
def test_usual_ways_of_writing_are_compiled(line):
    model = small(rule_of(line, rates={"by kind": np.arange(6.0).reshape(3, 2)}))
    assert model.explain().startswith("rule of people is compiled")
    compiled, plain = after(model, 3), after(model, 3, ON_NUMPY)
    for name in plain:
        np.testing.assert_allclose(compiled[name], plain[name], rtol=1e-13, strict=True)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("me.x += 1 if (me.x > 1e9).any() else 2", "needs the values of an array"),
        ("me.x = [math.erf(it) for it in me.x]", "goes through the rows one by one"),
        ("time.sleep(0); me.x += 1", "it uses sleep"),
        ("assert me.x.min() > -9; me.x += 1", "needs the values"),
        ("me.x = np.sort(me.position, axis=1)[:, 0]", "calls numpy.sort"),
    ],
)
def test_any_rule_still_runs_and_explain_says_why_not_compiled(line, reason):
    model = small(rule_of(line))
    assert reason in model.explain() and "runs on NumPy" in model.explain() and "line 2" in model.explain()
    assert after(model, 2)["x"].tolist() == after(model, 2, ON_NUMPY)["x"].tolist()


def test_a_rule_that_prints_or_keeps_things_is_really_called(capsys):
    log, counts, notes = [], np.zeros(1), types.SimpleNamespace(calls=0)

    def keep(me):
        log.append(me.x)

    def count(me):
        counts[0] += 1

    def note(me):
        notes.calls += 1

    def tell(me):
        print("hello")

    for rule in (keep, count, note, tell):
        assert "runs on NumPy" in small(rule).explain()
    assert (log, counts[0], notes.calls, capsys.readouterr().out) == ([], 0, 0, "")
    for rule in (keep, count, note, tell):
        after(small(rule), 3)
    assert all(isinstance(it, np.ndarray) for it in log)
    assert min(len(log), counts[0], notes.calls, capsys.readouterr().out.count("hello")) >= 3


RATE = 1.0


def test_what_a_rule_has_captured_can_change_between_runs():
    global RATE
    parameters, table, scale = {"gain": [1.0]}, np.ones(3), 1.0

    class Policy:
        tax = 1.0

        def bonus(self):
            return self.extra

    policy = Policy()
    policy.extra = 1.0

    def plain(me):
        me.x = parameters["gain"][0] * table[me.n] * scale * RATE

    def with_objects(me):
        me.x = policy.tax * policy.bonus()

    first, second = small(plain).start(), small(with_objects).start()

    def now():
        return [(it.step(), it.state()["x"][0])[1] for it in (first, second)]

    assert now() == [1, 1]
    parameters["gain"][0], policy.extra = 2.0, 2.0
    assert now() == [2, 2]
    table[0], Policy.tax = 3.0, 3.0
    assert now() == [6, 6]
    scale, RATE = 5.0, 7.0
    assert now() == [210, 6]


def test_a_branch_on_a_total_follows_it():
    model = clptree.Model()
    people = model.agents(5, x=1)
    total = model.sum("x", people.x)

    @people.step
    def regulate(me):
        me.x += 3 if me.total(total) < 30 else -5

    simulation = model.start()
    assert set(simulation.run(6)["rule_seconds"]) == {"agents.regulate"}
    assert simulation.series()["x"].tolist() == [5, 20, 35, 10, 25, 40, 15]
    assert "traced again" in model.explain()


@pytest.mark.parametrize("turns", [1, True])
@pytest.mark.parametrize("way", [{}, ON_NUMPY])
@pytest.mark.parametrize(
    ("line", "fault", "agent"),
    [
        ("me.x = 1 / me.x", "divide", 3),
        ("me.n = 7 // (me.id - 5)", "divide", 5),
        ("me.x = np.sqrt(abs(me.x - 4) - 0.5)", "invalid", 7),
        ("me.x = np.where(me.x == 2, 1e300, 1) * 1e9 + 1", "over", 5),
        ("me.n = np.where(me.x == 1, np.nan, 0).astype(int)", "invalid", 4),
    ],
)
def test_the_callers_errstate_reaches_a_rule(line, fault, agent, way, turns):
    model = small(rule_of(line), turns=turns)
    with np.errstate(**{fault: "ignore"}):
        after(model, 1, way)
    with pytest.warns(RuntimeWarning, match=fault):
        after(model, 1, way)
    with np.errstate(**{fault: "raise"}), pytest.raises(FloatingPointError) as caught:
        after(model, 1, way)
    note = caught.value.__notes__[0]
    assert "the rule rule of people" in note and "line 2" in note and (way or f"for the agent {agent}," in note)


@pytest.mark.parametrize(
    "line",
    ["m = me.x != 0; me.x[m] = 1 / me.x[m]", "np.divide(1, me.x, out=me.x, where=me.x != 0)", "me.x += np.nan"],
)
def test_rows_that_numpy_would_not_work_on_raise_nothing(line):
    with warnings.catch_warnings(action="error"), np.errstate(all="raise", under="ignore"):
        assert "is compiled" in small(rule_of(line)).explain()
        after(small(rule_of(line)), 2)


@pytest.mark.parametrize(
    ("line", "kind", "words"),
    [
        ("me.x -= me.x.mean()", clptree.ModelError, r"`.mean\(\)` across its batch, in line 2.*me.total"),
        ("me.x = me.x[0]", clptree.ModelError, "across its batch"),
        ("me.die(me.x == np.max(near.x))", clptree.ModelError, "across its batch"),
        ("me.x -= float(me.x.mean())", clptree.ModelError, "depends on how batches are cut.*total"),
        ("me.x = len(me)", clptree.ModelError, "depends on how batches are cut"),
        ("me.x = np.roll(me.x, 1)", clptree.ModelError, "depends on how batches are cut"),
        ("me.x = near.sum(near.row)", clptree.ModelError, "depends on how batches are cut"),
        ("me.x += np.random.random(len(me.x)) < 1e-9", clptree.ModelError, "me.random"),
        ("me.x += random.random()", clptree.ModelError, "me.random"),
        ("me.x += generator.normal()", clptree.ModelError, "me.random"),
        ("me.x += np.random.default_rng().normal()", clptree.ModelError, "me.random"),
        ("me.n[me.x > 0] = 2.5", TypeError, "column n holds ints, and cannot take 2.5"),
        ("m = me.x > 0; me.n[m] = me.x[m] / 2", TypeError, "cannot take 0.5"),
        ("view = me.n[:]; view[...] = me.x / 2", TypeError, r"cannot take -?\d.5"),
        ("me.x = np.array([1, 2])[me.n]", IndexError, "index 2 is out of bounds"),
        ("me.act_again(me.x > 0)", clptree.InputError, "turns=True"),
    ],
)
def test_a_wrong_rule_is_refused_by_default(line, kind, words):
    with pytest.raises(kind, match=words):
        after(small(rule_of(line, generator=np.random.default_rng(1))))


def test_a_rule_that_depends_on_its_batch_is_refused_in_turns_too():
    with pytest.raises(clptree.ModelError, match="depends on how batches are cut"):
        after(small(rule_of("me.x -= float(me.x.mean())"), turns=True))


def test_whole_floats_go_through_a_mask_and_a_lone_agent_can_be_indexed():
    assert after(small(rule_of("me.n[me.x > 0] = 4.0")))["n"][-1] == 4
    assert after(small(rule_of("me.x = me.x[0] + 1"), count=1))["x"][0] == -2


@pytest.mark.parametrize("way", [{}, ON_NUMPY])
def test_again_repeats_a_turn_with_new_numbers(way):
    def climb(me):
        me.x += me.random.uniform()
        me.n += 1
        me.act_again(me.n < 6)

    state = after(small(climb, turns=True), 1, way)
    once = after(small(lambda me: None))["x"]
    assert set(state["n"]) == {6} and state["x"].tolist() == after(small(climb, turns=True), 1, CHAOS)["x"].tolist()
    assert 0.3 < (state["x"] - once).sum() / (6 * 12 - 12) < 0.7 and (state["x"] - once).max() < 4.7


def test_a_turn_that_never_ends_fails():
    with pytest.raises(clptree.ModelError, match="100000 turns in a row"):
        after(small(lambda me: me.act_again(True), count=2, turns=True))


def test_resume_refuses_other_code_or_captured_values(tmp_path):
    def made(line="me.x *= rates['gain']", gain=2):
        rates = {"gain": gain}
        return small(rule_of(line, rates=rates)), rates

    model, rates = made()
    simulation = model.start()
    simulation.run(1)
    rates["gain"] = 3
    simulation.run(1)
    simulation.save(tmp_path)
    same, _ = made("me.x *= rates['gain']  # A comment.", gain=3)
    assert same.start(resume=tmp_path).run(1)["digest"] == simulation.run(1)["digest"]
    for other, words in [
        (made(), "has rates = {'gain': 3}"),
        (made("me.x += rates['gain']", 3), "the rule rule of people is"),
    ]:
        with pytest.raises(clptree.InputError, match=f"{words}.*branch"):
            other[0].start(resume=tmp_path)
        assert other[0].start(branch=tmp_path).steps_done == 2


CAPTURING = """
import collections, contextlib, copy, dataclasses, datetime, enum, functools, types
import numpy as np, pandas as pd, scipy.stats
from numpy import zeros

def change(value):
    global rate
    rate = value
"""


def scripted(source, rate=1.0):
    """A model whose `rule` is in this `source`, and the names of that."""
    names = {"__name__": "__main__", "rate": rate, "model": (model := clptree.Model())}
    people = model.agents(12, name="people", x=np.arange(12.0), y=0.0, n=np.arange(12) % 3)
    names["wealth"] = model.sum("wealth", people.x)
    exec(CAPTURING + textwrap.dedent(source), names)
    people.step(names["rule"])
    return model, names


@pytest.mark.parametrize(
    ("is_compiled", "source"),
    [
        (False, "def rule(me):\n try: me.y += 1 / me.steps_done\n except ZeroDivisionError: me.y -= 1"),
        (False, "def rule(me):\n with contextlib.suppress(ZeroDivisionError): me.y += 1 / (me.steps_done - 2)"),
        (False, "def rule(me):\n try: me.y = np.einsum('i,i->i', me.x, me.x)\n except: me.y = -1"),
        (False, "price = functools.cache(lambda t: 1.05**t)\ndef rule(me): me.y += price(me.steps_done) / price(0)"),
        (False, "def rule(me): me.y += type(me.steps_done) is int"),
        (False, "f = np.frompyfunc(lambda x: x * rate, 1, 1)\ndef rule(me): me.y += f(2.0)"),
        (False, "chain = 1\nfor _ in range(400): chain = [chain]\ndef rule(me): me.y += len(chain)"),
        (True, "def rule(me): me.y += me.x * (2 if isinstance(me.x, np.ndarray) else 1)"),
        (True, "def rule(me): other = copy.copy(me.x); other += 1; me.y = other"),
        (True, "def rule(me): me.y += (me.steps_done >= 2) is True"),
        (True, "model.tax = 1\ndef change(value): model.tax = value\ndef rule(me): me.y += model.tax"),
        (
            True,
            "class D(enum.Enum):\n FLU = 1\n def rate(_): return rate\nd = [D.FLU]\ndef rule(me): me.y += d[0].rate()",
        ),
        (True, "def rule(me):\n p = t = me.total(wealth)\n for _ in range(900): p = (p + t / p) / 2\n me.y += p"),
        (
            True,
            "p = collections.namedtuple('P', 'risk a')(np.arange(3.0), 2)\ndef rule(me): me.y += p.risk[me.n] * p.a",
        ),
        (True, "p = {'a': types.SimpleNamespace(risk=np.arange(3.0))}\ndef rule(me): me.y += p['a'].risk[me.n] * rate"),
        (
            True,
            "@np.errstate(all='ignore')\ndef f(x): return rate / x\ndef rule(me): me.y = zeros(len(me)) + f(me.x)",
        ),
        (True, "names = np.array(['a', 'b'], 'T')\ndef rule(me): me.y += len(names)"),
    ],
)
def test_a_rule_cannot_tell_that_it_is_traced(is_compiled, source):
    def result(settings):
        model, names = scripted(source)
        simulation = model.start(settings)
        simulation.run(3)
        names["change"](5.0)
        simulation.run(3)
        return [simulation.state()[name].tolist() for name in "xy"]

    assert result({}) == result(ON_NUMPY)
    assert ("is compiled" in scripted(source)[0].explain()) == is_compiled


@pytest.mark.parametrize(
    ("source", "kind", "words"),
    [
        ("def rule(me): unused = 1 / (me.steps_done - 2)", ZeroDivisionError, "division"),
        (
            "def rule(me):\n if me.steps_done == 30: me.y += scipy.stats.norm.rvs(size=len(me))",
            clptree.ModelError,
            "me.random",
        ),
        (
            "def rule(me):\n me.y += pd.Series([1])[0]\n if me.steps_done == 30: me.y += me.x.mean()",
            clptree.ModelError,
            "cut",
        ),
        ("def rule(me): np.putmask(me.n, me.x > 0, 2.5)", TypeError, "cannot take 2.5"),
        ("def rule(me): me.n.fill(2.5)", TypeError, "cannot take 2.5"),
        ("def rule(me): me.n.reshape(-1, 1)[me.x > 0] = 2.5", TypeError, "cannot take 2.5"),
    ],
)
def test_a_fault_that_comes_late_or_by_a_side_door_is_found(source, kind, words):
    with pytest.raises(kind, match=words):
        scripted(source)[0].start().run(40)


def test_a_rule_cannot_change_what_a_compiled_one_has_captured():
    model, shared = small(lambda me: None), {"on": 0}
    (people,) = model._plan.groups

    @people.step
    def switch(me):
        if me.steps_done == 2:
            shared["on"] = 1

    @people.step
    def read(me):
        me.x += shared["on"]

    with pytest.raises(clptree.ModelError, match="switch changes a value that the rule read has captured"):
        after(model, 4)


def test_explain_names_a_refused_rule_among_the_others():
    assert "rule of people is refused: " in small(rule_of("me.x -= me.x.mean()")).explain()


@pytest.mark.parametrize(
    "source",
    [
        "model.tax = rate\ndef rule(me): me.y += model.tax",
        "day = datetime.date(2020, 1, int(rate))\ndef rule(me): me.y += day.day",
        "delay = scipy.stats.norm(rate)\ndef rule(me): me.y += delay.cdf(me.y)",
        "p = pd.Series([1, 2], index=[rate, 3 - rate])\ndef rule(me): me.y += p[1.0]",
        "p = types.MappingProxyType({'a': rate})\ndef rule(me): me.y += p['a']",
        "p = np.ma.array([1, 2], mask=[0, rate - 1])\ndef rule(me): me.y += p.sum()",
        "p = types.SimpleNamespace(a_0=rate)\ndef rule(me): me.y += getattr(p, f'a_{0}')",
        "f = np.vectorize(lambda x: x + rate)\ndef rule(me): me.y = f(me.y)",
        "class P:\n @functools.cached_property\n def b(_): return rate\np = P()\ndef rule(me): me.y += p.b",
        "log = []\ndef rule(me): log.append(me.tick); me.y += rate",
    ],
)
def test_resume_tells_changed_values_from_what_a_run_has_left(source, tmp_path):
    simulation = scripted(source)[0].start()
    simulation.run(2)
    simulation.save(tmp_path)
    assert scripted(source)[0].start(resume=tmp_path).steps_done == 2
    with pytest.raises(clptree.InputError, match="branch"):
        scripted(source, 2.0)[0].start(resume=tmp_path)
