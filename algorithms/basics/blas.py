"""Keep BLAS to one thread while we run, so that it neither fights ours nor changes a result."""

from __future__ import annotations

import ctypes
import ctypes.util
import importlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

_LINKED_TO_BLAS = ("numpy.linalg._umath_linalg", "scipy.linalg._flapack")
_OPENBLAS_NAMES = [f"{prefix}openblas_{{}}_num_threads{suffix}" for prefix in ("", "scipy_") for suffix in ("", "64_")]
_lock = threading.Lock()
_users = 0
_undo: list[Callable[[], object]] = []


def _bundled_openblas(package: Path) -> list[Path]:
    """The OpenBLAS that a wheel of NumPy or SciPy brings along, beside the package's folder or in it."""
    folders = (package.with_name(f"{package.name}.libs"), package / ".libs")
    return [path for folder in folders for path in sorted(folder.glob("*openblas*"))]


def _library_files() -> Iterator[str]:
    """The files that may hold OpenBLAS's functions.

    Linux and macOS find a function through any library that is linked to its own. Windows needs the very file.
    """
    for module in _LINKED_TO_BLAS:
        with suppress(ImportError):
            yield str(importlib.import_module(module).__file__)
    for package in ("numpy", "scipy"):
        yield from map(str, _bundled_openblas(Path(str(importlib.import_module(package).__file__)).parent))
    if sys.platform == "win32":  # OSGeo4W and conda keep one on the PATH
        yield from filter(None, map(ctypes.util.find_library, ("openblas", "libopenblas")))


@cache
def _thread_controls() -> list[tuple[Any, Any]]:
    """The functions that get and set the number of threads, for each OpenBLAS."""
    controls = []
    for file in _library_files():
        with suppress(OSError):
            library = ctypes.CDLL(file)
            controls += [
                (getattr(library, name.format("get")), getattr(library, name.format("set")))
                for name in _OPENBLAS_NAMES
                if hasattr(library, name.format("set"))
            ]
    return controls


def _limit() -> list[Callable[[], object]]:
    """Set one thread, and return the calls that undo it when they are made in reverse order."""
    undo: list[Callable[[], object]] = []
    for get_threads, set_threads in _thread_controls():
        undo.append(partial(set_threads, get_threads()))
        set_threads(1)
    if not undo:  # another BLAS, such as MKL
        with suppress(ImportError):
            limits = importlib.import_module("threadpoolctl").threadpool_limits(1, "blas")
            undo.append(limits.restore_original_limits)
    return undo


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread within a block. The setting is process-wide: the last run to finish puts it back."""
    global _users
    with _lock:
        if not _users:
            _undo.extend(_limit())
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            while _undo and not _users:
                _undo.pop()()
