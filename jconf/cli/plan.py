"""`jconf plan`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from jconf.arguments.ranges import parse_span
from jconf.cli.options import (
    DEFAULT_CONFIDENCE,
    DEFAULT_OUTPUT,
    ConfidenceOptions,
    OutputOptions,
    name_or_function,
)
from jconf.cli.report import note, report, user_prints_aside
from jconf.results.wording import describe_confidence

if TYPE_CHECKING:
    from jconf.choice.planning import SampleSize

_TOLERATED_EXCESS = 2


def plan(
    *,
    width: float,
    p: str = "0:1",
    method: Annotated[str, Parameter(name=["--method", "-m"])] = "wilson",
    probability: float | None = None,
    min_coverage: float | None = None,
    check_up_to: float | None = None,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """The sample size that gives an interval for a proportion of a wanted width.

    Parameters
    ----------
    width
        The greatest expected width, upper minus lower: 0.05 for a margin of ±2.5 points.
    p
        The proportion that you expect, or a range low:high throughout which it must work.
    method
        The interval that you will use: a name, or FILE.py:NAME.
    probability
        Require instead that the interval be that narrow with this probability.
    min_coverage
        Also require at least this coverage.
    check_up_to
        Check every sample size up to this one.
    """
    settings = confidence.keywords()
    low, high = parse_span("--p", p)
    out.check()

    import jconf

    wishes: dict[str, Any] = {
        "probability": probability,
        "min_coverage": min_coverage,
        "check_up_to": check_up_to,
    }
    chosen = name_or_function(method, out)
    with user_prints_aside():
        size = jconf.plan_sample_size(
            chosen, p=(low, high), width=width, progress=True, **wishes, **settings
        )
    goal = f"an expected width of at most {width:g}"
    if probability is not None:
        goal = f"a width of at most {width:g} with probability {probability:g}"
    if min_coverage is not None:
        goal += f" and coverage of at least {min_coverage:g}"
    where = f"p = {low:g}" if low == high else f"every p from {low:g} to {high:g}"
    title = f"For {goal} at {where} ({method}, {describe_confidence(**settings)}):"

    def draw() -> Any:
        n = size.stable_n or size.first_n
        sizes = range(max(1, n // 2), 3 * n // 2 + 2, 1 + n // 300)
        worst_p = min(max(0.5, low), high)
        study = jconf.exact_coverage(
            {method: chosen}, sorted({n, *sizes}), worst_p, width=True, **settings
        )
        ax = jconf.plot.widths(study, wanted=width)
        ax.axvline(n, color="black", linewidth=0.8)
        ax.annotate(f"n = {n:,}", (n, 1), (5, -14), ("data", "axes fraction"), "offset points")
        return ax

    report(
        [{"interval": method, **dataclasses.asdict(size)}],
        out,
        title=title,
        draw=draw,
        show=lambda: print(title, *_in_words(size, width, low != high), sep="\n"),
    )
    if 1 - size.coverage > _TOLERATED_EXCESS * settings["alpha"]:
        note(f"Warning: coverage is only {size.coverage:.3g} there; consider --min-coverage.")


def _in_words(size: "SampleSize", width: float, is_range: bool) -> list[str]:
    n = size.stable_n or size.first_n
    if size.stable_n is None:
        verdict = f"That n works, but larger ones keep failing, up to n = {size.checked_up_to}."
    else:
        verdict = f"Every larger n works too, as far as was checked (n = {size.checked_up_to})."
        if size.first_n < n:
            verdict += f"\nThe first n that works is {size.first_n}, but some after it fail."
    return [
        f"\n    n = {n}\n",
        verdict,
        f"At n = {n}{', at the worst p' if is_range else ''}: expected width "
        f"{size.expected_width:.4g}, coverage {size.coverage:.6g}, and a "
        f"{size.probability:.0%} chance of a width of at most {width:g}.",
    ]
