"""What turns a formula into a method, and what a study may assume of it."""

import dataclasses
import enum
import functools
from collections.abc import Callable
from typing import Any

from jconf.counts.setting import Bounds, Setting
from jconf.numerics.normal import critical_value
from jconf.results.kernel_help import kernel_help
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.compiling import compiled
from jconf.runtime.precision import as_floats
from jconf.runtime.xla import exact_quotient

_PARAMETERS = """
x, n
    Successes and trials. Counts outside 0 ≤ x ≤ n give NaN, since a kernel cannot raise.
alpha
    The two-sided error rate. All three broadcast.
"""
_EXAMPLE = """
>>> import jconf
>>> lower, upper = {!r}(4, 40, alpha=0.05)
>>> print(0 <= lower < 4 / 40 < upper < 0.25)
True
"""


# formula(x, n, setting); that of an iterative method also gets what its search has found.
Formula = Callable[..., Bounds]

# search(x, n - x, setting) finds what fixes the lower bound, such as its log-odds. The same search
# with successes and failures exchanged fixes the upper bound.
Search = Callable[[Array, Array, Setting], Array]

# test(p, q, x, n - x, setting) -> (value, slope). The value is negative if p is below the lower
# bound, and the slope is at least its derivative in the log-odds of p.
Test = Callable[[Array, Array, Array, Array, Setting], tuple[Array, Array]]


class Order(enum.Enum):
    """Where one more success raises both bounds, and one more failure lowers them."""

    EVERYWHERE = enum.auto()
    AWAY_FROM_ENDS = enum.auto()
    """Wherever x and n - x both exceed `end_zone(z)`."""
    NOT_ASSURED = enum.auto()


def end_zone(z: Any) -> Any:
    return 4 + 2 * z**2


class Smoothing(enum.Enum):
    COUNTS = enum.auto()
    """x + γ of n + 2γ go into the formula."""
    OWN = enum.auto()
    """The formula reads `setting.gamma` itself."""
    REFUSED = enum.auto()


@dataclasses.dataclass(frozen=True)
class TailTest:
    """The test that rejects p as too low if I_p(x + a, n - x + b) - weight·P(X = x) < alpha/2."""

    a: float
    b: float
    weight: float


@dataclasses.dataclass(eq=False, repr=False)
class Kernel:
    """A method for a proportion: `(x, n, alpha) -> (lower, upper)`, a JAX function."""

    formula: Formula
    order: Order
    smoothing: Smoothing = Smoothing.COUNTS
    whole_counts: bool = False
    search: Search | None = None
    """For an iterative method, whose bounds cost microseconds rather than nanoseconds."""
    test: TailTest | Test | None = None
    """A quicker way than the formula to tell whether p is below the lower bound."""
    mirror_test: Test | None = None
    """The same for the failures, and so for the upper bound, if the method is not symmetric."""
    is_nested: bool = False
    """Whether its search holds other searches, which makes it slow to compile."""
    one_sided: "Kernel | None" = None
    """The method that gives one-sided bounds, if that is another."""

    def __post_init__(self) -> None:
        functools.update_wrapper(self, self.formula)
        del self.__dict__["__wrapped__"]  # so that help() shows the signature of __call__
        self.__doc__ = kernel_help(self.formula.__doc__, _PARAMETERS, _EXAMPLE.format(self))

    def __call__(self, x: Array, n: Array, alpha: Array = 0.05) -> Bounds:
        # Large Python integers would overflow JAX's default int32.
        x, n = (float(count) if isinstance(count, int) else count for count in (x, n))
        return compiled(bounds_at_alpha, 1)(self, *as_floats(x, n, alpha))

    def __repr__(self) -> str:
        return f"jconf.binomial.{self.formula.__name__}"

    def __reduce__(self) -> str:
        return self.formula.__name__  # by name, so that a worker reuses its compiled code

    def find(self, x: Array, y: Array, setting: Setting) -> Array:
        """The `search` for x successes and y failures, with the conventions of `bounds`."""
        xp = namespace(x, y)
        assert self.search is not None
        y = xp.where(x + y == 0, 1.0, y)
        gamma = setting.gamma if self.smoothing is Smoothing.COUNTS else 0
        return self.search(x + gamma, y + gamma, setting)

    def bounds(self, x: Array, n: Array, setting: Setting, *found: Array) -> Bounds:
        """The formula with the conventions that all share: smoothing, clipping and n = 0.

        `found` is what `find` gives for the counts and for their mirror image, if that is known.
        """
        xp = namespace(x, n)
        if self.search is not None and not found:
            find = functools.partial(self.find, setting=setting)
            found = tuple(xp.each(find, (x, n - x), (n - x, x)))
        is_empty = n == 0
        n = xp.where(is_empty, 1.0, n)
        if self.smoothing is Smoothing.COUNTS:
            x, n = x + setting.gamma, n + 2 * setting.gamma
        lower, upper = self.formula(x, n, setting, *found)
        return (
            xp.where(is_empty, 0.0, clipped(lower)),
            xp.where(is_empty, 1.0, clipped(upper)),
        )


def clipped(bound: Array) -> Array:
    xp = namespace(bound)
    # XLA's minimum and maximum take several times as many instructions.
    return xp.where(bound < 0, 0.0, xp.where(bound > 1, 1.0, bound))


def bounds_at_alpha(
    method: Kernel,
    x: Array,
    n: Array,
    alpha: Array,
    smoothing: Callable[[Array], Array] = lambda z: 0.0,
) -> Bounds:
    """NaN for arguments out of range. `smoothing(z)` is γ."""
    xp = namespace(x, n)
    x, n, _ = xp.broadcast_arrays(x, n, alpha)
    is_valid = (x >= 0) & (x <= n) & (alpha > 0) & (alpha <= 1)
    if method.whole_counts:
        is_valid &= n < 2.0 ** (xp.finfo(n.dtype).nmant + 1)  # or neighbouring counts are equal
    z = critical_value(alpha)
    setting = Setting(alpha / 2, z, smoothing(z))
    lower, upper = method.bounds(xp.where(is_valid, x, 0), xp.where(is_valid, n, 0), setting)
    return xp.where(is_valid, lower, xp.nan), xp.where(is_valid, upper, xp.nan)


def kernel(order: Order, **traits: Any) -> Callable[[Formula], Kernel]:
    return lambda formula: Kernel(formula, order, **traits)


def exact_at_zero_z(x: Array, n: Array, z: Array, bounds: Bounds) -> Bounds:
    """At z = 0 both bounds are x/n, a tie that the trip to another scale and back would blur."""
    xp = namespace(x, n)
    estimate = exact_quotient(x, n)
    return xp.where(z == 0, estimate, bounds[0]), xp.where(z == 0, estimate, bounds[1])


def interior(x: Array, n: Array) -> tuple[Array, Array]:
    """Successes and failures, with a harmless 1 for a 0 whose result `with_ends` replaces."""
    xp = namespace(x, n)
    return xp.where(x == 0, 1.0, x), xp.where(x == n, 1.0, n - x)


def with_ends(x: Array, n: Array, bounds: Bounds, log_probability: Array) -> Bounds:
    """At x = 0 and x = n, keep the p under which that outcome has the given probability."""
    xp = namespace(x, n)
    exponent = log_probability / n
    lower = xp.where(x == n, xp.exp(exponent), bounds[0])
    upper = xp.where(x == 0, -xp.expm1(exponent), bounds[1])
    return xp.where(x == 0, 0.0, lower), xp.where(x == n, 1.0, upper)
