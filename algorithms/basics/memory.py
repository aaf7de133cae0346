"""Hand freed memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """On Linux, each thread keeps what it has freed for itself, so the peaks of a run's stages would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
