"""The flags that give a stopping rule."""

from collections.abc import Mapping
from typing import Any

from cyclopts import Group

from jconf.arguments.ranges import parse_numbers
from jconf.cli.counts import flag
from jconf.cli.grids import group_of_flags
from jconf.cli.options import OutputOptions
from jconf.exact.designs import STOPPING, Row

StoppingOptions = group_of_flags(
    Group("Stopping early", sort_key=0.5),
    [
        (name, float if key.kind is float else str, f"{key.meaning[0].upper()}{key.meaning[1:]}.")
        for name, key in STOPPING.items()
    ],
)
NO_RULE = StoppingOptions()


def chosen_rule(options: Any, out: OutputOptions) -> Mapping[str, Any]:
    """The keyword `stopping`, if the flags give a rule."""
    if options == NO_RULE:
        return {}
    from jconf.files.rules import stopping_rule

    def load(reference: str, loader: Any) -> Any:
        out.check(reference.rpartition(":")[0])
        return loader(reference)

    return {"stopping": stopping_rule(vars(options), load, flag)}


def with_a_cap(row: Row, given: dict[str, Any], rule: Any) -> dict[str, Any]:
    """The last look, where no size is given and the usual ones would end before it."""
    if rule is None or rule.looks is None or not row.sizes or given.keys() & {"n", *row.sizes}:
        return given
    usual = max(parse_numbers("--n", next(iter(row.sizes.values())).default))
    return given | {"n": str(rule.looks[-1])} if rule.looks[-1] > usual else given
