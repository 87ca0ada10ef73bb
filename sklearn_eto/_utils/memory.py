"""Refusal of requests that cannot fit in memory, before they allocate."""

import psutil

KERNEL_CAP = 2**31
"""The most bytes of kernels that ``algorithm="auto"`` holds, however much memory is free.

A container or a cluster job sees the free memory of the whole machine, and is killed at its own
limit. 2 GiB holds the full kernel of 20,000 pairs, the largest that is dense by default.
"""

_ALWAYS_FITS = 2**26
"""Requests below 64 MiB are granted without asking the system what is free. A judgement."""


def available_bytes() -> int:
    """The machine's free memory."""
    return int(psutil.virtual_memory().available)


def fits(n_bytes: float) -> bool:
    """Whether that much can be allocated with a tenth of the free memory to spare."""
    return n_bytes < _ALWAYS_FITS or n_bytes < 0.9 * available_bytes()


def check_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise a ``MemoryError`` that names the size and the advice unless ``what`` fits."""
    if not fits(n_bytes):
        raise MemoryError(
            f"{what} needs {n_bytes / 2**30:,.1f} GiB of memory, and "
            f"{available_bytes() / 2**30:,.1f} GiB are available. {advice}"
        )
