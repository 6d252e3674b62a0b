"""Intervals for a mean as JAX kernels: `kernel(sample, alpha)` returns `(lower, upper)`."""

from jconf.mean.kernels import (
    abramovitch_singh,
    anne,
    hall,
    johnson,
    kott_liu,
    kott_liu_tabulated,
    t,
    wald,
    willink,
)

__all__ = [
    "abramovitch_singh",
    "anne",
    "hall",
    "johnson",
    "kott_liu",
    "kott_liu_tabulated",
    "t",
    "wald",
    "willink",
]
