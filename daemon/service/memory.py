"""This module gives freed memory back to the system, since the C library would keep it."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None  # glibc's alone


def release_memory() -> None:
    if _TRIM:
        _TRIM(0)
