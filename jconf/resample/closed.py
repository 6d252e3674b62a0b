"""Resampling distributions that are known at any sample size: of a count, and of a quantile."""

import math

import numpy as np
from numpy.typing import NDArray

from jconf.arguments.numbers import Floats
from jconf.resample.draws import Scheme, resample_size

Ranks = NDArray[np.int64]

# Two neighbours in a resample are further apart in the sample with a chance below 1e-24.
_WIDEST_GAP = 80


def _window(centre: float, n: int, first: int, last: int) -> Ranks:
    """Counts and ranks have a standard deviation of at most √n/2, and this spans 12 each way."""
    reach = 6 * math.sqrt(n) + 100
    return np.arange(max(first, math.floor(centre - reach)), min(last, int(centre + reach)) + 1)


def count_of_ones(scheme: Scheme, ones: int, n: int) -> tuple[Ranks, Floats]:
    """The binomial or hypergeometric count in a resample, and weights in proportion to its PMF."""
    size = resample_size(scheme, n)
    if scheme == "bootstrap":
        counts = _window(ones, n, 0, n)
        k = counts[:-1].astype(np.float64)
        ratios = (n - k) * ones / ((k + 1) * (n - ones))
    else:
        counts = _window(ones * size / n, n, max(0, size - n + ones), min(size, ones))
        k = counts[:-1].astype(np.float64)
        ratios = (ones - k) * (size - k) / ((k + 1) * (n - ones - size + k + 1))
    return counts, _from_ratios(ratios)


def count_below(share: float, n: int) -> tuple[Ranks, Floats]:
    """The same for the binomial count of observations below the true quantile."""
    counts = _window(share * n, n, n if share == 1 else 0, n)
    k = counts[:-1].astype(np.float64)
    return counts, _from_ratios((n - k) * share / ((k + 1) * (1 - share)))


def _from_ratios(ratios: Floats) -> Floats:
    # Outwards from the mode, where the ratio of neighbours passes 1, nothing overflows.
    rising, falling = ratios[ratios > 1], ratios[ratios <= 1]
    return np.concatenate([np.cumprod(1 / rising[::-1])[::-1], [1], np.cumprod(falling)])


def order_statistic(scheme: Scheme, k: int, n: int) -> tuple[Ranks, Floats]:
    """The rank i in the sample of a resample's k-th smallest value, and its probability.

    Both count from 1.
    """
    size = resample_size(scheme, n)
    if scheme == "split_sample":
        i = _window(k * n / size, n, k, n - size + k)
        return i, np.exp(_log_comb(i - 1, k - 1) + _log_comb(n - i, size - k) - _log_comb(n, size))
    from scipy.special import betainc, betaincc

    # The k-th smallest of n uniform numbers has a beta distribution.
    i = _window(k, n, 1, n)
    edges = np.append(i - 1, i[-1]) / n
    from_below = np.diff(betainc(k, n - k + 1, edges))
    from_above = -np.diff(betaincc(k, n - k + 1, edges))
    return i, np.where(i <= k, from_below, from_above)


def neighbouring_order_statistics(scheme: Scheme, k: int, n: int) -> tuple[Ranks, Ranks, Floats]:
    """The ranks i and j of a resample's k-th and (k+1)-th smallest values, and their chance."""
    size = resample_size(scheme, n)
    ranks, marginal = order_statistic(scheme, k, n)
    i, j = ranks[:, None], ranks[:, None] + np.arange(1, _WIDEST_GAP + 1)
    possible = j <= (n if scheme == "bootstrap" else n - size + k + 1)
    i, j = np.broadcast_to(i, j.shape)[possible], j[possible]
    if scheme == "split_sample":
        logs = _log_comb(i - 1, k - 1) + _log_comb(n - j, size - k - 1) - _log_comb(n, size)
        return i, j, np.exp(logs)
    from scipy.special import xlogy

    # Some k draws have their largest at i, and the other n - k their smallest at j.
    apart = np.exp(_log_comb(n, k) + _log_largest(i, k, n) + _log_largest(n + 1 - j, n - k, n))
    all_beyond = _log_comb(n, k) + _log_largest(ranks, k, n) + xlogy(n - k, (n - ranks) / n)
    together = np.maximum(marginal - np.exp(all_beyond), 0)
    return np.append(i, ranks), np.append(j, ranks), np.append(apart, together)


def _log_largest(rank: Ranks, draws: int, n: int) -> Floats:
    """log[(rank/n)^draws − ((rank−1)/n)^draws]: the largest of the draws is that rank."""
    with np.errstate(divide="ignore"):
        return draws * np.log(rank / n) + np.log(-np.expm1(draws * np.log1p(-1 / rank)))


def _log_comb(n: Ranks | int, k: int) -> Floats:
    from scipy.special import gammaln

    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
