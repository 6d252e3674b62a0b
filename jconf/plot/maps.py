"""Coverage over the plane of n and p."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from jconf.plot.panels import study_title, with_all_dimensions
from jconf.plot.style import literal, prepare_panels

_MOST_CELLS_ALONG_AN_AXIS = 2000


def heatmap(dataset: xr.Dataset, ax: Axes | None = None) -> Axes | Figure:
    """Coverage over (n, p): white at the nominal level, red below it and blue above.

    The scale runs from twice the promised misses to none.

    Parameters
    ----------
    dataset
        From `exact_coverage`. Each method gets a panel.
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
    if set(study.coverage.dims) != {"interval", "n", "p"}:
        raise ValueError(f"a heat map needs a study over n and p, got {study.coverage.dims}")
    names = study.interval.values
    if ax is not None and len(names) > 1:
        raise ValueError("one Axes holds one method; choose it with .sel(interval=...)")
    panels = prepare_panels(ax, len(names), "interval with .sel()")
    # A figure has fewer pixels than a large grid has cells.
    shown = {dim: _spread_indices(study[dim].values) for dim in ("n", "p")}
    grid = study.coverage.isel(shown).transpose("interval", "p", "n")
    scale = Normalize(1 - 2 * study.alpha, 1)
    for panel, name, values in zip(panels, names, grid.values, strict=True):
        mesh = panel.pcolormesh(grid.n, grid.p, values, cmap="RdBu", norm=scale, rasterized=True)
        size = "mean sample size" if study.attrs.get("sample_size") == "poisson" else "sample size"
        panel.set(xlabel=f"{size} n", ylabel="true proportion p", title=literal(name))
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
    panels[0].set_title(f"{study_title(study, 'Coverage')}, {literal(names[0])}")
    return panels[0]


def _spread_indices(values: np.ndarray) -> np.ndarray:
    increasing = np.unique(values, return_index=True)[1]
    return increasing[:: -(-len(increasing) // _MOST_CELLS_ALONG_AN_AXIS)]
