"""The draws of `jax.random`, equal to rounding, by code that a CPU can vectorize.

JAX runs Threefry as a loop over arrays in memory, and XLA calls the C library for each `log`.
Those two take most of the time of a simulation, so the traced function is run here step by
step, with those replaced.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, primitives

from jconf.numerics.threefry import joined, threefry
from jconf.runtime.arrays import Array
from jconf.runtime.devices import on_cpu
from jconf.runtime.xla import stored
from jconf.simulation.sampling.bits import fraction

_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_ERF_DEGREE = 25
_ERF_PIECES = 2.5, 6.1  # in √(−log(1 − x²)); the last is beyond that of the x nearest to 1


class _Value(NamedTuple):
    array: Any
    varies: bool
    """Whether it has a last axis of lanes."""


def across_lanes(function: Callable[..., Any], lanes: Any, *common: Any) -> Any:
    """`vmap` over the last axis of the first argument, and onto the last axis of the results.

    JAX's own moves that axis to the front, which leaves short inner loops that vectorize badly.
    """
    if not on_cpu() or not jax.config.jax_threefry_partitionable:  # type: ignore[attr-defined]
        return jax.vmap(lambda lane: function(lane, *common), -1, -1)(lanes)
    one = jax.tree.map(lambda each: jax.ShapeDtypeStruct(each.shape[:-1], each.dtype), lanes)
    program, shapes = jax.make_jaxpr(function, return_shape=True)(one, *common)
    given = [_Value(leaf, True) for leaf in jax.tree.leaves(lanes)]
    given += [_Value(leaf, False) for leaf in jax.tree.leaves(common)]
    results = [_in_lanes(each, given[0].array.shape[-1]) for each in _run(program, given)]
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _in_lanes(value: _Value, lanes: int) -> Array:
    array = jnp.asarray(value.array)
    return array if value.varies else jnp.broadcast_to(array[..., None], (*array.shape, lanes))


def _run(program: ClosedJaxpr, arguments: list[_Value]) -> list[_Value]:
    jaxpr, constants = program.jaxpr, [_Value(each, False) for each in program.consts]
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

    def read(item: Any) -> _Value:
        return _Value(item.val, False) if isinstance(item, Literal) else known[item]

    for step in jaxpr.eqns:
        known.update(zip(step.outvars, _step(step, list(map(read, step.invars))), strict=True))
    return list(map(read, jaxpr.outvars))


def _step(step: Any, inputs: list[_Value]) -> list[_Value]:
    primitive, params = step.primitive, step.params
    if primitive is primitives.jit_p:
        return _run(params["jaxpr"], inputs)

    def bind(*arrays: Any) -> list[Array]:
        results = primitive.bind(*arrays, **primitive.get_bind_params(params))
        return results if primitive.multiple_results else [results]

    arrays, axes = [each.array for each in inputs], [-1 if each.varies else None for each in inputs]
    if not any(axes):
        return [_Value(each, False) for each in bind(*arrays)]
    types = [str(item.aval.dtype) for item in step.invars]
    functions = {"log": log, "log1p": log1p, "erf_inv": erf_inv}
    if any(0 in item.aval.shape for item in step.outvars):
        types = []
    results: Any
    if primitive.name in functions and types == ["float64"]:
        results = [functions[primitive.name](*arrays)]
    elif (
        primitive is primitives.random_bits_p and types == ["key<fry>"] and params["bit_width"] > 16
    ):
        results = [_random_bits(arrays[0], params["bit_width"], params["shape"])]
    elif primitive is primitives.random_split_p and types == ["key<fry>"]:
        bits = _random_bits(arrays[0], 64, params["shape"])
        results = [jax.random.wrap_key_data(jnp.stack(_halves(bits), axis=-1), impl="threefry2x32")]
    elif primitive is primitives.random_gamma_p and types == ["key<fry>", "float64"] and axes[0]:
        shape = _in_lanes(inputs[1], arrays[0].shape[-1])
        results = [_gamma(arrays[0], shape, params["log_space"])]
    else:
        results = jax.vmap(bind, axes, -1)(*arrays)
    return [_Value(each, True) for each in results]


def _random_bits(keys: Array, width: int, shape: tuple[int, ...]) -> Array:
    """Along axes of this shape, before the lanes. Stored, or each reader would make them again."""
    data = jax.random.key_data(keys).reshape(*keys.shape[:-1], *[1] * len(shape), keys.shape[-1], 2)
    counters = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(*shape, 1)

    def bits() -> Array:
        high, low = threefry((data[..., 0], data[..., 1]), jnp.zeros_like(counters), counters)
        return joined(high, low) if width == 64 else high ^ low

    return stored(bits, _true(data))


def log(x: Array, less_one: Array | None = None) -> Array:
    """With x = m·2ᵉ and m near 1, log m is twice the series of artanh((m − 1)/(m + 1))."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    excess = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    if less_one is not None:
        excess = jnp.where(exponent == 0, less_one, excess)
    s = excess / (2 + excess)
    series: Array = 0.0
    for power in range(21, 1, -2):
        series = (series + 2 / power) * (s * s)
    value = exponent.astype(jnp.int32) * math.log(2) + (excess - s * (excess - series))
    return jnp.where(x > 0, jnp.where(x < jnp.inf, value, x), jnp.where(x == 0, -jnp.inf, jnp.nan))


