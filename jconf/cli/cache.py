"""The folder in which commands keep compiled code, but never results or data."""

import contextlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

MOST_BYTES = 100 * 10**6

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w.-]+)'")


def own_folder() -> Path | None:
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jconf" / "code"
    except RuntimeError:  # there is no home
        return None


def keep_compiled_code() -> None:
    """Call it before JAX is imported. A folder that the user has named for JAX is left to them."""
    folder = own_folder()
    if _FOLDER in os.environ or folder is None:
        return
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(exist_ok=True)
    except OSError:
        return
    # Programs that older releases left one level up may hold data that a model had captured.
    _remove(folder.parent.glob("*-cache"))
    if os.access(folder, os.W_OK):
        os.environ[_FOLDER] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _in_use() -> Path | None:
    folder = own_folder()
    return folder if os.environ.get(_FOLDER) == str(folder) else None


def trim() -> None:
    """Remove the oldest programs beyond the limit."""
    if folder := _in_use():
        with contextlib.suppress(OSError):  # another command is at it too
            sizes = {path: path.stat() for path in folder.rglob("*") if path.is_file()}
            total = 0
            for path in sorted(sizes, key=lambda path: sizes[path].st_mtime, reverse=True):
                total += sizes[path].st_size
                _remove([path] * (total > MOST_BYTES))


def heal(warning: str) -> bool:
    """If JAX warns of a damaged program of ours, remove it, so that it is written again."""
    damaged, folder = _UNREADABLE.match(warning), _in_use()
    if damaged and folder:
        _remove(folder.glob(f"{damaged[1]}-*"))
    return bool(damaged and folder)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
