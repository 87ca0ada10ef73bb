"""Codes, spikes and holes: what counts as missing, what must not, and what is filled in."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import records
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sklearn_eto import SlowDynamics
from sklearn_eto._model.raw.glitches import find_glitches
from sklearn_eto._model.raw.holes import Factors
from sklearn_eto._model.raw.sample import RowSample
from sklearn_eto._record import Record

X = np.c_[records.double_well(1, 1500), records.relaxation(1, 1500, [10, 10])]


def spoilt(rows, value, column=0, clean=X):
    values = clean.copy()
    values[rows, column] = value
    return values


def note(model, cause):
    return next((own for own in model.notes_ if own.cause == cause), None)


def glitches_in(values):
    tables, everywhere = Record.of(values).tables, np.ones(values.shape[1], bool)
    sample = RowSample.of(tables, np.ones(len(values)), everywhere)
    found = np.zeros(values.shape, bool)
    found[find_glitches(tables, sample, everywhere)[1:]] = True
    return found


def rainfall(rng, shape, wet=0.3):
    return (rng.gamma(0.5, 12, shape) * (rng.random(shape) < wet)).round(1)


@pytest.mark.parametrize(
    ("rows", "value", "clean"),
    [
        (1000, 1e6, X),
        (0, 1e300, X),
        (-1, 50, X),
        ([5, 700, 1499], [4e3, -2e5, 7e4], X),
        ([5, 700], [-999, 1e20], X),
        (slice(300, 450), -99.9, X),
        (slice(200, 1200), -9999, X),
        (slice(None, None, 9), 9999, X),
        (slice(300, 320), 0, X + 1013),
        (40, -999, X[:60]),
        (slice(300, 360), -99, 60 + 18 * X[:, ::-1]),
        ([40, 41], -999, rainfall(np.random.default_rng(0), (1500, 3))),
        (40, -999, 1.0 * (X > 0)),
        ([3, 4], np.float32(-99.99), X),
    ],
)
def test_kinds_of_glitches(rows, value, clean):
    values = spoilt(rows, value, clean=clean)
    assert_array_equal(glitches_in(values), values != clean)


def rare_state(rng, shape):
    values = rng.normal(size=shape)
    values[30:34] += 200
    return values


def floods(rng, shape):
    rain = (rng.random(shape) < 0.01) * rng.exponential(50, shape)
    return lfilter([1], [1, -0.4], rain, axis=0) + rng.normal(size=shape)


def brief_openings(rng, shape):
    opens = rng.random(shape) < 0.005
    return rng.normal(opens | np.roll(opens & (rng.random(shape) < 0.6), 1, axis=0), 0.03)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.normal(size=shape),
        lambda rng, shape: rng.lognormal(0, 1, shape),
        lambda rng, shape: rng.lognormal(0, 2.5, shape),
        rainfall,
        lambda rng, shape: rainfall(rng, shape, wet=0.02),
        rare_state,
        floods,
        brief_openings,
        lambda rng, shape: rng.choice([0.0, 1, 50], shape, p=[0.59, 0.4, 0.01]).repeat(2, axis=0),
        lambda rng, shape: 1.0 * (rng.random(shape) < 0.002),
        lambda rng, shape: rng.normal(100, 10, shape) * (np.arange(shape[0]) % 500 > 50)[:, None],
    ],
)
def test_real_extremes_are_seldom_glitches(draw):
    has_glitches = [
        glitches_in(draw(np.random.default_rng(seed), (3000, 1))).any() for seed in range(60)
    ]
    assert sum(has_glitches) <= 2


@pytest.mark.parametrize("value", [-999, 1e20, 300])
def test_a_glitch_counts_as_missing_and_is_noted(value):
    frame = pd.DataFrame(spoilt([700, 1200], value, 1), columns=["a", "b", "c"])
    model = SlowDynamics(lag=4).fit(frame)
    blank = SlowDynamics(lag=4).fit(frame.replace(value, np.nan))
    assert "2 glitch(es)" in note(model, "glitches")
    assert "column(s) b" in note(model, "glitches")
    assert_allclose(model.modes_.timescales[0], blank.modes_.timescales[0], rtol=0.01)
    pd.testing.assert_frame_equal(model.anomalies(frame), frame.replace(value, np.nan))


def test_glitches_can_be_kept():
    values = spoilt(700, 300)
    model = SlowDynamics(glitches="keep").fit(values)
    assert note(model, "glitches") is None
    assert_array_equal(model.anomalies(values), values)
    with pytest.raises(ValueError, match="glitches must be"):
        SlowDynamics(glitches=True).fit(X)


def test_later_rows_lose_their_glitches_too():
    model, later = SlowDynamics().fit(X), spoilt(20, -9999, slice(None), X[:50])
    assert_array_equal(model.predict(later) < 0, np.arange(50) == 20)
    assert_allclose(
        model.forecast(later[:21], 1).mean,
        model.forecast(np.where(later < -99, np.nan, later)[:21], 1).mean,
    )


def test_codes_in_the_images_of_pairs():
    values = spoilt(900, -999)
    model, clean = SlowDynamics().fit(values[:-1], values[1:]), SlowDynamics().fit(X[:-1], X[1:])
    assert_allclose(model.modes_.timescales[0], clean.modes_.timescales[0], rtol=0.1)


def test_a_spike_within_the_range_of_the_seasons():
    values = 50 * np.sin(2 * np.pi * np.arange(1500) / 100) + X[:, 1]
    values[325] = 0
    anomalies = SlowDynamics().fit(values).anomalies(values)
    assert np.flatnonzero(np.isnan(anomalies)).tolist() == [325]


def test_one_code_outside_the_sample_of_a_long_record():
    long = spoilt(901, -9999, clean=records.relaxation(0, 100_000, [10, 3]))
    model = SlowDynamics().fit(long)
    assert note(model, "glitches").values["count"] == 1
    assert model.modes_.timescales[0] == pytest.approx(10, rel=0.06)


def stations(seed, n=1500, width=60):
    rng = np.random.default_rng(seed)
    whole = records.relaxation(seed, n, [10]) + 0.5 * rng.normal(size=(n, width))
    return whole, np.where(rng.random(whole.shape) < 0.1, np.nan, whole)


def test_a_hole_gets_the_gaussians_conditional_mean():
    rng = np.random.default_rng(0)
    covariance = np.array([[1, 0.9, 0.6], [0.9, 1, 0.7], [0.6, 0.7, 1]]) * np.outer(
        *2 * [[1, 10, 100]]
    )
    rows = rng.multivariate_normal([5, 0, -5], covariance, 20_000)
    rows[rng.random(rows.shape) < 0.2] = np.nan
    queries = np.array([[np.nan, 15, 40], [np.nan, np.nan, 40], [np.nan] * 3])
    Factors.of(rows, np.arange(3), np.full(3, np.inf)).fill(queries)
    exact = 5 + covariance[0, 1:] @ np.linalg.solve(covariance[1:, 1:], [15, 45])
    assert queries[0, 0] == pytest.approx(exact, abs=0.05)
    assert np.isnan(queries[1:, :2]).all()


@pytest.mark.parametrize("width", [60, 300])
def test_a_table_without_a_whole_row_gives_the_whole_tables_mode(width):
    whole, holed = stations(0, width=width)
    model, exact = SlowDynamics().fit(holed), SlowDynamics().fit(whole)
    assert note(model, "holes_filled").values["share"] == pytest.approx(0.1, abs=0.01)
    assert (model.labels_ == 0).all()
    assert model.modes_.timescales[0] == pytest.approx(exact.modes_.timescales[0], rel=0.1)
    assert np.corrcoef(model.transform(holed)[:, 0], exact.transform(whole)[:, 0])[0, 1] > 0.99
    assert_array_equal(model.anomalies(holed), holed)


@pytest.mark.parametrize("marker", [np.nan, -9999])
def test_an_outage_of_the_one_telling_column_is_no_set(marker):
    frames = np.c_[records.two_states(0, 4000, 1)[0], records.relaxation(0, 4000, 5 * [3])]
    model = SlowDynamics().fit(spoilt(slice(2000, 2400), marker, clean=frames))
    assert model.n_sets_ == 2
    assert (model.labels_[2000:2400] == -1).all()


def test_a_column_that_comes_late_is_left_out():
    late = np.where(np.arange(len(X)) > 1400, X[::-1, 1], np.nan)
    model, plain = SlowDynamics().fit(np.c_[X, late]), SlowDynamics().fit(X)
    assert note(model, "patchy_columns").values["columns"].tolist() == [3]
    assert_allclose(model.modes_.timescales, plain.modes_.timescales)
    assert np.isnan(model.patterns_[:, 3]).all()


def test_a_dask_array_is_cleaned_lazily_and_alike():
    holed = spoilt([499, 500, 1000], [40, -50, -9999], clean=stations(1, width=8)[1])
    holed += np.outer(np.sin(2 * np.pi * np.arange(len(holed)) / 31), np.arange(8))
    lazy = dask.array.from_array(holed, chunks=(500, -1))
    model, eager = SlowDynamics().fit(lazy), SlowDynamics().fit(holed)
    assert model.notes_ == eager.notes_
    for query in "transform", "anomalies", "reconstruct":
        found = getattr(model, query)(lazy)
        assert isinstance(found, dask.array.Array)
        assert_allclose(found.compute(), getattr(eager, query)(holed), atol=1e-5)


@pytest.mark.parametrize("constant", [298.15, -1.8, 0.1])
def test_a_constant_column_stays_constant(constant):
    values = np.c_[X, np.full(len(X), constant)]
    values[:, 1] += 5 * np.sin(np.arange(len(X)))
    model = SlowDynamics().fit(values)
    assert_allclose(model.reconstruct(values)[:, 3], constant)
    assert_allclose(model.patterns_[:, 3], 0, atol=1e-12)


def test_a_column_that_is_seldom_measured_costs_no_rows():
    frames = records.relaxation(0, 1000, [5, 5])
    frames[np.arange(1000) % 3 > 0, 1] = np.nan
    model = SlowDynamics(delays=1).fit(frames)
    assert note(model, "patchy_columns").values["columns"].tolist() == [1]
    assert (model.labels_ >= 0).all()
