"""Refusals that stay readable, however long the input that they quote."""

import contextlib
import re
from collections.abc import Iterator

_LONG_WORD = re.compile(r"(\S{60})\S{200,}")
_LONGEST = 1500


@contextlib.contextmanager
def refusing_briefly() -> Iterator[None]:
    """Also a decorator. The start of a message names the place, and its end says what to do."""
    try:
        yield
    except ValueError as error:
        brief = _LONG_WORD.sub(r"\1...", str(error))
        if len(brief) > _LONGEST:
            brief = f"{brief[: _LONGEST // 2]} ... {brief[-_LONGEST // 2 :]}"
        if brief == str(error):
            raise
        raise ValueError(brief) from None
