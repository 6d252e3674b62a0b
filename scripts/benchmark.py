"""Time jconf against its peers: `scripts/python scripts/benchmark.py [SUITE ...]`.

A suite is a module in benchmarks/ whose `run()` yields rows, or remarks as text.
"""

import argparse
import compileall
import importlib
import os
import platform

import jax
from benchmarks.timing import Row

import jconf

SUITES = (
    "startup",
    "files",
    "intervals",
    "exact",
    "general",
    "counts",
    "models",
    "stopping",
    "simulation",
    "likelihood",
    "fits",
    "fitted",
    "resample",
    "sweep",
    "endurance",
)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def line(row: Row) -> str:
    ratio = row.peer_seconds / row.seconds
    cells = (
        row.case,
        row.peer,
        duration(row.peer_seconds),
        duration(row.seconds),
        f"{ratio:.{0 if ratio >= 10 else 1 if ratio >= 2 else 2}f}×",
        duration(row.first_call_seconds),
        row.agreement,
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time jconf against its peers.")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    suites = parser.parse_args().suites or SUITES
    if unknown := set(suites) - set(SUITES):
        parser.error(f"unknown suite {unknown.pop()!r}; choose from {', '.join(SUITES)}")
    # As pip does for an installed package, and has done for the peers.
    compileall.compile_dir(jconf.__path__[0], quiet=1)
    print(
        f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores, "
        f"{jax.local_device_count()} × {jax.local_devices()[0].device_kind}"
    )
    for suite in suites:
        print(f"\n## {suite}\n")
        print("| case | peer | peer's time | jconf | ratio | first call | answers differ by |")
        print("|---|---|--:|--:|--:|--:|--:|")
        remarks = []
        for row in importlib.import_module(f"benchmarks.{suite}").run():
            if isinstance(row, Row):
                print(line(row), flush=True)
            else:
                remarks.append(f"- {row}")
        print("", *remarks, sep="\n")


if __name__ == "__main__":
    main()
