"""A user's own model: against sums over every outcome with SciPy's probabilities."""

import functools
import itertools
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jconf
from jconf.exact import study
from jconf.families import (
    BetaBinomial,
    Binomial,
    Categorical,
    Hypergeometric,
    Multinomial,
    NegativeBinomial,
    Poisson,
)

VARIABLES = "coverage", "miss_lower", "miss_upper", "expected_width"


def on_off(theta):
    return Poisson(theta["s"] + theta["b"]), Poisson(2 * theta["b"])


def signal(theta):
    return theta["s"]


def wald_with(xp):
    def wald(on, off, alpha):
        margin = stats.norm.isf(alpha / 2) * xp.sqrt(on + off / 4)
        return on - off / 2 - margin, on - off / 2 + margin

    return wald


def one_by_one(on, off, alpha):
    margin = 1.959963984540054 * float(on + off / 4) ** 0.5
    return on - off / 2 - margin, on - off / 2 + margin


def erratic(on, off, alpha):
    return 6 * np.sin(on * off + on) ** 2 - 1, 3 + 4 * np.cos(on + 3 * off)


def plain_sum(chances, lower, upper, truth):
    above = lower > truth + 1e-12
    below = ~above & (upper < truth - 1e-12)
    terms = ~above & ~below, above, below, np.maximum(upper - lower, 0)
    return [np.sum(chances * term) for term in terms]


def values_of(found):
    return np.stack([found[name].values[0] for name in VARIABLES], axis=-1)


def on_off_sums(method, s, b):
    on, off = np.arange(90.0)[:, None], np.arange(70.0)
    bounds = method(on, off, 0.05)
    chances = [
        stats.poisson.pmf(on, s + b) * stats.poisson.pmf(off, 2 * b)
        for s, b in itertools.product(s, b)
    ]
    return np.array(
        [plain_sum(c, *bounds, t) for c, t in zip(chances, np.repeat(s, len(b)), strict=True)]
    )


