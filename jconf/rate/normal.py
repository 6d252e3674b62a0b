"""Intervals for a Poisson mean in closed form."""

from jconf.counts.kernel import method
from jconf.counts.setting import Bounds, Setting
from jconf.numerics.roots import root
from jconf.rate.design import RATE
from jconf.runtime.arrays import Array, namespace


@method(RATE)
def wald(x: Array, setting: Setting) -> Bounds:
    """x ± z·√x.

    References
    ----------
    Barker (2002), The American Statistician 56, 85-89.
    """
    return x - setting.z * root(x), x + setting.z * root(x)


def _about_a_root(smaller: Array, z: Array) -> Bounds:
    """(r ∓ z/2)², where r² = smaller + z²/4. The lower one comes from the product of the two."""
    xp, larger = namespace(smaller), root(smaller + z**2 / 4) + z / 2
    return xp.where(smaller > 0, smaller / xp.where(smaller > 0, larger, 1.0), 0.0) ** 2, larger**2


def _keeping_the_tie(x: Array, z: Array, bounds: Bounds) -> Bounds:
    xp = namespace(x)
    return xp.where(z == 0, x, bounds[0]), xp.where(z == 0, x, bounds[1])


@method(RATE)
def score(x: Array, setting: Setting) -> Bounds:
    """The means μ with (x - μ)² ≤ z²·μ.

    References
    ----------
    Barker (2002), The American Statistician 56, 85-89.
    """
    return _keeping_the_tie(x, setting.z, _about_a_root(x, setting.z))


@method(RATE)
def scas(x: Array, setting: Setting) -> Bounds:
    """The score interval, corrected for skewness.

    References
    ----------
    Laud (2017), Pharmaceutical Statistics 16, 334-348.
    """
    return _about_a_root(x - (setting.z**2 - 1) / 6, setting.z)


def _on_the_root_scale(x: Array, z: Array, shift: float) -> Bounds:
    xp, r = namespace(x), root(x + shift)
    return xp.where(r > z / 2, x - z * (r - z / 4), 0.0), x + z * (r + z / 4)


@method(RATE)
def sqrt(x: Array, setting: Setting) -> Bounds:
    """(√x ∓ z/2)², which stabilizes the variance.

    References
    ----------
    Barker (2002), The American Statistician 56, 85-89.
    """
    return _on_the_root_scale(x, setting.z, 0.0)


@method(RATE)
def anscombe(x: Array, setting: Setting) -> Bounds:
    """(√(x + 3/8) ∓ z/2)² - 3/8.

    References
    ----------
    Anscombe (1948), Biometrika 35, 246-254.
    """
    return _on_the_root_scale(x, setting.z, 3 / 8)


def _wilson_hilferty(k: Array, z: Array) -> Array:
    return k * (1 - 1 / (9 * k) + z / (3 * namespace(k).sqrt(k))) ** 3


@method(RATE)
def byar(x: Array, setting: Setting) -> Bounds:
    """Byar's cube-root approximation to Garwood's interval.

    References
    ----------
    Breslow and Day (1987), Statistical Methods in Cancer Research II, section 2.3.
    """
    below = namespace(x).where(x > 0, x, 1.0)
    return _wilson_hilferty(below, -setting.z), _wilson_hilferty(x + 1, setting.z)


@method(RATE)
def byar_half(x: Array, setting: Setting) -> Bounds:
    """Byar's formula with x + 1/2 on both sides, which approximates Jeffreys's interval.

    References
    ----------
    Rothman and Boice (1979), Epidemiologic Analysis with a Programmable Calculator.
    """
    return _wilson_hilferty(x + 0.5, -setting.z), _wilson_hilferty(x + 0.5, setting.z)


@method(RATE)
def terrell(x: Array, setting: Setting) -> Bounds:
    """Terrell's nearly best Wald interval for log μ; the likelihood ratio at x = 0.

    References
    ----------
    Terrell, Nearly best Wald intervals.
    """
    xp, z = namespace(x), setting.z
    s = xp.sqrt(xp.where(x > 0, x, 1.0))
    lower = xp.where(s > z / 6, x * xp.exp(-z / xp.where(s > z / 6, s - z / 6, 1.0)), 0.0)
    return lower, xp.where(x > 0, x * xp.exp(z / (s + z / 6)), z**2 / 2)
