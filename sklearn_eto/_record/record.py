"""A record: one or more runs of a system, with the names, periods and times that came with them.

``Record`` holds views of the data. ``Schema`` holds what a fitted estimator must remember of
them in order to read later input in the same way, and to label its results.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._storage.format import record
from .._utils.causes import Message
from .._utils.checks import check_positive
from .._utils.typing import Array, Data, Floats, Indices, Mask
from .fields import is_field, time_dimension
from .indexes import read_times, time_level
from .inheritance import find_inheritances
from .label_columns import is_temporal
from .labels import ColumnLabels
from .names import AGE, is_run_name, time_rank, unit_in_name
from .runs import Runs, as_rows, items_of, read_items, split_runs
from .survey import Bookmarks, Survey, survey
from .tables import Table, check_features, columns_with_values, labelled_source
from .times import NO_STEP, TimeGrid, about_steps, calendar_periods, time_steps
from .trajectories import Inheritance, Trajectory
from .variables import fields_of, gathered, run_sizes
from .weights import as_floats

_MIXED_ZONES = Message(
    "mixed_zones",
    "Some of the dates, here or in the fit, have a time zone and others have none. So the hour of "
    "the day is in doubt.",
    "Give all of them their zone with tz_localize.",
)


@record("schema")
@dataclass(frozen=True)
class Schema:
    """All of a record but its values. It holds plain values and NumPy arrays only."""

    labels: ColumnLabels
    periods: Floats
    """For each column of the input; inf where it is no angle."""
    columns: Mask | None
    """The columns in use, if some are empty or merely count the time."""
    dt: float
    unit: str
    time_name: str
    grid: TimeGrid | None
    is_paired: bool = False
    """Whether the fit had images, so that a step leads to an image and not to the next row."""
    pair_grid: TimeGrid | None = None
    """The grid of such steps, if the indexes of the states and the images show it."""
    origin: float = 0.0
    """The time at which ``Record.clock`` is zero, as ``TimeGrid.start`` counts it."""
    bookmarks: Bookmarks = field(default_factory=Bookmarks)
    has_zone: bool = False
    """Whether the dates carry a time zone."""

    @property
    def calendar_periods(self) -> dict[str, float]:
        """The "day", "week" and "year" in steps, if the time has dates or a known unit.

        One that spans fewer than two steps cannot be seen, and is left out.
        """
        return calendar_periods(self.grid, self.dt, self.unit)

    @property
    def n_features(self) -> int:
        """The columns of the input, with any fields flattened."""
        return len(self.periods)

    @cached_property
    def names(self) -> list[str]:
        """One for each column. Those without a name are x0, x1, … as in scikit-learn."""
        if self.labels.fields:
            return [name for each in self.labels.fields for name in each.names()]
        given = self.labels.names or [None] * self.n_features
        return [_column_name(name, position) for position, name in enumerate(given)]

    def caption(self, column: int) -> str:
        """A column's name in a sentence or on an axis, where a bare number would be misread."""
        name = self.names[column]
        return f"column {name}" if name.isdecimal() else name

    @property
    def variables(self) -> Indices:
        """The variable of each column. A field is one variable, and so is a table's column."""
        if not (sizes := [field.size for field in self.labels.fields]):
            return np.arange(self.n_features)
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def area_weights(self) -> Floats | None:
        """cos(latitude), with mean 1 over each field's columns in use. None without latitudes."""
        weights, has_latitudes = np.ones(self.n_features), False
        for each, span in zip(self.labels.fields, self.labels.spans, strict=True):
            areas = each.areas()
            is_used = np.ones(each.size, bool) if self.columns is None else self.columns[span]
            if areas is not None and is_used.any():
                weights[span], has_latitudes = areas / areas[is_used].mean(), True
        return weights if has_latitudes else None

    def read(self, X: Data, *, in_time: bool = True, estimator: Any = None) -> "Record":
        """Later input, in the fit's layout and on the fit's time grid.

        Without ``in_time`` each row stands alone, so the rows may have any times. With the
        fitted ``estimator``, wrong features get scikit-learn's own errors and warnings.
        """
        if isinstance(X, Record):
            if X.schema is self:
                return X
            X = X.source
        X = as_rows(X, self.n_features)
        tables, notes = read_items(X, self.labels.layout)
        if estimator is not None:
            check_features(estimator, tables, reset=False)
        self._check_features(tables)
        tables, sources, splits = _in_runs(tables, self.bookmarks, self.columns, in_time)
        steps, flaws = _steps(tables, self.grid, in_time)
        return Record(X, tables, steps, self, (*notes, *splits, *flaws), sources=sources)

    def like_rows(self, values: Array, dim: str, labels: Any) -> Any:
        """Values of shape (n, n_features) as n rows of the input, labelled along ``dim``.

        polars has no index and no complex numbers, so its frames lack the labels, and complex
        values stay an array. A list of fields gives a list, since their grids may differ.
        """
        return self.labels.like_rows(np.asarray(values), dim, labels)

    def _check_features(self, tables: list[Table]) -> None:
        own, wanted = ColumnLabels.of(None, tables), self.labels.names
        are_frames = {own.container, self.labels.container} <= {"pandas", "polars"}
        if are_frames and own.names != wanted:
            raise ValueError(
                f"X has the columns {_abridged(own.names)}, but the fit had {_abridged(wanted)}. "
                "Pass the same columns in the same order."
            )
        if tables[0].n_features != self.n_features:
            raise ValueError(
                f"X has {tables[0].n_features} features, but the fit had {self.n_features}. Pass "
                "the same columns, with any that the fit left out."
            )


