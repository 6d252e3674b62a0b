"""The values of theta from which rare misses are drawn, and a check that reweighting is sound."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import special

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, Integers
from jconf.likelihood.calibrated.simulator import FitSimulator
from jconf.likelihood.fitting import stages
from jconf.likelihood.fitting.chunks import bytes_per_fit
from jconf.likelihood.inputs.request import Request
from jconf.likelihood.objectives.host import objective_on_host
from jconf.likelihood.objectives.traced import bind
from jconf.likelihood.result import describe_point
from jconf.runtime.batches import block_size
from jconf.runtime.compiling import run_compiled
from jconf.runtime.devices import across_devices, active_devices, on_cpu
from jconf.runtime.threads import on_all_cores
from jconf.simulation.likelihood_plan import Fits, Fitted

_PILOT_REPS, _ELITE_SHARE, _MOST_STAGES = 1024, 0.1, 25
_LAST_STAGES = 3  # among the misses themselves
_GROUP_SIZES = 8, 32  # for one free parameter, and for more
_NEGLIGIBLE = 1e-12  # times α
_CHECK_REPS, _CHECK_REPS_ON_HOST, _MOST_ERRORS = 2**15, 2**10, 5.5


class Drawn(NamedTuple):
    """The last axis is the replications."""

    logliks: Floats  # at each of some points
    fitted: Fitted | None


@dataclasses.dataclass(frozen=True)
class Draws:
    """Data sets from other values of the free parameters than those of one true theta."""

    simulator: FitSimulator
    fits: Fits
    request: Request
    truth: Floats
    inputs: tuple[Any, ...]  # of the fits

    def __call__(self, key: Any, numbers: Integers, points: Floats, are_fitted: bool) -> Drawn:
        """The replications take the `points` in turn."""
        simulator, model = self.simulator, self.fits.model
        thetas = np.tile(self.truth, (len(points), 1))
        thetas[:, self.request.free] = points
        # The weights are the model's own, even if the fits hold a parameter at a wrong value.
        held, inputs = self.truth if model.fixed else None, self.inputs if are_fitted else None
        devices = tuple(active_devices())
        block = len(devices) * block_size(bytes_per_fit(model) / 4, 1024 if on_cpu() else 2**14)

        def of_block(first: int) -> Any:
            own = numbers.take(first + np.arange(block), mode="clip")
            if model.needs_host:
                data = self._data_sets(key, numbers[first : first + block], thetas)
                return _stacked([self._on_host(each, held, points, inputs) for each in data])
            plan = self.fits, None if simulator.runs_on_host else simulator, devices
            own = _stacked(self._data_sets(key, own, thetas)) if simulator.runs_on_host else own
            common = key, thetas, held, points, inputs
            found = run_compiled(_of_block, stages.options_for(model), plan, own, common)
            return jax.tree.map(np.asarray, found)

        first, *rest = range(0, len(numbers), block)  # compile once, and not in every thread
        parts = [of_block(first), *(map if self.is_slow else on_all_cores)(of_block, rest)]
        return jax.tree.map(
            lambda *a: np.moveaxis(np.concatenate(a)[: len(numbers)], 0, -1), *parts
        )

    @property
    def is_slow(self) -> bool:
        return self.fits.model.needs_host or self.simulator.runs_on_host

    def _data_sets(self, key: Any, numbers: Integers, thetas: Floats) -> list[Any]:
        parts, found = numbers % len(thetas), dict[int, Any]()
        for part in np.unique(parts):
            own = numbers[parts == part]
            found.update(zip(own, self.simulator.each(key, own, thetas[part]), strict=True))
        return [found[number] for number in numbers]

    def _on_host(self, data: Any, held: Any, points: Floats, inputs: Any) -> Drawn:
        model = self.fits.model
        with np.errstate(all="ignore"):
            objective = objective_on_host(model, data, held, self.request.box)
            logliks = np.array(list(map(objective, points)))
        if inputs is None:
            return Drawn(logliks, None)
        setting, start, *rest = inputs
        arguments = start, start, setting.box, *rest
        return Drawn(logliks, stages.on_host(self.fits.fit, model, setting, data, *arguments))


def _stacked(each: list[Any]) -> Any:
    return jax.tree.map(lambda *parts: np.stack(parts), *each)


def _of_block(fits: Fits, simulator: Any, devices: Any, own: Any, common: Any) -> Drawn:
    """`own` holds the replications' numbers, or without a simulator their data."""

    def on_one_device(
        own: Any, key: Any, thetas: Any, held: Any, points: Any, inputs: Any
    ) -> Drawn:
        def draw(number: Any) -> Any:
            data = simulator.block(key, number[None], thetas[number % len(thetas)])
            return jax.tree.map(lambda rows: rows[0], data)

        data = own if simulator is None else jax.vmap(draw)(own)
        logliks = jax.vmap(lambda one: jax.lax.map(bind(fits.model, one, held), points))(data)
        return Drawn(logliks, None if inputs is None else fits.each(data, *inputs))

    return across_devices(on_one_device, own, *common)


def log_weights(logliks: Floats) -> Floats:
    """Of the first point's likelihood over the mean of all."""
    logliks = np.where(np.isnan(logliks), -np.inf, logliks)
    with np.errstate(all="ignore"):
        found = logliks[0] - special.logsumexp(logliks, axis=0) + math.log(len(logliks))
    return np.where(np.isnan(found), -np.inf, found)


