"""Timing a public call against its peer."""

import statistics
import time
from collections.abc import Callable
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
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
    return Timing(seconds[0], statistics.median(seconds[1:]), answer)


def agree(difference: float, tolerance: float, unit: str = "") -> str:
    """Describe how far two answers differ; a fast wrong answer stops the benchmark."""
    if not difference <= tolerance:
        raise AssertionError(f"the answers differ by {difference:g}{unit}, over {tolerance:g}")
    return f"{difference:.2g}{unit}"
