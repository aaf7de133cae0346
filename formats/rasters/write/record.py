"""A filled stack's own record of which cells were filled.

The record lies inside the file, where programs that read the values do not meet it: in a GeoTIFF
as bytes that no image directory refers to, and in NetCDF as attributes of a group. It holds one
compressed bit for each cell of each window that has a fill, then an index of those windows, then
the number of the index's rows. A converted or clipped copy loses it, so it never describes other cells.
"""

from __future__ import annotations

import base64
import shutil
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ....algorithms.basics.arrays import Array, Bools
from ....algorithms.basics.errors import InputError
from ....algorithms.pipeline.tiling.windows import Window
from ...gdal_calls import checked, open_dataset

_SIGNATURE = b"GapMend filled cells 1\n"
#: The GeoTIFF's metadata domain, and the NetCDF group.
_HOME = "gapmend"
_INDEX = np.dtype([(name, "<i8") for name in "variable band top bottom left right start size".split()])
_COUNT_BYTES = 8
#: In base 64 this stays below the 64 kB that any HDF5 file allows an attribute.
_ATTRIBUTE_BYTES = 45_000

#: Gives so many bytes of a record, from a place in it.
_Reader = Callable[[int, int], bytes]


def _key(variable: str) -> int:
    return zlib.crc32(variable.encode())


class FillRecord:
    """Collects the filled cells on disk, in ``folder``, until the raster is whole."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._file.write(_SIGNATURE)
        self._rows = bytearray()

    def add(self, variable: str, band: int, window: Window, filled: Bools) -> None:
        """Note a window. ``variable`` is the NetCDF variable, or empty; ``band`` counts from 0."""
        if filled.any():
            packed = zlib.compress(np.packbits(filled).tobytes())
            box = window.top, window.bottom, window.left, window.right
            self._rows += np.array((_key(variable), band, *box, self._file.tell(), len(packed)), _INDEX).tobytes()
            self._file.write(packed)

    def _finish(self) -> int:
        self._file.write(self._rows)
        self._file.write((len(self._rows) // _INDEX.itemsize).to_bytes(_COUNT_BYTES, "little"))
        size = self._file.tell()
        self._file.seek(0)
        return size

    def into_geotiff(self, path: Path) -> None:
        """Add it to a GeoTIFF that has been closed."""
        size = self._finish()
        start = path.stat().st_size
        with path.open("ab") as file:
            shutil.copyfileobj(self._file, file)
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER | gdal.OF_UPDATE)
        dataset.SetMetadataItem("FILLED_CELLS", f"{start} {size}", _HOME)
        dataset.FlushCache()

    def into_netcdf(self, root: Any) -> None:
        """Add it to the root group of a NetCDF file that is being written."""
        texts = {"size": str(self._finish())}
        for number, part in enumerate(iter(lambda: self._file.read(_ATTRIBUTE_BYTES), b"")):
            texts[f"filled_cells_{number}"] = base64.b64encode(part).decode()
        group = root.CreateGroup(_HOME)
        for name, text in texts.items():
            group.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).Write(text)

    def close(self) -> None:
        """Remove the working file."""
        self._file.close()


def _in_geotiff(path: Path) -> tuple[_Reader, int]:
    place = open_dataset(str(path), gdal.OF_RASTER).GetMetadataItem("FILLED_CELLS", _HOME) or ""
    origin, size = map(int, place.split())

    def read(start: int, count: int) -> bytes:
        with path.open("rb") as file:
            file.seek(origin + start)
            return file.read(count)

    return read, size


def _in_netcdf(path: Path) -> tuple[_Reader, int]:
    root = open_dataset(str(path), gdal.OF_MULTIDIM_RASTER).GetRootGroup()
    if _HOME not in (root.GetGroupNames() or ()):
        raise ValueError("no record")
    group = root.OpenGroup(_HOME)

    def read(start: int, count: int) -> bytes:
        first, skipped = divmod(start, _ATTRIBUTE_BYTES)
        numbers = range(first, (start + count - 1) // _ATTRIBUTE_BYTES + 1)
        parts = [base64.b64decode(group.GetAttribute(f"filled_cells_{number}").Read()) for number in numbers]
        return b"".join(parts)[skipped : skipped + count]

    return read, int(group.GetAttribute("size").Read())


def filled_bands(path: Path, variable: str, row: int, column: int) -> list[int] | None:
    """The bands, from 0, in which a pixel was filled; ``None`` if the file has no whole record."""
    netcdf = path.suffix.lower() == ".nc"
    try:
        with checked(f"'{path.name}' cannot be read"):
            read, size = _in_netcdf(path) if netcdf else _in_geotiff(path)
            if read(0, len(_SIGNATURE)) != _SIGNATURE:
                return None
            return _look_up(read, size, _key(variable if netcdf else ""), row, column)
    except (InputError, ValueError, AttributeError, OSError, zlib.error):
        return None


def _look_up(read: _Reader, size: int, key: int, row: int, column: int) -> list[int]:
    length = int.from_bytes(read(size - _COUNT_BYTES, _COUNT_BYTES), "little") * _INDEX.itemsize
    if length > size:
        raise ValueError("the record is damaged")
    index: Array = np.frombuffer(read(size - _COUNT_BYTES - length, length), _INDEX)
    here = (index["top"] <= row) & (row < index["bottom"]) & (index["left"] <= column) & (column < index["right"])
    bands = []
    for _, band, top, _, left, right, start, count in index[here & (index["variable"] == key)].tolist():
        bits = np.unpackbits(np.frombuffer(zlib.decompress(read(start, count)), np.uint8))
        if bits[(row - top) * (right - left) + column - left]:
            bands.append(band)
    return bands
