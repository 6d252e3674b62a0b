"""The methods as they are defined, in mpmath, with none of jconf's algebra."""

import mpmath as mp

from tests.binomial.definitions import HALF, beta_cdf, divergence, normal_quantile, wilson

DIGITS = 60


def bisect(function, low, high):
    """Where an increasing function crosses zero."""
    for _ in range(150):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return (low + high) / 2


def z_of(alpha):
    return -normal_quantile(mp.mpf(alpha) / 2)


def assert_crosses(function, bound, what):
    """An increasing function is zero within 1e-9 of the bound, relative to its size."""
    bound = mp.mpf(bound)
    margin = 1e-9 * abs(bound)
    assert function(bound - margin) <= 0 <= function(bound + margin), (what, float(bound))


def restricted(contrast, theta, x1, n1, x2, n2):
    """The root of the textbook's equation for p2, at 60 digits."""
    total, m = n1 + n2, x1 + x2
    if contrast == "difference":
        a, b = (total + n2) * theta - total - m, (n2 * theta - total - 2 * x2) * theta + m
        a, b, c = a / total, b / total, x2 * theta * (1 - theta) / total
        q, r = (a * a - 3 * b) / 9, (2 * a**3 - 9 * a * b + 27 * c) / 54
        angle = mp.acos(max(-1, min(1, r / q**1.5)))
        p2 = -2 * mp.sqrt(q) * mp.cos((angle - 2 * mp.pi) / 3) - a / 3
        return p2 + theta, p2
    if contrast == "ratio":
        b = theta * (n1 + x2) + x1 + n2
        p2 = 2 * m / (b + mp.sqrt(b * b - 4 * total * theta * m))
        return theta * p2, p2
    b = n1 * theta + n2 - m * (theta - 1)
    p2 = 2 * m / (b + mp.sqrt(b * b + 4 * n2 * (theta - 1) * m))
    return theta * p2 / (1 + (theta - 1) * p2), p2


def score_parts(contrast, theta, x1, n1, x2, n2):
    """S, V, V′, μ3 and the bias."""
    p1, p2 = restricted(contrast, theta, x1, n1, x2, n2)
    v1, v2 = p1 * (1 - p1), p2 * (1 - p2)
    w1, w2 = (
        (1 / v1, 1 / v2) if contrast == "odds_ratio" else (1, theta if contrast == "ratio" else 1)
    )
    variance = w1**2 * v1 / n1 + w2**2 * v2 / n2
    return (
        w1 * (x1 / n1 - p1) - w2 * (x2 / n2 - p2),
        variance,
        variance * (n1 + n2) / (n1 + n2 - 1),
        w1**3 * v1 * (1 - 2 * p1) / n1**2 - w2**3 * v2 * (1 - 2 * p2) / n2**2,
        (p1 - p2) / (n1 * v1 + n2 * v2) if contrast == "odds_ratio" else 0,
    )


def statistic(method, parts, z):
    excess, variance, unbiased, third, bias = parts
    if method == "scas":
        return (excess - bias - (z**2 - 1) * third / (6 * unbiased)) / mp.sqrt(unbiased)
    return excess / mp.sqrt(unbiased if method == "miettinen_nurminen" else variance)


def two_proportion_statistic(method, contrast, theta, z, x1, n1, x2, n2):
    parts = score_parts(contrast, theta, x1, n1, x2, n2)
    if method != "likelihood_ratio":
        return statistic(method, parts, z)
    p1, p2 = restricted(contrast, theta, x1, n1, x2, n2)
    return mp.sign(parts[0]) * mp.sqrt(2 * mp.re(divergence(x1, n1, p1) + divergence(x2, n2, p2)))


def two_rate_statistic(method, contrast, theta, z, x1, t1, x2, t2):
    if contrast == "difference":
        e = (x1 + x2) / (t1 + t2) - theta
        r2 = (e + mp.sqrt(e * e + 4 * theta * x2 / (t1 + t2))) / 2
        r1, w = r2 + theta, 1
    else:
        r2 = (x1 + x2) / (theta * t1 + t2)
        r1, w = theta * r2, theta
    variance, third = r1 / t1 + w**2 * r2 / t2, r1 / t1**2 - w**3 * r2 / t2**2
    return statistic(method, (x1 / t1 - r1 - w * (x2 / t2 - r2), variance, variance, third, 0), z)


def tango(delta, a, b, c, d):
    n = a + b + c + d
    w = b + c - (2 * n - b + c) * delta
    q = (w + mp.sqrt(w * w + 8 * n * c * delta * (1 - delta))) / (4 * n)
    return (b - c - n * delta) / mp.sqrt(n * (2 * q + delta * (1 - delta)))


