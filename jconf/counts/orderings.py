"""Inverting an ordering of outcomes, in a family with one natural parameter t.

Far below the estimate, the outcomes that rank no higher than x are x and those above it. As t grows
the smaller ones join them, the smallest first, each at its *swap*. Between two swaps the p-value
is that of two fixed tails, so it first falls and then rises, and at a swap it jumps up. The lower
bound is therefore the first swap that is accepted, or else the one crossing just before it.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from jconf.counts.setting import Setting
from jconf.numerics.quantiles import tie_tolerance
from jconf.numerics.roots import Start, first_true, secant_in_a_bracket
from jconf.runtime.arrays import Array, namespace

# A swap is often one count's lower bound and another's upper bound. Rounding must not open a gap
# between them, where coverage would dip below the level.
MARGIN = 3e-14


class Found(NamedTuple):
    t: Array
    distance: Array
    """How far below x is the count whose swap is the first to be accepted."""


@dataclasses.dataclass(frozen=True)
class Ordering:
    """Both functions take a distance d, for the count x - d, and end with the `parameters`."""

    tails: Callable[..., tuple[Array, Array, Array]]
    """(d, t): the chances of at least that count, of less, and of exactly it."""
    swap: Callable[..., Array]
    """(d): the t at which that count ranks with x."""
    weight: float = 0.0
    """The share of P(x) that is taken off the p-value."""

    def p_value(self, t: Array, distance: Array, *parameters: Array) -> Array:
        """With the counts that are at least `distance` below x."""
        xp = namespace(t, distance)
        (own, _, point), (_, far, _) = xp.each(
            self.tails, (0 * distance, t, *parameters), (distance - 1, t, *parameters)
        )
        return own - self.weight * point + far

    def acceptance(self, t: Array, distance: Array, alpha: Array, *parameters: Array) -> Array:
        return namespace(t).log(self.p_value(t, distance, *parameters) / alpha)

    def lowest(
        self,
        setting: Setting,
        deviation: Array,
        room: Array,
        *parameters: Array,
        skipped: Array = 0,
    ) -> Found:
        """`room`, at least 1, is how many counts there are below x; `deviation` is about its own.

        `skipped` is about how many counts rank with x from the start.
        """
        xp = namespace(deviation, room)
        alpha, z, deviation, parameters = xp.stop_gradient(
            (2 * setting.tail, setting.z, deviation, parameters)
        )
        tied = alpha * (1 + tie_tolerance(deviation.dtype))

        def is_the_next_rejected(distance: Array) -> list[Array]:
            further = xp.minimum(distance + 2, room)
            return [self.p_value(self.swap(further, *parameters), further, *parameters) <= tied]

        distance = 1 + first_true(is_the_next_rejected, skipped + 2 * z * deviation - 1, room - 1)
        cases = ((each, *parameters) for each in (distance, xp.minimum(distance + 1, room)))
        swap, before = xp.each(self.swap, *cases)
        start = Start(
            swap, 1 / (deviation * (1 + z)), xp.where(distance < room, before, -xp.inf), swap
        )
        t = secant_in_a_bracket(self.acceptance, start, distance + 1, alpha, *parameters)
        return Found(t, distance)


def swap_point(surprise: Callable[[Array], Array], distance: Array) -> Array:
    """The swap for an ordering by a likelihood, or by its ratio to anything that is free of t.

    `surprise(d)` is minus the logarithm of that, for the count x - d at t = 0.
    """
    return (surprise(0 * distance) - surprise(distance)) / distance
