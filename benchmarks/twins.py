"""The twin test, which scores fills under real clouds against a clear scene of the same week.

Validation hides observations and scores against them, so it cannot see that they are cloudy. This can.
"""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import head, row
from osgeo import gdal
from realdata import RASTERS
from running import qgis_process

from gapmend.algorithms import Index, Stack
from gapmend.algorithms.basics.arrays import Array, Floats
from gapmend.algorithms.evaluation.trials import naive_fill

CUBE = RASTERS / "s2_romania" / "cube.nc"
#: Sentinel-2's scene classes that the usual mask keeps; those of plain ground and water; and that of sure cloud.
KEPT, GROUND, CLOUD = (2, 4, 5, 6, 7, 11), (4, 5, 6), 9
MOST_DAYS_APART = 7


def read_cube() -> dict[str, Array]:
    """The red, the near infrared and their NDVI with the clouds still in them; the scene classes; and the dates."""
    root = gdal.OpenEx(str(CUBE.resolve(strict=True)), gdal.OF_MULTIDIM_RASTER).GetRootGroup()
    cube = {name: root.OpenMDArray(name).ReadAsArray() for name in ("B4", "B8A", "SCL", "time")}
    cube |= {name: np.where(cube[name] > 0, cube[name] / 10_000, np.nan) for name in ("B4", "B8A")}
    cube["NDVI"] = Index.NDVI.of(red=cube["B4"], nir=cube["B8A"])
    return cube | {"time": np.datetime64("2015-08-01") + cube["time"].astype("timedelta64[D]")}


def halves(cube: dict[str, Array]) -> list[dict[int, int]]:
    """Each partly cloudy scene with its clear twin, in two groups that hide every second twin."""
    kept = np.isin(cube["SCL"], KEPT).mean(axis=(1, 2))
    clear = np.flatnonzero(np.isin(cube["SCL"], GROUND).mean(axis=(1, 2)) > 0.995)
    pairs = {}
    for scene in np.flatnonzero((kept > 0) & (kept < 0.9)).tolist():
        apart = np.abs((cube["time"][clear] - cube["time"][scene]).astype(np.int64))
        if apart.min() <= MOST_DAYS_APART:
            pairs[scene] = int(clear[apart.argmin()])
    hidden = sorted(set(pairs.values()))
    return [{scene: twin for scene, twin in pairs.items() if twin in hidden[half::2]} for half in (0, 1)]


def _inputs(cube: dict[str, Array], classes: Array, folder: Path) -> Floats:
    """Write the cube with these classes, and its masked NDVI as a plain stack, which is also returned."""
    shutil.copyfile(CUBE, folder / "cube.nc")
    copy = gdal.OpenEx(str(folder / "cube.nc"), gdal.OF_MULTIDIM_RASTER | gdal.OF_UPDATE)
    copy.GetRootGroup().OpenMDArray("SCL").WriteArray(classes)
    ndvi = np.where(np.isin(classes, KEPT), cube["NDVI"], np.nan)
    plain = gdal.GetDriverByName("GTiff").Create(str(folder / "ndvi.tif"), *ndvi.shape[::-1], gdal.GDT_Float32)
    for number, (date, image) in enumerate(zip(cube["time"], ndvi), 1):
        plain.GetRasterBand(number).SetDescription(str(date))
        plain.GetRasterBand(number).WriteArray(image)
    return ndvi


def _filled(folder: Path, file: str, **settings: Any) -> tuple[dict[str, Floats], float]:
    """The values and the intervals' ends of each variable, as 3 × dates × rows × columns; and the reported RMSE."""
    paths = {name: folder / f"{name}.tif" for name in ("OUTPUT", "LOWER", "UPPER")}
    results = qgis_process("fillrasters", INPUT=folder / file, THREADS=1, **paths, **settings)
    datasets = [gdal.Open(str(path)) for path in paths.values()]
    planes = np.array([own.ReadAsArray() * (own.GetRasterBand(1).GetScale() or 1) for own in datasets])
    if "VARIABLE" not in settings:
        return {"NDVI": planes}, results["CV_RMSE"]
    names = [datasets[0].GetRasterBand(number + 1).GetDescription() for number in range(planes.shape[1])]
    bands = {name: planes[:, [own.endswith(name) for own in names]] for name in ("B4", "B8A")}
    red, nir = bands["B4"][0], bands["B8A"][0]
    ndvi = (nir - red) / (nir + red)
    return {**bands, "NDVI": np.array([ndvi, ndvi * np.nan, ndvi * np.nan])}, results["CV_RMSE"]


def twins() -> None:
    """The twin test on Sentinel-2 over a Romanian forest, with the provider's own mask."""
    cube = read_cube()
    runs: dict[str, dict[str, Any]] = {
        "INDEX=1": {"file": "cube.nc", "INDEX": 1},
        "VARIABLE=B4;B8A": {"file": "cube.nc", "VARIABLE": "B4;B8A"},
        "NDVI without its bands": {"file": "ndvi.tif"},
    }
    errors: dict[tuple[str, str], list[Floats]] = {}
    reported: dict[tuple[str, str], list[float]] = {}
    for pairs in halves(cube):
        scenes, hidden = list(pairs), list(pairs.values())
        classes = cube["SCL"].copy()
        classes[hidden] = CLOUD
        gaps = ~np.isin(classes[scenes], KEPT)
        with tempfile.TemporaryDirectory() as name:
            line = np.array([_inputs(cube, classes, Path(name))] * 3)
            missing = np.flatnonzero(np.isnan(line[0]))
            line[0].flat[missing] = naive_fill(Stack.from_array(line[1], cube["time"]), missing)
            found = {run: _filled(Path(name), **settings) for run, settings in runs.items()}
        for run, (variables, rmse) in {**found, "A straight line": ({"NDVI": line}, np.nan)}.items():
            reported.setdefault((run, next(iter(variables))), []).append(rmse)
            for variable, planes in variables.items():
                errors.setdefault((run, variable), []).append((planes[:, scenes] - cube[variable][hidden])[:, gaps])
    head("run", "scored", "RMSE", "as reported", "90% intervals cover", "their width")
    for key, parts in errors.items():
        error, lower, upper = np.concatenate(parts, axis=1)
        intervals = ["–", "–"]
        if not np.isnan(lower).all():
            intervals = [f"{np.mean((lower <= 0) & (upper >= 0)):.0%}", f"{np.nanmean(upper - lower):.3f}"]
        claimed = np.mean(reported.get(key, np.nan))
        row(*key, f"{np.sqrt(np.nanmean(error**2)):.4f}", "–" if np.isnan(claimed) else f"{claimed:.4f}", *intervals)