def paired_lower(method, z, a, b, c, d):
    if method == "bonett_price":
        return paired_lower("wald", z, a, b + 1, c + 1, d)
    n = a + b + c + d
    if method == "wald":
        return (b - c) / n - z * mp.sqrt(b + c - (b - c) ** 2 / n) / n
    k, margins = a * d - b * c, (a + b) * (c + d) * (a + c) * (b + d)
    phi = (max(k - n / 2, 0) if k > 0 else k) / mp.sqrt(margins) if margins else 0
    e, f = (a + b) / n - wilson(a + b, n, z)[0], wilson(a + c, n, z)[1] - (a + c) / n
    return (b - c) / n - mp.sqrt(e * e + f * f - 2 * phi * e * f)


def mover(contrast, lower1, centre1, centre2, upper2):
    if contrast == "difference":
        return centre1 - centre2 - mp.hypot(centre1 - lower1, upper2 - centre2)
    if contrast == "odds_ratio":
        return mover("ratio", *(p / (1 - p) for p in (lower1, centre1, centre2, upper2)))
    a, product = lower1 * (2 * centre1 - lower1), centre1 * centre2
    return a / (product + mp.sqrt(product**2 - a * upper2 * (2 * centre2 - upper2)))


def two_proportion_lower(method, z, x1, n1, x2, n2):
    added = {
        "agresti_caffo": ("wald", 1, 2),
        "adjusted_log": ("katz", HALF, HALF),
        "gart": ("woolf", HALF, 1),
    }
    if method in added:
        plain, more, trials = added[method]
        return two_proportion_lower(plain, z, x1 + more, n1 + trials, x2 + more, n2 + trials)
    p1, p2 = x1 / n1, x2 / n2
    if method == "wald":
        return p1 - p2 - z * mp.sqrt(p1 * (1 - p1) / n1 + p2 * (1 - p2) / n2)
    if method == "newcombe":
        return mover("difference", wilson(x1, n1, z)[0], p1, p2, wilson(x2, n2, z)[1])
    if method == "katz":
        return x1 * x2 and p1 / p2 * mp.exp(-z * mp.sqrt(1 / x1 - 1 / n1 + 1 / x2 - 1 / n2))
    cells = x1, n1 - x1, x2, n2 - x2
    return all(cells) and x1 * cells[3] / (x2 * cells[1]) * mp.exp(
        -z * mp.sqrt(sum(1 / c for c in cells))
    )


def gamma_cdf(shape, mean):
    if shape < 1000:
        return mp.gammainc(shape, 0, mean, regularized=True) if shape else mp.mpf(1)
    huge = mp.mpf(10) ** 35
    return beta_cdf(shape, huge, mean / (mean + huge))


def poisson_closed_form(method, x, z):
    def about(r):
        return max(r - z / 2, 0) ** 2, (r + z / 2) ** 2

    def cube(k, z):
        return k * (1 - 1 / (9 * k) + z / (3 * mp.sqrt(k))) ** 3 if k else 0

    match method:
        case "wald":
            return x - z * mp.sqrt(x), x + z * mp.sqrt(x)
        case "score":
            return about(mp.sqrt(x + z**2 / 4))
        case "scas":
            return about(mp.sqrt(x + z**2 / 4 - (z**2 - 1) / 6))
        case "sqrt":
            return about(mp.sqrt(x))
        case "anscombe":
            return [end - 0.375 for end in about(mp.sqrt(x + 0.375))]
        case "byar":
            return cube(x, -z), cube(x + 1, z)
        case "byar_half":
            return cube(x + HALF, -z), cube(x + HALF, z)
        case "terrell":
            s = mp.sqrt(x)
            lower = x * mp.exp(-z / (s - z / 6)) if s > z / 6 else 0
            return lower, x * mp.exp(z / (s + z / 6)) if x else z**2 / 2


def poisson_tail(method, x, mean):
    """What equals alpha/2 at the lower bound, and its like for the upper one."""
    if method == "likelihood_ratio":
        deviance = 2 * ((x * mp.log(x / mean) if x else 0) - x + mean)
        above = mp.ncdf(mp.sign(mean - x) * mp.sqrt(deviance))
        return above, 1 - above
    if method == "jeffreys":
        return gamma_cdf(x + HALF, mean), 1 - gamma_cdf(x + HALF, mean)
    at_least, beyond = gamma_cdf(x, mean), gamma_cdf(x + 1, mean)
    if method == "mid_p":
        at_least = beyond = (at_least + beyond) / 2
    return at_least, 1 - beyond
