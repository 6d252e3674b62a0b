"""Coverage of likelihood intervals for the user's own model, by simulation."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from jconf.arguments.columns import NamedColumns
from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.names import label_methods
from jconf.arguments.numbers import Floats, check_seed, grid_axis, real_array
from jconf.arguments.warning import warn
from jconf.likelihood.ends import CALIBRATED, METHODS, check_method
from jconf.likelihood.layout import Layout
from jconf.likelihood.parameters import check_parameters, check_within
from jconf.likelihood.problem import read_model, with_derivatives
from jconf.likelihood.program import Model
from jconf.likelihood.remarks import USUAL_ACCURACY, on_differences
from jconf.likelihood.request import Request, check_request, inside
from jconf.likelihood.result import LikelihoodWarning, describe_point
from jconf.runtime.precision import float64
from jconf.runtime.progress import Progress
from jconf.runtime.user_functions import note_long_work
from jconf.simulation.likelihood_calibration import check_calibration_reps
from jconf.simulation.likelihood_plan import FitPlan, FitTrial
from jconf.simulation.likelihood_simulator import MISFIT, Simulator, check_possible, check_simulator
from jconf.simulation.schedule import check_reps, run_plan

if TYPE_CHECKING:
    import xarray as xr

MOST_TRUTHS = 10**6
CALIBRATION_REPS = 999


def likelihood_coverage(
    loglik: Callable[..., Any],
    simulate: Callable[..., Any],
    theta: Any,
    methods: Any = METHODS,
    *,
    reps: float = 100_000,
    seed: int = 0,
    init: Any = None,
    of: Callable[[Any], Any] | None = None,
    parameters: Any = None,
    fixed: Any = None,
    bounds: Any = None,
    scale: Any = None,
    calibration_reps: float = CALIBRATION_REPS,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each likelihood interval covers the true parameters, over `reps` data sets.

    Parameters
    ----------
    loglik, of, parameters, fixed, bounds, scale
        As for `likelihood_interval`. A fixed value need not be the true one.
    simulate
        A function `simulate(key, theta)` that returns one data set: an array, or a tuple with one
        for each of the further arguments of `loglik`. One written with NumPy or SciPy gets a
        `np.random.Generator` in place of the key.
    theta
        The true values: a list of numbers, of arrays or of pytrees; or one dictionary, whose
        lists are crossed to form a grid.
    methods
        Any of "wald", "terrell", "profile" and "calibrated"; by default the first three. All of
        them see the same data sets.
    calibration_reps
        The `reps` of each calibrated interval, which takes a simulation of its own.
    init
        Where each fit starts; by default at the true value.
    reps, seed, level, alpha, side, executor, progress
        As for `simulate_coverage`.

    Returns
    -------
    xarray.Dataset
        Over (interval, theta), and parameter if there are several, with the variables of
        `simulate_coverage`. `failed` counts the fits that gave no interval, which do not cover;
        `unbounded` counts the infinite intervals, which may.

    References
    ----------
    Terrell, G. Nearly best Wald intervals.

    Examples
    --------
    >>> import jax, jax.numpy as jnp, jconf
    >>> def loglik(mean, x):
    ...     return -jnp.sum(jnp.log(mean) + x / mean)
    >>> def simulate(key, mean):
    ...     return mean * jax.random.exponential(key, (5,))
    >>> study = jconf.likelihood_coverage(loglik, simulate, 2.0, "wald", reps=10_000)
    >>> print(f"{study.coverage.item():.2f}")
    0.87
    """
    confidence = check_confidence(level, alpha, side)
    options = {"of": of, "parameters": parameters, "fixed": fixed, "bounds": bounds, "scale": scale}
    options |= {"reps": reps, "seed": seed, "init": init, "calibration_reps": calibration_reps}
    plan = plan_fits(loglik, simulate, theta, methods, confidence, **options)
    if plan.fits_on_host and executor is None:
        note_long_work("each fit", plan.seconds, "use fewer reps, or an executor")
    return run_plan(plan, executor, progress)


