"""Coverage and miss probabilities as curves, for exact and for simulated studies."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jconf.plot.panels import (
    AXIS_LABELS,
    axis_label,
    describe,
    places_of,
    study_title,
    with_all_dimensions,
)
from jconf.plot.style import (
    DASHES,
    MOST_PANELS,
    NOMINAL_LINE,
    caption,
    literal,
    method_styles,
    prepare_axes,
    prepare_panels,
    share_axes,
)

Studies = xr.Dataset | Sequence[xr.Dataset]

_TRUE_VALUES = "p", "mean", "p1", "p2", "rate1", "rate2", "p_first_only", "p_second_only"
_MOST_POINTS_WITH_MARKERS = 25
_FEWEST_POINTS_OF_A_SAW = 10


class _Curve(NamedTuple):
    cells: xr.Dataset
    """One method, along x alone."""
    label: str
    style: dict[str, Any]


def coverage(dataset: Studies, ax: Axes | None = None, *, x: str | None = None) -> Axes | Figure:
    """Coverage against a size or a true value, with the nominal level.

    Simulations get bars of ±2 `se`.

    Parameters
    ----------
    dataset
        A study, or a list of them to draw together, such as for fixed and Poisson N.
    ax
        Where to draw. Without it, each value of a further dimension gets a panel, and so does
        each method of a coverage curve against a true value.
    x
        The dimension along the curves; by default the longest numeric one.

    Returns
    -------
    Axes or Figure
        The Figure if there are several panels.

    Examples
    --------
    >>> import jconf
    >>> jconf.plot.coverage(jconf.exact_coverage("wald", range(1, 51), 0.2)).get_title()
    'Coverage at 95% two-sided, p = 0.2'
    """
    return _draw(dataset, ax, x, _draw_coverage, "Coverage")


def misses(dataset: Studies, ax: Axes | None = None, *, x: str | None = None) -> Axes | Figure:
    """1 - coverage on a log scale, for high levels.

    Parameters
    ----------
    dataset
        A study, or a list of them to draw together, such as for fixed and Poisson N.
    ax
        Where to draw. Without it, each value of a further dimension gets a panel, and so does
        each method of a coverage curve against a true value.
    x
        The dimension along the curves; by default the longest numeric one.

    Returns
    -------
    Axes or Figure
        The Figure if there are several panels.

    Examples
    --------
    >>> import jconf
    >>> study = jconf.exact_coverage("wilson", range(1, 51), 0.2, level=0.999)
    >>> jconf.plot.misses(study).get_title()
    'Misses at 99.9% two-sided, p = 0.2'
    """
    return _draw(dataset, ax, x, _draw_misses, "Misses")


def widths(
    dataset: Studies, ax: Axes | None = None, *, x: str | None = None, wanted: float | None = None
) -> Axes | Figure:
    """The expected width.

    Parameters
    ----------
    dataset
        A study, or a list of them to draw together, such as for fixed and Poisson N.
    ax
        Where to draw. Without it, each value of a further dimension gets a panel, and so does
        each method of a coverage curve against a true value.
    x
        The dimension along the curves; by default the longest numeric one.
    wanted
        A width to mark with a line.

    Returns
    -------
    Axes or Figure
        The Figure if there are several panels.

    Examples
    --------
    >>> import jconf
    >>> study = jconf.exact_coverage("wilson", range(1, 51), 0.2, width=True)
    >>> jconf.plot.widths(study, wanted=0.3).get_title()
    'Width at 95% two-sided, p = 0.2'
    """

    def draw_widths(ax: Axes, curves: list[_Curve], x: str, alpha: float) -> None:
        for curve in curves:
            if "expected_width" not in curve.cells:
                raise ValueError("the study has no expected_width; compute it with width=True")
            ax.plot(curve.cells[x], curve.cells.expected_width, label=curve.label, **curve.style)
        if wanted is not None:
            ax.axhline(wanted, label="wanted", **NOMINAL_LINE)
        ax.set_ylabel("expected width")

    return _draw(dataset, ax, x, draw_widths, "Width")


def against_size(size: str, n: Any, values: Any, method: str, measure: str, wanted: float) -> Axes:
    """What a plan has judged, against the `size` of that name."""
    ax, style = prepare_axes(None), method_styles([method])[method]
    ax.plot(n, values, label=literal(method), color=style["color"])
    ax.axhline(wanted, label="wanted", **NOMINAL_LINE)
    ax.set(xlabel=AXIS_LABELS.get(size, size), ylabel=measure)
    caption([ax], f"{measure.capitalize()} against the size of the study", is_own=True)
    return ax


def _draw_coverage(ax: Axes, curves: list[_Curve], x: str, alpha: float) -> None:
    for curve in curves:
        _draw_curve(ax, curve, x, curve.cells.coverage.values)
    ax.axhline(1 - alpha, label="nominal", **NOMINAL_LINE)
    ax.set_ylabel("coverage")
    ax.ticklabel_format(axis="y", useOffset=False)
    # A curve that plunges at one end of its range would flatten all the others.
    bottom = min(1 - 3 * alpha, *(np.nanquantile(curve.cells.coverage, 0.1) for curve in curves))
    is_long = all(curve.cells.sizes[x] > _MOST_POINTS_WITH_MARKERS for curve in curves)
    if is_long and 1 - ax.dataLim.ymin > 2 * (1 - bottom):
        ax.set_ylim(bottom, 1 + (1 - bottom) / 50)


def _draw_misses(ax: Axes, curves: list[_Curve], x: str, alpha: float) -> None:
    ax.axhline(alpha, label="nominal", **NOMINAL_LINE)
    for curve in curves:
        cells = curve.cells
        missed = 1 - cells.coverage if "se" in cells else cells.miss_lower + cells.miss_upper
        _draw_curve(ax, curve, x, np.where(missed > 0, missed, np.nan))
    ax.set_yscale("log")
    ax.set_ylabel("miss probability")
    # Misses far rarer than promised would squeeze the ones that matter into a corner.
    ax.set_ylim(max(ax.get_ylim()[0], alpha / 1e3), min(ax.get_ylim()[1], 1.5))


def _draw_curve(ax: Axes, curve: _Curve, x: str, y: Any) -> None:
    cells = curve.cells
    if "se" in cells:
        ax.errorbar(cells[x], y, 2 * cells.se, capsize=3, label=curve.label, **curve.style)
    else:
        ax.plot(cells[x].values, y, label=curve.label, **curve.style)


def _draw(
    dataset: Studies, ax: Axes | None, x: str | None, draw: Callable[..., None], subject: str
) -> Axes | Figure:
    given = list(dataset) if isinstance(dataset, list | tuple) else [dataset]
    studies = [with_all_dimensions(study) for study in given or [None]]
    first = studies[0]
    if len({(study.alpha, study.side) for study in studies}) > 1:
        raise ValueError("the studies differ in level or side; draw each on its own Axes")
    x = _choose_x(first, x)
    others = [str(dim) for dim in first.coverage.dims if dim not in ("interval", x)]
    places = places_of(first, others)
    styles = method_styles(name for study in studies for name in study.interval.values)
    # Against the truth, exact coverage is a saw-tooth, and several on one panel are a blur.
    is_jagged = (
        x in _TRUE_VALUES and first.sizes[x] >= _FEWEST_POINTS_OF_A_SAW and subject != "Width"
    )
    apart = (
        is_jagged and ax is None and len(styles) > 1 and len(styles) * len(places) <= MOST_PANELS
    )
    methods = [{name: style} for name, style in styles.items()] if apart else [styles]
    contents = list(itertools.product([places] if ax else [[p] for p in places], methods))
    panels = prepare_panels(ax, len(places) * len(methods), f"{', '.join(others)} with .sel()")
    for panel, (shown, drawn) in zip(panels, contents, strict=True):
        draw(panel, list(_curves(studies, x, shown, drawn)), x, first.alpha)
        panel.set_xlabel(_x_label(studies, x))
        if first[x].dtype.kind == "i":
            panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 2.5, 5, 10]))
        if first[x].min() > 0 and _is_geometric(first[x].values):
            panel.set_xscale("log")
        place = describe(shown[0]) if len(shown) == 1 else ""
        panel.set_title(", ".join(filter(None, [*map(literal, drawn if apart else ()), place])))
    if apart:
        share_axes(panels)
    return caption(panels, study_title(first, subject), is_own=ax is None)


def _choose_x(study: xr.Dataset, x: str | None) -> str:
    numeric = [str(dim) for dim in study.coverage.dims if study[dim].dtype.kind in "iuf"]
    if x is None and numeric:
        return max(numeric, key=lambda dim: study.sizes[dim])
    if x not in numeric:
        raise ValueError(f"x must be one of the study's numeric dimensions {numeric}, got {x!r}")
    return x


def _curves(
    studies: list[xr.Dataset], x: str, places: list[dict[str, Any]], styles: dict[Any, Any]
) -> Iterator[_Curve]:
    sizes = [study.attrs.get("sample_size", "fixed") for study in studies]
    is_mixed = len(set(sizes)) > 1
    for (study, size), (index, place) in itertools.product(
        zip(studies, sizes, strict=True), enumerate(places)
    ):
        for name in filter(styles.__contains__, study.interval.values):
            cells = study.drop_duplicates(...).sel(interval=name, **place).sortby(x)
            words, style = [literal(name)], styles[name] | {"markersize": 4}
            if len(places) > 1:
                words.append(describe(place))
                style["linestyle"] = DASHES[index % len(DASHES)]
            if is_mixed:
                words.append("Poisson N" if size == "poisson" else "fixed n")
                style |= {"linewidth": 2} if size == "poisson" else {"linewidth": 0.7, "alpha": 0.6}
            if cells.sizes[x] > _MOST_POINTS_WITH_MARKERS:
                del style["marker"]
            yield _Curve(cells, ", ".join(words), style)


def _x_label(studies: list[xr.Dataset], x: str) -> str:
    return axis_label(min(studies, key=lambda study: study.attrs.get("sample_size", "")), x)


def _is_geometric(values: Any) -> bool:
    """Whether most of the values would crowd into the first tenth of a linear axis."""
    return len(values) > 2 and math.log10(values.max() / np.median(values)) >= 1
