"""Rare misses by reweighting, against tails that are known exactly."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jconf
from tests.likelihood.models import draw_hours, exponential, normal, two_means

FIVE_SIGMA = {"alpha": 2 * stats.norm.sf(5), "importance": True}


def assert_near(study, lower, upper):
    for name, expected in (("miss_lower", lower), ("miss_upper", upper)):
        error = study[f"{name}_se"].item()
        assert abs(study[name].item() - expected) <= 4 * error <= 0.2 * expected


def test_an_exponential_mean_at_five_sigma():
    study = jconf.likelihood_coverage(
        exponential, draw_hours, 2.0, ["wald", "profile"], **FIVE_SIGMA
    )
    # The estimate over the truth at which 2n(r − log r − 1) = 25.
    small, large = -special.lambertw(-np.exp(-1 - 25 / 8), [0, -1]).real
    assert_near(
        study.sel(interval="profile"), stats.gamma.sf(4 * large, 4), stats.gamma.cdf(4 * small, 4)
    )
    wald = study.sel(interval="wald")
    assert_near(wald, 0, stats.gamma.cdf(4 / 3.5, 4))
    assert wald.expected_width.item() == pytest.approx(2 * 2.5 * 2, rel=0.02)


def test_a_nuisance_parameter_helps_to_miss():
    def simulate(key, t):
        return t["mu"] + t["sigma"] * jax.random.normal(key, (10,))

    theta = {"mu": 0.0, "sigma": 1.0}
    study = jconf.likelihood_coverage(normal, simulate, theta, "profile", reps=5e4, **FIVE_SIGMA)
    tail = stats.t.sf(3 * np.sqrt(np.expm1(2.5)), 9)
    assert_near(study.sel(parameter="mu"), tail, tail)
    assert (1 - study.coverage).max() <= 1 - study.joint_coverage <= (1 - study.coverage).sum()


@pytest.mark.parametrize(
    ("loglik", "spread"),
    [(two_means, 1.2), (lambda mean, x: two_means(mean, x) - mean / 4, 1.0)],
)
def test_two_different_models_are_refused(loglik, spread):
    def simulate(key, mean):
        return mean + spread * jax.random.normal(key, (3,))

    with pytest.raises(ValueError, match=r"describe one model.*standard errors"):
        jconf.likelihood_coverage(loglik, simulate, 0.0, "wald", **FIVE_SIGMA)


def test_joint_coverage_of_independent_estimates():
    def simulate(key, means):
        return means + jax.random.normal(key, (3,))

    study = jconf.likelihood_coverage(
        two_means, simulate, [jnp.zeros(3)], "wald", reps=2e4, level=0.8
    )
    assert study.joint_coverage.dims == ("interval", "theta")
    assert abs(study.joint_coverage - 0.8**3) < 4 * study.joint_se < 0.02


def test_a_false_discovery_where_the_truth_is_on_its_bound():
    study = jconf.likelihood_coverage(
        lambda mean, x: -jnp.sum((x - mean) ** 2) / 2,
        lambda key, mean: mean + jax.random.normal(key, (1,)),
        *(0.0, "profile"),
        **{"bounds": (0, None), "reps": 20_000} | FIVE_SIGMA,
    )
    assert abs(study.miss_lower - stats.norm.sf(5)) <= 4 * study.miss_lower_se <= 6e-8
