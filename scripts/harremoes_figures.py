"""Redraw Figures 1 to 8 of Harremoës (2025) from their captions.

scripts/python scripts/harremoes_figures.py [FOLDER]
"""

import argparse
import math
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import jconf

N = range(1, 151)
P = 0.2
FIVE_SIGMA = math.erfc(5 / math.sqrt(2))


def poisson(*methods: str, alpha: float = 0.05) -> xr.Dataset:
    return jconf.exact_coverage(methods, N, P, alpha=alpha, sample_size="poisson")


def both_sizes(method: str) -> list[xr.Dataset]:
    return [jconf.exact_coverage(method, N, P), poisson(method)]


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw Figures 1 to 8 of Harremoës (2025).")
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    smoothings = ("", "+kt", "+ac")
    figures = [
        ("The z-interval, fixed and Poisson N", both_sizes("wald"), (0.8, 1)),
        ("Three intervals", poisson("wald", "wilson", "likelihood_ratio"), (0.9, 0.98)),
        ("5σ", poisson("wilson", "agresti_coull", "likelihood_ratio", alpha=FIVE_SIGMA), None),
        ("The smoothed z-interval", poisson("wald", "wald+kt", "agresti_coull"), (0.9, 0.98)),
        ("The smoothed Wilson interval", poisson("wilson", "wilson+kt"), (0.93, 0.97)),
        (
            "The smoothed likelihood ratio",
            poisson("likelihood_ratio", "likelihood_ratio+kt"),
            (0.92, 0.98),
        ),
        ("The bootstrap, fixed and Poisson N", both_sizes("bootstrap"), (0.8, 1)),
        (
            "The bootstrap and the z-interval",
            poisson(*(name + suffix for name in ("bootstrap", "wald") for suffix in smoothings)),
            (0.9, 1),
        ),
    ]
    for number, (title, studies, limits) in enumerate(figures, start=1):
        ax = jconf.plot.misses(studies) if limits is None else jconf.plot.coverage(studies)
        ax.set(title=f"Figure {number}. {title}, p = {P}", ylim=limits)
        path = folder / f"harremoes_{number}.png"
        ax.figure.savefig(path, dpi=120)
        plt.close(ax.figure)
        print(path)


if __name__ == "__main__":
    main()
