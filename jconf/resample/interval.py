"""The checked call for split-sample and bootstrap intervals."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jconf.arguments.confidence import Confidence, check_confidence
from jconf.arguments.labels import is_a
from jconf.arguments.names import choose, label_methods
from jconf.arguments.numbers import Floats, check_seed, whole_number
from jconf.arguments.warning import warn
from jconf.binomial.interval import binomial_interval
from jconf.resample import cautions
from jconf.resample.blocks import evaluate
from jconf.resample.custom import user_statistic
from jconf.resample.distribution import ResamplingDistribution, collect
from jconf.resample.draws import Scheme, resample_size
from jconf.resample.enumeration import LARGEST_ENUMERATED, count_resamples
from jconf.resample.names import named_statistic
from jconf.resample.result import ResampleInterval
from jconf.resample.samples import Sample, check_sample, take
from jconf.resample.statistics import Mean, Statistic, StudentizedMean, count_ones
from jconf.resample.variants import ALIASES, VARIANTS, Original, acceleration, bca_tails
from jconf.results.wording import constant_sample

DEFAULT_RESAMPLES = 100_000
# For more than this many numbers, or for a user's function, whose cost is unknown.
_LARGE_SAMPLE, _FEWER_RESAMPLES = 2_000, 10_000
_RESAMPLES_KEPT_WHOLE = 2**22


def resample_interval(
    sample: Any,
    statistic: str | Callable[..., Any] = "mean",
    method: str = "bootstrap",
    *,
    resamples: int | None = None,
    seed: int = 0,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    nan_policy: str = "raise",
) -> ResampleInterval:
    """An interval for any statistic, from resamples of the rows of `sample`.

    Parameters
    ----------
    sample
        Numbers; or a 2-D array, a DataFrame or a dictionary of columns, whose rows are resampled
        whole.
    statistic
        "mean", "median", "quantile(0.9)", "variance", "std", "trimmed_mean(0.1)"; for two
        columns, "correlation" or "ratio"; or a function from a resample to one number, which
        must not depend on the order of the rows. One written with JAX is compiled.
    method
        "bootstrap" (percentiles), "split_sample", "normal", "basic", "bca" or, for the mean,
        "studentized".
    resamples
        How many to draw at random. By default the interval is exact wherever that is feasible.
    seed
        Of the random resamples.
    level, alpha, side
        95% two-sided by default; `side="lower"` gives a lower bound.
    nan_policy
        "raise"; "omit" to drop the rows that hold NaN; or "propagate" to give NaN bounds if
        there are any, or if the sample is too small.

    Returns
    -------
    ResampleInterval
        It unpacks as `lower, upper`, and also holds the `estimate`, whether it is `exact`, the
        Monte Carlo standard errors `lower_mc_se` and `upper_mc_se`, and the distribution.

    References
    ----------
    Efron, B. (1987). Better bootstrap confidence intervals. Journal of the American Statistical
    Association 82, 171-185.

    Harremoës, P. (2025). Three improvements of confidence intervals.
    doi:10.20944/preprints202501.0330.v1

    Examples
    --------
    >>> import jconf
    >>> hours = [3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487]
    >>> tuple(jconf.resample_interval(hours, "median"))
    (12.5, 115.0)
    """
    confidence = check_confidence(level, alpha, side)
    method = choose("method", method, VARIANTS, ALIASES)
    seed = check_seed(seed)
    if resamples is not None:
        resamples = whole_number("resamples", resamples, 2, cautions.MOST_RESAMPLES)
    nan_policy = choose("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    named = _check_statistic(statistic, method)
    checked = check_sample(sample, nan_policy, is_for_a_function=named is None)
    values, variant = checked.values, VARIANTS[method]
    result = functools.partial(
        ResampleInterval,
        method=method,
        statistic=next(iter(label_methods([statistic]))),
        n=len(values),
        alpha=confidence.alpha,
        side=confidence.side,
        _label=sample.name
        if is_a(sample, "pandas", "Series") or is_a(sample, "xarray", "DataArray")
        else None,
    )
    if problem := _why_no_interval(values, named, method):
        if nan_policy != "propagate":
            raise ValueError(problem)
        nan, nothing = math.nan, np.empty(0)
        return result(
            nan,
            nan,
            nan,
            False,
            nan,
            nan,
            0,
            None,
            1.0,
            (problem,),
            values=nothing,
            probabilities=nothing,
        )

    with np.errstate(all="ignore"):
        measure, sample = _measure(named, statistic, method, checked, resamples)
        estimate = measure.of(sample)
        if not math.isfinite(estimate):
            raise ValueError(
                f"the statistic of the whole sample is {estimate}; it must be finite, so look "
                "for a constant column, a division by zero or an overflow"
            )
        is_constant = bool((values == values[0]).all())
        if is_constant:
            only = measure.of(take(sample, np.arange(resample_size(variant.scheme, len(values)))))
            resampled = ResamplingDistribution(np.array([only]))
        else:
            resampled = _distribution(measure, variant.scheme, sample, resamples, seed)
        skew = acceleration(measure.leave_one_out(sample)) if method == "bca" else None
        original = Original(estimate, skew)
        _check_distribution(resampled, original, method)
        lower, upper = _bounds(resampled, original, method, measure, sample, confidence)
        errors = 0.0, 0.0
        if resampled.resamples is not None:
            errors = variant.errors(resampled, original, confidence.kernel_alpha, resampled.total)
        notes = [constant_sample("the sample", values)]
        if not is_constant:
            notes = _cautions(resampled, original, method, measure, len(values), confidence)
    for note in notes:
        warn(note)
    return result(
        lower=lower,
        upper=upper,
        estimate=estimate,
        exact=resampled.resamples is None,
        lower_mc_se=errors[0] if confidence.has_lower else 0.0,
        upper_mc_se=errors[1] if confidence.has_upper else 0.0,
        resamples=resampled.resamples,
        seed=None if resampled.resamples is None else seed,
        undefined=resampled.undefined,
        notes=tuple(notes),
        values=resampled.values,
        probabilities=resampled.probabilities,
    )


def _check_statistic(statistic: Any, method: str) -> Statistic | None:
    """None for a user's function."""
    named = None if callable(statistic) else named_statistic(statistic)
    if method != "studentized":
        return named
    if named != Mean():
        raise ValueError(
            "method 'studentized' is only for statistic='mean', whose standard error is "
            "known; for other statistics use 'bca'"
        )
    return StudentizedMean()


