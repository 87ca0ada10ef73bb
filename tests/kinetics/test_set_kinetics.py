"""Transitions between sets, also where the labels flicker."""

import numpy as np
import pytest
import records
from analyses import (
    DRIVEN,
    HARD_ON_THE_CHAIN,
    LANDMARKS,
    fitted,
    holds,
    three_sets,
    three_wells,
    white_noise,
)
from deeptime.markov.msm import MarkovStateModel, MaximumLikelihoodMSM
from numpy.testing import assert_allclose
from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, lagged_pairs
from sklearn_eto.kinetics import set_kinetics

pytestmark = HARD_ON_THE_CHAIN


@pytest.mark.parametrize("lag", [1, 3])
def test_separate_wells_give_deeptimes_model(lag):
    X, states = three_wells(1, 3000)
    labels = three_sets(lag).predict(np.eye(3))[states]
    by_rows = MaximumLikelihoodMSM(reversible=False, lagtime=1).fit_fetch(labels)
    msm = MarkovStateModel(np.linalg.matrix_power(by_rows.transition_matrix, lag))
    result = set_kinetics(three_sets(lag), X, dt=0.5)
    assert_allclose(result.transition_matrix, msm.transition_matrix, atol=1e-12)
    assert_allclose(result.populations, msm.stationary_distribution)
    assert_allclose(result.occupancies, np.bincount(labels) / len(labels))
    assert_allclose(
        result.passage_times, [[lag * msm.mfpt(i, j) / 2 for j in range(3)] for i in range(3)]
    )
    assert_allclose(*(m.reactive_flux([0], [2]).rate for m in (result.markov_model, msm)))
    assert result.notes == ()


def test_intervals_hold_the_exact_chain():
    order, hits = three_sets().predict(np.eye(3)), []
    exact = DRIVEN[np.ix_(np.argsort(order), np.argsort(order))]
    shares = np.linalg.matrix_power(exact, 1000)[0]
    to_first = np.linalg.solve(np.eye(2) - exact[1:, 1:], np.ones(2))
    for seed in range(1, 21):
        result = set_kinetics(three_sets(), three_wells(seed, 2000)[0])
        hits.append(
            [
                np.mean((ends[..., 0] <= value) & (value <= ends[..., 1]))
                for value, ends in [
                    (exact, result.transition_intervals),
                    (shares, result.population_intervals),
                    (shares, result.occupancy_intervals),
                    (to_first, result.passage_time_intervals[1:, 0]),
                ]
            ]
        )
        assert np.diff(result.population_intervals).max() < 0.35
    assert np.all(np.mean(hits, axis=0) >= 0.85)


def test_flickers_at_the_barrier_are_no_crossings():
    short, X = records.double_well(0, 2000), records.double_well(1, 70_000)
    assert_allclose(set_kinetics(fitted(short), X).passage_times, [[0, 86], [86, 0]], rtol=0.12)
    of_pairs = set_kinetics(fitted(*lagged_pairs(short, 1)), *lagged_pairs(X, 1))
    assert_allclose(of_pairs.passage_times, [[0, 86], [86, 0]], rtol=0.12)


def there_and_back(values):
    return values[[0, 1], [1, 0]]


@pytest.mark.parametrize("lag", [1, 3])
def test_levels_that_overlap_in_noise(lag):
    # About 290 crossings each way, so that 20 % is three standard errors.
    samples = [records.overlapping_levels(seed, 20_000) for seed in range(3)]
    pipeline = fitted(samples[0][:3000], lag=lag, **LANDMARKS)
    assert pipeline.predict([[0], [1]]).tolist() == [0, 1]
    results = [set_kinetics(pipeline, X) for X in samples]
    # Passages count whole lags: 50 and 20 rows at a lag of 1.
    exact = lag / there_and_back(np.linalg.matrix_power([[0.98, 0.02], [0.05, 0.95]], lag))
    assert_allclose([there_and_back(r.passage_times) for r in results], 3 * [exact], rtol=0.2)
    assert np.sum([holds(there_and_back(r.passage_time_intervals), exact) for r in results]) >= 5


