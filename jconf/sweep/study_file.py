"""The TOML file that describes a sweep."""

import hashlib
import json
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jconf.arguments.claim import Claim
from jconf.arguments.confidence import Confidence, confidence_of
from jconf.arguments.names import choose, label_methods
from jconf.arguments.numbers import Floats
from jconf.arguments.ranges import parse_numbers
from jconf.arguments.refusal import refusing_briefly
from jconf.exact.designs import DESIGNS, EMPTY_RULES, STOPPING, Row, design_of
from jconf.exact.model_calls import model_study
from jconf.files.decoding import decode
from jconf.files.loading import Note, load
from jconf.files.reading import Reading
from jconf.files.rules import stopping_rule
from jconf.files.usercode import load_function, load_method
from jconf.likelihood.search.ends import METHODS
from jconf.simulation.likelihood_coverage import plan_fits
from jconf.simulation.mean_coverage import plan_simulation
from jconf.simulation.procedure_coverage import plan_procedures
from jconf.simulation.sampling.sampler import Sampler
from jconf.simulation.truths import MOST_TRUTHS, check_count_of_truths
from jconf.sweep.grid_chunks import GridSweep
from jconf.sweep.simulation_chunks import SimulatedSweep

LARGEST_FILE_BYTES = 10**7


class _Type(NamedTuple):
    classes: tuple[type, ...]
    description: str


_TEXT = _Type((str,), "text in quotes")
_NUMBER = _Type((int, float), "a number")
_WHOLE = _Type((int,), "a whole number")
_NUMBERS = _Type((int, float, str, list), 'a number, a list, or a range such as "1:100"')
_NAMES = _Type((str, list, dict), "a name in quotes, a list of them, or a table of label = name")
_PARAMETERS = _Type((int, float, str, list, dict), "a number, a list, or a table by parameter")
_YES_OR_NO = _Type((bool,), "true or false")
_TRUTH = _Type((int, float, str), 'a number, the name of a parameter, or "file.py:function"')

_SHARED_KEYS = {
    "kind": _TEXT,
    "methods": _NAMES,
    "level": _NUMBER,
    "alpha": _NUMBER,
    "sigma": _NUMBER,
    "side": _TEXT,
}
_SIZE_KEYS = {"n": _NUMBERS, "sample_size": _TEXT}
_RANDOM_KEYS = {"reps": _NUMBER, "seed": _WHOLE}
_CLAIM_KEYS = dict.fromkeys(Claim._fields, _NUMBER)
_KEYS = {
    "exact": {
        **_SHARED_KEYS,
        **_CLAIM_KEYS,
        **_SIZE_KEYS,
        **dict.fromkeys(["design", "empty"], _TEXT),
        "width": _YES_OR_NO,
        **{name: _NUMBERS for row in DESIGNS.values() for name in row.axes},
        **{
            name: {float: _NUMBER, str: _TEXT, list: _NUMBERS}[key.kind]
            for keys in (STOPPING, *(row.options for row in DESIGNS.values()))
            for name, key in keys.items()
        },
    },
    "model": {
        **_SHARED_KEYS,
        **_CLAIM_KEYS,
        "model": _TEXT,
        **dict.fromkeys(["theta", "bounds", "fixed"], _PARAMETERS),
        "truth": _TRUTH,
        "width": _YES_OR_NO,
    },
    "simulated": {
        **_SHARED_KEYS,
        **_SIZE_KEYS,
        **_RANDOM_KEYS,
        "distributions": _NAMES,
        "statistic": _TEXT,
        "resamples": _NUMBER,
    },
    "likelihood": {
        **_SHARED_KEYS,
        **_RANDOM_KEYS,
        **dict.fromkeys(["loglik", "simulate", "of"], _TEXT),
        "calibration_reps": _NUMBER,
        "errors": _TEXT,
        "clusters": _Type((list,), "a list with a label for each observation"),
        "importance": _Type((bool,), "true or false"),
        **dict.fromkeys(["theta", "init", "bounds", "scale", "parameters", "fixed"], _PARAMETERS),
    },
    "procedure": {
        **_SHARED_KEYS,
        **_RANDOM_KEYS,
        "simulate": _TEXT,
        "theta": _PARAMETERS,
        "truth": _TRUTH,
    },
}
# The last key of each kind but the first implies it, unless that of an earlier one does.
_REQUIRED = {
    "exact": ("methods",),
    "model": ("methods", "theta", "model"),
    "simulated": ("methods", "n", "distributions"),
    "likelihood": ("simulate", "theta", "loglik"),
    "procedure": ("methods", "simulate", "theta"),
}
_DATA_KEYS = {
    "file": _TEXT,
    "header_row": _WHOLE,
    **dict.fromkeys(["column", "sheet", "delimiter", "decimal", "encoding"], _TEXT),
    **dict.fromkeys(["missing", "counts", "totals"], _TEXT),
}
_SAMPLER_KEYS = {"sampler": _TEXT, "mean": _NUMBER}


