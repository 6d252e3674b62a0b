"""`jconf info`."""

import os
import platform
import sys
from importlib import metadata
from typing import Literal

from jconf.cli.report import note
from jconf.cli.tables import print_table
from jconf.files.results import TEXT_WRITERS
from jconf.version import __version__

_PACKAGES = ("jax", "jaxlib", "numpy", "scipy", "xarray", "zarr", "distributed")


def info(*, format: Literal["table", "csv", "json"] = "table") -> None:
    """The devices that jconf will use, and the versions of what it runs on.

    Parameters
    ----------
    format
        How to print the devices.
    """
    from jconf.runtime.devices import active_devices
    from jconf.runtime.precision import has_float64
    from jconf.runtime.threads import thread_count

    devices = [
        {
            "device": device.id,
            "platform": device.platform,
            "kind": device.device_kind,
            "float64": has_float64(device),
            "threads": thread_count(),
        }
        for device in active_devices()
    ]
    if format != "table":
        TEXT_WRITERS[format](devices, sys.stdout)
        return
    print(f"jconf {__version__} on Python {platform.python_version()}, {platform.system()}")
    print(", ".join(f"{name} {_version(name)}" for name in _PACKAGES))
    print(f"Compiled code is kept in: {os.environ.get('JAX_COMPILATION_CACHE_DIR') or 'nowhere'}\n")
    print_table(devices, "Devices")
    if not all(device["float64"] for device in devices):
        note("jconf needs float64; run its commands with --device cpu.")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
