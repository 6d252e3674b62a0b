"""`jconf sweep`."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from jconf.cli.report import note

_SECONDS_TO_CONNECT = 10


def sweep(
    study: Path,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    scheduler: str | None = None,
) -> None:
    """Run a large study from a TOML file, keeping each finished chunk. Run it again to resume.

    A study of exact coverage has the keys methods, n and p; a simulated one has methods, n,
    distributions and reps. For example: methods = ["wald", "wilson"], n = "1:1000" and
    p = "0.001:0.999:0.001", each on a line of its own.

    Parameters
    ----------
    study
        The TOML file.
    output
        The folder for the result, which xarray opens as a Zarr store.
    scheduler
        The address of a Dask scheduler whose workers do the work.
    """
    from jconf.sweep.resume import fill_store
    from jconf.sweep.store import open_store
    from jconf.sweep.study_file import read_study

    plan, identity = read_study(study, note)
    with _cluster(scheduler) as executor, open_store(output, identity, plan.layout) as store:
        try:
            fill_store(store, plan, executor, note)
        except (KeyboardInterrupt, OSError):
            note("The finished chunks are kept; run the same command again to resume.")
            raise
    note(f"Finished. Open it with xarray.open_dataset({str(output)!r}, engine='zarr').")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError("--scheduler needs Dask; install jconf with its dask extra") from None
    # Dask logs a traceback when it loses its scheduler; the message below says it more briefly.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler: cannot reach {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            note("The scheduler has no workers yet; waiting for one.")
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError, ImportError) as error:
            cause = str(error) or "its scheduler went away"
            if isinstance(error, ImportError):
                cause += "; every worker needs jconf, and whatever your functions import"
            raise ConnectionError(
                f"the cluster failed ({type(error).__name__}: {cause}). "
                "The finished chunks are kept; run the same command again to resume."
            ) from error