class Study(NamedTuple):
    sweep: GridSweep | SimulatedSweep
    identity: dict[str, Any]
    """All that decides the result, whatever the file's spelling, order and comments."""


@refusing_briefly()
def read_study(path: Path, note: Note) -> Study:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE_BYTES + 1)
        if len(content) > LARGEST_FILE_BYTES:
            raise ValueError("it is over the limit of 10 MB; write long lists as ranges")
        table = tomllib.loads(decode(content, None, ()).content)
        return _Reader(table, path.parent, note).study()
    except OSError as error:
        raise ValueError(f"cannot read {str(path)!r}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f'{path} is not valid TOML: {error}. Names and ranges need quotes: n = "1:100"'
        ) from None
    except RecursionError:
        raise ValueError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _check_keys(table: dict[str, Any], types: dict[str, _Type], *required: str) -> None:
    for key, value in table.items():
        if key not in types:
            raise ValueError(f"unknown key {key!r}. Did you mean {choose('key', key, types)!r}?")
        if type(value) not in types[key].classes:
            raise ValueError(f"{key} must be {types[key].description}, got {value!r:.60}")
    if missing := [key for key in required if key not in table]:
        raise ValueError(f"the key {missing[0]!r} is missing")


def _with_ranges_expanded(theta: Any) -> Any:
    if isinstance(theta, str):
        return parse_numbers("theta", theta, MOST_TRUTHS)
    if not isinstance(theta, dict):
        return theta
    expanded, points = {}, 1
    for name, values in theta.items():
        expanded[name] = (
            parse_numbers("theta", values, MOST_TRUTHS) if isinstance(values, str) else values
        )
        points *= len(expanded[name]) if isinstance(expanded[name], list) else 1
        check_count_of_truths(points)
    return expanded


def _design_keys(row: Row) -> tuple[str, ...]:
    return *row.axes, *row.options, *(("sample_size", "empty") * ("population" in row.options))


