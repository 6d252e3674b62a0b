import matplotlib.pyplot as plt
import numpy as np
import pytest

import jconf

DATA = np.random.default_rng(1).lognormal(size=40)


def test_a_histogram_with_the_bounds_and_the_estimate():
    result = jconf.resample_interval(DATA)
    _, ax = plt.subplots()
    assert jconf.plot.resampling(result, ax) is ax
    assert [line.get_xdata()[0] for line in ax.lines] == [*result, result.estimate]
    assert ax.patches[0].get_data().values.sum() == pytest.approx(1, abs=1e-3)


def test_few_values_are_stems_and_an_open_end_has_no_line():
    result = jconf.resample_interval([0] * 30 + [1] * 10, side="lower")
    ax = jconf.plot.resampling(result)
    heights = {top[0]: top[1] for _, top in ax.collections[0].get_segments()}
    assert heights[0.25] == result.probabilities.max()
    assert [line.get_xdata()[0] for line in ax.lines] == [result.lower, 0.25]


@pytest.mark.filterwarnings("ignore:.*too small")
def test_panels_for_constant_and_unbounded_results():
    results = [jconf.resample_interval(x, "mean", "studentized") for x in ([1, 1], [0, 1, 1])]
    figure = jconf.plot.resampling(results)
    figure.canvas.draw()
    assert np.isinf(results[1].upper)
    assert [np.isfinite(ax.get_xlim()).all() for ax in figure.axes] == [True, True]
    with pytest.raises(ValueError, match="resample_interval"):
        jconf.plot.resampling((0.1, 0.2))
