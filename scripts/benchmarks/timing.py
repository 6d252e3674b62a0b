"""Timing a public call against its peer."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple


class Timing(NamedTuple):
    first: float
    warm: float
    answer: Any


class Row(NamedTuple):
    """One line of the report. Times are seconds for the same amount of work."""

    case: str
    peer: str
    peer_seconds: float
    seconds: float
    first_call_seconds: float | None
    agreement: str


def measure(call: Callable[[], Any], repeats: int = 5) -> Timing:
    """The first call, which compiles, and the median of the following ones."""
    return _in_turn([call], repeats)[0]


def race(ours: Callable[[], Any], theirs: Callable[[], Any], repeats: int = 5) -> list[Timing]:
    """`measure` for two calls in turn, so that both meet the same load on the machine."""
    return _in_turn([ours, theirs], repeats)


def _in_turn(calls: list[Callable[[], Any]], repeats: int) -> list[Timing]:
    seconds, answers = [[] for _ in calls], [None] * len(calls)
    for _ in range(repeats + 1):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            answers[index] = call()
            seconds[index].append(time.perf_counter() - start)
    return [
        Timing(times[0], statistics.median(times[1:]), answer)
        for times, answer in zip(seconds, answers, strict=True)
    ]


def agree(difference: float, tolerance: float, unit: str = "") -> str:
    """Describe how far two answers differ; a fast wrong answer stops the benchmark."""
    if not difference <= tolerance:
        raise AssertionError(f"the answers differ by {difference:g}{unit}, over {tolerance:g}")
    return f"{difference:.2g}{unit}"


def in_a_new_process(script: str) -> tuple[float, float]:
    """Its seconds, and on Linux its peak megabytes. `ru_maxrss` would count the parent's too."""
    peak = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [
        sys.executable,
        "-c",
        script + (peak if sys.platform == "linux" else "\nprint('nan')"),
    ]
    start = time.perf_counter()
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    return time.perf_counter() - start, float(printed) / 1e3
