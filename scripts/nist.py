"""NIST's nonlinear regressions, each from both its starts, with the log-likelihood −n/2·ln RSS.

    scripts/python scripts/nist.py FOLDER

FOLDER holds the .dat files of NIST's Statistical Reference Datasets for nonlinear regression; the
source archive of lmfit has all 27 in NIST_STRD. Their formulas are run as Python.
"""

import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

import jconf

FUNCTIONS = {name: getattr(jnp, name) for name in ("exp", "log", "sin", "cos", "arctan", "pi")}
# A fit is solved if it is ok, with this many digits of every certified estimate.
DIGITS = 4


class Regression(NamedTuple):
    loglik: Callable[..., Any]
    columns: np.ndarray
    starts: np.ndarray
    certified: np.ndarray


def read(path: Path) -> Regression:
    text = path.read_text()
    sides = re.search(r"^\s+(y|log\[y\])\s+=(.*?)\+\s+e\s*$", text, re.DOTALL | re.MULTILINE)
    left, right = (" ".join(s.replace("[", "(").replace("]", ")").split()) for s in sides.groups())
    residual = compile(f"{left} - ({right})", path.name, "eval")
    table = np.array([row.split() for row in re.findall(r"b\d+ =(.*)", text)], float)
    header, *rows = text.rpartition("Data:")[2].strip().splitlines()

    def loglik(b: Any, columns: Any) -> Any:
        names = {f"b{place + 1}": b[place] for place in range(len(b))}
        names |= dict(zip(header.split(), columns, strict=True))
        return -columns.shape[1] / 2 * jnp.log(jnp.sum(eval(residual, FUNCTIONS | names) ** 2))

    return Regression(loglik, np.loadtxt(rows).T, table[:, :2].T, table[:, 2])


def main(folder: str) -> None:
    outcomes = []
    for path in sorted(Path(folder).glob("*.dat")):
        loglik, columns, starts, certified = read(path)
        for number, start in enumerate(starts, 1):
            with warnings.catch_warnings(action="ignore"):
                fit = jconf.likelihood_interval(loglik, start, columns, method="wald")
            digits = -np.log10(np.abs(fit.estimate / certified - 1).max() + 1e-16)
            outcome = "solved" if digits >= DIGITS else "wrong"
            outcomes.append(outcome if fit.ok.all() else "given up")
            statuses = ", ".join(sorted(set(fit.upper_status)))
            print(f"{path.stem:9} {number} {outcomes[-1]:8} {digits:4.1f} digits  {statuses}")
    print({outcome: outcomes.count(outcome) for outcome in ("solved", "given up", "wrong")})


if __name__ == "__main__":
    main(sys.argv[1])
