"""A user's function as the statistic, and the form in which it takes its sample."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jconf.arguments.columns import NamedColumns
from jconf.arguments.numbers import Floats
from jconf.resample.rows import OfWholeResamples
from jconf.resample.samples import Sample, take
from jconf.runtime.routes import HOST
from jconf.runtime.user_functions import HostFunction, first_that_works, has_axis, in_jax_or_on_host

# Enough that the overhead of a call to SciPy does not show.
_VALUES_PER_CALL = 2**18
_HOST_SECONDS_PER_VALUE = 2e-8
_HOST_SECONDS_PER_CALL = 2e-5
_RETURNS = "one real number (for several, call resample_interval once for each)"


@dataclasses.dataclass(frozen=True)
class HostStatistic(OfWholeResamples):
    function: HostFunction
    route = HOST

    def of(self, sample: Any) -> float:
        return float(
            self.function.of_each(self._resamples(sample, np.arange(len(sample))[None]))[0, 0]
        )

    def of_each(self, numbers: Any, sample: Any, rows: Any) -> Floats:
        return self.function.of_each(self._resamples(sample, rows()))[0]

    @staticmethod
    def _resamples(sample: Any, rows: Any) -> Any:
        if isinstance(sample, np.ndarray):
            return sample.take(rows, axis=0, mode="clip")
        return (take(sample, each) for each in rows)

    def operands(self, sample: Any) -> Any:
        return sample

    def block(self, sample: Any, least: int) -> int:
        most = _VALUES_PER_CALL // sample.size if self.function.takes_axis else 256
        return max(1, min(max(most, least), 64 * _VALUES_PER_CALL // sample.size))

    def note_if_long(self, sample: Any, resamples: int) -> None:
        count = self.block(sample, 1) // 4 + 1 if self.function.takes_axis else 2
        rows = np.tile(np.arange(len(sample)), (count, 1))
        examples = self._resamples(sample, rows)
        self.function.note_if_long(
            resamples, examples if self.function.takes_axis else list(examples)
        )


def user_statistic(
    function: Callable[..., Any], sample: Sample, sizes: set[int], resamples: int
) -> tuple[OfWholeResamples, Any]:
    """The function, and the first of the sample's forms that it takes."""

    def in_jax(form: Any) -> tuple[OfWholeResamples, Any]:
        from jconf.resample.compiled import trace_statistic

        if isinstance(form, np.ndarray):
            return trace_statistic(function, form, sizes), form
        if form.ndim == 1:
            raise ValueError("it needs pandas")
        columns = NamedColumns.of(form)
        statistic = trace_statistic(function, columns, sizes)
        # The same words can mean other things to pandas, whose std divides by n - 1.
        try:
            expected = on_host(form)[0].of(form)
        except ValueError:
            return statistic, columns
        if not math.isclose(statistic.of(columns), expected, rel_tol=1e-12):
            raise ValueError("it needs pandas")
        return statistic, columns

    def on_host(form: Any) -> tuple[OfWholeResamples, Any]:
        unchecked = HostFunction(function, "the statistic", "statistic(sample)", 1, _RETURNS)
        if not isinstance(form, np.ndarray):
            return HostStatistic(unchecked.tried_on([take(form, np.arange(len(form)))])), form
        # A third example with other values shows whether an `axis` keeps the samples apart.
        examples = np.array([form, form[::-1], form[np.r_[1, 1 : len(form)]]])
        checked = unchecked.tried_on(examples if has_axis(function) else examples[:1])
        return HostStatistic(checked), form

    def each_form(way: Callable[[Any], Any]) -> Callable[[], Any]:
        return lambda: first_that_works([functools.partial(way, form) for form in sample.forms])

    each = sample.size * _HOST_SECONDS_PER_VALUE + _HOST_SECONDS_PER_CALL * (not has_axis(function))
    return in_jax_or_on_host(function, each_form(in_jax), each_form(on_host), resamples * each)
