"""Delivering a command's result: standard output, a file and a figure."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

from jconf.cli.options import OutputOptions
from jconf.cli.tables import plain_text, print_table
from jconf.files.atomic import replacing
from jconf.files.results import TEXT_WRITERS, Result, save


def note(message: str) -> None:
    """Tell the user something, without mixing it into the results."""
    print("\n".join(map(plain_text, message.splitlines())), file=sys.stderr)


def user_prints_aside() -> contextlib.AbstractContextManager[Any]:
    """What a user's function prints must not get into the results."""
    return contextlib.redirect_stdout(sys.stderr)


def report(
    result: Result,
    options: OutputOptions,
    *,
    title: str,
    draw: Callable[[], Any],
    show: Callable[[], None] | None = None,
) -> None:
    """Save, plot and print `result`, which is a Dataset or a list of records.

    `draw` returns Matplotlib Axes or a Figure. `show` replaces the plain table for a reader.
    """
    if options.output is not None:
        save(result, options.output, options.file_format())
        note(f"Saved {options.output}")
    if options.plot is not None:
        import matplotlib

        matplotlib.use("agg")
        with user_prints_aside():
            figure = draw().figure
        with replacing(options.plot) as partial:
            figure.savefig(partial, format=options.plot.suffix[1:].lower(), dpi=150)
        note(f"Saved {options.plot}")
    if options.format in TEXT_WRITERS:
        TEXT_WRITERS[options.format](result, sys.stdout)
    elif options.format == "table" or options.output is None or sys.stdout.isatty():
        if show is None:
            print_table(result, title)
        else:
            show()
