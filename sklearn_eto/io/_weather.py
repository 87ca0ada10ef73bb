"""The tables of weather services: NOAA's PSL, CPC and NDBC, and the Met Office's stations."""

import re
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from .._record.cells import is_number, number
from .._record.text_dates import ENGLISH_MONTHS
from ._calendar import with_months_down
from ._faults import Fault
from ._layout import Dialect
from ._raw import RawTable, Request
from ._source import head, numbered_lines
from ._text import read_table

Cells = dict[int, list[str]]
"""The cells of each row, by line number."""

_YEAR_AND_MONTHS = ["YEAR", *(month.upper() for month in ENGLISH_MONTHS)]
_STARTS_WITH_A_YEAR = re.compile(r"\s*\d{4}[\s-]+(?![^\W\d]{4})\S")
# NDBC fills each field with nines. 99 is a true direction and 999 a true pressure, so the
# marker depends on the column.
_NDBC_MARKERS = {
    99: "WSPD SPD GST GSP WVHT DPD APD VIS TIDE",
    999: "WDIR WD DIR GDR MWD ATMP WTMP DEWP",
    9999: "PRES BAR BARO GTIME",
}


def read_psl(path: Path, request: Request) -> list[RawTable]:
    """The first and last year, a line for each year, the marker of missing values, and any text."""
    lines = [(n, _apart(line).split()) for n, line in numbered_lines(path, request) if line.strip()]
    (_, (_, last_year)), *lines = lines
    rows: Cells = {}
    marker = None
    for line_number, cells in lines:
        is_beyond = rows and not (cells[0].isdecimal() and len(cells) == len(_YEAR_AND_MONTHS))
        is_complete = rows and list(rows.values())[-1][0] >= last_year
        if is_beyond and (is_complete or len(cells) == 1):
            marker = number(cells[0], ".")
            break
        rows[line_number] = cells
    table = _months_across(rows)
    if marker is not None:
        _mark_missing(table, dict.fromkeys(table.names[1:], marker))
    return [table]


def read_cpc_months(path: Path, request: Request) -> list[RawTable]:
    """Years by months. Tables that follow one another, such as data and anomalies, are columns."""
    tables: list[tuple[str, Cells]] = []
    title, year = "", None
    for line_number, line in numbered_lines(path, request):
        if _STARTS_WITH_A_YEAR.match(line) and year is not None:
            cells = _apart(line).split()
            if not tables or int(cells[0]) <= year:
                tables.append((title, {}))
            tables[-1][1][line_number], year = cells, int(cells[0])
        elif line.split()[:2] == ["YEAR", "JAN"]:
            year = year or 0
        elif line.strip():
            title = line
    if len(tables) < 2:
        return [_months_across(tables[0][1] if tables else {})]
    series = []
    for _, rows in tables:
        years, months, values = with_months_down(_months_across(rows)).columns[:3]
        series.append(pd.Series(values, [years, months]))
    frame = pd.concat(series, axis=1).sort_index().reset_index()
    names = ["year", "month", *(title for title, _ in tables)]
    return [RawTable(names, [column.to_numpy() for _, column in frame.items()])]


def read_cpc_weeks(path: Path, request: Request) -> list[RawTable]:
    """The weekly temperature and anomaly of each region that is named above the header."""
    top = re.search(r"^(.*)\n *Week((?: +SST +SSTA)+)", "\n" + head(path, request), re.MULTILINE)
    assert top is not None  # by the signature
    names, regions = top[2].split(), top[1].split()
    if len(names) == 2 * len(regions):
        names = [" ".join(pair) for pair in product(regions, names[:2])]
    return [read_table(path, request, Dialect(names=["Week", *names], rewrite=_apart))[0]]


def read_ndbc(path: Path, request: Request) -> list[RawTable]:
    """A buoy's record: names on the first line, and since 2007 their units on the second."""
    header = next(line for line in head(path, request).split("\n") if re.match("#?Y+ +MM", line))
    table, _ = read_table(path, request, Dialect(names=header.lstrip("#").split()))
    _mark_missing(table, {name: n for n, names in _NDBC_MARKERS.items() for name in names.split()})
    return [table]


def read_station(path: Path, request: Request) -> list[RawTable]:
    """Monthly values under names and units, with flags and remarks behind them."""
    names: list[str] = []
    rows = {}
    for line_number, line in numbered_lines(path, request):
        cells = [cell.rstrip("*#$|") for cell in line.split()]
        if cells[:2] == ["yyyy", "mm"]:
            names = cells
        elif names and _STARTS_WITH_A_YEAR.match(line):
            has_remark = len(cells) > len(names) and not is_number(cells[len(names)])
            rows[line_number] = cells[: len(names)] if has_remark else cells
    return [_table_of(names, rows)]


def _apart(text: str) -> str:
    """With a space before each minus sign that fixed widths have fused to the number before it."""
    return re.sub(r"(?<=\d)-(?=\d*\.\d|99)", " -", text)


def _months_across(rows: Cells) -> RawTable:
    """The current year may stop at the current month."""
    for cells in list(rows.values())[-1:]:
        cells += [""] * (len(_YEAR_AND_MONTHS) - len(cells))
    return _table_of(list(_YEAR_AND_MONTHS), rows)


def _table_of(names: list[str], rows: Cells) -> RawTable:
    if not rows:
        raise Fault("it holds no rows of numbers.")
    for line_number, cells in rows.items():
        if len(cells) != len(names):
            raise Fault(
                f"it has {len(cells)} values where the table has {len(names)} columns. "
                "Complete or remove the line.",
                line_number,
            )
    return RawTable(names, list(np.array(list(rows.values()), object).T), np.array(list(rows)))


def _mark_missing(table: RawTable, markers: dict[str, float]) -> None:
    """Put NaN in each column for the marker that the format declares for it."""
    for position, name in enumerate(table.names):
        if name in markers and (values := table.numbers(position)) is not None:
            table.columns[position] = np.where(values == markers[name], np.nan, values)
            table.marked.add(name)
