"""Coverage of likelihood intervals for the user's own model, by simulation."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.names import label_methods
from jconf.arguments.numbers import Floats, check_seed, grid_axis, real_array
from jconf.likelihood.ends import METHODS, check_method
from jconf.likelihood.model import (
    as_static,
    check_derivatives,
    check_model,
    check_own_scales,
    wide_type,
)
from jconf.likelihood.newton import Box
from jconf.likelihood.parameters import (
    Layout,
    check_parameters,
    check_within,
    flat_bounds,
    flat_scales,
)
from jconf.runtime.precision import float64
from jconf.runtime.progress import Progress
from jconf.runtime.tracing import Traced, abstract_key, trace, uses_its_first_argument
from jconf.runtime.user_functions import in_jax_or_on_host
from jconf.simulation.likelihood_plan import FitPlan, FitTrial, as_arguments, host_data_sets
from jconf.simulation.sampling.generators import HostSampler, check_host_sampler
from jconf.simulation.schedule import check_reps, run_plan

if TYPE_CHECKING:
    import xarray as xr

MOST_TRUTHS = 10**6


def likelihood_coverage(
    loglik: Callable[..., Any],
    simulate: Callable[..., Any],
    theta: Any,
    methods: Any = METHODS,
    *,
    reps: float = 100_000,
    seed: int = 0,
    init: Any = None,
    bounds: Any = None,
    scale: Any = None,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each likelihood interval covers the true parameters, over `reps` data sets.

    Parameters
    ----------
    loglik, bounds, scale
        As for `likelihood_interval`.
    simulate
        A function `simulate(key, theta)` that returns one data set: an array, or a tuple with one
        for each of the further arguments of `loglik`. One written with NumPy or SciPy gets a
        `np.random.Generator` in place of the key.
    theta
        The true values: a list of numbers, of arrays or of dictionaries; or one dictionary, whose
        lists are crossed to form a grid.
    methods
        Any of "wald", "terrell" and "profile". All of them see the same data sets.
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
    options = {"reps": reps, "seed": seed, "init": init, "bounds": bounds, "scale": scale}
    plan = plan_fits(loglik, simulate, theta, methods, confidence, **options)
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
    bounds: Any,
    scale: Any,
) -> FitPlan:
    """Check a study and trace its functions. Nothing is drawn or fitted."""
    reps, seed = check_reps(reps), check_seed(seed)
    chosen = {label: check_method(method) for label, method in label_methods(methods).items()}
    layout, truths = _check_truths(theta)
    scales = flat_scales(layout, scale)
    box = Box(*flat_bounds(layout, bounds, scales, np))
    starts = truths if init is None else np.tile(_like("init", layout, init), (len(truths), 1))
    for name, points in (("theta", truths), ("init", starts)):
        for extreme in (points.min(axis=0), points.max(axis=0)):
            check_within(name, layout, extreme, *box)
    with float64():
        simulator, data_shapes = _check_simulator(simulate, layout, truths, reps)
        model = check_model(loglik, layout, data_shapes)
        check_derivatives(model, data_shapes)
        scales = check_own_scales(scales, layout, starts[0])
    trial = FitTrial(model, simulator, tuple(chosen.values()), scales)
    return FitPlan(trial, list(chosen), truths, starts, box, confidence, reps, seed)


def _check_simulator(simulate: Any, layout: Layout, truths: Floats, reps: int) -> tuple[Any, Any]:
    """The function, and the shapes of one data set."""
    if not callable(simulate):
        raise ValueError(f"simulate must be a function simulate(key, theta), got {simulate!r:.80}")
    usage, theta = "simulate(key, theta)", layout.unflatten(truths[0])

    def in_jax() -> tuple[Traced, Any]:
        fingerprint, shapes = trace("simulate", usage, simulate, abstract_key(), layout.abstract())
        if not uses_its_first_argument(simulate, abstract_key(), layout.abstract()):
            raise ValueError("simulate does not use its key")
        return as_static(simulate, fingerprint), as_arguments(shapes)

    def on_host() -> tuple[HostSampler, Any]:
        sampler = check_host_sampler(simulate, "simulate", usage, theta)
        sampler.note_if_long(reps * len(truths), theta)
        return sampler, jax.tree.map(
            lambda rows: rows[0], host_data_sets(sampler.examples(4, theta))
        )

    checked, shapes = in_jax_or_on_host(simulate, in_jax, on_host)
    if not jax.tree.leaves(shapes):
        raise ValueError("simulate returned nothing; it must return the data")
    widened = jax.tree.map(lambda s: jax.ShapeDtypeStruct(s.shape, wide_type(s.dtype)), shapes)
    return checked, widened


def _check_truths(theta: Any) -> tuple[Layout, Floats]:
    """The structure of the parameters, and a row of them for each cell of the study."""
    if isinstance(theta, Mapping):
        axes = [grid_axis(f"theta[{name!r}]", values) for name, values in theta.items()]
        check_count_of_truths(math.prod(map(len, axes)))
        layout = check_parameters("theta", dict.fromkeys(theta, 0.0))[0]
        return layout, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    if isinstance(theta, Sequence) and any(isinstance(point, Mapping) for point in theta):
        points: Any = theta
    else:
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
    if isinstance(point, Mapping) and set(point) == set(layout.names or ()):
        point = {key: point[key] for key in layout.names or ()}
    own_layout, flat = check_parameters(name, point)
    if own_layout != layout:
        raise ValueError(
            f"{name} must hold the parameters of the first theta ({', '.join(layout.labels)}), "
            f"got {point!r:.80}"
        )
    return flat
