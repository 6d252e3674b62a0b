"""Reading from a user's function how it wants to be called."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

Function = Callable[..., Any]


def parameters_of(function: Function) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}


def has_axis(function: Function) -> bool:
    return "axis" in parameters_of(function)


def accepts(function: Function, data: int, *keywords: str) -> bool:
    """Whether a method takes so many arguments of data, alpha, and these keywords by name."""
    named = dict.fromkeys([*keywords, "alpha"] if _names_alpha(function, data) else keywords)
    try:
        inspect.signature(function).bind(*range(data + ("alpha" not in named)), **named)
    except (TypeError, ValueError):
        return False
    names = list(parameters_of(function))
    return set(keywords) <= set(names) and ("alpha" in named or "alpha" not in names[:data])


def with_alpha_last(function: Function, data: int) -> Function:
    """A method as `f(*data, alpha)`, though options may stand between its data and its alpha."""
    return _AlphaByName(function) if _names_alpha(function, data) else function


def _names_alpha(function: Function, data: int) -> bool:
    parameters = parameters_of(function)
    if (alpha := parameters.get("alpha")) is None or alpha.kind is alpha.POSITIONAL_ONLY:
        return False
    between = list(parameters.values())[data : list(parameters).index("alpha")]
    if not between:
        return alpha.kind is alpha.KEYWORD_ONLY
    # Otherwise alpha is a prior's, and the error rate has another name.
    is_required = between[0].default is alpha.empty and between[0].kind is not alpha.VAR_POSITIONAL
    return not is_required and "beta" not in parameters


@dataclasses.dataclass(frozen=True)
class _AlphaByName:
    func: Function

    @property
    def __wrapped__(self) -> Function:
        return self.func

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.func(*arguments[:-1], alpha=arguments[-1], **keywords)
