"""The grids of `jconf coverage` and `jconf compare`, from whichever options were given."""

from typing import TYPE_CHECKING, Any

from jconf.arguments.confidence import Confidence
from jconf.arguments.design_names import design_of
from jconf.arguments.ranges import parse_numbers
from jconf.cli.counts import IN_A_POPULATION, flag, main_methods
from jconf.exact.counts.requests import REQUESTS

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_AXES = {
    "proportion": {"n": "1:150", "p": "0.2"},
    "rate": {"mean": "0.05:20:0.05"},
    "proportions": {"n1": "30", "p1": "0.01:0.99:0.01", "p2": "0.01:0.99:0.01"},
    "paired": {"n": "30", "p_first_only": "0.01:0.5:0.01", "p_second_only": "0.01:0.5:0.01"},
    "rates": {"rate1": "0.25:20:0.25", "rate2": "0.25:20:0.25"},
}
_KEYS = {name: (*request.axes, *request.options) for name, request in REQUESTS.items()}
_KEYS["proportions"] += ("n",)


def with_both_sizes(given: dict[str, Any]) -> dict[str, Any]:
    """--n stands for --n1 and --n2, and so does --n1 for --n2."""
    rest = {key: value for key, value in given.items() if key != "n"}
    first = given.get("n1", given.get("n", _DEFAULT_AXES["proportions"]["n1"]))
    return {**rest, "n1": first, "n2": given.get("n2", given.get("n", first))}


def grid_of(name: str | None, given: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The design, and the values of all its axes and options."""
    design = design_of(name, given, _KEYS, flag)
    request, defaults = REQUESTS[design], _DEFAULT_AXES[design]
    if design == "proportions":
        given = with_both_sizes(given)
    elif "population" in given:
        defaults = defaults | {"n": f"1:{min(max(given['population'], 1), 150):.0f}"}
    values = {**request.options, **defaults, **given}
    for key in (*request.axes, *given.keys() & {"p_both"}):
        values[key] = parse_numbers(flag(key), values[key])
    if len(values.get("p_both") or ()) == 1:
        values["p_both"] = values["p_both"][0]
    return design, values


def study_methods(design: str, confidence: Confidence, values: dict[str, Any]) -> tuple[str, ...]:
    if design == "proportion":
        return IN_A_POPULATION
    methods = main_methods(design, confidence, values.get("contrast"), values.get("background"))
    if design == "paired" and values.get("p_both") is None:
        return tuple(name for name in methods if name != "newcombe")
    return methods


def subject_of(study: "xr.Dataset") -> str:
    attrs, contrast = study.attrs, study.attrs.get("contrast", "").replace("_", " ")
    if "population" in attrs:
        return f"a population of {attrs['population']:,.0f}"
    if attrs["design"] == "rate":
        return "a Poisson mean" + f" with a background of {attrs['background']:g}" * bool(
            attrs["background"]
        )
    groups = {
        "two_proportions": "two proportions",
        "paired": "paired proportions",
        "two_rates": "two rates",
    }
    return f"the {contrast} of {groups[attrs['design']]}"
