"""Kernels for a Poisson rate: `(x, exposure, alpha) -> (lower, upper)`."""

from jconf.rate.background import cls, feldman_cousins, feldman_cousins_raw, kraft_burrows_nousek
from jconf.rate.inverted import blaker, garwood, jeffreys, likelihood_ratio, mid_p
from jconf.rate.normal import anscombe, byar, byar_half, scas, score, sqrt, terrell, wald

__all__ = [
    "anscombe",
    "blaker",
    "byar",
    "byar_half",
    "cls",
    "feldman_cousins",
    "feldman_cousins_raw",
    "garwood",
    "jeffreys",
    "kraft_burrows_nousek",
    "likelihood_ratio",
    "mid_p",
    "scas",
    "score",
    "sqrt",
    "terrell",
    "wald",
]
