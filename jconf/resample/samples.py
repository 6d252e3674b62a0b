"""A checked sample to resample, in each of the forms that a statistic might take it in."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.columns import NamedColumns
from jconf.arguments.labels import is_a
from jconf.arguments.numbers import Floats, real_array, require, with_nan_for_missing
from jconf.arguments.warning import warn

_TWO_SAMPLES = (
    "to compare separate samples you need a two-sample interval, such as scipy.stats.bootstrap's, "
    "and for paired ones pass np.column_stack([a, b])"
)
_MOST_SAMPLES_MISTAKEN = 5
_NAN_RULE = "hold no NaN unless nan_policy is 'omit' or 'propagate'"


class Sample(NamedTuple):
    values: Floats
    """In float64. Columns of text are numbered by their categories."""
    forms: list[Any]
    """Those values if all are numbers; the integers or booleans given; the pandas object given."""

    @property
    def size(self) -> int:
        return self.values.size


def take(form: Any, rows: Any) -> Any:
    """A resample of a pandas object gets new labels, since repeated ones would break its joins."""
    if isinstance(form, NamedColumns):
        return form.take(rows)
    return form[rows] if isinstance(form, np.ndarray) else form.take(rows).reset_index(drop=True)


def check_sample(sample: Any, nan_policy: str, is_for_a_function: bool) -> Sample:
    """With "propagate", its values may hold NaN."""
    if isinstance(sample, Mapping):
        import pandas as pd

        sample = pd.DataFrame(sample)
    is_pandas = is_a(sample, "pandas", "Series", "DataFrame")
    forms: list[Any]
    try:
        values = real_array("sample", sample)
        given = np.asarray(with_nan_for_missing(sample))
        forms = [values, given] if given.dtype.kind in "biu" else [values]
    except ValueError as error:
        if isinstance(sample, tuple | list) and len({np.size(each) for each in sample}) > 1:
            raise ValueError(f"the rows of sample differ in length; {_TWO_SAMPLES}") from error
        if not is_pandas or not is_for_a_function:
            raise
        values, forms = _numbered(sample), []
    forms += [sample] * is_pandas

    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise ValueError(
            f"sample must be a list of numbers, or 2-D with a row for each observation, "
            f"got shape {values.shape}"
        )
    if values.ndim == 2 and 1 < len(values) < min(values.shape[1], _MOST_SAMPLES_MISTAKEN + 1):
        rows, columns = values.shape
        warn(f"sample is taken as {rows} observations of {columns:,} variables; {_TWO_SAMPLES}")
    require("sample", values, ~np.isinf(values), "be finite")
    if nan_policy == "raise":
        require("sample", values, ~np.isnan(values), _NAN_RULE)
    if nan_policy == "omit":
        kept = np.flatnonzero(~np.isnan(values).any(axis=tuple(range(1, values.ndim))))
        values, forms = values[kept], [take(form, kept) for form in forms]
    return Sample(values, forms)


def _numbered(table: Any) -> Floats:
    def numbers(column: Any) -> Floats:
        if column.dtype.kind in "biuf":
            return real_array("sample", column)
        return np.where(column.isna(), np.nan, column.factorize()[0])

    if table.ndim == 1:
        return numbers(table)
    return np.column_stack([numbers(column) for _, column in table.items()])
