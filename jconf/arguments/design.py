"""How a sample was drawn: its weights, strata, clusters and population, checked row by row."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.labels import is_a, pairing, taken
from jconf.arguments.numbers import (
    Floats,
    Integers,
    as_counts,
    real_array,
    refuse_tracers,
    require,
)

# Up to here a dictionary numbers the labels in less time than pandas takes to import.
_FEW_LABELS = 200_000


class Strata(NamedTuple):
    """The sampling units, which are clusters or else rows."""

    of_unit: Any
    sizes: Any
    """How many units were drawn from each stratum."""
    sampled: Any
    """What share of its population that is; 0 if the population is not given."""


class Design(NamedTuple):
    rows: Any
    """Which of the rows given are in the estimate, as a mask. `unit` and `weights` are theirs."""
    unit: Integers
    weights: Floats | None
    strata: Strata

    def within(self, domain: Any) -> "Design":
        """Only the rows of a mask count. Every unit stays, since it might have held some."""
        kept = domain[self.rows]
        weights = None if self.weights is None else self.weights[kept]
        return Design(self.rows & domain, self.unit[kept], weights, self.strata)

    def totals(self, values: Floats | None) -> Floats:
        """For each unit, the sum of its rows' values, or else their number."""
        return np.bincount(self.unit, values, len(self.strata.of_unit)).astype(np.float64)

    @property
    def df(self) -> int:
        """Units less strata, of those that hold any of the rows."""
        used = self.strata.of_unit[self.totals(None) > 0]
        return len(used) - int(np.count_nonzero(np.bincount(used)))


class Certain:
    """The strata that were certain to be drawn whole: by label, or True for those of one unit."""

    def __init__(self, given: Any) -> None:
        is_many = np.iterable(given) and not isinstance(given, str)
        self.labels = None if given is True else list(given) if is_many else [given]

    @classmethod
    def of(cls, given: Any) -> "Certain | None":
        return None if given is None or given is False else cls(given)

    def check(self, known: Any) -> None:
        if unknown := [label for label in self.labels or () if label not in known.tolist()]:
            raise ValueError(f"certain names {unknown[0]!r}, which is none of the strata")

    def among(self, labels: Any, sizes: Integers) -> Any:
        if self.labels is None:
            return sizes == 1
        return np.array([label in self.labels for label in labels.tolist()])


