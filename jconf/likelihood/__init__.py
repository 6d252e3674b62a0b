"""Wald, Terrell and profile intervals for any log-likelihood written in JAX."""

from jconf.likelihood.kernel import fit
from jconf.likelihood.result import LikelihoodFit, LikelihoodWarning
from jconf.likelihood.status import Status

__all__ = ["LikelihoodFit", "LikelihoodWarning", "Status", "fit"]
