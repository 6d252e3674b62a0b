"""The intervals for the other named statistics as pure JAX, for a simulation's samples."""

import dataclasses

import jax
import jax.numpy as jnp

from jconf.resample import variants
from jconf.resample.draws import Scheme, resample_size, streams
from jconf.resample.mean_kernels import Drawn
from jconf.resample.names import named_statistic
from jconf.resample.order import ORDER_STATISTICS, order_bounds
from jconf.resample.statistics import Ordered, Quantile, Statistic, between
from jconf.resample.sums import Columns, bootstrap_sums, split_sums, trimmed_bootstrap_sums
from jconf.runtime.arrays import Array

_NEGLIGIBLE = 1e-7  # of a tail, for each of the values that a quantile can take


@dataclasses.dataclass(frozen=True)
class StatisticKernel:
    """Compiled for each length of sample, which it sorts, and for each level."""

    statistic: str
    method: str
    tail: float

    def __call__(
        self, key: Array, sample: Array, n: Array, alpha: Array, resamples: int
    ) -> tuple[Array, Array]:
        statistic = named_statistic(self.statistic)
        sample = jnp.sort(sample) if statistic.columns == 1 else sample
        if self.method == ORDER_STATISTICS:
            return order_bounds(sample, statistic.share_below, self.tail)
        variant = variants.VARIANTS[self.method]
        if isinstance(statistic, Quantile):
            *rows, part, weights = statistic.ranks(variant.scheme, len(sample))
            matters = weights > _NEGLIGIBLE * self.tail / len(weights)
            left, right = (sample[each[matters]] for each in rows)
            drawn = Drawn(between(left, right, part), jnp.asarray(weights[matters]))
        else:
            states = streams(jax.random.key_data(key), jnp.arange(resamples))
            values = _resampled(statistic, variant.scheme, states, sample)
            is_defined = ~jnp.isnan(values)
            drawn = Drawn(jnp.where(is_defined, values, 0.0), 1.0 * is_defined)
        estimate, jackknife = _of_the_sample(statistic, sample)
        jackknife -= jackknife[0]
        original = variants.Original(estimate, variants.acceleration(jackknife.mean() - jackknife))
        return variant.bounds(drawn, original, alpha)


def _resampled(statistic: Statistic, scheme: Scheme, states: Array, sample: Array) -> Array:
    n, size = len(sample), resample_size(scheme, len(sample))
    (data, restore), cut = statistic.prepare(sample, size), statistic.cut(size)
    columns = Columns(list(data.reshape(n, -1).T), jnp.int32(n), cut)
    if scheme == "split_sample":
        sums = split_sums(statistic.terms, states, columns, is_trimmed=cut > 0)
    elif cut:
        sums = trimmed_bootstrap_sums(states, columns, jnp.zeros((n, len(states)), jnp.int8))[:1]
    else:
        sums = bootstrap_sums(statistic.terms, states, columns)
    return restore(statistic.of_sums(sums, 1.0 * size))


def _of_the_sample(statistic: Statistic, sample: Array) -> tuple[Array, Array]:
    """The estimate, and the jackknife values up to a shift."""
    n = len(sample)
    if isinstance(statistic, Quantile):
        index, part = statistic.place(n)
        estimate = between(sample[index], sample[index + (part > 0)], part)
        return estimate, statistic.leave_one_out(sample)
    (data, restore), cut = statistic.prepare(sample, n), statistic.cut(n)
    columns = data[cut : n - cut].reshape(n - 2 * cut, -1).T
    terms = statistic.terms(list(columns), list(columns[:, columns.shape[1] // 2]))
    estimate = restore(statistic.of_sums([term.sum() for term in terms], n))
    if isinstance(statistic, Ordered):
        return estimate, statistic.leave_one_out(sample)
    left_out = statistic.of_sums([term.sum() - term for term in terms], n - 1)
    return estimate, statistic.prepare(sample, n - 1)[1](left_out)
