"""Polynomials, for NumPy and JAX arrays alike."""

from typing import Any


def polynomial(coefficients: Any, x: Any) -> Any:
    """Horner's rule, with the lowest power's coefficient first."""
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]
