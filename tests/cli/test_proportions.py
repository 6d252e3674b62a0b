"""`jconf coverage`, `binomial`, `compare` and `plan`."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jconf


def test_binomial_shows_the_plain_estimate_beside_each_interval(cli):
    (record,) = cli("binomial", 20, 253, "-m", "ac", "--format", "json").records()
    lower, upper = jconf.binomial_interval(20, 253, "agresti_coull")
    assert record == {"interval": "ac", "estimate": 20 / 253, "lower": lower, "upper": upper}
    table = cli("binomial", 4, 40, "-m", "terrell,wald", "--plot", "a.svg").out
    assert table.splitlines()[3].split() == ["terrell", "0.1", "0.0324452", "0.215974"]
    assert "<svg" in Path("a.svg").read_text()


def test_narrow_intervals_get_the_digits_to_tell_their_ends_apart(cli):
    *_, lower, upper = cli("binomial", "3e11", "1e12", "-m", "wilson").out.split()
    assert float(upper) - float(lower) == pytest.approx(2 * 1.959964 * 0.21**0.5 / 1e6, rel=1e-3)


@pytest.mark.parametrize(("side", "tails"), [("two-sided", 2), ("upper", 1)])
def test_sigma_is_z_for_one_side_as_for_two(cli, side, tails):
    arguments = ("binomial", 50, 100, "-m", "wald", "--side", side, "--format", "json")
    assert cli(*arguments, "--sigma", 5).records()[0]["upper"] == pytest.approx(0.75)
    by_alpha = cli(*arguments, "--alpha", tails * stats.norm.sf(5)).records()
    assert by_alpha[0]["upper"] == pytest.approx(0.75)


def test_coverage_in_every_format(cli):
    arguments = ("coverage", "-m", "wald", "-m", "wilson+kt", "--n", "5,2", "--p", "0.1:0.5:0.1")
    expected = jconf.exact_coverage(["wald", "wilson+kt"], [5, 2], [0.1, 0.2, 0.3, 0.4, 0.5])
    records = expected.to_dataframe().reset_index().to_dict("records")
    assert cli(*arguments, "--format", "json").records() == records
    text = cli(*arguments, "--format", "csv").out
    assert list(csv.DictReader(io.StringIO(text))) == [
        {key: str(value) for key, value in record.items()} for record in records
    ]
    assert cli(*arguments, "--output", "a.csv").out == ""
    assert Path("a.csv").read_text() == text
    cli(*arguments, "--output", "a.nc")
    xr.testing.assert_identical(xr.load_dataset("a.nc"), expected)
    assert len(cli(*arguments).out.splitlines()) == 3 + 20


def test_a_large_grid_is_summarized(cli):
    outcome = cli("coverage", "-m", "wilson", "--n", "1:200", "--p", "0:1:0.01", "--poisson")
    study = jconf.exact_coverage(
        "wilson", range(1, 201), np.arange(101) / 100, sample_size="poisson"
    )
    _, mean, minimum, *_ = outcome.out.splitlines()[-1].split()
    expected = study.coverage.values.mean(), study.coverage.values.min()
    assert (float(mean), float(minimum)) == pytest.approx(expected, abs=1e-6)
    assert "20,200 rows" in outcome.err


@pytest.mark.parametrize("figure", ["coverage", "both-sizes", "misses", "heatmap"])
def test_coverage_figures(cli, figure):
    arguments = ("-m", "wald", "--n", "1:30", "--p", "0.2,0.5", "--figure", figure)
    assert cli("coverage", *arguments, "--plot", "a.png").status == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_compare_ranks_and_advises(cli):
    arguments = ("compare", "--n", 30, "-m", "wald,exact,wilson")
    outcome = cli(*arguments, "--plot", "a.png")
    rows = [line.split() for line in outcome.out.splitlines()[3:]]
    assert [row[1] for row in rows] == ["wilson", "exact", "wald"]
    assert (rows[0][2:4], rows[1][-1], rows[2][-1]) == (["0.9524", "0.8371"], "always", "no")
    assert "never falls below it: exact" in outcome.err
    by_width = cli(
        *arguments, "--rank-by", "width", "--weight", "2,2", "--format", "json"
    ).records()
    widths = [record["mean_width"] for record in by_width]
    assert widths == sorted(widths)


def test_compare_knows_an_exact_method_at_any_level(cli):
    for arguments in (("--n", 1000, "--sigma", 5), ("--n", 100, "--alpha", 1e-15)):
        assert cli("compare", "-m", "blaker,exact", *arguments).out.count("always") == 2


def test_plan_warns_of_an_interval_that_is_narrow_but_wrong(cli):
    assert "coverage is only" in cli("plan", "--width", 0.01, "--p", 0.001, "-m", "wald").err


def test_plan_prints_the_sample_size(cli):
    arguments = ("plan", "--p", 0.1, "--width", 0.15, "-m", "wald")
    expected = jconf.plan_sample_size("wald", p=0.1, width=0.15)
    text = cli(*arguments, "--plot", "a.png").out
    assert f"    n = {expected.stable_n}\n" in text
    assert "The first n that works is 1," in text
    assert cli(*arguments, "--format", "json").records()[0]["stable_n"] == expected.stable_n


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("binomial 41 40", "x must not exceed n"),
        ("binomial -1 40", "x must be"),
        ("binomial nan 40", "x must be"),
        ("binomial four 40", "four"),
        ("binomial 4 40 --level 95", "0.95"),
        ("binomial 4 40 --sigma 5 --alpha 0.1", "only one"),
        ("binomial 4 40 --sigma 9", "sigma must be between"),
        ("binomial 4 40 -m wilsen", "Did you mean 'wilson'"),
        ("coverage --n 5:1", "is empty"),
        ("coverage --n 1:1e12", "limit"),
        ("coverage --n 1:1e5 --p 0:1:1e-5", "limit"),
        ("coverage --p 0.1:0.5", "needs a step"),
        ("coverage --n ten", "not a finite number"),
        ("coverage --output nowhere/a.csv", "no folder"),
        ("coverage --output a.xlsx", "must end in"),
        ("coverage --plot a.txt", "must end in"),
        ("coverage --p 0:1:0.01 --figure misses --plot a.png", "panels"),
        ("coverage --n 2.5 --poisson --figure both-sizes --plot a.png", "whole number"),
        ("compare --n 30 --p 0.2", "p_range"),
        ("plan --width 5", "use 0.05"),
        ("covrage", "coverage"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not list(Path().iterdir())