def log1p(x: Array) -> Array:
    return log(1 + x, less_one=x)


@functools.cache
def _erf_terms() -> list[list[float]]:
    """Polynomials on [−1, 1] for erf⁻¹(x)/x: in w = −log(1 − x²), and further out in its root."""
    from scipy import fft, special

    count, (middle, end) = _ERF_DEGREE + 1, _ERF_PIECES
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
    w = np.array([middle**2 * nodes, (middle + (end - middle) * nodes) ** 2])
    x = np.sqrt(-np.expm1(-w))
    series = fft.dct(
        np.where(x < 0.5, special.erfinv(x), special.erfcinv(np.exp(-w) / (1 + x))) / x
    )
    series[:, 0] /= 2
    return np.transpose(
        [np.polynomial.chebyshev.cheb2poly(each / count) for each in series]
    ).tolist()


def erf_inv(x: Array) -> Array:
    w, (middle, end) = -log((1 - x) * (1 + x), less_one=-x * x), _ERF_PIECES
    is_near = w < middle**2
    place = (
        jnp.where(is_near, w * (2 / middle**2), (jnp.sqrt(w) - middle) * (2 / (end - middle))) - 1
    )
    terms: list[Array] = [jnp.where(is_near, near, far) for near, far in _erf_terms()]
    while len(terms) > 1:  # Estrin's scheme, whose steps need not wait for each other
        pairs = itertools.zip_longest(terms[::2], terms[1::2], fillvalue=0.0)
        terms, place = [even + odd * place for even, odd in pairs], place * place
    return x * jnp.where(abs(x) == 1, jnp.inf, terms[0])


def _child(key: Array, number: int) -> Array:
    """Of keys that are held as 64 bits; number 0 is also the bits that the key itself gives."""
    counter = jnp.uint32(0), jnp.uint32(number)
    return stored(lambda: joined(*threefry(_halves(key), *counter)), _true(key))


def _halves(bits: Array) -> tuple[Array, Array]:
    return (bits >> 32).astype(jnp.uint32), bits.astype(jnp.uint32)


def _true(words: Array) -> Array:
    return words.ravel()[0] | 1 > 0


def _gamma(keys: Array, shape: Array, in_logs: bool) -> Array:
    """Marsaglia and Tsang's (2000) method, taking its keys in the order that JAX does."""
    own = _random_bits(keys, 64, shape.shape[keys.ndim - 1 : -1])
    d = jnp.where(shape < 1, shape + 1, shape) - 1 / 3
    c, lowest = 1 / 3 / jnp.sqrt(d), np.nextafter(-1.0, 0.0)

    def uniform(key: Array, number: int) -> Array:
        return fraction(_child(_child(key, number), 0))

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """A negative cube is pending. A v that is not positive redraws only its normal."""
        round_key, normal_key, cube = state
        x = stored(lambda: math.sqrt(2) * erf_inv(uniform(normal_key, 1) * 2 + lowest), _true(own))
        v = 1 + c * x
        new = v * v * v
        is_rejected = (v <= 0) | (
            log(uniform(round_key, 2)) >= x * x / 2 + d * (1 - new + log(new))
        )
        following = _child(round_key, 0)
        return (
            jnp.where(v > 0, following, round_key),
            jnp.where(v > 0, _child(following, 1), _child(normal_key, 0)),
            jnp.where(cube < 0, jnp.where(is_rejected, -1.0, new), cube),
        )

    first = _child(own, 0)
    start = first, _child(first, 1), jnp.full(shape.shape, -1.0)
    drawn = d * jax.lax.while_loop(lambda state: (state[2] < 0).any(), attempt, start)[2]
    fall = log1p(-uniform(own, 1))
    boost = jnp.where((shape >= 1) | (fall == 0), 0.0, fall / shape)
    return log(drawn) + boost if in_logs else drawn * jnp.exp(boost)
