"""Coverage over a plane: that of n and p, or of two true values."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from jconf.plot.panels import axis_label, describe, places_of, study_title, with_all_dimensions
from jconf.plot.style import prepare_panels

_MOST_CELLS_ALONG_AN_AXIS = 2000


def heatmap(dataset: xr.Dataset, ax: Axes | None = None) -> Axes | Figure:
    """Coverage over (n, p), (p1, p2) or the like: white at the level, red below it, blue above.

    The scale runs from twice the promised misses to none. Cells that have no coverage are grey.

    Parameters
    ----------
    dataset
        From `exact_coverage` or a comparison's study. Each method gets a panel, for each value of
        any further dimension.
    ax
        Where to draw a single method.

    Returns
    -------
    Axes or Figure
        The Figure if there are several panels.

    Examples
    --------
    >>> import jconf
    >>> study = jconf.exact_coverage("wald", range(1, 31), [0.1, 0.2, 0.3, 0.4])
    >>> jconf.plot.heatmap(study).get_title()
    'Coverage at 95% two-sided, wald'
    """
    study = with_all_dimensions(dataset)
    dims = [str(dim) for dim in study.coverage.dims]
    numeric = [dim for dim in dims if study[dim].dtype.kind in "iuf"]
    if "se" in study or len(numeric) < 2:
        raise ValueError(
            f"a heat map needs an exact study over n and p or the like, got {tuple(dims)}"
        )
    x, y = sorted(sorted(numeric, key=lambda dim: study.sizes[dim])[-2:], key=dims.index)
    others = [dim for dim in dims if dim not in (x, y)]
    places = places_of(study, others)
    if ax is not None and len(places) > 1:
        raise ValueError("one Axes holds one method; choose it with .sel(interval=...)")
    panels = prepare_panels(ax, len(places), f"{', '.join(others)} with .sel()")
    # A figure has fewer pixels than a large grid has cells.
    grid = study.coverage.isel({dim: _spread_indices(study[dim].values) for dim in (x, y)})
    scale, colours = Normalize(1 - 2 * study.alpha, 1), colormaps["RdBu"].with_extremes(bad="0.7")
    for panel, place in zip(panels, places, strict=True):
        values = grid.drop_duplicates(...).sel(place).transpose(y, x)
        mesh = panel.pcolormesh(grid[x], grid[y], values, cmap=colours, norm=scale, rasterized=True)
        panel.set(xlabel=axis_label(study, x), ylabel=axis_label(study, y), title=describe(place))
        panel.grid(False)

    figure = panels[0].get_figure(root=True)
    assert figure is not None
    bar = figure.colorbar(mesh, ax=panels, extend="min", label="coverage")
    missed = study.alpha * np.array([2, 1.5, 1, 0.5, 0])
    labels = [f"1 − {m:.2g}" if 0 < m < 1e-4 else f"{1 - m:.6g}" for m in missed]
    bar.set_ticks(list(1 - missed), labels=[*labels[:2], f"{labels[2]} nominal", *labels[3:]])
    if len(panels) > 1:
        figure.suptitle(study_title(study, "Coverage"))
        return figure
    panels[0].set_title(f"{study_title(study, 'Coverage')}, {describe(places[0])}")
    return panels[0]


def _spread_indices(values: np.ndarray) -> np.ndarray:
    increasing = np.unique(values, return_index=True)[1]
    return increasing[:: -(-len(increasing) // _MOST_CELLS_ALONG_AN_AXIS)]
