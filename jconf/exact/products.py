"""Many expectations under one family at once, as a banded matrix product."""

import itertools
from collections.abc import Iterator

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.exact.families import ExponentialFamily
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.batches import padded
from jconf.runtime.devices import active_devices, on_cpu
from jconf.runtime.precision import float64
from jconf.runtime.routes import Route, rounded_up
from jconf.runtime.xla import computed_once

HOST_SECONDS_PER_WEIGHT = 2e-8

_BLOCKS_AT_ONCE = 4
_TINY = 1e-300


def add_expectations(
    route: Route,
    family: ExponentialFamily,
    size: float,
    truths: Floats,
    windows: tuple[Floats, Floats],
    counts: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Add to `out[:, i]` the sum over j of P(counts[j]; truths[i]) times `values[:, j]`.

    `windows` holds the first and the last count that matter for each truth. They must increase,
    as must the truths and the counts. No truth may be the largest possible one, such as p = 1.
    """
    is_blas = route.is_host or on_cpu()  # twice as fast as XLA on a CPU, and needs no padding
    height, width = (64, 576) if is_blas else (min(rounded_up(len(truths)), 1024), 1024)
    at_once = _BLOCKS_AT_ONCE if is_blas else 1
    if not route.is_host:
        width *= len(active_devices())

    blocks = _blocks(*windows, counts, height, width)
    while batch := list(itertools.islice(blocks, at_once)):
        filled = batch + batch[-1:] * (0 if route.is_host else at_once - len(batch))
        widest = max(band.stop - band.start for _, band in batch) if route.is_host else width
        x = np.array([padded(counts[band], widest) for _, band in filled])
        at = np.array([padded(truths[rows], height) for rows, _ in filled])
        weights = route.run(probabilities, (family,), x, np.float64(size), at)
        weights = np.asarray(weights) if is_blas else weights
        for (rows, band), block in zip(batch, weights, strict=False):
            length, part = rows.stop - rows.start, values[:, band]
            if is_blas:
                out[:, rows] += block[:length, : part.shape[1]] @ part
                continue
            with float64():
                part = np.pad(part, ((0, 0), (0, width - part.shape[1]), (0, 0)))
                out[:, rows] += np.asarray(block @ part)[:, :length]


def _blocks(
    first: Floats, last: Floats, counts: Floats, height: int, width: int
) -> Iterator[tuple[slice, slice]]:
    """Runs of truths and runs of counts that between them cover the band."""
    row, end = np.searchsorted(last, counts[0]), np.searchsorted(first, counts[-1], "right")
    while row < end:
        # A block holds only windows that overlap, or it would be mostly zeros.
        stop = min(row + height, np.searchsorted(first, last[row], "right"), end)
        low, high = np.searchsorted(counts, [first[row], last[stop - 1] + 1])
        for left in range(low, high, width):
            yield slice(row, stop), slice(left, min(left + width, high))
        row = stop


def probabilities(family: ExponentialFamily, counts: Array, size: Array, truths: Array) -> Array:
    """Over (block, truth, count). The truths of a block increase, and their windows overlap.

    Each row is the block's last one, tilted about its own mean. That takes a single exponential
    for each probability, and its exponent is a sum of terms that are too small to cancel badly.
    """
    xp, counts, truths = namespace(counts), counts[:, None], truths[..., None]
    mean, base = xp.floor(family.mean(size, truths)), xp.maximum(truths[:, -1:], _TINY)
    scale, along = (
        computed_once(family.scale(counts, size)),
        computed_once(family.divergence(counts, size, base)),
    )
    across = computed_once(
        family.divergence(mean, size, truths) - family.divergence(mean, size, base)
    )
    tilt = computed_once(xp.where(truths > 0, family.tilt(truths, base), -1e3))
    found = scale * xp.exp((counts - mean) * tilt - (along + across))
    # Products that underflow are a hundred times slower than others.
    return xp.where(found > 1e-60 * xp.minimum(family.mean(size, truths), 1), found, 0.0)
