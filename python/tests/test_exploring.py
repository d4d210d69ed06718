"""Steering from Python. `.ci/page` checks the same in a browser."""

import json
import time
import urllib.request

import pytest

import clptree


def savers(seed):
    model = clptree.Model(seed=seed)
    people, wage = model.agents(10, wealth=0.0), model.parameter("wage", 1.0, 0, 10)

    @people.step
    def earn(me):
        me.wealth += me.parameter(wage) * me.random.uniform()

    return model


def steer(exploration, order):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    direct.open(exploration.url.replace("?", "steer?"), json.dumps(order).encode()).close()


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_steered_run_repeats_and_a_restart_keeps_its_parameters():
    with clptree.explore(savers, steps=4) as exploration:
        first = exploration.simulation
        steer(exploration, "step")
        wait_until(lambda: first.steps_done == 1)
        steer(exploration, {"set": ["model.wage = 3"]})
        steer(exploration, "go")
        wait_until(lambda: first.steps_done == 4)
        assert first.digest() == savers(1).start(first.changes()).run(4)["digest"] != savers(1).start().run(4)["digest"]

        steer(exploration, {"restart": "7"})
        wait_until(lambda: exploration.simulation is not first and exploration.simulation.steps_done == 4)
        again = savers(7).start()
        again.set({"model.wage": 3})
        again.run(4)
        assert (exploration.simulation.state()["wealth"] == again.state()["wealth"]).all()


def test_mistakes_come_to_the_caller():
    with pytest.raises(TypeError, match="needs a function"):
        clptree.explore(savers(1))
    with pytest.raises(clptree.InputError, match=r"Model\(seed=seed\)"):
        clptree.explore(lambda seed: savers(seed + 1), steps=1)


def test_a_run_that_has_failed_can_start_again_and_a_key_stays_unset():
    def make(seed):
        model = clptree.Model(None, {"run.pace": "1h"}, seed=seed)
        name = ["nothing", "x"][seed - 1]
        model.agents(1, x=0).step(lambda me: setattr(me, "x", getattr(me, name) + 1))
        return model

    with clptree.explore(make, steps=3) as exploration:
        steer(exploration, {"set": ["run.pace ="]})
        steer(exploration, "go")
        with pytest.raises(AttributeError, match="nothing"):
            exploration.wait()
        steer(exploration, {"restart": "3"})
        wait_until(lambda: isinstance(exploration._failure, IndexError))
        steer(exploration, {"restart": "2"})
        wait_until(lambda: exploration.simulation.steps_done == 3)
