"""Random resamples. Each depends only on a key and its own number, so work can be split at will."""

from typing import Literal

from jconf.numerics.threefry import index_below, joined, splitmix, threefry
from jconf.runtime.arrays import Array, namespace

Scheme = Literal["bootstrap", "split_sample"]


def resample_size(scheme: Scheme, n: Array) -> Array:
    return n if scheme == "bootstrap" else n // 2


def streams(key: Array, numbers: Array) -> Array:
    """The state of a stream of random bits for each numbered resample."""
    xp = namespace(key, numbers)
    return joined(*threefry(key, xp.zeros_like(numbers, xp.uint32), numbers.astype(xp.uint32)))


def drawn_rows(states: Array, position: Array, n: Array) -> Array:
    """The row that each bootstrap resample holds at a position."""
    return index_below(n, splitmix(states, position))


def is_taken(states: Array, row: Array, taken: Array, n: Array) -> Array:
    """1 for each subsample that holds a row, given how many earlier rows it has `taken`.

    This is selection sampling (Knuth's Algorithm S), which needs no shuffle and no sort.
    """
    return (drawn_rows(states, row, n - row) < n // 2 - taken).astype(taken.dtype)
