"""A filled stack's own record of which cells were filled.

The record holds one compressed bit for each cell of each window that has a fill, then an index of those windows, then
the number of the index's rows. It is kept as text where programs that read the values do not meet it: in a metadata
domain of a GeoTIFF, or in the attributes of a NetCDF group. A converted or clipped copy loses it.
"""

from __future__ import annotations

import base64
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ....algorithms.basics.arrays import Array, Bools
from ....algorithms.basics.errors import InputError
from ....algorithms.pipeline.tiling.windows import Window
from ...gdal_calls import checked, open_dataset
from ..bands import Band

_SIGNATURE = b"GapMend filled cells 1\n"
#: The GeoTIFF's metadata domain, and the NetCDF group.
_HOME = "gapmend"
_INDEX = np.dtype([(name, "<i8") for name in "variable band top bottom left right start size".split()])
_COUNT_BYTES = 8
#: In base 64 this stays below the 64 kB that any HDF5 file allows an attribute.
_ATTRIBUTE_BYTES = 45_000
#: GDAL parses a GeoTIFF's metadata each time that it opens the file, so a longer record lies in a file beside it.
_MOST_METADATA_BYTES = 4_000_000
_SIDE_FILE = ".filled"

#: Gives so many bytes of a record, from a place in it.
_Reader = Callable[[int, int], bytes]


def _key(variable: str) -> int:
    return zlib.crc32(variable.encode())


class FillRecord:
    """Collects the filled cells on disk, in ``folder``, until a raster of this ``shape`` is whole."""

    def __init__(self, folder: Path, shape: tuple[int, int]) -> None:
        self._shape = shape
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

    def _finish(self) -> dict[str, str]:
        """End the record, and return the items that describe it."""
        self._file.write(self._rows)
        self._file.write((len(self._rows) // _INDEX.itemsize).to_bytes(_COUNT_BYTES, "little"))
        items = {"size": str(self._file.tell()), "shape": str(self._shape)}
        self._file.seek(0)
        return items

    def _parts(self) -> Iterator[tuple[str, str]]:
        for number, part in enumerate(iter(lambda: self._file.read(_ATTRIBUTE_BYTES), b"")):
            yield f"filled_cells_{number}", base64.b64encode(part).decode()

    def into_geotiff(self, path: Path) -> None:
        """Add it to a GeoTIFF that has been closed."""
        items = self._finish()
        if int(items["size"]) <= _MOST_METADATA_BYTES:
            items.update(self._parts())
        else:
            with path.with_name(path.name + _SIDE_FILE).open("wb") as file:
                shutil.copyfileobj(self._file, file)
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER | gdal.OF_UPDATE)
        dataset.SetMetadata(items, _HOME)
        dataset.FlushCache()

    def into_netcdf(self, root: Any) -> None:
        """Add it to the root group of a NetCDF file that is being written."""
        group = root.CreateGroup(_HOME)
        for name, text in (*self._finish().items(), *self._parts()):
            group.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).Write(text)

    def close(self) -> None:
        """Remove the working file."""
        self._file.close()


def _items_of(path: Path) -> Callable[[str], str | None]:
    """A function that gives the record's items by name."""
    if path.suffix.lower() != ".nc":
        return dict(open_dataset(str(path), gdal.OF_RASTER).GetMetadata(_HOME)).get
    group = open_dataset(str(path), gdal.OF_MULTIDIM_RASTER).GetRootGroup().OpenGroup(_HOME)
    attributes = {attribute.GetName(): attribute for attribute in group.GetAttributes()}
    return lambda name: attributes[name].Read() if name in attributes else None


def _in_items(item: Callable[[str], str | None], start: int, count: int) -> bytes:
    first, skipped = divmod(start, _ATTRIBUTE_BYTES)
    numbers = range(first, (start + count - 1) // _ATTRIBUTE_BYTES + 1)
    parts = [base64.b64decode(item(f"filled_cells_{number}") or "") for number in numbers]
    return b"".join(parts)[skipped : skipped + count]


def _in_file(path: Path, origin: int, start: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(origin + start)
        return file.read(count)


def _find(path: Path, shape: tuple[int, int]) -> tuple[_Reader, int]:
    """A file's record and its size. Raises ``ValueError`` if it has none, or one of other cells."""
    item = _items_of(path)
    if place := item("FILLED_CELLS"):  # release 1.1.0 put it after a GeoTIFF's images
        origin, size = map(int, place.split())
        return partial(_in_file, path, origin), size
    size = int(item("size") or "")
    if item("shape") not in (None, str(shape)):
        raise ValueError("a program has clipped the raster and kept its metadata")
    if item("filled_cells_0"):
        return partial(_in_items, item), size
    side_file = path.with_name(path.name + _SIDE_FILE)
    if side_file.stat().st_size != size:
        raise ValueError("the file beside the raster is another run's")
    return partial(_in_file, side_file, 0), size


def filled_bands(band: Band, row: int, column: int) -> list[int] | None:
    """The bands, from 0, of a band's file or NetCDF variable in which a pixel was filled; ``None`` if it is unknown."""
    variable = band.variable if band.file.suffix.lower() == ".nc" else ""
    try:
        with checked(f"{band} cannot be read"):
            read, size = _find(band.file, band.grid.shape)
            if read(0, len(_SIGNATURE)) != _SIGNATURE:
                return None
            return _look_up(read, size, _key(variable), row, column)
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
