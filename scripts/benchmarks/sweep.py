"""What `jconf sweep` costs: against the plain call, on a huge grid, and on one and two workers.

It takes about six minutes and 5 GB of temporary disk, and needs Linux to pin and to measure.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import jconf
from benchmarks.timing import Row, agree

SIMULATED = {
    "methods": ["wald", "anne", "kott_liu"],
    "distributions": ["chi2(1)", "lognormal(0,1)"],
    "n": [50, 100],
    "reps": 100_000_000,
}
EXACT = {
    "methods": ["wilson", "clopper_pearson"],
    "n": list(range(1, 4001)),
    "p": [index / 4000 for index in range(1, 4000)],
    "width": True,
}
HUGE = {"methods": ["wilson"], "n": "1:20000", "p": "0.00005:0.99995:0.0001"}


class Run(NamedTuple):
    seconds: float
    peak_bytes: int


# A process inherits its parent's peak of memory, so a small one stands in between.
_MEASURING = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _process(*arguments: str | Path) -> Run:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURING, *arguments], check=True, capture_output=True
    )
    return Run(time.perf_counter() - start, int(done.stdout) * 1024)


@contextlib.contextmanager
def _swept(study: dict, *options: str) -> Iterator[tuple[Run, xr.Dataset]]:
    with tempfile.TemporaryDirectory() as folder:
        file, output = Path(folder, "study.toml"), Path(folder, "result")
        lines = (f"{key} = {value!r}".replace("True", "true") for key, value in study.items())
        file.write_text("\n".join(lines))
        run = _process("-m", "jconf", "sweep", file, "--output", output, *options)
        yield run, xr.open_dataset(output, engine="zarr")


def _overhead(case: str, call: str, study: dict, tolerance: float) -> Row:
    start = time.perf_counter()
    expected = getattr(jconf, call)(**study)
    plain = time.perf_counter() - start
    with _swept(study) as (run, found):
        difference = max(abs(found[name] - expected[name]).max().item() for name in expected)
    return Row(case, f"`{call}`", plain, run.seconds, None, agree(difference, tolerance))


def _on_workers(count: int) -> tuple[float, np.ndarray]:
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, threads_per_worker=1, **loopback) as cluster:
        with Client(cluster) as client:
            workers = client.run(os.getpid).values()
        for pid, core in zip(workers, sorted(os.sched_getaffinity(0)), strict=False):
            for thread in os.listdir(f"/proc/{pid}/task"):
                os.sched_setaffinity(int(thread), {core})
        study = SIMULATED | {"reps": SIMULATED["reps"] // 2}
        with _swept(study, "--scheduler", cluster.scheduler_address) as (run, found):
            return run.seconds, found.coverage.values


def run() -> Iterator[Row | str]:
    for row in (
        _overhead("a simulated sweep", "simulate_coverage", SIMULATED, 0),
        _overhead("an exact sweep with widths", "exact_coverage", EXACT, 1e-11),
    ):
        yield row
        overhead = row.seconds / row.peer_seconds - 1
        yield f"The overhead of {row.case}, start-up included, is {overhead:.0%}."

    (one, on_one), (two, on_two) = _on_workers(1), _on_workers(2)
    agreement = agree(np.abs(on_one - on_two).max(), 0)
    yield Row("two Dask workers, a core each", "one worker", one, two, None, agreement)

    with _swept(HUGE) as (huge, found):
        sample = found.coverage.isel(n=slice(None, None, 1999), p=slice(None, None, 999))
        expected = jconf.exact_coverage("wilson", sample.n, sample.p).coverage
        agree(abs(sample - expected).max().item(), 1e-11)
        yield (
            f"A sweep of {found.coverage.size:.0e} cells ({found.nbytes / 1e9:.1f} GB on disk) "
            f"takes {huge.seconds:.0f} s and at most {huge.peak_bytes / 1e9:.2f} GB of memory."
        )
