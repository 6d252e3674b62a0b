"""Stopping rules and laws of the sample size, in commands and study files."""

import io
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import jconf

SIMON = "--looks 13 --stop-at-most 3"
CODE = """
from scipy import stats

def futile(x, n):
    return n == 13 and x <= 3

def dropouts(n):
    return stats.binom(n, 0.8)
"""


@pytest.fixture
def table(cli):
    Path("own.py").write_text(CODE)

    def run(command):
        outcome = cli(*command.split(), "--format", "csv")
        assert outcome.status == 0, outcome.err
        return pd.read_csv(io.StringIO(outcome.out), index_col="interval")

    return run


@pytest.mark.parametrize(
    "rule", [SIMON, "--stop own.py:futile", "--looks 5,13 --stop-at-most none,3 --stop-at-least 99"]
)
def test_simons_design(table, rule):
    row = table(f"coverage --n 43 --p 0.3 -m stagewise {rule}").loc["stagewise"]
    assert (row.miss_lower, row.expected_n) == pytest.approx((0.0158507067, 30.38183063))


def test_the_two_unwritten_rules(table):
    row = table("coverage --n 400 --p 0.95 --looks 10:400 --stop-width 0.1").loc["wald"]
    assert row.miss_lower == pytest.approx(0.5987369392)
    row = table("coverage --n 1000 --p 0.3 --stop-excluding 0.3 -m wilson").loc["wilson"]
    assert row.miss_lower == pytest.approx(0.3227241724)


def test_an_interval_and_a_ranking(table):
    row = table(f"binomial 13/43 {SIMON}").loc["stagewise"]
    assert (row.lower, row.upper) == pytest.approx((0.18149134, 0.54003873))
    assert row.estimate > 13 / 43  # the outcomes that stop early are too low, so this one makes up
    assert table(f"compare --n 43 {SIMON}").min_coverage["stagewise"] == pytest.approx(0.95, 1e-4)


def test_a_law_of_the_sample_size(table):
    found = table("coverage --n 30 --p 0.3 -m wald --sample-size own.py:dropouts").coverage.item()
    expected = jconf.exact_coverage("wald", 30, 0.3, sample_size=stats.binom(30, 0.8))
    assert found == pytest.approx(expected.coverage.item())


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("coverage --looks 10,20", "say when to stop"),
        ("coverage --looks 20,10 --stop-width 0.1", "must increase"),
        (f"coverage --poisson {SIMON}", "random sample size"),
        (f"coverage --figure both-sizes {SIMON}", "does not go with"),
        (f"coverage --mean 3 {SIMON}", "one proportion or two"),
        (f"coverage --model own.py:f {SIMON}", "--looks has no place"),
        ("coverage -m stagewise", "needs the stopping rule"),
        (f"compare --n1 30 {SIMON}", "only one proportion"),
        (f"binomial 2/43 {SIMON}", "cannot produce"),
    ],
)
def test_bad_commands(cli, command, message):
    outcome = cli(*command.split())
    assert outcome.status != 0
    assert message in " ".join(outcome.err.split())


@pytest.mark.parametrize(
    ("keys", "change"),
    [
        ("looks = [5, 13]\nstop_at_most = ['none', 3]", ("study.toml", "3]", "2]")),
        ("stop = 'own.py:futile'", ("own.py", "<= 3", "<= 2")),
    ],
)
def test_a_sweep_knows_its_rule(cli, keys, change):
    Path("own.py").write_text(CODE)
    Path("study.toml").write_text(f"methods = 'stagewise'\nn = [20, 43]\np = 0.3\n{keys}")
    outcome = cli("sweep", "study.toml", "--output", "done")
    assert outcome.status == 0, outcome.err
    found = xr.open_zarr("done").sel(n=43)
    assert found.expected_n.values.item() == pytest.approx(30.38183063)
    Path(change[0]).write_text(Path(change[0]).read_text().replace(*change[1:]))
    assert "different study" in cli("sweep", "study.toml", "--output", "done").err


def test_the_last_look_is_the_cap_if_none_is_given(table):
    command = "coverage --p1 0.1 --p2 0.1 --looks 50,100 --stop-excluding 0 -m wald"
    pd.testing.assert_frame_equal(table(command), table(f"{command} --n 100"))
