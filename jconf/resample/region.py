"""The checked call for a resampling region."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.confidence import check_confidence
from jconf.arguments.design import Certain, Design, DesignColumns
from jconf.arguments.labels import Axes, axes_of, is_a
from jconf.arguments.names import choose, find, label_methods
from jconf.arguments.numbers import Floats, real_number
from jconf.arguments.warning import warn
from jconf.numerics.quantiles import TIE
from jconf.resample import cautions, shares
from jconf.resample.bounds import Request
from jconf.resample.distortions import EllipsoidOfShares, OwnShape
from jconf.resample.distribution import ResamplingDistribution
from jconf.resample.draws import Grouping, Units, resample_size
from jconf.resample.interval import check_statistic, checked_rows, source_of, why_too_small
from jconf.resample.samples import Sample, complete_rows
from jconf.resample.sources import DEFAULT_RESAMPLES, FEWER_RESAMPLES, Source
from jconf.resample.statistics import Mean, Statistic
from jconf.resample.variants import ALIASES
from jconf.resample.weighted import named_with_design
from jconf.results.region import Region, trouble_with
from jconf.results.shapes import Ellipsoid, Shape

_SCHEMES = "bootstrap", "split_sample"
_OF_SHARES = {"divergence": shares.divergence, "chi2": shares.chi2}
_DISTORTION_ALIASES = {"kl": "divergence", "chi_square": "chi2", "chi_squared": "chi2"}
_MOST_VALUES = 2**27


class _Resamples(NamedTuple):
    labels: list[str]
    estimate: Floats
    values: Floats
    """A row for each resample."""
    chances: Floats | None
    """None if the resamples are random."""
    n: int
    units: tuple[Units, ...]
    remarks: tuple[str, ...] = ()


def resample_region(
    sample: Any,
    statistic: str | Callable[..., Any] = "mean",
    distortion: str | Callable[..., Any] = "mahalanobis",
    *,
    smoothing: float = 0,
    categories: Any = None,
    method: str = "bootstrap",
    strata: Any = None,
    clusters: Any = None,
    weights: Any = None,
    paired: bool = False,
    domain: Any = None,
    certain: Any = None,
    resamples: int | None = None,
    seed: int = 0,
    level: float | None = None,
    alpha: float | None = None,
    nan_policy: str = "raise",
) -> Region:
    """A region for several quantities at once: those as near the estimate as most resamples are.

    Parameters
    ----------
    sample
        As for `resample_interval`. For "shares", a label for each observation, or a
        `{label: count}` dictionary.
    statistic
        A name that `resample_interval` knows, for each column; "shares"; or a function from a
        resample to an array.
    distortion
        "mahalanobis", the squared distance by the covariance of the resamples; for shares also
        "divergence", D(point‖estimate), or "chi2"; or a function `(point, estimate)`.
    smoothing
        For shares: γ, which is added to each count. Resamples are drawn from the smoothed shares.
    categories
        For shares: all the labels in order, with any that were not seen. By default they are
        sorted, or are those of a dictionary or of a pandas categorical.
    method
        "bootstrap" or "split_sample".
    strata, clusters, weights, paired, domain, certain
        As for `resample_interval`.
    resamples
        How many to draw at random. By default shares and single numbers are exact where feasible.
    seed
        Of the random resamples.
    level, alpha
        95% by default.
    nan_policy
        "raise", or "omit" to drop the rows that hold NaN.

    Returns
    -------
    Region
        With `contains(point)`, `boundary()`, `radius`, and each quantity's `lower` and `upper`.

    References
    ----------
    Harremoës, P. (2025). Three improvements of confidence intervals.
    doi:10.20944/preprints202501.0330.v1

    Examples
    --------
    >>> import jconf
    >>> votes = {"yes": 12, "no": 5, "blank": 3}
    >>> region = jconf.resample_region(votes, "shares", "divergence", smoothing=0.5)
    >>> print(f"{region.radius:.4f}", region.contains([0.5, 0.3, 0.2]))
    0.1743 True
    """
    confidence = check_confidence(level, alpha, "two-sided")
    method = choose("method", method, _SCHEMES, {a: m for a, m in ALIASES.items() if m in _SCHEMES})
    nan_policy = choose("nan_policy", nan_policy, ("raise", "omit"))
    request = Request.checked(method, confidence, resamples, seed, nan_policy)
    columns = DesignColumns(weights, strata, clusters, None, domain, Certain.of(certain))
    are_shares = find(statistic, ["shares"]) is not None
    if not callable(distortion):
        known = ["mahalanobis", *_OF_SHARES]
        distortion = choose("distortion", distortion, known, _DISTORTION_ALIASES)
    smoothing = real_number("smoothing", smoothing)
    if not 0 <= smoothing < math.inf:
        raise ValueError(f"smoothing must be a number from 0, such as 0.5, got {smoothing:g}")
    if not are_shares and (smoothing or categories is not None or find(distortion, _OF_SHARES)):
        raise ValueError(
            "smoothing, categories and the distortions 'divergence' and 'chi2' are only for "
            "statistic='shares'"
        )
    if smoothing and (columns.are_given or method != "bootstrap"):
        raise ValueError("smoothing needs method 'bootstrap', and no strata, clusters or weights")

    with np.errstate(all="ignore"):
        if are_shares:
            found = _of_shares(sample, categories, smoothing, columns, request)
        else:
            found = _of_a_statistic(sample, statistic, paired, columns, request)
        shape, radius_mc_se, notes = _fit_shape(found, distortion, are_shares, confidence.alpha)
    name = "shares" if are_shares else _name_of(statistic)
    measure = _name_of(distortion, "distortion")
    region = Region(
        labels=tuple(found.labels),
        method=", ".join([measure, *[method][: method != "bootstrap"]])
        + f", smoothing {smoothing:g}" * bool(smoothing),
        alpha=confidence.alpha,
        resamples=len(found.values) if found.chances is None else None,
        radius_mc_se=radius_mc_se,
        _shape=shape,
        _subject=f"{name} of {found.n:,} observations",
    )
    notes += _cautions(found, request, are_shares)
    for note in notes:
        warn(note)
    if callable(distortion):  # its edge is only traced if that is asked for
        return dataclasses.replace(region, notes=tuple(notes))
    findings = trouble_with([region.lower_status, region.upper_status])
    if are_shares and (region.lower.min() < 0 or region.upper.max() > 1):
        findings.append("the ellipsoid holds impossible shares; distortion 'divergence' gives none")
    return dataclasses.replace(region, notes=(*notes, *findings), _findings=tuple(findings))


def _of_shares(
    sample: Any, categories: Any, smoothing: float, columns: DesignColumns, request: Request
) -> _Resamples:
    if is_a(sample, "pandas", "Series") and sample.name == "count" and sample.dtype.kind in "iu":
        raise ValueError(
            "this looks like the result of value_counts(); pass its .to_dict() for counts, or its "
            ".to_numpy() if these numbers are the labels"
        )
    if isinstance(sample, Mapping):
        if columns.are_given:
            raise ValueError("strata, clusters and weights need a label for each row, not counts")
        known, counts = shares.given_counts(sample, categories)
    else:
        known, places = shares.numbered_labels(sample, categories)
        if request.nan_policy == "raise" and np.isnan(places).any():
            raise ValueError(
                f"sample has no label at index {np.isnan(places).argmax()}; fill it in, or pass "
                'nan_policy="omit" to leave out such rows'
            )
        given = sample if axes_of(sample) else places  # a design is aligned by its labels
        complete = complete_rows([Sample(places, [given])], columns, request.nan_policy)
        assert complete is not None
        ((kept,), design) = complete
        if design is not None:
            _refuse_too_small(kept.values, design, Mean(), request)
            each = (1.0 * (kept.values == place) for place in range(len(known)))
            return _of_columns(list(map(str, known)), Mean(), each, design, request)
        counts = np.bincount(kept.values.astype(int), minlength=len(known)).astype(np.float64)
    n, scheme = int(counts.sum()), request.scheme
    if n < 2:
        raise ValueError(f"sample needs at least 2 observations, got {n}")
    estimate = (counts + smoothing) / (n + len(counts) * smoothing)
    exact = not request.resamples and shares.all_resamples(
        scheme, counts, estimate, request.confidence.alpha
    )
    drawn, chances = exact or (None, None)
    if drawn is None:
        count = _count(request, DEFAULT_RESAMPLES, len(counts))
        drawn = shares.random_resamples(scheme, counts, estimate, count, request.seed)
    values = drawn / resample_size(scheme, n)
    return _Resamples(list(map(str, known)), estimate, values, chances, n, (Units.of(n),))


def _of_a_statistic(
    sample: Any, statistic: Any, paired: bool, columns: DesignColumns, request: Request
) -> _Resamples:
    named = check_statistic(statistic, request.method)
    parts: Any = checked_rows(sample, named or statistic, paired, columns, request.nan_policy)[1]
    for rows, design in parts:
        _refuse_too_small(rows[0].values, design, named, request)
    samples, designs = [each for rows, _ in parts for each in rows], [each for _, each in parts]
    if named is not None and named.columns == 1:
        table = np.column_stack([each.values for each in samples])
        if table.shape[1] > 1:
            axes = axes_of(samples[0].given)[1:] if len(samples) == 1 else ()
            labels = _labels(statistic, table.shape[1:], axes)
            return _of_columns(labels, named, table.T, designs[0], request)
    source = source_of(statistic, samples, designs, request)
    labels = _labels(statistic, source.shape, source.axes)
    n = sum(len(rows[0].values) for rows, _ in parts)
    known = None
    if not source.shape and not request.resamples:
        known = source.closed_form(request.scheme) or source.enumerated(request.scheme)
    if not known:
        return _drawn(labels, [source], n, request)
    (law,) = known
    values, chances = (
        np.append(law.values, np.nan)[:, None],
        law.probabilities * (1 - law.undefined),
    )
    chances, remarks = np.append(chances, law.undefined), tuple(source.remarks(request.scheme))
    return _Resamples(labels, source.estimate, values, chances, n, source.units, remarks)


def _refuse_too_small(
    values: Floats, design: Design | None, named: Statistic | None, request: Request
) -> None:
    if problem := why_too_small(values, design, named, request.method):
        raise ValueError(problem)


def _of_columns(
    labels: list[str], named: Statistic, columns: Any, design: Design | None, request: Request
) -> _Resamples:
    """Sources with one grouping draw the same units, so the rows stay whole."""
    columns = list(columns)
    n = len(columns[0])
    grouping = Grouping.of(design) if design else Grouping(Units.of(n), np.arange(n), None)
    return _drawn(
        labels, [named_with_design(named, each, grouping) for each in columns], n, request
    )


def _drawn(labels: list[str], sources: list[Source], n: int, request: Request) -> _Resamples:
    numbers = range(_count(request, FEWER_RESAMPLES, len(labels)))
    request.refuse_endless(len(numbers), *sources)
    values = np.concatenate([each.draw(request.scheme, numbers, request.key) for each in sources]).T
    estimate = np.concatenate([each.estimate for each in sources])
    remarks = tuple(sources[0].remarks(request.scheme))
    return _Resamples(labels, estimate, values, None, n, sources[0].units, remarks)


def _count(request: Request, usual: int, quantities: int) -> int:
    most = _MOST_VALUES // quantities
    if (request.resamples or 0) > most:
        raise ValueError(f"resamples must be at most {most:,} for {quantities:,} quantities")
    return request.resamples or min(usual, most // 8)


def _name_of(given: Any, otherwise: str = "statistic") -> str:
    return next(iter(label_methods([given]))).replace("<lambda>", otherwise)


def _labels(statistic: Any, shape: tuple[int, ...], axes: Axes) -> list[str]:
    name = _name_of(statistic)
    if len(axes) == 1 and axes[0].labels is not None and axes[0].labels.is_unique:
        return list(map(str, axes[0].labels))
    return [f"{name}{list(index) or ''}" for index in np.ndindex(shape)]


def _fit_shape(
    found: _Resamples, distortion: Any, are_shares: bool, alpha: float
) -> tuple[Shape, float, list[str]]:
    """The shape with its radius, the Monte Carlo error of that, and what to beware of."""
    if not np.isfinite(found.estimate).all():
        raise ValueError(
            f"the statistic of the whole sample is {found.estimate}; it must be finite, so look "
            "for a constant column, a division by zero or an overflow"
        )
    chances = np.ones(len(found.values)) if found.chances is None else found.chances
    is_defined = ~np.isnan(found.values).any(axis=1)
    undefined = chances[~is_defined].sum() / chances.sum()
    values, chances = found.values[is_defined], chances[is_defined]
    if not chances.any():
        raise ValueError("the statistic is NaN for every resample; it may need more observations")
    if np.isinf(values).any():
        raise ValueError("the statistic is infinite for some resamples, so there is no region")
    # Resamples that differ only by the order of a sum must not make a direction of their own.
    offsets = values - found.estimate
    is_fixed = np.ptp(values, axis=0) <= 1e-14 * np.abs(found.estimate)
    centred = np.where(is_fixed, 0, offsets - np.average(offsets, axis=0, weights=chances))
    covariance = (centred.T * chances) @ centred / chances.sum()
    shape: Any
    if callable(distortion):
        shape = OwnShape(found.estimate, distortion, covariance, are_shares)
    elif distortion in _OF_SHARES:
        shape = shares.Simplex(found.estimate, _OF_SHARES[distortion])
    else:
        shape = (EllipsoidOfShares if are_shares else Ellipsoid)(found.estimate, covariance)
    law = ResamplingDistribution(shape.distortion(values), chances)
    radius, least = _least_radius(law, alpha), shape.distortion(found.estimate[None])[0]
    if not math.isfinite(radius) or not least <= law.lower(0.5):
        raise ValueError(
            "the distortion must be finite for most resamples, and least at the estimate; here "
            f"the radius would be {radius:g}"
        )
    notes = [cautions.undefined_resamples(undefined, alpha)]
    error = 0.0
    if found.chances is None:
        reach = 2 * math.sqrt(alpha * (1 - alpha) / len(values))
        error = (_least_radius(law, alpha - reach) - _least_radius(law, alpha + reach)) / 4
        notes.append(cautions.too_few_resamples(len(values), alpha))
    if is_fixed.any():
        remedy = "; give smoothing=0.5" * are_shares
        notes.append(
            f"{found.labels[is_fixed.argmax()]} is the same in every resample, which understates "
            f"its uncertainty unless it is fixed in the population too{remedy}"
        )
    return dataclasses.replace(shape, radius=radius), error, list(filter(None, notes))


def _least_radius(law: ResamplingDistribution, alpha: float) -> float:
    """min{r: P(d > r) ≤ alpha}"""
    beyond = np.cumsum(law.probabilities[:0:-1]).searchsorted(alpha * (1 + TIE), "right")
    return float(law.values[-1 - beyond])


def _cautions(found: _Resamples, request: Request, are_shares: bool) -> list[str]:
    units = min(found.units, key=lambda each: each.n)
    caution = cautions.too_small_a_sample(units, request.confidence, 0.5)
    if not caution and not are_shares and units.n <= len(found.labels):
        caution = (
            f"a sample of {units.n} is too small for {len(found.labels)} quantities; the region "
            "will cover less often than it claims"
        )
    if not caution and request.method == "bootstrap":
        caution = cautions.too_few_units(units)
    return [*found.remarks, *filter(None, [caution])]
