"""The checked calls for the exact coverage of the built-in designs."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from jconf.arguments.confidence import check_confidence
from jconf.exact.designs import DESIGNS
from jconf.runtime.progress import Progress

if TYPE_CHECKING:
    import xarray as xr

    from jconf.stopping.rule import Stopping


def _study(design: str, methods: Any, **given: Any) -> "xr.Dataset":
    """From all the arguments of a call. Those that every design has are taken out."""
    confidence = check_confidence(*map(given.pop, ("level", "alpha", "side")))
    claim = [*map(given.pop, ("lower_above", "upper_below"))]
    executor, progress = map(given.pop, ("executor", "progress"))
    study, grid = DESIGNS[design].study(methods, confidence, **given)
    return study.claiming(*claim).run(grid, executor, progress)


def exact_coverage(
    methods: Any,
    n: ArrayLike,
    p: ArrayLike,
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    sample_size: Any = "fixed",
    empty: str = "cover",
    population: int | None = None,
    stopping: "Stopping | None" = None,
    width: bool = False,
    lower_above: float | None = None,
    upper_below: float | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval for a proportion covers p, computed exactly.

    Parameters
    ----------
    methods
        A name, a function `f(x, n, alpha)`, a list of them, or a {label: method} dictionary.
    n
        Sample sizes up to 1e9, or their means if `sample_size="poisson"`, or caps under a rule.
    p
        True proportions.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    sample_size
        "fixed", or "poisson" to average over N ~ Poisson(n). For any other law of N, a function
        from n to a frozen discrete distribution of SciPy; or, for one n, such a distribution.
    empty
        What a random N = 0 counts as: "cover" or "miss"; or "exclude" to leave it out.
    population
        The size N of a population that is sampled without replacement. The methods are then those
        that `binomial_interval` has for one, and each p must be a multiple of 1/N.
    stopping
        A `Stopping` rule that may end the sampling before n. It adds `expected_n`, and allows the
        methods "stagewise" and "stagewise_mid_p".
    width
        Also compute `expected_width`, which takes longer.
    lower_above, upper_below
        Also compute `power`: the chance that the lower bound is above the one and the upper bound
        below the other. Either may be left out. With the truth on a limit it is the type I error.
    executor, progress
        Any `concurrent.futures.Executor` to share the work with; and True or a function
        `(done, total)` to follow it.

    Returns
    -------
    xarray.Dataset
        Over (interval, n, p): `coverage`, `miss_lower` = P(lower > p) and `miss_upper` =
        P(upper < p).

    References
    ----------
    Harremoës, P. (2025). Three improvements of confidence intervals.
    doi:10.20944/preprints202501.0330.v1

    Examples
    --------
    >>> import jconf
    >>> study = jconf.exact_coverage(["wald", "wilson"], n=40, p=0.2)
    >>> print(study.coverage.values.ravel().round(4))
    [0.9047 0.9283]
    """
    return _study("proportion", **locals())


def rate_coverage(
    methods: Any,
    mean: ArrayLike,
    background: float = 0,
    *,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    width: bool = True,
    lower_above: float | None = None,
    upper_below: float | None = None,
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
    lower_above, upper_below
        Also compute `power`: the chance that the lower bound is above the one and the upper bound
        below the other. Either may be left out. With the truth on a limit it is the type I error.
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
    return _study("rate", **locals())


def two_proportion_coverage(
    methods: Any,
    n1: ArrayLike,
    n2: ArrayLike,
    p1: ArrayLike,
    p2: ArrayLike,
    contrast: str = "difference",
    *,
    stopping: "Stopping | None" = None,
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    width: bool = True,
    lower_above: float | None = None,
    upper_below: float | None = None,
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
    stopping
        A `Stopping` rule, under which n1 and n2 are caps. It adds `expected_n`, of the first group.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    width
        Also compute `expected_width`.
    lower_above, upper_below
        Also compute `power`: the chance that the lower bound is above the one and the upper bound
        below the other. Either may be left out. With the truth on a limit it is the type I error.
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
    return _study("proportions", **locals())


def paired_coverage(
    methods: Any,
    n: ArrayLike,
    p_first_only: ArrayLike,
    p_second_only: ArrayLike,
    p_both: ArrayLike | None = None,
    *,
    contrast: str = "difference",
    level: float | None = None,
    alpha: float | None = None,
    side: str = "two-sided",
    width: bool = True,
    lower_above: float | None = None,
    upper_below: float | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> "xr.Dataset":
    """How often each interval for paired proportions covers their contrast, computed exactly.

    Parameters
    ----------
    methods
        A name or a function as in `paired_interval`, a list of them, or a dictionary.
    n
        Numbers of pairs.
    p_first_only, p_second_only
        The chances of the two discordant kinds of pair. The true difference is theirs.
    p_both
        The chance of two successes, which only a ratio or a method such as "newcombe" needs. A list
        adds a last dimension.
    contrast
        "difference" or "ratio", of the first proportion to the second.
    level, alpha
        The confidence level, 0.95 by default, or else the error rate.
    side
        "two-sided"; "lower" for a lower bound only; or "upper".
    width
        Also compute `expected_width`.
    lower_above, upper_below
        Also compute `power`: the chance that the lower bound is above the one and the upper bound
        below the other. Either may be left out. With the truth on a limit it is the type I error.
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
    return _study("paired", **locals())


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
    lower_above: float | None = None,
    upper_below: float | None = None,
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
    lower_above, upper_below
        Also compute `power`: the chance that the lower bound is above the one and the upper bound
        below the other. Either may be left out. With the truth on a limit it is the type I error.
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
    return _study("rates", **locals())
