"""Methods by width and coverage."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jconf.choice.grids import WIDTHS
from jconf.plot.panels import describe, places_of, study_title, with_all_dimensions
from jconf.plot.style import NOMINAL_LINE, caption, literal, method_styles, prepare_panels

_MEASURES = {"mean": "mean coverage", "min": "lowest coverage"}


def tradeoff(
    dataset: xr.Dataset, ax: Axes | None = None, *, coverage: str | None = None
) -> Axes | Figure:
    """Mean width against coverage. Several n are joined by lines.

    Parameters
    ----------
    dataset
        From `coverage_summary`, `rate_summary` or `two_proportion_summary`.
    ax
        Where to draw; by default in a new figure.
    coverage
        "mean" or "min". By default each gets a panel, or `ax` gets the mean.

    Returns
    -------
    Axes or Figure
        The Figure if there are several panels.

    Examples
    --------
    >>> import jconf
    >>> summary = jconf.coverage_summary(["wald", "wilson"], n=30)
    >>> jconf.plot.tradeoff(summary, coverage="min").get_ylabel()
    'lowest coverage'
    """
    summary = with_all_dimensions(dataset, "mean_width")
    sizes = [str(dim) for dim in summary.mean_width.dims if dim != "interval"]
    summary, width = summary.sortby(sizes), next(name for name in WIDTHS if name in summary)
    is_single = summary.mean_width.size == summary.sizes["interval"]
    if coverage not in (None, *_MEASURES):
        raise ValueError(f"coverage must be 'mean' or 'min', got {coverage!r}")
    measures = [coverage or "mean"] if coverage or ax else list(_MEASURES)
    panels = prepare_panels(ax, len(measures), "coverage")
    for panel, measure in zip(panels, measures, strict=True):
        for name, style in method_styles(summary.interval.values).items():
            cells = summary.sel(interval=name)
            style["linestyle"] = style["linestyle"] if not is_single else ""
            panel.plot(cells[width], cells[f"{measure}_coverage"], label=literal(name), **style)
        panel.axhline(summary.level, label="nominal", **NOMINAL_LINE)
        panel.locator_params(axis="x", nbins=5)
        words = WIDTHS[width].removeprefix("the ") + (" " if width == "mean_width" else "\n")
        panel.set(
            xlabel=f"mean {words}(narrower is better)",
            ylabel=_MEASURES[measure],
        )

    title = study_title(summary, "Width and coverage")
    if is_single and sizes:
        title += f", {describe(places_of(summary, sizes)[0])}"
    return caption(panels, title, is_own=ax is None)
