"""One proportion: x successes in n trials."""

from collections.abc import Iterator, Sequence
from typing import Any

from jconf.arguments.numbers import rounded_to
from jconf.counts.design import LARGEST_COUNT, Design
from jconf.counts.setting import Bounds, Setting
from jconf.counts.traits import Rule
from jconf.runtime.arrays import HOST, Array, namespace
from jconf.runtime.xla import exact_quotient

SMALLEST_N = 1e-6
"""Effective sample sizes can be fractions."""


class Proportion(Design):
    """A formula is `(x, n, setting)`, followed by what its search has found, if it has one."""

    room = "binomial"
    arguments = "x", "n"
    counts = "n", "x"
    outcomes = ("x",)
    example = 4, 40
    help = "x, n\n    Successes and trials, with 0 ≤ x ≤ n."
    contrast = "proportion"
    range = 0.0, 1.0

    def rules(self, *data: Array) -> Iterator[Rule]:
        yield "x", data[0] >= 0, "be a number of successes, 0 or more"
        yield "x", data[0] <= data[1], "not exceed n, the number of trials"

    def checked_rules(self, *data: Array) -> Iterator[Rule]:
        n = data[1]
        yield "n", (n >= 0) & (n <= LARGEST_COUNT), "be a number of trials from 0 to 1e+12"
        yield "n", (n == 0) | (n >= SMALLEST_N), "be 0, or at least 1e-06"
        yield from self.rules(*data)

    def rounded(self, *data: Array) -> tuple[Array, ...]:
        x, n = rounded_to(data[0], data[1], data[1]), data[1]
        return rounded_to(x, HOST.maximum(x, 0), n), n

    def is_empty(self, *data: Array) -> Any:
        return data[1] == 0

    def estimate(self, *data: Array) -> Array:
        return exact_quotient(*data)

    def snapped(self, data: Sequence[Array], lower: Array, upper: Array) -> Bounds:
        xp, (x, n) = namespace(lower, upper), data
        reaches_0 = (x == 0) & (lower < 8 * xp.finfo(lower.dtype).eps * xp.minimum(upper, 1.0))
        return xp.where(reaches_0, 0.0, lower), xp.where((x == n) & (upper > 1 - 1e-15), 1.0, upper)

    def bounds(self, kernel: Any, data: tuple[Array, ...], setting: Setting) -> Bounds:
        return kernel.at(*data, setting)


PROPORTION = Proportion()
