"""Setting a command's process up, before JAX and xarray are imported."""

import os
import re
import sys
from importlib import metadata
from pathlib import Path


def configure(device: str | None, *, runs_user_code: bool) -> None:
    if "jax" not in sys.modules:
        _keep_compiled_kernels()
        if not runs_user_code:
            _hide_dask_from_old_xarray()
        if device == "cpu":
            os.environ["JAX_PLATFORMS"] = "cpu"
    if device == "gpu":
        _require_gpu()


def _keep_compiled_kernels() -> None:
    """Compiling takes longer than most commands, so keep the code (never results) on disk."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jconf"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _hide_dask_from_old_xarray() -> None:
    """Up to 2026.9 it imports Dask if it can, which takes longer than most commands' work."""
    if not {"xarray", "dask"}.isdisjoint(sys.modules):
        return
    if tuple(map(int, re.findall(r"\d+", metadata.version("xarray"))[:2])) <= (2026, 9):
        sys.modules.update(dict.fromkeys(("dask", "distributed")))  # type: ignore[arg-type]


def _require_gpu() -> None:
    import jax

    if jax.default_backend() != "gpu":
        raise ValueError(
            "--device gpu: JAX finds no GPU; install jconf with its cuda extra, or use --device cpu"
        )
