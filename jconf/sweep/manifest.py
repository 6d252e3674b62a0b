"""`sweep.json`: which study a folder holds, and how it is divided into chunks."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jconf.files.atomic import write_whole
from jconf.files.loading import Note

FORMAT_VERSION = 1

# Nothing else says whose the chunks are, so it is kept twice.
COPIES = ("sweep.json", ".sweep.json")


def has_manifest(folder: Path) -> bool:
    return any((folder / name).exists() for name in COPIES)


def write_manifest(folder: Path, study: Mapping[str, Any], layout: dict[str, Any]) -> None:
    manifest = {"format_version": FORMAT_VERSION, "study": _as_json(study), "layout": layout}
    for name in COPIES:
        write_whole(folder / name, json.dumps(manifest, indent=1, allow_nan=False).encode())


def read_layout(folder: Path, study: Mapping[str, Any], note: Note) -> dict[str, Any]:
    """Make sure that the folder holds this study, and mend a damaged copy from the other."""
    found = {name: _read(folder / name) for name in COPIES}
    sound = next((name for name in COPIES if found[name] is not None), None)
    if sound is None:
        raise ValueError(
            f"--output: {str(folder / COPIES[0])!r} is damaged or not jconf's; name a new folder"
        )
    manifest = found[sound]
    if manifest["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"--output: {str(folder)!r} has format version {manifest['format_version']}, and this "
            f"jconf knows up to {FORMAT_VERSION}; upgrade jconf"
        )
    wanted, stored = _as_json(study), _as_json(manifest["study"])
    if differing := [key for key in {**wanted, **stored} if wanted.get(key) != stored.get(key)]:
        raise ValueError(
            f"--output: {str(folder)!r} holds a different study (it differs in "
            f"{', '.join(differing)}); name a new folder, or restore the study file"
        )
    if sound != COPIES[0]:
        note(f"{COPIES[0]} was missing or damaged, and is restored from its copy.")
    for name in COPIES:
        if found[name] is None:
            write_whole(folder / name, (folder / sound).read_bytes())
    return manifest["layout"]


def _read(path: Path) -> Any:
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            return manifest
        return manifest if isinstance(manifest["study"], dict) and manifest["layout"] else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _as_json(value: Any) -> Any:
    """With "inf" for infinity, which JSON lacks, although folders that Python wrote may hold it."""
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
