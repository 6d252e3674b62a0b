"""Exact coverage under stopping rules, against known figures and a count of paths."""

import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jconf
from jconf import Stopping
from jconf.exact.models import stopped
from tests.stopping.paths import chances, count_paths

Z = stats.norm.isf(0.025)
SIMON = Stopping(looks=[13], at_most=[3])

COIN = iter(np.random.default_rng(0).random(10**5) < 0.1)


def narrow(x, n):
    return (n >= 10) & (Z * np.sqrt(x / n * (1 - x / n) / n) <= 0.05)


def pooled_z(x1, n1, x2, n2):
    pooled = (x1 + x2) / (n1 + n2)
    return (x1 / n1 - x2 / n2) ** 2 > Z**2 * pooled * (1 - pooled) * (1 / n1 + 1 / n2)


def figures(study):
    return [study[name].item() for name in ("miss_lower", "miss_upper", "expected_n")]


@pytest.mark.parametrize(
    ("method", "n", "p", "rule", "expected"),
    [
        ("stagewise", 43, 0.3, SIMON, (0.0158507067, 0.0096889010, 30.38183063)),
        ("wilson", 43, 0.3, SIMON, (0.0325142780, 0.0122804115, 30.38183063)),
        ("wald", 400, 0.95, Stopping(narrow), (0.5987369392, 0.0048329709, 37.00536680)),
        ("wilson", 2000, 0.05, Stopping(at_least=5), (0.0622586302, 0.0097393194, 100)),
        ("wilson", 1000, 0.3, Stopping(excludes=0.3), (0.3227241724, 0.2115506471, 532.80066345)),
    ],
)
def test_known_figures(method, n, p, rule, expected):
    found = figures(jconf.exact_coverage(method, n, p, stopping=rule))
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-10)


def test_known_figures_for_two_arms():
    rule = Stopping(pooled_z, range(100, 501, 100))
    found = figures(jconf.two_proportion_coverage("wald", 500, 500, 0.1, 0.1, stopping=rule))
    assert found == pytest.approx((0.0715286883, 0.0715286883, 462.886790), rel=2e-9)


def erratic(*data):
    return (sum(k * k * each for k, each in enumerate(data, 2)) * data[0] + data[1]) % 11 == 3


def assert_as_counted(cell, ended, bounds, p, truth, claim):
    weights, (lower, upper) = chances(ended, *p), bounds
    expected = {
        "miss_lower": lower > truth + 1e-14,
        "miss_upper": upper < truth - 1e-14,
        "expected_width": upper - lower,
        "power": (lower > claim[0]) & (upper < claim[1]),
        "expected_n": [data[1] for data in ended],
    }
    for name, values in expected.items():
        assert cell[name].item() == pytest.approx(weights @ values, rel=1e-10, abs=1e-13), name


@pytest.mark.parametrize("looks", [None, [3, 4, 90, 170, 999]])
@pytest.mark.parametrize("when", [erratic, narrow, lambda x, n: x > 0, lambda x, n: n >= 4])
def test_one_arm_equals_a_count_of_paths(when, looks):
    caps, p = [200, 1, 90, 17, 90], [0.4, 0, 1, 1e-4, *np.linspace(0.01, 0.97, 15)]
    claim = {"lower_above": 0.101, "upper_below": 0.707}
    rule = Stopping(when, looks)
    study = jconf.exact_coverage("wilson", caps, p, stopping=rule, width=True, **claim)
    for i, cap in enumerate(caps):
        ended = count_paths(when, looks, cap)
        bounds = jconf.binomial_interval(*np.transpose(list(ended)))
        for j in range(0, len(p), 1 if cap == 200 else 4):
            cell = study.isel(n=i, p=j)
            assert_as_counted(cell, ended, bounds, [p[j]], p[j], list(claim.values()))


@pytest.mark.parametrize("looks", [None, [2, 5, 6, 21]])
@pytest.mark.parametrize("when", [erratic, pooled_z])
def test_two_arms_equal_a_count_of_paths(when, looks):
    n1, n2, p1, p2 = [30, 12, 25, 7, 3], [30, 12, 11, 24, 50], [0.5, 0, 0.13], np.linspace(1, 0, 15)
    options = {"stopping": Stopping(when, looks), "lower_above": -0.301, "upper_below": 0.603}
    study = jconf.two_proportion_coverage("newcombe", n1, n2, p1, p2, **options)
    for k, caps in enumerate(zip(n1, n2, strict=True)):
        ended = count_paths(when, looks, *caps)
        bounds = jconf.two_proportion_interval(*np.transpose(list(ended)), "newcombe")
        for i, j in itertools.product(range(3), (0, 7, 11)):
            cell, p = study.isel(sizes=k, p1=i, p2=j), (p1[i], p2[j])
            assert_as_counted(cell, ended, bounds, p, p[0] - p[1], (-0.301, 0.603))


