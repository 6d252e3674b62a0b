"""The data file of a command: its options, and loading it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from jconf.arguments.numbers import Floats
from jconf.cli.report import note
from jconf.files.columns import Reading
from jconf.files.loading import load

_DATA = Group("Data file", sort_key=0)


@Parameter(name="*", group=_DATA)
@dataclass(frozen=True)
class DataOptions:
    column: Annotated[list[str] | None, Parameter(name=["--column", "-c"])] = None
    """A column's name, or its position from 1; not needed if only one holds numbers."""
    sheet: str | None = None
    """A workbook's sheet, by name or position."""
    header_row: int | None = None
    """The row that holds the names, or 0 if there is none; detected by default."""
    delimiter: str | None = None
    """What separates cells: a character, tab, space or none; detected by default."""
    decimal: str | None = None
    """The decimal mark, point or comma; detected by default."""
    encoding: str | None = None
    """Such as utf-8 or cp1252; detected by default."""

    def reading(self) -> Reading:
        return Reading(
            self.column or (),
            self.delimiter,
            self.decimal,
            self.encoding,
            self.sheet,
            self.header_row,
        )


DEFAULT_DATA = DataOptions()

By = Annotated[
    str | None, Parameter(group=_DATA, help="A column that labels groups; each gets its own row.")
]


def load_columns(file: str | Path, options: DataOptions) -> dict[str, Floats]:
    """The chosen columns in the order given; "-" is standard input. Notes go to standard error."""
    return load(file, options.reading(), note).values


def load_column(file: str | Path, options: DataOptions) -> tuple[str, Floats]:
    """The name and the values of the one column that a command takes."""
    if options.column and len(options.column) > 1:
        raise ValueError(f"this command takes one --column, got {len(options.column)}")
    return next(iter(load_columns(file, options).items()))
