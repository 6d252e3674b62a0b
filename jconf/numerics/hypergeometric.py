"""Tails of the first cell of a 2 × 2 table, given its margins and an odds ratio."""

from jconf.runtime.arrays import Array, namespace

_HOST_TERMS = 2**14
_MOST_STEPS = 2**30


def hypergeometric_tails(
    a: Array, b: Array, c: Array, d: Array, odds_ratio: Array
) -> tuple[Array, Array, Array]:
    """The chances of a first cell of at least a, below a, and equal to a.

    The table is [[a, b], [c, d]]. The work grows with the standard deviation of that cell.
    """
    xp = namespace(a, b, c, d, odds_ratio)
    above, below = xp.each(_beyond, (a, b, c, d, odds_ratio), (b, a, d, c, 1 / odds_ratio))
    total = above + 1 + below
    return (above + 1) / total, below / total, 1 / total


def _beyond(*table: Array) -> Array:
    """The chance of a larger first cell, over that of this one. It stops short of overflow."""
    xp = namespace(*table)
    like: Array = sum(table)
    precision = xp.finfo(like.dtype)
    negligible, huge = float(precision.eps) ** 1.25, float(precision.max) ** 0.5

    def step(count: Array, state: tuple[Array, ...], table: tuple[Array, ...]) -> tuple[Array, ...]:
        (taken, term, total, is_done), (a, b, c, d, odds_ratio) = state, table
        # NumPy pays for each call, and takes more terms at once as a sum proves long.
        block = max(8, min(32 << min(count, 10), _HOST_TERMS // term.size)) if xp.is_host else 1
        j = taken + xp.arange(1, block + 1, dtype=like.dtype).reshape(-1, *[1] * term.ndim)
        ratios = odds_ratio * (xp.maximum(b + 1 - j, 0) / (a + j)) * ((c + 1 - j) / (d + j))
        terms = term * xp.cumprod(ratios, axis=0)
        total = xp.where(is_done, total, total + terms.sum(axis=0))
        is_done = is_done | ~((total < huge) & (terms[-1] > negligible * total))
        return taken + block, terms[-1], xp.where(total < huge, total, huge), is_done

    start = xp.zeros((), like.dtype), xp.ones_like(like), xp.zeros_like(like), like != like
    return xp.until_done(step, start, table, _MOST_STEPS)[2][()]
