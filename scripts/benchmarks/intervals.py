"""Intervals for a proportion, one and very many, against statsmodels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from statsmodels.stats.proportion import proportion_confint

import jconf
from benchmarks.timing import Row, agree, race


def _row(case: str, x: Any, n: Any, method: str, repeats: int) -> Row:
    ours, peer = race(
        lambda: jconf.binomial_interval(x, n, method),
        lambda: proportion_confint(x, n, method=method),
        repeats,
    )
    difference = np.abs(np.subtract(ours.answer, peer.answer)).max()
    return Row(case, "statsmodels", peer.warm, ours.warm, ours.first, agree(difference, 1e-12))


def run() -> Iterator[Row | str]:
    yield _row("one Wilson interval", 4, 40, "wilson", 500)
    yield _row("one Clopper-Pearson interval", 4, 40, "beta", 500)
    rng = np.random.default_rng(0)
    n = rng.integers(1, 1000, 500_000)
    yield _row("500,000 Clopper-Pearson intervals, n < 1000", rng.integers(n + 1), n, "beta", 3)
