"""The true value of a named statistic: what it tends to in ever larger samples."""

import math
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.resample.statistics import Ordered, Quantile, Spread, Statistic
from jconf.simulation.sampling.laws import Law, is_family

_TIE = 1e-12


def of_data(statistic: Statistic, values: Floats) -> float:
    """For draws with replacement, so that a variance has the divisor n."""
    n = len(values)
    if isinstance(statistic, Ordered):
        return _of_atoms(statistic, np.sort(values), np.arange(1, n + 1) / n)
    with np.errstate(all="ignore"):
        if isinstance(statistic, Spread):
            return statistic.of(values) * (1 - 1 / n) ** (0.5 if statistic.is_root else 1)
        return statistic.of(values)


def of_distribution(statistic: Statistic, distribution: Any, law: Law) -> float:
    distribution = distribution() if is_family(distribution) else distribution
    is_classic = hasattr(distribution, "ppf")
    if isinstance(statistic, Spread):
        variance = float(distribution.var() if is_classic else distribution.variance())
        return math.sqrt(variance) if statistic.is_root and variance >= 0 else variance
    assert isinstance(statistic, Ordered)
    inverse, share = distribution.ppf if is_classic else distribution.icdf, float(statistic.share)
    if share in (0, 1):
        return float(distribution.support()[int(share)])
    if law.atoms is not None:
        return _of_atoms(statistic, law.atoms[0], np.cumsum(law.atoms[1]))
    if law.lattice_origin is not None:
        ends = share, share if isinstance(statistic, Quantile) else 1 - share
        low, high = inverse(np.add(ends, [-_TIE, _TIE])) - law.lattice_origin
        steps = np.arange(round(low), round(high) + 1.0)
        return _of_atoms(statistic, steps + law.lattice_origin, law.cdf(steps))
    if isinstance(statistic, Quantile):
        return float(inverse(share))
    from scipy.integrate import quad

    area = quad(
        lambda p: inverse(p) - law.median, share, 1 - share, epsabs=0, epsrel=1e-11, limit=200
    )[0]
    return law.median + area / (1 - 2 * share)


def _of_atoms(statistic: Ordered, values: Floats, cumulative: Floats) -> float:
    share = float(statistic.share)
    if isinstance(statistic, Quantile):
        # Where the CDF is level at the share, the middle of that stretch, as for an even median.
        places = np.minimum(
            np.searchsorted(cumulative, [share - _TIE, share + _TIE]), len(values) - 1
        )
        return float(values[places[0]] / 2 + values[places[1]] / 2)
    weights = np.diff(np.clip(cumulative, share, 1 - share), prepend=share)
    inside = values[weights > 0]
    return float(np.clip(math.fsum(weights * values) / (1 - 2 * share), inside[0], inside[-1]))
