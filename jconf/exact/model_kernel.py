"""Exact coverage under any model of counts, as a pure JAX function."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jconf.arguments.layout import Layout
from jconf.arguments.numbers import whole_number
from jconf.counts.design import WIDEST, without_residues
from jconf.exact.kernel import Coverage, smooth_pmf, summed
from jconf.exact.models.own import OwnDesign, refuse_foreign
from jconf.exact.table import outcomes_at
from jconf.families import Multinomial, Poisson
from jconf.families.listed import Tabulated, compositions
from jconf.families.reading import as_blocks, name_of, taken_apart
from jconf.numerics.probabilities import stirling_ratio
from jconf.runtime.precision import as_floats

MOST_OUTCOMES = 3 * 10**7


def model_kernel(
    method: Callable[..., Any],
    blocks: Any,
    truth: Any,
    alpha: ArrayLike = 0.05,
    *,
    largest: int | Sequence[int | None] | None = None,
) -> Coverage:
    """The exact coverage under a model of counts at one theta, inside your own JAX program.

    It sums over every outcome, on the device and in your precision. For many theta, use `vmap`.

    Parameters
    ----------
    method
        A JAX function `f(*counts, alpha) -> (lower, upper)` for one outcome.
    blocks
        What `model(theta)` returns. Its parameters may be traced.
    truth, alpha
        What the interval should cover, and the two-sided error rate. They may be traced.
    largest
        A plain number at which the counts are cut off, or one for each block. It is needed for
        counts that have no end, and where a size is traced.

    Returns
    -------
    Coverage
        The named tuple of `coverage_kernel`, with an entry for each part of the truth. It is NaN
        for impossible parameters, where the method gives NaN for a possible outcome, and where
        more than rounding error of the probability lies beyond `largest`.

    References
    ----------
    Brown, L. D., Cai, T. T. and DasGupta, A. (2003). Interval estimation in exponential families.
    Statistica Sinica 13, 19-49.

    Examples
    --------
    >>> import jax, jconf
    >>> def wald(x, alpha):
    ...     return x - 1.96 * x**0.5, x + 1.96 * x**0.5
    >>> def at(mean):
    ...     return jconf.model_kernel(wald, jconf.families.Poisson(mean), mean, largest=40).coverage
    >>> print(f"{jax.jit(at)(3.0):.3f} {jax.jit(at)(35.0):.3f}")
    0.797 nan
    """
    if not callable(method):
        raise ValueError(f"method must be a JAX function f(*counts, alpha), got {method!r:.60}")
    given = as_blocks(blocks, _KeepingNumbers, 0.05)
    refuse_foreign(method, given, len(given))
    singles, arguments = taken_apart([type(b)(*(leaf[None] for leaf in b)) for b in given])
    limits = largest if isinstance(largest, Sequence) else [largest] * len(given)
    if len(limits) != len(given):
        raise ValueError(f"largest must be one number, or one for each of the {len(given)} blocks")
    limits = [k for k, s in zip(limits, arguments.shapes, strict=True) for _ in range(math.prod(s))]
    lengths = [_length(block, limit) for block, limit in zip(singles, limits, strict=True)]
    counts = (
        math.comb(k + len(b.p) - 2, k - 1) if isinstance(b, Multinomial) else k
        for b, k in zip(singles, lengths, strict=True)
    )
    if (count := math.prod(counts)) > MOST_OUTCOMES:
        raise ValueError(
            f"the model has {count:.2g} outcomes, too many to hold; use model_coverage"
        )

    layout = Layout.of(truth, "truth")
    traced = [leaf for block in singles for leaf in block if isinstance(leaf, Array)]
    target, alpha, *_ = as_floats(layout.flatten(truth, jnp), alpha, *traced)
    singles = [type(b)(*(jnp.asarray(leaf, alpha.dtype)[..., 0] for leaf in b)) for b in singles]
    outcomes, chances = zip(*map(_axis, singles, lengths), strict=True)
    chance = functools.reduce(lambda a, b: jnp.outer(a, b).ravel(), chances)

    design = OwnDesign(layout, arguments.shapes, 0.0, ())
    function, is_rate = design.taking_all_data(method), (alpha > 0) & (alpha <= 1)

    def of_one(*data: Array) -> list[Array]:
        ends = function(*data, jnp.where(is_rate, alpha, 0.05))
        return [jnp.broadcast_to(jnp.asarray(end, alpha.dtype), design.parts) for end in ends]

    ends = jax.vmap(of_one, out_axes=-1)(*arguments(*outcomes_at(outcomes, jnp.arange(count))))
    is_valid = is_rate & (abs(chance.sum() - 1) <= max(1e-9, 200 * jnp.finfo(alpha.dtype).eps))
    for _, holds, _ in (rule for block in singles for rule in block.rules()):
        is_valid &= jnp.all(holds)
    target = target.reshape(*design.parts, 1)
    lower, upper = without_residues(ends[0], ends[1], WIDEST * (target == 0))
    return summed(design, chance, lower, upper, target, is_valid)


class _KeepingNumbers:
    """A size that is a plain number must stay one under `jit`, since it fixes a shape."""

    @staticmethod
    def asarray(leaf: Any, kind: Any) -> Any:
        is_jax = any(isinstance(each, Array) for each in jax.tree.leaves(leaf))
        return jnp.asarray(leaf) if is_jax else np.asarray(leaf, kind)


def _length(block: Any, largest: Any) -> int:
    """How many values each of its counts can take."""
    if isinstance(block, Tabulated):
        return len(block.p)
    size = getattr(block, "n", None)
    if size is not None and not isinstance(size, jax.core.Tracer):
        size = int(np.nan_to_num(np.asarray(size)).clip(0, 1e12).item())
        if largest is None or isinstance(block, Multinomial):
            return size + 1
        return min(size, whole_number("largest", largest, 0, MOST_OUTCOMES)) + 1
    if largest is None or isinstance(largest, jax.core.Tracer):
        why = "has no end" if size is None else "has a size that is traced"
        raise ValueError(f"{name_of(block)} {why}, so give largest: a plain number to stop at")
    return whole_number("largest", largest, 0, MOST_OUTCOMES) + 1


def _axis(block: Any, length: int) -> tuple[Array, Array]:
    """Its outcomes, with a possible one in place of each that is not, and their chances."""
    x = jnp.arange(length, dtype=block[0].dtype)
    if isinstance(block, Tabulated):
        return block.first + x, block.p
    if isinstance(block, Multinomial):
        ends = np.zeros(len(block.p)), np.full(len(block.p), length - 1.0)
        x = (
            jnp.asarray(compositions(length - 1.0, *ends), x.dtype)
            .at[:, -1]
            .add(block.n - length + 1)
        )
        is_possible = x[:, -1:] >= 0
        x = jnp.where(is_possible, x, jnp.zeros_like(block.p).at[-1].set(block.n))
        chances = smooth_pmf(Poisson(block.n * block.p), x) * is_possible
        return x, chances.prod(axis=1) * stirling_ratio(block.n)
    size = getattr(block, "n", jnp.inf)
    least, most = (0, size) if hasattr(block, "tilt") else block.support
    possible = jnp.clip(x, least, most)
    return possible, jnp.where(possible == x, smooth_pmf(block, possible), 0)
