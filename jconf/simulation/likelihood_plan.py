"""A checked simulation of likelihood intervals, and the running of one of its jobs."""

import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.arguments.warning import warn
from jconf.likelihood import stages
from jconf.likelihood.chunks import bytes_per_fit
from jconf.likelihood.derivatives import Objective, Quantities
from jconf.likelihood.ends import CALIBRATED, Ends, find_ends, voided_if_higher
from jconf.likelihood.layout import Layout
from jconf.likelihood.newton import Box
from jconf.likelihood.peak import Peak, find_peak
from jconf.likelihood.problem import Problem
from jconf.likelihood.program import Model
from jconf.likelihood.request import Request
from jconf.likelihood.result import LikelihoodWarning
from jconf.likelihood.scales import Scale
from jconf.likelihood.status import Status, has_failed
from jconf.numerics.normal import critical_value
from jconf.results.datasets import labelled, study_attrs
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.compiling import compiled
from jconf.runtime.routes import HOST
from jconf.simulation.likelihood_calibration import (
    READINGS_PER_END,
    SECONDS_ON_HOST,
    Calibration,
    seconds_per_fit,
)
from jconf.simulation.likelihood_simulator import HOST_BLOCK, Simulator
from jconf.simulation.sampling.bits import replication_bits, stream_key
from jconf.simulation.schedule import Job, Schedule, reps_per_job
from jconf.simulation.tally import TOTALS, block_size, coverage_variables, tally

if TYPE_CHECKING:
    import xarray as xr

_FOR_CALIBRATION = 1


@dataclasses.dataclass(frozen=True)
class FitTrial:
    """Simulate a block of data sets and fit them. The bounds are (method, quantity, block)."""

    model: Model
    simulator: Simulator
    methods: tuple[str, ...]
    scales: tuple[Scale, ...]

    @property
    def runs_on_host(self) -> bool:
        return self.simulator.runs_on_host

    def __call__(self, key: Array, replications: Array, truth: Array, *rest: Any) -> Any:
        fit = compiled(FitTrial.of_data_sets, 1) if self.runs_on_host else FitTrial.of_data_sets
        return fit(self, self.simulator.block(key, replications, truth), *rest)

    def of_data_sets(self, data: Any, setting: stages.Setting, start: Array, *rest: Any) -> Any:
        def fit(data: Any, own_start: Array) -> Array:
            common = start, setting.box, *rest
            return stages.in_jax(self._fit, self.model, setting, data, own_start, *common)

        ends = jax.vmap(fit, out_axes=-1)(data, stages.for_each_of(data, start))
        return ends[:, 0], ends[:, 1]

    def _fit(
        self,
        objective: Objective,
        quantities: Quantities,
        own_start: Array,
        start: Array,
        box: Box,
        limits: Box,
        alpha: Array,
        wanted: Array,
    ) -> Array:
        peak = find_peak(objective, quantities, start, box, own_start)
        # A singular fit has failed, and a search for its ends would hold up the whole block.
        rest = (
            self.scales,
            limits,
            critical_value(alpha),
            wanted & (peak.statuses() == Status.FOUND),
        )
        found = (find_ends(objective, quantities, peak, method, *rest) for method in self.methods)
        return jnp.stack([_unless_failed(peak, ends) for ends in found])


@dataclasses.dataclass(frozen=True)
class HostTrial:
    """The same one data set at a time, for a calibration or a model that JAX cannot compile."""

    trial: FitTrial
    request: Request
    confidence: Confidence
    calibration_reps: int

    runs_on_host = True

    def __call__(
        self, key: Any, replications: Any, truth: Floats, _: Any, start: Floats, *rest: Any
    ) -> Any:
        numbers, places = np.unique(replications, return_inverse=True)
        seeds = replication_bits(key, numbers, _FOR_CALIBRATION).tolist()
        ends = [
            self._fit(Problem(self.request, self.trial.model, data, start, None, HOST), seed)
            for data, seed in zip(
                self.trial.simulator.each(key, numbers, truth), seeds, strict=True
            )
        ]
        return np.transpose(ends, (2, 1, 3, 0))[..., places]

    def _fit(self, problem: Problem, seed: int) -> list[Floats]:
        peak, methods = problem.find_peak(problem.data), self.trial.methods
        plain = {"profile" if method == CALIBRATED else method for method in methods}
        found = {m: problem.find_ends(problem.data, peak, m, self.confidence) for m in plain}
        if CALIBRATED in methods:
            calibration = Calibration(self.trial.simulator, self.calibration_reps, self.confidence)
            profile = voided_if_higher(found["profile"])
            found[CALIBRATED] = calibration.ends(problem, peak, profile, stream_key(seed))[0]
        return [_unless_failed(peak, found[method]) for method in methods]


