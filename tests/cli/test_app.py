"""What all the commands share."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from jconf.cli.app import COMMANDS
from jconf.cli.tables import print_table
from jconf.files import results
from jconf.runtime import progress


def test_help_needs_no_jax(tmp_path):
    script = (
        "import sys; from jconf.cli.app import COMMANDS, run\n"
        "for command in [[], *([name] for name in COMMANDS)]:\n"
        "    assert run([*command, '--help']) == 0\n"
        "assert not {'jax', 'matplotlib', 'xarray'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"Usage: jconf {name}" in done.stdout for name in COMMANDS)


def test_a_reader_that_leaves_early_causes_no_complaint(tmp_path):
    command = f"'{sys.executable}' -m jconf coverage -m wald --n 1:5000 --format csv | head -1"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run(command, shell=True, env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("interval,n,p,coverage,miss_lower,miss_upper\n", "")


def test_a_failed_write_leaves_the_old_file(cli, monkeypatch):
    def fill_the_disk(result, stream):
        stream.write("interval,")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("old.csv").write_text("precious")
    monkeypatch.setitem(results.TEXT_WRITERS, "csv", fill_the_disk)
    outcome = cli("binomial", 4, 40, "-m", "wald", "--output", "old.csv")
    assert (outcome.status, "No space left on device: 'old.csv'" in outcome.err) == (1, True)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("old.csv", "precious")]


def test_labels_stay_text(capsys):
    records = [{"label": "=1+1", "x": -1.5}, {"label": "[red]\x1b[2J", "x": float("inf")}]
    results.write_csv(records, sys.stdout)
    assert capsys.readouterr().out.splitlines()[1] == "'=1+1,-1.5"
    print_table(records, "title")
    assert capsys.readouterr().out.splitlines()[-1].split() == ["[red]\\x1b[2J", "inf"]


def test_a_one_sided_bound_is_told_from_its_estimate(capsys):
    print_table([{"estimate": 1e9 + 0.5, "lower": -float("inf"), "upper": 1e9 + 0.75}], "title")
    assert capsys.readouterr().out.split()[-3:] == ["1000000000.5", "-inf", "1000000000.75"]


def test_info_and_the_choice_of_device(cli):
    outcome = cli("info", "--device", "cpu")
    assert f"jax {jax.__version__}" in outcome.out
    assert outcome.out.splitlines()[-1].split()[:4] == ["0", "cpu", "cpu", "yes"]
    if jax.default_backend() == "cpu":
        outcome = cli("binomial", 4, 40, "--device", "gpu")
        assert (outcome.status, "finds no GPU" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("is_terminal", "shown"), [(False, "25% done, 0:00:30 remaining"), (True, "25%")]
)
def test_progress_shows_on_long_work_only(capsys, monkeypatch, is_terminal, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    for seconds in (0.1, 10):
        clock = iter([0, seconds])
        monkeypatch.setattr(progress, "time", type("Time", (), {"monotonic": clock.__next__}))
        with progress.tracking(True, 4) as advance:
            advance()
        assert (shown in capsys.readouterr().err) == (seconds == 10)
