"""Calling a user's function for counts, whether it is JAX, NumPy or plain Python.

The function is for one outcome. JAX maps it over many, which cannot go wrong. On the host it is
given arrays. Unless it is a plain formula, those bounds count only if each is the same among other
companions.
"""

import dataclasses
import functools
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.confidence import Confidence
from jconf.arguments.numbers import Floats, with_nan_for_missing
from jconf.counts.design import Design
from jconf.counts.method import PlainSource
from jconf.counts.setting import Setting
from jconf.runtime.batches import padded
from jconf.runtime.costs import FORMULA, Work
from jconf.runtime.elementwise import elementwise
from jconf.runtime.precision import float64, float64_if_loaded
from jconf.runtime.routes import Route
from jconf.runtime.signatures import with_alpha_last
from jconf.runtime.user_functions import first_that_works, note_long_work, their_error

Function = Callable[..., Any]

_BATCH = 2**14
_CALLS_TIMED = 100


class _BadResult(ValueError):
    pass


class _Request(NamedTuple):
    data: Sequence[Floats]
    """Each has a row for each outcome, which may hold several counts."""
    is_outcome: Sequence[bool]
    """The other data, such as n, are the same for many outcomes."""
    alpha: float
    parts: tuple[int, ...]

    def at(self, places: Any) -> "_Request":
        return self._replace(data=[array[places] for array in self.data])


@dataclasses.dataclass(frozen=True, eq=False)
class UsersFunction(PlainSource):
    """A `Source` of bounds. It may give NaN only where its design lets the caller judge that."""

    function: Function
    label: str
    confidence: Confidence

    def work_for(self, *typical: Any) -> Work:
        return 2 * FORMULA

    def for_a_program(self, design: Design) -> Any:
        """The function mapped over outcomes, if JAX can trace it."""
        if design not in self._mapped:
            from jconf.counts.mapped import Mapped

            self._mapped[design] = Mapped.of(self._of_all(design), design, self.confidence)
        return self._mapped[design]

    def of_arrays(
        self, design: Design, arrays: Sequence[Floats], setting: Setting, route: Route | None
    ) -> Floats:
        asked = ~np.broadcast_to(design.is_empty(*arrays), len(arrays[0]))
        if asked.all():
            bounds = self._of_valid(design, arrays, setting)
        else:
            bounds = np.repeat(np.array(design.range)[:, None], len(asked), axis=1)
            if asked.any():
                bounds[:, asked] = self._of_valid(design, [a[asked] for a in arrays], setting)
        is_nan = np.isnan(bounds)[[self.confidence.has_lower, self.confidence.has_upper]]
        if is_nan.any() and not design.keeps_nan:
            raise no_bounds_at(self.label, design, [a[is_nan.any(axis=0).argmax()] for a in arrays])
        return np.clip(bounds, *design.range, out=bounds)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @functools.cached_property
    def _mapped(self) -> dict[Design, Any]:
        return {}

    @functools.cached_property
    def _calls_jax(self) -> dict[Design, bool]:
        return {}

    def _of_all(self, design: Design) -> Function:
        return with_alpha_last(design.taking_all_data(self.function), len(design.arguments))

    def _if_it_needs_jax(self, design: Design) -> Any:
        if design not in self._calls_jax:
            from jconf.counts.mapped import calls_jax

            alpha = self.confidence.kernel_alpha
            self._calls_jax[design] = calls_jax(self._of_all(design), design, alpha)
        return self.for_a_program(design) if self._calls_jax[design] else None

    def _of_valid(self, design: Design, arrays: Sequence[Floats], setting: Setting) -> Floats:
        if "jax" in sys.modules and (mapped := self._if_it_needs_jax(design)) is not None:
            return mapped.of_arrays(arrays, setting)
        is_outcome = [name in design.outcomes for name in design.arguments]
        request = _Request(arrays, is_outcome, self.confidence.kernel_alpha, design.parts)
        names = (name for name in design.arguments if name not in design.keywords)
        with np.errstate(all="ignore"):  # what matters is NaN in the result
            usage = f"f({', '.join(names)}, alpha)"
            bounds = _try_each_way(self._of_all(design), self.label, usage, request)
            for run in _runs(len(arrays[0])):
                bounds[..., run] = design.snapped([a[run] for a in arrays], *bounds[..., run])
            return bounds


def no_bounds_at(label: str, design: Design, outcome: Sequence[Any]) -> ValueError:
    def written(values: Any) -> str:
        return f"[{', '.join(map(written, values))}]" if np.ndim(values) else f"{values:.15g}"

    place = ", ".join(f"{n}={written(v)}" for n, v in zip(design.arguments, outcome, strict=True))
    return ValueError(
        f"method {label!r} gave NaN bounds at {place}; "
        "make it return an interval there, such as ({:g}, {:g})".format(*design.range)
    )


