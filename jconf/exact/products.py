"""Many expectations under one family at once, as a banded matrix product."""

import itertools
from collections.abc import Iterator

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.exact.families import Family
from jconf.runtime.arrays import Array, namespace
from jconf.runtime.batches import padded
from jconf.runtime.compiling import WIDE_VECTORS
from jconf.runtime.devices import active_devices, on_cpu
from jconf.runtime.precision import float64
from jconf.runtime.routes import Route
from jconf.runtime.xla import hoisted

HOST_SECONDS_PER_WEIGHT = 1e-7

_BLOCKS_AT_ONCE = 32


def add_expectations(
    route: Route,
    family: Family,
    size: float,
    truths: Floats,
    windows: tuple[Floats, Floats],
    counts: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Add to `out[:, i]` the sum over j of P(counts[j]; truths[i]) times `values[:, j]`.

    `windows` holds the first and the last count that matter for each truth. They must increase,
    as must the counts.
    """
    is_blas = route.is_host or on_cpu()  # twice as fast as XLA on a CPU, and needs no padding
    height, width = (64, 576) if is_blas else (1024, 1024)
    if not route.is_host:
        width *= len(active_devices())

    def weigh(rows: slice, band: slice) -> Array:
        x, at = counts[band], truths[rows]
        if not route.is_host:
            x, at = padded(x, width), padded(at, height)
        return route.run(probabilities, (family,), x, np.float64(size), at, options=WIDE_VECTORS)

    blocks = _blocks(*windows, counts, height, width)
    # The weights are made in batches, or XLA's threads and BLAS's would compete.
    while batch := list(itertools.islice(blocks, _BLOCKS_AT_ONCE)):
        weights = [weigh(*block) for block in batch]
        weights = list(map(np.asarray, weights)) if is_blas else weights
        for (rows, band), block in zip(batch, weights, strict=True):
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


def probabilities(family: Family, counts: Array, size: Array, truths: Array) -> Array:
    """A row for each truth."""
    xp, truths = namespace(counts), truths[:, None]
    found = hoisted(family.scale(counts, size)) * xp.exp(-family.divergence(counts, size, truths))
    # Products that underflow are a hundred times slower than others.
    return xp.where(found > 1e-60 * xp.minimum(family.mean(size, truths), 1), found, 0.0)
