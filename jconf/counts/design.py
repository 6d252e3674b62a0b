"""A design: which counts there are, and what an interval from them is for."""

import abc
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from jconf.counts.setting import Bounds, Setting
from jconf.counts.traits import Rule, Traits
from jconf.runtime.arrays import Array, namespace

LARGEST_COUNT = 1e12
EXPOSURES = 1e-50, 1e50
WIDEST = 1e6
"""Of an interval with two real ends, against the size of what it is for."""


@dataclasses.dataclass(frozen=True)
class Design(abc.ABC):
    """Its methods take the design's data, an array for each of `arguments`, in NumPy or JAX."""

    room: ClassVar[str]
    """The subpackage that holds its kernels."""
    arguments: ClassVar[tuple[str, ...]]
    defaults: ClassVar[Mapping[str, float]] = {}
    keywords: ClassVar[tuple[str, ...]] = ()
    """The last arguments, which a kernel takes by name and a user's function need not take."""
    counts: ClassVar[tuple[str, ...]]
    """The arguments that some methods need to be whole numbers."""
    outcomes: ClassVar[tuple[str, ...]]
    """The counts that are random."""
    example: ClassVar[tuple[float, ...]]
    """Ordinary data, which also stand in where the real ones have no answer."""
    help: ClassVar[str]
    """The entries of a kernel's docstring for the data."""
    contrast: ClassVar[str]
    is_ratio: ClassVar[bool] = False
    has_contrasts: ClassVar[bool] = False
    """Whether there are others to choose from."""
    range: ClassVar[tuple[float, float]] = (0.0, math.inf)
    has_strata: ClassVar[bool] = False
    """Whether the data have one more axis than the bounds."""
    shares_searches: ClassVar[bool] = False
    """Whether NumPy searches only once for each distinct count."""
    keeps_nan: ClassVar[bool] = False
    """Whether NaN from a user's function is passed on, for a study to weigh, and not refused."""

    @property
    def parts(self) -> tuple[int, ...]:
        """The shape of one bound: (k,) where a method bounds k quantities at once."""
        return ()

    @property
    def meets_zero(self) -> bool:
        """Whether a true value of exactly 0 may lie between ordinary bounds."""
        return self.range[0] < 0

    def snapped(self, data: Sequence[Array], lower: Array, upper: Array) -> Bounds:
        """A user's bounds, with 0 for one that is only what rounding has left of a difference."""
        if not self.meets_zero:
            return lower, upper
        lower, upper = (namespace(end).clip(end, *self.range) for end in (lower, upper))
        return without_residues(lower, upper, WIDEST * abs(self.estimate(*data)))

    @abc.abstractmethod
    def rules(self, *data: Array) -> Iterator[Rule]:
        """A checked call raises where one fails, and a kernel gives NaN."""

    def checked_rules(self, *data: Array) -> Iterator[Rule]:
        """Those of a checked call, which may promise its accuracy for less than a kernel takes."""
        return self.rules(*data)

    @abc.abstractmethod
    def estimate(self, *data: Array) -> Array: ...

    @abc.abstractmethod
    def bounds(self, kernel: Traits, data: tuple[Array, ...], setting: Setting) -> Bounds:
        """The kernel's formula applied to valid data that are not empty."""

    def is_empty(self, *data: Array) -> Any:
        """Where there is nothing to go on, and the interval is the whole range."""
        return False

    def is_void(self, *data: Array) -> Any:
        """Where the quantity does not exist, as a rate without exposure: as if it were missing."""
        return False

    def rounded(self, *data: Array) -> tuple[Array, ...]:
        """NumPy data without the excesses that adding up weights can leave."""
        return data

    def taking_all_data(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A user's function with a kernel's signature, as one of `(*data, alpha)`."""
        return function

    def stratified(self) -> "Design":
        """The same over strata, for a design that has a kernel which takes them."""
        return self


def without_residues(lower: Array, upper: Array, widest: Array) -> Bounds:
    """With 0 for what rounding can leave in a bound that is a centre less a margin.

    A wider interval is not of that form: its other end, such as 1e20, stands for no bound at all.
    """
    xp, width = namespace(lower, upper), upper - lower
    least = xp.where(width <= widest, 8 * xp.finfo(width.dtype).eps * width, 0.0)
    return xp.where(abs(lower) < least, 0.0, lower), xp.where(abs(upper) < least, 0.0, upper)


def count_rule(name: str, count: Array) -> Rule:
    return name, (count >= 0) & (count <= LARGEST_COUNT), f"be a count from 0 to {LARGEST_COUNT:g}"


def exposure_rule(name: str, exposure: Array) -> Rule:
    least, most = EXPOSURES
    # In float32 the limits would round to 0 and infinity.
    holds = (exposure > 0) & (exposure**0.5 >= least**0.5) & (exposure**0.5 <= most**0.5)
    return name, holds, f'be above 0, from {least:g} to {most:g} (nan_policy="propagate" allows 0)'


def trial_rules(names: tuple[str, str], x: Array, n: Array) -> Iterator[Rule]:
    yield count_rule(names[1], n)
    yield names[1], (n == 0) | (n >= 1), "be 0, or at least 1"
    yield names[0], x >= 0, "be a number of successes, 0 or more"
    yield names[0], x <= n, f"not exceed {names[1]}, the number of trials"