def _unless_failed(peak: Peak, found: Ends) -> Array:
    found = voided_if_higher(found)
    is_void = has_failed(found.status) | (peak.statuses() != Status.FOUND)
    return namespace(is_void).where(is_void, np.nan, found.ends)


@dataclasses.dataclass(frozen=True)
class FitPlan:
    """Its cells are the true values. It travels to workers by cloudpickle."""

    trial: FitTrial
    request: Request
    labels: list[str]
    truths: Floats  # of all the parameters
    targets: Floats  # the true values of the quantities
    starts: Floats  # of the free parameters
    confidence: Confidence
    reps: int
    seed: int
    calibration_reps: int

    @property
    def fits_on_host(self) -> bool:
        return self.trial.model.needs_host or CALIBRATED in self.trial.methods

    @property
    def seconds(self) -> float:
        """A guess at the whole study's time on one CPU core."""
        return self.reps * len(self.truths) * self._each_replication

    @property
    def _each_replication(self) -> float:
        model, ends = self.trial.model, 2 * len(self.request.places)
        if not self.fits_on_host:
            return seconds_per_fit(model)
        simulated = READINGS_PER_END * self.calibration_reps * (CALIBRATED in self.trial.methods)
        return ends * (SECONDS_ON_HOST * model.size + simulated * seconds_per_fit(model))

    @property
    def shape(self) -> tuple[int, ...]:
        """That of each of the totals."""
        return len(self.labels), *self.targets.shape[::-1]

    def schedule(self, speed: float) -> Schedule:
        seconds = np.full(len(self.truths), self._each_replication)
        return Schedule(self.reps, reps_per_job(seconds, speed))

    def dataset(self, totals: Floats) -> "xr.Dataset":
        attrs = study_attrs(self.confidence, reps=self.reps, seed=self.seed)
        if CALIBRATED in self.trial.methods:
            attrs["calibration_reps"] = self.calibration_reps
        dataset = self._label(totals.swapaxes(-1, -2), attrs)
        _report_failures(dataset, self.reps)
        return dataset

    def run(self, job: Job) -> Floats:
        truth, confidence, request = self.truths[job.cell], self.confidence, self.request
        wanted = np.array([[confidence.has_lower], [confidence.has_upper]])
        start, alpha = self.starts[job.cell], np.float64(confidence.kernel_alpha)
        trial: Any = self.trial
        block = block_size(bytes_per_fit(trial.model), self.reps)
        if self.fits_on_host:
            trial, block = HostTrial(trial, request, confidence, self.calibration_reps), HOST_BLOCK
        return tally(
            trial,
            stream_key(self.seed, *truth),
            job.replications,
            *(truth, request.setting, start, request.limits, alpha, wanted),
            truth=self.targets[job.cell],
            side=confidence.side,
            block=block,
        )

    def _label(self, totals: Floats, attrs: dict[str, Any]) -> "xr.Dataset":
        """`totals` is (total, method, theta, quantity)."""
        request, layout = self.request, self.request.layout
        axes: dict[str, Any] = {"interval": self.labels, "theta": self.truths[:, 0]}
        if layout.size > 1:
            axes["theta"] = [_name_point(layout, row) for row in self.truths]
        has_several = max(layout.size, request.results.size) > 1
        if has_several:
            axes["parameter"] = request.labels
        else:
            totals = totals[..., 0]
        variables = coverage_variables(totals, self.confidence.side)
        variables["unbounded"] = totals[TOTALS.index("unbounded")].astype(np.int64)
        dataset = labelled(variables, axes, attrs)
        if has_several:
            return dataset.assign_coords(truth=(("theta", "parameter"), self.targets))
        return dataset.assign_coords(truth=("theta", self.targets[:, 0])) if request.of else dataset


def _name_point(layout: Layout, point: Floats) -> str:
    names = [f"{label}=" if layout.tree else "" for label in layout.labels]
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
