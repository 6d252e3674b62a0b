"""Exact coverage under a user's model, against what an expert would write in NumPy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from scipy import special, stats

import jconf
from benchmarks.timing import Row, agree, in_a_new_process, race
from jconf.families import Poisson

SIGNALS, BACKGROUNDS = np.linspace(0.05, 20, 300), np.linspace(0.05, 20, 300)
COUNTS = np.arange(100.0)
LOG_FACTORIALS = special.gammaln(COUNTS + 1)

SMALL = """
import jax.numpy as jnp, numpy as np, jconf
from jconf.families import Poisson
def wald(on, off, alpha):
    margin = 1.96 * jnp.sqrt(on + off / 4)
    return on - off / 2 - margin, on - off / 2 + margin
grid = {"s": np.linspace(0, 10, 20), "b": np.linspace(0.1, 10, 20)}
jconf.model_coverage(wald, lambda t: (Poisson(t["s"] + t["b"]), Poisson(2 * t["b"])), grid, "s")
"""
IMPORTS = "import jax.numpy, xarray"
LARGE = """
import jax.numpy as jnp, jconf
from jconf.families import Binomial
def wald(x, alpha):
    p = x / 200
    margin = 1.96 * jnp.sqrt((p * (1 - p)).sum() / 200)
    return p.sum() - margin, p.sum() + margin
grid = dict.fromkeys("abc", [0.2, 0.4, 0.6, 0.8])
jconf.model_coverage(wald, lambda t: Binomial(200, [*t.values()]), grid, lambda t: sum(t.values()))
"""


def on_off(theta: Any) -> Any:
    return Poisson(theta["s"] + theta["b"]), Poisson(2 * theta["b"])


def wald(on: Any, off: Any, alpha: Any) -> Any:
    margin = -ndtri(alpha / 2) * jnp.sqrt(on + off / 4)
    return on - off / 2 - margin, on - off / 2 + margin


def by_scipy(means: np.ndarray) -> np.ndarray:
    return stats.poisson.pmf(COUNTS, means[:, None])


def by_logarithms(means: np.ndarray) -> np.ndarray:
    """Quicker, and good for small counts only."""
    return np.exp(np.log(means)[:, None] * COUNTS - means[:, None] - LOG_FACTORIALS)


def masked_products(chances: Any) -> np.ndarray:
    """For each signal, one matrix product with the table of outcomes that cover it."""
    on, off = COUNTS[:, None], COUNTS
    margin = stats.norm.isf(0.025) * np.sqrt(on + off / 4)
    lower, upper = on - off / 2 - margin, on - off / 2 + margin
    of_off = chances(2 * BACKGROUNDS)
    return np.array(
        [
            np.vecdot(chances(s + BACKGROUNDS) @ ((lower <= s) & (s <= upper)), of_off)
            for s in SIGNALS
        ]
    )


def run() -> Iterator[Row | str]:
    grid = {"s": SIGNALS, "b": BACKGROUNDS}
    case = "on/off counts, a user's JAX method, 300 × 300 cells"
    for name, chances in (("SciPy's probabilities", by_scipy), ("its own", by_logarithms)):
        ours, peer = race(
            lambda: jconf.model_coverage(wald, on_off, grid, "s"), partial(masked_products, chances)
        )
        difference = agree(np.abs(ours.answer.coverage.values[0] - peer.answer).max(), 1e-11)
        yield Row(
            case, f"a masked product, with {name}", peer.warm, ours.warm, ours.first, difference
        )
    runs = [[in_a_new_process(each)[0] for each in (SMALL, IMPORTS)] for _ in range(7)]
    small, imports = np.median(runs, axis=0)
    yield f"On 20 × 20 cells, a new process takes {small:.2f} s, and its imports {imports:.2f} s."
    yield "Three binomials of 200, at 64 theta, take {:.1f} s and {:.0f} MB.".format(
        *in_a_new_process(LARGE)
    )