@pytest.mark.filterwarnings("ignore:.*0/0")
@pytest.mark.parametrize("looks", [[700, 701, 20_000], range(10, 30_000, 997)])
def test_a_rule_that_never_stops_changes_nothing(looks):
    rule, p = Stopping(lambda *data: data[0] < 0, looks), [0, 1e-4, 0.03, 0.031]
    for call, arguments in (
        (jconf.exact_coverage, ("wilson", [900, 30_000], [*p, 0.5, 1])),
        (jconf.two_proportion_coverage, ("katz", [3000, 40], [2000, 50], p, p, "ratio")),
    ):
        found, plain = call(*arguments, stopping=rule), call(*arguments)
        for name in plain:
            np.testing.assert_allclose(found[name], plain[name], rtol=1e-9, atol=1e-11)


def in_plain_python(x, n):
    if n < 10:
        return False
    return Z * (x * (n - x) / n**3) ** 0.5 <= 0.05


def in_jax(x, n):
    return (n >= 10) & (Z * jnp.sqrt(x * (n - x) / n**3) <= 0.05)


def in_jax_and_numpy(x, n):
    return jnp.asarray(narrow(np.asarray(x), np.asarray(n)))


def mixing_its_outcomes(x, n):
    return narrow(x, np.max(n))


def with_a_mask(x, n):
    stops = narrow(x, n + 100)
    stops[n > 0] = narrow(x[n > 0], n[n > 0])
    return stops


@pytest.mark.parametrize(
    "rule",
    [
        *map(
            Stopping, [in_plain_python, in_jax, in_jax_and_numpy, mixing_its_outcomes, with_a_mask]
        ),
        Stopping(
            looks=range(10, 99), width=0.1, method=lambda x, n, alpha: (0.0, 1.0 - narrow(x, n))
        ),
    ],
    ids=repr,
)
def test_a_rule_may_be_written_in_any_way(rule):
    found, expected = (
        figures(jconf.exact_coverage("wald", 90, 0.95, stopping=each))
        for each in (cloudpickle.loads(cloudpickle.dumps(rule)), Stopping(narrow))
    )
    assert found == pytest.approx(expected, rel=1e-12)


def test_each_method_watches_itself_also_for_its_power():
    methods, options = ["wald", "wilson"], {"lower_above": 0.3}
    together = jconf.exact_coverage(methods, 60, 0.3, stopping=Stopping(excludes=0.3), **options)
    for name in methods:
        rule = Stopping(excludes=0.3, method=name)
        alone = jconf.exact_coverage(name, 60, 0.3, stopping=rule)
        assert figures(together.sel(interval=name)) == figures(alone)
        assert together.power.sel(interval=name).item() == pytest.approx(alone.miss_lower.item())


def test_caps_and_methods_share_one_recursion(monkeypatch):
    runs, recursion = [], stopped.one_arm

    def counted(*arguments):
        runs.append(arguments)
        yield from recursion(*arguments)

    monkeypatch.setattr(stopped, "one_arm", counted)
    arguments = ["wald", "wilson"], range(1, 300), [0.1, 0.9]
    study = jconf.exact_coverage(*arguments, stopping=Stopping(narrow), lower_above=0.5)
    assert len(runs) == 1
    with ThreadPoolExecutor(2) as pool:
        shared = jconf.exact_coverage(*arguments, stopping=Stopping(narrow), executor=pool)
    np.testing.assert_array_equal(shared.coverage, study.coverage)


def test_chances_that_do_not_add_up_are_refused(monkeypatch):
    monkeypatch.setattr("jconf.stopping.one_arm.negligible", lambda alpha: 0.5)
    with pytest.raises(ValueError, match="miss 1 by"):
        jconf.exact_coverage("wald", 43, 0.3, stopping=SIMON)


