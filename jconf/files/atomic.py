"""Writing a file so that it is either complete or untouched."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PARTIAL_SUFFIX = ".partial"


def check_writable(path: Path, option: str) -> None:
    """Fail now, and not after the work, if `path` cannot be written."""
    target = path.resolve()
    problem = None
    if target.is_dir():
        problem = "it is a folder; give a file name"
    elif not target.parent.is_dir():
        problem = f"there is no folder {str(path.parent)!r}; create it first"
    elif target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        problem = "it is read-only or not an ordinary file"
    else:
        probe = _partial_beside(target)
        try:
            probe.touch()
            probe.unlink()
        except OSError as error:
            problem = error.strerror
    if problem:
        raise ValueError(f"{option}: cannot write {str(path)!r}: {problem}")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` only when the block has succeeded."""
    target = path.resolve()
    partial = _partial_beside(target)
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
        sync_folder(target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, content: Any) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def sync_folder(folder: Path) -> None:
    """Make its renames and removals outlast a power cut, where the system can."""
    with contextlib.suppress(OSError):  # Windows and some network disks cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _partial_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}{PARTIAL_SUFFIX}")
