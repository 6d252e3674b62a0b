"""Many fits of a Weibull shape to 20 observations, against iminuit in a loop."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from iminuit import Minuit

import jconf
from benchmarks.timing import Row, agree, measure

FITS = 200_000
PEER_FITS = 1_000

# MINOS and HESSE then give the interval in which the log-likelihood drops by z²/2.
ERRORDEF = 1.959963984540054**2 / 2

FIRST_CALL = """
import time, jax.numpy as jnp, numpy as np
from jconf import likelihood_interval
def loglik(shape, x):
    return jnp.sum(jnp.log(shape) + (shape - 1) * jnp.log(x) - x**shape)
x = np.random.default_rng(0).weibull(1.5, 20)
for _ in range(2):
    start = time.perf_counter()
    likelihood_interval(loglik, 1.0, x, method={method!r}, bounds=(0, None))
    print(time.perf_counter() - start)
"""


def loglik(shape: Any, x: Any) -> Any:
    return jnp.sum(jnp.log(shape) + (shape - 1) * jnp.log(x) - x**shape)


def migrad(x: np.ndarray) -> Minuit:
    # The peer gets the favour of a sum of logarithms that is computed only once.
    log_sum = np.log(x).sum()
    minuit = Minuit(lambda k: (x**k).sum() - len(x) * np.log(k) - (k - 1) * log_sum, 1.0)
    minuit.errordef = ERRORDEF
    minuit.limits = [(1e-6, None)]
    return minuit.migrad()


def minos(x: np.ndarray) -> tuple[float, float]:
    minuit = migrad(x).minos()
    errors = minuit.merrors[0]
    return minuit.values[0] + errors.lower, minuit.values[0] + errors.upper


def hesse(x: np.ndarray) -> tuple[float, float]:
    minuit = migrad(x).hesse()
    return minuit.values[0] - minuit.errors[0], minuit.values[0] + minuit.errors[0]


def run() -> Iterator[Row | str]:
    samples = np.random.default_rng(0).weibull(1.5, (FITS, 20))

    def ours(method: str, count: int = FITS) -> np.ndarray:
        fit = jconf.likelihood_interval(
            loglik, 1.0, samples[:count], method=method, bounds=(0, None), batched=True
        )
        assert fit.ok.all()
        return np.stack([fit.lower, fit.upper], axis=1)

    def theirs(interval: Callable[[np.ndarray], tuple[float, float]]) -> Any:
        return measure(lambda: np.array([interval(x) for x in samples[:PEER_FITS]]), 3)

    profile, terrell = measure(lambda: ours("profile")), measure(lambda: ours("terrell"))
    with_minos, with_hesse = theirs(minos), theirs(hesse)
    # Minuit has no Terrell interval, so beside HESSE it is Wald's, from the same fit, that must
    # agree. Minuit itself stops at about a hundredth of the width.
    for case, timing, peer, peer_timing, answer, tolerance in (
        ("profile", profile, "MINOS", with_minos, profile.answer, 0.01),
        ("terrell", terrell, "MINOS", with_minos, terrell.answer, 0.03),
        ("terrell", terrell, "HESSE", with_hesse, ours("wald"), 0.03),
    ):
        difference = np.abs(answer[:PEER_FITS] - peer_timing.answer) / np.diff(peer_timing.answer)
        yield Row(
            f"`{case}`, Weibull shape, n = 20, per fit",
            f"iminuit, MIGRAD and {peer}",
            peer_timing.warm / PEER_FITS,
            timing.warm / FITS,
            timing.first,
            agree(difference.max(), tolerance, " of the width"),
        )
    yield (
        f"jconf fits {FITS:,} data sets in one call, on all cores, and iminuit {PEER_FITS:,} in a "
        "loop. `profile` runs first and compiles the maximizer, which `terrell` shares."
    )
    for method in ("terrell", "profile"):
        command = [sys.executable, "-c", FIRST_CALL.format(method=method)]
        first, second = map(float, subprocess.check_output(command).split())
        yield (
            f"A single `{method}` fit in a new process takes {first:.2g} s, nearly all of it "
            f"compilation, and {second * 1e3:.2g} ms from then on."
        )
