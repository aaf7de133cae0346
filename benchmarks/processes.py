"""What the benchmarks of whole runs share: measuring qgis_process, the last release, and large inputs."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from running import ROOT, command, environment

from gapmend.algorithms import Panel, Progress, Stack, sample_stack
from gapmend.formats.tables.write.wide import write_wide

#: The commit of 1.1.0.
LAST_RELEASE = "be86e43"
#: With TINY=1 in the environment, whole_runs, tile_year and network take small inputs, to show that they work.
TINY = bool(os.environ.get("TINY"))
#: Eight 16-day composites in each of six summers, as in Gerber et al. (2018).
DATES = (
    np.arange("2004", "2010", dtype="datetime64[Y]").astype("datetime64[D]")[:, None] + np.arange(144, 257, 16)
).ravel()
OUTPUTS = {"OUTPUT": "out.tif", "UNCERTAINTY": "width.tif", "REPORT": "report.html"}


@contextmanager
def scratch() -> Iterator[None]:
    """Work in a folder that is removed afterwards."""
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)


def users_environment() -> dict[str, str]:
    """As on a user's machine, Python keeps what it has compiled from one start to the next."""
    return {name: value for name, value in environment().items() if name != "PYTHONDONTWRITEBYTECODE"}


def measure(name: str, tree: Path = ROOT, **parameters: Any) -> tuple[float, int]:
    """The seconds and the peak resident megabytes of a whole process, with the plugin in ``tree``."""
    call = [str(tree / "tools" / "qgis_process"), *command(name, **parameters)[1:]]
    with tempfile.NamedTemporaryFile("r") as peak:
        # A small process in between, or the child would be charged with this one's memory.
        watcher = (
            "import resource, subprocess, sys; status = subprocess.call(sys.argv[2:]); open(sys.argv[1], "
            "'w').write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)); sys.exit(status)"
        )
        started = time.perf_counter()
        done = subprocess.run(
            ["python3", "-c", watcher, peak.name, *call],
            env=users_environment(),
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise RuntimeError(done.stdout[-2000:] + done.stderr[-2000:])
        return time.perf_counter() - started, int(peak.read()) * 1024 // 10**6


def alaska_like() -> Stack:
    """520 × 520 × 48, with 28% missing in the shapes of clouds."""
    return sample_stack(1, (40, 40) if TINY else (520, 520), DATES, 0.28)[0]


def last_release() -> Path:
    """The last release's files, which are unpacked under build/ the first time."""
    tree = ROOT / "build" / f"release-{LAST_RELEASE}"
    if not (tree / "tools" / "qgis_process").exists():
        archive = subprocess.run(["git", "archive", LAST_RELEASE], cwd=ROOT, capture_output=True, check=True)
        tree.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    return tree


def write_network(panel: Panel) -> dict[str, Any]:
    """Write a wide table and a station list, and return them as the parameters of importseries."""
    write_wide(panel, Path("wide.csv"), Progress())
    places = zip(panel.stations, np.asarray(panel.coordinates))
    Path("places.csv").write_text("id,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in places))
    return {"INPUT": "wide.csv", "STATIONS": "places.csv"}
