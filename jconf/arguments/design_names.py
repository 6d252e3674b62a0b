"""Which design a command or a study file means, from its name or from the keys that it has."""

from collections.abc import Callable, Collection, Mapping

from jconf.arguments.names import choose

DESIGN_ALIASES = {
    "binomial": "proportion",
    "poisson": "rate",
    "two_proportions": "proportions",
    "two_rates": "rates",
}


def design_of(
    name: str | None,
    given: Collection[str],
    keys: Mapping[str, Collection[str]],
    spelled: Callable[[str], str] = repr,
) -> str:
    """The named design, or else the first whose `keys` hold most of those that were given."""
    if name is None:
        name = max(keys, key=lambda design: sum(key in keys[design] for key in given))
    design = choose("design", name, keys, {a: d for a, d in DESIGN_ALIASES.items() if d in keys})
    if strays := [key for key in given if key not in keys[design]]:
        raise ValueError(
            f"{spelled(strays[0])} has no place in the design {design!r}, which takes "
            f"{', '.join(map(spelled, keys[design]))}"
        )
    return design
