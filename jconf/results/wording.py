"""The confidence of a result in words, for titles."""

from decimal import Decimal


def describe_confidence(alpha: float, side: str) -> str:
    """For example "95% two-sided", or "alpha = 5.7e-07 upper bound"."""
    if alpha < 1e-4:
        level = f"alpha = {alpha:.3g}"
    else:
        level = f"{float(100 - 100 * Decimal(repr(float(alpha)))):.5g}%"
    return f"{level} {side}" if side == "two-sided" else f"{level} {side} bound"
