"""Columns of words: the labels of groups, and outcomes such as yes and no."""

import collections
import math
import unicodedata
from collections.abc import Sequence

import numpy as np

from jconf.arguments.numbers import Floats
from jconf.files.numerals import Cell, is_missing, to_number

_WORDS = {"yes": 1.0, "no": 0.0}
_MOST_SHOWN = 5


def text_of(cell: Cell) -> str:
    return str(cell) if isinstance(cell, str) else f"{cell:.15g}"


def _key(cell: Cell) -> str | float:
    """Equal for Yes and yes, and for 1, 1.0 and TRUE."""
    numbers = (to_number(cell, mark) for mark in ".,")
    number = next((each for each in numbers if each is not None and not math.isnan(each)), None)
    return "".join(text_of(cell).casefold().split()) if number is None else number


def outcome(cell: Cell, success: str | None) -> float | None:
    """1 or 0; NaN if it is missing; None if it is neither."""
    key = _key(cell)
    if success is not None and key == _key(success):
        return 1.0
    if is_missing(cell):
        return math.nan
    if success is not None:
        return 0.0
    return _WORDS.get(key) if isinstance(key, str) else key if key in (0, 1) else None


def holds_outcomes(cells: Sequence[Cell], success: str | None) -> bool:
    values = [outcome(cell, success) for cell in cells]
    if success is not None:
        return 1 in values
    return None not in values and (0 in values or 1 in values)


def is_among(cell: Cell, cells: Sequence[Cell], success: str | None) -> bool:
    """Whether what passed for a column's name is rather its first outcome."""
    is_outcome = outcome(cell, None) in (0, 1) or (
        success is not None and outcome(cell, success) == 1
    )
    return is_outcome or (not is_missing(cell) and _key(cell) in map(_key, cells))


def read_outcomes(
    name: str, cells: Sequence[Cell], rows: Sequence[int], success: str | None, notes: list[str]
) -> Floats:
    values = {cell: outcome(cell, success) for cell in dict.fromkeys(cells)}
    for cell, value in values.items():
        if value is None:
            raise ValueError(
                f"row {rows[cells.index(cell)]}, {name}: {cell!r:.60} is not 1/0, yes/no or "
                "true/false; name the outcome to count with --success, or for counts give two "
                "columns, successes and trials"
            )
    if success is not None:
        failures = {_key(cell): cell for cell, value in values.items() if value == 0}
        if 1 not in values.values():
            notes.append(
                f"no row of {name} is {success!r}; it holds {_some(list(failures.values()))}"
            )
        elif len(failures) > 1:
            notes.append(f"counted as failures: {_some(list(failures.values()))}")
    return np.array([values[cell] for cell in cells], np.float64)


def kind_of(option: str) -> str:
    return option if option in ("strata", "clusters") else "groups"


def read_groups(cells: Sequence[Cell], notes: list[str], option: str) -> list[str]:
    """The label of each row. NA and None may well be groups, so only an empty cell has none."""
    # An accent may be stored apart from its letter, which nobody can see.
    labels = [unicodedata.normalize("NFC", text_of(cell)) for cell in cells]
    spellings: dict[str, dict[str, str]] = collections.defaultdict(dict)
    for cell, label in zip(cells, labels, strict=True):
        folded = unicodedata.normalize("NFKC", label).casefold()
        spellings["".join(folded.split())][getattr(cell, "original", label)] = label
    for alike in spellings.values():
        distinct = list(dict.fromkeys(alike.values()))
        if len(distinct) > 1:
            notes.append(
                f"the {kind_of(option)} {_some(distinct)} differ only in letter case or spaces, "
                "and are kept apart; spell them alike if they are one"
            )
        elif len(alike) > 1 and distinct != [""]:
            notes.append(f"took {_some(list(alike))}, which differ only in spaces, as one group")
    doubtful = [label for label in dict.fromkeys(labels) if label and is_missing(label)]
    if doubtful and kind_of(option) != "groups":
        notes.append(
            f"took {_some(doubtful)} as one of the {option}; empty those cells if they are missing"
        )
    return labels


def _some(cells: Sequence[Cell]) -> str:
    shown = ", ".join(f"{text_of(cell)!r:.40}" for cell in cells[:_MOST_SHOWN])
    return shown + ", ..." * (len(cells) > _MOST_SHOWN)
