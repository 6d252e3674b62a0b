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


def window_of(ratios):
    """Probabilities in long doubles, from the ratio of each to the one before it."""
    chances = np.cumprod(np.r_[1, ratios])
    return chances / chances.sum()


def ranks_by(method, chances, best):
    if method == "blaker":
        return np.minimum(chances.cumsum(), chances[::-1].cumsum()[::-1])
    return chances / best if method == "feldman_cousins" else chances


def assert_is_the_edge(p_value, bound, step, alpha):
    """A step is at most 1e-9 of the bound, and points inwards. It moves less than half a count."""
    assert p_value(bound + step) > alpha
    assert all(p_value(bound - k * step) <= alpha for k in (1, 2, 3, 5))


@pytest.mark.parametrize("alpha", [0.05, 5.7e-7])
@pytest.mark.parametrize("method", ["sterne", "feldman_cousins", "blaker"])
def test_orderings_for_a_huge_proportion(method, alpha):
    x, n, reach = 3e8, 1e9, 200_000
    y = np.arange(x - reach, x + reach // 3).astype(np.longdouble)
    best = 1 / np.sqrt(y * (n - y))  # P(y) at p = y/n, by Stirling's formula, up to a constant

    def p_value(p):
        chances = window_of((n - y[:-1]) / y[1:] * p / (1 - np.longdouble(p)))
        ranks = ranks_by(method, chances, best)
        return chances[ranks <= ranks[reach]].sum()

    bound = jconf.binomial_interval(x, n, method, alpha=alpha).lower
    assert_is_the_edge(p_value, bound, 1e-10, alpha)


@pytest.mark.parametrize("alpha", [0.05, 5.7e-7])
def test_lco_for_a_huge_proportion(alpha):
    """Its window is Sterne's, or one count higher, and never has more counts than it needs."""
    x, n, reach = 3e8, 1e9, 200_000
    y = np.arange(x - reach, x + reach // 3).astype(np.longdouble)
    bound = jconf.binomial_interval(x, n, "lco", alpha=alpha).lower
    steps = np.array([-11, -9, -7, -5, -3, -1, 1]) * 2.5e-10
    first, last = -np.inf, []
    for p in bound + steps:
        chances = window_of((n - y[:-1]) / y[1:] * p / (1 - np.longdouble(p)))
        order = np.argsort(chances.astype(float), kind="stable")
        accepted = y[order[chances[order].cumsum() > alpha]]
        first = max(first, accepted.min())
        last.append(first + len(accepted) - 1)
    assert max(last[:-1]) < x <= last[-1]


@pytest.mark.parametrize("alpha", [0.05, 5.7e-7])
@pytest.mark.parametrize("method", ["feldman_cousins", "blaker"])
def test_orderings_for_a_huge_rate(method, alpha):
    x, reach = 1e9, 400_000
    y = np.arange(x - reach, x + reach).astype(np.longdouble)

    def p_value(mean):
        chances = window_of(mean / y[1:])
        ranks = ranks_by(method, chances, 1 / np.sqrt(y))
        return chances[ranks <= ranks[reach]].sum()

    lower, upper = jconf.rate_interval(x, 1, method, alpha=alpha)
    bound, step = (lower, 0.1) if alpha == 0.05 else (upper, -0.1)
    assert_is_the_edge(p_value, bound, step, alpha)


@pytest.mark.parametrize("alpha", [0.05, 5.7e-7])
def test_baptista_pike_for_a_huge_table(alpha):
    x1, n1, x2, n2, reach = 3e8, 1e9, 2e8, 8e8, 130_000
    y = np.arange(x1 - reach, x1 + reach // 3).astype(np.longdouble)
    others = x1 + x2 - y

    def p_value(psi):
        chances = window_of(psi * ((n1 - y) * others / ((y + 1) * (n2 - others + 1)))[:-1])
        return chances[chances <= chances[reach]].sum()

    found = jconf.two_proportion_interval(x1, n1, x2, n2, "minlike", "odds_ratio", alpha=alpha)
    assert_is_the_edge(p_value, found.lower, 1e-9, alpha)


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


def test_a_function_is_made_exact_like_its_name():
    def by_hand(x, n, alpha):
        reach = stats.norm.isf(alpha / 2) * np.sqrt(x * (n - x) / n**3)
        return x / n - reach, x / n + reach

    exact = jconf.make_exact(by_hand)
    for side in ("two-sided", "upper"):
        found, expected = (
            jconf.binomial_interval(range(13), 12, method, side=side, level=0.9)
            for method in (exact, "wald+exact")
        )
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert exact(3, 12, 0.1) == pytest.approx(
        jconf.binomial_interval(3, 12, "wald+exact", level=0.9)
    )
    assert jconf.exact_coverage(exact, 12, 0.3).interval.item() == "by_hand+exact"
    with pytest.raises(ValueError, match="a name or a function"):
        jconf.make_exact(3)
    with pytest.raises(ValueError, match="for one proportion alone"):
        jconf.rate_interval(3, 12, exact)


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
