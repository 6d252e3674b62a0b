"""Intervals side by side."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from jconf.plot.style import NOMINAL_LINE, literal, prepare_axes, series_style


def intervals(
    bounds: Mapping[str, Any], ax: Axes | None = None, *, estimate: float | None = None
) -> Axes:
    """Intervals side by side, as horizontal bars. An open end is an arrow.

    Parameters
    ----------
    bounds
        A `{label: (lower, upper)}` dictionary.
    ax
        Where to draw; by default in a new figure.
    estimate
        A value to mark with a line.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import jconf
    >>> bounds = {name: jconf.binomial_interval(4, 40, name) for name in ("wald", "wilson")}
    >>> [label.get_text() for label in jconf.plot.intervals(bounds).get_yticklabels()]
    ['wald', 'wilson']
    """
    if not bounds:
        raise ValueError("bounds is empty; give a {label: (lower, upper)} dictionary")
    ends = [_ends(interval) for interval in bounds.values()]
    ax = prepare_axes(ax, (7.5, 1.6 + 0.4 * len(ends)))
    points = [end for pair in ends for end in pair] + ([] if estimate is None else [estimate])
    finite = [point for point in points if math.isfinite(point)] or [0.0]
    margin = 0.3 * (max(finite) - min(finite)) or 1.0
    for row, (lower, upper) in enumerate(ends):
        colour = series_style(row)["color"]
        shown = max(lower, min(finite) - margin), min(upper, max(finite) + margin)
        ax.plot(shown, [row, row], color=colour, linewidth=2.5)
        for end, place, arrow in zip((lower, upper), shown, "<>", strict=True):
            marker = "|" if math.isfinite(end) else arrow
            ax.plot(place, row, marker=marker, color=colour, markersize=10, markeredgewidth=2)
    if estimate is not None:
        ax.axvline(estimate, label="estimate", **NOMINAL_LINE)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_yticks(range(len(ends)), [literal(label) for label in bounds])
    ax.set_ylim(len(ends) - 0.5, -0.5)
    return ax


def _ends(interval: Any) -> tuple[float, float]:
    lower, upper = (interval.lower, interval.upper) if hasattr(interval, "lower") else interval
    return float(lower), float(upper)
