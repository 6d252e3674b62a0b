from pathlib import Path

import pytest
import xarray as xr

import jconf

METHODS = ["wald", "t", "anne+edf", "hall"]
QUICK = "-m", ",".join(METHODS), "--reps", "1e4"


def test_the_table_the_file_and_the_plot(cli):
    options = "--n", "10,50", "--side", "upper", "--seed", "3", "--format", "table"
    files = "--output", "study.nc", "--plot", "study.png"
    status, out, _ = cli("simulate", "chi2(1)", "lognormal(0,1)", *QUICK, *options, *files)
    expected = jconf.simulate_coverage(
        METHODS, ["chi2(1)", "lognormal(0,1)"], [10, 50], reps=1e4, side="upper", seed=3
    )
    assert status == 0
    xr.testing.assert_equal(xr.load_dataset("study.nc"), expected)
    title, header, _, first, *rest = out.splitlines()
    assert title == "Coverage, 95% upper bound, from 10,000 samples each"
    assert "miss_upper" in header and "miss_lower" not in header
    assert first.split()[:4] == ["chi2(1)", "10", "wald", f"{expected.coverage[0, 0, 0]:.4f}"]
    assert len(rest) == 15
    assert first[: header.index("coverage") + len("coverage")].endswith(first.split()[3])
    assert Path("study.png").read_bytes().startswith(b"\x89PNG")


def test_a_data_file_is_the_population_and_gives_the_default_size(cli):
    Path("data.csv").write_text("id;hours\n1;0,5\n2;1,5\n3;2\n4;9\n5;1\n")
    records = cli("simulate", "data.csv", "-c", "hours", *QUICK, "--format", "json").records()
    expected = jconf.simulate_coverage(METHODS, [0.5, 1.5, 2, 9, 1], 5, reps=1e4)
    assert [row["coverage"] for row in records] == expected.coverage.values.ravel().tolist()
    assert {(row["distribution"], row["n"]) for row in records} == {("hours", 5)}


def test_failed_intervals_are_pointed_out(cli):
    outcome = cli("simulate", "normal", "--n", "2.5", "--poisson", *QUICK, "--format", "json")
    assert all(row["failed"] > 2000 for row in outcome.records())
    assert "count as not covering" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give a distribution"),
        (["cauchy"], "no finite mean"),
        (["lognorml"], "Did you mean 'lognormal'"),
        (["absent.csv"], "cannot read 'absent.csv'"),
        (["normal", "normal"], "twice"),
        (["normal", "--rep", "5"], "unknown option '--rep'"),
        (["normal", "--column", "hours"], "need a file"),
        (["normal", "--n", "2"], "at least 3"),
        (["normal", "--reps", "0.5"], "whole number"),
    ],
)
def test_bad_input(cli, arguments, message):
    status, out, err = cli("simulate", *arguments)
    assert (status, out) == (2, "")
    assert message in err
