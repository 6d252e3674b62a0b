"""Exact coverage over n = 1…1000 × 1000 p, against the expert baseline."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import jconf
from benchmarks import expert
from benchmarks.expert import N, P
from benchmarks.timing import Row, Timing, agree, measure

METHODS = (
    *("wilson", "wald", "agresti_coull", "arcsine", "logit", "terrell", "cloglog", "probit"),
    *("clopper_pearson", "jeffreys"),
)
_REPEATS = 15


def _row(case: str, peer: Timing, ours: Timing) -> Row:
    difference = np.abs(ours.answer.coverage.values[0] - peer.answer).max()
    return Row(case, "expert baseline", peer.warm, ours.warm, ours.first, agree(difference, 1e-11))


def run() -> Iterator[Row | str]:
    for method in METHODS:
        ours = measure(partial(jconf.exact_coverage, method, N, P), _REPEATS)
        peer = measure(partial(expert.coverage, method), 2)
        yield _row(method, peer, ours)

    ours = measure(partial(jconf.exact_coverage, "likelihood_ratio", N, P), _REPEATS)
    sizes = [1, 17, 400, 1000]
    difference = np.abs(ours.answer.coverage.sel(n=sizes)[0] - _likelihood_ratio(sizes)).max()
    agreement = f"{agree(difference.item(), 1e-11)} (from a plain sum)"
    yield Row("likelihood_ratio", "that of jeffreys", peer.warm, ours.warm, ours.first, agreement)

    ours = measure(partial(jconf.exact_coverage, "wilson", N, P, sample_size="poisson"), _REPEATS)
    yield _row("wilson, Poisson N", measure(partial(expert.poisson_coverage, "wilson"), 2), ours)
    yield _whole_process()

    base = measure(partial(jconf.exact_coverage, "wilson", N, P), _REPEATS).warm
    more_n = measure(partial(jconf.exact_coverage, "wilson", range(1, 10_001), P)).warm
    more_p = measure(partial(jconf.exact_coverage, "wilson", N, np.linspace(0, 1, 10_000))).warm
    yield (
        f"Ten times the cells takes {more_n / base:.1f} times as long through n, "
        f"and {more_p / base:.1f} times through p."
    )
    huge = measure(partial(jconf.exact_coverage, "clopper_pearson", 1e9, [0.001, 0.2, 0.5])).warm
    yield f"Three cells of Clopper-Pearson at n = 1e9 take {huge * 1e3:.0f} ms."
    for method in ("wilson", "clopper_pearson"):
        summary = measure(partial(jconf.coverage_summary, method, 10_000), 3).warm
        yield f"`coverage_summary` of {method} at n = 10,000 takes {summary:.2f} s."


def _likelihood_ratio(sizes: list[int]) -> np.ndarray:
    from scipy import special, stats

    rows = []
    for n in sizes:
        x = np.arange(n + 1)[:, None]
        deviance = 2 * (special.rel_entr(x, n * P) + special.rel_entr(n - x, n * (1 - P)))
        rows.append((stats.binom.pmf(x, n, P) * (deviance <= expert.Z**2)).sum(axis=0))
    return np.array(rows)


def _whole_process() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        # A new cache of compiled code, so that the first run is a true first.
        environment = os.environ | {"XDG_CACHE_HOME": folder}

        def process(*arguments: str) -> Timing:
            command = [sys.executable, *arguments]
            settings = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
            return measure(partial(subprocess.run, command, **settings), 3)

        peer = process(expert.__file__, "peer.npy")
        grid = ["--n", "1:1000", "--p", "0.0005:0.9995:0.001"]
        ours = process("-m", "jconf", "coverage", "-m", "wilson", *grid, "--output", "ours.nc")
        answers = xr.load_dataset(Path(folder, "ours.nc")), np.load(Path(folder, "peer.npy"))
    case = "the whole `jconf coverage` process"
    return _row(case, peer._replace(answer=answers[1]), ours._replace(answer=answers[0]))
