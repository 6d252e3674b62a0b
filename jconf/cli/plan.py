"""`jconf plan`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import jconf
from jconf.arguments.design_names import design_of
from jconf.arguments.ranges import parse_span
from jconf.cli.counts import contrast_of, flag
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
_KEYS = {
    "proportion": ("width", "p", "probability", "min_coverage", "check_up_to"),
    "proportions": (
        "p1",
        "p2",
        "width",
        "margin",
        "power",
        "contrast",
        "allocation",
        "check_up_to",
    ),
}


def plan(
    *,
    width: float | None = None,
    p: str | None = None,
    method: Annotated[str | None, Parameter(name=["--method", "-m"])] = None,
    probability: float | None = None,
    min_coverage: float | None = None,
    check_up_to: float | None = None,
    design: str | None = None,
    p1: float | None = None,
    p2: float | None = None,
    margin: float | None = None,
    power: float | None = None,
    contrast: str | None = None,
    allocation: float | None = None,
    confidence: ConfidenceOptions = DEFAULT_CONFIDENCE,
    out: OutputOptions = DEFAULT_OUTPUT,
) -> None:
    """The sample size for one proportion or two: for a width, or the power to clear a margin.

    Parameters
    ----------
    width
        The greatest expected width, upper minus lower: 0.05 for a margin of ±2.5 points.
    p
        The proportion that you expect, or a range low:high throughout which it must work; by
        default 0:1.
    method
        The interval that you will use: a name, or FILE.py:NAME. By default wilson, or for two
        proportions miettinen_nurminen.
    probability
        Require instead that the interval be that narrow with this probability.
    min_coverage
        Also require at least this coverage.
    check_up_to
        Check every sample size up to this one.
    design
        proportion or proportions; by default what the other options imply.
    p1
        For two proportions: the one that you expect in the first group.
    p2
        That in the second.
    margin
        Instead of a width: the non-inferiority margin. A difference's lower bound must be above
        minus this, or with --side upper its upper bound below it. For a ratio, say 0.8 or 1.25.
    power
        The chance with which the interval must clear the margin.
    contrast
        difference, ratio or odds_ratio.
    allocation
        n2/n1; by default 1.
    """
    options = {"width": width, "p": p, "probability": probability, "min_coverage": min_coverage}
    options |= {"check_up_to": check_up_to, "p1": p1, "p2": p2, "margin": margin, "power": power}
    options |= {"contrast": contrast, "allocation": allocation}
    wishes = {key: value for key, value in options.items() if value is not None}
    for_one = design_of(design, wishes, _KEYS, flag) == "proportion"
    if missing := [key for key in (("width",) if for_one else ("p1", "p2")) if key not in wishes]:
        raise ValueError(f"give {flag(missing[0])}; see jconf plan --help")
    out.check()
    if for_one:
        _for_one(method or "wilson", wishes, confidence.keywords(), out)
    else:
        _for_two(method or "miettinen_nurminen", wishes, confidence.keywords(), out)


def _for_one(
    method: str, wishes: dict[str, Any], settings: dict[str, Any], out: OutputOptions
) -> None:
    (low, high), width = parse_span("--p", wishes.pop("p", "0:1")), wishes.pop("width")
    probability, min_coverage = wishes.get("probability"), wishes.get("min_coverage")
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
        worst_p = min(max(0.5, low), high)
        study = jconf.exact_coverage(
            {method: chosen}, _sizes_around(n, 300), worst_p, width=True, **settings
        )
        return _marked(jconf.plot.widths(study, wanted=width), n)

    report(
        [{"interval": method, **dataclasses.asdict(size)}],
        out,
        title=title,
        draw=draw,
        show=lambda: print(title, *_in_words(size, width, low != high), sep="\n"),
    )
    _note_poor_coverage(size.coverage, settings, "--min-coverage")


def _for_two(
    method: str, wishes: dict[str, Any], settings: dict[str, Any], out: OutputOptions
) -> None:
    from jconf.choice.two_groups import goal_curve

    chosen = name_or_function(method, out)
    with user_prints_aside():
        size = jconf.plan_two_proportions(chosen, progress=True, **wishes, **settings)
    contrast = contrast_of("proportions", wishes.get("contrast")).replace("_", " ")
    is_power = size.power is not None
    goal = (
        "a power of {power:g} to clear a margin of {margin:g}"
        if is_power
        else "an expected width of at most {width:g}"
    )
    title = (
        f"For {goal.format(**wishes)} in the {contrast} at p1 = {wishes['p1']:g} and "
        f"p2 = {wishes['p2']:g} ({method}, {describe_confidence(**settings)}):"
    )
    figures = f"power {size.power:.4g}, " if is_power else ""
    figures += f"expected width {size.expected_width:.4g}, coverage {size.coverage:.6g}."
    lines = f"\n    n1 = {size.n1}, n2 = {size.n2}\n", _verdict(size), f"At these sizes: {figures}"

    def draw() -> Any:
        from jconf.plot.curves import against_size

        n = _sizes_around(size.n1, 100 if is_power else 20)
        values = goal_curve(chosen, n, **wishes, **settings)
        measure = "power" if is_power else "expected width"
        wanted = wishes["power" if is_power else "width"]
        return _marked(against_size(n, values, method, measure, wanted), size.n1)

    records = [{"interval": method, **dataclasses.asdict(size)}]
    report(records, out, title=title, draw=draw, show=lambda: print(title, *lines, sep="\n"))
    _note_poor_coverage(size.coverage, settings, "another method")


def _sizes_around(n: int, most: int) -> list[int]:
    return sorted({n, *range(max(1, n // 2), 3 * n // 2 + 2, 1 + n // most)})


def _marked(ax: Any, n: int) -> Any:
    ax.axvline(n, color="black", linewidth=0.8)
    ax.annotate(f"n = {n:,}", (n, 1), (5, -14), ("data", "axes fraction"), "offset points")
    return ax


def _note_poor_coverage(coverage: float, settings: dict[str, Any], remedy: str) -> None:
    if 1 - coverage > _TOLERATED_EXCESS * settings["alpha"]:
        note(f"Warning: coverage is only {coverage:.3g} there; consider {remedy}.")


def _verdict(size: Any) -> str:
    if size.stable_n is None:
        return f"That n works, but larger ones keep failing, up to n = {size.checked_up_to}."
    verdict = f"Every larger n works too, as far as was checked (n = {size.checked_up_to})."
    if size.first_n < size.stable_n:
        verdict += f"\nThe first n that works is {size.first_n}, but some after it fail."
    return verdict


def _in_words(size: "SampleSize", width: float, is_range: bool) -> list[str]:
    n = size.stable_n or size.first_n
    return [
        f"\n    n = {n}\n",
        _verdict(size),
        f"At n = {n}{', at the worst p' if is_range else ''}: expected width "
        f"{size.expected_width:.4g}, coverage {size.coverage:.6g}, and a "
        f"{size.probability:.0%} chance of a width of at most {width:g}.",
    ]
