"""Wald, Terrell, profile and calibrated intervals for any log-likelihood."""

from jconf.likelihood.kernel import fit
from jconf.likelihood.result import LikelihoodFit, LikelihoodWarning
from jconf.likelihood.status import Status

__all__ = ["LikelihoodFit", "LikelihoodWarning", "Status", "fit"]
