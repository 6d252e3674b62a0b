"""When a bound counts as equal to a true value that had to be computed, such as p1 - p2."""

from jconf.runtime.arrays import Array, namespace

# Rounding in the true value and in a bound comes to a few percent of this.
TIE = 1e-13


def raised(value: Array) -> Array:
    return value * namespace(value).where(value > 0, 1 + TIE, 1 - TIE)


def lowered(value: Array) -> Array:
    return value * namespace(value).where(value > 0, 1 - TIE, 1 + TIE)


def difference(first: Array, second: Array) -> Array:
    """Of two numbers that are not negative; exactly 0 if they differ only by rounding."""
    xp, gap = namespace(first, second), first - second
    return xp.where(abs(gap) <= TIE * first, 0.0, gap)
