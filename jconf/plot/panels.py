"""Reading a study's Dataset for drawing."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jconf.plot.style import literal
from jconf.results.wording import describe_confidence

AXIS_LABELS = {
    "n": "sample size n",
    "p": "true proportion p",
    "theta": "true value",
    "mean": "true mean count",
    "n1": "size of the first group, n1",
    "n2": "size of the second group, n2",
    "exposure1": "exposure of the first group",
    "p1": "first true proportion, p1",
    "p2": "second true proportion, p2",
    "rate1": "first true rate",
    "rate2": "second true rate",
    "p_first_only": "chance of the first outcome alone",
    "p_second_only": "chance of the second outcome alone",
}


def with_all_dimensions(study: Any, variable: str = "coverage") -> xr.Dataset:
    """The study with any dimension that `.sel()` dropped restored at length one."""
    if not isinstance(study, xr.Dataset) or variable not in study or "alpha" not in study.attrs:
        raise ValueError(
            f"expected the Dataset of a study, with {variable!r} and its attrs, got {study!r:.60}"
        )
    if "n1" in study.coords and "n2" in study.coords:
        study = _with_sizes_named(study, variable)
    return study.expand_dims([name for name, axis in study.coords.items() if axis.ndim == 0])


def _with_sizes_named(study: xr.Dataset, variable: str) -> xr.Dataset:
    """Pairs of sizes as one of the two if they make the longest axis, and otherwise in words."""
    n1, n2 = (np.atleast_1d(study[name].values) for name in ("n1", "n2"))
    study = study.drop_vars(["n1", "n2", "sizes"], errors="ignore")
    study = study if "sizes" in study.dims else study.expand_dims("sizes")
    is_longest = len(n1) == max(
        size for dim, size in study[variable].sizes.items() if dim != "interval"
    )
    for name, n in (("n1", n1), ("n2", n2)):
        if is_longest and len(set(n)) == len(n) > 1:
            return study.assign_coords(sizes=n).rename(sizes=name)
    return study.assign_coords(sizes=[f"{a} against {b}" for a, b in zip(n1, n2, strict=True)])


def places_of(study: xr.Dataset, dims: Sequence[str]) -> list[dict[str, Any]]:
    """Every combination of the values along some dimensions."""
    values = (dict.fromkeys(study[dim].values.tolist()) for dim in dims)
    return [dict(zip(dims, each, strict=True)) for each in itertools.product(*values)]


def describe(place: dict[str, Any]) -> str:
    return ", ".join(
        literal(value) if isinstance(value, str) else f"{dim} = {value:.10g}"
        for dim, value in place.items()
    )


def axis_label(study: xr.Dataset, dim: str) -> str:
    if dim == "n" and study.attrs.get("sample_size") == "poisson":
        return "mean sample size n"
    if dim == "mean" and study.attrs.get("background"):
        return f"true signal, over a background of {study.attrs['background']:g}"
    return AXIS_LABELS.get(dim, literal(dim))


def study_title(study: xr.Dataset, subject: str) -> str:
    if study.attrs.get("design") in ("two_proportions", "paired", "two_rates"):
        subject += f" of the {study.attrs['contrast'].replace('_', ' ')}"
    return f"{subject} at {describe_confidence(study.alpha, study.side)}"
