"""A resampling distribution, with the interval that came from it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jconf.arguments.numbers import Floats
from jconf.plot.style import COLOURS, MOST_PANELS, NOMINAL_LINE, literal, prepare_axes
from jconf.resample.result import ResampleInterval, elements_of
from jconf.results.wording import describe_confidence

_BINS = 70
_HIDDEN_TAIL = 2e-4


def resampling(
    result: ResampleInterval | Sequence[ResampleInterval], ax: Axes | None = None
) -> Any:
    """The resampling distribution, with its interval.

    Parameters
    ----------
    result
        From `resample_interval` or `two_sample_interval`; or a list of them, which get a panel
        each on one scale.
    ax
        Where to draw; by default in a new figure.

    Returns
    -------
    Axes or Figure
        The Figure for a list of results, or for a statistic that returns an array.

    Examples
    --------
    >>> import jconf
    >>> hours = [3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487]
    >>> jconf.plot.resampling(jconf.resample_interval(hours, "median")).get_xlabel()
    'median'
    """
    results: list[Any] = list(result) if isinstance(result, list | tuple) else [result]
    if not results or not all(hasattr(each, "probabilities") for each in results):
        raise ValueError(f"result must come from resample_interval, got {result!r:.80}")
    # The elements of an array may be in different units.
    is_alike = not any(np.ndim(each.estimate) for each in results)
    results = [element for each in results for element in elements_of(each)]
    spans = np.array([_span(each) for each in results])
    if is_alike:
        spans[:] = spans[:, 0].min(), spans[:, 1].max()
    if is_alike and not isinstance(result, list | tuple):
        return _draw(results[0], prepare_axes(ax), spans[0])
    if ax is not None:
        raise ValueError("ax takes one result; pass one, or leave ax out to get a panel for each")
    if not is_alike and len(results) > MOST_PANELS:
        raise ValueError(f"this would take {len(results):,} panels; the limit is {MOST_PANELS}")
    import matplotlib.pyplot as plt

    size = 7.5, 1.2 + 2.2 * len(results)
    figure, panels = plt.subplots(
        len(results), figsize=size, sharex=is_alike, squeeze=False, layout="constrained"
    )
    for each, panel, span in zip(results, panels[:, 0], spans, strict=True):
        panel.spines[["top", "right"]].set_visible(False)
        _draw(each, panel, span)
        if is_alike:
            panel.label_outer()
    return figure


def _span(result: ResampleInterval) -> tuple[float, float]:
    """The bounds, the estimate and all of the distribution but its thinnest tails."""
    ends = np.searchsorted(np.cumsum(result.probabilities), [_HIDDEN_TAIL, 1 - _HIDDEN_TAIL])
    points = [result.estimate, *_closed_ends(result), *result.values[ends]]
    finite = [point for point in points if math.isfinite(point)]
    margin = 0.04 * (max(finite) - min(finite)) or 0.1 * abs(result.estimate) or 1.0
    return min(finite) - margin, max(finite) + margin


def _closed_ends(result: ResampleInterval) -> list[float]:
    ends = {"upper": result.lower, "lower": result.upper}
    return [end for side, end in ends.items() if result.side != side and math.isfinite(end)]


def _draw(result: ResampleInterval, ax: Axes, span: tuple[float, float]) -> Axes:
    shown = (span[0] <= result.values) & (result.values <= span[1])
    values, probabilities = result.values[shown], result.probabilities[shown]
    # Equal sums that were added up in another order differ in their last digits.
    is_new = np.diff(values, prepend=-np.inf) > 1e-9 * (span[1] - span[0])
    heights = np.bincount(np.cumsum(is_new) - 1, probabilities)
    values = values[is_new]
    if len(values) <= 2 * _BINS:
        ax.vlines(values, 0, heights, color=COLOURS[0], linewidth=2.5)
    else:
        heights, edges = np.histogram(values, _edges(values, span), weights=heights)
        ax.stairs(heights, edges, fill=True, color=COLOURS[0], alpha=0.8)
    label = describe_confidence(result.alpha, result.side)
    ends = max(result.lower, span[0]), min(result.upper, span[1])
    ax.axvspan(*ends, color=COLOURS[1], alpha=0.12, linewidth=0, zorder=0, label=label)
    for end in _closed_ends(result):
        ax.axvline(end, color=COLOURS[1], linewidth=1.2)
    ax.axvline(result.estimate, label="estimate", **NOMINAL_LINE)
    how = "exact" if result.exact else f"{result.resamples:,} resamples"
    what = "studentized (x̄ − se·t*)" if result.method == "studentized" else result.method
    ax.set_title(f"{what}, {how}", loc="left", fontsize="medium")
    ax.set(xlim=span, xlabel=literal(result.statistic), ylabel="probability")
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _edges(values: Floats, span: tuple[float, float]) -> Floats:
    """Means of rounded data lie on a lattice; bins that hold unequally many points would ripple."""
    width, step = (span[1] - span[0]) / _BINS, np.diff(values).min()
    width = step * max(1, round(width / step))
    count = int((values[-1] - values[0] + step) / width) + 2
    return values[0] - step / 2 + width * np.arange(count)
