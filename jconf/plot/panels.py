"""Reading a study's Dataset for drawing."""

from typing import Any

import xarray as xr

from jconf.results.wording import describe_confidence


def with_all_dimensions(study: Any, variable: str = "coverage") -> xr.Dataset:
    """The study with any dimension that `.sel()` dropped restored at length one."""
    if not isinstance(study, xr.Dataset) or variable not in study or "alpha" not in study.attrs:
        raise ValueError(
            f"expected the Dataset of a study, with {variable!r} and its attrs, got {study!r:.60}"
        )
    return study.expand_dims([name for name, axis in study.coords.items() if axis.ndim == 0])


def study_title(study: xr.Dataset, subject: str) -> str:
    return f"{subject} at {describe_confidence(study.alpha, study.side)}"
