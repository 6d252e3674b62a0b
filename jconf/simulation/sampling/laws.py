"""SciPy's distributions, of the classic kind or the new, behind one interface."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.numbers import Floats

Function = Callable[[Any], Floats]

_LONGEST_SUM = 2**24
_NEGLIGIBLE_TAIL = 1e-12
_TOLERABLE_TAIL = 3e-8
# These have a CDF of their own that is a quadrature for each value, as SciPy's fallback is.
_CDF_BY_QUADRATURE = ("geninvgauss", "genhyperbolic")


class Law(NamedTuple):
    mean: float
    support: tuple[float, float]
    median: float
    cdf: Function
    sf: Function
    quantiles: tuple[Function, Function] | None = None
    """The inverses of `cdf` and `sf`, if the law is continuous and they are quick."""
    lattice_origin: float | None = None
    """For a discrete law: the functions describe whole numbers, to which this is added."""
    atoms: tuple[Floats, Floats] | None = None
    """Values and their probabilities, for a law that is given as such a list."""


def is_scipy_distribution(candidate: Any) -> bool:
    return all(hasattr(candidate, name) for name in ("cdf", "mean", "support"))


def is_family(candidate: Any) -> bool:
    """Whether a SciPy distribution has yet to be given its parameters."""
    return hasattr(candidate, "freeze") or isinstance(candidate, type)


def describe_distribution(distribution: Any) -> str:
    if hasattr(distribution, "freeze"):
        return _family_name(distribution)
    if not hasattr(distribution, "dist"):
        return getattr(distribution, "__name__", None) or " ".join(str(distribution).split())
    parameters = [*map(_short, distribution.args)]
    parameters += [f"{name}={_short(value)}" for name, value in distribution.kwds.items()]
    return f"{_family_name(distribution.dist)}({', '.join(parameters)})"


def _family_name(family: Any) -> str:
    return type(family).__name__ if family.name in (None, "Distribution") else family.name


def _short(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(np.asarray(value).tolist())


def law_of(label: str, distribution: Any, needs_mean: bool = True) -> Law:
    """Refuses a distribution that has no mean, or whose parameters are missing or wrong."""
    if is_family(distribution):
        try:
            distribution = distribution()
        except TypeError:
            raise ValueError(
                f"the distribution {label!r} needs its parameters, as in scipy.stats.gamma(2)"
            ) from None
    lowest, highest = distribution.support()
    if np.ndim(lowest) or np.ndim(mean := distribution.mean()):
        raise ValueError(
            f"the distribution {label!r} has arrays for parameters; give a list of distributions"
        )
    if not lowest <= highest:
        raise ValueError(f"the parameters of the distribution {label!r} are out of range")
    if needs_mean and not np.isfinite(mean):
        raise ValueError(
            f"the distribution {label!r} has no finite mean (in float64) to cover; "
            "choose one with lighter tails"
        )
    if hasattr(distribution, "dist"):
        return _classic_law(distribution, float(mean))
    law = _basic_law(distribution, float(mean), distribution.ccdf)
    # SciPy does not export the base classes of its new distributions.
    if any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__):
        return law._replace(lattice_origin=0.0)
    return law._replace(quantiles=(distribution.icdf, distribution.iccdf))


def _basic_law(distribution: Any, mean: float, sf: Function) -> Law:
    lowest, highest = map(float, distribution.support())
    median = float(distribution.median())
    if np.isnan(median):  # as for a Poisson mean of 1e12; any central whole number will do
        median = float(np.round(distribution.mean()))
    return Law(mean, (lowest, highest), median, distribution.cdf, sf)


def _classic_law(frozen: Any, mean: float) -> Law:
    from scipy import stats

    family = frozen.dist
    if not isinstance(family, stats.rv_discrete):
        law = _basic_law(frozen, mean, frozen.sf)
        if type(family)._cdf is stats.rv_continuous._cdf or family.name in _CDF_BY_QUADRATURE:
            return _integrated_once(frozen, law)
        # SciPy's fallback finds one root at a time, and needs dozens of CDF values for each.
        is_quick = type(family)._ppf is not stats.rv_continuous._ppf
        return law._replace(quantiles=(frozen.ppf, frozen.isf)) if is_quick else law
    shapes, keywords = frozen.args[: family.numargs], dict(frozen.kwds)
    origin = float(sum(frozen.args[family.numargs :]) + keywords.pop("loc", 0))
    unshifted = family(*shapes, **keywords)
    law = _basic_law(unshifted, mean, unshifted.sf)._replace(lattice_origin=origin)
    if hasattr(family, "xk"):
        return law._replace(atoms=(family.xk + origin, family.pk))
    if type(family)._cdf is stats.rv_discrete._cdf:
        return law._replace(cdf=_summed_cdf(unshifted.pmf, law))
    return law


def _integrated_once(frozen: Any, law: Law) -> Law:
    """The law with its density integrated and inverted by UNU.RAN, if that agrees with SciPy."""
    from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

    try:
        inverse = NumericalInversePolynomial(
            frozen, center=law.median, domain=law.support, u_resolution=_NEGLIGIBLE_TAIL
        )
    except UNURANError:
        return law
    probabilities = np.linspace(0.01, 0.99, 25)
    if not np.abs(law.cdf(inverse.ppf(probabilities)) - probabilities).max() < _TOLERABLE_TAIL:
        return law
    return law._replace(
        cdf=inverse.cdf,
        sf=lambda x: 1 - inverse.cdf(x),
        quantiles=(inverse.ppf, lambda tail: inverse.ppf(1 - tail)),
    )


def _summed_cdf(pmf: Function, law: Law) -> Function:
    """SciPy's fallback sums the PMF anew for every value, however far out it lies."""
    reach = 64
    while True:
        first = max(law.support[0], law.median - reach)
        sums = np.cumsum(pmf(np.arange(first, min(law.support[1], law.median + reach) + 1)))
        if 1 - sums[-1] < _NEGLIGIBLE_TAIL or reach >= _LONGEST_SUM:
            break
        if 1 - sums[-1] < _TOLERABLE_TAIL and reach >= 2**18:
            break
        reach *= 8
    sums = np.concatenate([[0.0], sums])
    return lambda k: sums[np.clip(k - first + 1, 0, len(sums) - 1).astype(np.int64)]
