"""Results that print as tables, in a terminal and in a notebook."""

import textwrap
from abc import ABC, abstractmethod
from html import escape
from typing import Any, NamedTuple

import numpy as np

from .._storage.format import StoredResult
from .._utils.typing import Floats

REWEIGHTED = (
    "The pairs have unequal weights. That suits a weighted ensemble. With the weights of a biased "
    "run, the times are those of neither the biased nor the unbiased system: pass bias= instead."
)
"""The remark under every result whose pairs had unequal weights."""

_FEWEST_DIGITS, _MOST_DIGITS = 3, 7
"""The significant digits of a printed number. Single precision holds no more than the most."""


class TextTable(NamedTuple):
    """A title, rows of text with the header first, and remarks to go beneath."""

    title: str
    rows: list[list[str]]
    remarks: list[str]

    def text(self) -> str:
        """For a terminal."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]
        remarks = [textwrap.fill(remark, 100, subsequent_indent="  ") for remark in self.remarks]
        return "\n".join([self.title, *lines, *remarks])

    def html(self) -> str:
        """For a notebook."""
        rows = (
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * len(self.rows), self.rows, strict=False)
        )
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self.remarks)
        return f"<table><caption>{escape(self.title)}</caption>{''.join(rows)}</table>{remarks}"


class Report(StoredResult, ABC):
    """The base of a frozen dataclass whose arrays are read-only too."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @abstractmethod
    def _tables(self) -> list[TextTable]:
        """What to print."""

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


def data_frame(columns: dict[str, Any], **levels: Any) -> Any:
    """The columns, flattened, indexed by every combination of the named ``levels``."""
    import pandas as pd

    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    index = index if len(levels) > 1 else index.get_level_values(0)
    return pd.DataFrame({name: np.ravel(own) for name, own in columns.items()}, index)


def with_ends(name: str, values: Floats, intervals: Floats) -> dict[str, Floats]:
    """A column, and two more for the ends of its intervals."""
    return {name: values, f"{name}_low": intervals[..., 0], f"{name}_high": intervals[..., 1]}


def number(value: float, digits: int = _FEWEST_DIGITS) -> str:
    """So many significant digits, but whole thousands written out."""
    value = value or 0.0  # A negative zero would print its sign.
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e6 else f"{value:.{digits}g}"


def digits_to_part(values: Floats) -> int:
    """The significant digits that tell some values apart.

    Rounding to them moves a value by under a tenth of the range of all.
    """
    finite = values[np.isfinite(values)]
    if not (finite.size and (width := np.ptp(finite)) > 0):
        return _FEWEST_DIGITS
    first, last = np.floor(np.log10([np.abs(finite).max(), width]) - [0, np.log10(5)])
    return int(np.clip(first - last + 1, _FEWEST_DIGITS, _MOST_DIGITS))


def with_interval(value: float, ends: Floats) -> str:
    """Like ``20.4 (17.1 to 24.9)``, with more digits for a narrow interval; a dash for NaN."""
    if np.isnan(value):
        return "-"
    values = np.array([value, *ends])
    digits = digits_to_part(values) if np.isfinite(values).all() else _FEWEST_DIGITS
    return "{} ({} to {})".format(*(number(own, digits) for own in values))


def paragraph(text: str) -> str:
    """One line wrapped for a terminal, with flags and names left whole."""
    return textwrap.fill(
        text, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )


def duration(value: float, unit: str) -> str:
    """Like ``10 ps`` or ``1 day``. Rows, the unit of a record without times, are not named."""
    if value == 1 and len(unit) > len("ms"):
        unit = unit.removesuffix("s")
    return number(value) if unit in ("", "row", "rows") else f"{number(value)} {unit}"


def share_in_percent(share: float) -> str:
    """Like ``12.3%``. A share that would round to nothing is ``<0.1%``."""
    return "<0.1%" if share < 0.0005 else f"{share:.1%}"


def percent(share: float) -> str:
    """Like ``95 %``."""
    return f"{100 * share:g} %"
