"""A sweep whose cluster, on loopback, loses its workers or its scheduler."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from distributed import LocalCluster

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
# The client must keep off any GPU, so it reports the platforms that it allows JAX.
SLOW = """
import os, time
open("platforms", "w").write(os.environ["JAX_PLATFORMS"])
def slow(x, n, alpha):
    open({held!r}, "w").write(str(os.getpid()))
    time.sleep(100)
"""


def test_lost_workers_and_a_lost_scheduler_are_told_in_plain_words(tmp_path):
    held = tmp_path / "held"
    Path(tmp_path, "slow.py").write_text(SLOW.format(held=str(held)))
    Path(tmp_path, "study.toml").write_text('methods = "slow.py:slow"\nn = 5\np = 0.3')
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        starts_a_worker = "distributed.cli.dask_worker", address, "--no-nanny", "--no-dashboard"
        worker = subprocess.Popen(
            [sys.executable, "-m", *starts_a_worker, "--host", "127.0.0.1"],
            cwd=tmp_path,
            stderr=subprocess.DEVNULL,
        )
        command = "sweep", "study.toml", "-o", "out", "--scheduler", address
        sweep = subprocess.Popen(
            [sys.executable, "-m", "jconf", *command],
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            text=True,
        )
        try:
            while not (held.exists() and held.read_text()):
                assert sweep.poll() is None, sweep.stderr.read()
                time.sleep(0.1)
            os.kill(worker.pid, signal.SIGKILL)
            assert any("Computing" in line for line in sweep.stderr)
            assert "no workers; waiting" in sweep.stderr.readline()
            cluster.close()
            said = sweep.communicate(timeout=120)[1]
        finally:
            sweep.kill()
            worker.kill()
    assert sweep.returncode == 1
    assert "its scheduler went away" in said and "Traceback" not in said
    assert (tmp_path / "platforms").read_text() == "cpu"
