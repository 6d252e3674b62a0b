"""Calling a user's function for counts, whether it is JAX, NumPy or plain Python."""

import functools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, with_nan_for_missing
from jconf.runtime.batches import padded
from jconf.runtime.precision import float64, float64_if_loaded
from jconf.runtime.signatures import with_alpha_last
from jconf.runtime.user_functions import first_that_works, note_long_work, their_error

Function = Callable[..., Any]

_BATCH = 2**14
_CALLS_TIMED = 100


class _BadResult(ValueError):
    pass


class _Request(NamedTuple):
    data: Sequence[Floats]
    is_outcome: Sequence[bool]
    """The other data, such as n, are the same for many outcomes."""
    alpha: float

    def at(self, places: Any) -> "_Request":
        return self._replace(data=[array[places] for array in self.data])


def call_custom(
    f: Function,
    label: str,
    usage: str,
    data: Mapping[str, Floats],
    outcomes: Sequence[str],
    asked: NDArray[np.bool_],
    whole_range: tuple[float, float],
    confidence: Confidence,
) -> Floats:
    """`f(*data, alpha)` in two rows. Data that are not `asked` about give the whole range."""
    f = with_alpha_last(f, len(data))
    request = _Request(
        [*data.values()], [name in outcomes for name in data], confidence.kernel_alpha
    )
    with np.errstate(all="ignore"):  # what matters is NaN in the result, reported below
        if len(asked) and asked.all():
            bounds = _try_each_way(f, label, usage, request)
        else:
            bounds = np.repeat(np.array(whole_range)[:, None], len(asked), axis=1)
            if asked.any():
                bounds[:, asked] = _try_each_way(f, label, usage, request.at(asked))
    is_nan = np.isnan(bounds)[[confidence.has_lower, confidence.has_upper]].any(axis=0)
    if is_nan.any():
        place = ", ".join(f"{name}={array[np.argmax(is_nan)]:.15g}" for name, array in data.items())
        raise ValueError(
            f"method {label!r} gave NaN bounds at {place}; "
            "make it return an interval there, such as ({:g}, {:g})".format(*whole_range)
        )
    return np.clip(bounds, *whole_range, out=bounds)


def _try_each_way(f: Function, label: str, usage: str, request: _Request) -> Floats:
    """Whole arrays are tried first, then what a less general function can take."""

    def by(way: Function) -> Floats:
        try:
            with float64() if way is _in_jax_batches else float64_if_loaded():
                bounds = np.concatenate(list(way(f, request)), axis=1)
                if way is _one_by_one or _is_elementwise(way, f, request, bounds):
                    return bounds
            raise _BadResult("its bounds for one count depend on the other counts")
        except Warning:  # one that the user has turned into an error
            raise
        except _BadResult as fault:
            raise ValueError(f"method {label!r} must return (lower, upper), but {fault}") from None
        except Exception as error:
            raise their_error(f"method {label!r}", usage, error) from error

    ways = _in_batches, _for_each_size, _one_by_one, _in_jax_batches
    # A call with plain numbers fails for the reason that is easiest to understand.
    return first_that_works([functools.partial(by, way) for way in ways], telling=2)


def _is_elementwise(way: Function, f: Function, request: _Request, bounds: Floats) -> bool:
    """A function meant for single numbers can take arrays and yet mix them, as `np.max` does."""
    return all(
        np.allclose(next(way(f, request.at([i])))[:, 0], bounds[:, i], 1e-6, 0, True)
        for i in {0, bounds.shape[1] // 2, bounds.shape[1] - 1}
    )


def _in_batches(f: Function, request: _Request, convert: Function = np.array) -> Iterator[Floats]:
    for start in range(0, len(request.data[0]), _BATCH):
        part = request.at(slice(start, start + _BATCH))
        yield _call_padded(f, part, [True] * len(part.data), convert)


def _call_padded(
    f: Function, request: _Request, is_array: Sequence[bool], convert: Function = np.array
) -> Floats:
    # JAX compiles for each length that it meets, so there are only a few.
    length = len(request.data[0])
    lanes = next((size for size in (2**6, 2**10, _BATCH) if size >= length), length)
    arguments = (
        convert(padded(array, lanes)) if stays else _plain(array[0])
        for array, stays in zip(request.data, is_array, strict=True)
    )
    return _checked(f(*arguments, request.alpha), lanes)[:, :length]


def _in_jax_batches(f: Function, request: _Request) -> Iterator[Floats]:
    import jax.numpy as jnp

    return _in_batches(f, request, jnp.asarray)


def _for_each_size(f: Function, request: _Request) -> Iterator[Floats]:
    sizes = np.array(request.data)[np.logical_not(request.is_outcome)]
    changes = np.flatnonzero(np.diff(sizes).any(axis=0)) + 1
    for start, stop in zip([0, *changes], [*changes, None], strict=True):
        yield _call_padded(f, request.at(slice(start, stop)), request.is_outcome)


def _one_by_one(f: Function, request: _Request) -> Iterator[Floats]:
    start = time.perf_counter()
    for done, numbers in enumerate(zip(*request.data, strict=True)):
        if done == _CALLS_TIMED:
            seconds = (time.perf_counter() - start) * len(request.data[0]) / done
            remedy = "taking arrays of counts, it would be faster"
            note_long_work("a method that takes single numbers", seconds, remedy)
        yield _checked(f(*map(_plain, numbers), request.alpha), 1)


def _plain(count: float) -> float:
    return int(count) if count == int(count) and count < 2**53 else float(count)


def _checked(result: Any, length: int) -> Floats:
    if not hasattr(result, "__len__") or len(result) != 2:
        raise _BadResult(f"it returned {result!r:.60}")
    ends = [np.asarray(with_nan_for_missing(end)) for end in result]
    if any(end.dtype.kind not in "biu" and end.dtype != np.float64 for end in ends):
        raise _BadResult(f"its bounds are {ends[0].dtype} and {ends[1].dtype}, not float64")
    return np.array([np.broadcast_to(end, length) for end in ends], dtype=np.float64)
