"""What a study of exact coverage refuses to start."""

from concurrent.futures import Executor

LARGEST_N = 1e9
MOST_CELLS = 2 * 10**8
MOST_HOURS = 10


def check_cells(cells: int, what: str) -> None:
    if cells > MOST_CELLS:
        raise ValueError(
            f"{what} has {cells:,} cells and the limit is {MOST_CELLS:,}; "
            "use a coarser grid, or `jconf sweep`, which writes to disk"
        )


def check_hours(hours: float, executor: Executor | None, what: str, remedy: str) -> None:
    if hours > MOST_HOURS and executor is None:
        raise ValueError(
            f"{what} would take about {hours:,.0f} hours, and the limit without an "
            f"executor is {MOST_HOURS}; use {remedy}, or `jconf sweep`, which can resume"
        )
