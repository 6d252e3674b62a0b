from pathlib import Path

import numpy as np
import pytest

from jconf import resample_interval

HOURS = [1.5, 0.8, 12.25, 2.1, 3.4, 0.3, 5.5, 0.9, 1.1, 7.0]
COSTS = [30, 22, 190, 35, 80, 15, 70, 31, 18, 95]


@pytest.fixture
def run(cli):
    rows = (f"{hours};{cost}".replace(".", ",") for hours, cost in zip(HOURS, COSTS, strict=True))
    Path("data.csv").write_text("\n".join(["Hours;Cost $x$", *rows, ";5"]), encoding="utf-16")
    return lambda *arguments: cli("resample", "data.csv", *arguments)


@pytest.mark.filterwarnings("ignore:.*too small")
def test_the_usual_methods_side_by_side(run):
    outcome = run("--column", "hours", "--statistic", "median", "--format", "json")
    for record, method in zip(outcome.records(), ("bootstrap", "split_sample"), strict=True):
        assert (record["interval"], record["estimate"], record["exact"]) == (method, 1.8, True)
        assert (record["lower"], record["upper"]) == tuple(
            resample_interval(HOURS, "median", method)
        )
    assert "left out 1 row" in outcome.err


def test_the_table_shows_errors_only_where_there_are_any_and_warns_once(run):
    assert "mc_se" not in run("-c", "hours", "-s", "median").out
    outcome = run("-c", "hours", "-s", "median", "--resamples", "1e2", "--seed", 5)
    assert "median of Hours, n = 10, 95% two-sided" in outcome.out
    assert "lower_mc_se" in outcome.out
    assert outcome.err.count("too few") == 1


def test_a_users_statistic_of_two_columns_with_a_plot(run):
    Path("own.py").write_text("def rate(rows):\n    return rows[:, 0].sum() / rows[:, 1].sum()\n")
    options = "-c", "2", "-c", "hours", "-m", "split-sample", "--format", "json"
    (record,) = run(*options, "-s", "own.py:rate", "--plot", "rate.png").records()
    expected = resample_interval(np.column_stack([COSTS, HOURS]), "ratio", "split_sample")
    assert (record["lower"], record["upper"]) == pytest.approx(tuple(expected))
    assert Path("rate.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--column"),
        (("-c", "1", "-s", "mode"), "unknown statistic"),
        (("-c", "1", "-c", "2"), "one column"),
        (("-c", "1", "-s", "own.py"), "own.py:NAME"),
        (("-c", "1", "--resamples", "0"), "resamples must"),
        (("-c", "1", "--output", "data.csv"), "is the input"),
    ],
)
def test_bad_input_exits_with_a_message(run, arguments, message):
    outcome = run(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