@dataclass(frozen=True, repr=False, eq=False)
class Record:
    """The runs in what the user passed, as views that load nothing until they are asked to."""

    source: Data
    """What the user passed."""
    tables: list[Table]
    """One for each run, with all the columns, and the rows in the order of the input."""
    steps: list[Indices | None]
    """For each run, the step of each row, as ``time_steps`` gives it. It need not ascend."""
    schema: Schema
    notes: tuple[Message, ...]
    """What was skipped or assumed."""
    inheritances: dict[int, Inheritance] = field(default_factory=dict)
    """For the runs that begin with the rows of another, by their numbers."""
    sources: Indices | None = None
    """For each of the stacked rows, its row in the input, if the runs are interleaved there."""

    @classmethod
    def of(
        cls, X: Data, *, dt: float | None = None, boxsize: Data = None, in_time: bool = True
    ) -> "Record":
        """The input of a fit. ``boxsize`` is a period, one for each column, or some by name.

        Without ``in_time`` the rows are separate states, such as those whose images are given.
        Their index is then no time, and a column that rises evenly is no clock.
        """
        if dt is not None:
            check_positive("dt", dt)
        if isinstance(X, Record):
            if dt is None and boxsize is None:
                return X
            schema = X.schema if dt is None else replace(X.schema, dt=float(dt), unit="")
            periods = schema.periods if boxsize is None else _periods(schema, boxsize)
            return replace(X, schema=replace(schema, periods=periods))
        items, notes = read_items(X)
        if not any(map(len, items)):
            raise ValueError(Message("no_rows", "The record has 0 sample(s).", "Give some rows."))
        no_periods = np.full(items[0].n_features, np.inf)
        schema = Schema(ColumnLabels.of(X, items), no_periods, None, 1.0, "", "time", None)
        schema = replace(schema, periods=_periods(schema, boxsize, _noted_periods(items)))
        columns, bookmarks, left_out = _columns_in_use(items, schema, in_time)
        tables, sources, splits = _in_runs(items, bookmarks, columns, in_time)
        grid = TimeGrid.of([table.index for table in tables]) if in_time else None
        step, unit = _interval(tables, grid) if dt is None else (float(dt), "")
        steps, flaws = _steps(tables, grid, in_time)
        inheritances, shared = _inheritances(tables if in_time else [], steps, columns)
        schema = replace(
            schema,
            columns=columns,
            dt=step,
            unit=unit,
            time_name=_time_name(tables[0]),
            grid=grid,
            origin=_origin(tables, steps, grid),
            bookmarks=bookmarks,
            has_zone=_has_zone(tables[0]),
        )
        notes += [*left_out, *splits, *flaws, *shared]
        return cls(X, tables, steps, schema, tuple(notes), inheritances, sources)

    def paired_with(self, images: list[Table]) -> "Record":
        """The record, with a schema that knows the time from a state to its image."""
        grid = TimeGrid.between(*([own.index for own in side] for side in (self.tables, images)))
        return replace(self, schema=replace(self.schema, is_paired=True, pair_grid=grid))

    @property
    def rows_per_pair(self) -> int:
        """After a fit on pairs, how many of these rows lie from a state to its image.

        It is 1 unless the indexes tell otherwise.
        """
        wanted = self.schema.pair_grid
        if wanted is None or (own := TimeGrid.of([table.index for table in self.tables])) is None:
            return 1
        ratio = wanted.step / own.step
        is_comparable = (own.kind, own.calendar) == (wanted.kind, wanted.calendar)
        return round(ratio) if is_comparable and abs(ratio - round(ratio)) < 0.01 * ratio else 1

    @property
    def file_attrs(self) -> dict[str, Any]:
        """What ``io.read_trajectories`` has noted on the first run, if that came from a file."""
        return _attrs(self.tables)

    @property
    def lengths(self) -> list[int]:
        """The number of rows in each run."""
        return [len(table) for table in self.tables]

    def trajectories(self, offsets: tuple[int, ...] = (0,)) -> list[Trajectory]:
        """The states of each run in the order of time, from the columns in use.

        A row with NaN counts as absent.
        """
        runs = [
            Trajectory.placed(
                replace(table, columns=self.schema.columns), tuple(offsets), True, steps
            )
            for table, steps in zip(self.tables, self.steps, strict=True)
        ]
        for number, inheritance in self.inheritances.items():
            runs[number] = replace(runs[number], inheritance=inheritance)
        return runs

    def clock(self) -> list[Floats | None]:
        """For each run, the time of each row in steps since the origin that the fit has fixed.

        It is None for rows that carry no absolute time, as in an array or a frame whose index
        counts from 0. Row numbers that start later, as in ``frame[3000:]``, are their own clock.
        A single row without a time has NaN.
        """
        grid = self.schema.grid or TimeGrid("rows", 1)
        clocks: list[Floats | None] = []
        for table, steps in zip(self.tables, self.steps, strict=True):
            start = (_start(table, steps, grid) - self.schema.origin) / grid.step
            is_default = grid.kind == "rows" and grid.step == 1 and start == 0 and steps is None
            if np.isnan(start) or is_default:
                clocks.append(None)
            elif _has_zone(table) != self.schema.has_zone and grid.tells_the_hour:
                raise ValueError(_MIXED_ZONES)
            elif steps is None:
                clocks.append(start + np.arange(len(table)))
            else:
                clocks.append(np.where(steps == NO_STEP, np.nan, start + steps))
        return clocks

    def per_row(self, values: Data, name: str) -> Floats:
        """One number for each of the stacked rows, given for all rows or run by run."""
        return self.in_run_order(per_row(values, name, self.lengths, self.source))

    def in_run_order(self, values: Array) -> Array:
        """Values at the input's rows, as those of the stacked runs."""
        return values if self.sources is None else values[self.sources]

    def in_input_order(self, values: Any) -> Any:
        """The inverse, for results."""
        return values if self.sources is None else values[np.argsort(self.sources)]

    def like_input(self, values: Any) -> Any:
        """Values of shape (n_stacked_rows, n_features), shaped and labelled as X was."""
        values = self.in_input_order(values)
        return self.schema.labels.like_input(self.source, values, labelled_source(self.tables))

    def times(self) -> Any:
        """The time of each stacked row: from the index, or else counted from its run's start."""
        indexes = [time_level(table.index) for table in self.tables if len(table)]
        times = [read_times(index) for index in indexes]
        if times and all(own and own.kind != "rows" for own in times):
            first, *others = (
                own.values if own and own.kind == "dates" else index
                for own, index in zip(times, indexes, strict=True)
            )
            return first.append(others).rename(self.schema.time_name)
        runs = zip(self.lengths, self.steps, strict=True)
        return self.schema.dt * np.concatenate([np.arange(n) if s is None else s for n, s in runs])

    def row_labels(self) -> Any:
        """For a frame's rows, an index that holds the times and the runs that its columns tell."""
        first, *others = (table.index for table in self.tables)
        index = self.in_input_order(first.append(others))
        if not others or index.nlevels > 1:
            return index
        runs = self.in_input_order(np.repeat(np.arange(len(self.tables)), self.lengths))
        return pd.MultiIndex.from_arrays([runs, index], names=["run", index.name])

    def last_run(self) -> Trajectory:
        """The last run that has rows, in the order of time and with all columns."""
        number = self._last_number
        return Trajectory.placed(self.tables[number], (0,), True, self.steps[number])

    @property
    def _last_number(self) -> int:
        return max((k for k, table in enumerate(self.tables) if len(table)), default=-1)

    def times_after(self, n_steps: Indices) -> Any:
        """The labels of the times so many steps after the latest row, or else row numbers."""
        last, n_steps = self.last_run(), np.asarray(n_steps)
        index, grid = self.tables[self._last_number].index, self.schema.grid
        if last.order is not None:
            index = index[last.order.sources]
        if pairs := self.schema.pair_grid:
            grid = replace(pairs, step=pairs.step / self.rows_per_pair)
        later = None if grid is None else grid.after(index, n_steps)
        if later is None and (own := TimeGrid.of([index])) is not None:
            # Nothing says that a pair spans one interval of these rows, so it gets no date.
            is_known = own.kind == "rows" or not self.schema.is_paired
            later = own.after(index, n_steps) if is_known else None
        return last.n_input_rows - 1 + n_steps if later is None else later


