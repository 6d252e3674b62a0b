"""The result of a checked call that gives nothing but bounds."""

from typing import Any, NamedTuple


class Interval(NamedTuple):
    """Bounds as float64: scalars for one interval, NumPy arrays for many."""

    lower: Any
    upper: Any

    def __repr__(self) -> str:
        return f"Interval(lower={self.lower}, upper={self.upper})"
