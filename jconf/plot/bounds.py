"""Intervals side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from jconf.plot.style import NOMINAL_LINE, literal, method_styles, prepare_axes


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
    ax = prepare_axes(ax, (7.5, 1.6 + 0.4 * len(bounds)))
    colours = [style["color"] for style in method_styles(bounds).values()]
    ends = [_ends(interval) for interval in bounds.values()]
    _draw_bars(ax, range(len(ends)), ends, colours, [] if estimate is None else [estimate])
    if estimate is not None and math.isfinite(estimate):
        ax.axvline(estimate, label="estimate", **NOMINAL_LINE)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_yticks(range(len(ends)), [literal(label) for label in bounds])
    ax.set_ylim(len(ends) - 0.5, -0.5)
    return ax


def ratios(bounds: Mapping[str, tuple[float, float]], estimate: float | None) -> Axes:
    """`intervals` on a logarithmic scale, where 0 is as open an end as infinity."""
    with np.errstate(divide="ignore"):
        logs = {label: np.log10(ends) for label, ends in bounds.items()}
    ax = intervals(logs, estimate=math.log10(estimate) if estimate else None)
    ax.axvline(0, color="black", linewidth=0.8)
    ticks = ticker.LogLocator(subs=(1, 2, 5) if np.ptp(ax.get_xlim()) < 4 else (1,))
    low, high = 10.0 ** np.clip(ax.get_xlim(), -300, 300)
    values = (ticks if high > 5 * low else ticker.AutoLocator()).tick_values(low, high)
    shown = [value for value in values if low <= value <= high]
    ax.set_xticks(np.log10(shown), [f"{value:.10g}" for value in shown])
    return ax


def forest(records: Sequence[Mapping[str, Any]]) -> Axes:
    """A row for each group, with its estimate and a bar for each method."""
    groups = {group: row for row, group in enumerate(dict.fromkeys(r["group"] for r in records))}
    styles = method_styles(record["interval"] for record in records)
    ax = prepare_axes(None, (7.5, 1.6 + 0.2 * (len(records) + len(groups))))
    step = 1 / (len(styles) + 1)
    shifts = {name: (place + 1) * step - 0.5 for place, name in enumerate(styles)}
    heights = [groups[record["group"]] + shifts[record["interval"]] for record in records]
    colours = [styles[record["interval"]]["color"] for record in records]
    estimates = [math.nan if r["estimate"] is None else r["estimate"] for r in records]
    _draw_bars(ax, heights, [(r["lower"], r["upper"]) for r in records], colours, estimates)
    for name, style in styles.items():
        own = [place for place, record in enumerate(records) if record["interval"] == name]
        x, y = ([values[place] for place in own] for values in (estimates, heights))
        markers: dict[str, Any] = style | {"linestyle": "", "markersize": 9, "mec": "white"}
        ax.plot(x, y, label=literal(name), **markers)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_yticks(range(len(groups)), [literal(group) for group in groups])
    ax.set_ylim(len(groups) - 0.5, -0.5)
    return ax


def _draw_bars(
    ax: Axes,
    heights: Sequence[float],
    ends: Sequence[tuple[float, float]],
    colours: Sequence[str],
    estimates: Sequence[float],
) -> None:
    points = [*(end for pair in ends for end in pair), *estimates]
    finite = [point for point in points if math.isfinite(point)] or [0.0]
    margin = 0.3 * (max(finite) - min(finite)) or 1.0
    for height, (lower, upper), colour in zip(heights, ends, colours, strict=True):
        shown = max(lower, min(finite) - margin), min(upper, max(finite) + margin)
        ax.plot(shown, [height, height], color=colour, linewidth=2.5)
        for end, place, arrow in zip((lower, upper), shown, "<>", strict=True):
            marker = "|" if math.isfinite(end) else arrow
            ax.plot(place, height, marker=marker, color=colour, markersize=10, markeredgewidth=2)


def _ends(interval: Any) -> tuple[float, float]:
    lower, upper = (interval.lower, interval.upper) if hasattr(interval, "lower") else interval
    return float(lower), float(upper)
