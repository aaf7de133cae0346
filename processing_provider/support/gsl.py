"""Give NumPy back its own BLAS where QGIS has replaced it with GSL's.

On Linux, QGIS loads the GNU Scientific Library before Python starts. That brings matrix products of the same
names as OpenBLAS's, written as plain loops, and the loader links NumPy to the first that it finds. Products then
take ten to thirty times as long as in any other Python. Linking cannot be repeated once NumPy is imported, which
another plugin may have done. So we change the loader's entries for these functions, and change them back afterwards.
"""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

#: The extension that holds ``matmul`` and ``dot``, in NumPy 2 and in NumPy 1.
_NUMPY_CORES = ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath")
#: What it calls for real numbers, in single and in double precision.
_FUNCTIONS = [f"cblas_{kind}{name}" for kind in "sd" for name in ("gemm", "gemv", "syrk", "dot", "axpy")]
_MEMORY_MAP = Path("/proc/self/maps")
_lock = threading.Lock()
_runs = 0


class _Region(NamedTuple):
    """A part of this process's memory that holds a part of a file."""

    start: int
    end: int
    writable: bool
    file: str


class _Entry(NamedTuple):
    """A place where NumPy looks for a function, with the addresses of GSL's version and of its own."""

    place: ctypes.c_size_t
    gsl: int
    own: int


def _regions() -> list[_Region]:
    """The files in memory; none on a system that does not list them."""
    try:
        lines = os.fsdecode(_MEMORY_MAP.read_bytes()).splitlines()
    except OSError:
        return []
    regions = []
    for span, rights, *_, file in (line.split(maxsplit=5) for line in lines):
        start, end = (int(address, 16) for address in span.split("-"))
        regions.append(_Region(start, end, rights.startswith("rw"), file))
    return regions


def _addresses(file: str) -> dict[str, int]:
    """Where the functions lie that a loaded library, or one that it needs, offers."""
    library = ctypes.CDLL(file)
    functions = {name: getattr(library, name) for name in _FUNCTIONS if hasattr(library, name)}
    return {name: ctypes.cast(function, ctypes.c_void_p).value or 0 for name, function in functions.items()}


@cache
def _entries_bound_to_gsl() -> list[_Entry]:
    """NumPy's entries that lead to GSL. Any other BLAS is somebody's choice, and read-only entries are left alone."""
    regions = _regions()
    files = {region.file for region in regions if Path(region.file).name.startswith("libgslcblas")}
    cores = [getattr(sys.modules.get(name), "__file__", None) or "" for name in _NUMPY_CORES]
    core = os.path.realpath(next((file for file in cores if file.endswith(".so")), ""))
    tables = [region for region in regions if region.file == core and region.writable]
    if len(files) != 1 or not tables:
        return []
    try:
        gsl, own = _addresses(files.pop()), _addresses(core)
    except OSError:  # a file was replaced by an update while QGIS ran
        return []
    entries = []
    word = ctypes.sizeof(ctypes.c_size_t)
    for table in tables:
        words = np.frombuffer(ctypes.string_at(table.start, table.end - table.start), np.uintp)
        for name in gsl.keys() & own.keys():
            for index in np.flatnonzero(words == np.uintp(gsl[name])).tolist():
                entries.append(_Entry(ctypes.c_size_t.from_address(table.start + index * word), gsl[name], own[name]))
    return entries


@contextmanager
def gsl_bypassed() -> Iterator[bool]:
    """Let NumPy use the BLAS that it was built with during a block, and tell whether that took a change.

    The loader's table is process-wide: the last run to finish puts it back.
    """
    global _runs
    with _lock:
        entries = _entries_bound_to_gsl()
        _runs += 1
        for entry in entries:
            entry.place.value = entry.own
    try:
        yield bool(entries)
    finally:
        with _lock:
            _runs -= 1
            for entry in () if _runs else entries:
                entry.place.value = entry.gsl
