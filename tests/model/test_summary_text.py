"""What ``summary()`` and the forecasts tell a reader, in a terminal and in a notebook."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import records
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sklearn_eto import SlowDynamics
from sklearn_eto._results.report import share_in_percent

AWKWARD_NAME = "<b>x & y"


def table(text, title):
    """The cells of the table under a title, without its head."""
    block = next(part for part in text.split("\n\n") if part.startswith(title))
    return [re.split(r" {2,}", line) for line in block.splitlines()[2:]]


def numbers(cell):
    return [float(own) for own in re.findall(r"-?\d[\d.]*(?:e[-+]?\d+)?", cell.replace(",", ""))]


@pytest.fixture(scope="module")
def well():
    index = pd.date_range("2020", periods=3000, freq="6h")
    frame = pd.DataFrame(records.double_well(0, 3000, 2)[:, ::-1], index, ["a", "b", AWKWARD_NAME])
    return frame, SlowDynamics().fit(frame)


def test_it_says_what_it_read_and_chose(well):
    text = " ".join(well[1].summary().split())
    assert "3,000 rows of 3 feature(s). Times are in hours; rows are 6 hours apart." in text
    assert re.search(r"Chose a lag of \d+ row\(s\), the shortest from which .* is level", text)
    assert "Chose 2 sets, as many as bottlenecks or jumps part." in text
    assert "The Chapman-Kolmogorov test passes" in text


def test_lags_have_their_unit_and_columns_their_order(well):
    text, hours = well[1].summary(), 6 * well[1].lag_
    assert f"Slow modes at a lag of {hours} hours," in text
    assert f"Transitions at a lag of {hours} hours" in text
    assert re.search(f"The typical frames\nset +a +b +{AWKWARD_NAME}", text)


@pytest.mark.parametrize(("share", "text"), [(0.0004, "<0.1%"), (0.0006, "0.1%"), (0.5, "50.0%")])
def test_a_faint_share_is_not_printed_as_nothing(share, text):
    assert share_in_percent(share) == text


def test_it_counts_the_rows_that_were_merged():
    signal = pd.Series(records.relaxation(0, 500)[:, 0], pd.RangeIndex(500, name="time"))
    text = SlowDynamics().fit(signal.iloc[np.r_[0:300, 280:500]]).summary()
    assert text.startswith("520 rows of 1 feature(s), merged into 500 rows.")


def test_it_counts_the_rows_that_were_left_out_and_names_the_cause():
    frame = pd.DataFrame(records.relaxation(0, 900, [5, 5]), columns=["load", "wind"])
    frame.loc[:299, "wind"] = np.nan
    model = SlowDynamics(delays=1).fit(frame)
    (note,) = (note for note in model.notes_ if note.cause == "incomplete_rows")
    assert np.sum(model.labels_ < 0) == 300
    assert "300 of the 900 rows" in note
    assert "Most lack wind. To use them, fit without that column." in note


def test_its_numbers_are_the_results(well):
    model = well[1]
    text, modes, sets = model.summary(), model.modes_, model.sets_
    for title, column, results in [
        ("Slow modes", 1, [modes.timescales[0], *modes.timescale_intervals[0]]),
        ("Sets", 1, [sets.populations[0], *sets.population_intervals[0]]),
        ("Transitions", 2, [sets.passage_times[0, 1], *sets.passage_time_intervals[0, 1]]),
        ("What the modes move", 1, [100 * model.explained_variance_ratio_[0]]),
    ]:
        assert_allclose(numbers(table(text, title)[0][column]), results, rtol=0.01, err_msg=title)


def test_it_names_the_feature_that_drives_a_mode(well):
    frame, model = well
    name, percent = re.fullmatch(
        r"(.*) \((\d+) ?%\)", table(model.summary(), "What the modes move")[0][2]
    ).groups()
    correlation = model.transform(frame).mode0.corr(frame[AWKWARD_NAME])
    assert name == AWKWARD_NAME
    assert int(percent) == pytest.approx(100 * correlation**2, abs=1)


def test_it_fits_a_terminal_and_shows_as_it_is_at_a_prompt(well):
    summary = well[1].summary()
    assert isinstance(summary, str)
    assert repr(summary) == str(summary)
    assert max(map(len, summary.splitlines())) <= 100


def test_a_notebook_gets_tables_with_names_as_text(well):
    page = ElementTree.fromstring(
        f"<div>{well[1].summary()._repr_html_().replace('<br>', '')}</div>"
    )
    assert len(page.findall(".//table")) >= 4
    assert AWKWARD_NAME in "".join(page.itertext())


def test_harmonics_are_called_so_and_one_set_has_no_table():
    text = SlowDynamics().fit(records.settled_wake()).summary()
    assert "one set" in text
    assert "harmonic of mode 0" in text
    assert "passage" not in text


def test_a_sharp_period_is_printed_with_the_digits_that_it_has():
    model = SlowDynamics(delays=100).fit(records.close_tides(0))
    period, low, high = numbers(table(model.summary(), "Slow modes")[0][2])
    assert low <= period <= high
    assert period == pytest.approx(12.42, abs=0.011)


def test_white_noise_is_said_to_have_no_mode():
    text = SlowDynamics().fit(np.random.default_rng(0).normal(size=(300, 2))).summary()
    assert "no slow mode" in text


def test_a_forecast_prints_its_band_beside_a_large_offset():
    pressure = 1013 + records.relaxation(0, 500, [20]) / 10
    forecast = SlowDynamics().fit(pressure).forecast(pressure, 2)
    exact = [own[0, 0] for own in (forecast.mean, forecast.low, forecast.high)]
    printed = numbers(table(repr(forecast), "Forecast")[0][1])
    assert_allclose(printed, exact, atol=(exact[2] - exact[1]) / 10)


def test_the_typical_frames_of_a_set_of_two_wells_lie_in_a_well():
    rng = np.random.default_rng(0)
    slow, fast = np.cumsum(rng.random(1500) < 0.02) % 2, rng.choice([-1, 1], 1500)
    X = rng.normal(np.c_[3 * slow, fast], 0.25)
    rows = SlowDynamics(n_sets=2).fit(X).sets_.representatives[..., 1]
    assert_allclose(np.abs(X[rows, 1]), 1, atol=0.25)


def test_winters_alone_are_said_to_allow_one_lag():
    months = pd.date_range("1900", periods=1440, freq="MS")
    # Its memory of two months does not last from one winter to the next.
    frame = pd.DataFrame(
        lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=1440)), months
    )
    model = SlowDynamics().fit(frame[months.month.isin([12, 1, 2])])
    assert any("the shortest there is" in note for note in model.notes_)
