"""The resampling intervals for a mean as pure JAX, which a simulation runs on each sample."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import whole_number
from jconf.arguments.warning import warn
from jconf.numerics.quantiles import TIE
from jconf.resample import cautions, variants
from jconf.resample.draws import resample_size, streams
from jconf.resample.statistics import Mean, StudentizedMean, exact_origin, exact_unit
from jconf.resample.sums import Columns, bootstrap_sums, split_sums

# With one short of a round number, the chance to fall beyond the 25th of them is exactly 2.5%.
DEFAULT_RESAMPLES = 999
MOST_RESAMPLES = 10**7


def check_resamples(resamples: Any, confidence: Confidence, are_idle: bool = False) -> int:
    given = DEFAULT_RESAMPLES if resamples is None else resamples
    count = whole_number("resamples", given, 2, MOST_RESAMPLES)
    if not are_idle and (caution := cautions.too_few_resamples(count, confidence.kernel_alpha / 2)):
        warn(caution)
    return count


class Drawn(NamedTuple):
    """Values in no order, as the formulas of the variants need them."""

    values: Array
    weights: Array | None = None
    """None if they are equally likely."""

    @property
    def mean(self) -> Array:
        return jnp.average(self.values, weights=self.weights)

    @property
    def sd(self) -> Array:
        return jnp.sqrt(jnp.average((self.values - self.mean) ** 2, weights=self.weights))

    def lower(self, tail: Array) -> Array:
        if self.weights is not None:
            found = kth_smallest(self.values, tail * (1 - TIE) * self.weights.sum(), self.weights)
            return jnp.where(tail * self.weights.sum() >= 0, found, jnp.nan)
        rank = jnp.ceil(tail * (1 - TIE) * self.values.size).astype(jnp.int32)
        return kth_smallest(self.values, jnp.clip(rank, 1, self.values.size))

    def upper(self, tail: Array) -> Array:
        return -self._replace(values=-self.values).lower(tail)

    def share_below(self, value: Array) -> Array:
        slack = TIE * (self.sd + jnp.abs(value))
        below, up_to = self.values < value - slack, self.values <= value + slack
        return jnp.average(0.5 * below + 0.5 * up_to, weights=self.weights)


def kth_smallest(values: Array, rank: Array, weights: Array | None = None) -> Array:
    """By bisection that lands on the values: a dozen passes, and a tenth of the time of a sort."""
    each = jnp.int32(1) if weights is None else weights
    largest = jnp.finfo(values.dtype).max

    def halve(ends: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = ends
        middle = low / 2 + jnp.minimum(high, largest) / 2
        below = values <= jnp.where((low <= middle) & (middle < high), middle, low)
        count, last_below, first_above = jax.lax.reduce(
            (
                jnp.where(below, each, 0),
                jnp.where(below, values, -jnp.inf),
                jnp.where(below, jnp.inf, values),
            ),
            (jnp.zeros((), each.dtype), -jnp.inf, jnp.inf),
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


def mean_bounds(
    method: str, key: Array, sample: Array, n: Array, alpha: Array, resamples: int
) -> tuple[Array, Array]:
    """The method's interval for the mean of the first n values, from random resamples."""
    variant, present = variants.VARIANTS[method], jnp.arange(len(sample)) < n
    states = streams(jax.random.key_data(key), jnp.arange(resamples))
    sample = jnp.where(present, sample, sample[0])
    origin = exact_origin(sample.min(), sample.max())
    unit = exact_unit(sample - origin)
    data = jnp.where(present, (sample - origin) / unit, 0.0)
    # In sums and not means, whole numbers stay exact, and a bound that equals the truth covers it.
    total, columns = data.sum(), Columns([data], jnp.asarray(n, jnp.int32))
    if method == "studentized":
        sums, *spread = bootstrap_sums(StudentizedMean().terms, states, columns)
        ratios = StudentizedMean().of_sums([sums - total, *spread], 1.0 * n)
        sums = total - jnp.sqrt(1.0 * n) * data.std(ddof=1, where=present) * ratios
    elif variant.scheme == "bootstrap":
        (sums,) = bootstrap_sums(Mean().terms, states, columns)
    else:
        (sums,) = split_sums(Mean().terms, states, columns, is_trimmed=False)
    original = variants.Original(
        total, variants.acceleration(jnp.where(present, data - total / n, 0.0))
    )
    lower, upper = variant.bounds(Drawn(sums), original, alpha)
    size = resample_size(variant.scheme, n)
    return origin + unit * (lower / size), origin + unit * (upper / size)


# Among the intervals for a mean, "normal" alone is Wald's.
_NAMES = {name: "bootstrap_normal" if name == "normal" else name for name in variants.VARIANTS}
METHODS = {public: functools.partial(mean_bounds, name) for name, public in _NAMES.items()}
ALIASES = {
    alias: _NAMES[name]
    for alias, name in variants.ALIASES.items()
    if alias not in METHODS and name in _NAMES
}