def _digest(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()


class _Reader:
    def __init__(self, table: dict[str, Any], folder: Path, note: Note) -> None:
        self.table, self.folder, self.note = table, folder, note
        self.identity: dict[str, Any] = {}

    def study(self) -> Study:
        table = self.table
        # Against the keys of all kinds first, since a misspelt one may be what tells the kind.
        _check_keys(table, {key: kind for keys in _KEYS.values() for key, kind in keys.items()})
        implied = next((kind for kind in list(_KEYS)[1:] if _REQUIRED[kind][-1] in table), "exact")
        kind = choose("kind", table.get("kind", implied), _KEYS, {"simulation": "simulated"})
        if strays := [key for key in table if key not in _KEYS[kind]]:
            raise ValueError(f"the key {strays[0]!r} has no place in a study of kind {kind!r}")
        _check_keys(table, _KEYS[kind], *_REQUIRED[kind])

        self._check_theta()
        given = (table.get(key) for key in ("level", "alpha", "sigma"))
        confidence = confidence_of(*given, side=table.get("side", "two-sided"))
        self.identity |= {"kind": kind, "level": confidence.alpha, "side": confidence.side}
        sweep: GridSweep | SimulatedSweep = getattr(self, f"_{kind}")(confidence)
        return Study(sweep, self.identity)

    def _check_theta(self) -> None:
        """In TOML, every line below `[theta]` belongs to it."""
        theta = self.table.get("theta")
        for name, value in theta.items() if isinstance(theta, dict) else ():
            if "/" in name and "model" in self.table:
                raise ValueError(f"theta's name {name!r} cannot name a folder; leave out the slash")
            if name in ("level", "reps", "seed", *_CLAIM_KEYS) or isinstance(value, bool):
                self.note(
                    f"Warning: {name} is taken as a parameter, since it is part of theta. If it is "
                    "an option of the study, move it above [theta]."
                )

    def _exact(self, confidence: Confidence) -> GridSweep:
        known = {key for row in DESIGNS.values() for key in _design_keys(row)}
        given = {key: value for key, value in self.table.items() if key in known}
        design = design_of(self.table.get("design"), given, _design_keys)
        row, width = DESIGNS[design], self.table.get("width", False)
        _check_keys(self.table, _KEYS["exact"], *row.axes)
        listed = [key for key in row.options if row.options[key].kind is list]
        for key in (*row.axes, *(key for key in listed if isinstance(given.get(key), str | list))):
            given[key] = self._numbers(key)
        sources = {}

        def load(reference: str, loader: Any = load_function) -> Any:
            function, sources[reference] = self._function(reference, loader)
            return function

        if ".py" in given.get("sample_size", ""):
            given["sample_size"] = load(given["sample_size"])
        given["stopping"] = stopping_rule(self.table, load)
        study, grid = row.study(self._methods(), confidence, width, **given)
        study.check(grid)
        settings = study.model.settings(study.methods[0].design)
        # Version 1 records `empty` with any sample size, and the design only with a contrast.
        empty = choose("empty", given.get("empty", "cover"), EMPTY_RULES)
        more = {"design": design} if "contrast" in settings else {"empty": empty}
        self.identity |= {"width": width, **settings, **more}
        self.identity |= {"functions": list(sources.values())} if sources else {}
        if rule := given["stopping"]:  # whose own record shortens long lists
            lists = rule.looks, rule.at_most, rule.at_least
            self.identity["looks and counts"] = [a if a is None else _digest(a.data) for a in lists]
        return self._claiming(study, grid)

    def _model(self, confidence: Confidence) -> GridSweep:
        model, self.identity["model"] = self._function(self.table["model"])
        options = {"bounds": self.table.get("bounds"), "width": self.table.get("width", False)}
        theta = _with_ranges_expanded(self.table["theta"])
        given = self._methods(), model, theta, self._truth(), options["bounds"]
        study, grid = model_study(*given, confidence, options["width"], self.table.get("fixed"))
        options |= {"fixed": self.table["fixed"]} if "fixed" in self.table else {}
        study.check(grid)
        self.identity |= options | {"theta": _digest(json.dumps(theta).encode())}
        return self._claiming(study, grid)

    def _claiming(self, study: Any, grid: Any) -> GridSweep:
        study = study.claiming(*map(self.table.get, _CLAIM_KEYS))
        self.identity |= study.claim.limits if study.claim else {}
        return GridSweep(study, grid)

    def _simulated(self, confidence: Confidence) -> SimulatedSweep:
        plan = plan_simulation(
            self._methods(),
            self._distributions(),
            self._numbers("n"),
            self.table.get("statistic", "mean"),
            reps=self.table.get("reps", 1_000_000),
            seed=self.table.get("seed", 0),
            confidence=confidence,
            sample_size=self.table.get("sample_size", "fixed"),
            resamples=self.table.get("resamples"),
        )
        self.identity |= {key: getattr(plan, key) for key in ("sample_size", "reps", "seed")}
        self.identity["resamples"] = plan.attrs.get("resamples")
        self.identity["statistic"] = plan.attrs.get("statistic")
        return SimulatedSweep(plan)

    def _likelihood(self, confidence: Confidence) -> SimulatedSweep:
        loglik, self.identity["loglik"] = self._function(self.table["loglik"])
        simulate, self.identity["simulate"] = self._function(self.table["simulate"])
        methods = self._methods() if "methods" in self.table else METHODS
        options: dict[str, Any] = {key: self.table.get(key) for key in ("init", "bounds", "scale")}
        options |= {"reps": self.table.get("reps", 100_000), "seed": self.table.get("seed", 0)}
        theta = _with_ranges_expanded(self.table["theta"])
        # Only where they are given, so that a store from before these keys still resumes.
        newer = ("parameters", "fixed", "calibration_reps", "errors", "clusters", "importance")
        options |= {key: self.table[key] for key in newer if key in self.table}
        of = None
        if "of" in self.table:
            of, self.identity["of"] = self._function(self.table["of"])
        plan = plan_fits(loglik, simulate, theta, methods, confidence, of=of, **options)
        self.identity |= options | {"theta": [plan.thetas.layout.labels, plan.thetas.rows.tolist()]}
        return SimulatedSweep(plan)

    def _procedure(self, confidence: Confidence) -> SimulatedSweep:
        simulate, self.identity["simulate"] = self._function(self.table["simulate"])
        truth = self._truth()
        options = {"reps": self.table.get("reps", 100_000), "seed": self.table.get("seed", 0)}
        theta = _with_ranges_expanded(self.table["theta"])
        plan = plan_procedures(self._methods(), simulate, theta, truth, confidence, **options)
        self.identity |= options | {"theta": [plan.thetas.layout.labels, plan.thetas.rows.tolist()]}
        return SimulatedSweep(plan)

    def _truth(self) -> Any:
        truth = self.identity["truth"] = self.table.get("truth")
        if isinstance(truth, str) and ".py" in truth:
            truth, self.identity["truth"] = self._function(truth)
        return truth

    def _numbers(self, key: str) -> Floats:
        given = self.table[key]
        items = given if isinstance(given, list) else [given]
        if strays := [item for item in items if type(item) not in (str, int, float)]:
            raise ValueError(f"{key} must be {_NUMBERS.description}, got {strays[0]!r:.60}")
        values = np.array(parse_numbers(key, ",".join(map(str, items))) if items else [], "<f8")
        self.identity[key] = _digest(values.data)
        return values

    def _methods(self) -> dict[str, Any]:
        methods, described = {}, []
        for label, name in label_methods(self.table["methods"]).items():
            methods[label], source = (
                self._function(name, load_method) if ".py" in name else (name, name)
            )
            described.append([label, source])
        self.identity["methods"] = described
        return methods

    def _function(self, reference: str, load: Any = load_function) -> tuple[Any, str]:
        function = load(reference, self.folder)
        file, _, name = reference.rpartition(":")
        return (
            function,
            f"{name} in {_digest((self.folder / Path(file).expanduser()).read_bytes())}",
        )

    def _distributions(self) -> dict[str, Any]:
        given = self.table["distributions"]
        entries = given if isinstance(given, list) else [given]
        pairs: list[tuple[str | None, Any]] = [(None, entry) for entry in entries]
        if isinstance(given, dict) and not {"file", "sampler"} & set(given):
            pairs = list(given.items())
        distributions, described = {}, []
        for label, entry in pairs:
            own_label, distribution, source = self._distribution(entry)
            label = label or own_label
            if label in distributions:
                raise ValueError(f"distributions holds {label!r} twice")
            distributions[label] = distribution
            described.append([label, source])
        self.identity["distributions"] = described
        return distributions

    def _distribution(self, entry: Any) -> tuple[str, Any, str]:
        """Its label, what `simulate_coverage` takes for it, and what identifies it."""
        if isinstance(entry, str):
            return entry, entry, entry
        if not isinstance(entry, dict):
            raise ValueError(
                f'a distribution must be text such as "chi2(1)", {{ file = …, column = … }} or '
                f"{{ sampler = …, mean = … }}, got {entry!r:.60}"
            )
        if _SAMPLER_KEYS.keys() & entry.keys():
            _check_keys(entry, _SAMPLER_KEYS, *_SAMPLER_KEYS)
            draw, source = self._function(entry["sampler"])
            return entry["sampler"], Sampler(draw, entry["mean"]), f"{source}, {entry['mean']:.17g}"
        _check_keys(entry, _DATA_KEYS, "file")
        options = {key: value for key, value in entry.items() if key not in ("file", "column")}
        options["missing"] = [entry["missing"]] if "missing" in entry else ()
        reading = Reading([entry["column"]] if "column" in entry else (), **options)
        label, values = next(
            iter(load(self.folder / entry["file"], reading, self.note).values.items())
        )
        return label, values, _digest(values.astype("<f8").data)
