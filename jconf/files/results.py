"""Writing results as CSV, JSON or netCDF."""

import csv
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

import numpy as np

from jconf.files.atomic import replacing

if TYPE_CHECKING:
    import xarray as xr

Records: TypeAlias = Sequence[Mapping[str, Any]]
Result: TypeAlias = "xr.Dataset | Records"

_ROWS_AT_A_TIME = 2**16
_FORMULA_STARTS = ("=", "+", "-", "@")


def columns_of(result: Result) -> list[str]:
    if isinstance(result, Sequence):
        return list(dict.fromkeys(key for record in result for key in record))
    return [str(name) for name in (*_labels(result), *result.data_vars)]


def rows_of(result: Result) -> Iterator[Sequence[Any]]:
    """One row of plain Python values for each record, or for each cell of a Dataset."""
    if isinstance(result, Sequence):
        columns = columns_of(result)
        for record in result:
            yield [np.asarray(record.get(column)).item() for column in columns]
        return
    dims = _dims(result)
    shape = [result.sizes[dim] for dim in dims]
    axes = [(result[name].values, axis) for name, axis in _labels(result).items()]
    variables = [
        each.variable.set_dims(dict(zip(dims, shape, strict=True))).values
        for each in result.data_vars.values()
    ]
    for start in range(0, math.prod(shape), _ROWS_AT_A_TIME):
        stop = min(start + _ROWS_AT_A_TIME, math.prod(shape))
        index = np.unravel_index(np.arange(start, stop), shape)
        columns = [labels[index[axis]].tolist() for labels, axis in axes]
        yield from zip(*columns, *(values[index].tolist() for values in variables), strict=True)


def _dims(dataset: "xr.Dataset") -> tuple[Any, ...]:
    return next(iter(dataset.data_vars.values())).dims


def _labels(dataset: "xr.Dataset") -> dict[Any, int]:
    """The axis of each column of labels. Pairs of sample sizes stand in for their number."""
    names = (("n1", "n2") if dim == "sizes" else (dim,) for dim in _dims(dataset))
    return {name: axis for axis, each in enumerate(names) for name in each}


def write_csv(result: Result, stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_not_a_formula, columns_of(result)))
    writer.writerows(map(_not_a_formula, row) for row in rows_of(result))


def _not_a_formula(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_json(result: Result, stream: TextIO) -> None:
    """A list of records. JSON has no infinity or NaN, so an open bound is null."""
    columns = columns_of(result)
    stream.write("[")
    for index, row in enumerate(rows_of(result)):
        values = (None if isinstance(v, float) and not math.isfinite(v) else v for v in row)
        stream.write(",\n" if index else "\n")
        stream.write(json.dumps(dict(zip(columns, values, strict=True))))
    stream.write("\n]\n")


TEXT_WRITERS = {"csv": write_csv, "json": write_json}
FILE_FORMATS = (*TEXT_WRITERS, "nc")


def save(result: Result, path: Path, file_format: str) -> None:
    with replacing(path) as partial:
        if file_format == "nc":
            _netcdf_ready(result).to_netcdf(partial, engine="scipy")
        else:
            with partial.open("w", encoding="utf-8", newline="") as stream:
                TEXT_WRITERS[file_format](result, stream)


def _netcdf_ready(result: Result) -> "xr.Dataset":
    import xarray as xr

    if isinstance(result, Sequence):
        columns = zip(columns_of(result), zip(*rows_of(result), strict=True), strict=True)
        result = xr.Dataset({name: ("record", _filled(values)) for name, values in columns})
    # netCDF 3, which needs no further library, has no 64-bit integers.
    dataset = result.copy()
    for name, variable in result.variables.items():
        if variable.dtype.kind in "iu" and np.abs(variable.values).max() >= 2**31:
            dataset[name] = variable.astype(np.float64)
    return dataset


def _filled(values: Sequence[Any]) -> list[Any]:
    blank = "" if any(isinstance(value, str) for value in values) else math.nan
    return [blank if value is None else value for value in values]
