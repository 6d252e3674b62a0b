"""Fit the rational function for erf⁻¹ in jconf/numerics/vectorized.py, and print its terms."""

import mpmath as mp

DEGREES = 14, 13
LARGEST_W = 37  # beyond that of the float64 nearest to 1
NODES, PASSES = 64, 5


def ratio(w: mp.mpf) -> mp.mpf:
    """erf⁻¹(x)/x, where w = −log(1 − x²)."""
    x = mp.sqrt(-mp.expm1(-w))
    return mp.erfinv(x) / x


def main() -> None:
    mp.mp.dps = 50
    above, below = DEGREES
    nodes = [LARGEST_W * mp.sinpi((k + 0.5) / (2 * NODES)) ** 2 for k in range(NODES)]
    values, scales = [ratio(w) for w in nodes], [mp.mpf(1)] * NODES
    # Sanathanan and Koerner's iteration: P/f − Q is linear, and over the last Q is relative.
    for _ in range(PASSES):
        rows = [
            [w**j / f / scale for j in range(above + 1)]
            + [-(w**j) / scale for j in range(1, below + 1)]
            for w, f, scale in zip(nodes, values, scales, strict=True)
        ]
        terms = list(mp.qr_solve(mp.matrix(rows), mp.matrix([1 / each for each in scales]))[0])
        numerator, denominator = terms[: above + 1], [1, *terms[above + 1 :]]
        scales = [mp.fsum(term * w**j for j, term in enumerate(denominator)) for w in nodes]
    print(f"_ERF_NUMERATOR = {tuple(map(float, numerator))}")
    print(f"_ERF_DENOMINATOR = {tuple(map(float, denominator))}")


if __name__ == "__main__":
    main()