def per_row(values: Data, name: str, lengths: list[int], source: Data = None) -> Floats:
    """One number for each row of runs of these lengths. ``source`` names their dimensions."""
    items = items_of(source) or [source]
    if isinstance(values, list | tuple) and values and np.ndim(values[0]):
        sources = items if len(values) == len(items) else [None] * len(values)
        parts = [_along_runs(*each, name) for each in zip(values, sources, strict=True)]
        sizes = [part.size for part in parts]
        # Each part must end where a run does.
        if sum(sizes) != sum(lengths) or not np.isin(np.cumsum(sizes), np.cumsum(lengths)).all():
            raise ValueError(
                f"{name} has the lengths {_abridged(sizes)}, but the runs have "
                f"{_abridged(lengths)}. Give one value for each row of each run."
            )
        return np.concatenate([part.ravel() for part in parts])
    array, n_rows = _along_runs(values, items[0], name), sum(lengths)
    is_by_run = array.shape[-1:] == (lengths[0],) and len(set(lengths)) == 1
    if array.size != n_rows or not (is_by_run or array.shape[:1] == (n_rows,)):
        raise ValueError(
            f"{name} has the shape {array.shape}, but X has {n_rows:,} rows in "
            f"{len(lengths):,} run(s). Give one value for each row."
        )
    return array.ravel()


