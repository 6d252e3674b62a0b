"""Coverage of likelihood intervals for the user's own model, by simulation."""

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.names import label_methods
from jconf.arguments.numbers import Floats, check_seed, grid_axis, real_array
from jconf.coverage.engine import TOTALS, block_size, coverage_variables, tally
from jconf.coverage.labels import labelled, study_attrs
from jconf.coverage.progress import Progress
from jconf.coverage.schedule import Job, Schedule, check_reps, reps_per_job, sum_jobs
from jconf.likelihood.batches import bytes_per_fit
from jconf.likelihood.ends import METHODS, check_method, find_ends
from jconf.likelihood.model import Model, as_static, check_model, check_own_scales, wide_type
from jconf.likelihood.newton import Box
from jconf.likelihood.parameters import (
    Layout,
    check_parameters,
    check_within,
    flat_bounds,
    flat_scales,
)
from jconf.likelihood.peak import find_peak, without_singular
from jconf.likelihood.program import bind
from jconf.likelihood.result import LikelihoodWarning
from jconf.likelihood.scales import Scale
from jconf.likelihood.status import has_failed
from jconf.numerics.normal import critical_value
from jconf.numerics.precision import float64
from jconf.numerics.tracing import Traced, trace
from jconf.sampling.bits import replication_keys, stream_key

if TYPE_CHECKING:
    import xarray as xr

