"""`jconf binomial`."""

import os
from typing import Annotated, Any

from cyclopts import Parameter

import jconf
from jconf.cli.data import DEFAULT_DATA, By, DataOptions, load_groups
from jconf.cli.groups import draw_intervals, for_each, labels
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    Methods,
    OutputOptions,
    chosen_methods,
)
from jconf.cli.report import note, report
from jconf.results.wording import describe_confidence

DEFAULT_METHODS = (
    "wilson",
    "agresti_coull",
    "likelihood_ratio",
    "jeffreys",
    "clopper_pearson",
    "terrell",
    "wald",
)


def binomial(
    x: Annotated[str, Parameter(allow_leading_hyphen=True)],
    n: float | None = None,
    /,
    *,
    methods: Methods = None,
    success: str | None = None,
    by: By = None,
    data: DataOptions = DEFAULT_DATA,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """Intervals for a proportion: x successes in n trials, or the outcomes in a file.

    Parameters
    ----------
    x
        The number of successes; or both counts, as in 4/40; or a data file (- is standard input)
        with a column of 1/0, yes/no or true/false. For columns of successes and trials, give
        --column twice.
    n
        The number of trials.
    methods
        A method, such as wilson, wald+kt or FILE.py:NAME; repeat for more. By default the seven
        main ones, or with --by wilson.
    success
        The value in the column that counts as a success; all others are failures.
    """
    settings = confidence.keywords()
    if (given := _given_counts(x, n)) is None:
        out.check(x)
        subject, counts = _counts_in_file(x, data, by, success)
    elif data != DEFAULT_DATA or by is not None or success is not None:
        raise ValueError("--by, --success and the other options of a data file need a file to read")
    else:
        out.check()
        subject, counts = "", {None: given}
    chosen = chosen_methods(methods, DEFAULT_METHODS[: 1 if by else None], out)

    def interval_of(pair: tuple[Any, Any], method: Any, _: Any) -> Any:
        return jconf.binomial_interval(pair[0], pair[1], method, **settings)

    bounds = for_each(counts, chosen, interval_of)
    records = []
    for key, interval in bounds.items():
        successes, trials = counts[key[0]]
        sizes = {"successes": _tidy(successes), "trials": _tidy(trials)} if subject else {}
        estimate = successes / trials if trials else None
        records.append({**labels(key), **sizes, "estimate": estimate, **interval._asdict()})
    what = f"{subject} by {by}" if by else "{:.15g} of {:.15g}".format(*counts[None])
    title = (
        f"{f'{subject}: ' if subject and not by else ''}{what} at {describe_confidence(**settings)}"
    )
    report(records, out, title=title, draw=lambda: draw_intervals(records, title, "proportion"))


def _tidy(count: float) -> float:
    return int(count) if count.is_integer() else count


def _given_counts(x: str, n: float | None) -> tuple[float, float] | None:
    """None if x names a file."""
    if n is None and os.path.exists(x):
        return None
    try:
        numbers = [float(part) for part in x.split("/")] + ([] if n is None else [n])
    except ValueError:
        if n is None:
            return None
        raise ValueError(f"the number of successes must be a number, got {x!r}") from None
    if len(numbers) != 2:
        raise ValueError("give the successes and the trials, as in 4 40 or 4/40, or a data file")
    return numbers[0], numbers[1]


def _counts_in_file(
    file: str, data: DataOptions, by: str | None, success: str | None
) -> tuple[str, dict[str | None, tuple[float, float]]]:
    """What is counted, and each group's successes and trials."""
    columns = len(data.column or ())
    if columns > 2 or (columns == 2 and success is not None):
        raise ValueError(
            "give one --column of outcomes, with --success if need be; or two, successes and trials"
        )
    names, groups = load_groups(file, data, by, outcomes=True, success=success)
    if columns < 2:
        counts = {group: (float(rows.sum()), float(len(rows))) for group, rows in groups.items()}
        return names[0] if success is None else f"{names[0]} = {success}", counts

    for x, n in (row for rows in groups.values() for row in rows):
        if not 0 <= x <= n * (1 + 1e-12):
            raise ValueError(
                f"{file}: a row has {names[0]} = {x:g} and {names[1]} = {n:g}; the first --column "
                "must be the successes, from 0 up to the trials in the second"
            )
    if any(len(rows) > 1 for rows in groups.values()):
        note(
            "Added up the rows of each group."
            if by
            else "Added up the rows; --by keeps them apart."
        )
    sums = {group: rows.sum(axis=0).tolist() for group, rows in groups.items()}
    return " of ".join(names), {group: (x, n) for group, (x, n) in sums.items()}
