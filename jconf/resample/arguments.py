"""What a user's function is given of a resample, and how it is called."""

import dataclasses
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.numbers import Integers
from jconf.numerics.ragged import ranges_joined
from jconf.resample.draws import Grouping
from jconf.resample.rows import multiplicities
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.signatures import parameters_of

# scikit-learn's own `weights` are something else, so its name for ours comes first.
_NAMES_OF_WEIGHTS = ("sample_weight", "weights")
_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD


class EqualUnits(NamedTuple):
    members: Array
    """The rows of each unit; None if each row is a unit, in the order given."""

    def rows(self, drawn: Array) -> Array:
        if self.members is None:
            return drawn
        return namespace(drawn).look_up(self.members, drawn).reshape(len(drawn), -1)


class UnequalUnits(NamedTuple):
    """Resamples differ in length, so they are made one at a time, on the host."""

    order: Integers
    starts: Integers
    lengths: Integers

    def rows(self, drawn: Integers) -> Any:
        for units in drawn:
            yield self.order[ranges_joined(self.starts[units], self.lengths[units]).astype(np.intp)]


class Reweighted(NamedTuple):
    """Every row stays, with its weight times the number of times that its unit was drawn."""

    unit: Array
    weights: Array
    balance: Array
    """A further factor for each unit."""

    def weights_of(self, drawn: Array) -> Array:
        counts = multiplicities(drawn, len(self.balance)) * self.balance
        return counts[:, self.unit] * self.weights


Layout = EqualUnits | UnequalUnits | Reweighted


def layout_of(grouping: Grouping | None, is_weighted: bool) -> Layout:
    if grouping is None:
        return EqualUnits(None)
    if is_weighted:
        weights = np.ones(len(grouping.unit)) if grouping.weights is None else grouping.weights
        return Reweighted(grouping.unit, weights, np.ones(grouping.units.n))
    order, lengths = np.argsort(grouping.unit, kind="stable"), grouping.totals(None).astype(int)
    if (lengths == lengths[0]).all():
        return EqualUnits(order.reshape(len(lengths), -1).astype(np.int32))
    return UnequalUnits(order, lengths.cumsum() - lengths, lengths)


class Given(NamedTuple):
    """The samples in the form that the function takes, and how their rows follow from units."""

    forms: tuple[Any, ...]
    layouts: tuple[Any, ...]
    """One for each sample, or one for them all if they are paired."""

    @property
    def is_weighted(self) -> bool:
        return isinstance(self.layouts[0], Reweighted)

    @property
    def is_ragged(self) -> bool:
        return any(isinstance(layout, UnequalUnits) for layout in self.layouts)

    def resamples(
        self, drawn: Sequence[Array], take: Callable[[Any, Any], Any], repeat: Callable[..., Any]
    ) -> list[Any]:
        """The function's arguments, each with an entry for each resample. Weights come last."""
        if self.is_weighted:
            weights = [
                own.weights_of(units) for own, units in zip(self.layouts, drawn, strict=True)
            ]
            return [*(repeat(form, len(drawn[0])) for form in self.forms), *weights]
        places = range(len(self.forms)) if len(drawn) > 1 else [0] * len(self.forms)
        return [
            take(form, self.layouts[place].rows(drawn[place]))
            for form, place in zip(self.forms, places, strict=True)
        ]


def _required(function: Callable[..., Any]) -> list[str]:
    """The positional parameters that need a sample or its weights."""
    return [
        name
        for name, each in parameters_of(function).items()
        if each.kind in _POSITIONAL and each.default is each.empty and name != "axis"
    ]


def takes_samples(function: Callable[..., Any], count: int, is_weighted: bool) -> bool:
    """Whether it has SciPy's form, with an argument for each of so many samples."""
    needed = [name for name in _required(function) if name not in _NAMES_OF_WEIGHTS]
    has_rest = any(each.kind is each.VAR_POSITIONAL for each in parameters_of(function).values())
    return len(needed) in (count, count + is_weighted) or (has_rest and len(needed) != 1)


@dataclasses.dataclass(frozen=True)
class Call:
    """The function, called with its samples and then any weights, all by position."""

    function: Callable[..., Any]
    samples: int
    weights_as: str | None = None
    needs_axis: bool = False

    @classmethod
    def of(cls, function: Callable[..., Any], samples: int, is_weighted: bool) -> "Call":
        parameters, weights_as = parameters_of(function), None
        if is_weighted:
            names = [*filter(parameters.__contains__, _NAMES_OF_WEIGHTS)]
            weights_as = next(iter([*names, *_required(function)[samples:]]), None)
            if weights_as is None:
                raise ValueError(
                    "with weights=, the statistic needs an argument `weights`, as np.average has; "
                    "or give a name such as 'mean' or 'median'"
                )
        axis = parameters.get("axis")
        return cls(function, samples, weights_as, axis is not None and axis.default is axis.empty)

    @property
    def usage(self) -> str:
        names = ["sample"] if self.samples == 1 else [f"sample{i + 1}" for i in range(self.samples)]
        return f"statistic({', '.join(names + ['weights'] * bool(self.weights_as))})"

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        samples, weights = arguments[: self.samples], arguments[self.samples :]
        if self.weights_as:
            keywords[self.weights_as] = weights[0] if len(weights) == 1 else weights
        if self.needs_axis:
            keywords.setdefault("axis", 0)
        return self.function(*samples, **keywords)
