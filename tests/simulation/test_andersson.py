"""Table 1 of Andersson's paper, through the script that prints it.

In data/andersson_table1.csv, `printed_percent` is the paper's figure, from 10,000 samples, and
`recomputed_percent` comes from 2,000,000 samples drawn with NumPy.
"""

import re

import numpy as np
import pandas as pd
import pytest

from scripts import andersson_table1 as script

pytestmark = pytest.mark.optimized

REPS = 1_000_000


@pytest.fixture(scope="module")
def ours():
    return script.simulated_percent(REPS, seed=0)


def test_every_cell_agrees_with_an_independent_recomputation(ours):
    table = pd.read_csv(script.PRINTED_FILE)
    cells = table[["method", "distribution", "n", "side"]].itertuples(index=False, name=None)
    found = np.array([ours.loc[cell].item() for cell in cells])
    expected = table.recomputed_percent.to_numpy()
    se = np.sqrt(expected * (100 - expected) * (1 / REPS + 1 / 2e6) + 0.01**2 / 12)
    assert len(found) == 90
    assert np.abs((found - expected) / se).max() < 4


def test_the_table_marks_what_disagrees_with_the_paper(ours, capsys):
    printed = script.printed_percent()
    script.print_table(ours, printed, REPS, seed=0)
    text = capsys.readouterr().out
    assert re.search(r"^anne +18 of 18", text, re.MULTILINE)
    assert re.search(r"^kott_liu_tabulated +17 of 18", text, re.MULTILINE)
    assert text.count("(80.1)*") == 2
    # The correlation of x̄ and s² is skewness/√(kurtosis − (n − 3)/(n − 1)).
    found = re.findall(r"s² is (\S+), (\S+), (\S+) ", text)
    df, n = np.array([[4], [1], [0.5]]), np.array(script.SIZES)
    exact = np.sqrt(8 / df / (3 + 12 / df - (n - 3) / (n - 1)))
    np.testing.assert_allclose(np.array(found, float), exact, atol=0.003)
    assert len(script.draw(ours, printed).axes) == 6
