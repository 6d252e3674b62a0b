"""A checked simulation of likelihood intervals, and the running of one of its jobs."""

import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.arguments.warning import warn
from jconf.likelihood.batches import bytes_per_fit
from jconf.likelihood.ends import find_ends
from jconf.likelihood.model import Model, check_data, wide_type
from jconf.likelihood.newton import Box
from jconf.likelihood.parameters import (
    Layout,
)
from jconf.likelihood.peak import find_peak, without_singular
from jconf.likelihood.program import bind
from jconf.likelihood.result import LikelihoodWarning
from jconf.likelihood.scales import Scale
from jconf.likelihood.status import has_failed
from jconf.numerics.normal import critical_value
from jconf.results.datasets import labelled, study_attrs
from jconf.runtime.compiling import compiled
from jconf.runtime.tracing import Traced
from jconf.simulation.sampling.bits import replication_keys, stream_key
from jconf.simulation.sampling.generators import HostSampler
from jconf.simulation.schedule import Job, Schedule, reps_per_job
from jconf.simulation.tally import TOTALS, block_size, coverage_variables, tally

if TYPE_CHECKING:
    import xarray as xr

_SECONDS_PER_BYTE = 1e-8  # of `bytes_per_fit`, for each parameter: a guess that sizes the jobs


@dataclasses.dataclass(frozen=True)
class FitTrial:
    """Simulate a block of data sets and fit them. The bounds are (method, parameter, block)."""

    model: Model
    simulate: Traced | HostSampler
    methods: tuple[str, ...]
    scales: tuple[Scale, ...]

    @property
    def runs_on_host(self) -> bool:
        return isinstance(self.simulate, HostSampler)

    def __call__(self, key: Array, replications: Array, truth: Array, *rest: Any) -> Any:
        theta, simulate = self.model.layout.unflatten(truth), self.simulate
        if isinstance(simulate, HostSampler):
            drawn = host_data_sets(simulate.draw(key, replications, theta))
            return compiled(FitTrial.of_data_sets, 1)(self, drawn, *rest)
        keys = replication_keys(key, replications)
        return self.of_data_sets(
            jax.vmap(lambda key: as_arguments(simulate(key, theta)))(keys), *rest
        )

    def of_data_sets(self, data: Any, *rest: Any) -> tuple[Array, Array]:
        ends = jax.vmap(lambda data: self._fit(data, *rest), out_axes=-1)(data)
        return ends[:, 0], ends[:, 1]

    def _fit(self, data: Any, start: Array, box: Box, alpha: Array, wanted: Array) -> Array:
        layout = self.model.layout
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
    def seconds(self) -> float:
        """A guess at the whole study's time on one CPU core."""
        return self.reps * len(self.truths) * self._each_replication

    @property
    def _each_replication(self) -> float:
        model = self.trial.model
        return _SECONDS_PER_BYTE * bytes_per_fit(model) * model.layout.size

    @property
    def shape(self) -> tuple[int, ...]:
        """That of each of the totals."""
        return len(self.labels), *self.truths.shape[::-1]

    def schedule(self, speed: float) -> Schedule:
        seconds = np.full(len(self.truths), self._each_replication)
        return Schedule(self.reps, reps_per_job(seconds, speed))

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


def host_data_sets(drawn: list[Any]) -> tuple[Any, ...]:
    """What a `simulate` on the host returned, as arrays with a row for each replication."""
    try:
        return jax.tree.map(
            lambda *each: np.stack(each), *(check_data(as_arguments(d)) for d in drawn)
        )
    except ValueError as error:
        raise ValueError(
            f"simulate must return numbers, in the same shapes each time: {error}"
        ) from None


def as_arguments(data: Any) -> tuple[Any, ...]:
    return tuple(data) if isinstance(data, tuple | list) else (data,)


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
    warn(
        f"Up to {int(worst):,} of {reps:,} fits failed ({worst['interval'].item()}, at theta "
        f"{worst['theta'].item()}). They are counted in `failed`, and as not covering{hint}",
        LikelihoodWarning,
    )
