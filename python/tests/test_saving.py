"""No work is lost: checkpoints, signals, forks, failures, and sizes that cannot fit."""

import gc
import os
import signal
import subprocess
import sys
import textwrap
import time
import weakref
from pathlib import Path

import pytest

import clptree

SAVERS = """
import clptree
model = clptree.Model()
people = model.agents(50, on=clptree.Space((9, 9), wrap=True), wealth=1.0)
@people.step(near=people.within(2))
def earn(me, near):
    me.wealth += near.count()
"""


def savers():
    exec(SAVERS, names := {})
    return names["model"]


def ticks_in(folder):
    return sorted(int(path.name[5:]) for path in Path(folder).glob("tick-*"))


def script(text, folder, start=SAVERS):
    """Starts a script, and waits until it has printed a line."""
    command = [sys.executable, "-c", start + textwrap.dedent(text)]
    child = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return child, child.stdout.readline()


def ending(child):
    try:
        return child.communicate(timeout=120)[0], child.returncode
    finally:
        child.kill()


def test_what_is_saved_on_request_stays_and_opens_by_its_own_path(tmp_path):
    settings = {"checkpoint.dir": tmp_path / "all", "checkpoint.every": 1}
    with savers().start(settings) as simulation:
        digests = []
        for _ in range(3):
            digests.append(simulation.run(2)["digest"])
            simulation.save(tmp_path / "all")
    with savers().start(settings, resume=True) as simulation:
        simulation.run(4)
    assert ticks_in(tmp_path / "all") == [2, 4, 6, 9, 10]
    renamed = (tmp_path / "all/tick-000000000002").rename(tmp_path / "early")
    assert savers().start(resume=renamed).digest() == digests[0]
    assert savers().start(branch=tmp_path / "all/tick-000000000004").digest() == digests[1]


def test_the_end_of_a_run_is_saved(tmp_path):
    with savers().start({"checkpoint.dir": tmp_path}) as simulation:
        simulation.run(3)
        simulation.step()
        assert ticks_in(tmp_path) == [3]
    assert ticks_in(tmp_path) == [3, 4]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("work", ["simulation.run(10**6)", "time.sleep(100)"])
def test_a_run_is_saved_when_the_process_is_ended(number, work, tmp_path):
    text = f"""
        import signal, time
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        simulation = model.start({{"checkpoint.dir": "saved", "run.pace": "10ms"}})
        simulation.step()
        print(flush=True)
        {work}
    """
    child, _ = script(text, tmp_path)
    time.sleep(0.2)
    child.send_signal(number)
    assert ending(child) == ("", -number)
    resumed = savers().start(resume=tmp_path / "saved")
    assert resumed.tick > 0
    assert resumed.digest() == savers().start().run(resumed.tick)["digest"]


def test_a_hosts_unread_letters_are_in_a_checkpoint_and_keep_their_order(tmp_path):
    def post(is_hosted):
        model = clptree.Model()
        readers, writers = model.agents(2, seen=0), model.agents(3)
        mail = model.mail(readers, digit=int)

        def read(me, inbox):
            me.seen = [int("".join(map(str, digits)) or 0) for digits in inbox.split(inbox.digit)]

        def write(me):
            me.to(readers, me.id % 2).send(mail, digit=me.id + me.tick % 3, delay=me.id % 2)

        host = readers.attach(inbox=mail) if is_hosted else readers.step(inbox=mail)(read)
        writers.step(write)
        writers.step(write)
        return model, host, read

    ruled = post(False)[0].start()
    ruled.run(3)
    model, host, read = post(True)
    simulation = model.start()
    for step in range(3):
        with simulation.turn(host) as (me, inbox):
            read(me, inbox)
        if step == 1:
            simulation.save(tmp_path)
            simulation = model.start(resume=tmp_path)
    seen = simulation.state("agents")["seen"].tolist()
    assert seen == ruled.state("agents")["seen"].tolist()
    assert min(seen) > 10


