"""The result of a checked call that gives nothing but bounds."""

from typing import Any, NamedTuple


class Interval(NamedTuple):
    """Bounds that unpack as `lower, upper`.

    Attributes
    ----------
    lower, upper
        In float64: scalars for one interval, NumPy arrays for many.

    Examples
    --------
    >>> import jconf
    >>> print(jconf.binomial_interval([0, 4], 40).upper.round(3))
    [0.088 0.231]
    """

    lower: Any
    upper: Any

    def __repr__(self) -> str:
        return f"Interval(lower={self.lower}, upper={self.upper})"
