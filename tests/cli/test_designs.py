"""`mean`, `resample` and `binomial` with a design, and for two groups."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jconf

_rng = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "school": np.arange(48) // 4,
        "region": np.repeat(["north", "south"], 24),
        "schools": np.repeat([40, 90], 24),
        "w": _rng.integers(1, 5, 48),
        "arm": np.resize(["new", "old", "old", "none", "new"], 48),
        "hours": _rng.lognormal(size=48).round(2),
        "before": _rng.lognormal(size=48).round(2),
        "passed": _rng.integers(0, 2, 48),
    }
)
FLAGS = "--weights w --strata region --clusters school"
DESIGN = {"weights": ROWS.w, "strata": ROWS.region, "clusters": ROWS.school}
NEW, OLD = (ROWS[ROWS.arm == arm] for arm in ("new", "old"))
TWO = "--compare arm --groups old,new"


@pytest.fixture
def first_row(cli):
    ROWS.to_csv("rows.csv", index=False)
    return lambda line: cli(*line.split(), "--format", "json").records()[0]


def bounds(row):
    return pytest.approx((row["lower"], row["upper"]), rel=1e-12)


def test_each_command_takes_the_design(first_row):
    row, expected = (
        first_row(f"mean rows.csv -c hours {FLAGS}"),
        jconf.survey_interval(ROWS.hours, **DESIGN),
    )
    assert tuple(expected) == bounds(row)
    assert (row["design_effect"], row["df"]) == (expected.design_effect, 10)
    expected = jconf.survey_interval(ROWS.passed, "korn_graubard", **DESIGN)
    assert tuple(expected) == bounds(first_row(f"binomial rows.csv {FLAGS}"))
    expected = jconf.resample_interval(ROWS.hours, "median", **DESIGN, resamples=500)
    assert tuple(expected) == bounds(
        first_row(f"resample rows.csv -c hours -s median {FLAGS} --resamples 500")
    )


def test_a_group_within_strata_is_a_domain(first_row):
    row = first_row(
        "mean rows.csv -c hours --by arm --strata region --clusters school --population schools"
    )
    design = DESIGN | {"weights": None, "population": ROWS.schools}
    assert tuple(jconf.survey_interval(ROWS.hours, **design, domain=ROWS.arm == "new")) == bounds(
        row
    )
    assert (row["group"], row["n"]) == ("new", len(NEW))
    own = first_row("binomial rows.csv --by region --population schools")
    assert jconf.binomial_interval(ROWS.passed[:24].sum(), 24, "exact", 40) == bounds(own)
    assert jconf.binomial_interval(4, 40, "exact", 100) == bounds(
        first_row("binomial 4 40 --population 100")
    )


def test_two_groups_and_two_columns(first_row):
    welch = stats.ttest_ind(OLD.hours, NEW.hours, equal_var=False).confidence_interval()
    assert welch == bounds(first_row(f"mean rows.csv -c hours {TWO} --plot two.png"))
    paired = stats.ttest_rel(ROWS.hours, ROWS.before).confidence_interval()
    assert paired == bounds(first_row("mean rows.csv -c hours -c before --paired"))
    ratio = jconf.two_sample_interval(OLD.hours, NEW.hours, "median", "bootstrap", "ratio")
    assert tuple(ratio) == bounds(
        first_row(f"resample rows.csv -c hours -s median {TWO} --contrast ratio")
    )
    # In a survey, the difference is itself a mean: of the two domains' scaled deviations.
    row = first_row(f"mean rows.csv -c hours {TWO} {FLAGS}")
    old, new = (
        (part.hours - np.average(part.hours, weights=part.w)).reindex(ROWS.index, fill_value=0)
        * (ROWS.w.sum() / part.w.sum())
        for part in (OLD, NEW)
    )
    assert row["se"] == pytest.approx(jconf.survey_interval(old - new, **DESIGN).se)


def test_two_proportions_from_outcomes_and_from_counts(first_row):
    counts = ROWS.groupby(["arm", "region", "school"]).passed.agg(["sum", "size"])
    counts.to_csv("counts.csv")
    tables = [*(counts.loc[arm].groupby("region").sum() for arm in ("old", "new"))]
    arms = [table[column] for table in tables for column in ("sum", "size")]
    expected = {
        "": jconf.two_proportion_interval(*(each.sum() for each in arms)),
        "--strata region --contrast ratio": jconf.two_proportion_interval(*arms, "mn", "ratio", 0),
        "--clusters school": jconf.two_sample_interval(
            OLD.passed, NEW.passed, clusters=(OLD.school, NEW.school)
        ),
    }
    for flags, interval in expected.items():
        for source in ("rows.csv", "counts.csv -c sum -c size"):
            assert tuple(interval) == bounds(first_row(f"binomial {source} {TWO} {flags}"))


def test_what_is_left_out_or_chosen_is_reported(cli):
    Path("gaps.csv").write_text("x,w,id,arm\n1,1,a,p\n2,,a,p\n4,2,,q\n8,1,NA,q\n3,1,c,p\n5,2,c,q\n")
    outcome = cli("mean", "gaps.csv", *["--weights", "w", "--clusters", "id", "--compare", "arm"])
    for said in ("left out 2 rows", "took 'NA' as one of the clusters", "Comparing p - q"):
        assert said in outcome.err
    ROWS.to_csv("rows.csv", index=False)
    assert "9 of the rows, of 'none'" in cli(*f"mean rows.csv -c hours {TWO}".split()).err
    Path("gaps.csv").write_text("x,w\n1,1\n2,-3\n")
    assert "row 3: --weights must not be negative" in cli("mean", "gaps.csv", "--weights", "w").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mean rows.csv -c hours --compare arm", "holds 'new', 'old', 'none'; name two"),
        ("mean rows.csv -c hours --compare arm --groups new,odl", "name two of them"),
        ("mean rows.csv -c hours --contrast ratio", "need --compare"),
        ("mean rows.csv -c hours --paired", "two --column"),
        ("mean rows.csv -c hours --weights hours", "--weights and --column name the same"),
        ("mean rows.csv -c hours --strata school --clusters region", "'0' has only one unit"),
        (f"mean rows.csv -c hours {TWO} --population 99", "takes no --population"),
        (f"resample rows.csv -c hours {TWO} -m welch", "unknown method 'welch'"),
        ("binomial rows.csv --population schools", "give their --strata too"),
        ("binomial 4 40 --weights w", "need a file"),
    ],
)
def test_mistakes(cli, first_row, line, message):
    outcome = cli(*line.split())
    assert outcome.status == 2
    assert message in outcome.err