@pytest.mark.parametrize("change", [{"wrap": False}, {"side": 9}, {"radius": 2}, {"least": 2}])
def test_a_checkpoint_knows_its_edges_queries_and_conditions(change, tmp_path):
    def made(wrap=True, side=8, radius=1, least=1):
        model = clptree.Model()
        board = model.grid((8, 8), wrap=wrap, seen=0)
        model.agents(1, on=clptree.Space((side, side)), position=(1, 1))
        board.step(lambda cell, around: None, around=board.moore(radius))
        model.count("some", board.seen >= least)
        return model

    made().start().save(tmp_path)
    made().start(resume=tmp_path)
    made(**change).start(branch=tmp_path)
    with pytest.raises(clptree.InputError, match="different model"):
        made(**change).start(resume=tmp_path)


def test_a_report_that_cannot_be_written_leaves_the_old_one(tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(UnicodeError):
        clptree.Report("new \ud800").save(path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["report.html"])
    clptree.Report("new").save(path)
    assert path.read_text() == "new"


def test_a_forked_child_is_refused_and_harms_nothing(tmp_path):
    text = """
        import os, sys
        simulation = model.start({"checkpoint.dir": "saved"})
        simulation.step()
        if os.fork() == 0:
            for call in (simulation.step, simulation.state, simulation.stop):
                try:
                    call()
                except clptree.Error as error:
                    assert "forked" in str(error)
                else:
                    sys.exit(1)
            sys.exit(model.start().run(2)["ticks"] - 2)
        print(os.wait()[1], simulation.step()["ticks"])
    """
    child, line = script(text, tmp_path, "import warnings; warnings.simplefilter('ignore')" + SAVERS)
    assert (line, *ending(child)) == ("0 2\n", "", 0)


def test_a_simulation_whose_rule_has_raised_is_freed():
    def failed():
        model = clptree.Model()
        model.agents(3).step(lambda me: 1 / 0)
        simulation = model.start()
        try:
            simulation.run(1)
        except ZeroDivisionError:
            return weakref.ref(simulation)

    reference = failed()
    gc.collect()
    assert reference() is None


def test_ctrl_c_at_any_moment_leaves_a_simulation_that_goes_on(tmp_path):
    text = """
        import random, signal
        own = model.agents(2, turns_had=0)
        host = own.attach()
        simulation, is_armed = model.start(), False

        def interrupt(*_):
            global is_armed
            if is_armed:
                is_armed = False
                raise KeyboardInterrupt

        signal.signal(signal.SIGALRM, interrupt)
        for _ in range(300):
            try:
                is_armed = True
                signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-5, 4e-3))
                while True:
                    with simulation.turn(host) as me:
                        me.turns_had += 1
            except KeyboardInterrupt:
                pass
        with simulation.turn(host) as me:
            me.turns_had += 1
        print(simulation.state(own)["turns_had"][0] == simulation.steps_done)
    """
    child, line = script(text, tmp_path)
    assert (line, *ending(child)) == ("True\n", "", 0)


@pytest.mark.parametrize(
    "work",
    [
        "model.agents(links=clptree.scale_free(3 * 10**6, 12))",
        "crowd = model.agents(10**6, on=model.grid((1, 1))); "
        "crowd.step(lambda me, near: None, near=crowd.here()); model.start().run(1)",
    ],
)
def test_ctrl_c_ends_a_long_generator_or_search(work, tmp_path):
    child, _ = script(
        f"print(flush=True); {work}", tmp_path, "import signal; signal.signal(2, signal.default_int_handler)" + SAVERS
    )
    time.sleep(2)
    child.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in ending(child)[0]


@pytest.mark.skipif(sys.platform != "linux", reason="the limits are read from /proc")
@pytest.mark.parametrize(
    "line",
    [
        "model.agents(links=clptree.erdos_renyi(10**5, 0.5))",
        "model.grid((15_000, 15_000), height=0)",
        "model.agents(10**8, age=0, wealth=0)",
        "clptree.load(None, {'model.kind': 'flock', 'model.birds': 10**9})",
        "clptree.load(None, {'model.kind': 'life', 'model.side': 100_000})",
    ],
)
def test_a_size_that_cannot_fit_is_an_error(line, tmp_path):
    text = f"""
        import resource
        resource.setrlimit(resource.RLIMIT_AS, (5 * 10**9, 5 * 10**9))
        try:
            {line}
        except clptree.InputError as error:
            print(error)
    """
    child, said = script(text, tmp_path)
    assert said.startswith("there is not enough memory for")
    assert ending(child) == ("", 0)