def _why_no_interval(values: Floats, named: Statistic | None, method: str) -> str | None:
    n, fewest = len(values), 2 * named.fewest if named and method == "split_sample" else 2
    if n < fewest:
        hint = "; each observation is a row, so transpose it" if values.size > n * fewest else ""
        return f"sample needs at least {fewest} observations for {method}, got {n}{hint}"
    return "the sample holds NaN" if np.isnan(values).any() else None


def _measure(
    named: Statistic | None, statistic: Any, method: str, sample: Sample, resamples: int | None
) -> tuple[Statistic, Any]:
    """The statistic, and the sample in the form that it takes."""
    values, scheme = sample.values, VARIANTS[method].scheme
    n = len(values)
    if named is None:
        sizes = {n, resample_size(scheme, n), n - 1 if method == "bca" else n}
        is_enumerated = n <= LARGEST_ENUMERATED[scheme]
        count = resamples or (count_resamples(scheme, n) if is_enumerated else _FEWER_RESAMPLES)
        measure, form = user_statistic(statistic, sample, sizes, count)
        measure.note_if_long(form, count + n * (method == "bca"))
        return measure, form
    if values.size != n * (named.columns or 0):
        raise ValueError(
            f"statistic {statistic!r} takes {'one column' if named.columns == 1 else 'two columns'}"
            f", got a sample of shape {values.shape}; 'correlation' and 'ratio' take two, "
            "and your own function any number"
        )
    return named, np.sort(values.ravel()) if named.columns == 1 else values


