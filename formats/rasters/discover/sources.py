"""From what the user names to rasters that GDAL can open: folders, wildcards and archives."""

from __future__ import annotations

import glob
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from osgeo import gdal

from ....algorithms.basics.errors import InputError, require
from ....algorithms.basics.progress import Progress
from ...archives import members
from ...gdal_calls import checked
from ...inputs import file_in, paths_in
from .names import natural_key

RASTER_SUFFIXES = frozenset(
    ".tif .tiff .gtiff .nc .nc4 .cdf .hdf .h4 .h5 .he5 .hdf5 .jp2 .img .asc .vrt .grb .grib .grb2 .grib2 .bil".split()
)
#: Side files, documents, tables and quick-look pictures. GDAL would open some of them as rasters.
_OTHER_SUFFIXES = frozenset(
    ".xml .ovr .msk .aux .prj .hdr .stx .tfw .wld .qml .qmd .txt .csv .json .html .pdf .md .met .idx .md5 "
    ".properties .jpg .jpeg .png .gif .shp .shx .dbf .cpg .safe .gml .xsd .xsl .qgs .qgz .xlsx .ods".split()
)
#: GDAL reads these formats only from real files, on most systems.
_UNPACKED_SUFFIXES = frozenset(".nc .nc4 .cdf .hdf .h4 .h5 .he5 .hdf5".split())
_ARCHIVES = {".zip": "/vsizip/", ".tar": "/vsitar/", ".tgz": "/vsitar/", ".tar.gz": "/vsitar/"}

Ranges = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class RasterSource:
    """A raster as GDAL opens it, with what QGIS knows beyond the file."""

    #: A path, or a GDAL name such as ``NETCDF:"a.nc":sst``.
    path: str
    #: The layer's name.
    label: str = ""
    #: Overrides the file's.
    crs: str = ""
    #: Each band's extra ranges of values that mean missing.
    nodata: tuple[Ranges, ...] = ()

    @property
    def container(self) -> str:
        """The name without a variable: ``a.nc`` for ``NETCDF:"a.nc":sst``."""
        if not re.match(r"\w{3,}:(?!//)", self.path):
            return self.path
        parts = [part for part in paths_in(self.path)[1:] if not re.fullmatch(r"[A-Z_\d]+", part)]
        return next((part for part in parts if part != self.path), self.path)

    @property
    def inner(self) -> PurePosixPath:
        """The container's path with forward slashes, reaching into an archive. It serves for names only."""
        return PurePosixPath(re.sub(r"(?i)\.gz$", "", self.container.replace("\\", "/")))

    @property
    def file(self) -> Path:
        """The file on disk behind it; for a member of an archive, the archive."""
        return (file_in(self.container) if self.container.startswith("/vsi") else None) or Path(self.container)


@dataclass(frozen=True)
class LeftOut:
    """Files, bands or variables that are not used, and why."""

    kind: str
    names: tuple[str, ...]
    reason: str


def _archive_prefix(path: str) -> str:
    return next((prefix for ending, prefix in _ARCHIVES.items() if path.lower().endswith(ending)), "")


def _is_raster(path: str) -> bool:
    name = RasterSource(path).inner
    suffix = name.suffix.lower()
    # A Sentinel-2 product keeps masks and previews beside its images, under the same band names.
    if name.name.startswith(".") or suffix in _OTHER_SUFFIXES or {"QI_DATA", "AUX_DATA"} & set(name.parts):
        return False
    if suffix in RASTER_SUFFIXES or _archive_prefix(path):
        return True
    with suppress(InputError), checked(path):
        return gdal.IdentifyDriverEx(_gunzipped(path), gdal.OF_RASTER) is not None
    return False


def _gunzipped(path: str) -> str:
    return f"/vsigzip/{path}" if path.lower().endswith(".gz") and not path.startswith("/vsigzip/") else path


def _in_folder(folder: Path) -> list[str]:
    """Its own files; and those of its subfolders, unless it holds rasters itself and no Sentinel-2 product."""
    entries = [entry for entry in folder.iterdir() if not re.search(r"^\.|\.gapmend-work$", entry.name)]
    files = [str(entry) for entry in entries if entry.is_file()]
    folders = [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]
    if any(map(_is_raster, files)):
        others = [entry for entry in folders if entry.suffix != ".SAFE"]
        files += [f"{entry}/" for entry in others]
        folders = [entry for entry in folders if entry not in others]
    return files + [file for entry in folders for file in _in_folder(entry)]


def is_collection(text: str) -> bool:
    """Whether this is a wildcard, or a folder that GDAL does not read as one raster."""
    path = Path(text)
    if path.is_dir():
        return path.suffix.lower() != ".zarr" and not (path / "hdr.adf").exists()
    return bool(re.search(r"[*?]", text)) and not re.match(r"/vsi|\w{3,}:", text) and not path.exists()


def find_files(text: str, parameter: str) -> tuple[list[str], list[str]]:
    """The rasters and archives in a folder or under a wildcard, in natural order; and the other files there."""
    # A bracket is far more often part of a folder's name than a pattern.
    matches = [text] if Path(text).is_dir() else glob.glob(text, recursive=True)
    matches = matches or glob.glob(text.replace("[", "[[]"), recursive=True)
    files = [match for match in matches if not (Path(match).is_dir() and is_collection(match))]
    folders = [match for match in matches if match not in files and not match.endswith(".gapmend-work")]
    if any(map(_is_raster, files)):
        files += [f"{folder}/" for folder in folders if not folder.endswith(".SAFE")]
        folders = [folder for folder in folders if folder.endswith(".SAFE")]
    files += [file for folder in folders for file in _in_folder(Path(folder))]
    is_raster = {file: not file.endswith("/") and _is_raster(file) for file in sorted(set(files), key=natural_key)}
    require(any(is_raster.values()), f"{parameter}: no raster matches '{text}'. Check the path.")
    return [file for file in is_raster if is_raster[file]], [file for file in is_raster if not is_raster[file]]


def unpack(sources: Sequence[RasterSource], folder: Path, progress: Progress) -> tuple[list[RasterSource], list[str]]:
    """Put an archive's rasters in its place. Return the sources, and the members that are no rasters.

    Most formats are read where they are. NetCDF and HDF members are copied into ``folder``.
    """
    found: list[RasterSource] = []
    others: list[str] = []
    for number, source in enumerate(dict.fromkeys(sources)):
        progress.check()
        path = source.path
        if not (path.lower().endswith((".gz", *_ARCHIVES)) and Path(path).is_file()):
            found.append(source)
            continue
        prefix = _archive_prefix(path)
        rasters: dict[str, str] = {}
        for member, copy_into in members(Path(path), progress):
            name = f"{prefix}{path}/{member}" if prefix else _gunzipped(path)
            if not _is_raster(name) or _archive_prefix(name):
                others.append(member)
            elif PurePosixPath(member).suffix.lower() in _UNPACKED_SUFFIXES:
                rasters[member] = str(copy_into(folder / f"{number}-{len(rasters)}" / Path(path).stem))
            else:
                rasters[member] = name
        require(rasters, f"'{path}' holds no raster. Remove it from the input.")
        found += [replace(source, path=rasters[member]) for member in sorted(rasters, key=natural_key)]
    return found, others


def discard(folder: Path) -> None:
    """Remove what :func:`unpack` has copied."""
    shutil.rmtree(folder, ignore_errors=True)