def ways_to_miss(fits: Fits, quantities: int, confidence: Confidence) -> list[tuple[int, int, int]]:
    """Each is a method, an end and a quantity."""
    ends = [end for end, has in enumerate((confidence.has_lower, confidence.has_upper)) if has]
    return list(itertools.product(range(len(fits.methods)), ends, range(quantities)))


def choose_mixture(
    draws: Draws, key: Any, centre: Floats, targets: Floats, confidence: Confidence
) -> Floats:
    """Groups of points: the first at `centre`, the truth, and then one for each way to miss.

    Stage by stage a group moves to the estimates of the data sets that came nearest to missing,
    picked by their weights, as in multilevel splitting. One point would not do: with nuisance
    parameters the misses are spread more widely than any one model's data sets.
    """
    ways = ways_to_miss(draws.fits, len(targets), confidence)
    size = _GROUP_SIZES[len(centre) > 1]
    groups, arrivals = np.tile(centre, (1 + len(ways), size, 1)), np.zeros(1 + len(ways))
    is_busy, reps = np.arange(len(groups)) > 0, _PILOT_REPS // (4 if draws.is_slow else 1)
    for stage in range(_MOST_STAGES):
        numbers = np.arange(len(groups) * reps) + stage * len(groups) * reps
        owners = numbers // size % len(groups)
        numbers, owners = numbers[is_busy[owners]], owners[is_busy[owners]]
        logliks, fitted = draws(key, numbers, groups.reshape(-1, len(centre)), True)
        assert fitted is not None
        weights = log_weights(logliks[np.r_[True, is_busy[1:]].repeat(size)])
        for row in np.flatnonzero(is_busy):
            way = ways[row - 1]
            estimate, outward = fitted.estimates[way[2]], 2 * way[1] - 1
            # How much of the way from the estimate to the end the truth lies; over 1 is a miss.
            with np.errstate(all="ignore"):
                nearness = outward * (targets[way[2]] - estimate) / abs(fitted.ends[way] - estimate)
            # An end that a bound holds on the truth is the nearer, the further off its estimate is.
            gaps = abs(estimate - targets[way[2]])[is_held := nearness == 1]
            nearness[is_held] = gaps / (2 * gaps.max(initial=0))
            nearness[np.isnan(nearness) | np.isinf(weights)] = -np.inf
            level = min(np.quantile(nearness[owners == row], 1 - _ELITE_SHARE, method="lower"), 1)
            elite = np.flatnonzero(nearness > level)
            total = special.logsumexp(weights[elite]) if len(elite) else -np.inf
            if total - math.log(len(numbers)) < math.log(confidence.alpha * _NEGLIGIBLE):
                is_busy[row] = False
                continue
            shares = np.cumsum(np.exp(weights[elite] - total))
            picked = fitted.points[
                :, elite[np.searchsorted(shares, (np.arange(size) + 0.5) / size)]
            ]
            groups[row] = picked.T + 1e-6 * (centre - picked.T)  # off any bound
            arrivals[row] += level == 1
            is_busy[row] = arrivals[row] < _LAST_STAGES
        if not is_busy.any():
            break
    return np.where(arrivals[:, None, None] > 0, groups, centre)


def check_one_model(draws: Draws, key: Any, groups: Floats) -> None:
    """With r the likelihood ratio of a point to the truth, E₀[r·h] must be E₁[h] for any h.

    h = 1/(c + r) keeps both sides bounded. Near the truth this says that the score has the mean
    0 and the variance that the curvature promises; further out, that the weights have the mean 1.
    """
    reps = _CHECK_REPS_ON_HOST if draws.is_slow else _CHECK_REPS
    centre, shares = groups[0, 0], np.array([[0.0], [0.2], [0.5], [1.0]])
    for far in groups[(groups != centre).any(axis=(1, 2))].mean(axis=1):
        ladder = centre + shares * (far - centre)
        logliks = draws(key, np.arange(len(ladder) * reps), ladder, False).logliks
        logliks = np.where(np.isnan(logliks), -np.inf, logliks).reshape(len(ladder), reps, -1)
        for rung, log_c in itertools.product(range(1, len(ladder)), (-2.0, 0.0, 2.0)):
            with np.errstate(invalid="ignore"):
                below, above = (logliks[rung] - logliks[rung - 1]).T[rung - 1 : rung + 1]
            left, right = special.expit(below - log_c), special.expit(log_c - above) / np.exp(log_c)
            error = np.sqrt((left.var() + right.var()) / reps) + 4 / reps
            if not (miss := abs(left.mean() - right.mean()) / error) <= _MOST_ERRORS:
                raise ValueError(_mismatch(draws, ladder[rung - 1 : rung + 1], miss))


def _mismatch(draws: Draws, pair: Floats, miss: float) -> str:
    one, other = (describe_point(draws.request.free_labels, point) for point in pair)
    finding = f"miss those from {other} by {miss:.0f} standard errors"
    if np.isnan(miss):
        finding = f"or those from {other} have a loglik that is not finite there"
    return (
        "importance=True needs simulate and loglik to describe one model, and they do not: data "
        f"sets from {one}, reweighted by loglik, {finding}. loglik must be the log-density of "
        "simulate's data, with every term that depends on theta; or leave importance out"
    )
