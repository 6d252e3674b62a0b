"""The bounds of each method, as distances from x̄ in standard errors.

`k` is Andersson's K = m̂₃/(n·s²) in the same unit, which is the estimated skewness of x̄, and
`z` is the critical value, normal or Student.
"""

from jconf.runtime.arrays import Array, namespace

Offsets = tuple[Array, Array]


def wald(k: Array, z: Array) -> Offsets:
    return -z, z


def anne(k: Array, z: Array) -> Offsets:
    return _inverted_pivot(k * z**2 / 2, z)


def kott_liu(k: Array, z: Array, skewness: Array = None) -> Offsets:
    """In a finite population the `skewness` of x̄ differs from `k`, its covariance with s²."""
    excess = 0 if skewness is None else (1 - z**2) * (skewness - k) / 6
    return _inverted_pivot(_edgeworth_shift(k, z) + excess, z)


def kott_liu_tabulated(k: Array, z: Array) -> Offsets:
    xp = namespace(k, z)
    delta = _edgeworth_shift(k, z)
    half_width = z * xp.sqrt(1 + delta**2)
    return delta - half_width, delta + half_width


def abramovitch_singh(k: Array, z: Array) -> Offsets:
    delta = _edgeworth_shift(k, z)
    return delta - z, delta + z


def johnson(k: Array, z: Array) -> Offsets:
    return k / 6 - z, k / 6 + z


def hall(k: Array, z: Array) -> Offsets:
    xp = namespace(k, z)
    a = k / 6

    def inverse_transform(r: Array) -> Array:
        # (root − 1)/(2a), with the factor that vanishes as a → 0 divided out.
        root = xp.cbrt(1 + 6 * a * (r - a))
        return 3 * (r - a) / (root**2 + root + 1)

    return -inverse_transform(z), -inverse_transform(-z)


def _edgeworth_shift(k: Array, z: Array) -> Array:
    return k * (1 / 6 + z**2 / 3)


def _inverted_pivot(delta: Array, z: Array) -> Offsets:
    """δ ± √(z² + δ²). Their product is −z², which gives the nearer one without cancellation."""
    xp = namespace(delta, z)
    leans_up = delta >= 0
    far = xp.where(leans_up, delta, -delta) + xp.sqrt(z**2 + delta**2)
    near = z * (z / xp.where(far > 0, far, 1))
    return -xp.where(leans_up, near, far), xp.where(leans_up, far, near)
