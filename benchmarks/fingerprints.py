"""Hashes of what the algorithms write for the real data and the cases, to show that a change alters no output.

``fingerprints.py FILE [PATTERN]`` writes the file if there is none, and else names the runs that differ from it.
The last digits of a fill depend on the machine's BLAS, so a file is only good on the machine that wrote it.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsApplication
from realdata import RASTERS, SHARED, STATIONS
from running import Refused, Runner

from gapmend.processing_provider.provider import Provider

_CASE_FOLDERS = "cases/*/*", "faults/stations/*", "faults/scenes/*", "faults/tables/*", "faults/cubes/*"
_RASTER_OUTPUTS = "OUTPUT", "LOWER", "UPPER", "STATUS", "FLAGS"
_REAL_RUNS = {
    STATIONS / "murray_darling": "importseries INPUT=series.csv\nsummarisestations PERIOD=1",
    STATIONS / "midwest_ozone": "importseries INPUT=series.csv\nfillstations\nexportseries",
    STATIONS / "aqi36": "importseries INPUT=series.csv\nfillstations",
    STATIONS / "de_pm10": "importseries INPUT=series.csv\nstationcutoff",
    STATIONS / "french_rivers": "fillstations INPUT=table.csv VALUE_FIELD=flow DRIVER_FIELDS=rain;temperature",
    STATIONS / "nyc_weather": "fillstations INPUT=table.csv VALUE_FIELD=wind_direction",
    RASTERS / "alaska_ndvi": "rasterquantile INPUT=stack.tif",
    RASTERS / "modis_lst_madrid": "fillrasters INPUT=gap_50.tif",
    RASTERS / "s2_slovenia_ndvi": "fillrasters INPUT=stack.tif",
    RASTERS / "alboran_sst": "fillrasters INPUT=stack.tif",
    RASTERS / "bcsd": "fillrasters INPUT=bcsd_obs_1999.nc VARIABLE=pr",
}


def _jobs() -> Iterator[tuple[Path, str]]:
    """Each folder with its commands, one to a line."""
    yield from _REAL_RUNS.items()
    for pattern in _CASE_FOLDERS:
        for file in sorted(SHARED.glob(f"{pattern}/run.txt")):
            yield file.parent, file.read_text("utf-8")


def _hashes(path: str) -> dict[str, str]:
    """A hash of a raster's values, or one for each field of a table. Metadata, which holds the time, is left out."""
    dataset = gdal.OpenEx(path.partition("|")[0])
    parts = {}
    if dataset.RasterCount:
        parts["values"] = dataset.ReadRaster()
    else:
        features = [feature.items() for feature in dataset.GetLayer(0)]
        parts = {name: repr([row[name] for row in features]).encode() for name in (features or [{}])[0]}
    return {name: hashlib.sha256(content).hexdigest()[:16] for name, content in parts.items()}


def _fingerprint(run: Runner, commands: str) -> dict[str, Any]:
    """What some commands give. One without ``INPUT`` takes the output of the one before."""
    found: dict[str, Any] = {}
    previous = ""
    lines = [line for line in commands.splitlines() if run.provider.algorithm(line.partition(" ")[0])]
    for number, line in enumerate(lines):
        name, *words = shlex.split(line)
        given = {"INPUT": previous} | dict(word.split("=", 1) for word in words if "=" in word)
        known = {parameter.name() for parameter in run.provider.algorithm(name).parameterDefinitions()}
        if "raster" in name:
            given = {output: f"{number}_{output}.tif" for output in _RASTER_OUTPUTS if output in known} | given
        given.setdefault("OUTPUT", f"{number}.csv" if name == "exportseries" else f"{number}.gpkg")
        try:
            results = run(name, **given)
        except (Refused, AssertionError) as error:
            found[f"{name} refusal"] = str(error).replace(os.getcwd(), "").splitlines()[0]
            break
        previous = results["OUTPUT"]
        for key, value in results.items():
            if isinstance(value, (int, float)):
                found[f"{name} {key}"] = repr(value)
            elif key in _RASTER_OUTPUTS and value:
                found |= {f"{name} {key} {part}": digest for part, digest in _hashes(value).items()}
    return found


def main(file: Path, pattern: str = "") -> None:
    """Run the jobs whose folder matches the pattern, and record them or compare them with the record."""
    recorded = json.loads(file.read_text("utf-8")) if file.exists() else None
    provider = Provider()
    provider.refreshAlgorithms()
    found = {}
    for folder, commands in _jobs():
        name = folder.relative_to(SHARED).as_posix()
        if not re.search(pattern, name):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(shutil.copytree(folder, Path(scratch) / "run", copy_function=shutil.copyfile))
            run = Runner(provider)
            found[name] = _fingerprint(run, commands)
            run.close()
            os.chdir(SHARED)
        if recorded and (changed := [key for key, old in recorded[name].items() if found[name].get(key) != old]):
            print(f"{name}: {', '.join(changed)}", flush=True)
    if recorded is None:
        file.write_text(json.dumps(found, indent=1), "utf-8")
    print(f"{len(found)} jobs {'recorded in' if recorded is None else 'compared with'} {file}")


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
