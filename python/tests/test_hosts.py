"""Simulations that keep their own loop."""

import asyncio
import subprocess
import sys
import time

import numpy as np
import pytest
from trees import TREES

import clptree


def chase(me, near):
    me.position += near.mean(near.offset, default=0) / 4 + me.random.direction()
    me.seen += near.count()


def named(name, rule):
    def copy(me, near):
        rule(me, near)

    copy.__name__ = name
    return copy


def herd(hosts):
    """Three kinds of agent, of which the first so many are attached."""
    model, sky = clptree.Model(), clptree.Space((30, 30), wrap=True)
    kinds = [model.agents(100, on=sky, seen=0) for _ in range(3)]
    queries = [{"near": kinds[at - 1].within(4)} for at in range(3)]
    attached = [kind.attach(**query) for kind, query in zip(kinds[:hosts], queries, strict=False)]
    for kind, query in list(zip(kinds, queries, strict=True))[hosts:]:
        # A rule's random numbers follow from its name.
        kind.step(named(f"the host of {kind._layout.name}", chase), **query)
    return model, kinds, attached


def assert_as_with_rules(simulation, kinds, steps):
    model, own_kinds, _ = herd(0)
    right = model.start()
    right.run(steps)
    for kind, own_kind in zip(kinds, own_kinds, strict=True):
        np.testing.assert_equal(simulation.state(kind), right.state(own_kind))
    assert simulation.steps_done == steps


@pytest.mark.parametrize("tree", TREES)
def test_a_host_gets_what_a_rule_would(tree):
    model, kinds, hosts = herd(2)
    simulation = model.start(tree)
    for steps in range(1, 7):
        for host in hosts:
            with simulation.turn(host) as (me, near):
                assert (np.diff(me.id) == 1).all()
                chase(me, near)
        if steps % 3 == 0:
            assert_as_with_rules(simulation, kinds, steps)


def test_hosts_as_asyncio_tasks():
    model, kinds, hosts = herd(3)
    simulation = model.start()

    async def drive(host, pause):
        for _ in range(5):
            async with simulation.turn(host) as (me, near):
                await asyncio.sleep(pause)
                chase(me, near)

    async def main():
        await asyncio.gather(*map(drive, reversed(hosts), [0, 0.01, 0.002]))

    asyncio.run(main())
    assert_as_with_rules(simulation, kinds, 5)


def test_a_turn_that_raises_counts_for_nothing_and_a_checkpoint_resumes(tmp_path):
    model, kinds, (host,) = herd(1)
    simulation = model.start()
    with pytest.raises(ZeroDivisionError), simulation.turn(host) as (me, near):
        me.die()
        me.seen = 1 // 0
    for step in range(4):
        with simulation.turn(host) as (me, near):
            chase(me, near)
        if step == 1:
            simulation.save(tmp_path)
            simulation = model.start(resume=tmp_path)
    assert_as_with_rules(simulation, kinds, 4)


def test_a_hosts_agents_get_letters_answer_claims_and_die():
    model = clptree.Model()
    sheep, wolves = model.agents(6, wool=2), model.agents(1, wool=0)
    howls = model.mail(sheep)
    host = sheep.attach(heard=howls)

    @wolves.step(claims=True)
    def hunt(me):
        me.to(sheep, min(me.steps_done, 5)).remove()
        me.to(sheep, 5).take("wool", 1, into="wool")
        me.to(sheep, 4).send(howls)

    simulation, seen = model.start(), []
    for _ in range(4):
        with simulation.turn(host) as (me, heard):
            seen.append((me.id.tolist(), int(me.wool[-1]), me.id[heard.any()].tolist()))
            me.die(me.steps_done == 3)
    assert seen == [([0, 1, 2, 3, 4, 5], 2, []), ([1, 2, 3, 4, 5], 1, [4]), ([2, 3, 4, 5], 0, [4]), ([3, 4, 5], 0, [4])]
    assert simulation.state(wolves)["wool"].tolist() == [2]
    with pytest.raises(clptree.Error, match="gets no turn"), simulation.turn(host):
        pass


def test_a_host_that_never_comes_is_named():
    model, _, hosts = herd(2)
    simulation = model.start({"run.attach_timeout": "200ms"})
    with pytest.raises(clptree.Error, match=r"for the host of agents \("), simulation.turn(hosts[1]):
        pass
    with pytest.raises(clptree.Error, match=r"for the host of agents \("):
        simulation.run(1)
    for host in hosts:
        with simulation.turn(host) as (me, near):
            chase(me, near)
    assert simulation.series()["step"].size == 0
    assert simulation.steps_done == 1


def test_what_a_host_sees_after_its_turn_does_not_depend_on_timing():
    model = clptree.Model()
    agents, others = model.agents(3, x=0), model.agents(1)
    host = agents.attach()

    @others.step
    def dawdle(me):
        time.sleep(0.05 / (5 - me.steps_done))

    model.stop_when(model.sum("x", agents.x) >= 9)
    simulation, turns = model.start(), 0
    while not simulation.is_over:
        with simulation.turn(host) as me:
            me.x += 1
        assert simulation.steps_done == (turns := turns + 1)
    assert turns == 3
    with pytest.raises(ZeroDivisionError), model.start() as simulation:
        for _ in range(6):
            with simulation.turn(host):
                pass


def test_time_cannot_go_on_inside_a_turn_but_the_state_can_be_read():
    model, kinds, hosts = herd(2)
    simulation = model.start({"run.attach_timeout": "500ms"})
    with simulation.turn(hosts[0]) as (me, _):
        for wait in (simulation.step, simulation.turn(hosts[1]).__enter__):
            with pytest.raises(clptree.Error, match="end its `with` block first"):
                wait()
        me.seen = 7
        assert set(simulation.state(kinds[0])["seen"]) == {0}
    assert set(simulation.state(kinds[0])["seen"]) == {7}
    with simulation.turn(hosts[1]):
        pass
    assert simulation.steps_done == 1


def test_a_program_can_end_in_the_middle_of_a_turn():
    source = """
import clptree
model = clptree.Model()
host = model.agents(3).attach()
simulation = model.start()
simulation.turn(host).__enter__()
"""
    done = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
