"""Running one stage of a fit, on the host or compiled, for one data set or for a chunk of many.

A stage is a function `(objective, quantities, *arguments)`. Finding the peak is a stage apart from
finding the ends, so that the methods share its compiled code.
"""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import jax
import numpy as np

from jconf.likelihood.objectives.derivatives import Objective, Quantities
from jconf.likelihood.objectives.host import objective_on_host
from jconf.likelihood.objectives.scores import score_products
from jconf.likelihood.objectives.traced import Model, objective_in_jax
from jconf.likelihood.search.newton import Box
from jconf.runtime.arrays import namespace
from jconf.runtime.compiling import MANY_SMALL_STEPS, WIDE_VECTORS, Options
from jconf.runtime.devices import across_devices
from jconf.runtime.threads import without_blas_threads

Stage = Callable[..., Any]

_SIZE_FOR_BLAS_THREADS = 32


class Setting(NamedTuple):
    """What a stage needs beside the model and the data. New values of it compile nothing."""

    held: Any  # all the parameters, of which the fixed ones count; None if none is
    indices: Any  # of the quantities
    box: Box
    clusters: Any  # the number of each term's; None if each is its own
    sign: float  # -1 turns the function over, which shows up a negative log-likelihood


def bound(
    bind: Callable[..., Objective], model: Model, setting: Setting, data: Any
) -> tuple[Objective, Quantities]:
    held, indices, box, clusters, sign = setting
    function = (
        None if model.of is None else lambda index: bind(model.of, (index,), held, _closed(box))
    )
    products = functools.partial(score_products, model, data, held, clusters)
    quantities = Quantities(indices, function, products if model.has_terms else None)
    return bind(model, data, held, box, sign), quantities


def _closed(box: Box) -> Box:
    """Unlike the log-likelihood, a function of the parameters is also asked about the bounds."""
    return Box(*np.nextafter(box, [[-np.inf], [np.inf]])) if namespace(*box).is_host else box


def in_jax(stage: Stage, model: Model, setting: Setting, data: Any, *arguments: Any) -> Any:
    return stage(*bound(objective_in_jax, model, setting, data), *arguments)


def on_host(stage: Stage, model: Model, setting: Setting, data: Any, *arguments: Any) -> Any:
    # Waking BLAS's threads for each inverse takes longer than the inverse, and they hold up XLA's.
    is_large = model.size > _SIZE_FOR_BLAS_THREADS
    with np.errstate(all="ignore"), without_blas_threads() if is_large else nullcontext():
        return stage(*bound(objective_on_host, model, setting, data), *arguments)


def each_on_host(
    stage: Stage, model: Model, setting: Setting, rows: list[Any], own: Any, common: Any
) -> Any:
    """For a list of data sets, each with its row of `own`."""

    def row_of(number: int) -> Any:
        return jax.tree.map(lambda array: array[number], own)

    results = [on_host(stage, model, setting, r, *row_of(n), *common) for n, r in enumerate(rows)]
    return jax.tree.map(lambda *each: np.array(each), *results)


def options_for(model: Model) -> Options:
    return MANY_SMALL_STEPS + WIDE_VECTORS + model.options_for_sums


def compiled_stage(
    stage: Stage,
    static: tuple[Any, ...],
    model: Model,
    devices: Any,
    setting: Setting,
    data: Any,
    own: tuple[Any, ...],
    common: tuple[Any, ...],
) -> Any:
    """For a chunk. `devices` only keys the compiled code."""

    def one(data_and_own: Any, setting: Setting, common: tuple[Any, ...]) -> Any:
        data, own = data_and_own
        return in_jax(functools.partial(stage, *static), model, setting, data, *own, *common)

    return across_devices(jax.vmap(one, (0, None, None)), (data, own), setting, common)


def for_each_of(data: Any, start: Any) -> Any:
    """A start for each data set, with which `iterate` compiles faster than with a shared one."""
    return jax.numpy.tile(start, (len(jax.tree.leaves(data)[0]), 1))
