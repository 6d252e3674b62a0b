"""How much of the gap between Wald and the profile Terrell's interval closes, and at what cost.

`scripts/python scripts/terrell_gap.py` makes the tables and figure of docs/likelihood.md.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
from benchmarks.timing import measure
from jax.scipy import stats

import jconf

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "likelihood.png"
METHODS = ("wald", "terrell", "profile")
COPIES = 4096

# Hours between failures of an aircraft's air conditioning (Proschan, 1963).
HOURS = np.array([3.0, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487])
# Weeks of remission under 6-MP, the first nine ending in relapse (Freireich and others, 1963).
WEEKS = np.array([6.0, 6, 6, 7, 10, 13, 16, 22, 23, 6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35])
RELAPSED = np.arange(21) < 9
# °F at 23 shuttle launches, the first seven with O-ring damage (Dalal, Fowlkes and Hoadley, 1989).
FAHRENHEIT = np.array(
    [53.0, 57, 58, 63, 70, 70, 75, 66, 67, 67, 67, 68, 69, 70, 70, 72, 73, 75, 76, 76, 78, 79, 81]
)
DAMAGED = np.arange(23) < 7
# Differences in hours of sleep between two drugs (Student, 1908).
SLEEP = np.array([1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4])


def exponential(theta: Any, x: Any) -> Any:
    return -jnp.sum(jnp.log(theta["mean"]) + x / theta["mean"])


def weibull(theta: Any, time: Any, observed: Any) -> Any:
    shape, scale = theta["shape"], theta["scale"]
    log_hazard = jnp.log(shape / scale) + (shape - 1) * jnp.log(time / scale)
    return jnp.sum(observed * log_hazard - (time / scale) ** shape)


def logistic(theta: Any, x: Any, y: Any) -> Any:
    log_odds = theta["intercept"] + theta["slope"] * x
    return jnp.sum(y * log_odds - jnp.logaddexp(0, log_odds))


def normal(theta: Any, x: Any) -> Any:
    return stats.norm.logpdf(x, theta["mean"], theta["sd"]).sum()


class Case(NamedTuple):
    name: str
    loglik: Callable[..., Any]
    init: dict[str, float]
    data: tuple[np.ndarray, ...]
    positive: tuple[str, ...]


CASES = (
    Case("exponential, air conditioning", exponential, {"mean": 100}, (HOURS,), ("mean",)),
    Case(
        "censored Weibull, leukaemia",
        weibull,
        {"shape": 1, "scale": 30},
        (WEEKS, RELAPSED),
        ("shape", "scale"),
    ),
    Case("logistic, O-rings", logistic, {"intercept": 0, "slope": 0}, (FAHRENHEIT, DAMAGED), ()),
    Case("normal, sleep", normal, {"mean": 0, "sd": 1}, (SLEEP,), ("sd",)),
)


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_gaps(case: Case) -> None:
    """The gap is the distance of a method's two ends from the profile's, added up."""

    def ends(name: str, method: str, scale: str) -> np.ndarray:
        fit = jconf.likelihood_interval(
            case.loglik, case.init, *case.data, method=method, scale={name: scale}
        )
        return np.array([fit.lower[name], fit.upper[name]])

    for name in case.init:
        for scale in ("identity", "log") if name in case.positive else ("identity",):
            wald, terrell, profile = (ends(name, method, scale) for method in METHODS)
            closed = 1 - np.abs(terrell - profile).sum() / np.abs(wald - profile).sum()
            shown = (f"{lower:.3g}, {upper:.3g}" for lower, upper in (wald, terrell, profile))
            print_row(case.name, name, scale, *shown, f"{round(100 * closed)}%")


def microseconds(case: Case, method: str) -> float:
    copies = [np.tile(column, (COPIES, 1)) for column in case.data]
    timing = measure(
        lambda: jconf.likelihood_interval(
            case.loglik, case.init, *copies, method=method, batched=True
        )
    )
    return timing.warm / COPIES * 1e6


def print_coverage() -> None:
    def lifetimes(key: Any, theta: Any) -> Any:
        return theta["mean"] * jax.random.exponential(key, (12,))

    def measurements(key: Any, theta: Any) -> Any:
        return theta["mean"] + theta["sd"] * jax.random.normal(key, (10,))

    normal_case = normal, measurements, {"mean": 0, "sd": 1}
    for name, case, parameter in [
        ("exponential mean, n = 12", (exponential, lifetimes, {"mean": 1}), "mean"),
        ("normal mean, n = 10", normal_case, "mean"),
        ("normal sd, n = 10", normal_case, "sd"),
    ]:
        plain = jconf.likelihood_coverage(*case, parameters=parameter)
        calibrated = jconf.likelihood_coverage(
            *case, "calibrated", parameters=parameter, reps=2000, calibration_reps=199
        )
        values = *plain.coverage.values.ravel(), calibrated.coverage.item()
        print_row(name, *(f"{value:.3f}" for value in values))


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def main() -> None:
    print_header("model, data", "parameter", "scale", *METHODS, "gap closed")
    for case in CASES:
        print_gaps(case)
    print_header("µs per fit", *METHODS)
    for case in CASES:
        print_row(case.name, *(f"{microseconds(case, method):.1f}" for method in METHODS))
    print_header("coverage", *METHODS, "calibrated")
    print_coverage()
    matplotlib.use("agg")
    case = CASES[1]
    FIGURE.parent.mkdir(exist_ok=True)
    jconf.plot.likelihood(case.loglik, case.init, *case.data, scale="log").savefig(FIGURE, dpi=90)


if __name__ == "__main__":
    main()