def _in_runs(
    items: list[Table], bookmarks: Bookmarks, features: Mask | None, in_time: bool
) -> Runs:
    """The runs, with their times. Rows that stand alone get only dates that need no parsing."""
    if not in_time:
        return Runs(list(map(Bookmarks().with_times, items)), None, [])
    return split_runs(list(map(bookmarks.with_times, items)), bookmarks.run, features)


def _steps(
    tables: list[Table], grid: TimeGrid | None, in_time: bool
) -> tuple[list[Indices | None], list[Message]]:
    """The time step of each row, and notes on those that are not taken as they stand."""
    steps = time_steps([table.index if in_time else None for table in tables], grid)
    return steps, about_steps(steps, grid, is_age=time_rank(_time_name(tables[0])) == AGE)


def _start(table: Table, steps: Indices | None, grid: TimeGrid) -> float:
    """The time of a run's earliest row."""
    return grid.start(table.index if steps is None else table.index[np.argmax(steps == 0) :])


def _has_zone(table: Table) -> bool:
    return getattr(table.index, "tz", None) is not None


def _origin(tables: list[Table], steps: list[Indices | None], grid: TimeGrid | None) -> float:
    """The earliest time of any run. Row numbers count from 0, wherever the fit's start."""
    if grid is None or grid.kind == "rows":
        return 0.0
    starts = (_start(*run, grid) for run in zip(tables, steps, strict=True))
    return min((start for start in starts if not np.isnan(start)), default=0.0)


