"""What a program may rely on, as plain data: names, signatures, flags and seeded results.

Run as a script against a release, it prints that release's file for tests/data/released/.
"""

import enum
import inspect
import json

import jax
import jax.numpy as jnp
import numpy as np

import jconf
from jconf.cli.app import COMMANDS, app


def _parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _attributes(kind):
    fields = getattr(kind, "__dataclass_fields__", ())
    return sorted({*fields, *(name for name in dir(kind) if not name.startswith("_"))})


def _describe(value):
    if inspect.ismodule(value):
        return {}
    if not inspect.isclass(value):
        return {"parameters": _parameters(value)}
    if issubclass(value, enum.Enum):
        return {"members": {member.name: member.value for member in value}}
    return {"attributes": _attributes(value), "unpacks_as": list(getattr(value, "_fields", ()))}


def names():
    modules = jconf, jconf.binomial, jconf.mean, jconf.likelihood, jconf.plot
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    results = {
        "resample_interval": jconf.resample_interval(
            [1.0, 2, 4, 8, 9, 11, 12], "median", alpha=0.5
        ),
        "plan_sample_size": jconf.plan_sample_size(p=0.5, width=0.5),
        "calibrate_level": jconf.calibrate_level("wilson", 5, criterion="mean"),
        "tune_smoothing": jconf.tune_smoothing("wald", 5, 0.5),
    }
    found |= {f"the result of {name}": type(result) for name, result in results.items()}
    return {name: _describe(value) for name, value in found.items()}


def _arguments(command):
    arguments = [each for each in command.assemble_argument_collection() if not each.children]
    return {
        "flags": {
            name: {"required": each.required}
            for each in arguments
            for name in each.names
            if name.startswith("-") and not name.startswith("--empty-")  # the app turns those off
        },
        "positional": [each.required for each in arguments if each.index is not None],
    }


def commands():
    return {"jconf": _arguments(app.meta)} | {name: _arguments(app[name]) for name in COMMANDS}


def seeded_results():
    values = np.sqrt(np.arange(1.0, 38)) ** 3 % 7.3
    pairs = np.column_stack([values, values[::-1] + np.arange(37) / 5])
    results = {}
    for statistic, sample, methods in [
        ("mean", values, ["bootstrap", "split_sample", "bca", "studentized", "normal", "basic"]),
        ("trimmed_mean(0.2)", values, ["bootstrap", "split_sample"]),
        ("median", values, ["bootstrap"]),
        ("std", values, ["bca", "split_sample"]),
        ("correlation", pairs, ["bca", "split_sample"]),
        ("ratio", pairs, ["bca", "split_sample"]),
        (jnp.ptp, values, ["normal"]),
    ]:
        for method in methods:
            found = jconf.resample_interval(sample, statistic, method, resamples=2000, seed=11)
            results[f"{found.statistic}, {method}"] = [*found, found.lower_mc_se]

    def counts(study):
        return [study[name].values.ravel().tolist() for name in ("coverage", "expected_width")]

    sampler = jconf.Sampler(jax.random.exponential, 1)
    populations = {"a": "chi2(1)", "b": "poisson(3)", "c": values, "d": sampler}
    for size in ("fixed", "poisson"):
        results[f"moments, {size}"] = counts(
            jconf.simulate_coverage(
                ["t", "anne+edf"], populations, 12, reps=3000, seed=5, sample_size=size
            )
        )
    resamplers = ["bootstrap", "split_sample", "bca", "studentized"]
    results["resamplers"] = counts(
        jconf.simulate_coverage(resamplers, ["chi2(1)", "poisson(3)"], 13, reps=300, seed=5)
    )
    results["likelihood"] = counts(
        jconf.likelihood_coverage(
            lambda rate, x: jnp.sum(jnp.log(rate) - rate * x),
            lambda key, rate: jax.random.exponential(key, (6,)) / rate,
            [2.0],
            reps=500,
            seed=5,
        )
    )
    return results


if __name__ == "__main__":
    surface = {"names": names(), "commands": commands(), "seeded_results": seeded_results()}
    print(json.dumps(surface, indent=1))
