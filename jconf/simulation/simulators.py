"""A user's `simulate(key, theta)`, whatever library it is written with."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jconf.arguments.numbers import Floats
from jconf.likelihood.model import as_static, check_data
from jconf.likelihood.parameters import Layout
from jconf.runtime.arrays import Array
from jconf.runtime.compiling import ARITHMETIC, run_compiled
from jconf.runtime.tracing import Traced, abstract_key, trace, uses_its_first_argument
from jconf.runtime.user_functions import first_that_works, in_jax_or_on_host
from jconf.runtime.xla import stored
from jconf.simulation.sampling.bits import replication_keys, stream_key
from jconf.simulation.sampling.generators import HostSampler, check_host_sampler
from jconf.simulation.sampling.quick import across_lanes
from jconf.simulation.truths import Points

_USAGE = "simulate(key, theta)"
_SECONDS_PER_HOST_CALL = 1e-4
_SECONDS_PER_VALUE = 1e-8


@dataclasses.dataclass(frozen=True)
class Simulator:
    function: Traced | HostSampler
    layout: Layout
    is_whole: tuple[bool, ...] | None = None
    """If theta must be plain numbers, as for a shape: which of its parts to give as integers."""
    theta: tuple[float, ...] | None = None
    """The one that it is then compiled for."""
    shapes: Any = dataclasses.field(default=None, compare=False)
    """Of one data set; None unless that is arrays of numbers, in the same shapes each time."""

    @property
    def runs_on_host(self) -> bool:
        return isinstance(self.function, HostSampler)

    @property
    def values(self) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(self.shapes))

    @property
    def seconds(self) -> float:
        return _SECONDS_PER_HOST_CALL * self.runs_on_host + _SECONDS_PER_VALUE * self.values

    def at(self, theta: Floats) -> "Simulator":
        if self.is_whole is None:
            return self
        return dataclasses.replace(self, theta=tuple(theta.tolist()))

    def argument(self, flat: Array) -> Any:
        if self.theta is None or self.is_whole is None:
            return self.layout.unflatten(flat)
        parts, tree = jax.tree.flatten(self.layout.unflatten(np.array(self.theta)))
        return jax.tree.unflatten(tree, map(_as_given, parts, self.is_whole))

    def drawn(self, key: Array, replications: Array, theta: Array) -> Any:
        """The data sets, with the replications along the last axis of each array."""

        def draw(key: Array, theta: Array) -> Any:
            function: Any = self.function
            return as_arguments(function(key, self.argument(theta)))

        keys = replication_keys(key, replications)
        return stored(lambda: across_lanes(draw, keys, theta), replications[0] >= 0)

    def on_host(self, key: Array, replications: Array, theta: Floats) -> list[tuple[Any, ...]]:
        """The same data sets, one by one."""
        if isinstance(self.function, HostSampler):
            return [*map(as_arguments, self.function.draw(key, replications, self.argument(theta)))]
        drawn = run_compiled(Simulator.drawn, ARITHMETIC, (self,), key, replications, theta)
        leaves, tree = jax.tree.flatten(drawn)
        rows = (np.moveaxis(np.asarray(leaf), -1, 0).copy() for leaf in leaves)
        return [jax.tree.unflatten(tree, row) for row in zip(*rows, strict=True)]

    def examples(self, theta: Floats, count: int) -> list[tuple[Any, ...]]:
        return self.at(theta).on_host(stream_key(0), np.arange(count), theta)


def _as_given(part: Any, is_whole: bool) -> Any:
    return (part.astype(np.int64) if part.ndim else int(part)) if is_whole else part


def as_arguments(data: Any) -> tuple[Any, ...]:
    return tuple(data) if isinstance(data, tuple | list) else (data,)


def stacked(data_sets: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    """What a `simulate` on the host returned, as `Simulator.drawn` would give it."""
    try:
        return jax.tree.map(lambda *each: np.stack(each, axis=-1), *map(check_data, data_sets))
    except ValueError as error:
        raise ValueError(
            f"simulate must return numbers, in the same shapes each time: {error}"
        ) from None


def check_simulator(simulate: Any, thetas: Points, reps: int, *, is_rigid: bool) -> Simulator:
    """`is_rigid` says that all the data sets must be arrays of the same shapes, at any theta."""
    if not callable(simulate):
        raise ValueError(f"simulate must be a function {_USAGE}, got {simulate!r:.80}")
    layout, first = thetas.layout, thetas.rows[0]
    parts = jax.tree.leaves(layout.unflatten(thetas.rows))
    is_whole = tuple(bool((abs(part) < 2**53).all() and (part % 1 == 0).all()) for part in parts)
    unchecked: Any = simulate
    candidates = [Simulator(unchecked, layout), Simulator(unchecked, layout, is_whole).at(first)]

    def in_jax(candidate: Simulator) -> Simulator:
        def call(key: Array, theta: Array) -> Any:
            return simulate(key, candidate.argument(theta))

        arguments = abstract_key(), jax.ShapeDtypeStruct(first.shape, first.dtype)
        fingerprint, shapes = trace("simulate", _USAGE, call, *arguments)
        if not uses_its_first_argument(call, *arguments):
            raise ValueError("simulate does not use its key")
        if not jax.tree.leaves(shapes):
            raise ValueError("simulate returned nothing; it must return the data")
        function = as_static(simulate, fingerprint)
        return dataclasses.replace(candidate, function=function, shapes=as_arguments(shapes))

    def on_host(candidate: Simulator) -> Simulator:
        sampler = check_host_sampler(simulate, "simulate", _USAGE, candidate.argument(first))
        sampler.note_if_long(reps * len(thetas.rows), candidate.argument(first))
        checked = dataclasses.replace(candidate, function=sampler)
        examples = checked.examples(first, 4 if is_rigid else 64)
        if not is_rigid and not _are_alike(examples):
            return checked
        shapes = jax.tree.map(lambda each: each[..., 0], stacked(examples))
        return dataclasses.replace(checked, shapes=shapes)

    def either(check: Callable[[Simulator], Simulator]) -> Callable[[], Simulator]:
        ways = [functools.partial(check, each) for each in candidates[: 1 if is_rigid else 2]]
        return lambda: first_that_works(ways, telling=0)

    checked: Simulator = in_jax_or_on_host(simulate, either(in_jax), either(on_host))
    return checked


def _are_alike(examples: list[tuple[Any, ...]]) -> bool:
    """Whether they are plain arrays of the same shapes, which a compiled method could take."""
    kinds = np.ndarray, np.generic, jax.Array, int, float
    if not all(isinstance(leaf, kinds) for leaf in jax.tree.leaves(examples)):
        return False
    try:
        stacked(examples)
    except ValueError:
        return False
    return True
