"""A file's bytes and characters: unpacked, decoded, and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

from bs4 import UnicodeDammit

from ._faults import Fault
from ._raw import Request

BLOCK_SIZE = 2**20
"""The characters that are read at once.

The size is a judgement between the cost of each call to pandas and the peak memory.
benchmarks/reading.py measures both.
"""

CODE_PAGES = ("cp1252", "latin-1")
"""What text is taken for if it is no Unicode. Digits are the same in every code page."""

# Measurements pack 3 to 10 times. A sequence of labels can pack far better, so the ratio only
# counts beyond a size that still takes just a second to read.
_MOST_PACKING, _FREELY_PACKED_BYTES = 200, 16 * 2**20

_LONGEST_LINE = 4 * 2**20
"""The most characters in a line: 100,000 columns of 40, where ``numpy.savetxt`` writes 25."""

_MOST_LINES_IN_A_CELL = 100
"""The most lines by which a block is extended to reach the end of a quoted cell. A judgement."""

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
"""The module that unpacks each kind of compressed file, by the file's first bytes."""


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format and its encoding by."""
    with path.open("rb") as file:
        return file.read(BLOCK_SIZE)


@contextmanager
def unpacked(path: Path, request: Request) -> Iterator[Path]:
    """The file itself or, if its content shows that it is compressed, an unpacked copy.

    A copy shows the true size before anything is parsed, and suits libraries that need a path.
    """
    start = first_bytes(path)
    packer = next((p for magic, p in _PACKERS.items() if start.startswith(magic)), None)
    if packer is None:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "unpacked")
        with path.open("rb") as packed, packer.open(packed) as stream, copy.open("wb") as file:
            while block := _next_unpacked(stream):
                file.write(block)
                request.check_size(file.tell())
                check_packing(packed.tell(), file.tell())
        yield copy


def check_packing(n_packed: int, n_unpacked: int) -> None:
    """Refuse a small file that unpacks to a flood."""
    if n_unpacked > max(_FREELY_PACKED_BYTES, _MOST_PACKING * n_packed):
        raise Fault(
            f"it unpacks to over {_FREELY_PACKED_BYTES // 2**20} MiB and over {_MOST_PACKING} "
            "times its size, which measurements do not. If it is sound, unpack it first."
        )


def _next_unpacked(stream: Any) -> bytes:
    try:
        return bytes(stream.read(BLOCK_SIZE))
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise Fault(f"it is damaged or cut short ({error}). Copy it again.") from error
    except MemoryError as error:  # an xz header may ask for a dictionary of 4 GiB
        raise Fault("unpacking it takes more memory than there is. Unpack it first.") from error


def open_text(path: Path, request: Request) -> TextIO:
    """The file's characters, whatever ends its lines."""
    request.check_size(path.stat().st_size)
    # The sample must not end within a character, and four bytes are whole in every encoding.
    sample = first_bytes(path)
    end = next((end for end in range(len(sample), 0, -4) if sample[end - 1] < 128), 0)
    sample = sample[:end] if end > 4 else b" "  # it logs a warning where there is no character
    shown = UnicodeDammit(sample, user_encodings=["utf-8", *CODE_PAGES]).original_encoding
    return path.open(encoding=request.encoding or shown, errors="replace")


def read_block(file: TextIO, size: int) -> str:
    """About ``size`` characters in whole lines. Only the file's last line may lack its end."""
    block = file.read(size) + _rest_of_line(file)
    # A quoted cell may hold line ends. A lone quote, as in 5", must not swallow the file.
    is_open = '"' in block and block.count('"') % 2 == 1
    for _ in range(_MOST_LINES_IN_A_CELL):
        if is_open and (line := _rest_of_line(file)):
            block, is_open = block + line, line.count('"') % 2 == 0
    return block.replace("\ufeff", "")  # files that were joined have a byte-order mark each


def _rest_of_line(file: TextIO) -> str:
    line = file.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE:
        raise Fault(
            f"a line is longer than {_LONGEST_LINE // 2**20} MiB. Write one line for each "
            "moment in time, or save a table this wide as .npy."
        )
    return line


def numbered_lines(path: Path, request: Request) -> Iterator[tuple[int, str]]:
    """Each line with its end, and its number from 1."""
    with open_text(path, request) as file:
        blocks = iter(lambda: read_block(file, BLOCK_SIZE), "")
        yield from enumerate((line for block in blocks for line in io.StringIO(block)), start=1)


def head(path: Path, request: Request) -> str:
    """The first lines of a text file."""
    with open_text(path, request) as file:
        try:
            text = file.read(BLOCK_SIZE) + file.readline(_LONGEST_LINE)
        except UnicodeError as error:  # Python's UTF-16 and UTF-32 insist on a byte-order mark
            raise Fault(f"it is not valid {file.encoding}.", cause="encoding") from error
    start = text[:4096]
    if len(re.findall("[\0-\x08\x0e-\x19]", start)) > 0.02 * len(start):
        raise Fault(
            "it is neither text nor a known binary format. Export the numbers as CSV. If it is "
            "UTF-16 without a byte-order mark, its encoding is utf-16-le.",
            cause="encoding",
        )
    return text.replace("\ufeff", "")
