"""The most likely p1 and p2 while their contrast is held, with the first group not the smaller.

Each gives p1, q1, p2 and q2, all with their own digits, since the textbook's roots cancel.
"""

from jconf.numerics.roots import positive_root
from jconf.runtime.arrays import Array, namespace

Chances = tuple[Array, Array, Array, Array]


def at_a_difference(delta: Array, x1: Array, n1: Array, x2: Array, n2: Array) -> Chances:
    """For δ ≥ 0. The smaller of p2 and q1, which add up to 1 - δ, is a cubic's middle root."""
    xp, y1, y2, w = namespace(delta, x1), n1 - x1, n2 - x2, 1 - delta
    is_p2 = (x1 - y2) * w + (x2 - y1) * (1 + delta) <= 0
    x1, y1, x2, y2 = (xp.where(is_p2, *pair) for pair in ((x1, y2), (y1, x2), (x2, y1), (y2, x1)))
    share = 1 / (n1 + n2)
    small = _middle_root(
        (y2 * (delta - w) - x1 - (x1 + y1 + 2 * x2) * w) * share,
        (x2 * (w - delta * (1 + w)) + x1 * w - delta * (y1 + y2 * w)) * share,
        x2 * delta * w * share,
    )
    small = xp.where(w > 0, small, 0.0)
    p2, q1 = xp.where(is_p2, small, w - small), xp.where(is_p2, w - small, small)
    return p2 + delta, q1, p2, q1 + delta


def _middle_root(a: Array, b: Array, c: Array) -> Array:
    """Of t³ + a·t² + b·t + c, whose least root is at most 0, and its middle half the greatest.

    Viète's formula is exact only for a root that stands apart, which is then divided out.
    """
    xp = namespace(a, b, c)
    sign, mean = xp.where(a <= 0, 1.0, -1.0), a * (-1 / 3)
    square = mean * mean - b * (1 / 3)
    radius = xp.sqrt(square)
    cosine = sign * (mean * (mean * mean - b / 2) - c / 2) / (square * radius)
    third = 0.5 + xp.sqrt(abs(1 + cosine) / 8)  # near cos(arccos(cosine)/3)
    for _ in range(3):
        twice = 2 * third * third
        third = (4 * third * twice + cosine) / (6 * twice - 3)
    apart = mean + 2 * sign * radius * third
    product = -c / apart
    total = (b - product) / apart
    half = (xp.sqrt(total * total - 4 * product) + abs(total)) / 2
    return xp.where((a <= 0) & (total >= 0), half, abs(product) / half)


def at_a_ratio(t: Array, x1: Array, n1: Array, x2: Array, n2: Array) -> Chances:
    """For t = log ρ ≥ 0."""
    xp, y1, y2 = namespace(t, x1), n1 - x1, n2 - x2
    r, gap = xp.exp(-t), -xp.expm1(-t)
    square, linear, constant = (n1 + n2) * r, (x2 + n1) * gap - r * (y1 + y2), y1 * gap
    q1 = positive_root(square, linear, constant)
    root = xp.sqrt(linear * linear + 4 * square * constant)
    p1 = 2 * (x1 + x2) / (r * (n2 + x1) + x2 + n1 + root)
    return p1, q1, r * p1, gap + r * q1


def at_an_odds_ratio(t: Array, x1: Array, n1: Array, x2: Array, n2: Array) -> Chances:
    """For t = log ψ ≥ 0. The fitted table keeps the margins of the observed one."""
    xp, successes, failures = namespace(t, x1), x1 + x2, (n1 - x1) + (n2 - x2)
    r, gap = xp.exp(-t), -xp.expm1(-t)
    b = positive_root(gap, n2 - failures + r * (n1 + failures), r * n1 * failures)
    c = positive_root(gap, n1 - successes + r * (n2 + successes), r * n2 * successes)
    a, d = (positive_root(1.0, sign * (n2 - successes), b * c / r) for sign in (1, -1))
    return a / n1, b / n1, c / n2, d / n2
