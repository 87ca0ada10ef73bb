"""Blocks of lines as rows.

A tidy block goes to pandas as it is. Any other is first screened line by line, so that a fault
has a line number, and one untidy line does not slow down the rest of the file.
"""

import io
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._record.cells import MISSING
from .._utils.typing import Array, Indices
from ._faults import Fault, quoted
from ._layout import Dialect, Layout
from ._separators import SPACES, is_comment, records, split, without_comment

_CASES = str, str.upper, str.title
_MISSING = sorted({"NaN", "-NaN", "NaT", *(spell(word) for word in MISSING for spell in _CASES)})
"""The spellings of a missing value in each letter case, since pandas matches them exactly."""


class RowCollector:
    """Gathers the rows of successive blocks, with the line that each stands on."""

    def __init__(self, layout: Layout, dialect: Dialect, n_expected: int) -> None:
        self._layout, self._dialect, self.width = layout, dialect, len(layout.names)
        self._headers = {line.strip() for line in layout.preamble}
        self._listed_names = list(filter(None, map(dialect.listed_names, layout.preamble)))[-1:]
        self._columns: list[Array] = [np.empty(0, bool) for _ in layout.names]
        self._n_expected, self._has_only_numbers = n_expected, not layout.worded
        self.lines: list[Indices] = []
        self.short_lines: list[int] = []
        self.next_line, self.count, self.header_repeats = layout.start + 1, 0, False
        self.directives: dict[int, re.Match[str]] = {}
        for number, line in enumerate(layout.preamble, start=1):
            self._keep_directive(line, number)

    def add(self, block: str, frame: Any) -> None:
        """Take the next whole lines, with what ``parse`` made of them."""
        n_lines = int(np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == ord("\n")))
        lines = np.arange(self.next_line, self.next_line + n_lines)
        if frame is None or len(frame) != n_lines or not self._is_tidy(block, frame):
            kept = dict(self._screen(block))
            lines = np.fromiter(kept, np.intp)
            frame = self.parse("\n".join(kept.values()))
            if kept and (frame is None or len(frame) != len(kept)):
                line = next((n for n, row in kept.items() if row.count('"') % 2), lines[0])
                raise Fault("a quotation mark is never closed. Close or remove it.", int(line))
        self.next_line += n_lines
        if len(lines):
            for position, (_, column) in enumerate(frame.items()):
                self._append(position, column.to_numpy())
            self.count += len(lines)
            self.lines.append(lines)

    def _append(self, position: int, part: Array) -> None:
        """Add to a column in place, so that the table is never held twice.

        The spare room at a column's end takes no memory until it is written to.
        """
        column, end = self._columns[position], self.count + len(part)
        dtype = np.result_type(column, part)
        if dtype != column.dtype or end > len(column):
            self._columns[position] = np.empty(max(self._n_expected, 2 * end), dtype)
            self._columns[position][: self.count] = column[: self.count]
        self._columns[position][self.count : end] = part

    def columns(self) -> list[Array]:
        """All rows so far."""
        return [column[: self.count] for column in self._columns]

    def parse(self, block: str) -> Any:
        """A frame, or None if the lines are not all of the table's width."""
        # Looking for missing values and padding costs a third more, so it waits for a block
        # that needs it.
        if self._has_only_numbers:
            frame = self._parse(block, na_filter=False)
            if frame is not None and all(dtype.kind in "iuf" for dtype in frame.dtypes):
                return frame
            self._has_only_numbers = False
        worded = dict.fromkeys(self._layout.worded, object)
        missing = {k: [""] if k in worded else _MISSING for k in range(self.width)}
        return self._parse(
            block,
            skipinitialspace=True,
            na_values=missing if worded else _MISSING,
            keep_default_na=False,
            dtype=worded or None,
        )

    def _parse(self, block: str, **options: Any) -> Any:
        separator, decimal = self._layout.separator, self._layout.decimal
        try:
            frame = pd.read_csv(
                io.BytesIO(block.encode()),
                sep=r"\s+" if separator == SPACES else separator,
                header=None,
                decimal="," if decimal == "," != separator else ".",
                low_memory=False,
                **options,
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return None
        return frame if frame.shape[1] == self.width else None

    def _is_tidy(self, block: str, frame: Any) -> bool:
        """Whether every line was a row. pandas would pad a short one without a word."""
        if any(mark in block for mark in "#@%!`&\0"):
            return False
        # A repeated header would have turned every column into text.
        if not any(dtype.kind in "iuf" for dtype in frame.dtypes):
            return False
        if frame.iloc[:, -1].notna().all():
            return True
        separator = self._layout.separator
        if separator == SPACES or '"' in block:
            return False
        return block.count(separator) == len(frame) * (self.width - 1)

    def _screen(self, block: str) -> Iterator[tuple[int, str]]:
        """The rows among the lines, by line number."""
        separator, misfit = self._layout.separator, None
        names_line = self._dialect.names_line
        numbered = records(block.replace("\0", "").split("\n"), self.next_line)
        for (number, line), (_, following) in pairwise(chain(numbered, [(0, "")])):
            if (
                names_line
                and "#" in line
                and not is_comment(line)
                and (m := names_line.search(line))
            ):
                self._note_cut(number)  # a run died within the line, and its restart went on there
                line = m[0]
            is_directive = self._keep_directive(line, number)
            if self._is_header(line, number):
                if misfit and misfit[1] < self.width:
                    self._note_cut(misfit[0])
                    misfit = None
                continue
            if is_directive or not line.strip() or is_comment(line):
                continue
            if misfit:
                break
            if separator == SPACES:
                line = without_comment(line)
            while (n_cells := len(split(line, separator))) > self.width:
                if not line.rstrip(" ").endswith(separator):
                    break
                line = line.rstrip(" ")[:-1]
            if n_cells == self.width:
                yield number, line
            elif n_cells < self.width and (completed := self._completed(line, following)):
                self.short_lines.append(number)
                yield number, completed
            elif line.strip(separator + " "):
                misfit = number, n_cells
        if misfit:
            raise Fault(
                f"it has {misfit[1]} values where the other rows have {self.width}. "
                "Complete or remove the line.",
                misfit[0],
            )

    def _completed(self, line: str, following: str) -> str | None:
        """A short row with all its cells, unless a run died within it and then started over."""
        was_cut = following.strip() in self._headers and any(map(str.isalnum, following))
        if was_cut or not self._layout.whole_rows:
            return None
        return self._layout.pattern.completed(line)

    def _is_header(self, line: str, number: int) -> bool:
        if (fields := self._dialect.listed_names(line)) and [fields] != self._listed_names:
            raise Fault(
                f"the columns change to {quoted(' '.join(fields))}. Split the file there.", number
            )
        is_header = bool(fields) or line.strip() in self._headers
        is_header = is_header and any(map(str.isalnum, line))
        self.header_repeats |= is_header
        return is_header

    def _keep_directive(self, line: str, number: int) -> bool:
        if match := self._dialect.directive and self._dialect.directive.match(line.strip()):
            self.directives[number] = match
        return bool(match)

    def _note_cut(self, number: int) -> None:
        self._layout.notes.append(f"Line {number} is cut short, and was skipped.")