def test_simons_design_does_not_even_import_jax():
    program = (
        "import sys, jconf; rule = jconf.Stopping(looks=[13], at_most=[3]);"
        "jconf.exact_coverage(['stagewise', 'wilson', 'mixture'], 43, 0.3, stopping=rule);"
        "jconf.binomial_interval(13, 43, 'stagewise', stopping=rule);"
        "sys.exit('jax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"looks": [20, 10], "at_most": 3}, "looks must increase.*index 1"),
        ({"looks": [0, 10], "at_most": 3}, "whole sample sizes"),
        ({"looks": [10, 20], "at_most": [1, 2, 3]}, "3 counts and looks has 2"),
        ({"at_least": [1, 2]}, "no looks are listed"),
        ({"at_least": 0.5}, "whole number"),
        ({"looks": [10]}, "never stops"),
        ({"when": [10, 20]}, "looks="),
        ({"width": 0}, "above 0"),
        ({"at_most": 1, "method": "wald"}, "excludes or width"),
    ],
)
def test_bad_rules(given, message):
    with pytest.raises(ValueError, match=message):
        Stopping(**given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"stopping": Stopping(lambda x, n: x / n)}, "True or False"),
        ({"stopping": Stopping(lambda x, n: jnp.sqrt(x))}, "True or False"),
        ({"stopping": Stopping(lambda x, n: None)}, "True or False, got None"),
        ({"stopping": Stopping(lambda x, n: (x > 1, n > 1))}, "one truth value"),
        ({"stopping": Stopping(pooled_z)}, r"when\(x, n\)"),
        ({"stopping": Stopping(lambda x, n: next(COIN))}, "different answers"),
        ({"stopping": narrow}, "jconf.Stopping"),
        ({"stopping": Stopping(excludes=30)}, "from 0 to 1"),
        ({"sample_size": "poisson"}, "random sample size"),
        ({"sample_size": stats.poisson}, "random sample size"),
        ({"population": 100}, "finite population"),
        ({"n": 0}, "cap from 1"),
        ({"n": 10**7}, "cap from 1 to 1,000,000"),
        ({"n": 10**6, "p": [0, 1], "stopping": Stopping(narrow)}, "over all looks"),
        ({"methods": "stagewise", "stopping": None}, "needs the stopping rule"),
        ({"methods": "stagewise", "stopping": Stopping(erratic)}, "cannot rank"),
        ({"methods": "stagewise", "stopping": Stopping(width=0.1)}, "cannot watch"),
        ({"methods": "stagewise+exact"}, "fixed n"),
    ],
)
def test_bad_studies(given, message):
    with pytest.raises(ValueError, match=message):
        jconf.exact_coverage(**{"methods": "wald", "n": 43, "p": 0.3, "stopping": SIMON} | given)


def test_bad_studies_of_two_arms():
    with pytest.raises(ValueError, match="for one arm"):
        jconf.two_proportion_coverage("wald", 43, 43, 0.3, 0.3, stopping=SIMON)
    with pytest.raises(ValueError, match="at one look"):
        jconf.two_proportion_coverage(
            "wald", 9000, 9000, [0, 1], [0, 1], stopping=Stopping(pooled_z)
        )


def test_an_accelerator_takes_the_general_sum(as_on_a_gpu, on_route, monkeypatch):
    def study():
        options = {"stopping": Stopping(pooled_z), "lower_above": 1}
        return jconf.two_proportion_coverage(
            "katz", 20, 15, [0.2, 0.9], [0.3, 1], "ratio", **options
        )

    with monkeypatch.context() as patch:
        patch.setattr(stopped, "is_for_an_accelerator", lambda work: False)
        expected = study()
    monkeypatch.setattr(stopped, "add_sums", pytest.fail)
    with on_route("device"):
        found = study()
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-10, atol=1e-14)


def test_a_wide_band_of_counts():
    p = np.linspace(0.01, 0.99, 50)
    study = jconf.exact_coverage("wald", 2500, p, stopping=Stopping(at_least=900))
    still_going = stats.binom.cdf(899, np.arange(2500)[:, None], p)
    np.testing.assert_allclose(study.expected_n[0, 0], still_going.sum(axis=0), rtol=1e-11)
    found = jconf.binomial_interval(900, [2500, 1000], stopping=Stopping(at_least=900))
    assert found.estimate == pytest.approx([899 / 2499, 899 / 999])


def test_looks_beyond_the_cap_are_pointed_out():
    with pytest.warns(UserWarning, match="never applies"):
        jconf.exact_coverage("wald", 10, 0.3, stopping=SIMON)
