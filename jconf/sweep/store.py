"""The folder of a sweep: a Zarr store whose metadata is written last.

Until then nothing can open it as a result. docs/sweeps.md describes the files.
"""

import contextlib
import dataclasses
import io
import json
import math
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from jconf.files.atomic import PARTIAL_SUFFIX, replacing

FORMAT_VERSION = 1

_MANIFEST = "sweep.json"
_LOCK = ".lock"
_UNFINISHED = "UNFINISHED"
_PARTS = ".parts"
_GROUP_METADATA = (".zmetadata", ".zgroup")
_UNFINISHED_TEXT = "This sweep has not finished. Run the same `jconf sweep` command to resume it.\n"


@contextlib.contextmanager
def open_store(
    folder: Path, study: Mapping[str, Any], new_layout: Callable[[], dict[str, Any]]
) -> Iterator["Store"]:
    """Take sole use of `folder`, which must be new, empty, or hold this same study."""
    try:
        _refuse_other_files(folder)
        layout = None if (folder / _MANIFEST).exists() else new_layout()
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / _LOCK, timeout=0)
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(
            f"--output: {str(folder)!r} is in use by another sweep; wait for it, or stop it"
        ) from None
    except OSError as error:
        raise ValueError(f"--output: cannot use {str(folder)!r}: {error.strerror}") from None
    try:
        if not (folder / _MANIFEST).exists():
            manifest = {"format_version": FORMAT_VERSION, "study": study, "layout": layout}
            _write(folder / _MANIFEST, json.dumps(manifest, indent=1).encode())
        store = Store(folder, _read_manifest(folder, study)["layout"])
        for leftover in folder.glob(f"**/.*{PARTIAL_SUFFIX}"):
            leftover.unlink()
        try:
            yield store
        except ValueError:
            # A study that was refused before its first chunk must not keep the folder.
            if not any(path.is_dir() for path in folder.iterdir()):
                for name in (_UNFINISHED, _MANIFEST):
                    (folder / name).unlink(missing_ok=True)
            raise
    finally:
        lock.release()


def _refuse_other_files(folder: Path) -> None:
    if folder.exists() and not (folder / _MANIFEST).exists():
        names = (path.name for path in folder.iterdir())
        if any(name != _LOCK and not name.endswith(PARTIAL_SUFFIX) for name in names):
            raise ValueError(f"--output: {str(folder)!r} holds other files; name a new folder")


def _read_manifest(folder: Path, study: Mapping[str, Any]) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        is_readable = manifest["format_version"] <= FORMAT_VERSION
        stored = dict(manifest["study"]) if is_readable and manifest["layout"] else {}
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"--output: {str(folder / _MANIFEST)!r} is damaged or not jconf's; name a new folder"
        ) from None
    if not is_readable:
        raise ValueError(
            f"--output: {str(folder)!r} has format version {manifest['format_version']}, and this "
            f"jconf knows up to {FORMAT_VERSION}; upgrade jconf"
        )
    wanted = json.loads(json.dumps(study))
    if differing := [key for key in {**wanted, **stored} if wanted.get(key) != stored.get(key)]:
        raise ValueError(
            f"--output: {str(folder)!r} holds a different study (it differs in "
            f"{', '.join(differing)}); name a new folder, or restore the study file"
        )
    return manifest


def _write(path: Path, content: Any) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as partial:
        partial.write_bytes(content)


@dataclasses.dataclass(frozen=True)
class Store:
    folder: Path
    layout: dict[str, Any]

    @property
    def is_finished(self) -> bool:
        has_metadata = all((self.folder / name).exists() for name in _GROUP_METADATA)
        return has_metadata and not (self.folder / _UNFINISHED).exists()

    @property
    def has_a_chunk_of_each_array(self) -> bool:
        return all(any(array.parent.glob("0*")) for array in self.folder.glob("*/.zarray"))

    def mark_unfinished(self) -> None:
        for name in _GROUP_METADATA:
            (self.folder / name).unlink(missing_ok=True)
        _write(self.folder / _UNFINISHED, _UNFINISHED_TEXT.encode())

    def require_space(self, size: int) -> None:
        if size > (free := shutil.disk_usage(self.folder).free):
            raise ValueError(
                f"--output: the result needs {size / 1e9:,.1f} GB more and the disk has "
                f"{free / 1e9:,.1f} GB free; make room and run the same command again"
            )

    def _chunk(self, variable: str, place: Sequence[int]) -> Path:
        return self.folder / variable / ".".join(map(str, place))

    def has_chunk(self, variable: str, place: Sequence[int], shape: Sequence[int]) -> bool:
        path = self._chunk(variable, place)
        return path.exists() and path.stat().st_size == 8 * math.prod(shape)

    def write_chunk(
        self, variable: str, place: Sequence[int], shape: Sequence[int], values: NDArray[Any]
    ) -> None:
        """An uncompressed Zarr chunk is its little-endian values, padded to the full shape."""
        if values.shape != tuple(shape):
            values = np.pad(values, [(0, a - b) for a, b in zip(shape, values.shape, strict=True)])
        little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
        _write(self._chunk(variable, place), little_endian.data)

    def _part(self, number: int) -> Path:
        return self.folder / _PARTS / f"{number}.npy"

    def read_part(self, number: int) -> NDArray[Any] | None:
        """What `write_part` kept, or None if that is missing or damaged."""
        try:
            return np.load(self._part(number))
        except (FileNotFoundError, ValueError, EOFError):
            return None

    def write_part(self, number: int, values: NDArray[Any]) -> None:
        """Keep an intermediate result until the sweep has finished."""
        buffer = io.BytesIO()
        np.save(buffer, values)
        _write(self._part(number), buffer.getvalue())

    def finish(
        self, types: Mapping[str, Any], labels: xr.Dataset, chunks: Mapping[Any, int]
    ) -> None:
        """Describe the chunks, which makes them a result that xarray can open.

        `labels` has the coordinates and attributes, and `chunks` the length along each dimension.
        """
        files = _metadata(types, labels.assign_attrs(format_version=FORMAT_VERSION), chunks)
        for name in sorted(files, key=lambda name: name in _GROUP_METADATA):
            _write(self.folder / name, files[name].to_bytes())
        (self.folder / _UNFINISHED).unlink(missing_ok=True)
        shutil.rmtree(self.folder / _PARTS, ignore_errors=True)


def _metadata(types: Mapping[str, Any], labels: xr.Dataset, chunks: Mapping[Any, int]) -> Any:
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    labels.to_zarr(memory, zarr_format=2, consolidated=False, write_empty_chunks=True)
    group = zarr.open_group(memory, zarr_format=2)
    for name, dtype in types.items():
        group.create_array(
            name,
            shape=tuple(labels.sizes[dim] for dim in chunks),
            chunks=tuple(chunks.values()),
            dtype=np.dtype(dtype).newbyteorder("<"),
            compressors=None,
            fill_value=np.nan if np.dtype(dtype).kind == "f" else None,
            attributes={"_ARRAY_DIMENSIONS": list(chunks)},
        )
    zarr.consolidate_metadata(memory, zarr_format=2)
    return files
