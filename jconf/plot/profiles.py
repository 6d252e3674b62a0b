"""A profile log-likelihood with the intervals that come from it."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.likelihood.fitting.one_fit import OneFit
from jconf.likelihood.fitting.problem import Problem, check_problem
from jconf.likelihood.result import LikelihoodFit, LikelihoodWarning, records_of
from jconf.likelihood.search.ends import METHODS
from jconf.plot.style import NOMINAL_LINE, literal, method_styles, prepare_panels
from jconf.results.wording import describe_confidence
from jconf.runtime.precision import float64


def likelihood(
    loglik: Callable[..., Any],
    init: Any,
    *data: Any,
    parameter: str | int | None = None,
    ax: Axes | None = None,
    of: Callable[[Any], Any] | None = None,
    fixed: Any = None,
    bounds: Any = None,
    scale: Any = None,
    errors: str = "model",
    clusters: Any = None,
    explore: bool = True,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
) -> Axes | Figure:
    """The profile log-likelihood, with the Wald, Terrell and profile intervals on it.

    Parameters
    ----------
    loglik, init, *data, of, fixed, bounds, scale, errors, clusters, explore, level, alpha, side
        As for `jconf.likelihood_interval`.
    parameter
        The one to draw, by position or by a name such as "sigma" or "beta[1]". By default each
        gets a panel.
    ax
        Where to draw a single parameter.

    Returns
    -------
    Axes or Figure
        The Figure if there are several panels.

    Examples
    --------
    >>> import jax.numpy as jnp, jconf
    >>> def loglik(log_odds, x, n):
    ...     return x * log_odds - n * jnp.logaddexp(0, log_odds)
    >>> jconf.plot.likelihood(loglik, 0.0, 4, 40).get_xlabel()
    'theta'
    """
    confidence = check_confidence(level, alpha, side)
    with float64(prefers_cpu=True):
        options = {"of": of, "fixed": fixed, "bounds": bounds, "scale": scale}
        options |= {"errors": errors, "clusters": clusters}
        problem = check_problem(loglik, init, data, parameters=None if of else parameter, **options)
        request = problem.request
        is_chosen = of is None or parameter is None
        places = (
            request.places.tolist() if is_chosen else request.results.find("parameter", parameter)
        )
        if ax is not None and len(places) > 1:
            labels = ", ".join(request.labels)
            raise ValueError(f"ax holds one panel; choose a parameter from {labels}")
        fits = OneFit(problem, explore).fits(METHODS, confidence)
        return draw_profiles(problem, fits, confidence, places, ax)


def draw_profiles(
    problem: Problem,
    fits: Mapping[str, LikelihoodFit],
    confidence: Confidence,
    places: list[int],
    ax: Axes | None = None,
) -> Axes | Figure:
    axes = prepare_panels(ax, len(places), "parameter")
    records = {method: records_of(fit) for method, fit in fits.items()}
    first = next(iter(fits.values()))
    for panel, place in zip(axes, places, strict=True):
        rows = {method: rows[place] for method, rows in records.items()}
        limits = (float(side[0]) for side in problem.request.about(place).limits)
        left, right = _window(list(rows.values()), *limits)
        cutoff, label = confidence.z**2 / 2, "−z²/2"
        if problem.model.has_terms:
            own = first._source.problem.about(place)
            cutoff *= np.nan_to_num(own.find_peak(own.data).margins.inflation[0], nan=1.0) ** 2
            label += ", scaled by the sandwich"
        _draw_panel(panel, _curve(first, place, left, right), rows, cutoff, label)
        panel.set_xlabel(literal(problem.request.results.labels[place]))
    kind = "log-likelihood" if problem.model.size == 1 else "profile log-likelihood"
    title = describe_confidence(*confidence)
    if len(axes) == 1:
        axes[0].set(ylabel=f"{kind} − maximum", title=title)
        axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return axes[0]
    figure = axes[0].figure
    assert isinstance(figure, Figure)
    figure.supylabel(f"{kind} − maximum", fontsize="medium")
    figure.suptitle(title)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _curve(fit: LikelihoodFit, place: int, left: float, right: float) -> tuple[Any, Any]:
    # A gap in the line says what the warning would.
    with warnings.catch_warnings(action="ignore", category=LikelihoodWarning):
        curve = fit.profile(place, np.linspace(left, right, 201))
    return curve.values, curve.loglik - fit.loglik


def _draw_panel(
    ax: Axes,
    curve: tuple[Any, Any],
    rows: Mapping[str, Mapping[str, Any]],
    cutoff: float,
    label: str,
) -> None:
    grid, values = curve
    left, right = grid[0], grid[-1]
    ax.plot(grid, values, color="0.5", linewidth=1.5)
    ax.axhline(-cutoff, label=label, **NOMINAL_LINE)
    depth = max(cutoff, 0.5)
    for place, (method, row) in enumerate(rows.items()):
        colour, height = method_styles(rows)[method]["color"], -depth * (1.7 + 0.2 * place)
        ends = row["lower"], row["upper"]
        shown = np.clip(ends, left, right)
        ax.plot(shown, [height, height], color=colour, linewidth=2.5, label=method)
        for end, x, arrow in zip(ends, shown, "<>", strict=True):
            if end == x:  # a line up to the curve shows how far the end is from the cut-off
                top = max(height, np.nan_to_num(np.interp(x, grid, values), nan=height))
                ax.plot([x, x], [height, top], color=colour, linewidth=0.8, marker=".")
            else:
                ax.plot(x, height, marker=arrow, color=colour, clip_on=False)
        if not row["ok"]:
            reasons = {row["lower_status"], row["upper_status"]} - {"found", "not requested"}
            text = f"{method}: {', '.join(sorted(reasons))}"
            middle = (left + right) / 2
            ax.text(middle, height, text, color=colour, fontsize="small", ha="center", va="bottom")
    highest = np.nanmax([0.0, *values])
    ax.set(xlim=(left, right), ylim=(-depth * (1.7 + 0.2 * len(rows)), highest + 0.1 * depth))


def _window(rows: list[Mapping[str, Any]], lower: float, upper: float) -> tuple[float, float]:
    """A range that holds the estimate and the ends, but for those that are very far away."""
    estimate, se = rows[0]["estimate"], rows[0]["se"]
    ends = [row[side] for row in rows for side in ("lower", "upper")]
    if math.isinf(estimate):  # it is stood in for by a value some way beyond the finite ends
        end = next(filter(math.isfinite, ends), 0.0)
        estimate = end + math.copysign(3 * max(abs(end), 1), estimate)
    farthest = 30 * se if math.isfinite(se) else math.inf
    offsets = [0.0, *(end - estimate for end in ends if abs(end - estimate) < farthest)]
    reach = max(map(abs, offsets)) or (3 * se if math.isfinite(se) else 3 * max(abs(estimate), 1))
    left, right = min(offsets) or -reach, max(offsets) or reach
    margin = 0.15 * (right - left)
    return max(lower, estimate + left - margin), min(upper, estimate + right + margin)
