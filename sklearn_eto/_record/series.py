"""Values that are kept for each frame of a record of any size."""

from mmap import mmap
from tempfile import TemporaryFile
from threading import Lock
from typing import IO
from weakref import finalize

import numpy as np

from .._utils.tall_arrays import rows_to_read
from .._utils.typing import Array, Floats, Indices
from .timeline import Timeline

_MOST_BYTES = 2**28
"""A series of more bytes is kept in a temporary file. Each use maps that file anew, so that only
the pages in use count as memory."""
_STRETCH_BYTES = 2**24
"""Scattered slots of such a file are read in stretches of this size."""
_WRITING = Lock()
"""Threads fill a series together, and a file has only one position."""


class Series:
    """A row of values for each slot of a timeline, with zeros where there is no frame."""

    def __init__(self, timeline: Timeline, width: int, values: Floats | None = None) -> None:
        self.timeline, self.width, self._values = timeline, width, values
        self._file: IO[bytes] | None = None
        n_bytes = 8 * width * len(timeline)
        if values is None and n_bytes <= _MOST_BYTES:
            self._values = np.zeros((len(timeline), width))
        elif values is None:
            self._file = TemporaryFile()  # noqa: SIM115, it lives as long as this object
            finalize(self, self._file.close)
            self._file.truncate(n_bytes)

    def __getitem__(self, slots: slice | Indices) -> Floats:
        """The rows at some slots. They must not be written to."""
        if self._values is not None:
            return (
                self._values[slots]
                if isinstance(slots, slice)
                else rows_to_read(self._values, slots)
            )
        if isinstance(slots, slice):
            return self._mapped()[slots]
        # The system maps the pages around each slot too, so each map serves only a stretch.
        stretches = slots // (1 + _STRETCH_BYTES // (8 * self.width))
        parts = np.split(slots, np.flatnonzero(np.diff(stretches)) + 1)
        return np.concatenate([self._mapped()[part] for part in parts])

    def copy_of(self, slots: Indices) -> Floats:
        """The rows at some slots, in an array that may be written to."""
        return self[slots] if self._values is None else self._values.take(slots, axis=0)

    def __setitem__(self, slots: Indices, values: Floats) -> None:
        is_whole = slots[-1] - slots[0] == len(slots) - 1
        if is_whole and self._file is not None:
            # A write to the file is several times as fast as the first one to each mapped page.
            data = np.ascontiguousarray(values, dtype=float).data
            with _WRITING:
                self._file.seek(8 * self.width * int(slots[0]))
                self._file.write(data)
                self._file.flush()
            return
        target = self._mapped() if self._values is None else self._values
        target[slice(slots[0], slots[-1] + 1) if is_whole else slots] = values

    def _mapped(self) -> Array:
        assert self._file is not None
        return np.frombuffer(mmap(self._file.fileno(), 0)).reshape(-1, self.width)
