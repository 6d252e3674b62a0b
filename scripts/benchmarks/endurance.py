"""A thousand calls that each compile, and how soon Ctrl-C is heard. It needs Linux."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np

import jconf
from benchmarks.timing import Row

CALLS = 1000
DATA = np.random.default_rng(0).lognormal(size=CALLS + 20)


def _loglik(mean: Any, x: Any) -> Any:
    return -jnp.sum(jnp.log(mean) + x / mean)


def _call(index: int) -> None:
    """Eight in ten are fits at a new length; the others take a new function."""
    if index % 10 == 0:
        jconf.resample_interval(DATA[:30], lambda x: jnp.mean(x) + index, resamples=500)
    elif index % 10 == 1:
        jconf.simulate_coverage(lambda x, alpha: (x[0] - index, x[0]), "uniform", 5, reps=100)
    else:
        fit = jconf.likelihood_interval(_loglik, 1.0, DATA[: 20 + index], method="wald")
        assert np.isclose(fit.estimate, DATA[: 20 + index].mean())


def _held() -> str:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    mappings = len(Path("/proc/self/maps").read_text().splitlines())
    return f"{pages * os.sysconf('SC_PAGE_SIZE') / 1e6:,.0f} MB and {mappings:,} mappings"


def _seconds_to_stop(call: Callable[[], Any], after: float) -> float:
    timer = threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT))
    start = time.perf_counter()
    timer.start()
    try:
        while True:
            call()
    except KeyboardInterrupt:
        return time.perf_counter() - start - after


def run() -> Iterator[Row | str]:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    x, large = np.arange(4e6), np.resize(DATA, 10**7)
    for case, call in {
        "Blaker on 4e6 counts": lambda: jconf.binomial_interval(x, 4e6, "blaker"),
        "a summary at n = 1e6": lambda: jconf.coverage_summary("wilson", 1e6),
        "the bootstrap of 1e7 values": lambda: jconf.resample_interval(large),
        "a simulation at n = 1e7": lambda: jconf.simulate_coverage("t", "uniform", 1e7),
    }.items():
        yield f"{case.capitalize()} stops {_seconds_to_stop(call, 15):.2f} s after Ctrl-C."
    for index in range(CALLS):
        _call(index)
        if index + 1 in (1, 100, 200, 500, CALLS):
            yield f"After {index + 1:,} calls that each compile, the process holds {_held()}."
