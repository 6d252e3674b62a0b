"""A statistic of many resamples, computed a block at a time, on either route."""

import abc
import dataclasses
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.batches import block_spans
from jconf.runtime.devices import active_devices
from jconf.runtime.precision import float64
from jconf.runtime.routes import DEVICE, HOST, Route

MOST_RESAMPLES_PER_CALL = 2**16

_MOST_DRAWS_PER_CALL = 2**27  # so that little runs on after Ctrl-C
_NO_KEY = np.zeros(2, np.uint32)


@dataclasses.dataclass(frozen=True)
class Task(abc.ABC):
    """Turns the numbers of a block of resamples into values. Equal tasks share compiled code."""

    @abc.abstractmethod
    def __call__(self, numbers: Array, key: Array, operands: Any, /) -> Array: ...

    @abc.abstractmethod
    def operands(self, route: Route, sample: Floats) -> Any: ...

    @abc.abstractmethod
    def block(self, route: Route, sample: Floats) -> int: ...

    def draws(self, sample: Floats) -> int:
        """Roughly how many rows one resample visits."""
        return len(sample)

    @property
    def outputs(self) -> int:
        """How many values one resample gives, if that may be many."""
        return 1

    @property
    def visits_rows_in_turn(self) -> bool:
        """Then each step is too narrow for an accelerator."""
        return False

    def on_host(self, blocks: list[Array], key: Array, operands: Any) -> list[Floats]:
        return [HOST.run(self, (), numbers, key, operands) for numbers in blocks]

    @abc.abstractmethod
    def route(self, sample: Floats, resamples: int) -> Route: ...


def evaluate(task: Task, numbers: range, sample: Any, key: Array = _NO_KEY) -> Floats:
    """The task's result for each number, the same on any number of cores or devices."""
    if task.route(sample, len(numbers)).is_host:
        block, operands = task.block(HOST, sample), task.operands(HOST, sample)
        parts = np.split(np.arange(numbers.start, numbers.stop), range(block, len(numbers), block))
        return np.concatenate(task.on_host(parts, key, operands))
    with float64(prefers_cpu=task.visits_rows_in_turn):
        return _evaluate_compiled(task, numbers, sample, key)


def _evaluate_compiled(task: Task, numbers: range, sample: Any, key: Array) -> Floats:
    block, operands = task.block(DEVICE, sample), task.operands(DEVICE, sample)
    devices, blocks = len(active_devices()), -(-len(numbers) // block)
    room = max(1, MOST_RESAMPLES_PER_CALL // (block * task.outputs))
    most = max(1, min(room, _MOST_DRAWS_PER_CALL // (task.draws(sample) * block)))
    workers = devices * min(blocks, DEVICE.threads())
    shares = workers * -(-blocks // (most * workers))
    calls = block_spans(numbers, block, shares).reshape(-1, devices, 2)

    def compute(spans: Any) -> Floats:
        found = np.asarray(DEVICE.run(compute_span, (task, room, block), spans.T, key, operands))
        return np.concatenate([found[: b - a, ..., i] for i, (a, b) in enumerate(spans)])

    compute(np.zeros_like(calls[0]))  # compile once, here, and not in every thread
    return np.concatenate(DEVICE.map(compute, list(calls)))


def compute_span(
    task: Task, room: int, block: int, span: Array, key: Array, operands: Any
) -> Array:
    """The results of one device's `(start, stop)`, padded to `room` blocks."""
    import jax

    xp, (start, stop) = namespace(span), span[:, 0]

    @jax.jit  # traced once, for its shape and for the loop
    def one_block(first: Array) -> Array:
        return task(xp.minimum(first + xp.arange(block), stop - 1), key, operands)

    def store(index: Array, results: Array) -> Array:
        return xp.set_row(results, index, one_block(start + index * block))

    shape = jax.eval_shape(one_block, start).shape
    blocks = (stop - start + block - 1) // block
    results = xp.fori_loop(0, blocks, store, xp.zeros((room, *shape)))
    return results.reshape(room * block, *shape[1:], 1)