def _inheritances(
    tables: list[Table], steps: list[Indices | None], columns: Mask | None
) -> tuple[dict[int, Inheritance], list[Message]]:
    """Among the runs whose rows stand in the order of time."""
    found = find_inheritances(
        {
            number: replace(table, columns=columns)
            for number, (table, own) in enumerate(zip(tables, steps, strict=False))
            if own is None or (own[0] == 0 and np.all(np.diff(own) > 0))
        }
    )
    if not found:
        return {}, []
    n_rows = sum(each.n_rows for each in found.values())
    finding = (
        f"{len(found):,} run(s) begin with the rows of another. Those {n_rows:,} copies add no "
        "evidence, and count only if the rows have uneven weights."
    )
    return found, [Message("shared_history", finding, n_rows=n_rows)]


def _attrs(tables: list[Table]) -> dict[str, Any]:
    """What ``io.read_trajectories`` has noted on the first frame."""
    return dict(tables[0].source.attrs) if hasattr(tables[0].source, "iloc") else {}


def _interval(tables: list[Table], grid: TimeGrid | None) -> tuple[float, str]:
    """The time step and its unit. ``attrs`` outlive changes to a frame, so they give no step."""
    attrs = _attrs(tables)
    if grid is None or grid.kind == "rows":
        return 1.0, "rows"
    step, unit = grid.interval
    if grid.kind != "numbers":
        return step, unit
    units = [f[time_dimension(f, "X")].attrs.get("units", "") for f in fields_of(tables[0].source)]
    stated = str(units[0]).partition(" since ")[0] if units else ""
    # Thinning keeps the unit of a file, but a step that is no multiple of the file's has another.
    ratio = step / attrs.get("time_step", step)
    is_same_scale = not grid.is_even or abs(ratio - round(ratio)) < 0.01 * ratio
    noted = str(attrs.get("time_unit", "")) if is_same_scale else ""
    unit = stated or unit_in_name(_time_name(tables[0])) or noted
    return 1.0 if unit == "rows" else step, unit


def _time_name(table: Table) -> str:
    if fields := fields_of(table.source):
        return str(time_dimension(fields[0], table.name))
    name = getattr(time_level(table.index), "name", None)
    return name if isinstance(name, str) and name else "time"


def _noted_periods(tables: list[Table]) -> dict[str, float]:
    """The periods that a file has stated, as far as the values still fit them.

    An angle may have been converted between radians and degrees since, or unwrapped.
    """
    periods = {}
    for name, noted in _attrs(tables).get("periodic", {}).items():
        if name in (names := list(getattr(tables[0].source, "columns", ()))):
            values = np.concatenate([table.values[:, names.index(name)] for table in tables])
            span = np.fmax.reduce(values) - np.fmin.reduce(values)
            options = [noted]
            if np.isclose(noted, 360):
                options = [2 * np.pi, noted]
            elif np.isclose(noted, 2 * np.pi):
                options = [noted, 360]
            periods[name] = next((each for each in options if not span > 1.01 * each), np.inf)
    return periods


