"""The CLs limits to expect without a signal: quantiles of the limit over the outcomes."""

from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats, Integers
from jconf.likelihood.calibrated.cls import BANDS
from jconf.likelihood.counts.fits import Tops
from jconf.likelihood.counts.hull import Precision, outermost
from jconf.likelihood.counts.outcomes import FIRST_DEPTH, Outcomes
from jconf.likelihood.counts.summed_test import Test
from jconf.likelihood.search.peak import Peak
from jconf.runtime.arrays import HOST

_HALVINGS, _MOST_LIMITS = 24, 200
_LEFT_OUT = 1e-4  # of the probability
_NEAR_A_BAND = np.linspace(-0.2, 0.2, 18)  # standard deviations


def expected_limits(test: Test, counts: Any, peaks: Peak, scale: float) -> Floats:
    """For each of the `BANDS`, with the other parameters at their best for the observed counts."""
    deviance, point = test.held(counts, Tops.of(peaks), test.within(test.null, scale))
    if np.isnan(deviance).any():
        return np.full(len(BANDS), np.nan)
    outcomes = Outcomes(test.fits, test.number, point, FIRST_DEPTH)
    weights = outcomes.weights(point)
    chances = outcomes.chances(weights, ids := outcomes.likely(weights))[:, 0]
    order = np.argsort(chances)
    kept = order[np.cumsum(chances[order]) > _LEFT_OUT]
    ids, chances = ids[kept], chances[kept]
    if len(ids) > _MOST_LIMITS:
        order = np.argsort(-outcomes.deviances(ids, test.within(test.null + scale, scale)))
        places, chances = _thinned(chances[order])
        ids = ids[order][places]
    counts = outcomes.counts(ids)
    limits = outermost(test, counts, test.fits.peaks(counts), 1.0, Precision(_HALVINGS))
    shares: Floats = HOST.ndtr(np.array(BANDS))
    return np.quantile(limits, shares, method="inverted_cdf", weights=chances)


def _thinned(chances: Floats) -> tuple[Integers, Floats]:
    """One outcome for each run of like ones, and the run's chance. Runs are short near a band."""
    cuts = np.r_[0, HOST.ndtr(np.add.outer(BANDS, _NEAR_A_BAND).ravel()), 1]
    middles = (cuts[:-1] + cuts[1:]) / 2
    return np.searchsorted(np.cumsum(chances), middles * chances.sum()), np.diff(cuts)
