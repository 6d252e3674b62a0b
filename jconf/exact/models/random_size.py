"""One proportion with a random sample size that the data do not affect: fixed sizes, averaged."""

import abc
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jconf.arguments.names import choose
from jconf.arguments.numbers import Floats, grid_axis, probability_axis, require
from jconf.binomial.methods import METHODS
from jconf.counts.design import Design
from jconf.counts.method import Method
from jconf.exact.cells import Cells, run_whole, stays_on_the_device
from jconf.exact.designs import EMPTY_RULES
from jconf.exact.model import Grid, Model, Point
from jconf.exact.models.proportion import Proportion
from jconf.exact.paths import trials
from jconf.exact.paths.products import add_expectations
from jconf.families import Poisson
from jconf.families.block import LARGEST_N
from jconf.families.ended import Ended, data_of
from jconf.families.reading import is_a_family, is_discrete_law, tabulated
from jconf.numerics.ragged import ranges_joined
from jconf.runtime.arrays import Array
from jconf.runtime.costs import PRODUCT_TERM, TERM
from jconf.runtime.routes import Route, choose_route
from jconf.runtime.user_functions import their_errors

_FIXED_CELLS_AT_ONCE = 2**22
_WEIGHTS_AT_ONCE = 2**25
_ADDS_UP, _NEGLIGIBLE = 1e-8, 1e-18