class DesignColumns(NamedTuple):
    """What the caller gave, each as an array with an entry for each row, or None."""

    weights: Any = None
    strata: Any = None
    clusters: Any = None
    population: Any = None
    """Or a mapping from each stratum."""
    domain: Any = None
    certain: Certain | None = None

    @property
    def are_given(self) -> bool:
        return any(column is not None for column in self)

    def beside(self, sample: Any, count: int, nan_policy: str = "raise") -> "DesignColumns":
        """As arrays, in the order of the `count` rows of the sample."""
        named = self._asdict().items()
        return DesignColumns(*(_column(*each, sample, count, nan_policy) for each in named))

    def of_each(self, samples: int) -> "list[DesignColumns] | None":
        """From tuples that hold a column for each sample; None if all the samples share them."""
        is_split = {
            name: _is_for_each(column, samples)
            for name, column in self._asdict().items()
            if np.iterable(column) and not isinstance(column, Mapping)
        }
        if not any(is_split.values()):
            return None if is_split else [self] * samples
        if shared := [name for name, split in is_split.items() if not split]:
            raise ValueError(
                f"{shared[0]} must be a tuple with an array for each of the {samples} samples, "
                f"as {max(is_split, key=is_split.__getitem__)} is"
            )
        return [
            self._replace(**{name: getattr(self, name)[index] for name in is_split})
            for index in range(samples)
        ]

    def design(self, is_missing: Any, nan_policy: str) -> Design | None:
        """None if "propagate" meets a missing value, which `is_missing` marks, or too few units."""
        stratum, labels = numbered(self.strata)
        cluster, _ = numbered(self.clusters)
        if self.certain is not None:
            if self.strata is None:
                raise ValueError("certain names strata, but strata is not given")
            self.certain.check(labels)
        gaps = {"strata": stratum < 0, "clusters": cluster < 0}
        if self.weights is not None:
            gaps["weights"] = np.isnan(self.weights)
        is_drawn = np.ones(len(is_missing), bool)
        for name, gap in gaps.items():
            if nan_policy == "raise" and gap.any():
                raise ValueError(
                    f"{name} is missing at index {gap.argmax()}; fill it in, or pass "
                    'nan_policy="omit" to leave out such rows'
                )
            is_drawn &= ~gap
        is_wanted = is_missing if self.domain is None else is_missing & self.domain
        if nan_policy == "propagate" and (is_wanted | ~is_drawn).any():
            return None
        if self.weights is not None:
            is_drawn &= self.weights > 0
        rows = is_drawn & ~is_missing
        if not rows.any():
            if nan_policy == "propagate":
                return None
            raise ValueError("the sample has no row that is complete and has a weight above 0")

        stratum = np.broadcast_to(stratum, rows.shape)
        is_used = np.bincount(stratum[rows], minlength=len(labels)) > 0
        drawn = np.flatnonzero(rows)
        if self.clusters is not None or self.domain is not None:
            # A unit with no value was drawn all the same, and might have held one.
            is_empty = is_drawn & is_missing & is_used[stratum]
            if isinstance(self.population, np.ndarray):
                is_empty &= ~np.isnan(self.population)
            drawn = np.r_[drawn, np.flatnonzero(is_empty)]
        stratum, labels = (is_used.cumsum() - 1)[stratum[drawn]], labels[is_used]
        unit, of_unit = _units(stratum, None if self.clusters is None else cluster[drawn], labels)
        sizes = np.bincount(of_unit)
        population = self._population(drawn, stratum, labels)
        is_certain = self.certain is not None and self.certain.among(labels, sizes)
        sampled = np.where(is_certain, 1.0, sizes / population)
        if nan_policy == "propagate" and len(of_unit) == 1 and sampled[0] < 1:
            return None
        self._check_sizes(sizes, population, sampled, labels)
        complete = slice(np.count_nonzero(rows))
        weights = None if self.weights is None else self.weights[rows]
        if weights is None and self.population is not None:
            weights = (population / sizes)[stratum[complete]]
        design = Design(rows, unit[complete], weights, Strata(of_unit, sizes, sampled))
        return design if self.domain is None else design.within(self.domain)

    def census(self, count: int) -> tuple[Design, list[Any]]:
        """The units of a population from which none is drawn yet, and the labels of its strata."""
        (stratum, labels), (cluster, _) = numbered(self.strata), numbered(self.clusters)
        for name, numbers in (("strata", stratum), ("clusters", cluster)):
            if numbers.min() < 0:
                raise ValueError(f"{name} is missing at index {numbers.argmin()}; fill it in")
        stratum = np.broadcast_to(stratum, count)
        unit, of_unit = _units(stratum, None if self.clusters is None else cluster, labels)
        strata = Strata(of_unit, np.bincount(of_unit), np.zeros(len(labels)))
        return Design(np.ones(count, bool), unit, None, strata), labels.tolist()

    def _population(self, rows: Any, stratum: Integers, labels: Any) -> Floats:
        if self.population is None:
            return np.full(len(labels), np.inf)
        if isinstance(self.population, Mapping):
            if self.strata is None:
                raise ValueError("population is given by stratum, but strata is not given")
            if lacking := [label for label in labels.tolist() if label not in self.population]:
                raise ValueError(f"population lacks the stratum {lacking[0]!r}")
            given = real_array("population", [self.population[each] for each in labels.tolist()])
            stratum = np.arange(len(labels))
        else:
            given = self.population[rows]
        is_known = np.isfinite(given) | (np.isinf(given) & (self.weights is not None))
        require("population", given, is_known & (given > 0), "be a finite number of units")
        population = np.empty(len(labels))
        population[stratum] = given
        if (differs := population[stratum] != given).any():
            row = differs.argmax()
            raise ValueError(
                f"population must be one number for {self._named(labels, stratum[row])}, got "
                f"{given[row]:.15g} and {population[stratum[row]]:.15g}"
            )
        return as_counts(population)

    def _check_sizes(
        self, sizes: Integers, population: Floats, sampled: Floats, labels: Any
    ) -> None:
        unit = "row" if self.clusters is None else "cluster"
        if (is_over := sizes > population).any():
            place = is_over.argmax()
            hint = "; give a number of units, not a share" * bool(population[place] < 1)
            raise ValueError(
                f"{self._named(labels, place)} has {sizes[place]:,} units ({unit}s), more than its "
                f"population of {population[place]:.15g}{hint}"
            )
        # A stratum that is taken whole has no sampling error to estimate.
        if (is_lonely := (sizes == 1) & (sampled < 1)).any():
            others = f" (as have {is_lonely.sum() - 1:,} more)" * bool(is_lonely.sum() > 1)
            label = labels.tolist()[is_lonely.argmax()]
            remedy = (
                "; merge it with a similar stratum, or if it was certain to be drawn, say so by "
                f"certain=[{label!r}] (on the command line, --certain)"
            ) * (self.strata is not None)
            raise ValueError(
                f"{self._named(labels, is_lonely.argmax())} has only one unit{others}: a variance "
                f"needs at least 2 {unit}s{remedy}"
            )

    def _named(self, labels: Any, stratum: Any) -> str:
        return "the sample" if self.strata is None else f"the stratum {labels.tolist()[stratum]!r}"


