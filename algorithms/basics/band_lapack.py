"""LAPACK's routines for banded matrices, called so that other threads can work meanwhile.

``scipy.linalg.lapack`` holds Python's lock during a call. SciPy offers the same routines to Cython, and
``ctypes`` lets go of the lock when it calls those. Their table of addresses is private to Cython, so without it the
public functions are used: the same results, on one thread at a time.

A *band* holds a symmetric matrix or its Cholesky factor L by columns: entry [a, k] lies in row a + k of column a.
"""

from __future__ import annotations

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cholesky_banded, cython_lapack, lapack

from .arrays import Floats

#: LAPACK's integers have 32 or 64 bits. A little-endian one of 64 bits reads the same as either.
_Integer = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int32


@cache
def _routine(name: str) -> Any:
    """The routine as a C function, or ``None`` if this SciPy does not give its address."""
    capsule = getattr(cython_lapack, "__pyx_capi__", {}).get(name)
    if capsule is None:
        return None
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None)(address_of(capsule, name_of(capsule)))


def _call(name: str, *arguments: bytes | int | Floats) -> None:
    """Call a routine as Fortran expects it: with the address of everything, and of its status last."""
    addresses: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            if argument.dtype != np.float64 or not argument.flags.carray:
                raise TypeError("LAPACK needs a contiguous, writable array of doubles.")
            addresses.append(ctypes.c_void_p(argument.ctypes.data))
        else:
            addresses.append(argument if isinstance(argument, bytes) else ctypes.byref(_Integer(argument)))
    status = _Integer(0)
    _routine(name)(*addresses, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")


def factorise_band(band: Floats) -> None:
    """Turn the band of a positive definite matrix into that of its factor L, in place; else raise ``LinAlgError``."""
    size, width = band.shape
    if _routine("dpbtrf") is None:
        band[:] = cholesky_banded(band.T, lower=True, check_finite=False).T
    else:
        _call("dpbtrf", b"L", size, width - 1, band, width)


def solve_band(factor: Floats, right_sides: Floats, transposed: bool = False) -> Floats:
    """Solve L x = b, or L' x = b, for each row b of ``right_sides``."""
    size, width = factor.shape
    solutions = np.array(right_sides, np.float64, order="C").reshape(len(right_sides), size)
    side = b"T" if transposed else b"N"
    if _routine("dtbtrs") is None:
        return np.ascontiguousarray(lapack.dtbtrs(factor.T, solutions.T, uplo="L", trans=side.decode())[0].T)
    _call("dtbtrs", b"L", side, b"N", size, width - 1, len(solutions), factor, width, solutions, size)
    return solutions
