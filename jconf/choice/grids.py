"""A summary from a grid of coverages, for the designs that have no exact one."""

from typing import TYPE_CHECKING

import numpy as np

from jconf.results.datasets import labelled

if TYPE_CHECKING:
    import xarray as xr

# The first of these that a summary has is the one by which to compare its methods.
WIDTHS = {
    "mean_scaled_width": "the width of ratio/(1 + ratio)",
    "mean_bounded_width": "the width of the bounded intervals",
    "mean_width": "width",
}


def summary_of_a_grid(study: "xr.Dataset") -> "xr.Dataset":
    """Over `interval`. Cells that have no coverage are left out."""
    dims, shape = study.coverage.dims[1:], study.coverage.shape

    def flat(name: str) -> np.ndarray:
        return study[name].values.reshape(shape[0], -1)

    covered = flat("coverage")
    places = np.unravel_index(np.nanargmin(covered, axis=1), shape[1:])
    figures = {
        "min_coverage": np.nanmin(covered, axis=1),
        **{f"min_at_{dim}": study[dim].values[at] for dim, at in zip(dims, places, strict=True)},
        "mean_coverage": np.nanmean(covered, axis=1),
        "mean_width": np.nanmean(flat("expected_width"), axis=1),
        "mean_abs_error": np.nanmean(abs(covered - study.level), axis=1),
    }
    if "bounded_width" in study:
        figures["mean_bounded_width"] = np.nanmean(flat("bounded_width"), axis=1)
    return labelled(figures, {"interval": study.interval.values.tolist()}, study.attrs)
