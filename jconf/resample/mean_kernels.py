"""The resampling intervals for a mean as pure JAX, which a simulation runs on each sample."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import whole_number
from jconf.numerics.cubics import look_up
from jconf.numerics.quantiles import TIE
from jconf.resample import cautions, variants
from jconf.resample.draws import random_rows, resample_size, streams, trimmed_sums
from jconf.resample.statistics import exact_origin, exact_unit, t_ratio
from jconf.runtime.devices import chunk_bytes

# With one short of a round number, the chance to fall beyond the 25th of them is exactly 2.5%.
DEFAULT_RESAMPLES = 999
MOST_RESAMPLES = 10**7


def check_resamples(resamples: Any, confidence: Confidence) -> int:
    given = DEFAULT_RESAMPLES if resamples is None else resamples
    count = whole_number("resamples", given, 2, MOST_RESAMPLES)
    if caution := cautions.too_few_resamples(count, confidence.kernel_alpha / 2):
        warnings.warn(caution, stacklevel=3)
    return count


class _Drawn(NamedTuple):
    """Equally likely values in no order, as the formulas of the variants need them."""

    values: Array

    @property
    def mean(self) -> Array:
        return self.values.mean()

    @property
    def sd(self) -> Array:
        return self.values.std()

    def lower(self, tail: Array) -> Array:
        rank = jnp.ceil(tail * (1 - TIE) * self.values.size).astype(jnp.int32)
        return kth_smallest(self.values, jnp.clip(rank, 1, self.values.size))

    def upper(self, tail: Array) -> Array:
        return -_Drawn(-self.values).lower(tail)

    def share_below(self, value: Array) -> Array:
        slack = TIE * (self.sd + jnp.abs(value))
        below, up_to = self.values < value - slack, self.values <= value + slack
        return (below.sum() + up_to.sum()) / (2 * self.values.size)


def kth_smallest(values: Array, rank: Array) -> Array:
    """By bisection that lands on the values: a dozen passes, and a tenth of the time of a sort."""
    largest = jnp.finfo(values.dtype).max

    def halve(ends: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = ends
        middle = low / 2 + jnp.minimum(high, largest) / 2
        below = values <= jnp.where((low <= middle) & (middle < high), middle, low)
        count, last_below, first_above = jax.lax.reduce(
            (
                below.astype(jnp.int32),
                jnp.where(below, values, -jnp.inf),
                jnp.where(below, jnp.inf, values),
            ),
            (jnp.int32(0), -jnp.inf, jnp.inf),
            lambda a, b: (
                a[0] + b[0],
                jnp.where(a[1] > b[1], a[1], b[1]),
                jnp.where(a[2] < b[2], a[2], b[2]),
            ),
            (0,),
        )
        return jnp.where(count >= rank, low, first_above), jnp.where(
            count >= rank, last_below, high
        )

    start = values.min(), values.max()
    found = jax.lax.while_loop(lambda ends: ends[0] < ends[1], halve, start)[0]
    return jnp.where(jnp.isnan(values).any(), jnp.nan, found)


def _over_resamples(function: Callable[[Array], Array], sample: Array, states: Array) -> Array:
    """`function` of a (resamples, n) array of bootstrap resamples, in blocks if that is large."""

    def of_block(states: Array) -> Array:
        return function(look_up(sample, random_rows("bootstrap", states, len(sample))))

    blocks = min(states.size, math.ceil(8 * sample.size * states.size / chunk_bytes()))
    if blocks == 1:
        return of_block(states)
    padded = jnp.pad(states, (0, -states.size % blocks)).reshape(blocks, -1)
    return jax.lax.map(of_block, padded).ravel()[: states.size]


def _row_sums(resamples: Array) -> Array:
    # On a CPU, `sum` would draw the resamples inside its own loop, at a fifth of the speed.
    return resamples @ jnp.ones(resamples.shape[1], resamples.dtype)


def _t_ratios(total: Array, resamples: Array) -> Array:
    n, first = resamples.shape[1], resamples[:, :1]
    shifted = resamples - first  # so that a constant resample has no variance at all
    sums, squares = _row_sums(shifted), jnp.einsum("ij,ij->i", shifted, shifted)
    deviation = (n * first[:, 0] - total + sums) / n
    return t_ratio(deviation, jnp.maximum(squares - sums**2 / n, 0) / (n * (n - 1)))


def mean_bounds(
    method: str, key: Array, sample: Array, alpha: Array, resamples: int
) -> tuple[Array, Array]:
    """The method's interval for the mean of one sample, from random resamples."""
    variant, n = variants.VARIANTS[method], len(sample)
    states = streams(jax.random.key_data(key), jnp.arange(resamples))
    origin = exact_origin(sample.min(), sample.max())
    unit = exact_unit(sample - origin)
    data = (sample - origin) / unit
    # In sums and not means, whole numbers stay exact, and a bound that equals the truth covers it.
    total = data.sum()
    if method == "studentized":
        ratios = _over_resamples(functools.partial(_t_ratios, total), data, states)
        sums = total - math.sqrt(n) * data.std(ddof=1) * ratios
    elif variant.scheme == "bootstrap":
        sums = _over_resamples(_row_sums, data, states)
    else:
        sums = trimmed_sums(variant.scheme, states, data, 0)
    lower, upper = variant.bounds(_Drawn(sums), variants.Original(total, -data), alpha)
    size = resample_size(variant.scheme, n)
    return origin + unit * (lower / size), origin + unit * (upper / size)


# Among the intervals for a mean, "normal" alone is Wald's.
_NAMES = {name: "bootstrap_normal" if name == "normal" else name for name in variants.VARIANTS}
METHODS = {public: functools.partial(mean_bounds, name) for name, public in _NAMES.items()}
ALIASES = {alias: _NAMES[name] for alias, name in variants.ALIASES.items() if alias not in METHODS}
