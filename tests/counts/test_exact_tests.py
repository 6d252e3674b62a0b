"""Methods that invert an exact test, against that test carried out by brute force."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, special, stats

import jconf

TIE = 1e-12


@pytest.fixture(autouse=True)
def without_compiling(on_route):
    with on_route("host"):
        yield


def assert_first_accepted(p_value, bound, outside, alpha, what, tolerance=1e-9, points=150):
    """Everything from `outside` up to the bound is rejected, and just inside it is accepted."""
    margin = tolerance * max(abs(bound), 1e-3 * (tolerance > 1e-9)) * np.sign(bound - outside)
    rejected = bound - margin - (bound - outside) * np.linspace(0, 1, points, endpoint=False) ** 2
    assert (p_value(rejected) <= alpha * (1 + 1e-9)).all(), what
    assert p_value(np.array([bound + margin]))[0] >= alpha, what


def ranked(chances, ranks, x):
    return (chances * (ranks <= ranks[x] + TIE * abs(ranks[x]))).sum(axis=0)


@pytest.mark.parametrize("method", ["sterne", "feldman_cousins"])
@pytest.mark.parametrize("alpha", [0.5, 0.1, 0.05, 5.7e-7])
def test_orderings_for_a_proportion(method, alpha):
    for n in (1, 2, 9, 21, 60):
        y = np.arange(n + 1)[:, None]
        best = stats.binom.logpmf(y, n, y / n) if method == "feldman_cousins" else 0
        for x, bound in enumerate(
            jconf.binomial_interval(y[1:, 0], n, method, alpha=alpha).lower, 1
        ):

            def p_value(p, x=x, n=n, y=y, best=best):
                logs = special.xlogy(y, p) + special.xlog1py(n - y, -p) + np.log(special.comb(n, y))
                return ranked(np.exp(logs), logs - best, x)

            assert_first_accepted(p_value, bound, 0, alpha, (x, n))


@pytest.mark.parametrize("alpha", [0.05, 5.7e-7])
def test_orderings_for_huge_counts(alpha):
    """Two tails from SciPy, where the rival count is found by ranking a window in long doubles."""
    x, n = 3e8, 1e9
    bound = jconf.binomial_interval(x, n, "sterne", alpha=alpha).lower
    y = np.arange(x, x - 200_000, -1).astype(np.longdouble)

    def p_value(p):
        logs = np.cumsum(np.log(y * (1 - np.longdouble(p)) / ((n - y + 1) * p)))
        return stats.binom.sf(x - 1, n, p) + stats.binom.cdf(x - 1 - np.argmax(logs <= 0), n, p)

    assert p_value(bound * (1 - 1e-9)) <= alpha <= p_value(bound * (1 + 1e-9))
    for method in ("lco", "feldman_cousins", "blaker"):
        assert jconf.binomial_interval(x, n, method, alpha=alpha).lower == pytest.approx(
            bound, abs=3 / n
        )
    for method in ("blaker", "feldman_cousins"):
        assert jconf.rate_interval(1e9, 1, method, alpha=alpha) == pytest.approx(
            jconf.rate_interval(1e9, 1, "mid_p", alpha=alpha), abs=1.5
        )


def poisson_p_value(method, x, background, signal):
    y, mean = np.arange(300)[:, None], signal + background
    logs = stats.poisson.logpmf(y, mean)
    if method == "blaker":
        chances = np.exp(logs)
        return ranked(
            chances, np.minimum(chances.cumsum(axis=0), chances[::-1].cumsum(axis=0)[::-1]), x
        )
    return ranked(np.exp(logs), logs - stats.poisson.logpmf(y, np.maximum(y, background)), x)


@pytest.mark.parametrize(
    ("method", "background"),
    [("blaker", 0), *(("feldman_cousins_raw", b) for b in (0, 0.5, 3, 20))],
)
@pytest.mark.parametrize("alpha", [0.3, 0.05, 5.7e-7])
def test_orderings_for_a_rate(method, background, alpha):
    counts = [0, 1, 2, 3, 6, 11, 40]
    for x, lower, upper in zip(
        counts, *jconf.rate_interval(counts, 1, method, background, alpha=alpha), strict=True
    ):

        def p_value(signal, x=x):
            return poisson_p_value(method, x, background, signal)

        assert_first_accepted(p_value, upper, upper + 15, alpha, x, points=60)
        if lower:
            assert_first_accepted(p_value, lower, 0, alpha, x, points=60)
        else:
            assert p_value(np.array([1e-12]))[0] > alpha


@pytest.mark.parametrize("alpha", [0.5, 0.1, 5.7e-7])
@pytest.mark.parametrize("x", [0, 1, 5, 30])
@pytest.mark.filterwarnings("ignore:the count is so far below")
def test_feldman_cousins_takes_the_largest_raw_bound_of_greater_backgrounds(x, alpha):
    backgrounds = np.arange(0, 45, 0.01)
    raw = jconf.rate_interval(x, 1, "feldman_cousins_raw", backgrounds, alpha=alpha)
    found = jconf.rate_interval(x, 1, "feldman_cousins", backgrounds[:3500:50], alpha=alpha)
    on_the_grid = np.maximum.accumulate(raw.upper[::-1])[::-1][:3500:50]
    assert (found.upper >= on_the_grid * (1 - 1e-12)).all()
    assert (found.upper <= on_the_grid + 0.01).all(), (
        "between its peaks the raw bound has slope -1 or more"
    )
    np.testing.assert_allclose(found.lower, raw.lower[:3500:50], rtol=1e-12)


@pytest.mark.parametrize(("method", "weight"), [("baptista_pike", 0), ("baptista_pike_mid_p", 0.5)])
@pytest.mark.parametrize("alpha", [0.3, 0.01, 5.7e-7])
def test_baptista_pike(method, weight, alpha):
    n1, n2 = 13, 17
    tables = [(x1, x2) for x1 in (1, 2, 5, 9, 12, 13) for x2 in (0, 1, 4, 8, 16)]
    x1s, x2s = np.transpose(tables)
    lower = jconf.two_proportion_interval(x1s, n1, x2s, n2, method, "odds_ratio", alpha=alpha).lower
    for (x1, x2), bound in zip(tables, lower, strict=True):
        y = np.arange(n1 + 1)[:, None]
        ways = special.comb(n1, y) * special.comb(n2, x1 + x2 - y)

        def p_value(psi, x1=x1, y=y, ways=ways):
            chances = ways * psi**y / (ways * psi**y).sum(axis=0)
            return ranked(chances, chances, x1) - weight * chances[x1]

        assert_first_accepted(p_value, bound, 0, alpha, (x1, x2))
    if weight and alpha == 0.01:  # the accepted set has a gap from 3.765 to 4.835
        assert lower[tables.index((13, 4))] == pytest.approx(3.667, abs=5e-4)


def schilling_and_doi(n, alpha, p):
    """The first and the last accepted count at many increasing p, as the paper builds them."""
    chances = stats.binom.pmf(np.arange(n + 1), n, p[:, None])
    order = np.argsort(-chances, axis=1)
    sizes = (np.sort(chances).cumsum(axis=1) > alpha).sum(axis=1)
    first = np.where(np.arange(n + 1) < sizes[:, None], order, n).min(axis=1)
    first = np.maximum.accumulate(first)
    return first, first + sizes - 1


@pytest.mark.parametrize("alpha", [0.4, 0.1, 0.05, 0.01, 5.7e-7])
@pytest.mark.parametrize("n", [1, 2, 5, 20, 21, 47])
def test_lco(n, alpha):
    lower, upper = jconf.binomial_interval(range(n + 1), n, "lco", alpha=alpha)
    ends = np.r_[lower, upper]
    p = np.unique(np.r_[np.linspace(0, 0.5, 2001), ends * (1 - 1e-9), ends * (1 + 1e-9)])
    p = p[(p > 0) & (p < 0.5)]
    first, last = schilling_and_doi(n, alpha, p)
    is_clear = abs(p[:, None] / np.maximum(ends, 1e-300) - 1).min(axis=1) > 1e-10
    np.testing.assert_array_equal(np.searchsorted(upper, p)[is_clear], first[is_clear])
    np.testing.assert_array_equal(np.searchsorted(lower, p)[is_clear] - 1, last[is_clear])


@pytest.mark.parametrize(
    ("method", "alpha"),
    [("wald", 0.05), ("wilson+kt", 0.3), ("logit", 0.001), ("cloglog", 0.05), ("terrell", 5.7e-7)],
)
@pytest.mark.parametrize("n", [1, 6, 25])
def test_made_exact(method, alpha, n):
    y = np.arange(n + 1)
    before = np.array(jconf.binomial_interval(y, n, method, alpha=alpha))[..., None]
    for x, bounds in enumerate(
        np.transpose(jconf.binomial_interval(y, n, f"{method}+exact", alpha=alpha))
    ):

        def p_value(p, x=x):
            depths = np.minimum(p - before[0].astype(np.longdouble), before[1] - p)
            return (stats.binom.pmf(y[:, None], n, p) * (depths <= depths[x])).sum(axis=0)

        for bound, end in zip(bounds, (0, 1), strict=True):
            if bound == end:
                assert p_value(np.array([abs(end - 1e-15)]))[0] > alpha
            elif abs(bound - end) > 1e-6:
                assert_first_accepted(p_value, bound, end, alpha, x, points=40)


def test_one_sided_exactness_gives_clopper_pearson_and_passes_only_shorten():
    for side in ("lower", "upper"):
        found, expected = (
            jconf.binomial_interval([0, 1, 700, 3000], 3000, method, side=side)
            for method in ("wilson+exact", "clopper_pearson")
        )
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    once, twice = (jconf.binomial_interval(range(17), 16, "wald" + "+exact" * k) for k in (1, 2))
    assert (twice.lower >= once.lower - 1e-12).all()
    assert np.diff(twice, axis=0).sum() < np.diff(once, axis=0).sum()


@pytest.mark.parametrize("alpha", [0.5, 0.2, 0.05, 5.7e-7])
@pytest.mark.parametrize(("n", "population"), [(1, 10), (3, 5), (20, 100), (25, 25), (40, 41)])
def test_a_finite_population_in_exact_arithmetic(n, population, alpha):
    def ways(x, marked):
        return math.comb(marked, x) * math.comb(population - marked, n - x)

    least = Fraction(str(alpha)) / 2 * math.comb(population, n)
    found = jconf.binomial_interval(range(n + 1), n, "exact", population, alpha=alpha)
    for x, bounds in enumerate(zip(*found, strict=True)):
        tails = range(x + 1), range(x, n + 1)
        kept = [
            m
            for m in range(population + 1)
            if all(sum(ways(y, m) for y in t) > least for t in tails)
        ]
        assert bounds == (kept[0] / population, kept[-1] / population)


def test_a_huge_finite_population():
    marked = round(jconf.binomial_interval(3000, 10**5, "exact", 10**9).lower * 10**9)
    assert (
        stats.hypergeom.sf(2999, 10**9, marked - 1, 10**5)
        <= 0.025
        < stats.hypergeom.sf(2999, 10**9, marked + 1, 10**5)
    )


def scores(delta, n1, n2):
    """Of every table, with the restricted maximum found by bisection."""
    x1, x2 = np.arange(n1 + 1.0)[:, None], np.arange(n2 + 1.0)
    low, high = (np.full((n1 + 1, n2 + 1), end) for end in (max(0.0, -delta), min(1.0, 1 - delta)))
    with np.errstate(all="ignore"):
        for _ in range(50):
            p2 = (low + high) / 2
            p1 = p2 + delta
            rises = (x1 - n1 * p1) / (p1 * (1 - p1)) + (x2 - n2 * p2) / (p2 * (1 - p2)) > 0
            low, high = np.where(rises, p2, low), np.where(rises, high, p2)
    return (x1 / n1 - x2 / n2 - delta) / np.sqrt(p1 * (1 - p1) / n1 + p2 * (1 - p2) / n2)


def unconditional_p_value(method, x1, n1, x2, n2, delta):
    y1, y2 = np.arange(n1 + 1), np.arange(n2 + 1)
    statistic = y1[:, None] * n2 - y2 * n1 if method == "santner_snell" else scores(delta, n1, n2)
    statistic = abs(statistic) if method == "agresti_min" else statistic
    extreme = statistic >= statistic[x1, x2] - 1e-11

    def chance(p2):
        first, second = (
            special.comb(n, y) * p[:, None] ** y * (1 - p[:, None]) ** (n - y)
            for y, n, p in (
                (y1, n1, np.clip(np.atleast_1d(p2) + delta, 0, 1)),
                (y2, n2, np.atleast_1d(p2)),
            )
        )
        return ((first @ extreme) * second).sum(axis=1)

    grid = np.linspace(max(0, -delta), min(1, 1 - delta), 400)
    best = chance(grid).argmax()
    around = grid[max(best - 1, 0)], grid[min(best + 1, 399)]
    peak = optimize.minimize_scalar(lambda p: -chance(p)[0], bounds=around, options={"xatol": 1e-9})
    return max(-peak.fun, chance(grid[best])[0])


@pytest.mark.parametrize("method", ["chan_zhang", "agresti_min", "santner_snell"])
@pytest.mark.parametrize(("n1", "n2", "alpha"), [(10, 10, 0.05), (7, 12, 0.2), (15, 9, 5.7e-7)])
def test_unconditional_tests(method, n1, n2, alpha):
    tables = list(itertools.product((0, 4, n1), (0, 3)))
    x1s, x2s = np.transpose(tables)
    lower = jconf.two_proportion_interval(x1s, n1, x2s, n2, method, alpha=alpha).lower
    for (x1, x2), bound in zip(tables, lower, strict=True):

        def p_value(deltas, table=(x1, n1, x2, n2)):
            return np.array([unconditional_p_value(method, *table, delta) for delta in deltas])

        level = alpha if method == "agresti_min" else alpha / 2
        outside = max(bound - 0.2, (bound - 1) / 2)
        assert_first_accepted(
            p_value, bound, outside, level, (x1, x2), 1e-9 / max(abs(bound), 1e-3), 8
        )


@pytest.mark.parametrize(
    "method", ["sterne", "feldman_cousins", "lco", "wald+exact", "cloglog+exact"]
)
@pytest.mark.parametrize("alpha", [0.3, 0.05, 5.7e-7])
def test_exact_methods_never_fall_below_the_level(method, alpha):
    summary = jconf.coverage_summary(method, [1, 2, 7, 21, 40], alpha=alpha)
    assert (1 - summary.min_coverage <= alpha * (1 + 1e-8) + 2e-14).all()


@pytest.mark.parametrize("alpha", [0.3, 0.05, 5.7e-7])
def test_exact_methods_for_a_rate_never_fall_below_the_level(alpha):
    for methods, background in (
        (["garwood", "blaker", "fc"], 0),
        (["feldman_cousins_raw", "cls"], 4.2),
    ):
        summary = jconf.rate_summary(methods, (0, 40), background, alpha=alpha)
        assert (1 - summary.min_coverage <= alpha * (1 + 1e-8)).all()
