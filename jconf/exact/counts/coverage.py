"""The checked calls for the exact coverage of rates and comparisons."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from jconf.arguments.confidence import check_confidence
from jconf.exact.counts.paired import PairedStudy
from jconf.exact.counts.rate import RateStudy
from jconf.exact.counts.two_groups import TwoProportionStudy, TwoRateStudy
from jconf.runtime.progress import Progress

if TYPE_CHECKING:
    import xarray as xr


def rate_coverage(
    methods: Any,
    mean: ArrayLike,
    background: float = 0,
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    width: bool = True,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval for a Poisson mean covers it, computed exactly.

    Parameters
    ----------
    methods
        A name or a function as in `rate_interval`, a list of them, or a {label: method} dictionary.
    mean
        True expected counts of the signal, up to 1e9: a rate times its exposure.
    background
        The known expected count of background events, which adds to the mean.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    width
        Also compute `expected_width`.
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over (interval, mean): `coverage`, `miss_lower` = P(lower > mean), `miss_upper` and
        `expected_width`. Since `.mean` is a method, write `study["mean"]` for that axis.

    References
    ----------
    Brown, L. D., Cai, T. T. and DasGupta, A. (2003). Interval estimation in exponential families.
    Statistica Sinica 13, 19-49.

    Examples
    --------
    >>> import jconf
    >>> print(jconf.rate_coverage(["wald", "garwood"], mean=3).coverage.values.ravel().round(3))
    [0.797 0.988]
    """
    study = RateStudy.of(methods, check_confidence(level, alpha, side), background, width)
    return study.run(study.grid(mean), executor, progress)


def two_proportion_coverage(
    methods: Any,
    n1: ArrayLike,
    n2: ArrayLike,
    p1: ArrayLike,
    p2: ArrayLike,
    contrast: str = "difference",
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    width: bool = True,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval for two independent proportions covers their contrast, exactly.

    Parameters
    ----------
    methods
        A name or a function as in `two_proportion_interval`, a list of them, or a dictionary.
    n1, n2
        The sizes of the groups, up to 1e9. They go in pairs, and a single one goes with all.
    p1, p2
        True proportions. Each of the first is taken with each of the second.
    contrast
        "difference" for p1 - p2, "ratio" for p1/p2, or "odds_ratio".
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    width
        Also compute `expected_width`.
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over (interval, sizes, p1, p2), with `n1` and `n2` along `sizes`: `coverage`, `miss_lower`,
        `miss_upper` and `expected_width`. A ratio's width is infinite if any possible table's is;
        it also has the chance `unbounded` of that, and the mean `bounded_width` of the others.
        An infinite ratio is covered by an infinite bound. Where it is 0/0, all are NaN.

    References
    ----------
    Agresti, A. and Caffo, B. (2000). Simple and effective confidence intervals for proportions and
    differences of proportions. The American Statistician 54, 280-288.

    Examples
    --------
    >>> import jconf
    >>> study = jconf.two_proportion_coverage("wald", n1=10, n2=10, p1=0.2, p2=0.4)
    >>> print(f"{study.coverage.item():.4f}")
    0.9281
    """
    study = TwoProportionStudy.of(methods, check_confidence(level, alpha, side), contrast, width)
    return study.run(study.grid(n1, n2, p1, p2), executor, progress)


def paired_coverage(
    methods: Any,
    n: ArrayLike,
    p_first_only: ArrayLike,
    p_second_only: ArrayLike,
    p_both: ArrayLike | None = None,
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    width: bool = True,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval for paired proportions covers their difference, computed exactly.

    Parameters
    ----------
    methods
        A name or a function as in `paired_interval`, a list of them, or a dictionary.
    n
        Numbers of pairs.
    p_first_only, p_second_only
        The chances of the two discordant kinds of pair. The true difference is theirs.
    p_both
        The chance of two successes, which only a method such as "newcombe" needs. A list adds a
        last dimension.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    width
        Also compute `expected_width`.
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over (interval, n, p_first_only, p_second_only): `coverage`, `miss_lower`, `miss_upper` and
        `expected_width`. Where the chances add up to more than 1, all are NaN.

    References
    ----------
    Newcombe, R. G. (1998). Improved confidence intervals for the difference between binomial
    proportions based on paired data. Statistics in Medicine 17, 2635-2650.

    Examples
    --------
    >>> import jconf
    >>> study = jconf.paired_coverage("tango", n=40, p_first_only=0.2, p_second_only=0.1)
    >>> print(f"{study.coverage.item():.2f}")
    0.95
    """
    confidence, axes = (
        check_confidence(level, alpha, side),
        (n, p_first_only, p_second_only, p_both),
    )
    study, grid = PairedStudy.with_grid(methods, confidence, width, *axes)
    return study.run(grid, executor, progress)


def two_rate_coverage(
    methods: Any,
    rate1: ArrayLike,
    rate2: ArrayLike,
    exposure1: float = 1,
    exposure2: float = 1,
    contrast: str = "ratio",
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    width: bool = True,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval for two Poisson rates covers their contrast, computed exactly.

    Parameters
    ----------
    methods
        A name or a function as in `two_rate_interval`, a list of them, or a dictionary.
    rate1, rate2
        True rates. Each of the first is taken with each of the second.
    exposure1, exposure2
        What the rates are multiplied by to give the expected counts, which may reach 1e9.
    contrast
        "ratio" for the first rate over the second, or "difference" for the first minus the second.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    width
        Also compute `expected_width`.
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over (interval, rate1, rate2), the variables of `two_proportion_coverage`.

    References
    ----------
    Laud, P. J. (2017). Equal-tailed confidence intervals for comparison of rates. Pharmaceutical
    Statistics 16, 334-348.

    Examples
    --------
    >>> import jconf
    >>> print(jconf.two_rate_coverage("exact", rate1=8, rate2=4).coverage.item() > 0.95)
    True
    """
    confidence = check_confidence(level, alpha, side)
    study = TwoRateStudy.of(methods, confidence, contrast, width, exposure1, exposure2)
    return study.run(study.grid(rate1, rate2), executor, progress)
