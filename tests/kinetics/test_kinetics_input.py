"""Every form of input gives the same kinetics, and bad input names its cause."""

import pickle
import tracemalloc
from functools import cache
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import pytest
import records
from analyses import holds
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto._record import frames as _frames
from sklearn_eto._record import series as _series
from sklearn_eto._record import timeline as _timeline
from sklearn_eto._record import trajectories
from sklearn_eto.datasets import make_lorenz
from sklearn_eto.kinetics import chapman_kolmogorov, implied_timescales, set_kinetics, slow_modes

X = records.double_well(3, 1200, n_noisy=1)


def sets(*before, **parameters):
    operator = EntropicTransferOperator(**{"lag": 2, **parameters})
    return make_pipeline(*before, operator, MetastableClustering(2))


@cache
def plain(**parameters):
    return sets(**parameters).fit(X)


def estimates(pipeline, X, **options):
    """Numbers from all four functions that do not depend on the blocks."""
    kinetics = set_kinetics(pipeline, X, **options)
    return np.r_[
        slow_modes(pipeline, X, **options).timescales[0],
        implied_timescales(pipeline, X, [1, 5], **options).timescales[:, 0],
        np.sort(kinetics.occupancies),
        np.sort(kinetics.passage_times.ravel()),
        np.sort(chapman_kolmogorov(pipeline, X, **options).observed[-1].diagonal()),
    ]


@cache
def expected_estimates():
    return estimates(plain(), X)


