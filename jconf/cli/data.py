"""The data file of a command: its options, and loading it."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from jconf.arguments.names import choose
from jconf.arguments.numbers import Floats
from jconf.cli.report import note
from jconf.files.columns import LARGEST_FILE_BYTES, Reading, read_columns

_DATA = Group("Data file", sort_key=0)
_DECIMAL_MARKS = {"point": ".", "comma": ","}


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
        decimal = self.decimal
        if decimal is not None:
            aliases = {".": "point", "dot": "point", ",": "comma"}
            decimal = _DECIMAL_MARKS[choose("--decimal", decimal, _DECIMAL_MARKS, aliases)]
        if self.header_row is not None and self.header_row < 0:
            raise ValueError(f"--header-row must be 0 or more, got {self.header_row}")
        return Reading(
            self.column or (), self.delimiter, decimal, self.encoding, self.sheet, self.header_row
        )


DEFAULT_DATA = DataOptions()


def load_columns(file: str | Path, options: DataOptions) -> dict[str, Floats]:
    """The chosen columns in the order given; "-" is standard input. Notes go to standard error."""
    reading = options.reading()
    source = "standard input" if str(file) == "-" else str(file)
    try:
        columns = read_columns(_read_bytes(str(file)), reading)
    except OSError as error:
        raise ValueError(f"cannot read {source!r}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None
    for remark in columns.notes:
        note(f"{source}: {remark}")
    return columns.values


def load_column(file: str | Path, options: DataOptions) -> tuple[str, Floats]:
    """The name and the values of the one column that a command takes."""
    if options.column and len(options.column) > 1:
        raise ValueError(f"this command takes one --column, got {len(options.column)}")
    return next(iter(load_columns(file, options).items()))


def _read_bytes(file: str) -> bytes:
    # One byte more than the limit shows that it is exceeded, without reading all the rest.
    if file != "-":
        with open(file, "rb") as stream:
            return stream.read(LARGEST_FILE_BYTES + 1)
    if sys.stdin is None:
        raise OSError("it is closed")
    if sys.stdin.isatty():
        note("Type the numbers, then Ctrl-D (on Windows, Ctrl-Z and Enter).")
    if hasattr(sys.stdin, "buffer"):
        return sys.stdin.buffer.read(LARGEST_FILE_BYTES + 1)
    return sys.stdin.read(LARGEST_FILE_BYTES + 1).encode()
