"""This module gives memory back to the system after a large read, which the C library would keep."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None  # glibc's alone


def release_memory() -> None:
    if _TRIM:
        _TRIM(0)
