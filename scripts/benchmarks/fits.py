"""Single fits as people make them: in a loop, and for a region, a limit or a rare miss."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import statsmodels.api as sm
from iminuit import Minuit
from scipy import special, stats

import jconf
from benchmarks.timing import Row, agree, measure, race

FITS, TOYS, PEER_TOYS = 200, 10_000, 500
START, BOUNDS = np.array([0.3, 0.5, 2.0]), [(0, 1), (0, 1), (0.001, None)]


def peak_on_a_slope(t: Any, x: Any, xp: Any = jnp) -> Any:
    peak = xp.exp(-(((x - t[1]) / 0.05) ** 2) / 2) / 0.1253314
    return xp.sum(xp.log(t[0] * peak + (1 - t[0]) * t[2] * xp.exp(-t[2] * x) / (1 - xp.exp(-t[2]))))


def events(lengths: int) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    return [
        np.r_[rng.normal(0.5, 0.05, n // 3), -np.log1p(rng.random(n) * np.expm1(-2)) / 2]
        for n in 200 + np.arange(FITS) % lengths
    ]


def migrad(cost: Any, gradient: Any = None, start: Any = START, bounds: Any = BOUNDS) -> Minuit:
    minuit = Minuit(cost, start, grad=gradient)
    minuit.errordef, minuit.limits = 0.5, bounds
    return minuit.migrad()


def loop(who: str, lengths: int) -> None:
    """In a process of its own, so that all the compiling counts."""
    jax.config.update("jax_enable_x64", True)
    jnp.zeros(1).block_until_ready()
    fit, samples = jconf.likelihood_interval, events(lengths)
    cost = jax.jit(lambda t, x: -peak_on_a_slope(t, x))
    gradient = jax.jit(jax.grad(cost))
    loglik = peak_on_a_slope if who == "not jitted" else jax.jit(peak_on_a_slope)

    def upper(x: np.ndarray) -> float:
        if who == "jitted peer":
            minuit = migrad(lambda t: cost(t, x), lambda t: gradient(t, x))
        elif who == "NumPy peer":
            minuit = migrad(lambda t: -peak_on_a_slope(t, x, np))
        else:
            return fit(loglik, START, x, method="profile", bounds=BOUNDS).upper[0]
        return minuit.minos(cl=0.95).values[0] + minuit.merrors[0].upper

    start = time.perf_counter()
    if who == "list":
        ends = fit(loglik, START, samples, method="profile", bounds=BOUNDS, batched=True).upper[
            :, 0
        ]
    else:
        ends = list(map(upper, samples))
    print(json.dumps([time.perf_counter() - start, list(ends)]))


def loops(cases: slice = slice(None)) -> Iterator[Row]:
    def timed(who: str, lengths: int) -> list[Any]:
        code = (
            f"import sys; sys.path = {sys.path}; import {__name__} as m; m.loop({who!r}, {lengths})"
        )
        return json.loads(subprocess.check_output([sys.executable, "-c", code]))

    jitted, plain = "the same jitted function and its gradient", "a NumPy function"
    for case, who, lengths, peer in (
        ("one length", "jitted", 1, jitted),
        ("one length, a function that is not jitted", "not jitted", 1, jitted),
        ("20 lengths", "jitted", 20, jitted),
        ("200 lengths", "jitted", 200, plain),
        ("200 lengths in a list, `batched`", "list", 200, plain),
    )[cases]:
        other = "jitted peer" if peer == jitted else "NumPy peer"
        # A short run varies by a third, so it is the median of five in turn.
        runs = [(timed(who, lengths), timed(other, lengths)) for _ in range(1 + 4 * (lengths == 1))]
        (seconds, ends), (theirs, their_ends) = (
            sorted(r)[len(r) // 2] for r in zip(*runs, strict=True)
        )
        difference = agree(np.abs(np.subtract(ends, their_ends)).max(), 1e-3)
        yield Row(f"{FITS} fits, {case}", f"iminuit with {peer}", theirs, seconds, None, difference)


def region() -> Row:
    x = events(1)[0]
    fit = jconf.likelihood_interval(peak_on_a_slope, START, x, method="profile", bounds=BOUNDS)
    minuit = migrad(lambda t: -peak_on_a_slope(t, x, np))
    ours, theirs = race(lambda: fit.region(0, 2), lambda: minuit.mncontour(0, 2, cl=0.95, size=200))
    difference = np.abs(ours.answer.distortion(np.array(theirs.answer)) / ours.answer.radius - 1)
    peer, agreement = (
        "iminuit's `mncontour`, with NumPy",
        agree(difference.max(), 0.02, " of the radius"),
    )
    return Row("a region of 200 points", peer, theirs.warm, ours.warm, ours.first, agreement)


def on_off(t: Any, n: Any, xp: Any = jnp) -> Any:
    means = xp.array([t[0] + t[1], 3 * t[1]])
    return xp.sum(n * xp.log(means) - means)


def cls() -> Row:
    """CLs at one value; a limit with its bands takes about a dozen."""
    observed, value, bounds = np.array([22.0, 60]), 8.0, [(0, None), (1e-9, None)]

    def simulate(key: Any, t: Any) -> Any:
        return jax.random.poisson(key, jnp.array([t[0] + t[1], 3 * t[1]]))

    options = {"side": "upper", "bounds": (0, None), "parameters": 0, "simulate": simulate}
    start = time.perf_counter()
    fit = jconf.likelihood_interval(on_off, [1, 20], observed, method="cls", reps=TOYS, **options)
    first, ours = time.perf_counter() - start, measure(lambda: fit.p_value(0, value))

    def held(n: np.ndarray, signal: float) -> Minuit:
        return migrad(lambda b: -on_off([signal, b], n, np), None, 20, bounds[1:])

    def radius(n: np.ndarray) -> float:
        free = migrad(lambda t: -on_off(t, n, np), None, np.array([value, 20]), bounds)
        deviance = 2 * max(held(n, value).fval - free.fval, 0)
        return np.sign(value - free.values[0]) * np.sqrt(deviance)

    start, rng, counts, least = time.perf_counter(), np.random.default_rng(0), [], radius(observed)
    for signal in (value, 0.0):
        background = held(observed, signal).values[0]
        toys = rng.poisson([signal + background, 3 * background], (PEER_TOYS, 2))
        counts.append(sum(radius(n) >= least - 1e-3 for n in toys))
    seconds = (time.perf_counter() - start) * TOYS / PEER_TOYS
    errors = abs(np.log(counts[0] / counts[1] / ours.answer)) / np.sqrt(
        np.sum(1 / np.array(counts))
    )
    case = f"CLs at one value, on/off counts, 2 × {TOYS:,} toys"
    peer = f"MIGRAD in a loop, timed on {PEER_TOYS}"
    return Row(case, peer, seconds, ours.warm, first, agree(errors, 4, " Monte Carlo errors"))


def five_sigma() -> Row:
    def loglik(mean: Any, x: Any) -> Any:
        return -jnp.sum(jnp.log(mean) + x / mean)

    def simulate(key: Any, mean: Any) -> Any:
        return mean * jax.random.exponential(key, (12,))

    def study(**options: Any) -> Any:
        return jconf.likelihood_coverage(loglik, simulate, 1.0, "profile", **options).squeeze()

    ours = measure(lambda: study(alpha=2 * stats.norm.sf(5), importance=True), 3)
    plain = measure(lambda: study(reps=1e5), 3)
    small, large = -special.lambertw(-np.exp(-1 - 25 / 24), [0, -1]).real
    exact = np.array([stats.gamma.sf(12 * large, 12), stats.gamma.cdf(12 * small, 12)])
    found, errors = (
        np.array([ours.answer[f"miss_{side}{end}"] for side in ("lower", "upper")])
        for end in ("", "_se")
    )
    return Row(
        "both misses at 5σ, from 100,000 data sets",
        "jconf without `importance`, scaled to the same error",
        plain.warm * (exact / errors**2).max() / 1e5,
        ours.warm,
        ours.first,
        agree(np.abs(found / exact - 1).max(), 0.05, " of the exact misses"),
    )


def sandwich() -> Row:
    rng = np.random.default_rng(0)
    design, clusters = rng.normal(size=(5000, 5)), np.arange(5000) // 10
    y = rng.poisson(np.exp(design @ np.full(5, 0.2) + rng.normal(0, 0.5, 500)[clusters]))

    def terms(beta: Any, design: Any, y: Any) -> Any:
        return y * (design @ beta) - jnp.exp(design @ beta)

    options = {"method": "wald", "errors": "sandwich", "clusters": clusters}
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": clusters, "use_correction": False}}
    ours, theirs = race(
        lambda: jconf.likelihood_interval(terms, np.zeros(5), design, y, **options).se,
        lambda: sm.GLM(y, design, sm.families.Poisson()).fit(**robust).bse,
    )
    case, difference = "clustered errors, Poisson, 5,000 × 5", ours.answer / theirs.answer - 1
    agreement = agree(np.abs(difference).max(), 1e-5)
    return Row(case, "statsmodels' GLM", theirs.warm, ours.warm, ours.first, agreement)


def run() -> Iterator[Row | str]:
    yield from loops()
    yield from (region(), cls(), five_sigma(), sandwich())
    samples = iter(events(1))
    kernel = measure(
        lambda: float(jconf.likelihood.fit(peak_on_a_slope, START, next(samples)).upper[0])
    )
    yield (
        f"The kernel outside `jit` takes {kernel.first:.2g} s on its first call, and "
        f"{kernel.warm * 1e3:.2g} ms for new data of that length."
    )
