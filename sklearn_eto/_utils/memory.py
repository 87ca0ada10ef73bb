"""Refusal of requests that cannot fit in memory, before they allocate."""

from pathlib import Path

import psutil

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**26  # not worth a system call


def available_bytes() -> int:
    """What this process may still allocate, within a container's or ulimit's bound too."""
    process = psutil.Process()
    used = process.memory_info()
    bounds = [psutil.virtual_memory().available]
    for path in map(Path, _CGROUP_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdigit():
            bounds.append(int(limit) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        bounds.append(address_space - used.vms)
    return max(int(min(bounds)), 0)


def fits(n_bytes: float) -> bool:
    """Whether that much can be allocated with some room to spare."""
    return n_bytes < _ALWAYS_FITS or n_bytes < 0.9 * available_bytes()


def check_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise a ``MemoryError`` that names the size and the advice unless ``what`` fits."""
    if not fits(n_bytes):
        raise MemoryError(
            f"{what} needs {n_bytes / 2**30:,.1f} GiB of memory, and "
            f"{available_bytes() / 2**30:,.1f} GiB are available. {advice}"
        )
