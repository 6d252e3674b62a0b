"""Results that unpack as bounds, and say more of where those came from."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

from jconf.arguments.confidence import Confidence, Side
from jconf.arguments.labels import Axes
from jconf.results.frames import Tabular
from jconf.results.wording import describe_confidence


class Unpacking(Tabular):
    """For a dataclass with these fields."""

    lower: Any
    upper: Any
    estimate: Any
    alpha: float
    side: Side

    @property
    def level(self) -> float:
        return Confidence(self.alpha, self.side).level

    def __iter__(self) -> Iterator[Any]:
        return iter((self.lower, self.upper))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> Any:
        return (self.lower, self.upper)[index]

    def _details(self) -> tuple[str, ...]:
        raise NotImplementedError

    def __repr__(self) -> str:
        fields = f"lower={self.lower}, upper={self.upper}, estimate={self.estimate}"
        return "\n  ".join([f"{type(self).__name__}({fields})", *self._details()])


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class EstimatedInterval(Unpacking):
    """Bounds that unpack as `lower, upper`, from an estimate and its standard error."""

    lower: Any
    upper: Any
    estimate: Any
    se: Any
    df: Any
    """The degrees of freedom of Student's quantile, whether or not the method uses it."""
    method: str
    alpha: float
    side: Side
    _axes: Axes = dataclasses.field(default=(), compare=False)

    _COLUMNS: ClassVar[tuple[str, ...]] = ("estimate", "lower", "upper", "se", "df")

    def _table(self) -> tuple[dict[str, Any], Axes]:
        return {name: getattr(self, name) for name in self._COLUMNS}, self._axes

    def _details(self) -> tuple[str, ...]:
        how = f"{self.method}, {describe_confidence(self.alpha, self.side)}"
        if not isinstance(self.estimate, float):
            return (how,)
        figures = (f"{name} {getattr(self, name):.6g}" for name in self._COLUMNS[3:])
        return (f"{how}; {', '.join(figures)}",)
