"""Giving whole arrays to a user's function for single numbers, with proof that it keeps them apart.

Each array goes in a wrapper that allows arithmetic, comparisons and NumPy's universal functions,
and nothing else. So no element can reach another, nor steer the function's own branches.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class _Refused(BaseException):
    """It must get past the function's own `except Exception`."""


class _Elements(NDArrayOperatorsMixin):
    __slots__ = ("_values",)

    def __init__(self, values: Any) -> None:
        self._values = values

    def __iadd__(self, other: Any) -> Any:
        """As for a single number, `x += 1` makes a new one."""
        return NotImplemented

    __isub__ = __imul__ = __itruediv__ = __ifloordiv__ = __imod__ = __ipow__ = __iadd__
    __iand__ = __ior__ = __ixor__ = __iadd__

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """`isinstance` asks for this, and its answer would steer the function."""
        raise _Refused

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc.signature or ufunc.nout > 1 or options:
            raise _Refused
        values = [*map(_unwrapped, inputs)]
        if ufunc is np.add and np.result_type(*values) == np.bool_:  # True + True is 2
            return _Elements(np.add(*values, dtype=int))
        return _Elements(ufunc(*values))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function not in (np.where, np.clip) or len(inputs) != 3 or options:
            raise _Refused
        return _Elements(function(*map(_unwrapped, inputs)))

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise _Refused

    def __bool__(self) -> bool:
        raise _Refused


def _unwrapped(value: Any) -> Any:
    if isinstance(value, _Elements):
        return value._values
    if np.ndim(value):
        raise _Refused
    return value


def elementwise(function: Callable[..., Any], arrays: Any, *numbers: Any) -> Any:
    """`function(*arrays, *numbers)`, or None if it does anything more with them, or fails.

    The result is an array, or a list of arrays and numbers.
    """
    try:
        result = function(*map(_Elements, arrays), *numbers)
        if isinstance(result, _Elements):
            return result._values
        return [*map(_unwrapped, result)] if isinstance(result, tuple | list) else None
    except (_Refused, Exception):  # a call with plain arrays will tell what is wrong, if anything
        return None