@pytest.mark.parametrize(
    "pipeline",
    [
        sets(algorithm="sparse"),
        sets(algorithm="blockwise"),
        sets(algorithm="landmark", n_landmarks=400),
        sets(blur="double"),
        sets(stride=3),
        sets(metric="manhattan"),
        sets(preprocessor=StandardScaler()),
        sets(StandardScaler()),
    ],
    ids=lambda pipeline: " ".join(map(str, pipeline[:-1])),
)
def test_settings_of_the_operator_hardly_matter(pipeline):
    assert_allclose(estimates(pipeline.fit(X), X), expected_estimates(), rtol=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_periodic_coordinates_may_be_wrapped_anywhere(seed):
    angles = np.angle(records.noisy_rotation(seed, 800) @ [1, 1j])[:, None]
    operator = EntropicTransferOperator(lag=1, boxsize=2 * np.pi).fit(angles)
    modes = slow_modes(operator, angles)
    assert holds(modes.timescale_intervals[0], 50)
    for turned in angles % (2 * np.pi), angles + 20 * np.pi:
        assert_allclose(slow_modes(operator, turned).eigenvalues, modes.eigenvalues, atol=1e-5)


def test_single_precision_changes_nothing():
    assert_allclose(estimates(plain(), X.astype(np.float32)), expected_estimates(), rtol=1e-4)


@pytest.mark.parametrize("parameters", [{}, {"delays": (0, 3), "missing": "skip"}])
def test_containers_and_stretches_change_nothing(parameters, tmp_path, monkeypatch):
    pipeline, frames = plain(**parameters), X.copy()
    if parameters:
        frames[::37] = np.nan
    monkeypatch.setattr(_frames, "_PILOT_FRAMES", 700)
    expected, intervals = (
        estimates(pipeline, frames),
        slow_modes(pipeline, frames).timescale_intervals,
    )
    np.save(tmp_path / "X.npy", frames)
    monkeypatch.setattr(_timeline, "_PIECE", 37)
    monkeypatch.setattr(_series, "_MOST_BYTES", 0)
    for data in np.load(tmp_path / "X.npy", mmap_mode="r"), dask.array.from_array(frames, (350, 1)):
        assert_allclose(estimates(pipeline, data), expected, rtol=1e-4)
        assert_allclose(slow_modes(pipeline, data).timescale_intervals, intervals, rtol=1e-4)


def test_lazy_pairs_are_those_in_memory():
    pairs = lagged_pairs(X, 2)
    pipeline = sets(lag=None).fit(*pairs)
    lazy = [
        dask.array.from_array(side, (size, 2)) for side, size in zip(pairs, (300, 500), strict=True)
    ]
    assert_allclose(*(slow_modes(pipeline, *each).timescales for each in (pairs, lazy)), rtol=1e-4)
    assert_allclose(*(set_kinetics(pipeline, *each).passage_times for each in (pairs, lazy)))


def test_missing_dates_are_blank_rows():
    pipeline, holed = plain(missing="skip"), X.copy()
    holed[500:520] = np.nan
    dated = pd.DataFrame(holed, pd.date_range("2000", periods=len(X))).dropna()
    assert_allclose(estimates(pipeline, dated), estimates(pipeline, holed))


def test_a_long_gap_is_the_end_of_a_trajectory():
    pipeline, days = plain(missing="skip"), np.r_[:500, 1600 : 1100 + len(X)]
    dated = pd.DataFrame(X, pd.to_datetime(days, unit="D"))
    assert_allclose(estimates(pipeline, dated), estimates(pipeline, [X[:500], X[500:]]))


def test_pairs_reach_across_a_short_gap():
    holed = X.copy()
    holed[1::2] = np.nan
    whole, half = (slow_modes(plain(missing="skip"), frames) for frames in (X, holed))
    assert holds(half.timescale_intervals[0], whole.timescales[0])


def test_memory_grows_only_by_a_run_and_a_weight_for_each_frame(monkeypatch):
    # With these bounds lowered, both records are already too long for any of them.
    monkeypatch.setattr(trajectories, "CHUNK_ENTRIES", 2**15)
    monkeypatch.setattr(_frames, "_PILOT_FRAMES", 2000)
    monkeypatch.setattr(_timeline, "_SAMPLE_SIZE", 2400)
    monkeypatch.setattr(_timeline, "_PIECE", 2000)
    monkeypatch.setattr(_series, "_MOST_BYTES", 0)
    operator, peaks, sizes = EntropicTransferOperator(lag=1).fit(X[:100]), [], (70, 140)
    for n_copies in sizes:
        frames = np.tile(X, (n_copies, 1))
        tracemalloc.start()
        slow_modes(operator, frames)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Those take 12 bytes. A copy of the frames would add 16, and their functions about 100.
    assert np.diff(peaks) / np.diff(sizes) / len(X) < 24


def stored(name):
    path = Path(__file__).parents[1] / "stored" / "format1" / f"{name}.pickle"
    return pickle.loads(path.read_bytes())


@pytest.mark.parametrize("name", ["dense", "sparse_double", "landmark", "gaussian"])
def test_models_stored_in_format_1_work(name, lorenz):
    modes = slow_modes(stored(name), *lorenz, dt=0.1)
    # The Lorenz system circles a wing in about 0.75 time units.
    assert modes.periods[np.isfinite(modes.periods)][0] == pytest.approx(0.75, rel=0.15)


def test_ulams_model_stored_in_format_1_works_like_a_new_one(lorenz):
    # Its eight cells are too coarse to follow the turn round a wing.
    old = stored("ulam")
    new = clone(old).fit(*make_lorenz(60))
    assert_allclose(*(slow_modes(model, *lorenz).eigenvalues for model in (old, new)))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: slow_modes(sets(), X), NotFittedError, "not fitted"),
        (lambda: slow_modes(StandardScaler().fit(X), X), TypeError, "no operator"),
        (lambda: slow_modes(plain(), X[:, :1]), ValueError, "features"),
        (lambda: slow_modes(plain(), np.where(X > 1, np.nan, X)), ValueError, "NaN"),
        (lambda: slow_modes(plain(), X, dt=0), ValueError, "dt must"),
        (lambda: slow_modes(plain(), X, confidence=95), ValueError, "confidence must"),
        (lambda: slow_modes(plain(), X, sample_weight=[1, 2]), ValueError, "one weight per row"),
        (lambda: implied_timescales(plain(), X, 5), ValueError, "lags must"),
        (lambda: implied_timescales(plain(), X, [0, 1]), ValueError, "lags must"),
        (lambda: implied_timescales(plain(), X, [1.5]), ValueError, "lags must"),
        (lambda: implied_timescales(plain(), X, [1, 1200]), ValueError, "has 1,200 rows"),
        (lambda: set_kinetics(plain()[0], X), TypeError, "ends in a clusterer"),
        (lambda: set_kinetics(plain(), X, n_representatives=0), ValueError, "n_representatives"),
        (lambda: chapman_kolmogorov(plain(), X, 1), ValueError, "n_steps must"),
        (lambda: chapman_kolmogorov(plain(), X, 600), ValueError, "n_steps=600 at lag=2"),
    ],
)
def test_bad_input_names_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_checks_of_the_lag_refuse_pairs():
    pipeline = sets(lag=None).fit(*lagged_pairs(X[:300], 1))
    with pytest.raises(ValueError, match="fitted on pairs"):
        implied_timescales(pipeline, X, [1, 2])
    with pytest.raises(ValueError, match="fitted on pairs"):
        chapman_kolmogorov(pipeline, X)


@pytest.mark.parametrize("function", [set_kinetics, chapman_kolmogorov])
def test_sets_with_a_background_are_refused(function):
    pipeline = make_pipeline(plain()[0], MetastableClustering(2, method="seba"))
    with pytest.raises(ValueError, match="background"):
        function(pipeline, X)


@pytest.mark.parametrize("function", [set_kinetics, chapman_kolmogorov])
def test_lowering_n_clusters_after_the_fit_is_named(function):
    pipeline = make_pipeline(plain()[0], MetastableClustering(3).fit(plain()[0].transform(X)))
    pipeline.set_params(metastableclustering__n_clusters=2)
    with pytest.raises(ValueError, match=r"n_clusters is 2.*Fit it again"):
        function(pipeline, X)
