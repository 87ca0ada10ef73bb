"""One CSV file is the same record through ``read_trajectory`` and through ``read_csv``."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto._record import Record
from sklearn_eto._storage.format import _decode, _encode
from sklearn_eto.io import read_trajectories

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(120, 2)).round(4)
ROWS, KEPT = np.arange(120), np.flatnonzero(np.arange(150) % 5 < 4)
HOURS = pd.date_range("2019-12-29", periods=150, freq="h")[KEPT]
MONTHS = pd.date_range("1990", periods=120, freq="MS")
LONDON = pd.date_range("2021-02-01", periods=120, tz="Europe/London")
COST = RNG.uniform(4, 6, 120)

# The columns before the features, the step, its unit and the number of runs.
TABLES = {
    "picoseconds": ({"Time (ps)": 2.0 * KEPT}, 2, "ps", 1),
    "step and time": ({"Step": 500 * ROWS, "t_ns": ROWS / 4}, 0.25, "ns", 1),
    "steps": ({"step": 100 * KEPT}, 100, "steps", 1),
    "a foreign name": ({"Zeit": KEPT / 10}, 0.1, "", 1),
    "saved row numbers": ({"Unnamed: 0": KEPT}, 1, "rows", 1),
    "newest first": ({"Year": 2020 - ROWS}, 1, "years", 1),
    "ISO dates": ({"date": HOURS}, 1, "hours", 1),
    "year first": ({"#": ROWS + 1, "when": HOURS.strftime("%y.%m.%d %H:%M")}, 1, "hours", 1),
    "date and clock": ({"Tag": HOURS.strftime("%d.%m.%Y"), "Uhr": HOURS.time}, 1, "hours", 1),
    "times of day": ({"clock": HOURS.time}, 3600, "s", 1),
    "packed dates": ({"DATE": MONTHS.strftime("%Y%m%d")}, 1, "months", 1),
    "London": ({"date": LONDON}, 1, "days", 1),
    "calendar": ({"year": MONTHS.year, "month": MONTHS.month}, 1, "months", 1),
    "parts beside dates": (
        {"date": HOURS, "a": HOURS.hour, "b": HOURS.day_of_week, "c": HOURS.day_of_year},
        *(1, "hours", 1),
    ),
    "age over depth": ({"Depth": ROWS**1.1, "bag": ROWS, "Age [yr BP]": 20 * KEPT}, 20, "yr", 1),
    "wall clocks": (
        {"Time[fs]": ROWS / 2, "UsedTime[s]": COST, "wall_time": COST.cumsum()},
        0.5,
        "fs",
        1,
    ),
    "a logger": ({"Elapsed Time (s)": 5.0 * ROWS}, 5, "s", 1),
    "a bias": ({"time": ROWS, "metad.bias": COST, "metad.rct": -COST, "logweight": COST}, 1, "", 1),
    "restarts": ({"time": ROWS % 40 / 2}, 0.5, "", 3),
    "named runs": ({"run": np.repeat(["a", "b"], 60), "frame": ROWS % 60}, 1, "frames", 2),
    "numbered runs": ({"molecule": 1 + ROWS // 30}, 1, "rows", 4),
}


@pytest.fixture
def save(tmp_path):
    def save(columns):
        pd.DataFrame({**columns, "x": VALUES[:, 0], "y": VALUES[:, 1]}).to_csv(
            tmp_path / "a.csv", index=False
        )
        return tmp_path / "a.csv"

    return save


def states(record):
    return [(run.load(np.arange(len(run))), run.steps) for run in record.trajectories()]


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(("columns", "step", "unit", "n_runs"), TABLES.values(), ids=TABLES)
def test_a_file_and_its_frame_are_one_record(save, read, columns, step, unit, n_runs):
    path = save(columns)
    of_file, of_frame = Record.of(read_trajectories(path)), Record.of(frame := read(path))
    for record in of_file, of_frame:
        assert (record.schema.dt, record.schema.unit, len(record.tables)) == (step, unit, n_runs)
        assert states(record)[0][0].shape == (120 // n_runs, 2)
    np.testing.assert_equal(states(of_frame), states(of_file))
    stored = pickle.dumps(_encode(of_frame.schema))
    assert b"pandas." not in stored
    np.testing.assert_equal(states(_decode(pickle.loads(stored)).read(frame)), states(of_file))


@pytest.mark.parametrize(
    "spell", ["{}".format, "{} °C".format, "${}".format], ids=["bare", "unit", "price"]
)
def test_numbers_that_a_frame_holds_as_text_are_read_as_in_the_file(save, spell):
    cells = [spell(value) for value in COST.round(2)]
    path = save({"z": ["?", ".", *cells[2:]], "site": "Kiel"})
    for read in read_trajectories, pd.read_csv:
        values = Record.of(read(path)).tables[0].load(keep_nan=True)
        assert_array_equal(values[:, 0], np.r_[np.nan, np.nan, COST.round(2)[2:]])
    with pytest.raises(ValueError, match=r"In row 3, '.*oops.*' in column z is not a number"):
        Record.of(pd.read_csv(save({"z": [*cells[:3], spell("oops"), *cells[4:]]})))


def test_one_later_row_is_dated_by_the_columns_of_the_fit(save):
    frame = pd.read_csv(save(TABLES["calendar"][0]))
    later = Record.of(frame).schema.read(frame[-1:])
    assert list(later.times_after(np.array([1]))) == [pd.Timestamp("2000")]


def test_dates_in_london_keep_their_day(save):
    path, days = save({"date": LONDON}), list(LONDON.tz_localize(None))
    assert list(read_trajectories(path)[0].index) == days
    assert list(Record.of(pd.read_csv(path, index_col=0)).times()) == days
    polars = pl.DataFrame({"date": LONDON.tz_localize(None).to_numpy(), "x": VALUES[:, 0]})
    zoned = polars.with_columns(pl.col("date").dt.replace_time_zone("Europe/London"))
    assert list(Record.of(zoned).times()) == list(LONDON)


def test_rows_of_two_kinds_are_no_series_even_if_the_time_goes_on(save):
    with pytest.raises(ValueError, match="'there', 'back' in column kind take turns"):
        read_trajectories(save({"step": 10 * ROWS, "kind": ["there", "back"] * 60}))
    path = save({"step": 10 * ROWS, "sensor": 1 + (ROWS + (ROWS > 50)) % 2})
    for read in read_trajectories, lambda path: Record.of(pd.read_csv(path)):
        with pytest.raises(ValueError, match="in column sensor take turns"):
            read(path)


def test_measurements_that_are_named_like_times_stay(save):
    frame = pd.read_csv(save({"time": COST, "age": COST, "T": 300 - ROWS**1.2}))
    assert Record.of(frame).schema.columns is None


def test_the_data_outrank_the_attrs(tmp_path):
    angles = RNG.uniform(-np.pi, np.pi, (120, 2))
    header = "#! FIELDS time phi psi\n" + "".join(
        f"#! SET min_{name} -pi\n#! SET max_{name} pi\n" for name in ("phi", "psi")
    )
    np.savetxt(tmp_path / "COLVAR", np.c_[ROWS / 2, angles], header=header, comments="")
    (table,) = read_trajectories(tmp_path / "COLVAR")
    table.attrs["time_unit"] = "ps"
    assert_allclose(Record.of(np.degrees(table)).schema.periods, 360)
    assert_allclose(
        Record.of(table.assign(phi=1000 * table.phi)).schema.periods, [np.inf, 2 * np.pi]
    )
    for changed, expected in [
        (table[::4], (2, "ps")),
        (table[::4].reset_index(), (2, "ps")),
        (table[::4].reset_index(drop=True), (1, "rows")),
        (table.set_axis(table.index / 1000), (0.0005, "")),
        (table.set_axis(pd.Index(table.index * 1000, name="time (fs)")), (500, "fs")),
    ]:
        schema = Record.of(changed).schema
        assert (schema.dt, schema.unit) == expected


def test_counters_are_found_far_along_a_wide_table():
    wide = np.c_[RNG.normal(size=(120, 200)), 7 * ROWS]
    assert_array_equal(np.flatnonzero(~Record.of(wide).schema.columns), [200])
    frame = pd.DataFrame(wide).rename(columns={200: "t (ms)"})
    assert (Record.of(frame).schema.dt, Record.of(frame).schema.unit) == (7, "ms")
