"""A file's bytes and characters: compression, encoding, and the limit on size."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ._raw import Fault, Options

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# UTF-32 comes first, since its mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_CONTROL_CHARACTERS = re.compile("[\0-\x08\x0e-\x19]")


def check_size(n_bytes: float, options: Options) -> None:
    """Refuse what is beyond the limit."""
    if n_bytes > options.max_gib * 2**30:
        raise Fault(
            f"it holds {n_bytes / 2**30:.3g} GiB or more, and at most {options.max_gib:g} GiB are "
            "read into memory. Pass max_gib= to raise the limit, or thin the file out."
        )


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """The file's bytes, decompressed if need be. Its content decides, never its name."""
    with path.open("rb") as file:
        start = file.read(8)
        file.seek(0)
        packer = next((p for magic, p in _PACKERS.items() if start.startswith(magic)), None)
        try:
            with packer.open(file) if packer else file as stream:
                yield stream
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise Fault(f"it is damaged or cut short ({error}). Copy it again.") from error


def least_size(path: Path) -> int:
    """A lower bound on the unpacked size that costs nothing: gzip ends with it, modulo 2³²."""
    with path.open("rb") as file:
        is_gzip, size = file.read(2) == b"\x1f\x8b", file.seek(0, io.SEEK_END)
        if not is_gzip or size < 18:
            return size
        file.seek(-4, io.SEEK_END)
        claimed = int.from_bytes(file.read(4), "little")
    # A file that is cut short ends in noise. Deflate packs at most 1032 bytes into one.
    return claimed if claimed <= 1032 * size else size


class Text:
    """The characters of a stream, in blocks of whole lines, whatever ends them."""

    def __init__(self, stream: Any, options: Options) -> None:
        encoding = options.encoding or _encoding(stream.read(1024))
        stream.seek(0)
        self._reader = io.TextIOWrapper(stream, encoding, errors="surrogateescape")
        self._options, self._n_read = options, 0
        self.has_stray_bytes = False

    def close(self) -> None:
        """Close the stream."""
        self._reader.close()

    def read(self, size: int) -> str:
        """About ``size`` characters. Only the file's last line may lack its end."""
        try:
            block = self._reader.read(size) + self._reader.readline(64 * size)
            # A quoted cell may hold line ends. A lone quote, as in 5", must not swallow the file.
            is_open = '"' in block and block.count('"') % 2 == 1
            for _ in range(100):
                if is_open and (line := self._reader.readline(64 * size)):
                    block, is_open = block + line, line.count('"') % 2 == 0
        except UnicodeError as error:
            raise Fault(
                f"it is not valid {self._reader.encoding}. Pass encoding= with the right one."
            ) from error
        start = "" if self._n_read else block[:4096]
        if len(_CONTROL_CHARACTERS.findall(start)) > 0.02 * len(start):
            raise Fault("it is neither text, .npy, .npz nor NetCDF. Export the numbers as CSV.")
        self._n_read += len(block)
        check_size(self._n_read, self._options)
        if block.isascii():
            return block
        # Digits and separators are the same in every code page, so only names can suffer.
        block, n_strays = _STRAY_BYTES.subn(_as_western_european, block)
        self.has_stray_bytes |= n_strays > 0
        return block.replace("\ufeff", "")


def _encoding(start: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    # Without its mark, UTF-16 still shows: every other byte of a digit is zero.
    even, odd = (side.count(0) / max(len(side), 1) for side in (start[::2], start[1::2]))
    if abs(even - odd) > 0.7:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _as_western_european(strays: re.Match[str]) -> str:
    return strays[0].encode("ascii", "surrogateescape").decode("cp1252", "replace")
