"""The labelled result that every study returns."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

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
        **{name: _storable(value) for name, value in settings.items()},
        "jconf_version": __version__,
        "jax_version": _jax_version(),
        "numpy_version": np.__version__,
    }


def _storable(value: str | float) -> str | float:
    """netCDF 3 has no 64-bit integers: a float stands in where that is exact, and else text."""
    if not isinstance(value, int) or abs(value) < 2**31:
        return value
    return float(value) if abs(value) <= 2**53 else str(value)


@functools.cache
def _jax_version() -> str:
    from importlib import metadata  # small studies never import JAX itself

    return metadata.version("jax")


def size_labels(n: Floats) -> Any:
    """Sample sizes as integers, unless some Poisson mean is fractional."""
    return n.astype(np.int64) if (n == np.floor(n)).all() else n


def labelled(
    variables: Mapping[str, Any],
    axes: Mapping[str, Any],
    attrs: Mapping[str, Any],
    more_labels: Mapping[str, tuple[str, Any]] | None = None,
) -> "xr.Dataset":
    """A Dataset in which every variable spans all the `axes`, in their order.

    Each of `more_labels` is a dimension's name, and values that go along it.
    """
    import pandas as pd
    import xarray as xr

    # Given plain arrays, xarray imports Dask to check them, which outlasts a small study.
    dims = tuple(axes)
    indexes: dict[Any, Any] = {
        name: xr.indexes.PandasIndex(pd.Index(axis), name, np.asarray(axis).dtype)
        for name, axis in axes.items()
    }
    labels = {name: index.create_variables()[name] for name, index in indexes.items()}
    for name, (dim, values) in (more_labels or {}).items():
        labels[name] = xr.Variable((dim,), values, fastpath=True)
    arrays = {name: xr.Variable(dims, values, fastpath=True) for name, values in variables.items()}
    return xr.Dataset(arrays, xr.Coordinates(labels, indexes), attrs)