def test_short_runs_and_blank_rows_keep_the_passage_times():
    X = records.double_well(1, 40_000)
    pipeline = fitted(X[:2000], missing="skip", **LANDMARKS)
    blanks = white_noise(0, len(X)) > 0, np.arange(len(X)) % 10 < 5
    spoilt = [list(X.reshape(-1, length, 1)) for length in (4, 2)]
    spoilt += [np.where(is_blank[:, None], np.nan, X) for is_blank in blanks]
    results = [set_kinetics(pipeline, record) for record in spoilt]
    assert_allclose([there_and_back(r.passage_times) for r in results], 86, rtol=0.2)
    # Of eight honest 95 % intervals, one misses in every third record.
    assert np.sum([holds(there_and_back(r.passage_time_intervals), 86) for r in results]) >= 7


def test_brief_visits_to_a_clean_level_are_counted():
    samples = [records.brief_openings(seed) for seed in range(6)]
    results = [set_kinetics(fitted(X[:2000], epsilon=0.02, **LANDMARKS), X) for X in samples]
    times = [there_and_back(result.passage_times) for result in results]
    for X, own in zip(samples, times, strict=True):
        msm = MaximumLikelihoodMSM(reversible=False, lagtime=1).fit_fetch(1 * (X[:, 0] > 0.5))
        # A border slightly off the middle adds a few flickers to some 140 openings.
        assert_allclose(own, [msm.mfpt(0, 1), msm.mfpt(1, 0)], rtol=0.1)
    assert_allclose(np.median(times, axis=0), [50, 6.6], rtol=0.2)


def test_the_markov_model_counts_in_rows_but_its_flux_in_lags():
    result = set_kinetics(three_sets(3), three_wells(1, 3000)[0], dt=0.5)
    model, T = result.markov_model, result.transition_matrix
    assert model.mfpt(0, 2) == pytest.approx(result.passage_times[0, 2] / 0.5)
    # What leaves set 0 in one lag, and reaches set 2 before it returns.
    flux = result.populations[0] * (T[0, 2] + T[0, 1] * T[1, 2] / (1 - T[1, 1]))
    assert model.reactive_flux([0], [2]).total_flux == pytest.approx(flux)


def test_the_flux_between_two_sets_gives_their_passage_time():
    X = records.two_states(0, 1000)[0]
    result = set_kinetics(fitted(X, lag=3, **LANDMARKS), X, dt=0.5)
    flux = result.markov_model.reactive_flux([0], [1])
    assert flux.mfpt * result.lag_time == pytest.approx(result.passage_times[0, 1])


def test_representatives_are_central_and_located():
    X, _ = three_wells(2, 900)
    runs = [X[:200], X[200:]]
    frames = set_kinetics(three_sets(), runs, n_representatives=3).representatives
    assert frames.shape == (3, 3, 2)
    labels = three_sets().predict(X)
    for k, places in enumerate(frames):
        members = X[:-1][labels[:-1] == k]
        chosen = np.array([runs[run][row] for run, row in places])
        distances = (
            np.linalg.norm(side - members.mean(axis=0), axis=1) for side in (chosen, members)
        )
        assert next(distances).max() < np.quantile(next(distances), 0.05)


def test_any_clusterer_with_predict_will_do():
    X = records.two_states(0, 800)[0]
    other = make_pipeline(EntropicTransferOperator(1, lag=1), KMeans(2, random_state=0)).fit(X)
    assert_allclose(*(np.sort(set_kinetics(p, X).populations) for p in (other, fitted(X))))


def test_a_lag_that_lengthens_the_passages_is_pointed_out():
    X = three_wells(1, 3000)[0]
    assert "misses brief visits" in repr(set_kinetics(three_sets(8), X))
    assert "misses brief visits" not in repr(set_kinetics(three_sets(1), X))


def test_crossings_in_gaps_are_not_lost():
    X, states = records.two_states(0, 12_000, n_features=1)
    counted = MaximumLikelihoodMSM(reversible=False, lagtime=1).fit_fetch(states)
    pipeline = fitted(X[:1000], missing="skip", epsilon=0.2)
    masks = np.random.default_rng(1).random((10, *X.shape)) < 2 / 3
    times = [set_kinetics(pipeline, np.where(mask, np.nan, X)).passage_times for mask in masks]
    errors = np.sum(times, axis=(1, 2)) / (counted.mfpt(0, 1) + counted.mfpt(1, 0)) - 1
    # A ninth of the 170 crossings lie between consecutive rows, which alone would err by 22 %.
    assert np.sqrt(np.mean(errors**2)) < 0.13
