"""A method by name for a user's model: one batch of fits gives the bounds of all its outcomes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.layout import Layout
from jconf.arguments.numbers import Floats, Integers
from jconf.arguments.warning import warn
from jconf.counts.design import Design
from jconf.counts.method import PlainSource
from jconf.counts.setting import Setting
from jconf.likelihood.calibrated.calibration import check_cls
from jconf.likelihood.counts.fits import Fits, work_of_a_fit
from jconf.likelihood.counts.hull import Precision
from jconf.likelihood.counts.interval import summed_ends
from jconf.likelihood.counts.model import problem_of
from jconf.likelihood.counts.ranges import straight_lines
from jconf.likelihood.fitting.problem import Problem
from jconf.likelihood.inputs.parameters import check_fixed, check_within
from jconf.likelihood.search.ends import CLS, SIMULATED, check_method
from jconf.likelihood.status import Status, has_failed
from jconf.runtime.costs import VALUE, Work
from jconf.runtime.precision import float64
from jconf.runtime.routes import Route
from jconf.simulation.truths import Points

# These leave an end within 1e-7 of a standard error.
_HALVINGS_FOR_WIDTHS = 22
# A summed test costs each outcome about so many fits, and so many sums over the likely ones.
_FITS_OF_A_TEST, _SUMS_OF_A_TEST = 300, 40


@dataclasses.dataclass(frozen=True, eq=False)
class Fitted(PlainSource):
    """A `Source` of bounds, which are NaN in all parts if an outcome has no answer in some part."""

    problem: Problem
    parts: Integers
    """The quantity that is each part of the truth."""
    name: str
    confidence: Confidence
    likely: float
    """About how many outcomes are likely at one theta."""
    precision: Precision = Precision(_HALVINGS_FOR_WIDTHS)  # noqa: RUF009

    @classmethod
    def of(
        cls, problem: Problem, parts: Integers, name: str, confidence: Confidence, likely: float
    ) -> "Fitted":
        if (name := check_method(name)) == CLS:
            check_cls(problem.request, confidence)
        return cls(problem, parts, name, confidence, likely)

    def deciding(self, limits: Sequence[Any], width: bool) -> "Fitted":
        """Without widths, a bound need only be on the right side of what it is compared with."""
        marks = np.unique(np.concatenate([np.ravel(each) for each in limits]))
        return dataclasses.replace(self, precision=Precision(_HALVINGS_FOR_WIDTHS * width, marks))

    def work_for(self, *typical: Any) -> Work:
        fit = work_of_a_fit(self.problem.model)
        if self.name in SIMULATED:
            fit = _FITS_OF_A_TEST * fit + _SUMS_OF_A_TEST * self.likely * VALUE
        return fit * len(self.parts)

    def of_arrays(
        self, design: Design, arrays: Sequence[Floats], setting: Setting, route: Route | None
    ) -> Floats:
        is_summed = self.name in SIMULATED
        with float64(), np.errstate(all="ignore"):
            fits = Fits.of(self.problem, len(arrays[0]) * (_FITS_OF_A_TEST if is_summed else 1))
            peaks = fits.peaks(arrays)
            if is_summed:
                ends = summed_ends(fits, arrays, peaks, self.name, self.confidence, self.precision)
            else:
                ends, status, *_ = fits.ends(arrays, peaks, self.name, self.confidence)
                # A profile's root is where it is, although the estimate is at infinity.
                ends[has_failed(status) & (status != Status.SINGULAR)] = np.nan
        ends[np.isnan(ends).any(axis=(1, 2))] = np.nan
        return np.moveaxis(ends[..., self.parts], 0, -1).reshape(2, *design.parts, -1)


def check_fitted(
    model: Any, points: Points, truth: Any, likely: Sequence[Any], bounds: Any, fixed: Any
) -> tuple[Problem, Integers]:
    """The fit of the model for that truth, and `Fitted.parts`."""
    layout, rows = points
    held, example = check_fixed(layout, fixed), [np.asarray(each)[None] for each in likely]
    with float64():
        places = _parameters_in(truth, layout, held)
        asked = {"of": truth} if places is None else {"parameters": places}
        options = {"bounds": bounds, "fixed": fixed, **asked}
        problem = problem_of(model, layout.unflatten(_start(rows)), example, True, **options)
    request, counts = problem.request, sum(np.size(each) for each in likely)
    if problem.model.size > counts:
        warn(
            f"{counts} count{'s' * (counts > 1)} cannot tell {', '.join(request.free_labels)} "
            "apart, and all of them are fitted; give those that are known in `fixed`"
        )
    for extreme in (rows.min(axis=0), rows.max(axis=0)):
        check_within("theta", layout, extreme, *request.bounds)
    if places is None and len(request.places) < request.results.size:
        raise ValueError("a part of the truth depends only on fixed parameters, so leave it out")
    parts = np.searchsorted(request.places, request.places if places is None else places)
    return dataclasses.replace(problem, devices=()), parts  # devices do not pickle


def _start(rows: Floats) -> Floats:
    """Amid the true values, where hardly an outcome is impossible."""
    return np.clip(rows.mean(axis=0), rows.min(axis=0), rows.max(axis=0))


def _parameters_in(truth: Any, layout: Layout, held: Floats) -> list[int] | None:
    """Their places, if the truth is just some of the parameters. Those are easier to hold."""
    if isinstance(truth, str):
        return layout.find("truth", truth)
    if truth is None:
        return list(range(layout.size))
    if not callable(truth):
        if len(free := np.flatnonzero(np.isnan(held))) > 1 or np.size(truth) > 1:
            raise ValueError(
                "a method by name must know what its interval is for: give truth as the name of a "
                "parameter or a function of theta, and not as a number"
            )
        return free.tolist()

    def flat(theta: Any) -> Any:
        return Layout.of(value := truth(theta)).flatten(value, jnp)

    slopes, origins = straight_lines(flat, layout, held)
    places = slopes.argmax(axis=1)
    is_chosen = len(places) and (slopes == np.eye(layout.size)[places]).all() and not origins.any()
    return places.tolist() if is_chosen else None
