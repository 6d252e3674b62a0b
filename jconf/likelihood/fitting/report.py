"""From the rows of the quantities to a result in the user's structure."""

from typing import Any, NamedTuple

import numpy as np

from jconf.likelihood.fitting.source import Source
from jconf.likelihood.inputs.request import Request
from jconf.likelihood.result import LikelihoodFit, assemble
from jconf.likelihood.search.ends import Ends
from jconf.likelihood.search.peak import Peak, summarize
from jconf.likelihood.status import WORDS, Status


class Rows(NamedTuple):
    """What a result is made of. For a batch, each array has a first axis more."""

    estimate: Any
    se: Any
    value: Any
    ends: Any
    status: Any
    point: Any  # the estimate of the free parameters
    covariance: Any
    peak_status: Any

    @classmethod
    def of(cls, peak: Peak, found: Ends) -> "Rows":
        covariance = peak.covariance if peak.sandwich is None else peak.sandwich
        return cls(*summarize(peak), *found[:2], peak.estimate, covariance, peak.status)


def fit_of(source: Source, rows: Rows) -> LikelihoodFit:
    problem, request = source.problem, source.problem.request
    rows = rows._replace(estimate=np.clip(rows.estimate, *request.limits))
    estimate, se, value, ends, status = map(np.asarray, rows[:5])
    if len(request.places) < request.results.size:
        estimate, se, ends, status = _with_the_others(request, rows)
    fit = assemble(request.results, (estimate, se, value), ends, status, WORDS.take)
    fit.covariance = rows.covariance
    fit._data_sets, fit._parameters = problem.labels
    fit._source = source
    return fit


def spread(request: Request, values: Any, other: float = 0) -> Any:
    """A value for each quantity in the structure of the results, with `other` for the rest."""
    whole = np.full((*values.shape[:-1], request.results.size), other, values.dtype)
    whole[..., request.places] = values
    return request.results.unflatten(whole)


def _with_the_others(request: Request, rows: Rows) -> tuple[Any, ...]:
    """A parameter that was not asked for has its bounds as ends, and a fixed one its value."""
    is_fixed, batch = ~np.isnan(request.constants), np.shape(rows.value)
    estimate = np.tile(request.constants, (*batch, 1))
    se, ends = np.zeros_like(estimate), np.stack([estimate, estimate], axis=-2)
    if request.of is None:
        estimate = request.whole(np.where(np.isnan(rows.value)[..., None], np.nan, rows.point))
        se[..., request.free] = np.sqrt(np.diagonal(rows.covariance, axis1=-2, axis2=-1))
        ends = np.where(is_fixed, ends, np.stack(request.bounds))
    else:
        estimate[..., request.places] = rows.estimate
    status = np.tile(np.where(is_fixed, Status.FIXED, Status.NOT_REQUESTED), (*batch, 2, 1))
    # Without a maximum, no estimate may pass for ok.
    failure = np.asarray(rows.peak_status)[..., None, None]
    is_void = (failure > Status.SINGULAR) & ~is_fixed
    ends, status = np.where(is_void, np.nan, ends), np.where(is_void, failure, status)
    for whole, part in zip((se, ends, status), (rows.se, rows.ends, rows.status), strict=True):
        whole[..., request.places] = part
    return estimate, se, ends, status
