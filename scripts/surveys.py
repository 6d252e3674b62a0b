"""The survey tables of docs/choosing.md: `scripts/python scripts/surveys.py`."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from choosing import table

import jconf

CLUSTERS, ROWS = 30, 10
CORRELATIONS = [0, 0.02, 0.05, 0.2, 0.5]


def ignoring_clusters() -> None:
    def simulate(key: jax.Array, correlation: jax.Array) -> jax.Array:
        shared, own = jax.random.split(key)
        between = jnp.sqrt(correlation) * jax.random.normal(shared, (CLUSTERS, 1))
        return between + jnp.sqrt(1 - correlation) * jax.random.normal(own, (CLUSTERS, ROWS))

    methods = {
        "mean_interval": lambda y, alpha: jconf.mean.t(y.ravel(), alpha),
        # For clusters of one size, that is the t interval of their means.
        "survey_interval": lambda y, alpha: jconf.mean.t(y.mean(axis=1), alpha),
    }
    study = jconf.procedure_coverage(methods, simulate, CORRELATIONS, truth=0)
    rows = zip(methods, study.coverage.values, strict=True)
    table(
        ["correlation within a cluster", *map(str, CORRELATIONS)],
        ([name, *(f"{100 * value:.1f}" for value in row)] for name, row in rows),
    )


def misses(methods: Sequence[str], studies: dict[str, Any]) -> None:
    def cells(name: str) -> Iterable[str]:
        for study in studies.values():
            cell = study.sel(interval=name).squeeze()
            yield f"{100 * cell.miss_lower:.1f} + {100 * cell.miss_upper:.1f}"

    table(["", *studies], ([name, *cells(name)] for name in methods))


def skewness() -> None:
    rng, methods = np.random.default_rng(0), ["t", "anne+t", "kott_liu+t"]
    size = rng.normal(size=5000)
    sales = np.exp(0.8 * size + 0.6 * rng.normal(size=5000))
    classes = np.digitize(size, np.quantile(size, [0.6, 0.9]))
    district = np.argsort(np.argsort(size + rng.normal(size=5000))) // 10
    designs: dict[str, dict[str, Any]] = {
        "60 at random": {"n": 60},
        "20 from each of 3 strata": {"n": dict.fromkeys(range(3), 20), "strata": classes},
        "30 clusters of 10": {"n": 30, "clusters": district},
        "2,500 at random": {"n": 2500},
    }
    studies = {name: jconf.survey_coverage(methods, sales, **d) for name, d in designs.items()}
    misses(methods, studies)


def proportions() -> None:
    rng, methods = np.random.default_rng(1), ["kish_wilson", "t", "korn_graubard"]
    cluster, studies = np.arange(2000 * ROWS) // ROWS, {}
    for p in (0.3, 0.03):
        chances = rng.beta(4 * p, 4 * (1 - p), 2000)  # a correlation of 0.2
        outcomes = rng.random(len(cluster)) < chances[cluster]
        studies[f"p = {p}"] = jconf.survey_coverage(methods, outcomes, CLUSTERS, clusters=cluster)
    misses(methods, studies)


if __name__ == "__main__":
    ignoring_clusters()
    skewness()
    proportions()
