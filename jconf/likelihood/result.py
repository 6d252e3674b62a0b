"""What a fit returns, and what it has to say for itself."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jconf.arguments.labels import Axes, Axis
from jconf.likelihood.parameters import Layout, parts_of
from jconf.likelihood.status import Status, is_trusted
from jconf.results.frames import Tabular

_MOST_NAMED = 6

_ADVICE = {
    Status.UNBOUNDED: "the log-likelihood does not fall far enough on that side",
    Status.AT_LIMIT: (
        "the interval is cut off by a bound, or by the edge of where the log-likelihood is finite"
    ),
    Status.ESTIMATE_AT_LIMIT: (
        "an estimate lies on a bound, where this formula does not hold; use method 'profile'"
    ),
    Status.SINGULAR: (
        "the information is flat or singular: the data are separated, a parameter is not "
        "identified, or the maximum is a kink; simplify the model, or try another init"
    ),
    Status.HIGHER_MAXIMUM: "the estimate is only a local maximum",
    Status.NOT_CONVERGED: (
        "the search failed: the log-likelihood may rise for ever, or have a kink or an edge; "
        "give bounds or another init"
    ),
    Status.NOT_FINITE: "the derivatives or the scale's functions are not finite at the estimate",
}
_TERRELL_UNBOUNDED = "it is too skewed for Terrell's formula; use method 'profile' or another scale"


class LikelihoodWarning(UserWarning):
    """A fit is not to be trusted as it stands.

    Examples
    --------
    >>> import warnings, jconf
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = jconf.likelihood_interval(lambda t: -((t + 1) ** 2), 1.0, bounds=(0, None))
    >>> caught[0].category.__name__
    'LikelihoodWarning'
    """


@jax.tree_util.register_pytree_node_class
class Verdicts(dict[Any, Any]):
    """`ok` by name. Unlike a plain dictionary, it is true only if every value is."""

    def __bool__(self) -> bool:
        return all(np.all(value) for value in self.values())

    def tree_flatten(self) -> tuple[Any, Any]:
        return list(self.values()), tuple(self)

    @classmethod
    def tree_unflatten(cls, names: Any, values: Any) -> "Verdicts":
        return cls(zip(names, values, strict=True))


class _Fields(NamedTuple):
    estimate: Any
    lower: Any
    upper: Any
    se: Any
    lower_status: Any
    upper_status: Any
    ok: Any
    loglik: Any


class LikelihoodFit(_Fields, Tabular):
    """The result of a fit. Every field but `loglik` has the structure of the parameters.

    Attributes
    ----------
    estimate, lower, upper, se
        The maximum-likelihood estimate, the ends of its interval, and its standard error.
    lower_status, upper_status
        How each end was found: see `Status`.
    ok
        Whether both ends can be trusted.
    loglik
        The maximum.

    Examples
    --------
    >>> import jax.numpy as jnp, jconf
    >>> def loglik(log_odds, x, n):
    ...     return x * log_odds - n * jnp.logaddexp(0, log_odds)
    >>> print(f"{jconf.likelihood_interval(loglik, 0.0, 4, 40).estimate:.3f}")
    -2.197
    """

    # Beside the tuple: the labels of the data sets, and of the parameters if `init` had any.
    _data_sets: Any = None
    _parameters: Any = None

    def _table(self) -> tuple[dict[str, Any], Axes]:
        import pandas as pd

        batch = np.shape(self.loglik)
        columns = {
            name: np.concatenate([np.reshape(part, (*batch, -1)) for part in parts_of(field)], -1)
            for name, field in zip(self._fields[:-1], self, strict=False)
        }
        names = tuple(self.estimate) if isinstance(self.estimate, dict) else None
        shapes = tuple(np.shape(part)[len(batch) :] for part in parts_of(self.estimate))
        labels = Layout(names, shapes).labels if self._parameters is None else self._parameters
        axes = (
            *[Axis(None, self._data_sets)] * len(batch),
            Axis(None, pd.Index(labels, name="parameter")),
        )
        return columns, axes

    def __repr__(self) -> str:
        if not isinstance(self.loglik, np.float64):
            fields = ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())
            return f"LikelihoodFit({fields})"
        rows = records_of(self)
        cells = [list(rows[0]), *map(_cells, rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _cells(row: dict[str, Any]) -> list[str]:
    """Seven digits, or as many more as tell the ends of a narrow interval from the estimate."""
    ratio = abs(row["estimate"] / row["se"]) if row["se"] > 0 else 0.0
    digits = min(4 + len(f"{ratio:.0f}"), 17)
    return [
        f"{value:.{7 if name == 'se' else max(digits, 7)}g}"
        if isinstance(value, float)
        else str(value)
        for name, value in row.items()
    ]


def assemble(
    layout: Layout, peak: Any, ends: Any, status: Any, name: Callable[[Any], Any] = lambda s: s
) -> LikelihoodFit:
    """A fit in the user's structure. `peak` holds the estimate, its se and the maximum."""
    estimate, se, value = peak
    lower_status, upper_status = status[..., 0, :], status[..., 1, :]
    ok = layout.unflatten(is_trusted(lower_status) & is_trusted(upper_status))
    fields = estimate, ends[..., 0, :], ends[..., 1, :], se, name(lower_status), name(upper_status)
    return LikelihoodFit._make(
        [*map(layout.unflatten, fields), Verdicts(ok) if layout.names else ok, value[()]]
    )


def records_of(fit: LikelihoodFit) -> list[dict[str, Any]]:
    """One record for each parameter of a single checked fit."""
    columns: dict[str, list[Any]] = {"parameter": Layout.of(fit.estimate).labels}
    for name, field in zip(fit._fields[:-1], fit, strict=False):
        columns[name] = [value for part in parts_of(field) for value in np.ravel(part).tolist()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def describe_point(layout: Layout, point: Any) -> str:
    return _some([f"{label} = {x:.6g}" for label, x in zip(layout.labels, point, strict=True)])


def complaints(layout: Layout, method: str, status: Any) -> Iterator[str]:
    """A sentence for each kind of trouble among the statuses of a single fit."""
    for code, advice in _ADVICE.items():
        places = [
            label if lower and upper else f"{label} ({'lower' if lower else 'upper'} end)"
            for label, lower, upper in zip(layout.labels, *(status == code), strict=True)
            if lower or upper
        ]
        if code == Status.UNBOUNDED and method != "profile":
            advice = _TERRELL_UNBOUNDED if method == "terrell" else "it lies beyond the scale"
        if places:
            yield f"{code.words.capitalize()} for {_some(places)}: {advice}."


def _some(items: list[str]) -> str:
    rest = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + rest
