"""Bounds against those of other packages and of published tables."""

import csv
from pathlib import Path

import numpy as np
import pytest

import jconf

DATA = Path(__file__).parents[1] / "data"
CALLS = {
    "two_proportions": (jconf.two_proportion_interval, "x1 n1 x2 n2"),
    "paired": (jconf.paired_interval, "both first_only second_only neither"),
    "two_rates": (jconf.two_rate_interval, "x1 exposure1 x2 exposure2"),
    "poisson": (jconf.rate_interval, "x1 exposure1"),
    "poisson_background": (jconf.rate_interval, "x1"),
    "finite": (jconf.binomial_interval, "x1 n1"),
    "proportion": (jconf.binomial_interval, "x1 n1"),
}


def rows(name):
    with (DATA / name).open() as file:
        return list(csv.DictReader(file))


PEERS = rows("count_intervals.csv")


@pytest.mark.parametrize(
    "case", sorted({(row["design"], row["contrast"], row["method"]) for row in PEERS}), ids="-".join
)
def test_bounds_agree_with_peers(case):
    call, columns = CALLS[case[0]]
    for row in (row for row in PEERS if (row["design"], row["contrast"], row["method"]) == case):
        options = {
            name: float(row[name]) for name in ("background", "population", "level") if row[name]
        }
        if case[0].startswith("two_"):
            options["contrast"] = row["contrast"]
        bounds = call(*(float(row[name]) for name in columns.split()), method=case[2], **options)
        expected, tolerance = (float(row["lower"]), float(row["upper"])), float(row["tolerance"])
        assert bounds == pytest.approx(expected, rel=tolerance, abs=tolerance), row


def test_strata_agree_with_ratesci():
    for row in rows("stratified_intervals.csv"):
        counts = (np.array(row[name].split(), float) for name in ("x1", "n1", "x2", "n2"))
        bounds = jconf.two_proportion_interval(
            *counts, row["method"], row["contrast"], strata_axis=0
        )
        # ratesci bisects a ratio's arctangent, so that is what its eight decimals hold for.
        scale = np.arctan if row["contrast"] == "ratio" else np.array
        expected = scale([float(row["lower"]), float(row["upper"])])
        assert scale(bounds) == pytest.approx(expected, abs=1e-8), row
