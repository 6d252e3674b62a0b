import io
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jconf

HOURS = np.round(np.random.default_rng(1).lognormal(2, 1, 30), 2)


@pytest.fixture
def hours(cli):
    rows = [f"{index},{value}" for index, value in enumerate(HOURS)]
    Path("data.csv").write_text("\n".join(["id,$hours$", *rows, "30,"]))
    return "data.csv", "--column", "$hours$"


def test_the_main_methods_side_by_side_with_the_skewness(cli, hours):
    status, out, err = cli("mean", *hours, "--plot", "bounds.png")
    assert status == 0
    assert (
        f"n = 30, sd {HOURS.std(ddof=1):.4g}, skewness {stats.skew(HOURS, bias=False):.3g}" in out
    )
    assert {"wald", "t", "kott_liu", "anne"} <= {line.split()[0] for line in out.splitlines()}
    assert "missing" in err
    assert Path("bounds.png").read_bytes().startswith(b"\x89PNG")


def test_records(cli, hours):
    options = "-m", "anne+edf,t", "--side", "upper", "--level", "0.9", "--format", "json"
    anne, t = cli("mean", *hours, *options).records()
    assert (anne["interval"], anne["lower"], anne["n"]) == ("anne+edf", None, 30)
    assert anne["upper"] == jconf.mean_interval(HOURS, "anne+edf", side="upper", level=0.9).upper
    assert t["upper"] == pytest.approx(HOURS.mean() + stats.t.ppf(0.9, 29) * stats.sem(HOURS))
    assert t["estimate"] == pytest.approx(HOURS.mean())
    assert t["skewness"] == pytest.approx(stats.skew(HOURS, bias=False))


@pytest.mark.parametrize(
    ("text", "count", "remark"), [("1\n3\n", 2, "need three"), ("2\n2\n2\n", 6, "are equal")]
)
def test_samples_that_have_no_skewness(cli, monkeypatch, text, count, remark):
    monkeypatch.setattr("sys.stdin", io.StringIO(text))
    outcome = cli("mean", "-", "--format", "json")
    assert [(row["estimate"], row["skewness"]) for row in outcome.records()] == [(2, None)] * count
    assert remark in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [(["-m", "ane"], "'anne'"), (["-m", "t,t"], "twice"), (["-o", "data.csv"], "is the input")],
)
def test_bad_input(cli, hours, options, message):
    status, out, err = cli("mean", *hours, *options)
    assert (status, out) == (2, "")
    assert message in err
