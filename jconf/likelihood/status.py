"""How each end of an interval was found."""

import enum

import numpy as np

from jconf.runtime.arrays import Array, namespace


class Status(enum.IntEnum):
    """How an end of an interval was found.

    The kernel gives these codes; the checked call gives their names as plain words.

    Examples
    --------
    >>> import jconf
    >>> jconf.likelihood.Status(3).words
    'at limit'
    """

    FOUND = 0
    NOT_REQUESTED = 1
    UNBOUNDED = 2
    AT_LIMIT = 3
    # From here on the fit has failed, and an end, if there is one, is only indicative.
    ESTIMATE_AT_LIMIT = 4
    SINGULAR = 5
    HIGHER_MAXIMUM = 6
    NOT_CONVERGED = 7
    NOT_FINITE = 8
    FIXED = -1

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


# Indexed by the code, which for the last is -1.
WORDS = np.array([status.words for status in Status], dtype=object)


def is_trusted(status: Array) -> Array:
    return status <= int(Status.NOT_REQUESTED)


def has_failed(status: Array) -> Array:
    return status >= int(Status.ESTIMATE_AT_LIMIT)


def first_of(*cases: tuple[Array, Status], otherwise: Array) -> Array:
    """The status of the first case whose condition holds."""
    xp = namespace(otherwise, *(condition for condition, _ in cases))
    status = xp.asarray(otherwise, xp.int32)
    for condition, code in reversed(cases):
        status = xp.where(condition, np.int32(code), status)
    return status[()]
