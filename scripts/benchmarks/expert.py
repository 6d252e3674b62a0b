"""The expert baseline for exact coverage: statsmodels' bounds, a search and two CDFs for each n.

As a script it is the process that `jconf coverage` is timed against, and saves to the named file.
"""

import sys

import numpy as np
from scipy import special, stats
from statsmodels.stats.proportion import proportion_confint

N = np.arange(1, 1001)
P = (np.arange(1000) + 0.5) / 1000
ALPHA = 0.05
Z = stats.norm.isf(ALPHA / 2)

_STATSMODELS = {
    "wilson": "wilson",
    "wald": "normal",
    "agresti_coull": "agresti_coull",
    "clopper_pearson": "beta",
    "jeffreys": "jeffreys",
}


def bounds(method: str, n: int) -> np.ndarray:
    x = np.arange(n + 1)
    if method in _STATSMODELS:
        lower, upper = proportion_confint(x, n, ALPHA, _STATSMODELS[method])
    else:
        with np.errstate(all="ignore"):
            lower, upper = _in_numpy(method, x / n, n)
    lower[0], upper[-1] = 0, 1
    return np.clip([lower, upper], 0, 1)


def _in_numpy(method: str, p: np.ndarray, n: int) -> np.ndarray:
    """The closed forms that statsmodels lacks."""
    z, s = Z * np.array([[-1], [1]]), np.sqrt(n * p * (1 - p))
    if method == "arcsine":
        return np.sin(np.clip(np.arcsin(np.sqrt(p)) + z / (2 * np.sqrt(n)), 0, np.pi / 2)) ** 2
    if method == "logit":
        ends = special.expit(special.logit(p) + z / s)
    elif method == "terrell":
        ends = special.expit(special.logit(p) + z / (s + z * (1 - 2 * p) / 6))
    elif method == "cloglog":
        ends = p ** np.exp(z * (1 - p) / (s * np.log(p)))
    else:
        centre = stats.norm.ppf(p)
        ends = stats.norm.cdf(centre + z * s / n / stats.norm.pdf(centre))
    ends[0, -1] = (np.exp(-(Z**2) / 2) if method == "terrell" else ALPHA / 2) ** (1 / n)
    ends[1, 0] = 1 - ends[0, -1]
    return ends


def coverage(method: str, sizes: np.ndarray = N) -> np.ndarray:
    rows = []
    for n in sizes:
        lower, upper = bounds(method, n)
        first, last = np.searchsorted(upper, P), np.searchsorted(lower, P, side="right") - 1
        rows.append(stats.binom.cdf(last, n, P) - stats.binom.cdf(first - 1, n, P))
    return np.array(rows)


def poisson_coverage(method: str) -> np.ndarray:
    sizes = np.arange(stats.poisson.isf(1e-12, N[-1]) + 1, dtype=int)
    fixed = np.vstack([np.ones_like(P), coverage(method, sizes[1:])])
    return stats.poisson.pmf(sizes, N[:, None]) @ fixed


if __name__ == "__main__":
    np.save(sys.argv[1], coverage("wilson"))
