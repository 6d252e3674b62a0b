"""From what a user's model returns to blocks with the cells on their last axis."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.families.block import Block
from jconf.families.listed import Categorical, Multinomial, Tabulated
from jconf.numerics.probabilities import negligible_exponent
from jconf.runtime.arrays import Array, namespace

_LONGEST_TABULATED = 2**20


@dataclasses.dataclass(frozen=True)
class Arguments:
    """From an outcome of each single block to a method's arguments."""

    shapes: tuple[tuple[int, ...], ...]
    """Of the array of independent blocks in each argument."""

    def __call__(self, *outcomes: Array) -> tuple[Array, ...]:
        rest, found = iter(outcomes), []
        for shape in self.shapes:
            own = [next(rest) for _ in range(math.prod(shape))]
            joined = namespace(*own).stack(own, axis=1) if shape else own[0]
            found.append(
                joined.reshape(len(joined), *shape, *joined.shape[2:]) if shape else joined
            )
        return tuple(found)


def parts_of(result: Any) -> Sequence[Any]:
    """What a model returned, with an item for each argument of a method."""
    is_one = isinstance(result, Block | Categorical) or not isinstance(result, tuple | list)
    return [result] if is_one else result


def as_blocks(result: Any, xp: Any, alpha: float) -> tuple[Any, ...]:
    """What a model returned at one theta, with arrays for parameters."""
    blocks = []
    for block in parts_of(result):
        if isinstance(block, Categorical):
            block = Tabulated(0, block.p)
        elif not isinstance(block, Block):
            block = tabulated(block, alpha)
        try:
            blocks.append(type(block)(*(xp.asarray(leaf, float) for leaf in block)))
        except TypeError:
            raise ValueError(
                f"the parameters of {name_of(block)} must be numbers, got {tuple(block)!r:.80}"
            ) from None
    if not blocks:
        raise ValueError("it returned no blocks")
    return tuple(blocks)


def is_discrete_law(law: Any) -> bool:
    return all(hasattr(law, name) for name in ("pmf", "cdf", "support"))


def is_a_family(law: Any) -> bool:
    """Such as `scipy.stats.poisson`, whose parameters are yet to be given."""
    return bool(getattr(law, "numargs", 0))


def tabulated(law: Any, alpha: float) -> Tabulated:
    """A discrete distribution of SciPy, over as many counts as its own tails say that it needs."""
    if not is_discrete_law(law) or is_a_family(law):
        raise ValueError(
            "a model must return a block of jconf.families or a frozen discrete distribution of "
            f"SciPy, or a tuple of them, got {law!r:.60}"
        )
    beyond, least = getattr(law, "sf", None) or law.ccdf, math.exp(-negligible_exponent(alpha))
    (low, high), centre, reach = law.support(), law.median(), 16
    if np.isnan(centre).any():
        raise ValueError("the parameters of a SciPy distribution are impossible")
    while reach <= _LONGEST_TABULATED:
        first, last = np.maximum(centre - reach, low), np.minimum(centre + reach, high)
        at_the_ends = np.maximum(law.pmf(first - 1), law.pmf(last + 1))
        if np.all((law.cdf(first - 1) + beyond(last) <= 1e-12) & (at_the_ends <= least)):
            steps = np.arange(np.max(last - first) + 1).reshape(-1, *[1] * np.ndim(first))
            return Tabulated(first, np.moveaxis(law.pmf(first + steps), 0, -1))
        reach *= 2
    raise ValueError(
        f"{float(np.max(beyond(last))):.2g} of the probability of a SciPy distribution lies beyond "
        f"the count {np.max(last):,.0f}, so its tail is too heavy to sum; use procedure_coverage"
    )


def stacked(at_each: Sequence[tuple[Any, ...]]) -> list[Any]:
    """`as_blocks` at each theta, as blocks whose parameters have the cells on their first axis."""
    kinds = [*map(type, at_each[0])]
    if any([*map(type, blocks)] != kinds for blocks in at_each):
        raise ValueError("a model must return the same families at every theta")
    joined = []
    for kind, blocks in zip(kinds, zip(*at_each, strict=True), strict=True):
        if kind is Tabulated and len({block.p.shape for block in blocks}) > 1:
            longest = max(block.p.shape[-1] for block in blocks)
            blocks = tuple(block._replace(p=_lengthened(block.p, longest)) for block in blocks)
        try:
            joined.append(kind(*map(np.array, zip(*blocks, strict=True))))
        except ValueError:
            raise ValueError("a model must return as many counts at every theta") from None
    return joined


def _lengthened(p: Floats, length: int) -> Floats:
    return np.pad(p, [(0, 0)] * (p.ndim - 1) + [(0, length - p.shape[-1])])


def taken_apart(blocks: Sequence[Any]) -> tuple[list[Any], Arguments]:
    """Each independent block alone, with the cells moved from the first axis to the last."""
    singles, shapes = [], []
    for block in blocks:
        own = block.own_axes or (0,) * len(block)
        if any(leaf.ndim <= k for leaf, k in zip(block, own, strict=True)):
            raise ValueError(f"p of {name_of(block)} must list the chance of each category")
        outer = [leaf.shape[1 : leaf.ndim - k] for leaf, k in zip(block, own, strict=True)]
        try:
            shape = np.broadcast_shapes(*outer)
        except ValueError:
            raise ValueError(
                f"the parameters of {name_of(block)} must broadcast, got shapes "
                f"{' and '.join(map(str, outer))}"
            ) from None
        if not math.prod(shape):
            raise ValueError(f"{name_of(block)} has no counts, since a parameter is empty")
        moved = [namespace(leaf).moveaxis(leaf, 0, -1) for leaf in block]
        spread = [
            namespace(a).broadcast_to(a, shape + a.shape[-1 - k :])
            for a, k in zip(moved, own, strict=True)
        ]
        singles += [type(block)(*(leaf[place] for leaf in spread)) for place in np.ndindex(shape)]
        shapes.append(shape)
    return singles, Arguments(tuple(shapes))


def name_of(block: Any) -> str:
    return "Categorical" if isinstance(block, Tabulated) else type(block).__name__


def example_of(block: Any) -> Floats:
    """A likely outcome in the first cell, as a table's row."""
    mean = np.asarray(block.expected)
    mean = mean.reshape(len(mean), -1)[:, 0] if isinstance(block, Multinomial) else mean.flat[0]
    return np.rint(mean)[None]
