"""Coverage that the recurrence alone cannot give, against the expert baseline for Wilson's.

The grid is that of the exact suite. Each answer is checked against a plain sum at a few n.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import jconf
from benchmarks import expert
from benchmarks.expert import N, P
from benchmarks.timing import Row, agree, measure

CLOSED_FORMS = (
    *("wald", "wald_cc", "agresti_coull", "wilson", "wilson_cc", "cai", "arcsine"),
    *("logit", "probit", "cloglog", "terrell", "cube_root"),
)
FIVE_SIGMA = math.erfc(5 / math.sqrt(2))
_CHECKED = [1, 17, 400, 1000]


def statsmodels_wilson(x: Any, n: Any, alpha: float) -> Any:
    return proportion_confint(x, n, alpha, "wilson")


def _error(study: Any, method: Any) -> float:
    errors = []
    for n in _CHECKED:
        x = np.arange(n + 1)[:, None]
        lower, upper = jconf.binomial_interval(x, n, method, alpha=study.alpha)
        pmf, row = stats.binom.pmf(x, n, P), study.sel(n=n).squeeze()
        for name, terms in (
            ("coverage", (lower <= P) & (upper >= P)),
            ("expected_width", upper - lower),
        ):
            if name in row:
                errors.append(np.abs((pmf * terms).sum(axis=0) - row[name].values).max())
    return max(errors)


def run() -> Iterator[Row | str]:
    groups = [
        [
            ("a user's function: statsmodels' Wilson", statsmodels_wilson, {}),
            ("wilson with `width=True`", "wilson", {"width": True}),
            *((name, name, {}) for name in ("bootstrap", "split_sample", "blaker")),
        ],
        [(f"{name} at 5σ", name, {"alpha": FIVE_SIGMA}) for name in CLOSED_FORMS[:7]],
        [(f"{name} at 5σ", name, {"alpha": FIVE_SIGMA}) for name in CLOSED_FORMS[7:]],
    ]
    for group in groups:
        peer = measure(partial(expert.coverage, "wilson"), 2)
        for case, method, options in group:
            ours = measure(partial(jconf.exact_coverage, method, N, P, **options))
            agreement = agree(_error(ours.answer, method), 1e-11)
            yield Row(case, "Wilson's baseline", peer.warm, ours.warm, ours.first, agreement)
