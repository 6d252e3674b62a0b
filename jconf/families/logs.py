"""The log-likelihood of a block's counts, smooth in its parameters, in NumPy or JAX."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jconf.families.listed import SHARES_ADD_UP, Multinomial, Tabulated
from jconf.families.single import BetaBinomial, Binomial, Hypergeometric, NegativeBinomial, Poisson
from jconf.runtime.arrays import Array, namespace

# A maximum on an edge is too high by about the reciprocal of this.
_STEEPNESS = 1e8
_WITH_EDGES = Poisson, Binomial, Multinomial


def ranges_of(block: Any) -> Iterator[tuple[Array, float]]:
    """Its real parameters, none of which can be negative, each with the most that it can be."""
    for name, most in {"p": 1.0, "mean": np.inf, "successes": np.inf, "a": np.inf}.items():
        if name in block._fields:
            yield getattr(block, name), most
    if isinstance(block, BetaBinomial):
        yield block.b, np.inf


def room_for(block: Any, x: Array | None) -> Iterator[Array]:
    """What its sizes must keep from being negative: to give these counts, or else any."""
    if isinstance(block, Hypergeometric):
        marked, unmarked = (0, 0) if x is None else (x, block.n - x)
        yield from (block.marked - marked, block.population - block.marked - unmarked)
    if isinstance(block, Binomial | BetaBinomial | Hypergeometric):
        yield block.n - (0 if x is None else x)


def adds_up(block: Any) -> Array:
    if not isinstance(block, Multinomial | Tabulated):
        return True
    return ~(abs(block.p.sum(axis=-1) - 1) > SHARES_ADD_UP).any()


def log_likelihood(block: Any, x: Array, is_whole: bool, passes_edges: bool = False) -> Array:
    """NaN for impossible parameters. Unless `is_whole`, it may lack a term in x and the sizes.

    With `passes_edges` it goes on, falling steeply, past a mean or a p that a count of 0 or n lets
    reach its edge. A search can then follow that edge, though it is no bound of one parameter.
    """
    xp, total = namespace(x, *block), _terms(block, x, is_whole).sum()
    for values, most in ranges_of(block):
        is_possible = (values >= 0) & (values <= most if most < np.inf else True)
        if passes_edges and isinstance(block, _WITH_EDGES):
            beyond = xp.where(is_possible, 0.0, xp.where(values < 0, values, values - 1))
            n = xp.maximum(getattr(block, "n", 1.0), 1.0).max()
            total -= _STEEPNESS * n * xp.minimum(n, 1e3) * (beyond**2).sum()
        else:
            total = xp.where(is_possible.all(), total, np.nan)
    return xp.where(adds_up(block), total, np.nan)


def back_on_the_edges(block: Any) -> Any:
    """For a single block over cells: without the little by which a fit may have passed them."""
    if not isinstance(block, _WITH_EDGES):
        return block
    ((values, most),) = ranges_of(block)
    inside = np.clip(values, 0, most)
    if isinstance(block, Multinomial):
        inside = inside / inside.sum(axis=0)
    kind: Any = type(block)
    return kind(*block[:-1], np.where(abs(inside - values) < 1e-3, inside, values))


@functools.singledispatch
def _terms(block: Any, x: Array, is_whole: bool) -> Array:
    return namespace(x, *block).log(block.pmf(x))


def _fall(x: Array, mean: Array) -> Array:
    """x·log(mean/x), which keeps the terms small, and has the right slope where x is 0."""
    xp = namespace(x, mean)
    return x * xp.log(xp.where(x > 0, mean / xp.where(x > 0, x, 1.0), 1.0))


def _log_gamma(x: Array) -> Array:
    """NaN where a size is too small for its count."""
    xp = namespace(x)
    if xp.is_host:
        from scipy.special import gammaln
    else:
        from jax.scipy.special import gammaln
    return xp.where(x > 0, gammaln(x), np.nan)


def _log_scale(x: Array) -> Array:
    """The log of (x/e)^x/x!."""
    return -_fall(x, 1.0 + 0 * x) - x - _log_gamma(x + 1)


def _log_ways(n: Array, x: Array) -> Array:
    return _log_gamma(n + 1) - _log_gamma(x + 1) - _log_gamma(n - x + 1)


@_terms.register
def _(block: Poisson, x: Array, is_whole: bool) -> Array:
    return _fall(x, block.mean) + (x - block.mean) + (_log_scale(x) if is_whole else 0.0)


@_terms.register
def _(block: Binomial, x: Array, is_whole: bool) -> Array:
    n, p = block
    terms = _fall(x, n * p) + _fall(n - x, n * (1 - p))
    if not is_whole:
        return terms
    ways = _log_scale(x) + _log_scale(n - x) - _log_scale(n)
    return namespace(n, x).where(x <= n, terms + ways, np.nan)


@_terms.register
def _(block: Multinomial, x: Array, is_whole: bool) -> Array:
    terms = _fall(x, block.n[..., None] * block.p) + (_log_scale(x) if is_whole else 0.0)
    return terms.sum(axis=-1) - (_log_scale(block.n) if is_whole else 0.0)


@_terms.register
def _(block: Hypergeometric, x: Array, is_whole: bool) -> Array:
    population, marked, n = block
    return _log_ways(marked, x) + _log_ways(population - marked, n - x) - _log_ways(population, n)


@_terms.register
def _(block: NegativeBinomial, x: Array, is_whole: bool) -> Array:
    successes, p = block
    ways = _log_gamma(successes + x) - _log_gamma(successes) + _log_scale(x) + x
    return ways + successes * namespace(p).log(p) + _fall(x, 1 - p)


@_terms.register
def _(block: BetaBinomial, x: Array, is_whole: bool) -> Array:
    n, a, b = block
    rises = [_log_gamma(shape + k) - _log_gamma(shape) for shape, k in ((a, x), (b, n - x))]
    return _log_ways(n, x) + sum(rises) - _log_gamma(a + b + n) + _log_gamma(a + b)


@_terms.register
def _(block: Tabulated, x: Array, is_whole: bool) -> Array:
    xp = namespace(x, *block)
    is_drawn = (x - block.first)[..., None] == xp.arange(block.p.shape[-1])
    return xp.log(xp.where(is_drawn, block.p, 0.0).sum(axis=-1))
