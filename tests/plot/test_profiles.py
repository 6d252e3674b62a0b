import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jconf
from tests.likelihood.models import HOURS, Z, log_odds, normal

INIT = {"sigma": 1, "mu": 0}


def test_the_curve_is_the_profile_and_the_bars_are_the_intervals():
    ax = jconf.plot.likelihood(normal, INIT, HOURS, parameter="mu")
    mu, profile = ax.lines[0].get_data()
    assert_allclose(profile, -6 * np.log1p((mu - HOURS.mean()) ** 2 / HOURS.var()), atol=1e-9)
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["−z²/2"].get_ydata()[0] == pytest.approx(-(Z**2) / 2)
    for method in ("wald", "terrell", "profile"):
        fit = jconf.likelihood_interval(normal, INIT, HOURS, method=method)
        assert_allclose(lines[method].get_xdata(), [fit.lower["mu"], fit.upper["mu"]])


def test_several_parameters_get_a_panel_each():
    figure = jconf.plot.likelihood(normal, INIT, HOURS, side="upper")
    assert isinstance(figure, Figure)
    assert [ax.get_xlabel() for ax in figure.axes] == ["sigma", "mu"]
    with pytest.raises(ValueError, match="choose a parameter from sigma, mu"):
        jconf.plot.likelihood(normal, INIT, HOURS, ax=figure.axes[0])


def test_a_failed_interval_is_named_and_not_drawn():
    with pytest.warns(UserWarning, match="needs care"):
        ax = jconf.plot.likelihood(log_odds, 0, 0, 40)
    assert "wald: singular" in [text.get_text() for text in ax.texts]
    ax.figure.canvas.draw()
