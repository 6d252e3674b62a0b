"""Whether two samples were drawn apart, or from the same sampling units."""

from typing import NamedTuple

import numpy as np

from jconf.arguments.design import Design, DesignColumns, Strata, stacked
from jconf.resample.samples import Sample, complete_rows, in_pairs


class TwoSamples(NamedTuple):
    samples: list[Sample]
    """Their rows that count."""
    designs: list[Design | None]
    share_units: bool

    def over_all_units(self) -> list[Design]:
        """Designs with the same units. Samples that were drawn apart are strata."""
        first, second = (
            design or _plain(len(sample.values))
            for sample, design in zip(self.samples, self.designs, strict=True)
        )
        if self.share_units:
            return [first, second]
        later = second.strata._replace(of_unit=second.strata.of_unit + len(first.strata.sizes))
        strata = Strata(*map(np.concatenate, zip(first.strata, later, strict=True)))
        unit = second.unit + len(first.strata.of_unit)
        return [first._replace(strata=strata), second._replace(unit=unit, strata=strata)]


def _plain(n: int) -> Design:
    strata = Strata(np.zeros(n, np.int64), np.array([n]), np.zeros(1))
    return Design(np.ones(n, bool), np.arange(n), None, strata)


def two_samples(
    samples: list[Sample], columns: DesignColumns, paired: bool, nan_policy: str
) -> TwoSamples | None:
    """None if a missing value is to propagate."""
    apart = None if paired else columns.of_each(2)
    if apart is None:
        if not paired:
            raise ValueError(
                "for independent samples, give strata, clusters and weights as pairs of arrays, "
                "such as clusters=(of_a, of_b); for paired samples, add paired=True"
            )
        found = complete_rows(in_pairs(samples), columns, nan_policy)
        return found and TwoSamples(found[0], [found[1]] * 2, share_units=True)
    if columns.strata is not None or columns.clusters is not None:
        pooled = stacked(
            [own.beside(s.given, len(s.values)) for own, s in zip(apart, samples, strict=True)]
        )
        design = pooled.design(np.concatenate([each.is_missing for each in samples]), nan_policy)
        if design is None:
            return None
        is_first = np.arange(len(design.rows)) < len(samples[0].values)
        parts = design.within(is_first), design.within(~is_first)
        # Within strata the groups are domains, whose numbers in each stratum are random.
        if columns.strata is not None or (parts[0].totals(None) * parts[1].totals(None)).any():
            kept = [
                samples[0].where(design.rows[is_first]),
                samples[1].where(design.rows[~is_first]),
            ]
            return TwoSamples(kept, list(parts), share_units=True)
    each = []
    for name, sample, own in zip("ab", samples, apart, strict=True):
        try:
            each.append(complete_rows([sample], own, nan_policy))
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    if each[0] is None or each[1] is None:
        return None
    return TwoSamples(each[0][0] + each[1][0], [each[0][1], each[1][1]], share_units=False)
