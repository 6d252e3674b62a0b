"""Expressions that keep XLA from rewriting a computation for the worse. NumPy needs none.

tests/runtime/test_xla.py shows what each one protects.
"""

from collections.abc import Callable

from jconf.runtime.arrays import Array, namespace
from jconf.runtime.devices import on_cpu


def exact_quotient(k: Array, n: Array) -> Array:
    """k/n, correctly rounded, so that it ties with a p that equals it.

    XLA multiplies by the reciprocal of a divisor that is one number for the whole array.
    """
    return k / n if namespace(k, n).is_host else k / (n + 0 * k)


def computed_once(values: Array) -> Array:
    """The same values, which are finite or NaN, for several expressions to read.

    XLA repeats in each reader whatever it thinks cheap, but it never repeats a division.
    """
    return values if namespace(values).is_host else values / (1 + 0 * values)


def stored(make: Callable[[], Array], always_true: Array) -> Array:
    """`make()`, written to memory before it is used.

    On a CPU, random draws that are fused into a sum are made without vector instructions. XLA
    cannot fuse across a branch whose outcome it does not know.
    """
    if not on_cpu():
        return make()
    import jax

    shapes = jax.eval_shape(make)
    return jax.lax.cond(always_true, make, lambda: jax.tree.map(jax.numpy.zeros_like, shapes))
