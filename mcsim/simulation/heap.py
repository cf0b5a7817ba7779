"""Keeping freed memory in the process, for the next chunk of paths."""

import ctypes
import os
import platform
from functools import cache

import numpy as np

_HEAP_BLOCK = 30 * 2**20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def keep_heap() -> None:
    """Stop glibc from handing each chunk's memory back and faulting it in again.

    Freeing one large block raises its thresholds for doing so (see `man mallopt`), unless the
    environment has fixed them, as Dask does for its workers.
    """
    np.empty(_HEAP_BLOCK, dtype=np.uint8)
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _HEAP_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, 2 * _HEAP_BLOCK)
