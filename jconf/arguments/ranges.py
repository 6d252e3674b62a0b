"""Lists and ranges of numbers written as text, such as `10,50,100:500:100`."""

from decimal import Decimal, InvalidOperation
from fractions import Fraction

from jconf.arguments.numbers import LONGEST_AXIS
from jconf.arguments.refusal import refusing_briefly

_LONGEST_NUMBER = 400


@refusing_briefly()
def parse_numbers(name: str, text: str, most: int = LONGEST_AXIS) -> list[float]:
    """Comma-separated numbers and inclusive `start:stop[:step]` ranges, exact in decimal."""
    runs = [_run(name, part, text) for part in text.split(",")]
    if (count := sum(count for _, _, count in runs)) > most:
        raise ValueError(
            f"{name}: {text!r:.80} has {Decimal(count):.3g} values and the limit is {most:,}; "
            "use a larger step"
        )
    return [number for run in runs for number in _expand(*run)]


@refusing_briefly()
def parse_span(name: str, text: str) -> tuple[float, float]:
    """`low:high` or `low,high`; a single number is both."""
    fields = [float(_decimal(name, field, text)) for field in text.replace(",", ":").split(":")]
    if len(fields) > 2:
        raise ValueError(f"{name}: {text!r} must be two numbers, such as 0.1:0.3")
    return fields[0], fields[-1]


def _decimal(name: str, field: str, text: str) -> Decimal:
    try:
        number = Decimal(field)
        if number.is_finite() and abs(number.adjusted()) < 308 and len(field) <= _LONGEST_NUMBER:
            return number
    except InvalidOperation:
        pass
    raise ValueError(
        f"{name}: {field!r:.40} in {text!r:.80} is not a finite number; "
        "write numbers and ranges such as 10,50 or 1:150 or 0.1:0.5:0.1"
    )


def _run(name: str, part: str, text: str) -> tuple[Decimal, Decimal, int]:
    """The start, the step and the number of values."""
    fields = [_decimal(name, field, text) for field in part.split(":")]
    if len(fields) > 3:
        raise ValueError(f"{name}: {part!r:.80} is not of the form start:stop[:step]")
    if len(fields) == 1:
        return fields[0], Decimal(1), 1
    start, stop, step = (*fields, Decimal(1))[:3]
    span = Fraction(stop) - Fraction(start)
    if step == 0 or span / Fraction(step) < 0:
        raise ValueError(
            f"{name}: the range {part!r:.80} is empty; a step must lead towards the stop"
        )
    if 0 < span < 1 and len(fields) == 2:
        raise ValueError(f"{name}: the range {part!r:.80} needs a step, as in {part:.80}:0.01")
    return start, step, span // Fraction(step) + 1


def _expand(start: Decimal, step: Decimal, count: int) -> list[float]:
    # A quotient of Python's integers is the nearest float, however large they are.
    (first, scale), (stride, stride_scale) = start.as_integer_ratio(), step.as_integer_ratio()
    first, stride, scale = first * stride_scale, stride * scale, scale * stride_scale
    return [(first + index * stride) / scale for index in range(count)]