def _distribution(
    measure: Statistic, scheme: Scheme, sample: Floats, resamples: int | None, seed: int
) -> ResamplingDistribution:
    n = len(sample)
    if known := measure.closed_form(scheme, sample):
        return known if resamples is None else known.sampled(resamples, seed)
    data, restore = measure.prepare(sample, resample_size(scheme, n))
    if resamples is None and n <= LARGEST_ENUMERATED[scheme]:
        numbers = range(count_resamples(scheme, n))
        values, weights = evaluate(measure.enumerating_task(scheme, n), numbers, data).T
        return ResamplingDistribution(restore(values), weights if scheme == "bootstrap" else None)
    if resamples is None:
        is_costly = measure.columns is None or sample.size > _LARGE_SAMPLE
        resamples = _FEWER_RESAMPLES if is_costly else DEFAULT_RESAMPLES
    task, numbers = measure.random_task(scheme, n), range(resamples)
    batches = (
        restore(evaluate(task, numbers[start : start + _RESAMPLES_KEPT_WHOLE], data, seed))
        for start in numbers[::_RESAMPLES_KEPT_WHOLE]
    )
    return collect(batches, resamples)


def _check_distribution(resampled: ResamplingDistribution, original: Original, method: str) -> None:
    if resampled.total == 0:
        raise ValueError("the statistic is NaN for every resample; it may need more observations")
    problem = None
    if method == "normal" and math.isinf(resampled.sd):
        problem = "the statistic is infinite for some resamples"
    elif method == "bca" and not np.isfinite(original.acceleration):
        problem = "the statistic is not finite once some observation is left out"
    elif method == "bca" and not 0 < resampled.share_below(original.estimate) < 1:
        problem = "the estimate lies beyond the statistic of every resample"
    if problem:
        raise ValueError(
            f"method {method!r} has no interval here, since {problem}; use 'bootstrap'"
        )


def _bounds(
    resampled: ResamplingDistribution,
    original: Original,
    method: str,
    measure: Statistic,
    sample: Floats,
    confidence: Confidence,
) -> tuple[float, float]:
    variant = VARIANTS[method]
    ones = count_ones(sample) if measure == Mean() and resampled.resamples is None else None
    if ones is not None and method == variant.scheme:
        lower, upper = binomial_interval(ones, len(sample), method, **confidence._asdict())
        return float(lower), float(upper)
    lower, upper = map(float, variant.bounds(resampled, original, confidence.kernel_alpha))
    bottom, top = measure.limits(sample)
    return (
        lower if confidence.has_lower else min(bottom, upper),
        upper if confidence.has_upper else max(top, lower),
    )


def _cautions(
    resampled: ResamplingDistribution,
    original: Original,
    method: str,
    measure: Statistic,
    n: int,
    confidence: Confidence,
) -> list[str]:
    tail = confidence.kernel_alpha / 2
    cut = [tail, tail]
    if method == "bca":
        below = resampled.share_below(original.estimate)
        cut = bca_tails(below, original.acceleration, confidence.kernel_alpha)[0].tolist()
    used = [confidence.has_lower, confidence.has_upper][:: -1 if method == "basic" else 1]
    ends = zip(("smallest", "largest"), cut, used, strict=True)
    tails = {end: share for end, share, is_used in ends if is_used and method != "normal"}
    too_few = None
    if resampled.resamples is not None:
        # The normal interval reads no tail, but a standard deviation needs a hundred resamples.
        thinnest = min(tails.values(), default=0.1)
        too_few = cautions.too_few_resamples(resampled.resamples, thinnest)
    too_small = cautions.too_small_a_sample(n, confidence, measure.share_below)
    if not too_few and not too_small:
        too_small = cautions.bound_at_an_extreme(resampled, tails)
    undefined = cautions.undefined_resamples(resampled.undefined, tail)
    return [caution for caution in (too_small, too_few, undefined) if caution]
