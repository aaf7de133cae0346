"""GDAL calls that behave the same whether or not someone has turned its exceptions on."""

from __future__ import annotations

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from osgeo import gdal, osr

from ..algorithms.basics.errors import InputError, require

_PROCESS_OPTIONS = threading.RLock()


@contextmanager
def checked(problem: str, remedy: str = "", harmless: str = "") -> Iterator[None]:
    """Turn any GDAL failure in the block into an ``InputError``, and keep its warnings quiet.

    The exception mode is process-wide and so not ours to set; error handlers are per thread.
    A failure whose message fits the pattern ``harmless`` is passed over.
    """
    failures: list[str] = []

    def listen(level: int, _: int, message: str) -> None:
        if level >= gdal.CE_Failure and not (harmless and re.search(harmless, message)):
            failures.append(message)

    gdal.PushErrorHandler(listen)
    try:
        yield
    except (RuntimeError, AttributeError, TypeError, ValueError) as error:
        # Without exceptions, a failed call returns None and the next line trips over it.
        if not (failures or isinstance(error, RuntimeError)):
            raise
        failures.append(str(error))
        error.__traceback__ = None  # it is a cycle that holds all that the callers have open
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise InputError(f"{problem}: {failures[0].strip().rstrip('.')}. {remedy}".strip())


@contextmanager
def configured(**options: str) -> Iterator[None]:
    """Set GDAL options for this thread alone. Before GDAL 3.4 they are the process's, and threads take turns."""
    get_option = getattr(gdal, "GetThreadLocalConfigOption", gdal.GetConfigOption)
    set_option = getattr(gdal, "SetThreadLocalConfigOption", gdal.SetConfigOption)
    with _PROCESS_OPTIONS if options and set_option is gdal.SetConfigOption else nullcontext():
        before = {name: get_option(name, None) for name in options}
        for name, value in options.items():
            set_option(name, value)
        try:
            yield
        finally:
            for name, value in before.items():
                set_option(name, value)


def open_dataset(path: str, kind: int) -> Any:
    """Open for reading; ``kind`` is ``gdal.OF_RASTER`` or one of its like."""
    with checked(f"'{path}' cannot be opened", "Check that the file exists and is whole."):
        return gdal.OpenEx(path, kind | gdal.OF_VERBOSE_ERROR)


def spatial_reference(crs: str) -> Any:
    """From WKT or a code such as ``EPSG:4326``, with x as the first axis."""
    reference = osr.SpatialReference()
    with checked(f"The CRS '{crs[:60]}' is not known", "Choose another."):
        reference.SetFromUserInput(crs)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def require_whole(path: Path, features: int, problem: str) -> None:
    """Raise ``InputError`` unless a file holds so many features. QGIS's writer does not report a failure on closing."""
    remedy = "Check that the disk is not full, or choose another format."
    whole = True
    if path.suffix.lower() == ".csv":
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 1, 0))
            whole = file.read() == b"\n"
    if features:
        with checked(problem, remedy), configured(OGR_XLSX_HEADERS="FORCE", OGR_ODS_HEADERS="FORCE"):
            dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
            found = sum(dataset.GetLayer(index).GetFeatureCount() for index in range(dataset.GetLayerCount()))
        whole = whole and found >= features
    require(whole, f"{problem}: it came out incomplete. {remedy}")
