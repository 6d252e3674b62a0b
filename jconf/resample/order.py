"""The distribution-free interval for a quantile, between two order statistics."""

import math

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats
from jconf.numerics.quantiles import TIE
from jconf.resample.closed import count_below
from jconf.resample.distribution import ResamplingDistribution
from jconf.runtime.arrays import Array, namespace

ORDER_STATISTICS = "order_statistics"


def bounding_ranks(share: float, n: int, tail: float) -> tuple[int, int]:
    """The innermost ranks, from 1, that each miss with a chance of at most `tail`.

    Rank r lies above the quantile if fewer than r observations lie below it. 0 and n + 1 stand
    for no bound.
    """
    counts, weights = count_below(share, n)
    limit = tail * (1 + TIE) * weights.sum()
    below, above = (np.count_nonzero(each.cumsum() <= limit) for each in (weights, weights[::-1]))
    return int(counts[0] + below), int(counts[-1] + 1 - above)


def order_bounds(ordered: Array, share: float, tail: float) -> tuple[Array, Array]:
    xp, (lower, upper) = namespace(ordered), bounding_ranks(share, len(ordered), tail)
    ends = xp.concatenate([xp.array([-xp.inf]), ordered, xp.array([xp.inf])])
    return ends[lower], ends[upper]


def confidence_distribution(ordered: Floats, share: float) -> ResamplingDistribution:
    """The chance that the quantile lies in each gap, shared between the values on its two sides."""
    counts, weights = count_below(share, len(ordered))
    sides = np.clip(np.r_[counts - 1, counts], 0, len(ordered) - 1)
    return ResamplingDistribution(ordered[sides], np.tile(weights, 2))


def unbounded_ends(
    bounds: tuple[float, float], n: int, share: float, confidence: Confidence
) -> list[str]:
    notes = []
    for end, bound, is_wanted, chance in zip(
        ("lower", "upper"),
        bounds,
        (confidence.has_lower, confidence.has_upper),
        (1 - share, share),
        strict=True,
    ):
        if is_wanted and math.isinf(bound):
            needs = "no sample is large enough"
            if chance < 1:
                tail = confidence.kernel_alpha / 2 * (1 + TIE)
                needs = f"it needs at least {math.ceil(math.log(tail, chance)):,} observations"
            notes.append(
                f"a sample of {n:,} is too small to bound this quantile at this level, so the "
                f"{end} end is infinite; {needs}"
            )
    return notes
