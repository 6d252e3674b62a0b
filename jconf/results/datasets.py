"""The labelled result that every study returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.version import __version__

if TYPE_CHECKING:
    import xarray as xr


def study_attrs(confidence: Confidence, **settings: str | float) -> dict[str, Any]:
    """What it takes to repeat a study. Only text and numbers, so that netCDF can hold it."""
    return {
        "level": confidence.level,
        "alpha": confidence.alpha,
        "side": confidence.side,
        **settings,
        "jconf_version": __version__,
        "jax_version": jax.__version__,
        "numpy_version": np.__version__,
    }


def size_labels(n: Floats) -> Any:
    """Sample sizes as integers, unless some Poisson mean is fractional."""
    return n.astype(np.int64) if (n == np.floor(n)).all() else n


def labelled(
    variables: Mapping[str, Any], axes: Mapping[str, Any], attrs: Mapping[str, Any]
) -> "xr.Dataset":
    """A Dataset in which every variable spans all the `axes`, in their order."""
    import xarray as xr

    dims = tuple(axes)
    return xr.Dataset({name: (dims, values) for name, values in variables.items()}, axes, attrs)