def _try_each_way(f: Function, label: str, usage: str, request: _Request) -> Floats:
    """Whole arrays are tried first, then what a less general function can take."""

    def by(way: Function) -> Floats:
        try:
            with float64() if way is _in_jax_batches else float64_if_loaded():
                bounds = np.concatenate(list(way(f, request)), axis=-1)
                if way in (_proved, _one_by_one) or _is_elementwise(way, f, request, bounds):
                    return bounds
            raise _BadResult("its bounds for one count depend on the other counts")
        except Warning:  # one that the user has turned into an error
            raise
        except _BadResult as fault:
            raise ValueError(f"method {label!r} must return (lower, upper), but {fault}") from None
        except Exception as error:
            raise their_error(f"method {label!r}", usage, error) from error

    has_rows = request.parts or any(array.ndim > 1 for array in request.data)
    first = (_in_batches, _in_columns) if has_rows else (_proved, _in_batches, _for_each_size)
    ways = *first, _one_by_one, _in_jax_batches
    # A call with plain numbers fails for the reason that is easiest to understand.
    return first_that_works([functools.partial(by, way) for way in ways], telling=-2)


def _is_elementwise(way: Function, f: Function, request: _Request, bounds: Floats) -> bool:
    """A function meant for single numbers can take arrays and yet mix them, as `np.max` does.

    So every outcome is asked for again, backwards and without its neighbours, and three alone.
    """
    count = bounds.shape[-1]
    alone = [slice(i, i + 1) for i in {0, count // 2, count - 1}]
    halves = [
        slice(last, run.start - 1 if run.start else None, -2)
        for run in _runs(count, 2 * _BATCH)
        for last in range(max(run.start, run.stop - 2), run.stop)
    ]
    for part in alone + halves * (count > 3):
        again = np.concatenate(list(way(f, request.at(part))), axis=-1)
        first = bounds[..., part]
        if not (again == first).all() and not np.allclose(again, first, 1e-9, 0, equal_nan=True):
            return False
    return True


def _runs(count: int, length: int = _BATCH) -> list[slice]:
    """Short enough for the cache."""
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


def _proved(f: Function, request: _Request) -> Iterator[Floats]:
    for part in map(request.at, _runs(len(request.data[0]))):
        yield _checked(elementwise(f, part.data, request.alpha), len(part.data[0]), ())


def _in_batches(f: Function, request: _Request, convert: Function = np.array) -> Iterator[Floats]:
    for part in map(request.at, _runs(len(request.data[0]))):
        yield _call_padded(f, part, [True] * len(part.data), convert)


def _in_columns(f: Function, request: _Request) -> Iterator[Floats]:
    """For a function that takes its counts apart as `x[0]`, and stacks the parts of its bounds."""

    def turned(*arguments: Any) -> Any:
        result = f(*(np.moveaxis(array, 0, -1) for array in arguments[:-1]), arguments[-1])
        return [np.transpose(end) for end in result]

    return _in_batches(turned, request)


def _call_padded(
    f: Function, request: _Request, is_array: Sequence[bool], convert: Function = np.array
) -> Floats:
    # JAX compiles for each length that it meets, so there are only a few.
    length = len(request.data[0])
    lanes = next((size for size in (2**6, 2**10, _BATCH) if size >= length), length)
    lanes = lanes if "jax" in sys.modules else max(length, 2**6)
    arguments = (
        convert(padded(array, lanes)) if stays else _plain(array[0])
        for array, stays in zip(request.data, is_array, strict=True)
    )
    return _checked(f(*arguments, request.alpha), lanes, request.parts)[..., :length]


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
        yield _checked(f(*map(_plain, numbers), request.alpha), 1, request.parts)


def _plain(count: Any) -> Any:
    if count.ndim:
        return count.copy()
    return int(count) if count == int(count) and count < 2**53 else float(count)


def _checked(result: Any, length: int, parts: tuple[int, ...]) -> Floats:
    """Over (lower or upper, *parts, outcome)."""
    if not hasattr(result, "__len__") or len(result) != 2:
        raise _BadResult(f"it returned {result!r:.60}")
    ends = [np.asarray(with_nan_for_missing(end)) for end in result]
    if any(end.dtype.kind not in "biu" and end.dtype != np.float64 for end in ends):
        raise _BadResult(f"its bounds are {ends[0].dtype} and {ends[1].dtype}, not float64")
    if parts and {end.shape[-1:] for end in ends} - {()} != {parts}:
        raise _BadResult(
            f"the truth has {parts[0]} parts, and a bound has the shape {ends[0].shape}; "
            "return a bound for each, or give the truth that it is for"
        )
    return np.array([np.broadcast_to(end, (length, *parts)).T for end in ends], dtype=np.float64)