def _periods(schema: Schema, boxsize: Data, noted: Mapping[str, float] | None = None) -> Floats:
    """From ``boxsize``, and where that names only some columns, from the file's notes."""
    periods = schema.periods.copy()
    if boxsize is not None and not isinstance(boxsize, Mapping):
        given = as_floats(boxsize, "boxsize")
        if given.shape not in ((), periods.shape):
            raise ValueError(
                f"boxsize has the shape {given.shape}, but X has {len(periods)} features. Give "
                "one period for all, or one for each with inf where it has none."
            )
        periods[:] = given
    elif by_name := {**(noted or {}), **(boxsize or {})}:
        fields = schema.labels.fields
        names = [field.name for field in fields] or schema.names
        if unknown := [name for name in boxsize or () if name not in names]:
            raise ValueError(f"boxsize names {unknown}, but X has {_abridged(names)}. Use those.")
        for variable, name in enumerate(names):
            if name in by_name:
                periods[schema.variables == variable] = by_name[name]
    if not np.all(periods > 0):
        raise ValueError(f"boxsize must be positive, or inf for no period; got {boxsize!r}.")
    return periods


def _columns_in_use(
    items: list[Table], schema: Schema, in_time: bool
) -> tuple[Mask | None, Bookmarks, list[Message]]:
    """The features, the columns that tell the time and the runs, and notes on all the others."""
    has_values = columns_with_values(items)
    if has_values is None:
        has_values = np.ones(schema.n_features, dtype=bool)
    fields, variables = schema.labels.fields, schema.variables
    given = [each.name for each in fields] or schema.labels.names or range(schema.n_features)
    names = np.array(list(map(str, given)), dtype=object)[variables].tolist()
    # Neither an angle nor a point of a field can be a counter, and a file's reader has judged its
    # features already.
    attrs = _attrs(items)
    judged = set(attrs.get("columns", ())) - {
        *attrs.get("left_out", ()),
        *attrs.get("time_columns", ()),
    }
    candidates = has_values & (np.bincount(variables)[variables] == 1) & np.isinf(schema.periods)
    candidates &= [name not in judged for name in names]
    found = survey(items, names, candidates) if in_time else Survey(Bookmarks(), [], [])
    is_used = has_values & ~np.isin(np.arange(len(names)), found.counters + found.books)
    if not is_used.any():  # Where every column is a ramp, none is the time.
        found, is_used = Survey(Bookmarks(), [], []), has_values

    notes, time = [], list(found.bookmarks.time.values())
    if time:
        finding = f"Column {' with '.join(time)} holds times, and was taken as the time axis."
        notes.append(Message("time_column", finding, name=time[0]))
    for name, column in (items[0].labels or {}).items():
        if name not in time and not is_run_name(name):
            kind = "times" if is_temporal(column) else "text"
            finding = f"Column {name} holds {kind}, and was left out."
            notes.append(Message("date_column", finding, name=name))
    if len(empty := np.flatnonzero(~has_values)):
        finding = (
            f"{len(empty):,} of the {schema.n_features:,} columns hold no value, and were left out."
        )
        notes.append(Message("empty_columns", finding, columns=empty))
    for cause, role, columns in (
        ("counting_column", "counts the time, the rows or the runs", found.counters),
        ("bookkeeping_column", "keeps the books of a bias or of a program", found.books),
    ):
        for column in (column for column in columns if names[column] not in time):
            name = names[column] if fields else schema.names[column]
            finding = f"Column {name} {role}, and was left out."
            notes.append(Message(cause, finding, column=column, name=name))
    return None if is_used.all() else is_used, found.bookmarks, notes


def _along_runs(values: Data, item: Data, name: str) -> Floats:
    """A DataArray is read by the names of its dimensions, in the order of the item's runs."""
    if is_field(values):
        runs = run_sizes(gathered(item, "X"), "X")
        absent = {dim: size for dim, size in runs.items() if dim not in values.dims}
        values = values.expand_dims(absent).transpose(*runs, ...)
    return as_floats(values, name)


def _column_name(label: Any, position: int) -> str:
    if label is None or label == position:
        return f"x{position}"
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _abridged(items: Any) -> str:
    shown = ", ".join(map(repr, items[:8]))
    return f"[{shown}, … ({len(items):,} in all)]" if len(items) > 8 else f"[{shown}]"
