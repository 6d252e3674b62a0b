"""Coverage under a stopping rule with a look at every step, against the dense NumPy recursion."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import jconf
from benchmarks.timing import Row, agree, in_a_new_process, race

Z = stats.norm.isf(0.025)
P = (np.arange(1000) + 0.5) / 1000
FEW, MANY = np.array([0.1, 0.12]), np.arange(1, 20) / 20


def leaves_out(x: Any, n: Any) -> Any:
    """Wilson's interval leaves out 0.3."""
    return (x - 0.3 * n) ** 2 > Z**2 * 0.21 * n


def is_high(x: Any, n: Any) -> Any:
    """Its lower bound is above 0.9, so that nearly all counts stay alive."""
    return x - 0.9 * n > Z * 0.3 * np.sqrt(n)


def pooled_z(x1: Any, n1: Any, x2: Any, n2: Any) -> Any:
    pooled = (x1 + x2) / (n1 + n2)
    return (x1 / n1 - x2 / n2) ** 2 > Z**2 * pooled * (1 - pooled) * (1 / n1 + 1 / n2)


def _one_more(shares: Any, n: int) -> Any:
    up = (np.arange(n + 1) / n).reshape(-1, *[1] * (shares.ndim - 1))
    found = np.zeros((n + 1, *shares.shape[1:]))
    found[:-1] = shares * (1 - up[:-1])
    found[1:] += shares * up[1:]
    return found


def _chances(x: Any, n: Any, p: Any) -> Any:
    ways = special.gammaln(n + 1) - special.gammaln(x + 1) - special.gammaln(n - x + 1)
    return np.exp(np.c_[np.log(p), np.log1p(-p), np.ones(len(p))] @ [x, n - x, ways])


def dense_one_arm(when: Any, cap: int) -> Any:
    shares, ends = np.ones(1), []
    for n in range(1, cap + 1):
        shares, x = _one_more(shares, n), np.arange(n + 1.0)
        stops = np.flatnonzero((shares > 0) & (when(x, n) | (n == cap)))
        ends.append([stops, np.full(len(stops), n), shares[stops]])
        shares[stops] = 0
    x, n, shares = np.hstack(ends)
    lower, upper = jconf.binomial_interval(x, n)
    return (_chances(x, n, P) * ((lower <= P[:, None]) & (P[:, None] <= upper))) @ shares


@np.errstate(invalid="ignore")
def dense_two_arms(cap: int, p: Any) -> Any:
    shares, coverage = np.ones((1, 1)), np.zeros((len(p), len(p)))
    for n in range(1, cap + 1):
        shares, x = _one_more(_one_more(shares, n).T, n).T, np.arange(n + 1.0)
        stops = np.nonzero((shares > 0) & (pooled_z(x[:, None], n, x, n) | (n == cap)))
        lower, upper = jconf.two_proportion_interval(stops[0], n, stops[1], n, "agresti_caffo")
        first, second = (_chances(x, n, p)[:, each] for each in stops)
        for row, p1 in enumerate(p):
            covers = (lower <= p1 - p[:, None]) & (p1 - p[:, None] <= upper)
            coverage[row] += (second * covers) @ (first[row] * shares[stops])
        shares[stops] = 0
    return coverage


def one_arm(when: Any, cap: int) -> Any:
    return jconf.exact_coverage("wilson", cap, P, stopping=jconf.Stopping(when)).coverage.values


def two_arms(cap: int, p: Any) -> Any:
    options = {"stopping": jconf.Stopping(pooled_z), "width": False}
    return jconf.two_proportion_coverage("agresti_caffo", cap, cap, p, p, **options).coverage.values


def _in_a_new_process(case: str, call: str) -> str:
    seconds, megabytes = in_a_new_process(f"from benchmarks.stopping import *; {call}")
    return f"{case}: {seconds:.0f} s and {megabytes:,.0f} MB, in a new process"


def run() -> Iterator[Row | str]:
    one, two = (one_arm, dense_one_arm), (two_arms, dense_two_arms)
    for case, calls, arguments, repeats in (
        ("one arm of 10,000 at 1,000 p: stop on leaving out 0.3", one, (leaves_out, 10_000), 5),
        ("the same: stop only when high, so that most counts go on", one, (is_high, 10_000), 3),
        ("two arms of 1,000 at 2 × 2 p: stop on the z test", two, (1000, FEW), 1),
        ("the same at 19 × 19 p, from 0.05 to 0.95", two, (1000, MANY), 1),
    ):
        ours, peer = race(*(partial(call, *arguments) for call in calls), repeats)
        agreement = agree(np.abs(ours.answer - peer.answer).max(), 1e-9)
        yield Row(case, "dense NumPy", peer.warm, ours.warm, ours.first, agreement)
    yield _in_a_new_process("one arm of 100,000 at 1,000 p", "one_arm(leaves_out, 100_000)")
    yield _in_a_new_process("two arms of 5,000 at 2 × 2 p", "two_arms(5000, FEW)")
    yield _in_a_new_process("two arms of 5,000 at 19 × 19 p", "two_arms(5000, MANY)")
