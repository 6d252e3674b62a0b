"""Joint regions, against profiles that are known in closed form."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jconf import likelihood_interval
from jconf.likelihood import LikelihoodWarning
from tests.likelihood.models import two_means

pytestmark = pytest.mark.filterwarnings("error::jconf.likelihood.LikelihoodWarning")

RADIUS = stats.chi2.isf(0.05, 2)
X = np.array([[1.0, 2.5, 0.3, 1.9, 1.1], [4.0, 2.9, 5.5, 3.1, 4.4]])


def two_groups(t, x):
    return -x.size * jnp.log(t["sd"]) - jnp.sum((x.T - t["mean"]) ** 2) / t["sd"] ** 2 / 2


def deviance_of_means(means):
    return X.size * np.log1p(5 * ((means - X.mean(1)) ** 2).sum(-1) / (5 * X.var(1).sum()))


def area(points):
    x, y = points.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_two_means_with_the_spread_profiled_out():
    fit = likelihood_interval(two_groups, {"mean": [0, 0], "sd": 1}, X)
    region = fit.region("mean[0]", "mean[1]")
    reach = np.sqrt(X.var(1).sum() * np.expm1(RADIUS / X.size))
    assert region.radius == pytest.approx(RADIUS)
    assert_allclose(deviance_of_means(region.boundary()), RADIUS, rtol=1e-6)
    assert area(region.boundary()) == pytest.approx(np.pi * reach**2, rel=1e-3)
    assert_allclose([region.lower, region.upper], [X.mean(1) - reach, X.mean(1) + reach])
    points = np.array([[1.5, 4.2], [0, 0], [40, -7]])
    assert_allclose(region.distortion(points), deviance_of_means(points), rtol=1e-7)
    assert region.contains(points).tolist() == [True, False, False]

    turned = fit.region(lambda t: jnp.exp(t["mean"].sum()), "mean[1]").boundary()
    means = np.column_stack([np.log(turned[:, 0]) - turned[:, 1], turned[:, 1]])
    assert_allclose(deviance_of_means(means), RADIUS, rtol=1e-5)
    ellipse = fit.region(0, 1, method="wald", level=0.5)
    assert_allclose(ellipse.upper, X.mean(1) + np.sqrt(2 * np.log(2)) * fit.se["mean"])


def test_a_banana_that_rays_from_the_estimate_cannot_see():
    fit = likelihood_interval(lambda t: -(t[0] ** 2 + (t[1] - t[0] ** 2) ** 2) / 2, [0.1, 0.1])
    x, y = fit.region().boundary().T
    assert_allclose(x**2 + (y - x**2) ** 2, RADIUS, rtol=1e-5)
    assert area(np.column_stack([x, y])) == pytest.approx(np.pi * RADIUS, rel=3e-3)


@pytest.mark.parametrize("first", [0, lambda t: 1 * t[0]])
@pytest.mark.parametrize("x", [1.0, 0.0])
def test_a_region_that_a_bound_cuts_off(x, first):
    with pytest.warns(LikelihoodWarning) as seen:
        data, bounds = np.array([x, 0, -1]), [(0, None), None, (0, None)]
        fit = likelihood_interval(two_means, np.ones(3), data, bounds=bounds, method="profile")
        region = fit.region(first, 1)
    assert "cut off by a bound" in str(seen[-1].message)
    points, status = region.outline()
    assert set(status) == {"found", "at limit"}
    assert_allclose(points[status == "at limit", 0], 0, atol=1e-5)
    cap = RADIUS * np.arccos(x / RADIUS**0.5) - x * np.sqrt(RADIUS - x**2)
    assert area(points) == pytest.approx(np.pi * RADIUS - cap, rel=3e-3)
    assert not region.contains([-0.1, 0]) and region.contains([0, 0])


def test_a_region_that_is_open():
    with pytest.warns(LikelihoodWarning) as seen:
        fit = likelihood_interval(lambda t: -(t[0] ** 2 + (jnp.exp(t[1]) - 2) ** 2) / 2, [1, 1])
        region = fit.region()
    assert "the region is open" in str(seen[-1].message)
    assert region.lower[1] == -np.inf and np.isinf(region.boundary()).any()
    points, status = region.outline()
    x, y = points[status == "found"].T
    assert len(x) > 100
    assert_allclose(x**2 + (np.exp(y) - 2) ** 2, RADIUS, rtol=1e-5)


def test_what_has_no_region():
    fit = likelihood_interval(two_means, np.ones(3), np.zeros(3), fixed={2: 0})
    for pair, message in [((0, 0), "apart"), ((0, 2), "fixed"), ((0, lambda t: t), "one number")]:
        with pytest.raises(ValueError, match=message):
            fit.region(*pair)


def test_the_edge_reaches_the_ends_of_a_curved_region():
    region = likelihood_interval(
        lambda t: -(t[0] ** 2 + ((t[1] - t[0] ** 2) / 0.25) ** 2) / 2, [0.1, 0.1]
    ).region()
    # The shear that bends it keeps the area of its ellipse.
    assert area(region.boundary()) == pytest.approx(np.pi * RADIUS * 0.25, rel=0.01)
    assert_allclose(region.boundary().max(axis=0), region.upper, 1e-3)


def test_the_extent_with_sandwich_errors_is_that_of_the_edge():
    rng = np.random.default_rng(0)
    x = rng.normal(size=40)
    y = rng.poisson(np.exp(x) * rng.gamma(1, size=40))
    region = likelihood_interval(
        lambda t, x, y: y * (t[0] + t[1] * x) - jnp.exp(t[0] + t[1] * x),
        *([0.0, 0.0], x, y),
        errors="sandwich",
    ).region(method="profile")
    edge = region.boundary()
    assert_allclose(region.distortion(edge), RADIUS, 1e-5)
    assert_allclose([region.lower, region.upper], [edge.min(axis=0), edge.max(axis=0)], atol=1e-3)
