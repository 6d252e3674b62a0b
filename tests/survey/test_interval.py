"""`survey_interval` against R's survey, the definitions, and complete enumeration."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from jconf import mean_interval, survey_interval
from jconf.arguments import design
from jconf.survey.moments import spread

SALES = np.array([2, 0, 5, 31, 1, 0, 12, 7, 55, 3, 9, 140, 20, 61, 18, 33.0])
SIZE = np.repeat(["small", "medium", "large"], [6, 5, 5])
FIRMS = {"small": 300, "medium": 60, "large": 12}
WEIGHTED = pd.read_csv(Path(__file__).parents[1] / "data" / "weighted_intervals.csv")

_rng = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "y": _rng.lognormal(size=200),
        "w": _rng.uniform(1, 5, 200),
        "stratum": _rng.choice(list("abc"), 200),
        "psu": _rng.integers(0, 5, 200),
    }
)
DESIGN = {"weights": ROWS.w, "strata": ROWS.stratum, "clusters": ROWS.psu}


def by_definition(rows, inside):
    """ȳ and its standard error for the rows `inside`, by pandas."""
    w = rows.w * inside
    mean = (w * rows.y).sum() / w.sum()
    totals = (w * (rows.y - mean) / w.sum()).groupby([rows.stratum, rows.psu]).sum()
    return mean, totals.groupby(level=0).agg(lambda d: len(d) * d.var()).sum() ** 0.5


@pytest.mark.parametrize(
    ("method", "bounds"),
    [("anne", (5.6816136567, 26.8325910115)), ("kott_liu", (5.0000717079, 24.3952685694))],
)
def test_a_stratified_sample_with_the_standard_error_of_r(method, bounds):
    for population in (FIRMS, [FIRMS[size] for size in SIZE]):
        result = survey_interval(SALES, method, strata=SIZE, population=population)
        assert (result.estimate, result.se) == pytest.approx((9.7709677419, 4.2617644401), 1e-10)
        assert tuple(result) == pytest.approx(bounds, rel=1e-10)
        assert (result.df, result.n) == (13, 16)


@pytest.mark.parametrize("row", list(WEIGHTED.itertuples()), ids=lambda row: row.method)
def test_proportions_against_r_and_statsmodels(row):
    x, m, w = (np.array(text.split(), float) for text in (row.successes, row.trials, row.weights))
    unit = np.repeat(np.arange(len(x)), m.astype(int))
    outcomes = np.concatenate([np.arange(n) < k for k, n in zip(x, m, strict=True)])
    for result in (
        survey_interval(x, row.method, w, trials=m, level=row.level),
        survey_interval(outcomes, row.method, 1e200 * w[unit], clusters=unit, level=row.level),
        survey_interval([*x, 3], row.method, [*w, 0], trials=[*m, 9], level=row.level),
    ):
        assert tuple(result) == pytest.approx((row.lower, row.upper), abs=row.tolerance)


def test_korn_graubard_with_its_cap_and_where_nothing_varies():
    def clopper_pearson(p, n):
        return stats.beta.ppf([0.025, 0.975], [n * p, n * p + 1], [n - n * p + 1, n - n * p])

    capped = survey_interval([5, 5, 4, 5, 6], "korn_graubard", trials=10)
    assert tuple(capped) == pytest.approx(clopper_pearson(0.5, 50))
    size = 50 * (stats.t.ppf(0.975, 49) / stats.t.ppf(0.975, 4)) ** 2
    alike = survey_interval(
        np.arange(50) % 10 < 3, "korn_graubard_uncapped", clusters=np.arange(50) // 10
    )
    assert tuple(alike) == pytest.approx(clopper_pearson(0.3, size))
    none = survey_interval([0] * 5, "korn_graubard", trials=10)
    assert tuple(none) == pytest.approx((0, 1 - 0.025 ** (1 / size)))
    both = survey_interval([3, 0, 7], "korn_graubard", trials=10, level=0.9)
    upper = survey_interval([3, 0, 7], "korn_graubard", trials=10, side="upper")
    assert tuple(upper) == (0, both.upper)


@pytest.mark.parametrize("method", ["wald", "t", "anne", "anne+t", "kott_liu", "kott_liu+t"])
def test_no_design_is_a_plain_mean_at_any_scale(method):
    for side in ("two-sided", "upper"):
        plain = mean_interval(SALES, method, side=side)
        for scale in (1, 1e-200, 1e200):
            result = survey_interval(SALES * scale, method, side=side)
            assert np.divide(result, scale) == pytest.approx(plain, rel=1e-12)
    assert (result.design_effect, result.effective_n) == pytest.approx((1, 16))


def test_weighted_clusters_have_the_sandwich_error_of_statsmodels():
    fit = sm.WLS(ROWS.y, np.ones(200), ROWS.w).fit(
        cov_type="cluster", cov_kwds={"groups": ROWS.psu}, use_t=True
    )
    result = survey_interval(ROWS.y, weights=ROWS.w, clusters=ROWS.psu)
    assert tuple(result) == pytest.approx(fit.conf_int().values[0], rel=1e-10)
    variance = np.cov(ROWS.y, aweights=ROWS.w, ddof=0) / 199
    assert result.design_effect == pytest.approx(fit.bse.item() ** 2 / variance)


def test_clusters_nest_in_strata_and_a_domain_keeps_every_unit(monkeypatch):
    result = survey_interval(ROWS.y, **DESIGN)
    assert (result.estimate, result.se, result.df) == pytest.approx((*by_definition(ROWS, 1), 12))
    inside = (ROWS.y > 1) & (ROWS.psu > 0)
    part = survey_interval(ROWS.y, **DESIGN, domain=inside)
    assert (part.estimate, part.se, part.df) == pytest.approx((*by_definition(ROWS, inside), 9))
    monkeypatch.setattr(design, "_FEW_LABELS", 0)
    assert survey_interval(ROWS.y, **DESIGN) == result


def test_the_three_moments_are_unbiased_in_simple_random_sampling():
    population = SALES[:9]
    samples = np.array(list(itertools.combinations(population, 4))).T
    strata = design.Strata(np.zeros(4, int), np.array([4]), np.array([4 / 9]))
    se, covariance, skewness = spread((samples - samples.mean(axis=0)) / 4, strata)
    error = samples.mean(axis=0) - population.mean()
    expected = np.mean([error**2, error**3, error * se**2], axis=1)
    assert np.mean([se**2, skewness * se**3, covariance * se**3], 1) == pytest.approx(expected)


def test_a_stratum_that_is_taken_whole_adds_no_error():
    result = survey_interval([*SALES, 900], strata=[*SIZE, "top"], population=FIRMS | {"top": 1})
    assert result.se == pytest.approx(4.2617644401 * 372 / 373)
    assert tuple(survey_interval(SALES, "anne", population=16)) == (SALES.mean(),) * 2


def test_tables_labels_and_missing_values():
    shuffled = {name: column.sample(frac=1, random_state=1) for name, column in DESIGN.items()}
    table = pd.DataFrame({"whole": ROWS.y, "holed": ROWS.y.mask(ROWS.index < 7)})
    found = survey_interval(table, **shuffled, nan_policy="omit").to_dataframe()
    for name, rows in (("whole", ROWS), ("holed", ROWS[7:])):
        assert tuple(found.loc[name, ["estimate", "se"]]) == pytest.approx(by_definition(rows, 1))
    spread_out = survey_interval(table, **DESIGN, nan_policy="propagate")
    assert np.isnan(spread_out.lower).tolist() == [False, True]
    unlabelled = survey_interval([*SALES, 5], strata=[*SIZE, np.nan], nan_policy="omit")
    assert unlabelled == survey_interval(SALES, strata=SIZE)
    assert "design_effect" in repr(unlabelled)


def test_what_the_design_cannot_show_is_said():
    with pytest.warns(UserWarning, match="single point.*korn_graubard"):
        assert tuple(survey_interval([0, 0, 0], weights=[1, 2, 3])) == (0, 0)
    with pytest.warns(UserWarning, match="no stratum has three units"):
        paired = survey_interval(SALES, "anne", strata=np.arange(16) // 2)
    assert tuple(paired) == pytest.approx(
        tuple(survey_interval(SALES, "wald", None, np.r_[:16] // 2))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": [*SIZE[:-1], "huge"]}, "stratum 'huge' has only one unit"),
        ({"strata": SIZE, "clusters": SIZE == "small"}, "'small' has only one unit.*2 more"),
        ({"clusters": [7] * 16}, "the sample has only one unit"),
        ({"weights": [1] * 15 + [-2]}, "weights must not be negative, got -2 at index 15"),
        ({"weights": [1] * 15 + [np.inf]}, "weights must be finite"),
        ({"weights": [1] * 15 + [None]}, "weights is missing at index 15"),
        ({"weights": [0] * 16}, "weight above 0"),
        ({"weights": [1, 2]}, "one entry for each of the 16 rows"),
        ({"weights": "w"}, "the column itself"),
        ({"strata": [*SIZE[:-1], None]}, "strata is missing at index 15"),
        ({"strata": SIZE, "population": FIRMS | {"large": 4}}, "'large' has 5 units.*of 4"),
        ({"strata": SIZE, "population": {"small": 9}}, "lacks the stratum 'medium'"),
        ({"strata": SIZE, "population": 100 + np.arange(16)}, "one number for the stratum 'small'"),
        ({"population": 0.1}, "not a share"),
        ({"population": np.nan}, "finite number of units"),
        ({"domain": SALES > 500}, "holds no observations"),
        ({"domain": SALES > 100}, "only one unit"),
        ({"method": "korn_graubard"}, "be 0 or 1"),
        ({"method": "kish_wilson", "trials": 100}, "from 0 up to trials, got 140"),
        ({"method": "anne+edf"}, "no such suffix"),
        ({"method": "hall"}, "unknown method for a survey"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        survey_interval(SALES, **options)


def test_small_jobs_import_no_jax():
    program = """
import sys, jconf
y, group = [0, 1, 1, 0, 0, 1, 1, 1] * 4, list("abcdefgh" * 4)
jconf.survey_interval(y, "korn_graubard", clusters=group)
jconf.two_sample_interval(y, y[:9])
jconf.two_sample_interval(y, y[:9], "std", "bca")
jconf.resample_interval(y, "median", clusters=group, weights=range(32))
jconf.resample_interval((y, y[:9]), lambda a, b: a.mean() - b.mean(), resamples=500)
jconf.survey_coverage("t", y, 5, reps=1000)
sys.exit("jax" in sys.modules)
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True)