def plan_fits(
    loglik: Callable[..., Any],
    simulate: Callable[..., Any],
    theta: Any,
    methods: Any,
    confidence: Confidence,
    *,
    reps: float,
    seed: int,
    init: Any,
    calibration_reps: float = CALIBRATION_REPS,
    **options: Any,
) -> FitPlan:
    """Check a study and try out its functions. `options` are those of `check_request`."""
    reps, seed = check_reps(reps), check_seed(seed)
    chosen = {label: check_method(method) for label, method in label_methods(methods).items()}
    inner_reps = CALIBRATION_REPS
    if CALIBRATED in chosen.values():
        inner_reps = check_calibration_reps("calibration_reps", calibration_reps, confidence)
    layout, truths = _check_truths(theta)
    starts = truths if init is None else np.tile(_like("init", layout, init), (len(truths), 1))
    with float64():
        request = check_request(layout, starts[0], **options)
        for name, points in (("theta", truths), ("init", request.whole(starts[:, request.free]))):
            for extreme in (points.min(axis=0), points.max(axis=0)):
                check_within(name, layout, extreme, *request.bounds)
        simulator = check_simulator(simulate, layout, truths[0], reps * len(truths))
        model, simulator = _check_together(loglik, simulator, request, truths[0])
        targets = _targets(request, truths)
    if sentences := on_differences(model):
        warn(" ".join([*sentences, USUAL_ACCURACY]), LikelihoodWarning)
    trial = FitTrial(model, simulator, tuple(chosen.values()), request.scales)
    cells = truths, targets, starts[:, request.free]
    return FitPlan(trial, request, list(chosen), *cells, confidence, reps, seed, inner_reps)


def _check_together(
    loglik: Any, simulator: Simulator, request: Request, truth: Floats
) -> tuple[Model, Simulator]:
    example = simulator.unread_example(truth)
    try:
        model, data = read_model(loglik, request, truth, example, batched=False)
    except ValueError as error:
        if error.__cause__ is None:
            raise
        raise ValueError(f"{MISFIT}: {error}") from error.__cause__
    if any(isinstance(item, NamedColumns) for item in data):
        simulator = simulator.for_data(data)
    point = inside(truth, request.held, request.bounds)[request.free]
    check_possible(model, request, simulator.examples(truth), point)
    return with_derivatives(model, data), simulator


def _targets(request: Request, truths: Floats) -> Floats:
    if request.of is None:
        return truths[:, request.places]
    targets = np.array([request.quantities_at(truth) for truth in truths])
    for truth in truths[~np.isfinite(targets).all(axis=1)]:
        raise ValueError(f"of is not finite at {describe_point(request.layout.labels, truth)}")
    return targets


def _check_truths(theta: Any) -> tuple[Layout, Floats]:
    """The structure of the parameters, and a row of them for each cell of the study."""
    whole = Layout.of(theta)
    if isinstance(theta, Mapping):
        named = zip(whole.paths, whole.parts(theta), strict=True)
        axes = [grid_axis(f"theta[{path!r}]", values) for path, values in named]
        check_count_of_truths(math.prod(map(len, axes)))
        layout = check_parameters("theta", whole.build([0.0] * len(axes)))[0]
        return layout, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    points: Any = theta if type(theta) in (list, tuple) else [theta]
    if whole.tree is None:
        points = np.atleast_1d(real_array("theta", theta))
    check_count_of_truths(len(points))
    if not len(points):
        raise ValueError("theta is empty; give at least one true value")
    layout = check_parameters("theta", points[0])[0]
    return layout, np.array([_like("theta", layout, point) for point in points])


def check_count_of_truths(points: int) -> None:
    if points > MOST_TRUTHS:
        raise ValueError(
            f"theta has {points:,} points and the limit is {MOST_TRUTHS:,}; use a coarser grid"
        )


def _like(name: str, layout: Layout, point: Any) -> Floats:
    own_layout, flat = check_parameters(name, point)
    if own_layout != layout and sorted(own_layout.labels) == sorted(layout.labels):
        return flat[[own_layout.labels.index(label) for label in layout.labels]]
    if own_layout.labels != layout.labels:
        raise ValueError(
            f"{name} must hold the parameters of the first theta ({', '.join(layout.labels)}), "
            f"got {point!r:.80}"
        )
    return flat
