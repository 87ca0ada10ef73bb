"""Files that name a state in each row."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklearn_eto import SlowDynamics
from sklearn_eto.io import read_trajectories, read_trajectory

N = 240
STATES = np.cumsum(np.random.default_rng(0).random(N) < 0.1) % 4
NAMES = [
    ["=A1", "$x$", "NA", "007"],
    ["very wet", "dry", "None", "-"],
    ["S1", "S2", "S10", "Höhe"],
    ["@home", "#work", "%x", 'a,"b"'],
]
BESIDE = [
    {},
    {"time": np.arange(N) / 2},
    {"date": pd.date_range("2020", periods=N)},
    {"run": np.repeat(["a", "b"], N // 2)},
    {"run": np.arange(N) // 80, "step": np.arange(N) % 80},
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("states") / "run"


@settings(max_examples=80)
@given(
    names=st.sampled_from(NAMES),
    beside=st.sampled_from(BESIDE),
    has_header=st.booleans(),
    kind=st.sampled_from([",", ";", "\t", "parquet"]),
)
def test_names_come_back_as_they_were_written(path, names, beside, has_header, kind):
    frame = pd.DataFrame({**beside, "state": np.array(names)[STATES]})
    if kind == "parquet":
        frame.to_parquet(path)
    else:
        frame.to_csv(path, sep=kind, index=False, header=has_header or "run" in beside)
    runs = read_trajectories(path)
    assert len(runs) == len(set(beside.get("run", [0])))
    assert_array_equal(pd.concat(runs), frame[["state"]])


@pytest.mark.parametrize("beside", [0, 2, 3])
def test_names_in_a_sheet(path, beside):
    frame = pd.DataFrame({**BESIDE[beside], "state": np.array(NAMES[1])[STATES]})
    frame.to_excel(sheet := path.with_suffix(".xlsx"), index=False)
    assert_array_equal(pd.concat(read_trajectories(sheet)), frame[["state"]])


@pytest.mark.parametrize("beside", BESIDE[1:])
def test_a_file_of_names_and_its_frame_give_one_answer(path, beside):
    pd.DataFrame({**beside, "state": np.array(NAMES[2])[STATES]}).to_csv(path, index=False)
    one, other = (SlowDynamics().fit(read(path)) for read in (read_trajectories, pd.read_csv))
    assert (one.dt_, one.time_unit_) == (other.dt_, other.time_unit_)
    assert_array_equal(one.labels_, other.labels_)
    assert_array_equal(one.modes_.timescales, other.modes_.timescales)


def test_a_name_that_looks_missing_is_noted_and_can_be_marked(path):
    path.write_text("\n".join(["# by eye", "state", *np.array(NAMES[0])[STATES]]))
    assert "'NA' was read as a state's name" in read_trajectory(path).attrs["notes"][0]
    assert_array_equal(read_trajectory(path, missing=["NA"])["state"].isna(), STATES == 2)


def test_titles_and_closing_separators_are_no_states(path):
    names = np.array(NAMES[2])[STATES]
    path.write_text("".join(f"{line},\n" * bool(line) or "\n" for line in ["Log", "", "s", *names]))
    assert_array_equal(read_trajectory(path)["s"], names)


def test_one_of_several_columns_can_be_chosen_and_numbers_can_be_names(path):
    names, codes = np.array(NAMES[2])[STATES], np.array(["007", "07", "7", "1.50"])[STATES]
    pd.DataFrame({"a": names, "b": names[::-1], "c": codes}).to_csv(path, index=False)
    assert list(read_trajectory(path)) == ["c"]
    assert_array_equal(read_trajectory(path, columns=["b"])["b"], names[::-1])
    assert_array_equal(read_trajectory(path, columns=["c"], discrete=True)["c"], codes)
    with pytest.raises(ValueError, match=r"a, b, c may each name the states.* columns="):
        read_trajectory(path, discrete=True)
