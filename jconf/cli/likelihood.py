"""`jconf likelihood`: intervals for the parameters of a log-likelihood in a Python file."""

from typing import Annotated, Any

from cyclopts import Parameter

from jconf.cli.data import DEFAULT_DATA, DataOptions, load_columns
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    method_names,
)
from jconf.cli.report import report, user_prints_aside
from jconf.cli.tables import print_table
from jconf.results.wording import describe_confidence

Entries = Annotated[list[str] | None, Parameter(allow_leading_hyphen=True)]


def likelihood(
    model: str,
    file: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    /,
    *,
    init: Annotated[list[str], Parameter(allow_leading_hyphen=True)],
    methods: Methods = None,
    bounds: Entries = None,
    scale: Entries = None,
    explore: Annotated[bool, Parameter(negative="--no-explore")] = True,
    data: DataOptions = DEFAULT_DATA,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    output: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Wald, Terrell and profile intervals for your log-likelihood.

    Parameters
    ----------
    model
        FILE.py:NAME of a JAX function loglik(theta, *columns). The file is run.
    file
        The data: CSV, TSV, xlsx or a list of numbers; - is standard input. Each --column becomes
        one argument, in the order given. Leave it out if the function needs no data.
    init
        Where to start: 1.5 for a number, 0,1 for an array, or mu=0,sigma=1 for a dictionary.
    methods
        wald, terrell or profile; all three by default.
    bounds
        LOWER:UPPER, where either may be left out: 0: or 0:1,0: or sigma=0:
    scale
        Where wald and terrell are formed: identity, log or logit; or sigma=log
    explore
        Look far from the estimate for a higher maximum.
    """
    checked = confidence.checked()
    output.check(file, model.rpartition(":")[0])
    start = _parse_entries("--init", init, _parse_start)
    limits = _parse_entries("--bounds", bounds, _parse_limits)
    scales = _parse_entries("--scale", scale, str)
    if file is None and data != DEFAULT_DATA:
        raise ValueError("options for a data file need a data file; name it after the model")
    columns = {} if file is None else load_columns(file, data)
    from jconf.files.usercode import load_function
    from jconf.likelihood.ends import METHODS, check_method
    from jconf.likelihood.problem import check_problem
    from jconf.likelihood.result import records_of
    from jconf.runtime.precision import float64

    names = {name: check_method(name) for name in method_names(methods, METHODS)}
    loglik = load_function(model)
    with float64(prefers_cpu=True), user_prints_aside():
        problem = check_problem(
            loglik, start, tuple(columns.values()), bounds=limits, scale=scales, explore=explore
        )
        fits = {method: problem.fit_one(method, checked) for method in names.values()}
    labels, maximum = problem.model.layout.labels, float(problem.peak.value)
    records = [
        {"interval": name, **records_of(fits[method])[index], "loglik": maximum}
        for index in range(len(labels))
        for name, method in names.items()
    ]
    count = "".join(f"n = {len(column):,}, " for column in list(columns.values())[:1])
    title = f"{model}, {describe_confidence(*checked)} ({count}maximum {maximum:.8g})"

    def draw() -> Any:
        from jconf.plot.profiles import draw_profiles

        with float64(prefers_cpu=True):
            return draw_profiles(problem, fits, checked, labels)

    rows = [_for_reading(record) for record in records]
    report(records, output, title=title, draw=draw, show=lambda: print_table(rows, title))


def _for_reading(record: dict[str, Any]) -> dict[str, Any]:
    lower, upper = record["lower_status"], record["upper_status"]
    status = lower if lower == upper else f"lower {lower}, upper {upper}"
    shown = ("parameter", "interval", "estimate", "lower", "upper", "se")
    return {**{name: record[name] for name in shown}, "status": "ok" if record["ok"] else status}


def _parse_entries(option: str, given: list[str] | None, parse: Any) -> Any:
    """`1` as a value, `1,2` as a list, and `a=1,b=2,3` as a dictionary of values and lists."""
    if not given:
        return None
    groups: dict[str | None, list[Any]] = {}
    name = None
    for entry in ",".join(given).split(","):
        if "=" in entry:
            name, entry = (part.strip() for part in entry.split("=", 1))
            if not name or name in groups or None in groups:
                raise ValueError(
                    f"{option}: {','.join(given)!r} must name each parameter once, or none of them"
                )
        groups.setdefault(name, []).append(parse(entry.strip()))
    values = {name: items[0] if len(items) == 1 else items for name, items in groups.items()}
    return values.get(None, values)


def _parse_start(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(
            f"--init: {text!r} is not a number; write 1.5, or 0,1, or mu=0,sigma=1"
        ) from None


def _parse_limits(text: str) -> tuple[float | None, ...]:
    try:
        lower, upper = text.split(":")
        return tuple(float(side) if side.strip() else None for side in (lower, upper))
    except ValueError:
        raise ValueError(
            f"--bounds: {text!r} is not LOWER:UPPER; write 0:1, or 0: for a lower limit alone"
        ) from None
