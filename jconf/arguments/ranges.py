"""Lists and ranges of numbers written as text, such as `10,50,100:500:100`."""

from decimal import Decimal, InvalidOperation

from jconf.arguments.numbers import LONGEST_AXIS


def parse_numbers(name: str, text: str) -> list[float]:
    """Comma-separated numbers and inclusive `start:stop[:step]` ranges, exact in decimal."""
    numbers: list[float] = []
    for part in text.split(","):
        fields = [_decimal(name, field, text) for field in part.split(":")]
        if len(fields) > 3:
            raise ValueError(f"{name}: {part!r} is not of the form start:stop[:step]")
        if len(fields) == 1:
            numbers.append(float(fields[0]))
        else:
            numbers += _expand(name, part, *fields)
    return numbers


def parse_span(name: str, text: str) -> tuple[float, float]:
    """`low:high` or `low,high`; a single number is both."""
    fields = [float(_decimal(name, field, text)) for field in text.replace(",", ":").split(":")]
    if len(fields) > 2:
        raise ValueError(f"{name}: {text!r} must be two numbers, such as 0.1:0.3")
    return fields[0], fields[-1]


def _decimal(name: str, field: str, text: str) -> Decimal:
    try:
        number = Decimal(field)
        if number.is_finite() and abs(number.adjusted()) < 308:
            return number
    except InvalidOperation:
        pass
    raise ValueError(
        f"{name}: {field!r} in {text!r} is not a finite number; "
        "write numbers and ranges such as 10,50 or 1:150 or 0.1:0.5:0.1"
    )


def _expand(
    name: str, part: str, start: Decimal, stop: Decimal, step: Decimal = Decimal(1)
) -> list[float]:
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"{name}: the range {part!r} is empty; a step must lead towards the stop")
    if 0 < stop - start < 1 and part.count(":") == 1:
        raise ValueError(f"{name}: the range {part!r} needs a step, as in {part}:0.01")
    count = int((stop - start) / step) + 1
    if count > LONGEST_AXIS:
        raise ValueError(
            f"{name}: the range {part!r} has {count:,} values and the limit is "
            f"{LONGEST_AXIS:,}; use a larger step"
        )
    # A quotient of Python's integers is the nearest float, however large they are.
    (first, scale), (stride, stride_scale) = start.as_integer_ratio(), step.as_integer_ratio()
    first, stride, scale = first * stride_scale, stride * scale, scale * stride_scale
    return [(first + index * stride) / scale for index in range(count)]
