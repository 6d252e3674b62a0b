"""Results as pandas tables. Only asking for one imports pandas."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jconf.arguments.labels import Axes, Axis


def frame(columns: Mapping[str, Any], axes: Axes = ()) -> Any:
    """A row for each element of the columns, which broadcast, under the labels of its axes."""
    import pandas as pd

    arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
    shape = arrays[0].shape
    indexes = [
        pd.RangeIndex(length, name=axis.dim) if axis.labels is None else axis.labels
        for axis, length in zip(axes or [Axis()] * len(shape), shape, strict=True)
    ]
    index = indexes[0] if len(indexes) == 1 else None
    if len(indexes) > 1:
        places = np.indices(shape).reshape(len(shape), -1)
        index = pd.MultiIndex.from_arrays(
            [
                labels.get_level_values(level)[place]
                for labels, place in zip(indexes, places, strict=True)
                for level in range(labels.nlevels)
            ]
        )
    return pd.DataFrame({name: a.flatten() for name, a in zip(columns, arrays, strict=True)}, index)


class Tabular:
    """A result that has a table, and shows as that in a notebook."""

    __slots__ = ()

    def to_dataframe(self) -> Any:
        """The result as a pandas DataFrame, under the labels that the input had."""
        return frame(*self._table())

    def _table(self) -> tuple[Mapping[str, Any], Axes]:
        itself: Any = self
        return itself._asdict() if isinstance(self, tuple) else dataclasses.asdict(itself), ()

    def _repr_html_(self) -> str:
        return str(self.to_dataframe()._repr_html_())