@pytest.mark.parametrize("route", ["host", "device"])
@pytest.mark.parametrize("method", [wald_with(np), wald_with(jnp), one_by_one, erratic])
def test_a_signal_over_a_measured_background(method, route, on_route):
    s, b = np.array([-0.0, 0.3, 1, 2.5, 9]), np.array([0, 0.2, 1, 7])
    with on_route(route):
        found = jconf.model_coverage(method, on_off, {"s": s, "b": b}, signal, width=True)
    assert found.coverage.dims == ("interval", "s", "b")
    expected = on_off_sums(erratic if method is erratic else wald_with(np), s, b)
    np.testing.assert_allclose(values_of(found).reshape(-1, 4), expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("exp", [np.exp, jnp.exp])
def test_a_large_grid_is_mapped_by_jax_where_it_can_be(exp, monkeypatch):
    def model(theta):
        return on_off({"s": theta["s"], "b": exp(theta["log_b"])})

    s, log_b = np.linspace(0, 9, 40), np.linspace(-2, 1.5, 30)
    monkeypatch.setattr(study, "_BLOCK_CELLS", 500)
    with ThreadPoolExecutor(2) as pool:
        found = jconf.model_coverage(
            wald_with(np), model, {"s": s, "log_b": log_b}, "s", width=True, executor=pool
        )
    expected = on_off_sums(wald_with(np), s[::13], np.exp(log_b[::7]))
    np.testing.assert_allclose(values_of(found)[::13, ::7].reshape(-1, 4), expected, 1e-9, 1e-11)


FAMILIES = [
    (lambda t: Binomial(30, t), lambda t: stats.binom(30, t)),
    (lambda t: Poisson(40 * t), lambda t: stats.poisson(40 * t)),
    (
        lambda t: Hypergeometric(50, round(50 * t), 20),
        lambda t: stats.hypergeom(50, round(50 * t), 20),
    ),
    (lambda t: NegativeBinomial(2.5, 1 - 0.9 * t), lambda t: stats.nbinom(2.5, 1 - 0.9 * t)),
    (lambda t: BetaBinomial(25, 0.3 + 9 * t, 0.4), lambda t: stats.betabinom(25, 0.3 + 9 * t, 0.4)),
    (lambda t: BetaBinomial(900, 4e4, 1e4 + t), lambda t: stats.betabinom(900, 4e4, 1e4 + t)),
    (
        lambda t: Categorical([1 - t, 0, t]),
        lambda t: stats.rv_discrete(values=([0, 2], [1 - t, t])),
    ),
    (lambda t: stats.skellam(1 + 9 * t, 3), lambda t: stats.skellam(1 + 9 * t, 3)),
    (lambda t: stats.geom(1 - 0.9 * t), lambda t: stats.geom(1 - 0.9 * t)),
]


def around(x, alpha):
    return (x - 2) / (x + 8.5), (x + 3) / (x + 8.5)


@pytest.mark.parametrize(("model", "law"), FAMILIES)
def test_each_family(model, law):
    theta, x = [0, 0.04, 0.2, 0.3, 0.5, 0.62, 0.8, 0.9, 1], np.arange(-60.0, 1000)
    found = jconf.model_coverage(around, model, theta, width=True)
    expected = [plain_sum(law(t).pmf(x), *around(x, 0), t) for t in theta]
    np.testing.assert_allclose(values_of(found), expected, rtol=1e-9, atol=1e-10)
    with jax.enable_x64(True):
        kernel = jax.jit(
            lambda: [jconf.model_kernel(around, model(t), t, largest=999) for t in theta[:4:3]]
        )
        np.testing.assert_allclose(kernel(), expected[:4:3], rtol=1e-9, atol=1e-10)


def goodman(counts, alpha):
    return jconf.binomial.wilson(counts, counts.sum(), alpha / 3)


def goodman_on_the_host(counts, alpha):
    return jconf.binomial_interval(counts, counts.sum(axis=-1, keepdims=True), alpha=alpha / 3)


def goodman_by_name(counts, alpha):
    ends = (jconf.binomial_interval(x, 30, alpha=alpha / 3) for x in counts)
    return [dict(zip("abc", end, strict=True)) for end in zip(*ends, strict=True)]


@pytest.mark.parametrize("method", [goodman, goodman_on_the_host, goodman_by_name])
def test_shares_and_their_joint_coverage(method):
    """The figures are sums over all 496 outcomes, with SciPy's multinomial."""
    theta = [{"a": 0.2, "b": 0.3, "c": 0.5}] if method is goodman_by_name else [[0.2, 0.3, 0.5]]
    found = jconf.model_coverage(
        method, lambda p: Multinomial(30, [*p.values()] if isinstance(p, dict) else p), theta
    )
    assert found.coverage.dims == ("interval", "theta", "parameter")
    assert found.joint_coverage.dims == ("interval", "theta")
    np.testing.assert_allclose(
        found.coverage[0, 0], [0.98926894, 0.99151648, 0.98387520], atol=1e-8
    )
    assert found.joint_coverage.item() == pytest.approx(0.96839192, abs=1e-8)


def test_a_multinomial_with_listed_sizes_and_empty_categories():
    def model(theta):
        return Multinomial(theta["n"], [theta["p"] / 2, 1 - theta["p"], 0, theta["p"] / 2])

    def method(x, alpha):
        return (x[0] + x[3] - 1) / x.sum(), (x[0] + 2 * x[3] + 1) / x.sum()

    theta = {"n": [3, 12], "p": [0, 0.3, 1]}
    found = jconf.model_coverage(method, model, theta, lambda t: t["p"], width=True)
    for (i, n), (j, p) in itertools.product(*map(enumerate, theta.values())):
        x = np.array([(a, b, 0, n - a - b) for a in range(n + 1) for b in range(n + 1 - a)])
        chances = stats.multinomial.pmf(x, n, model({"n": n, "p": p}).p)
        expected = plain_sum(chances, *np.array([method(row, 0) for row in x]).T, p)
        np.testing.assert_allclose(values_of(found)[i, j], expected, rtol=1e-10, atol=1e-12)
        with jax.enable_x64(True):
            at = jax.jit(
                lambda n, p: jconf.model_kernel(method, model({"n": n, "p": p}), p, largest=12)
            )
            if n == 3:
                np.testing.assert_allclose(at(n, p * 1.0), expected, rtol=1e-10, atol=1e-12)


def test_an_array_of_parameters_is_so_many_counts():
    def method(x, alpha):
        estimate = x[0] / 6 - x[1] / 5 + x[2] / 9
        return estimate - 0.4, estimate + 0.3

    found = jconf.model_coverage(
        method, lambda p: Binomial([6, 5, 9], [p, 0.4, 1 - p]), [0.1, 0.7], 0.6, width=True
    )
    x = np.indices((7, 6, 10)).reshape(3, -1)
    for place, p in enumerate([0.1, 0.7]):
        chances = stats.binom.pmf(x.T, [6, 5, 9], [p, 0.4, 1 - p]).prod(axis=1)
        np.testing.assert_allclose(values_of(found)[place], plain_sum(chances, *method(x, 0), 0.6))


@pytest.mark.parametrize("confidence", [{"side": "upper"}, {"alpha": 1e-12, "side": "lower"}, {}])
def test_one_binomial_is_exact_coverage(confidence):
    p = np.linspace(0, 1, 41)
    method = functools.partial(jconf.binomial.wilson, n=400)
    found = jconf.model_coverage(method, lambda p: Binomial(400, p), p, **confidence)
    expected = jconf.exact_coverage("wilson", 400, p, **confidence)
    for name in VARIABLES[:3]:
        np.testing.assert_allclose(found[name], expected[name][:, 0], 1e-8, 1e-9 * found.alpha)


def test_means_that_lie_far_apart():
    means = [0.5, 3, 1e4, 1e7]
    found = jconf.model_coverage(lambda x, a: (x - 2 * x**0.5, x + 2 * x**0.5), Poisson, means)
    expected = jconf.rate_coverage(lambda x, a: (x - 2 * x**0.5, x + 2 * x**0.5), means)
    np.testing.assert_allclose(found.coverage, expected.coverage, atol=1e-11)


def test_a_dictionary_of_single_numbers_has_no_dimension():
    found = jconf.model_coverage(wald_with(np), on_off, {"s": 1, "b": 1}, signal)
    assert found.coverage.dims == ("interval",)
    assert found.coverage.item() == pytest.approx(on_off_sums(wald_with(np), [1], [1])[0, 0])


def test_nan_for_an_outcome_that_cannot_occur_is_no_fault():
    def method(x, alpha):
        return np.where(x == 9, np.nan, x / 5 - 0.2), x / 5 + 0.2

    found = jconf.model_coverage(method, lambda t: Categorical([1 - t, t, *[0] * 8]), [0.1, 0.3])
    np.testing.assert_allclose(found.coverage[0], [1, 0.3])


def test_the_kernel_has_the_gradient_of_its_sum():
    def coverage(b):
        blocks = on_off({"s": 2.0, "b": b})
        return jconf.model_kernel(jax_wald, blocks, 2.0, largest=[50, 40]).coverage

    def jax_wald(on, off, alpha):
        return wald_with(jnp)(on, off, 0.05)

    at = [on_off_sums(wald_with(np), [2], [b])[0, 0] for b in (0, 1e-7, 1.5 - 1e-5, 1.5 + 1e-5)]
    with jax.enable_x64(True):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(coverage)))(
            jnp.array([0, 1.5, 30, -1])
        )
    slopes, single = np.asarray(slopes)[:2], jax.jit(coverage)(1.5)
    assert np.isnan(values).tolist() == [False, False, True, True]
    np.testing.assert_allclose(slopes, [(at[1] - at[0]) / 1e-7, (at[3] - at[2]) / 2e-5], rtol=1e-5)
    assert single.dtype == np.float32
    assert single == pytest.approx(at[2], abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((around, lambda p: Binomial(9, p), [0.5, 1.2]), r"p of Binomial must .* 1.2 at theta=1.2"),
        ((around, lambda p: Binomial(9.5, p), 0.5), "n of Binomial must be a whole number"),
        ((around, lambda m: Poisson(m - 1), [2, 0.5]), "mean of Poisson must .* at theta=0.5"),
        ((around, lambda m: Poisson(np.nan), 1), "mean of Poisson"),
        ((around, lambda p: Categorical([p, 0.4]), 0.5), r"add up to 1, got \[0.5, 0.4\]"),
        ((around, lambda p: Multinomial(5, [p, 0.4]), 0.5), "add up to 1"),
        ((around, lambda p: Multinomial(5, p), 0.5), "chance of each category"),
        ((around, lambda p: Hypergeometric(10, 11, 3), 0.5), "not exceed the population"),
        ((around, lambda p: stats.zipf(1.5), 0.5), "too heavy .* procedure_coverage"),
        ((around, lambda p: stats.binom(5, 2), 0.5), "impossible"),
        ((around, lambda p: stats.norm(p), 0.5), "must return a block"),
        ((around, lambda p: p["a"], 0.5), r"failed when called as model\(theta\)"),
        ((around, lambda p: Poisson(1) if p else Binomial(1, p), [0, 1]), "same families"),
        ((around, lambda p: Poisson([p] * 9), 50), "too many .* procedure_coverage"),
        ((around, lambda p: Multinomial(500, [0.125] * 8), 0.5), "too many .* procedure_coverage"),
        ((around, lambda p: Multinomial(60, [p / 7] * 7 + [1 - p]), [0, 0.9, 0]), "too many"),
        ((around, Poisson, 1, lambda t: np.nan), "NaN at theta=1"),
        ((lambda x, alpha: (np.log(x - 2), x), Poisson, 1), "NaN bounds at x=0"),
        ((lambda x, y, alpha: (x, y), Poisson, 1), r"f\(x, alpha\)"),
        ((jconf.binomial.wilson, lambda p: Binomial(9, p), 0.5), "another design"),
        ((jconf.rate.garwood, on_off, {"s": 1, "b": 1}, "s"), "another design"),
        ((jconf.rate.garwood, lambda p: Binomial(9, p), 0.5), "another design"),
        ((around, lambda t: (Poisson(t), Poisson(t)), [1, 1e8, 2]), "too many"),
        ((around, lambda p: stats.poisson, 0.5), "frozen"),
        ((around, lambda p: Poisson([]), 0.5), "no counts"),
        ((around, Poisson, {"mean": 1}), "must be numbers"),
        ((lambda x, alpha: ({"a": x}, {"a": x}), Poisson, 1), "but the truth is not"),
        ((wald_with(np), on_off, {"s": 1, "b": 1}, "z"), "parameter in truth"),
        ((wald_with(np), on_off, {"s": [1, 2], "b": 1}), "the truth has 2 parts"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        jconf.model_coverage(*arguments)


MODEL_FILE = """
from jconf.families import Multinomial, Poisson

def on_off(theta):
    return Poisson(theta["s"] + theta["b"]), Poisson(2 * theta["b"])

def wald(on, off, alpha):
    margin = 1.959963984540054 * (on + off / 4) ** 0.5
    return on - off / 2 - margin, on - off / 2 + margin

def both(on, off, alpha):
    lower, upper = wald(on, off, alpha)
    return {"s": lower, "b": off / 2 - 1}, {"s": upper, "b": off / 2 + 1}
"""


def test_on_the_command_line(cli, tmp_path):
    (file := tmp_path / "m.py").write_text(MODEL_FILE)
    flags = "--model", f"{file}:on_off", "-m", f"{file}:wald", "--theta", "s=0:4", "--theta", "b=1"
    outcome = cli(
        "coverage", *flags, "--truth", "s", "--format", "json", "--plot", tmp_path / "p.png"
    )
    expected = on_off_sums(wald_with(np), np.arange(5), [1])[:, 0]
    np.testing.assert_allclose([row["coverage"] for row in outcome.records()], expected)
    assert (tmp_path / "p.png").stat().st_size > 10_000
    assert "has no place beside --model" in cli("coverage", *flags, "--n", "5").err


def test_a_sweep_resumes(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("jconf.sweep.grid_chunks._CHUNK_CELLS", 8)
    (tmp_path / "m.py").write_text(MODEL_FILE)
    (file := tmp_path / "study.toml").write_text(
        'model = "m.py:on_off"\nmethods = {both = "m.py:both"}\ntheta = {s = "0:4", b = [1, 2, 3]}'
    )
    command = "sweep", file, "--output", tmp_path / "out"
    assert cli(*command).status == 0
    next((tmp_path / "out" / "joint_coverage").glob("0.*")).unlink()
    assert "Resuming" in cli(*command).err
    names = {}
    exec(MODEL_FILE, names)
    expected = jconf.model_coverage(names["both"], on_off, {"s": np.arange(5), "b": [1, 2, 3]})
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out", engine="zarr"), expected)
    signals = on_off_sums(wald_with(np), np.arange(5), [1, 2, 3])[:, 0]
    np.testing.assert_allclose(expected.coverage.sel(parameter="s").values.ravel(), signals)
    assert (expected.joint_coverage < expected.coverage.min("parameter")).all()


def test_a_truth_with_several_parts_prints_its_rows(cli, tmp_path):
    (file := tmp_path / "m.py").write_text(MODEL_FILE)
    flags = "--model", f"{file}:on_off", "-m", f"{file}:both", "--theta", "s=0:4", "--theta", "b=1"
    rows = cli("coverage", *flags, "--format", "json").records()
    signals = [row for row in rows if row["parameter"] == "s"]
    expected = on_off_sums(wald_with(np), np.arange(5), [1])[:, 0]
    np.testing.assert_allclose([row["coverage"] for row in signals], expected)
    assert all(row["joint_coverage"] <= row["coverage"] for row in rows)


def chance_of(holds, first, second):
    x, y = np.arange(1001)[:, None], np.arange(1001)
    return (first.pmf(x) * second.pmf(y))[holds(x, y)].sum()


def two_shares(theta):
    return Binomial(10, theta["a"]), Binomial(10, theta["b"])


def within_a_tenth(x, y, alpha):
    return x / 10 - y / 10 - 0.1, x / 10 - y / 10 + 0.1


def gap(theta):
    return theta["a"] - theta["b"]


def test_a_large_number_may_stand_for_no_bound():
    expected = chance_of(lambda x, y: x - y <= 3, stats.binom(10, 0.52), stats.binom(10, 0.3))
    found = jconf.two_proportion_coverage(
        lambda x, n, y, m, alpha: (x / n - y / m - 0.15, 1e20), 10, 10, 0.52, 0.3
    )
    assert found.coverage.item() == pytest.approx(expected, abs=1e-12)
    grid = {"a": [0.52, 0.3], "b": 0.3}
    found = jconf.model_coverage(lambda x, y, _: ((x - y - 1.5) / 10, 1e20), two_shares, grid, gap)
    assert found.coverage[0, 0] == pytest.approx(expected, abs=1e-12)


def test_a_tie_at_zero_does_not_depend_on_the_other_cells():
    found = jconf.model_coverage(
        within_a_tenth, two_shares, {"a": 0.5, "b": 0.3}, gap, lower_above=0
    )
    expected = chance_of(lambda x, y: x - y > 1, stats.binom(10, 0.5), stats.binom(10, 0.3))
    assert found.power.item() == pytest.approx(expected, abs=1e-12)
    found = jconf.model_coverage(within_a_tenth, two_shares, {"a": 0.1 * 3, "b": 0.3}, gap)
    expected = chance_of(lambda x, y: abs(x - y) <= 1, *[stats.binom(10, 0.3)] * 2)
    assert found.coverage.item() == pytest.approx(expected, abs=1e-12)


def test_a_tie_at_zero_does_not_depend_on_the_units():
    found = jconf.model_coverage(
        lambda *given: [1e7 * end for end in within_a_tenth(*given)],
        *(two_shares, {"a": 0.3, "b": [0.3, 0.3 + 1e-12]}, lambda theta: 1e7 * gap(theta)),
    )
    expected = chance_of(lambda x, y: abs(x - y) <= 1, *[stats.binom(10, 0.3)] * 2)
    assert found.coverage[0, 0] == pytest.approx(expected, abs=1e-12)


def test_a_small_difference_of_large_terms_ties():
    def within_a_hundredth(x, n, y, m, alpha):
        return x / n - y / m - 0.01, x / n - y / m + 0.01

    found = jconf.two_proportion_coverage(within_a_hundredth, 1000, 1000, 0.813, 0.812)
    laws = stats.binom(1000, 0.813), stats.binom(1000, 0.812)
    expected = chance_of(lambda x, y: abs(x - y - 1) <= 10, *laws)
    assert found.coverage.item() == pytest.approx(expected, abs=1e-11)


def test_a_truth_may_be_defined_only_on_the_grid():
    found = jconf.model_coverage(
        lambda x, _: (x, x + 1), Poisson, [1, 2], {1: 0.5, 2: 1.5}.__getitem__
    )
    np.testing.assert_allclose(found.coverage[0], stats.poisson.pmf([0, 1], [1, 2]), atol=1e-12)


def test_a_tiny_truth_is_not_taken_for_zero():
    found = jconf.model_coverage(
        lambda x, _: (1e-20 * x, 1.0), lambda t: Poisson(2 + t), [0, 2.5e-20], lambda t: t
    )
    np.testing.assert_allclose(found.coverage[0], stats.poisson.cdf([0, 2], 2), atol=1e-12)


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (lambda t: Hypergeometric(100, 100 * t, 10), stats.hypergeom(100, 7, 10)),
        (lambda t: Binomial(10, 1 - 0.8 - 0.2), stats.binom(10, 0)),
    ],
)
def test_rounding_in_a_parameter_is_forgiven(model, law):
    found = jconf.model_coverage(lambda x, _: (x / 10, 1.0), model, 0.07)
    assert found.coverage.item() == pytest.approx(law.pmf(0), abs=1e-12)


def test_the_kernel_keeps_a_plain_size_under_jit():
    def coverage(p):
        return jconf.model_kernel(lambda x, _: (x / 10 - 0.15, x / 10 + 0.15), Binomial(10, p), p)[
            0
        ]

    assert jax.jit(coverage)(0.3) == pytest.approx(stats.binom.pmf([2, 3, 4], 10, 0.3).sum(), 1e-5)


def test_an_option_that_is_written_below_theta_is_pointed_out(cli, tmp_path):
    (tmp_path / "m.py").write_text(MODEL_FILE)
    (file := tmp_path / "study.toml").write_text(
        'model = "m.py:on_off"\nmethods = "m.py:wald"\ntruth = "s"\n'
        "[theta]\ns = [1, 2]\nb = 1\nlevel = 0.9"
    )
    assert "move it above [theta]" in " ".join(
        cli("sweep", file, "-o", tmp_path / "out").err.split()
    )
