"""Tails of counts as incomplete beta functions, for flat arrays on either route."""

from typing import Any

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.exact.families import ExponentialFamily
from jconf.numerics.beta import beta_tails
from jconf.runtime.arrays import Array
from jconf.runtime.batches import in_batches
from jconf.runtime.routes import Route

HOST_SECONDS_PER_TAIL = 4e-6


def tail_at(lanes: tuple[Array, ...]) -> tuple[Array, Array]:
    """I_p(a, b), and the term from which the recurrence moves it, from (a, b, p, q)."""
    a, b, p, q = lanes
    value, _, pmf = beta_tails(a, b, p, q)
    return value, pmf / (a + b)


def tails_at(route: Route, a: Floats, b: Floats, p: Floats, q: Floats, rows: int = 1) -> Floats:
    """The first `rows` of `tail_at`, for flat arrays of any length."""
    return in_batches(route, tail_at, (), (a, b, p, q), lanes_on_a_cpu=256, outputs=2, fetched=rows)


def count_tails(
    route: Route,
    family: ExponentialFamily,
    counts: Floats,
    sizes: Any,
    truths: Floats,
    is_below: Any,
) -> Floats:
    """P(X ≥ count), or P(X < count)."""
    a, b, p, q = np.broadcast_arrays(*family.as_beta(counts, sizes, truths))
    return (tails_at(route, b, a, q, p) if is_below else tails_at(route, a, b, p, q))[0]
