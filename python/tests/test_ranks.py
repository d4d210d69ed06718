"""The same script under `mpirun` is one run."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("mpirun") or os.geteuid() != 0, reason="it needs MPI, and root")


def start(ranks, case, folder="."):
    # Open MPI listens on every interface, so it gets a network that has only loopback.
    apart = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    launcher = [*apart, "mpirun", "--allow-run-as-root", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    script = [sys.executable, "-B", Path(__file__).with_name("on_ranks.py"), case, folder]
    return subprocess.run([*launcher, *script], capture_output=True, text=True, timeout=240)


def results(ranks, case, folder="."):
    done = start(ranks, case, folder)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_each_rank_gets_the_summary_of_one_run_and_makes_only_its_share():
    (alone,), together = results(1, "run"), results(3, "run")
    assert together == together[:1] * 3 and together[0]["rows"] == [200]
    for one, shared in zip(alone["summaries"], together[0]["summaries"], strict=True):
        assert (shared["digest"], shared["ranks"], shared["events"]) == (one["digest"], 3, one["events"])


def test_ranks_share_a_sweep_and_their_logs(tmp_path):
    assert results(2, "sweep", tmp_path / "two") == results(1, "sweep", tmp_path / "one") * 2
    assert [len(it.read_text().split("\n")) - 1 for it in sorted((tmp_path / "two").glob("*.jsonl"))] == [2, 1]


@pytest.mark.parametrize("logs", ["", "_with_files"])
def test_a_checkpoint_moves_between_numbers_of_ranks(tmp_path, logs):
    expected = results(2, f"save{logs}", tmp_path)[0]
    assert results(1, f"resume{logs}", tmp_path) + results(3, f"resume{logs}", tmp_path) == [expected] * 4


@pytest.mark.parametrize(
    ("case", "words"),
    [("raise_in_a_rule", "in pick_on_one"), ("raise_in_the_script", "only here"), ("other_links", "different links")],
)
def test_a_failure_on_one_rank_ends_all(case, words):
    done = start(2, case)
    assert done.returncode != 0 and words in done.stderr and "Traceback" in done.stderr


def test_a_launch_without_mpi4py_is_refused():
    script = "import sys; sys.modules['mpi4py'] = None; import clptree; clptree.Model()"
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PMI_SIZE": "2"}, capture_output=True, text=True
    )
    assert "needs mpi4py" in done.stderr and "CLPTREE_ALONE" in done.stderr
