"""A checked request for a fit, and how it is carried out for one data set or for many."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.labels import is_a
from jconf.arguments.numbers import Floats
from jconf.arguments.warning import warn
from jconf.likelihood import batches
from jconf.likelihood.ends import Ends
from jconf.likelihood.model import (
    Model,
    align_data,
    check_data,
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
from jconf.likelihood.peak import Peak, step_inside, without_singular
from jconf.likelihood.profile import is_lost_in_rounding
from jconf.likelihood.result import (
    LikelihoodFit,
    LikelihoodWarning,
    assemble,
    complaints,
    describe_point,
)
from jconf.likelihood.scales import Scale
from jconf.likelihood.single import CompiledObjective, choose_route_of_fit
from jconf.likelihood.status import WORDS, Status
from jconf.runtime.compiling import MANY_SMALL_STEPS, run_compiled
from jconf.runtime.devices import active_devices
from jconf.runtime.routes import DEVICE, Route
from jconf.runtime.threads import on_all_cores
from jconf.runtime.user_functions import first_that_works

_NEGATIVE = (
    "loglik has a minimum at {}, so it looks like a negative log-likelihood or a cost; "
    "jconf maximizes, so change its sign"
)


@dataclasses.dataclass(frozen=True)
class Problem:
    """Make and use it inside `float64()`."""

    model: Model
    data: Any
    start: Floats
    box: Box
    scales: tuple[Scale, ...]
    explore: bool
    devices: Any  # None for a single data set
    route: Route
    labels: tuple[Any, Any]
    """Of the data sets and of the parameters, where the input has them."""

    def run(
        self,
        function: Callable[..., Any],
        static: tuple[Any, ...],
        data: Any,
        *own: Any,
        common: tuple[Any, ...] = (),
        sign: float | None = None,
    ) -> Any:
        """One stage of the fit, as `batches.stage` describes it."""
        if self.route.is_host:
            objective = CompiledObjective(self.model, data, sign or 1.0)
            with np.errstate(all="ignore"):
                return function(objective, *static, *own, *common)
        plan = function, static, self.model, self.devices
        return run_compiled(batches.stage, MANY_SMALL_STEPS, plan, sign, data, own, common)

    def find_peak(self, data: Any, sign: float = 1.0) -> Peak:
        common = self.start, self.box
        return self.run(batches.peak_of, (self.explore,), data, common=common, sign=sign)

    def find_ends(self, data: Any, peak: Peak, method: str, confidence: Confidence) -> Any:
        static = method, () if method == "profile" else self.scales
        wanted = np.array([confidence.has_lower, confidence.has_upper])
        common = self.box, np.float64(confidence.z), wanted
        return jax.tree.map(np.array, self.run(batches.ends_of, static, data, peak, common=common))

    @functools.cached_property
    def peak(self) -> Peak:
        """The peak of a single data set."""
        peak = self.find_peak(self.data)
        if int(peak.status) == Status.NOT_FINITE:
            self._refuse_start(self.data)
        self._refuse_negative(self.data, peak)
        return peak

    def fit_one(self, method: str, confidence: Confidence) -> LikelihoodFit:
        layout = self.model.layout
        summary, found = self.find_ends(self.data, self.peak, method, confidence)
        if sentences := list(complaints(layout, method, found.status)):
            text = " ".join([f"The {method} interval needs care.", *sentences, *self._hints(found)])
            warn(text, LikelihoodWarning)
        return assemble(layout, summary, found.ends, found.status, WORDS.take)

    def fit_many(self, method: str, confidence: Confidence) -> LikelihoodFit:
        length, size = batches.batch_length(self.data), self.model.layout.size
        chunk = batches.chunk_length(self.model, length)
        estimate, se, value = np.empty((length, size)), np.empty((length, size)), np.empty(length)
        ends, status = np.empty((length, 2, size)), np.empty((length, 2, size), np.int8)
        results: list[Any] = [estimate, se, value, ends, status]
        postponed = np.zeros(length, bool)

        def fit_chunk(rows: Any, postpone: bool, is_first: bool = False) -> None:
            data = batches.take_chunk(self.data, rows, chunk)
            peak = self.find_peak(data)
            if is_first and min(chunk, length) > 1:
                self._refuse_negative(data, peak)
            count = len(value[rows])
            if postpone:
                postponed[rows] = np.asarray(peak.status)[:count] == Status.SINGULAR
                peak = without_singular(peak)
            summary, found = self.find_ends(data, peak, method, confidence)
            parts = (*summary, found.ends, found.status)
            for whole, part in zip(results, parts, strict=True):
                whole[rows] = part[:count]

        # Profiles from a singular peak are slow, and a chunk waits for its slowest data set.
        # So they are put off, and then share chunks of their own.
        postpone = method == "profile" and length > chunk
        first, *rest = (slice(row, row + chunk) for row in range(0, length, chunk))
        fit_chunk(first, postpone, is_first=True)  # compile once, here, and not in every thread
        on_all_cores(lambda rows: fit_chunk(rows, postpone), rest)
        late = np.flatnonzero(postponed)
        late_chunks = [late[row : row + chunk] for row in range(0, len(late), chunk)]
        on_all_cores(lambda rows: fit_chunk(rows, False), late_chunks)
        if np.isnan(value).all():
            self._refuse_start(jax.tree.map(lambda a: a[0], batches.take_chunk(self.data, [0], 1)))
        return assemble(self.model.layout, (estimate, se, value), ends, status, WORDS.take)

    def explore_a_few(self) -> None:
        """Warn if the start of a batch leads to local maxima; exploring all of it is slow."""
        length, few = batches.batch_length(self.data), batches.chunk_length(self.model, 1)
        rows = np.unique(np.linspace(0, length - 1, few).astype(int))
        explorer = dataclasses.replace(self, explore=True)
        peak = explorer.find_peak(batches.take_chunk(self.data, rows, few))
        is_local = np.asarray(peak.status)[: len(rows)] == Status.HIGHER_MAXIMUM
        if is_local.any():
            point = describe_point(self.model.layout, peak.higher_point[int(is_local.argmax())])
            warn(
                f"{is_local.sum()} of the {len(rows)} data sets that were explored have a higher "
                f"maximum than was found, such as at {point}, so some fits that are ok are wrong. "
                "Start there, give bounds, or pass explore=True to have each one marked.",
                LikelihoodWarning,
            )

    def _refuse_start(self, data: Any) -> None:
        value = CompiledObjective(self.model, data)(step_inside(self.start, self.box))
        where = f"at init ({describe_point(self.model.layout, self.start)})"
        if any(not np.isfinite(array).all() for array in jax.tree.leaves(data)):
            remedy = "the data hold NaN or infinite values, so remove those or choose another init"
        elif np.isfinite(value):
            remedy = (
                "choose another init, and see that neither branch of a jnp.where computes a NaN"
            )
        else:
            remedy = "choose an init at which every observation is possible"
        if np.isfinite(value):
            raise ValueError(f"the derivatives of loglik are not finite {where}; {remedy}")
        raise ValueError(f"loglik is not finite {where}: it is {value}; {remedy}")

    def _refuse_negative(self, data: Any, peak: Peak) -> None:
        has_no_maximum = np.all(np.asarray(peak.status) >= Status.NOT_CONVERGED)
        if has_no_maximum and (hint := self._minimum(data)):
            raise ValueError(hint)

    def _minimum(self, data: Any) -> str | None:
        """A remark if the function has a regular minimum, for most of the data sets."""
        valley = jax.tree.map(np.asarray, self.find_peak(data, sign=-1.0))
        is_regular = np.ravel((valley.status == Status.FOUND) & ~valley.on_limit.any(axis=-1))
        if is_regular.mean() <= 0.5:
            return None
        point = np.atleast_2d(valley.estimate)[is_regular.argmax()]
        return _NEGATIVE.format(describe_point(self.model.layout, point))

    def _hints(self, found: Ends) -> list[str]:
        layout, peak = self.model.layout, jax.tree.map(np.asarray, self.peak)
        if (found.status == Status.HIGHER_MAXIMUM).any():
            point = peak.higher_point
            if peak.status != Status.HIGHER_MAXIMUM:
                points = found.points.reshape(-1, layout.size)
                (values,) = CompiledObjective(self.model, self.data).along_each(points, points, 0)
                point = points[np.nanargmax(values)]
            return [
                f"The log-likelihood is higher at {describe_point(layout, point)}; start there."
            ]
        if (
            (found.status == Status.NOT_CONVERGED).any()
            and peak.status == Status.FOUND
            and is_lost_in_rounding(peak.value)
        ):
            return [
                f"Rounding hides changes in a value of {peak.value:.3g}; drop the constant terms."
            ]
        is_irregular = peak.on_limit.any() or peak.status == Status.SINGULAR
        if is_irregular and (hint := self._minimum(self.data)):
            return [f"Also, {hint}."]
        return []


def _read_by_model(
    loglik: Callable[..., Any], layout: Layout, data: Any, batched: bool, by_name: bool = False
) -> tuple[Model, Any, Any]:
    """The model, the data as it takes them, and the shapes of one data set."""
    data = check_data(data, by_name)
    if batched:
        batches.batch_length(data)
    else:
        data = jax.tree.map(lambda array: np.asarray(array, wide_type(array.dtype)), data)
    shapes = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(a.shape[1:] if batched else a.shape, wide_type(a.dtype)),
        data,
    )
    return check_model(loglik, layout, shapes), data, shapes


def check_problem(
    loglik: Callable[..., Any],
    init: Any,
    data: tuple[Any, ...],
    *,
    bounds: Any,
    scale: Any,
    batched: bool = False,
    explore: bool | None = None,
) -> Problem:
    layout, start = check_parameters("init", init)
    scales = flat_scales(layout, scale)
    box = Box(*flat_bounds(layout, bounds, scales, np))
    check_within("init", layout, start, *box)
    data, rows = align_data(data)
    has_table = any(is_a(item, "pandas", "DataFrame") for item in data)
    read = functools.partial(_read_by_model, loglik, layout, data, batched)
    model, data, shapes = first_that_works([read] + [lambda: read(by_name=True)] * has_table)
    route = DEVICE if batched else choose_route_of_fit(model)
    if not route.is_host:
        check_derivatives(model, shapes)
    return Problem(
        model,
        data if batched else jax.device_put(data),
        start,
        box,
        check_own_scales(scales, layout, start),
        not batched if explore is None else bool(explore),
        tuple(active_devices()) if batched else None,
        route,
        (rows if batched else None, init.index if is_a(init, "pandas", "Series") else None),
    )
