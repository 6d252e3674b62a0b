"""Names of methods and options: forgiving in spelling, helpful when unknown."""

import difflib
import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

Name = TypeVar("Name", bound=str)

SAMPLE_SIZES = ("fixed", "poisson")


@functools.lru_cache(maxsize=1024)
def normalize(name: str) -> str:
    """Without letter case, hyphens, spaces and underscores."""
    return re.sub(r"[-\s_]+", "", name.lower())


def _spellings(known: Iterable[Name], aliases: Mapping[str, Name] | None) -> dict[str, Name]:
    spellings = {normalize(option): option for option in known}
    return spellings | {normalize(alias): option for alias, option in (aliases or {}).items()}


def find(name: object, known: Iterable[Name], aliases: Mapping[str, Name] | None = None) -> Any:
    """The known name that `name` spells, or None."""
    names = list(known)
    if not isinstance(name, str):
        return None
    return str(name) if name in names else _spellings(names, aliases).get(normalize(name))


def choose(
    what: str, name: object, known: Iterable[Name], aliases: Mapping[str, Name] | None = None
) -> Name:
    """The known name that `name` spells, or a ValueError that suggests the nearest."""
    names = list(known)
    if (found := find(name, names, aliases)) is not None:
        return found
    spellings, hint = _spellings(names, aliases), ""
    if isinstance(name, str) and (near := difflib.get_close_matches(normalize(name), spellings, 1)):
        hint = f" Did you mean {spellings[near[0]]!r}?"
    raise ValueError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(names)}")


def label_methods(methods: Any) -> dict[str, Any]:
    """One method, several, or a {label: method} mapping, as a mapping from label to method."""
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        is_many = isinstance(methods, Iterable) and not isinstance(methods, str)
        pairs = [(_label(method), method) for method in (methods if is_many else [methods])]
    if not pairs:
        raise ValueError("methods is empty; give at least one name or function")
    labelled: dict[str, Any] = {}
    for label, method in pairs:
        if not isinstance(method, str) and not callable(method):
            raise ValueError(f"a method must be a name or a function, got {method!r}")
        if label in labelled:
            raise ValueError(
                f"methods holds {label!r} twice; drop one, or pass a {{label: method}} dictionary"
            )
        labelled[label] = method
    return labelled


def _label(method: Any) -> str:
    if isinstance(method, str):
        return str(method)
    named = getattr(method, "func", method)  # functools.partial has no name of its own
    return getattr(named, "__name__", type(named).__name__)