_SECONDS_PER_BYTE = 1e-8  # of `bytes_per_fit`, for each parameter: a guess that sizes the jobs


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
        A JAX function `simulate(key, theta)` that returns one data set: an array, or a tuple with
        one for each of the further arguments of `loglik`.
    theta
        The true values: a list of numbers, of arrays or of dictionaries; or one dictionary, whose
        lists are crossed to form a grid.
    methods
        Any of "wald", "terrell" and "profile". All of them see the same data sets.
    init
        Where each fit starts; by default at the true value.

    Returns
    -------
    A Dataset over (interval, theta), and parameter if there are several, with the variables of
    `simulate_coverage`. `failed` counts the fits that gave no interval, which do not cover;
    `unbounded` counts the infinite intervals, which may.
    """
    confidence = check_confidence(level, alpha, side)
    options = {"reps": reps, "seed": seed, "init": init, "bounds": bounds, "scale": scale}
    plan = plan_fits(loglik, simulate, theta, methods, confidence, **options)
    return plan.dataset(sum_jobs(plan.run, plan.schedule, executor=executor, progress=progress))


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
) -> "FitPlan":
    """Check a study and trace its functions. Nothing is drawn or fitted."""
    reps, seed = check_reps(reps), check_seed(seed)
    chosen = {label: check_method(method) for label, method in label_methods(methods).items()}
    layout, truths = _check_truths(theta)
    scales = flat_scales(layout, scale)
    box = Box(*flat_bounds(layout, bounds, scales, np))
    starts = truths if init is None else np.tile(_like("init", layout, init), (len(truths), 1))
    for truth, start in zip(truths, starts, strict=True):
        check_within("theta", layout, truth, *box)
        check_within("init", layout, start, *box)
    with float64():
        simulator, data_shapes = _check_simulator(simulate, layout)
        model = check_model(loglik, layout, data_shapes)
        scales = check_own_scales(scales, layout, starts[0])
    trial = FitTrial(model, simulator, tuple(chosen.values()), scales)
    return FitPlan(trial, list(chosen), truths, starts, box, confidence, reps, seed)


@dataclasses.dataclass(frozen=True)
class FitTrial:
    """Simulate a block of data sets and fit them. The bounds are (method, parameter, block)."""

    model: Model
    simulate: Traced
    methods: tuple[str, ...]
    scales: tuple[Scale, ...]

    def __call__(self, key: Array, replications: Array, *operands: Any) -> tuple[Array, Array]:
        keys = replication_keys(key, replications)
        ends = jax.vmap(lambda key: self._fit(key, *operands), out_axes=-1)(keys)
        return ends[:, 0], ends[:, 1]

    def _fit(
        self, key: Array, truth: Array, start: Array, box: Box, alpha: Array, wanted: Array
    ) -> Array:
        layout = self.model.layout
        data = _as_arguments(self.simulate(key, layout.unflatten(truth)))
        data = jax.tree.map(
            lambda array: jnp.asarray(array, wide_type(jnp.result_type(array))), data
        )
        objective = bind(self.model.loglik, layout, data)
        peak, z = without_singular(find_peak(objective, start, box)), critical_value(alpha)
        found = [find_ends(objective, peak, m, self.scales, box, z, wanted) for m in self.methods]
        return jnp.stack([jnp.where(has_failed(one.status), jnp.nan, one.ends) for one in found])


@dataclasses.dataclass(frozen=True)
class FitPlan:
    """Its cells are the true values. It travels to workers by cloudpickle."""

    trial: FitTrial
    labels: list[str]
    truths: Floats
    starts: Floats
    box: Box
    confidence: Confidence
    reps: int
    seed: int

    @property
    def schedule(self) -> Schedule:
        model = self.trial.model
        seconds = _SECONDS_PER_BYTE * bytes_per_fit(model) * model.layout.size
        return Schedule(self.reps, reps_per_job(np.full(len(self.truths), seconds)))

    def dataset(self, totals: Floats) -> "xr.Dataset":
        attrs = study_attrs(self.confidence, reps=self.reps, seed=self.seed)
        layout, by_theta = self.trial.model.layout, totals.swapaxes(-1, -2)
        dataset = _label(by_theta, self.labels, layout, self.truths, self.confidence, attrs)
        _report_failures(dataset, self.reps)
        return dataset

    def run(self, job: Job) -> Floats:
        truth, confidence = self.truths[job.cell], self.confidence
        wanted = np.array([confidence.has_lower, confidence.has_upper])
        operands = (
            truth,
            self.starts[job.cell],
            self.box,
            np.float64(confidence.kernel_alpha),
            wanted,
        )
        return tally(
            self.trial,
            stream_key(self.seed, *truth),
            job.replications,
            *operands,
            truth=truth,
            side=confidence.side,
            block=block_size(bytes_per_fit(self.trial.model), self.reps),
        )


def _as_arguments(data: Any) -> tuple[Any, ...]:
    return tuple(data) if isinstance(data, tuple | list) else (data,)


def _check_simulator(simulate: Any, layout: Layout) -> tuple[Traced, Any]:
    if not callable(simulate):
        raise ValueError(f"simulate must be a function simulate(key, theta), got {simulate!r:.80}")
    key = jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))
    usage = "simulate(key, theta)"
    fingerprint, shapes = trace("simulate", usage, simulate, key, layout.abstract())
    if not jax.tree.leaves(shapes):
        raise ValueError("simulate returned nothing; it must return the data, as JAX arrays")
    program = jax.make_jaxpr(lambda *arguments: simulate(*arguments))(key, layout.abstract()).jaxpr
    uses = [*program.outvars, *(item for step in program.eqns for item in step.invars)]
    if not any(item is program.invars[0] for item in uses):
        raise ValueError(
            "simulate does not use its key, so every data set would be the same; draw with "
            "jax.random and that key, and not with NumPy"
        )
    widened = jax.tree.map(lambda s: jax.ShapeDtypeStruct(s.shape, wide_type(s.dtype)), shapes)
    return as_static(simulate, fingerprint), _as_arguments(widened)


def _check_truths(theta: Any) -> tuple[Layout, Floats]:
    """The structure of the parameters, and a row of them for each cell of the study."""
    if isinstance(theta, Mapping):
        axes = [grid_axis(f"theta[{name!r}]", values) for name, values in theta.items()]
        points = [dict(zip(theta, point, strict=True)) for point in itertools.product(*axes)]
    elif isinstance(theta, Sequence) and any(isinstance(point, Mapping) for point in theta):
        points = list(theta)
    else:
        points = list(np.atleast_1d(real_array("theta", theta)))
    if not points:
        raise ValueError("theta is empty; give at least one true value")
    layout = check_parameters("theta", points[0])[0]
    return layout, np.array([_like("theta", layout, point) for point in points])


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


def _label(
    totals: Floats,
    methods: list[str],
    layout: Layout,
    truths: Floats,
    confidence: Confidence,
    attrs: dict[str, Any],
) -> "xr.Dataset":
    """`totals` is (total, method, theta, parameter)."""
    axes: dict[str, Any] = {"interval": methods, "theta": truths[:, 0]}
    if layout.size == 1:
        totals = totals[..., 0]
    else:
        axes |= {"theta": [_name_point(layout, row) for row in truths], "parameter": layout.labels}
    variables = coverage_variables(totals, confidence.side)
    variables["unbounded"] = totals[TOTALS.index("unbounded")].astype(np.int64)
    dataset = labelled(variables, axes, attrs)
    if layout.size == 1:
        return dataset
    return dataset.assign_coords(truth=(("theta", "parameter"), truths))


def _name_point(layout: Layout, point: Floats) -> str:
    names = [f"{label}=" if layout.names else "" for label in layout.labels]
    return ", ".join(f"{name}{value:.12g}" for name, value in zip(names, point, strict=True))


def _report_failures(dataset: "xr.Dataset", reps: int) -> None:
    failed = dataset["failed"]
    if not failed.any():
        return
    worst = failed[np.unravel_index(failed.values.argmax(), failed.shape)]
    hint = "."
    if (failed == reps).all():
        hint = (
            "; is loglik a negative log-likelihood? likelihood_interval on one data set will say."
        )
    warnings.warn(
        f"Up to {int(worst):,} of {reps:,} fits failed ({worst['interval'].item()}, at theta "
        f"{worst['theta'].item()}). They are counted in `failed`, and as not covering{hint}",
        LikelihoodWarning,
        stacklevel=4,
    )
