"""Run tile jobs on Dask distributed. Its workers need the library and the work folder, not QGIS."""

from __future__ import annotations

import pkgutil
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from ...basics import version
from ...basics.errors import Cancelled, InputError, require
from ...basics.packages import optional_module
from ...basics.progress import Progress
from ...data.estimate import Estimate
from .tiles import Tile, TileWork

#: A scheduler that is running answers well within this time.
CONNECT_SECONDS = 5
#: A run gives up when the cluster has had no worker for this long.
IDLE_SECONDS = 60
#: While it waits, a run looks this often for Cancel and for finished tiles.
_POLL_SECONDS = 0.2


def _connect(distributed: Any, address: str) -> Any:
    """A client, or else the reason why there is none."""
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        return str(error)


class DaskCluster:
    """A checked connection to a scheduler. Use it as a context."""

    def __init__(self, address: str, progress: Progress) -> None:
        # On a thread of its own, so that Cancel need not wait for a scheduler that does not answer.
        pool = ThreadPoolExecutor(1)
        connecting = pool.submit(_connect, optional_module("distributed", "SCHEDULER"), address)
        pool.shutdown(wait=False)
        while wait([connecting], _POLL_SECONDS).not_done:
            progress.check()
        self._address = address
        self._client = connecting.result()
        if isinstance(self._client, str):
            raise InputError(
                f"The Dask scheduler at '{address}' cannot be reached ({self._client}). Check that it is "
                "running, or leave SCHEDULER empty to work on this machine."
            )
        try:
            self._check_workers()
        except BaseException:
            self._client.close()
            raise

    def __enter__(self) -> DaskCluster:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def _check_workers(self) -> None:
        name = f"{version.__name__}:BUILD"
        builds = self._client.run(pkgutil.resolve_name, name, on_error="return")
        require(builds, f"The Dask scheduler at '{self._address}' has no worker. Start some.")
        for worker, build in builds.items():
            has = f"has GapMend {build}" if isinstance(build, str) else f"cannot import GapMend ({build})"
            require(
                build == version.BUILD,
                f"The Dask worker {worker} {has}, and this is {version.BUILD}. Install the same version "
                "on every worker, and restart them.",
            )

    def run(self, work: TileWork, tiles: Sequence[Tile], progress: Progress) -> list[Estimate]:
        """Fill the tiles on the workers, and return their tables and remarks.

        The scheduler gives a lost worker's tiles to the others.
        """
        futures: list[Any] = self._client.map(work.__call__, tiles, pure=False)
        last_worker_seen = time.monotonic()
        try:
            while (done := sum(future.done() for future in futures)) < len(futures):
                progress(done / len(futures))
                for future in futures:
                    if future.status in ("error", "cancelled"):
                        future.result()
                if self._client.status == "running" and self._client.nthreads():
                    last_worker_seen = time.monotonic()
                if time.monotonic() - last_worker_seen > IDLE_SECONDS:
                    raise ConnectionError(f"no worker for {IDLE_SECONDS} seconds")
                time.sleep(_POLL_SECONDS)
            return list(self._client.gather(futures))
        except (InputError, Cancelled):
            raise
        except Exception as error:  # whatever Dask or a worker raised
            raise InputError(
                f"The cluster at '{self._address}' failed: {type(error).__name__}: {error}. Mend "
                "it and run again: the finished tiles are kept."
            ) from None