def _units(stratum: Integers, cluster: Integers | None, labels: Any) -> tuple[Integers, Integers]:
    """The unit of each row, and the stratum of each unit. Clusters are nested in strata."""
    if cluster is None:
        return np.arange(len(stratum)), stratum
    unit, nested = numbered(cluster * len(labels) + stratum)
    return unit, nested.astype(np.int64) % len(labels)


def stacked(parts: Sequence[DesignColumns]) -> DesignColumns:
    """The columns of samples that are laid end to end. Equal labels stay equal."""

    def joined(name: str, *columns: Any) -> Any:
        if all(c is None for c in columns) or isinstance(columns[0], Mapping | Certain):
            return columns[0]
        if any(column is None for column in columns):
            raise ValueError(f"{name} is given for only one of the samples; give it for both")
        is_alike = len({column.dtype.kind for column in columns}) == 1
        return np.concatenate(columns, dtype=None if is_alike else object)

    return DesignColumns(*map(joined, DesignColumns._fields, *parts))


def by_row(
    name: str,
    given: Any,
    sample: Any,
    count: int,
    nan_policy: str = "raise",
    *,
    is_numeric: bool = True,
) -> Any:
    """An entry for each row of the sample; pandas pairs them by label. A number serves them all."""
    refuse_tracers(name, given if hasattr(given, "shape") else None)
    if isinstance(given, str):
        raise ValueError(f"{name} must be the column itself, as in table[{given!r}], not its name")
    if is_numeric:
        column = real_array(name, given)
        column = np.broadcast_to(column, count) if column.ndim == 0 else column
    elif np.ma.isMaskedArray(given):
        column = _objects(given.tolist())
    else:
        column = np.asarray(given) if hasattr(given, "shape") else _objects(given)
    if is_a(sample, "pandas", "Series", "DataFrame") and is_a(given, "pandas", "Series"):
        order = pairing(("the sample", name), sample.index, given.index, nan_policy)
        column = column if order is None else taken(column, order)
    if column.shape != (count,):
        raise ValueError(
            f"{name} must have one entry for each of the {count:,} rows, got shape {column.shape}"
        )
    return column


def _objects(labels: Any) -> Any:
    """NumPy would turn a NaN among words into the word "nan"."""
    return np.fromiter(labels, object) if np.iterable(labels) else np.asarray(labels)


def _column(name: str, given: Any, sample: Any, count: int, nan_policy: str) -> Any:
    if name == "population" and is_a(given, "pandas", "Series") and len(given) != count:
        return given.to_dict()
    if given is None or name == "certain" or (name == "population" and isinstance(given, Mapping)):
        return given
    is_numeric, policy = name not in ("strata", "clusters"), nan_policy
    if name in ("domain", "population"):  # these have no rule for a gap
        policy = "raise"
    column = by_row(name, given, sample, count, policy, is_numeric=is_numeric)
    if name == "weights":
        require(name, column, ~(column < 0), "not be negative")
        require(name, column, ~np.isinf(column), "be finite")
    if name == "domain":
        require(name, column, (column == 0) | (column == 1), "be True or False for each row")
        return column == 1
    return column


def _is_for_each(column: Any, samples: int) -> bool:
    is_short = isinstance(column, tuple | list) and len(column) == samples
    return is_short and any(np.iterable(each) and not isinstance(each, str) for each in column)


def numbered(labels: Any) -> tuple[Integers, Any]:
    """The place of each label among the distinct ones, as they first appear; −1 if missing."""
    if labels is None:
        return np.zeros(1, np.int64), np.array([None])
    if labels.dtype.kind in "iu" and len(labels) <= _FEW_LABELS:
        distinct, first, places = np.unique(labels, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return np.argsort(order)[places], distinct[order]
    try:
        if len(labels) > _FEW_LABELS:
            import pandas as pd

            places, distinct = pd.factorize(labels)
            return places.astype(np.int64), np.asarray(distinct)
        each = labels.tolist()
        known = [label for label in dict.fromkeys(each) if not _is_missing(label)]
    except TypeError:
        raise ValueError("strata and clusters must be labels such as numbers or text") from None
    place = {label: index for index, label in enumerate(known)}
    return np.array([place.get(label, -1) for label in each], np.int64), _objects(known)


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or label != label