@dataclasses.dataclass(frozen=True)
class _RandomSize(Model):
    """N has a law for each value on the axis n, which its methods are given in increasing order."""

    empty: str = "cover"
    """What N = 0 counts as."""

    catalogue = METHODS
    sizes, truths = ("n",), {"p": probability_axis}
    sizes_share_work = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "empty", choose("empty", self.empty, EMPTY_RULES))

    @abc.abstractmethod
    def windows(self, n: Floats, alpha: float) -> tuple[Floats, Floats]:
        """The least and the greatest N that matter."""

    @abc.abstractmethod
    def add_average(
        self, route: Route, n: Floats, alpha: float, sizes: Floats, fixed: Array, out: Floats
    ) -> None:
        """Add the sums at some fixed sizes, each times its chance."""

    @abc.abstractmethod
    def emptiness(self, n: Floats) -> tuple[Floats, Floats]:
        """The chances that N is 0, and that it is not."""

    def _runs(self, n: Floats, alpha: float) -> tuple[Floats, Any, float]:
        """Where the runs of the N ≥ 1 that matter start, their lengths, and the number of terms."""
        first, last = self.windows(n, alpha)
        order = np.argsort(first, kind="stable")
        before = np.maximum.accumulate(np.r_[0, last[order]])[:-1]
        starts = np.maximum(first[order], before + 1)
        lengths = np.maximum(last[order] - starts + 1, 0).astype(np.int64)
        return starts, lengths, (last - first).sum()

    def seconds(self, method: Method, point: Point, width: bool) -> float:
        n, p = np.unique(point.sizes[0]), point.truths[0].ravel()
        starts, lengths, terms = self._runs(n, method.confidence.alpha)
        fixed = trials.seconds_for_rows(method, starts + lengths // 2, p, width) @ lengths
        return float(fixed + terms * (TERM + 2 * len(p) * PRODUCT_TERM).seconds / 4)

    def sums(
        self, method: Method, point: Point, width: bool, limits: Any = None, out: Any = None
    ) -> Array:
        n, p, alpha = point.sizes[0].ravel(), point.truths[0].ravel(), method.confidence.alpha
        if not (n[:-1] < n[1:]).all():
            distinct, places = np.unique(n, return_inverse=True)
            return self.sums(method, point._replace(sizes=(distinct,)), width, limits)[:, places]
        out = np.empty((2 + width, len(n), len(p))) if out is None else out
        starts, lengths, terms = self._runs(n, alpha)
        sizes = ranges_joined(starts, lengths)
        route = choose_route((terms + 64 * len(n)) * (TERM + len(out) * len(p) * PRODUCT_TERM))
        at_once = max(1024, _FIXED_CELLS_AT_ONCE // len(p))
        if stays_on_the_device(route):
            at_once = max(1024, _WEIGHTS_AT_ONCE // max(len(p), len(n)))
        out[:] = 0
        for start in range(0, len(sizes), at_once):
            piece = sizes[start : start + at_once]
            fixed = Proportion().sums(method, Point((piece[:, None],), (p,)), width, limits)
            self.add_average(route, n, alpha, piece, fixed, out)
        self._add_empty_sample(method, n, out, can_miss=not limits)
        return out

    def _add_empty_sample(self, method: Method, n: Floats, out: Floats, can_miss: bool) -> None:
        none, some = (chance[:, None] for chance in self.emptiness(n))
        if self.empty == "exclude":
            out /= some
            return
        out[2:] += none
        if self.empty == "miss" and can_miss:
            sides = np.array([method.confidence.has_lower, method.confidence.has_upper])
            out[:2] += (sides / sides.sum())[:, None, None] * none


@dataclasses.dataclass(frozen=True)
class PoissonSize(_RandomSize):
    def cells(self, method: Method, point: Point) -> Cells:
        """The successes and the failures are then independent. Here N = 0 covers."""
        (n,), (p,) = point
        return Cells.of(_x_of_both, p, Poisson(n * p), Poisson(n * (1 - p)))

    def grid(self, axes: Mapping[str, Any]) -> Grid:
        n = grid_axis("n", axes["n"])
        require("n", n, (n > 1e-300) & (n <= LARGEST_N), f"be a mean above 0, up to {LARGEST_N:g}")
        return n, probability_axis("p", axes["p"])

    def settings(self, design: Design) -> dict[str, Any]:
        return {"sample_size": "poisson", "empty": self.empty}

    def windows(self, n: Floats, alpha: float) -> tuple[Floats, Floats]:
        first, last = Poisson(n).window(alpha)
        return np.maximum(first, 1), last

    def add_average(
        self, route: Route, n: Floats, alpha: float, sizes: Floats, fixed: Array, out: Floats
    ) -> None:
        if stays_on_the_device(route):
            out += np.asarray(run_whole(route, _averaged, (), n, sizes, fixed))
        else:
            add_expectations(
                route, Poisson(n), self.windows(n, alpha), sizes, np.asarray(fixed), out
            )

    def emptiness(self, n: Floats) -> tuple[Floats, Floats]:
        return np.exp(-n), -np.expm1(-n)


def _x_of_both(successes: Array, failures: Array) -> tuple[Array, Array]:
    return successes, successes + failures


def _averaged(means: Array, sizes: Array, fixed: Array) -> Array:
    return Poisson(means[:, None]).pmf(sizes) @ fixed


@dataclasses.dataclass(frozen=True)
class AnySize(_RandomSize):
    law: Any = None
    """A function from n to a discrete distribution of SciPy; or one such, for a single n."""

    @property
    def _is_a_function(self) -> bool:
        """A law from listed values can be called too, but that would shift it by n."""
        return callable(self.law) and (not is_discrete_law(self.law) or is_a_family(self.law))

    def grid(self, axes: Mapping[str, Any]) -> Grid:
        n = grid_axis("n", axes["n"])
        if not self._is_a_function and (len(n) > 1 or not is_discrete_law(self.law)):
            raise ValueError(
                'sample_size must be "fixed", "poisson", or a function of n such as lambda n: '
                f"scipy.stats.nbinom(n, 0.5); a distribution serves one n. Got {self.law!r:.60}"
            )
        return n, probability_axis("p", axes["p"])

    def settings(self, design: Design) -> dict[str, Any]:
        return {"sample_size": "random", "empty": self.empty}

    def __getstate__(self) -> dict[str, Any]:
        return {"empty": self.empty, "law": self.law}

    @functools.cached_property
    def _tables(self) -> dict[Any, tuple[int, Floats]]:
        return {}

    def _at(self, n: float) -> Any:
        with their_errors("sample_size", "sample_size(n)"):
            law = self.law(int(n) if n % 1 == 0 else n) if self._is_a_function else self.law
        if not is_discrete_law(law) or np.ndim(least := law.support()[0]):
            raise ValueError(
                f"sample_size must give one frozen discrete distribution of SciPy, got {law!r:.60}"
            )
        if not (least >= 0 and least % 1 == 0):
            fault = f"starts at {least:g}" if least == least else "has impossible parameters"
            raise ValueError(f"N must be a whole number from 0, but at n={n:g} its law {fault}")
        return law

    def _table(self, n: float, alpha: float) -> tuple[int, Floats]:
        """The first N that matters, and the chances from there on."""
        if (n, alpha) not in self._tables:
            law = self._at(n)
            # Without the empty sample, what is negligible is so beside all that is left.
            left = 1 - float(law.pmf(0)) if self.empty == "exclude" else 1
            if not left > 1e-6:
                raise ValueError(f'empty="exclude" leaves almost no sample at n={n:g}')
            first, chances = tabulated(law, alpha * left)
            if not abs((total := chances.sum()) - 1) <= _ADDS_UP:
                raise ValueError(f"the chances of whole N add up to {total:.9g} at n={n:g}, not 1")
            matter = np.flatnonzero(chances > _NEGLIGIBLE * alpha * left)
            first, chances = int(first) + matter[0], chances[matter[0] : matter[-1] + 1]
            if first + len(chances) > LARGEST_N:
                raise ValueError(f"N must stay below {LARGEST_N:g}, but does not at n={n:g}")
            self._tables[n, alpha] = first, chances
        return self._tables[n, alpha]

    def cells(self, method: Method, point: Point) -> Cells:
        """Here N = 0 covers. Each n lists its own outcomes, as the cap of a stopping rule does."""
        (n,), (p,), rows = *point, []
        for each in np.unique(n):
            first, chances = self._table(each, method.confidence.alpha)
            counts = first + 1 + np.arange(len(chances))
            own = np.repeat([counts - 1, chances, 0 * chances + each], counts, axis=1)
            rows.append([ranges_joined(0 * counts, counts), *own])
        x, sizes, shares, caps = np.hstack(rows)
        return Cells.of(data_of, p, Ended.among(np.array([x, sizes]), shares, caps, caps)(n, p, p))

    def windows(self, n: Floats, alpha: float) -> tuple[Floats, Floats]:
        tables = [self._table(each, alpha) for each in n]
        first, lengths = np.array([(first, len(chances)) for first, chances in tables], float).T
        return first, first + lengths - 1

    def add_average(
        self, route: Route, n: Floats, alpha: float, sizes: Floats, fixed: Array, out: Floats
    ) -> None:
        fixed = np.asarray(fixed)
        for row, each in enumerate(n):
            first, chances = self._table(each, alpha)
            own = slice(*np.searchsorted(sizes, [first, first + len(chances)]))
            out[:, row] += chances[(sizes[own] - first).astype(np.intp)] @ fixed[:, own]

    def emptiness(self, n: Floats) -> tuple[Floats, Floats]:
        none = np.array([self._at(each).pmf(0) for each in n])
        return none, 1 - none
