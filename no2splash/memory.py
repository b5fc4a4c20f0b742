"""Refusing work that needs more memory than the process can have, before it is allocated."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from no2splash.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Raise if `needed` more bytes pass the machine's memory or a limit set on the process."""
    if needed > (available := available_memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, past the limit of "
            f"{available / 1e9:,.1f} GB here. {remedy}"
        )


def available_memory() -> float:
    """The least of the machine's memory, the container's, and what `ulimit -v` leaves."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES"), *filter(None, map(_number, _CONTAINER_LIMITS))]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - page * _number("/proc/self/statm"))
    return min(limits)


def _number(path: str) -> int:
    with suppress(OSError, ValueError):
        return int(Path(path).read_text().split()[0])
    return 0
