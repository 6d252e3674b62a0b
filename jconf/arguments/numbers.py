"""Numbers and arrays from the caller, checked and made float64."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

LONGEST_AXIS = 10**7
LARGEST_SEED = 2**63 - 1


def real_array(name: str, values: Any) -> Floats:
    """Lists, NumPy, JAX or pandas input as float64. Missing values come out as NaN."""
    if isinstance(values, range):
        _check_length(name, max(0, -((values.start - values.stop) // values.step)))
        return np.arange(values.start, values.stop, values.step, dtype=np.float64)
    try:
        if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        if array.dtype.kind == "O" and hasattr(values, "isna"):  # pandas.NA is no float
            array = np.where(np.asarray(values.isna()), np.nan, array)
        is_text = array.dtype.kind == "O" and any(isinstance(item, str) for item in array.flat)
        if array.dtype.kind not in "cmMSU" and not is_text and values is not None:
            return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be a real number or an array of them, got {values!r:.80}")


def require(name: str, values: Floats, holds: Any, rule: str) -> None:
    """Raise for the first value where `holds` is false. `rule` completes "x must …"."""
    if holds is np.True_ or np.all(holds):
        return
    holds, values = np.broadcast_arrays(holds, values)
    index = np.unravel_index(np.argmin(holds), holds.shape)
    where = f" at index {', '.join(map(str, index))}" if values.size > 1 else ""
    raise ValueError(f"{name} must {rule}, got {values[index]:.15g}{where}")


def real_number(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    array = real_array(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, got an array of shape {array.shape}")
    require(name, array, np.isfinite(array), "be a finite number")
    return float(array)


def whole_number(name: str, value: Any, smallest: int, largest: int) -> int:
    """An integer within limits; floats such as 1e6 are accepted."""
    number = int(value) if isinstance(value, int | np.integer) else real_number(name, value)
    if number != math.floor(number) or not smallest <= number <= largest:
        raise ValueError(
            f"{name} must be a whole number from {smallest:,} to {largest:,}, got {value}"
        )
    return int(number)


def check_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, LARGEST_SEED)


def grid_axis(name: str, values: Any) -> Floats:
    """One axis of a study: a number or a flat, non-empty list of finite numbers."""
    axis = np.atleast_1d(real_array(name, values))
    if axis.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat list, got shape {axis.shape}")
    if axis.size == 0:
        raise ValueError(f"{name} is empty; give at least one value")
    _check_length(name, axis.size)
    require(name, axis, np.isfinite(axis), "be finite")
    return axis


def probability_axis(name: str, values: Any) -> Floats:
    axis = grid_axis(name, values)
    require(name, axis, (axis >= 0) & (axis <= 1), "be a probability from 0 to 1")
    return axis


def _check_length(name: str, length: int) -> None:
    if length > LONGEST_AXIS:
        raise ValueError(f"{name} has {length:,} values; the limit is {LONGEST_AXIS:,}")
