"""Many Weibull fits, a calibrated interval, and one parameter of 200, against iminuit."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from iminuit import Minuit
from scipy import special

import jconf
from benchmarks.timing import Row, agree, measure, race

FITS = 200_000
PEER_FITS = 1_000
REPS = 10_000
ROWS, COLUMNS = 2_000, 200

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


def migrad(x: np.ndarray, start: float = 1.0, errordef: float = ERRORDEF) -> Minuit:
    # The peer gets the favour of a sum of logarithms that is computed only once.
    log_sum = np.log(x).sum()
    minuit = Minuit(lambda k: (x**k).sum() - len(x) * np.log(k) - (k - 1) * log_sum, start)
    minuit.errordef = errordef
    minuit.limits = [(1e-6, None)]
    return minuit.migrad()


def minos(x: np.ndarray, errordef: float = ERRORDEF) -> tuple[float, float]:
    minuit = migrad(x, errordef=errordef).minos()
    errors = minuit.merrors[0]
    return minuit.values[0] + errors.lower, minuit.values[0] + errors.upper


def hesse(x: np.ndarray) -> tuple[float, float]:
    minuit = migrad(x).hesse()
    return minuit.values[0] - minuit.errors[0], minuit.values[0] + minuit.errors[0]


def calibrated_by_minuit(x: np.ndarray) -> np.ndarray:
    """The same construction: common random numbers, and the cut-off iterated at each end."""
    unit = np.random.default_rng(1).exponential(size=(REPS, len(x)))

    def cost(sample: np.ndarray, shape: float) -> float:
        return (sample**shape).sum() - len(x) * np.log(shape) - (shape - 1) * np.log(sample).sum()

    def cut_off(shape: float) -> float:
        samples = unit ** (1 / shape)
        deviances = [2 * (cost(sample, shape) - migrad(sample, shape).fval) for sample in samples]
        return np.sort(deviances)[-round(0.05 * REPS)]

    ends = []
    for side in (0, 1):
        level, last = 2 * ERRORDEF, np.inf
        while abs(level - last) > 0.01:
            last, level = level, cut_off(minos(x, level / 2)[side])
        ends.append(minos(x, level / 2)[side])
    return np.array(ends)


def calibrated(x: np.ndarray) -> Row:
    def simulate(key: Any, shape: Any) -> Any:
        return jax.random.exponential(key, x.shape) ** (1 / shape)

    options = {"simulate": simulate, "reps": REPS, "bounds": (0, None)}
    ours = measure(
        lambda: jconf.likelihood_interval(loglik, 1.0, x, method="calibrated", **options)
    )
    start, ends = time.perf_counter(), calibrated_by_minuit(x)
    seconds, fit = time.perf_counter() - start, ours.answer
    errors = np.sqrt(2) * np.array([fit.lower_mc_se, fit.upper_mc_se])
    difference = np.abs((ends - [fit.lower, fit.upper]) / errors).max()
    return Row(
        f"`calibrated`, Weibull shape, n = 20, {REPS:,} reps",
        "the same with MIGRAD in a loop",
        seconds,
        ours.warm,
        ours.first,
        agree(difference, 4, " Monte Carlo errors"),
    )


def logistic(beta: Any, design: Any, y: Any) -> Any:
    return jnp.sum(y * (design @ beta) - jnp.logaddexp(0, design @ beta))


def one_of_many() -> Row:
    rng = np.random.default_rng(0)
    design = rng.normal(size=(ROWS, COLUMNS))
    y = (rng.random(ROWS) < special.expit(design @ rng.normal(0, 0.1, COLUMNS))).astype(float)
    start = np.zeros(COLUMNS)

    def ours() -> np.ndarray:
        fit = jconf.likelihood_interval(logistic, start, design, y, method="profile", parameters=0)
        return np.array([fit.lower[0], fit.upper[0]])

    def cost(beta: np.ndarray) -> float:
        eta = design @ beta
        return np.sum(np.logaddexp(0, eta) - y * eta)

    def theirs() -> np.ndarray:
        # The peer gets the gradient, and its quickest strategy.
        minuit = Minuit(cost, start, grad=lambda beta: (special.expit(design @ beta) - y) @ design)
        minuit.errordef, minuit.strategy = ERRORDEF, 0
        errors = minuit.migrad().minos(0).merrors[0]
        return minuit.values[0] + np.array([errors.lower, errors.upper])

    timing, peer = race(ours, theirs, 2)
    difference = np.abs(timing.answer - peer.answer).max() / np.ptp(peer.answer)
    return Row(
        f"`profile`, one of {COLUMNS} logistic coefficients, n = {ROWS:,}",
        "iminuit with a gradient, MIGRAD and MINOS",
        peer.warm,
        timing.warm,
        timing.first,
        agree(difference, 0.01, " of the width"),
    )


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
    yield calibrated(samples[0])
    yield one_of_many()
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
