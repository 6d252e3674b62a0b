"""Kernels for paired proportions: `(both, first_only, second_only, neither, alpha)`."""

from jconf.paired.formulas import bonett_price, newcombe, tango, wald

__all__ = ["bonett_price", "newcombe", "tango", "wald"]
