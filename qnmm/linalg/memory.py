"""Memory: refusing what would not fit, before the system ends the process for it, and reusing what does."""

import contextlib
import ctypes
import functools
import os
import pathlib
import sys

from qnmm.core.errors import MatrixTooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Assumed where the system does not say; Windows then raises MemoryError by itself.
_UNKNOWN_MEMORY = 64 * 2**30
# The rest is for the user's data and everything else that runs.
_USABLE_SHARE = 0.75


@functools.cache
def usable_bytes() -> float:
    """Return how much memory one method may take."""
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        total = _UNKNOWN_MEMORY
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(pathlib.Path(path).read_text()))
    return _USABLE_SHARE * total


def require_room(size: int, floats: int) -> None:
    """Raise unless BQN's matrix for `size` parameters may take `floats` numbers in all."""
    if 8 * floats > usable_bytes():
        raise MatrixTooLargeError(
            f"BQN's {size}×{size} matrix is {8 * size * size / 1e9:,.1f} GB in dense form. "
            f"Going on would take {8 * floats / 1e9:,.1f} GB, and {usable_bytes() / 1e9:,.1f} GB are usable. "
            "Use lbqn, which keeps only a few vectors"
        )


@functools.cache
def keep_freed_memory() -> None:
    """Have the allocator reuse freed vectors, rather than return them to the system and fault them in again.

    glibc keeps up to twice the largest block freed so far, counting blocks up to 32 MiB. This one is never
    touched, so it costs nothing.
    """
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        libc.malloc.restype = ctypes.c_void_p
        libc.free(ctypes.c_void_p(libc.malloc(ctypes.c_size_t(31 * 2**20))))
