"""A Dask cluster as an executor that says in plain words what has gone wrong with it."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from typing import Any

from jconf.files.loading import Note

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_ANSWER = 30


class _Cluster(Executor):
    def __init__(self, client: Any, note: Note) -> None:
        self._client, self._executor, self._note = client, client.get_executor(pure=False), note
        self._had_workers = True

    def submit(
        self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any
    ) -> Future[Any]:
        return self._executor.submit(function, *arguments, **keywords)

    def check_workers(self) -> None:
        """`run_jobs` calls this whenever no job has finished for a while."""
        client = self._client
        if client.status != "running":
            raise CancelledError
        has_workers = bool(
            client.sync(client.scheduler.ncores, callback_timeout=_SECONDS_TO_ANSWER)
        )
        if self._had_workers and not has_workers:
            self._note(
                "The scheduler has no workers; waiting for one. Ctrl-C keeps the finished chunks."
            )
        self._had_workers = has_workers


@contextlib.contextmanager
def cluster_at(address: str | None, note: Note) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise ValueError("--scheduler needs Dask; install jconf with its dask extra") from None
    # Dask logs tracebacks when it loses its scheduler; the message below says it more briefly.
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler: cannot reach {address!r}: {error}") from None
    try:
        cluster = _Cluster(client, note)
        cluster.check_workers()
        yield cluster
    except Exception as error:
        # Without its scheduler a client fails in many ways, none of which says so.
        is_lost = isinstance(error, CancelledError | CommClosedError | TimeoutError)
        if isinstance(error, KilledWorker | ImportError):
            cause = f"{type(error).__name__}: {error}"
        elif is_lost or client.status != "running":
            cause = "its scheduler went away"
        else:
            raise
        if isinstance(error, ImportError):
            cause += "; every worker needs jconf, and whatever your functions import"
        raise ConnectionError(
            f"the cluster failed ({cause}). "
            "The finished chunks are kept; run the same command again to resume."
        ) from error
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=2)
