"""Where sampling can end under a rule, and what the recursions for one arm and for two share.

Every path to x of n has the probability pˣ(1 - p)ⁿ⁻ˣ. So the chance of ending there is the binomial
one times the *share* of those paths that have not stopped before, which does not depend on p.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jconf.arguments.numbers import Floats, Integers
from jconf.numerics.probabilities import (
    binomial_pmf,
    half_width,
    negligible_exponent,
    stirling_ratio,
)

LARGEST_CAP = 10**6
MOST_AT_A_LOOK = 26 * 10**6
MOST_IN_ALL = 5 * 10**10
"""Likely counts, before the rule has thinned them. Two arms of 5,000 are within both."""

STRICTER = 1e-5
"""A factor for alpha: what is negligible at one look must still be so after many."""

AT_A_CAP, LOW, HIGH, BETWEEN = 0, -1, 1, 2

Range = tuple[float, float]

_TARGETS_AT_ONCE = 256
_OUTCOMES_AT_ONCE = 2**19


class Outcomes(NamedTuple):
    data: Floats
    """Rows of x and n, for each arm."""
    shares: Floats
    kinds: Integers
    """`AT_A_CAP` where the rule would go on. Otherwise, for one arm, where the count lies among
    those that go on at its look."""

    def at(self, places: Any) -> "Outcomes":
        return Outcomes(self.data[:, places], self.shares[places], self.kinds[places])

    def is_of(self, cap: float) -> Any:
        return np.where(self.kinds == AT_A_CAP, self.data[1] == cap, self.data[1] <= cap)


def joined(parts: Iterable[Outcomes]) -> Outcomes:
    return Outcomes(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def in_batches(parts: Iterable[Outcomes]) -> Iterator[Outcomes]:
    held, count = [], 0
    for part in parts:
        held.append(part)
        if (count := count + len(part.shares)) >= _OUTCOMES_AT_ONCE:
            yield joined(held)
            held, count = [], 0
    if count:
        yield joined(held)


def stations_of(looks: Integers, caps: Integers) -> tuple[Integers, Any, Any]:
    """The sizes at which sampling can end, and which of them are looks and which caps."""
    is_look, is_cap = np.zeros((2, caps.max() + 1), bool)
    is_look[looks], is_cap[caps] = True, True
    stations = np.flatnonzero(is_look | is_cap)
    return stations, is_look[stations], is_cap[stations]


def negligible(alpha: float) -> float:
    """An outcome's chance is at most its share, so a share below this can be dropped."""
    return float(np.exp(-negligible_exponent(np.float64(alpha))))


def likely(n: Any, p_range: Range, alpha: float) -> tuple[Integers, Integers]:
    """At each size, the first count that matters in a range of p, and the one after the last."""
    first, last = (
        n * p + sign * half_width(n * p * (1 - p), np.float64(alpha))
        for p, sign in zip(p_range, (-1, 1), strict=True)
    )
    return np.maximum(first, 0).astype(np.int64), np.minimum(last, n).astype(np.int64) + 1


def count_likely(sizes: Sequence[Integers], p_ranges: Sequence[Range], alpha: float) -> float:
    """Over all looks, with each arm's sizes at them. It refuses what is beyond the limits."""
    ends = (likely(n, p_range, alpha) for n, p_range in zip(sizes, p_ranges, strict=True))
    counts = np.prod([np.float64(stop - first) for first, stop in ends], axis=0)
    for count, where, most in (
        (counts.max(), "at one look", MOST_AT_A_LOOK),
        (counts.sum(), "over all looks", MOST_IN_ALL),
    ):
        if count > most:
            raise ValueError(
                f"this stopping rule would have to follow {count:.2g} counts {where}, and the "
                f"limit is {most:.2g}; use a smaller cap, fewer looks or a narrower range of p"
            )
    return float(counts.sum())


def jumped(shares: Floats, first: int, n: int, later: int, targets: range, alpha: float) -> Floats:
    """From the counts first, first + 1, … of n along the last axis, to those of a later size.

    The count at n is hypergeometric, given the later one. That is a product of two binomial
    probabilities over a third, at any p, so each block of targets takes the p that suits it.
    """
    found, gap = np.zeros((*shares.shape[:-1], len(targets))), later - n
    for start in range(0, len(targets), _TARGETS_AT_ONCE):
        some = targets[start : start + _TARGETS_AT_ONCE]
        p = (some[0] + some[-1] + 1) / (2 * later + 2)
        rarer = min(some[-1], later - some[0], later / 2) / later
        reach = half_width(min(n, gap) * rarer * (1 - rarer), np.float64(alpha))
        low = int(max(first, some[0] - gap, some[0] * n / later - reach))
        high = int(min(first + shares.shape[-1] - 1, some[-1], some[-1] * n / later + reach))
        if low > high:
            continue
        added = np.arange(some[0] - high, some[-1] - low + 1.0)
        counts = np.arange(low, high + 1.0), added, np.array(some, float)
        lengths = list(map(len, counts))
        x, sizes = np.concatenate(counts), np.repeat(np.array([n, gap, later], float), lengths)
        held = np.clip(x, 0, sizes)
        chances = np.where(x == held, binomial_pmf(held, sizes - held, p, 1 - p), 0.0)
        before, between, after = np.split(chances, np.cumsum(lengths[:2]))
        steps = np.ascontiguousarray(sliding_window_view(between, len(some))[::-1])
        sources = shares[..., low - first : high + 1 - first]
        found[..., start : start + len(some)] = (sources * before) @ steps / after
    return found


def log_ways(x: Floats, n: Floats) -> Floats:
    """The logarithm of the number of all paths to x of n."""
    counts = np.arange(n.max() + 1)
    # As log k!, but for a multiple of k, which cancels and would only cost digits.
    table = np.log(stirling_ratio(counts)) + counts * np.log(np.maximum(counts, 1) / len(counts))
    x, n = x.astype(np.intp), n.astype(np.intp)
    return table[n] - table[x] - table[n - x]
