"""From a user's model of counts to its log-likelihood, and to the bounds that it implies."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jconf.arguments.layout import Layout
from jconf.arguments.numbers import Floats, real_array, require
from jconf.families.listed import Multinomial, Tabulated
from jconf.families.logs import adds_up, log_likelihood
from jconf.families.reading import (
    Arguments,
    as_blocks,
    example_of,
    name_of,
    parts_of,
    stacked,
    taken_apart,
)
from jconf.likelihood.counts.ranges import Ranges, straight_lines
from jconf.likelihood.fitting.problem import Problem, check_problem
from jconf.likelihood.inputs.functions import as_static
from jconf.likelihood.inputs.parameters import (
    check_fixed,
    check_parameters,
    flat_bounds,
    flat_scales,
)
from jconf.likelihood.search.newton import Box
from jconf.likelihood.search.peak import nudged, step_inside
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.tracing import Traced
from jconf.runtime.user_functions import their_errors

_traced_once = jax.jit(log_likelihood, static_argnums=(2, 3))


@dataclasses.dataclass(frozen=True)
class LogLikelihood:
    model: Traced
    is_whole: bool
    """Whether it has its constant terms too, which a table of fits is quicker without."""
    passes_edges: bool

    def __call__(self, theta: Any, *counts: Array) -> Array:
        xp, total = namespace(*jax.tree.leaves(theta), *counts), 0.0
        for part, x in zip(parts_of(self.model(theta)), counts, strict=True):
            if hasattr(part, "logpmf"):
                total += np.sum(part.logpmf(x))
                continue
            size = getattr(part, "n", 0)  # if that is fitted, so is the number of ways
            is_whole = self.is_whole or xp.is_host or isinstance(size, jax.core.Tracer)
            given = as_blocks(part, xp, 0.0)[0], xp.asarray(x), is_whole
            total += (
                log_likelihood(*given) if xp.is_host else _traced_once(*given, self.passes_edges)
            )
        return total


def _blocks_at(model: Any, init: Any, fixed: Any) -> tuple[list[Any], Arguments]:
    if not callable(model):
        raise ValueError(f"model must be a function of theta, got {model!r:.60}")
    layout, start = check_parameters("init", init)
    held = check_fixed(layout, fixed)
    with their_errors("model", "model(theta)"), np.errstate(all="ignore"):
        result = model(layout.unflatten(np.where(np.isnan(held), start, held)))
    blocks, arguments = taken_apart(stacked([as_blocks(result, np, 0.5)]))
    for block in blocks:
        for name, holds, rule in block.rules():
            if not np.all(holds):
                got = np.array2string(getattr(block, name)[..., 0], threshold=8, separator=", ")
                raise ValueError(f"{name} of {name_of(block)} must {rule}, got {got} at init")
    return blocks, arguments


def counts_in_order(model: Any, init: Any, listed: Any, fixed: Any) -> list[Floats]:
    """From one list of them all, an array for each block."""
    blocks, arguments = _blocks_at(model, init, fixed)
    layout = Layout.of(dict(enumerate(each[0] for each in arguments(*map(example_of, blocks)))))
    if np.size(listed) != layout.size:
        raise ValueError(
            f"the model has {layout.size} count{'s' * (layout.size > 1)}, but got {np.size(listed)}"
        )
    return layout.split(np.ravel(listed))


def check_counts(model: Any, init: Any, counts: Sequence[Any], fixed: Any) -> list[Floats]:
    """Against the blocks that the model returns at the start."""
    blocks, arguments = _blocks_at(model, init, fixed)
    if len(counts) != len(arguments.shapes):
        raise ValueError(
            f"the model has {len(arguments.shapes)} block{'s' * (len(arguments.shapes) > 1)}, and "
            f"needs a count or an array of counts for each; got {len(counts)}"
        )
    checked, singles = [], iter(blocks)
    examples = arguments(*map(example_of, blocks))
    for place, (example, shape) in enumerate(zip(examples, arguments.shapes, strict=True)):
        x = real_array(name := f"counts[{place}]", counts[place])
        if x.shape != example.shape[1:]:
            raise ValueError(f"{name} must have the shape {example.shape[1:]}, got {x.shape}")
        require(name, x, np.isfinite(x) & (x == np.round(x)), "be a whole number")
        for index in np.ndindex(shape):
            _check_possible(name, next(singles), x[index])
        checked.append(x)
    return checked


def _check_possible(name: str, block: Any, x: Floats) -> None:
    if not isinstance(block, Tabulated):
        require(name, x, x >= 0, "be 0 or more")
    size = float(np.ravel(getattr(block, "n", np.inf))[0])
    if x.sum() > size or (isinstance(block, Multinomial) and x.sum() < size):
        rule = "add up to" if isinstance(block, Multinomial) else "be at most"
        raise ValueError(f"{name} must {rule} {name_of(block)}'s n of {size:g}, got {x.sum():g}")


def problem_of(model: Any, init: Any, counts: Any, batched: bool, **options: Any) -> Problem:
    """`options` are those of `check_request`. Call it inside `float64()`."""
    layout, start = check_parameters("init", init)
    held = check_fixed(layout, options.get("fixed"))
    given = Box(*flat_bounds(layout, options.get("bounds"), flat_scales(layout, None), np))
    ranges = Ranges.of(model, layout, held, None if batched else counts)
    own = ranges.bounds()
    box = options["bounds"] = Box(np.maximum(given[0], own[0]), np.minimum(given[1], own[1]))
    for k in np.flatnonzero((box.lower >= box.upper) & (given.lower < given.upper)):
        raise ValueError(
            f"the bounds leave no room for {layout.labels[k]}, which the model keeps from "
            f"{own.lower[k]:g} to {own.upper[k]:g}"
        )
    with np.errstate(all="ignore"):
        elsewhere = np.where(np.isnan(held), nudged(step_inside(start, box), box), held)
        _check_shares(model, layout.unflatten(elsewhere))
    # Another function might have a pole on an edge, or no value beyond it.
    of, passes_edges = options.get("of"), ranges.may_be_left(box)
    if passes_edges and callable(of):
        lines = straight_lines(
            lambda t: Layout.of(value := of(t)).flatten(value, jnp), layout, held
        )
        passes_edges = len(lines[1]) > 0 and bool(np.isfinite(lines[0]).all())
    loglik = LogLikelihood(as_static(model, b""), not batched, passes_edges)
    problem = check_problem(loglik, init, tuple(counts), batched=batched, **options)
    if not (passes_edges and (request := problem.request).of):
        return problem
    lower, upper = (side[request.places] for side in ranges.limits(*lines, box))
    limits = Box(np.maximum(lower, request.limits.lower), np.minimum(upper, request.limits.upper))
    return dataclasses.replace(problem, request=dataclasses.replace(request, limits=limits))


def _check_shares(model: Any, theta: Any) -> None:
    try:
        parts = [part for part in parts_of(model(theta)) if not hasattr(part, "logpmf")]
    except Exception:  # as for a fit, that only means that the model does not hold there
        return
    for block in as_blocks(parts, np, 0.5) if parts else ():
        if not adds_up(block):
            raise ValueError(
                f"p of {name_of(block)} must add up to 1 at every value that a fit tries; leave "
                "out the last share, as in [a, b, 1 - a - b], or divide them by their sum"
            )
