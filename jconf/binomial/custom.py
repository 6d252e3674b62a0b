"""Calling a user's `f(x, n, alpha)`, whether it is JAX, NumPy or plain Python."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, with_nan_for_missing
from jconf.runtime.batches import padded
from jconf.runtime.precision import float64, float64_if_loaded
from jconf.runtime.user_functions import first_that_works, note_long_work, their_error

Function = Callable[..., Any]

_BATCH = 2**14
_CALLS_TIMED = 100


class _BadResult(ValueError):
    pass


def call_custom(f: Function, label: str, x: Floats, n: Floats, confidence: Confidence) -> Floats:
    """Lower and upper bounds in two rows. n = 0 gives [0, 1] without asking `f`."""
    asked, alpha = n > 0, confidence.kernel_alpha
    with np.errstate(all="ignore"):  # what matters is NaN in the result, reported below
        if len(n) and asked.all():
            bounds = _try_each_way(f, label, x, n, alpha)
        else:
            bounds = np.repeat([[0.0], [1.0]], len(x), axis=1)
            if asked.any():
                bounds[:, asked] = _try_each_way(f, label, x[asked], n[asked], alpha)
    is_nan = np.isnan(bounds)[[confidence.has_lower, confidence.has_upper]].any(axis=0)
    if is_nan.any():
        first = np.argmax(is_nan)
        raise ValueError(
            f"method {label!r} gave NaN bounds at x={x[first]:.15g}, n={n[first]:.15g}; "
            "make it return an interval there, such as (0, 1)"
        )
    return np.clip(bounds, 0, 1, out=bounds)


def _try_each_way(f: Function, label: str, x: Floats, n: Floats, alpha: float) -> Floats:
    """Whole arrays are tried first, then what a less general function can take."""

    def by(way: Function) -> Floats:
        try:
            with float64() if way is _in_jax_batches else float64_if_loaded():
                bounds = np.concatenate(list(way(f, x, n, alpha)), axis=1)
                if way is _one_by_one or _is_elementwise(way, f, x, n, alpha, bounds):
                    return bounds
            raise _BadResult("its bounds for one count depend on the other counts")
        except Warning:  # one that the user has turned into an error
            raise
        except _BadResult as fault:
            raise ValueError(f"method {label!r} must return (lower, upper), but {fault}") from None
        except Exception as error:
            raise their_error(f"method {label!r}", "f(x, n, alpha)", error) from error

    ways = _in_batches, _for_each_n, _one_by_one, _in_jax_batches
    # A call with plain numbers fails for the reason that is easiest to understand.
    return first_that_works([functools.partial(by, way) for way in ways], telling=2)


def _is_elementwise(
    way: Function, f: Function, x: Floats, n: Floats, alpha: float, bounds: Floats
) -> bool:
    """A function meant for single numbers can take arrays and yet mix them, as `np.max` does."""
    return all(
        np.allclose(next(way(f, x[[i]], n[[i]], alpha))[:, 0], bounds[:, i], 1e-6, 0, True)
        for i in {0, len(x) // 2, len(x) - 1}
    )


def _in_batches(
    f: Function, x: Floats, n: Floats, alpha: float, convert: Function = np.array
) -> Iterator[Floats]:
    for start in range(0, len(x), _BATCH):
        counts = x[start : start + _BATCH], n[start : start + _BATCH]
        yield _call_padded(f, counts, (alpha,), convert)


def _call_padded(
    f: Function, counts: tuple[Floats, ...], rest: tuple[Any, ...], convert: Function = np.array
) -> Floats:
    # JAX compiles for each length that it meets, so there are only a few.
    length = len(counts[0])
    lanes = next((size for size in (2**6, 2**10, _BATCH) if size >= length), length)
    result = f(*(convert(padded(count, lanes)) for count in counts), *rest)
    return _checked(result, lanes)[:, :length]


def _in_jax_batches(f: Function, x: Floats, n: Floats, alpha: float) -> Iterator[Floats]:
    import jax.numpy as jnp

    return _in_batches(f, x, n, alpha, jnp.asarray)


def _for_each_n(f: Function, x: Floats, n: Floats, alpha: float) -> Iterator[Floats]:
    changes = np.flatnonzero(np.diff(n)) + 1
    for counts, trials in zip(np.split(x, changes), n[np.r_[0, changes]], strict=True):
        yield _call_padded(f, (counts,), (_plain(trials), alpha))


def _one_by_one(f: Function, x: Floats, n: Floats, alpha: float) -> Iterator[Floats]:
    start = time.perf_counter()
    for done, (count, trials) in enumerate(zip(x, n, strict=True)):
        if done == _CALLS_TIMED:
            seconds, remedy = (
                time.perf_counter() - start,
                "taking arrays of x and n, it would be faster",
            )
            note_long_work("a method that takes single numbers", seconds * len(x) / done, remedy)
        yield _checked(f(_plain(count), _plain(trials), alpha), 1)


def _plain(count: float) -> float:
    return int(count) if count == int(count) else float(count)


def _checked(result: Any, length: int) -> Floats:
    if not hasattr(result, "__len__") or len(result) != 2:
        raise _BadResult(f"it returned {result!r:.60}")
    ends = [np.asarray(with_nan_for_missing(end)) for end in result]
    if any(end.dtype.kind not in "biu" and end.dtype != np.float64 for end in ends):
        raise _BadResult(f"its bounds are {ends[0].dtype} and {ends[1].dtype}, not float64")
    return np.array([np.broadcast_to(end, length) for end in ends], dtype=np.float64)
