"""Every combination of the parts of a design, against R's survey."""

from pathlib import Path

import pandas as pd
import pytest

from jconf import survey_interval, two_sample_interval

DATA = Path(__file__).parents[1] / "data"
ROWS, FROM_R = (pd.read_csv(DATA / f"survey_{name}.csv") for name in ("rows", "estimates"))
IN_GROUP = ROWS.group == 1


def design_of(case):
    parts = {
        "weights": ROWS.weight,
        "strata": ROWS.stratum,
        "clusters": ROWS.stratum + ROWS.cluster.astype(str),
        "population": {"a": 90, "b": 40, "c": 25, "d": 12} if case.strata else 200,
        "domain": IN_GROUP,
    }
    return {name: part for name, part in parts.items() if getattr(case, name)}


@pytest.mark.parametrize("case", list(FROM_R.itertuples()))
def test_a_mean_and_a_proportion(case):
    mean = survey_interval(ROWS.y, **design_of(case))
    for field in ("estimate", "se", "df", "design_effect"):
        assert getattr(mean, field) == pytest.approx(getattr(case, field), rel=1e-11)
    share = survey_interval(ROWS.yes, "korn_graubard_uncapped", **design_of(case))
    assert tuple(share) == pytest.approx((case.beta_lower, case.beta_upper), rel=1e-11)


@pytest.mark.parametrize(
    "case", list(FROM_R.query("(strata + clusters > 0) & (population + domain == 0)").itertuples())
)
def test_two_domains_of_one_survey(case):
    pairs = {name: (part[IN_GROUP], part[~IN_GROUP]) for name, part in design_of(case).items()}
    found = two_sample_interval(ROWS.y[IN_GROUP], ROWS.y[~IN_GROUP], **pairs)
    expected = case.difference, case.difference_se, case.df
    assert (found.estimate, found.se, found.df) == pytest.approx(expected, rel=1e-11)
