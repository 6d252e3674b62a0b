"""Setting a command's process up, before JAX and xarray are imported."""

import os
import re
import sys
from importlib import metadata

from jconf.cli import cache


def configure(device: str | None, *, runs_user_code: bool, is_a_client: bool) -> None:
    """A client only talks to a scheduler, and must take none of a GPU's memory."""
    if "jax" not in sys.modules:
        if not runs_user_code:  # whose compiled form holds the data that it captures
            cache.keep_compiled_code()
            _hide_dask_from_old_xarray()
        if device == "cpu" or is_a_client:
            os.environ["JAX_PLATFORMS"] = "cpu"
    if device == "gpu" and not is_a_client:
        _require_gpu()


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
