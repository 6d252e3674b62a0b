"""Calling a user's `when`, whether it is JAX, NumPy or plain Python."""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.counts.design import Design
from jconf.runtime.batches import padded
from jconf.runtime.compiling import ARITHMETIC, run_compiled
from jconf.runtime.elementwise import elementwise
from jconf.runtime.precision import float64, float64_if_loaded
from jconf.runtime.user_functions import Hopeless, first_that_works, their_error

_WHAT = "the stopping rule"
_ASKED_AGAIN = 500
_LANES = 2**13
"""JAX compiles for each length that it meets, so it meets one."""


class Condition:
    """The function is for one outcome. It is given arrays for as long as that works."""

    def __init__(self, when: Callable[..., Any], design: Design) -> None:
        self.when, self.design = when, design
        self.usage = f"when({', '.join(design.arguments)})"
        self.ways: list[Callable[..., Any]] = []

    def __call__(self, *data: Floats) -> Any:
        ways = self.ways or self._ways(data)

        def by(place: int) -> Any:
            self.ways = ways[place:]  # one that has failed is not tried again
            with np.errstate(all="ignore"), float64_if_loaded():
                return ways[place](*data)

        return first_that_works([functools.partial(by, k) for k in range(len(ways))])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"ways": []}

    def _ways(self, data: Any) -> list[Callable[..., Any]]:
        result = None
        with contextlib.suppress(Exception), np.errstate(all="ignore"), float64_if_loaded():
            result = self.when(*(each.ravel()[:1].copy() for each in data))
        if "jax" not in sys.modules or isinstance(result, np.ndarray | np.generic | bool):
            flat = functools.partial(_flat, self._checked)
            return [self._proved, self._checked, flat, self._one_by_one]
        eager = functools.partial(_in_lanes, self._checked)
        return [*self._compiled(), eager, self._one_by_one]

    def _compiled(self) -> list[Callable[..., Any]]:
        from jconf.runtime.tracing import Traced, trace

        try:
            with float64():
                example = map(np.float64, self.design.example)
                fingerprint, result = trace(_WHAT, self.usage, self.when, *example)
        except ValueError:
            return []
        if getattr(result, "shape", None) != () or result.dtype != bool:
            return []
        static = (Traced(self.when, fingerprint),)
        run = functools.partial(run_compiled, _mapped, ARITHMETIC, static)
        return [functools.partial(_in_lanes, run)]

    def _call(self, *arguments: Any) -> Any:
        try:
            result = np.asarray(self.when(*arguments))
        except Exception as error:
            raise their_error(_WHAT, self.usage, error) from error
        if result.dtype != bool:
            got = f"{result.ravel()[:1].tolist()!r:.60}"[1:-1]
            raise Hopeless(
                f"{_WHAT} must return True or False, got {got}; return a comparison, such as x >= 5"
            )
        return result

    def _proved(self, *data: Floats) -> Any:
        stops = elementwise(self.when, data)
        if getattr(stops, "dtype", None) != np.bool_:
            raise ValueError(f"{_WHAT} is no plain formula")
        return np.broadcast_to(stops, np.broadcast(*data).shape)

    def _checked(self, *data: Floats) -> Any:
        """A function for single numbers can take arrays and yet mix them, as `np.max` does.

        So every outcome is asked about again, backwards among other companions, and three alone.
        """
        stops = self._at_once([each.copy() for each in data])
        places = {stops.argmax(), stops.argmin(), stops.size - 1}
        alone = [[slice(k, k + 1) for k in np.unravel_index(at, stops.shape)] for at in places]
        halves = [[slice(last, None, -2), slice(None)][: stops.ndim] for last in (-1, -2)]
        for part in alone + halves[: len(stops)]:
            again = self._at_once([_part_of(each, part) for each in data])
            if not (again == stops[tuple(part)]).all():
                raise ValueError(f"{_WHAT} does not keep outcomes apart")
        return stops

    def _at_once(self, data: list[Floats]) -> Any:
        shape, stops = np.broadcast(*data).shape, self._call(*data)
        if stops.ndim != len(shape):
            raise ValueError(f"{_WHAT} does not take arrays")
        return stops if stops.shape == shape else np.broadcast_to(stops, shape)

    def _one_by_one(self, *data: Floats) -> Any:
        together = np.broadcast(*data)
        outcomes = [[*map(int, counts)] for counts in together]
        answers = [self._call(*counts) for counts in outcomes]
        if any(answer.size != 1 for answer in answers):
            raise ValueError(f"{_WHAT} must return one truth value for each outcome")
        again = range(0, len(answers), 1 + len(answers) // _ASKED_AGAIN)
        if any(self._call(*outcomes[k]) != answers[k] for k in again):
            raise Hopeless(
                f"{_WHAT} gives different answers for the same counts; it must depend on those "
                "alone. For a random size, use sample_size= or procedure_coverage"
            )
        return np.reshape(answers, together.shape)


def _part_of(array: Floats, part: list[slice]) -> Floats:
    """A copy, for an array that is broadcast along its axes of length 1."""
    return array[
        *(at if k > 1 else slice(1) for at, k in zip(part, array.shape, strict=True))
    ].copy()


def _mapped(when: Callable[..., Any], *data: Any) -> Any:
    import jax

    return jax.vmap(when)(*data)


def _flat(way: Callable[..., Any], *data: Floats) -> Any:
    arrays = np.broadcast_arrays(*data)
    return way(*(each.ravel() for each in arrays)).reshape(arrays[0].shape)


def _in_lanes(way: Callable[..., Any], *data: Floats) -> Any:
    def of_flat(*flat: Floats) -> Any:
        starts = range(0, len(flat[0]), _LANES)
        parts = [way(*(padded(a[i : i + _LANES], _LANES) for a in flat)) for i in starts]
        return np.concatenate(parts)[: len(flat[0])]

    return _flat(of_flat, *data)
