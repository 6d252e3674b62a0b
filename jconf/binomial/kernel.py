"""What turns a formula into a method, and what a study may assume of it."""

import dataclasses
import enum
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jconf.numerics.normal import critical_value
from jconf.runtime.precision import as_floats

Bounds = tuple[Array, Array]


class Setting(NamedTuple):
    """Everything a formula needs besides the counts. Its values never cause a compilation."""

    tail: Any
    """alpha/2."""
    z: Any
    """The normal value with `tail` above it."""
    gamma: Any
    """The smoothing: γ pseudo-counts on each side."""


Formula = Callable[[Array, Array, Setting], Bounds]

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
    """A method for a proportion: `(x, n, alpha) -> (lower, upper)`, in pure JAX."""

    formula: Formula
    order: Order
    smoothing: Smoothing = Smoothing.COUNTS
    whole_counts: bool = False
    iterative: bool = False
    """Whether a bound costs microseconds rather than nanoseconds."""
    test: TailTest | Test | None = None
    """A quicker way than the formula to tell whether p is below the lower bound."""
    mirror_test: Test | None = None
    """The same for the failures, and so for the upper bound, if the method is not symmetric."""
    one_sided: "Kernel | None" = None
    """The method that gives one-sided bounds, if that is another."""

    def __post_init__(self) -> None:
        functools.update_wrapper(self, self.formula)
        del self.__dict__["__wrapped__"]  # so that help() shows the signature of __call__

    def __call__(self, x: ArrayLike, n: ArrayLike, alpha: ArrayLike = 0.05) -> Bounds:
        # Large Python integers would overflow JAX's default int32.
        x, n = (float(count) if isinstance(count, int) else count for count in (x, n))
        return _bounds_at_alpha(self, *as_floats(x, n, alpha))

    def __repr__(self) -> str:
        return f"jconf.binomial.{self.formula.__name__}"

    def __reduce__(self) -> str:
        return self.formula.__name__  # by name, so that a worker reuses its compiled code

    def bounds(self, x: Array, n: Array, setting: Setting) -> Bounds:
        """The formula with the conventions that all share: smoothing, clipping and n = 0."""
        is_empty = n == 0
        n = jnp.where(is_empty, 1.0, n)
        if self.smoothing is Smoothing.COUNTS:
            x, n = x + setting.gamma, n + 2 * setting.gamma
        lower, upper = self.formula(x, n, setting)
        return (
            jnp.where(is_empty, 0.0, _clipped(lower)),
            jnp.where(is_empty, 1.0, _clipped(upper)),
        )


def _clipped(bound: Array) -> Array:
    # XLA's minimum and maximum take several times as many instructions.
    return jnp.where(bound < 0, 0.0, jnp.where(bound > 1, 1.0, bound))


@functools.partial(jax.jit, static_argnums=0)
def _bounds_at_alpha(method: Kernel, x: Array, n: Array, alpha: Array) -> Bounds:
    x, n, _ = jnp.broadcast_arrays(x, n, alpha)
    is_valid = (x >= 0) & (x <= n) & (alpha > 0) & (alpha <= 1)
    if method.whole_counts:
        is_valid &= n < 2.0 ** (jnp.finfo(n.dtype).nmant + 1)  # or neighbouring counts are equal
    setting = Setting(alpha / 2, critical_value(alpha), 0.0)
    lower, upper = method.bounds(jnp.where(is_valid, x, 0), jnp.where(is_valid, n, 0), setting)
    return jnp.where(is_valid, lower, jnp.nan), jnp.where(is_valid, upper, jnp.nan)


def kernel(order: Order, **traits: Any) -> Callable[[Formula], Kernel]:
    return lambda formula: Kernel(formula, order, **traits)


def fraction(k: Array, n: Array) -> Array:
    """k/n, correctly rounded, so that it ties with a p that equals it.

    XLA multiplies by the reciprocal of a divisor that is one number for the whole array.
    """
    return k / (n + 0 * k)


def root(value: Array) -> Array:
    """The square root, with 0 and a finite derivative where the value is not positive."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1.0)), 0.0)


def mirrored(x: Array, n: Array) -> tuple[Array, Array]:
    """Successes and failures, each stacked on its mirror image, to solve for both ends at once."""
    x, y = jnp.broadcast_arrays(x, n - x)
    return jnp.stack([x, y]), jnp.stack([y, x])


def interior(x: Array, n: Array) -> tuple[Array, Array]:
    """Successes and failures, with a harmless 1 for a 0 whose result `with_ends` replaces."""
    return jnp.where(x == 0, 1.0, x), jnp.where(x == n, 1.0, n - x)


def with_ends(x: Array, n: Array, bounds: Bounds, log_probability: Array) -> Bounds:
    """At x = 0 and x = n, keep the p under which that outcome has the given probability."""
    exponent = log_probability / n
    lower = jnp.where(x == n, jnp.exp(exponent), bounds[0])
    upper = jnp.where(x == 0, -jnp.expm1(exponent), bounds[1])
    return jnp.where(x == 0, 0.0, lower), jnp.where(x == n, 1.0, upper)
