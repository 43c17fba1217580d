"""This module stops a cycle that has computed for too long, in a thread that no signal can reach."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, FrameType


class Overdue(BaseException):
    """Raised into a cycle that has computed for too long. No `except Exception` of a library can stop it."""


def calls_of(frame: FrameType | None) -> Iterator[CodeType]:
    while frame:
        yield frame.f_code
        frame = frame.f_back


def is_compiling() -> bool:
    """A simulator is compiled once, and under a CPU quota that can take minutes."""
    stacks = sys._current_frames().values()
    return any("/numba/core/" in code.co_filename for frame in stacks for code in calls_of(frame))


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raises Overdue in this thread, as soon as it next runs Python code."""
    thread, has_ended, deciding = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def watch() -> None:
        while not has_ended.wait(seconds):
            with deciding:
                if not has_ended.is_set() and not is_compiling():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Overdue))
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with deciding:
            has_ended.set()
