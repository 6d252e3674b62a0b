"""Kernels for a proportion: `(x, n, alpha) -> (lower, upper)`, under `jit`, `vmap` and `grad`."""

from jconf.binomial.acceptability import blaker
from jconf.binomial.inverted import clopper_pearson, jeffreys, likelihood_ratio, mid_p
from jconf.binomial.normal import agresti_coull, cai, wald, wald_cc, wilson, wilson_cc
from jconf.binomial.resampled import bootstrap, split_sample
from jconf.binomial.transformed import arcsine, cloglog, cube_root, logit, probit, terrell

__all__ = [
    "agresti_coull",
    "arcsine",
    "blaker",
    "bootstrap",
    "cai",
    "cloglog",
    "clopper_pearson",
    "cube_root",
    "jeffreys",
    "likelihood_ratio",
    "logit",
    "mid_p",
    "probit",
    "split_sample",
    "terrell",
    "wald",
    "wald_cc",
    "wilson",
    "wilson_cc",
]
