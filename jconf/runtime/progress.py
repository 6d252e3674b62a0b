"""Progress of long work, on standard error or through the caller's function."""

import contextlib
import datetime
import itertools
import sys
import time
from collections.abc import Callable, Iterator

Progress = bool | Callable[[int, int], object] | None

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LOG_LINES = 5.0


@contextlib.contextmanager
def tracking(progress: Progress, total: int) -> Iterator[Callable[[], object]]:
    """Give a function to call after each of `total` steps.

    `progress` is False for silence, True for a display, or a function `(done, total)`.
    """
    steps = itertools.count(1)
    if callable(progress):
        yield lambda: progress(next(steps), total)
    elif not progress:
        yield lambda: None
    else:
        with (_bar if sys.stderr.isatty() else _log)(total) as show:
            yield lambda: show(next(steps))


@contextlib.contextmanager
def _bar(total: int) -> Iterator[Callable[[int], None]]:
    from rich import console, progress

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("remaining"),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=total)
    started = time.monotonic()

    def show(done: int) -> None:
        bar.update(task, completed=done)
        if done < total and time.monotonic() - started > _QUIET_SECONDS:
            bar.start()

    try:
        yield show
    finally:
        bar.stop()


@contextlib.contextmanager
def _log(total: int) -> Iterator[Callable[[int], None]]:
    started = last_line = time.monotonic()

    def show(done: int) -> None:
        nonlocal last_line
        now = time.monotonic()
        if done < total and now - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = now
            remaining = datetime.timedelta(seconds=round((now - started) * (total - done) / done))
            print(f"{done / total:.0%} done, {remaining} remaining", file=sys.stderr, flush=True)

    yield show
