"""How many sets ``SlowDynamics`` finds, which frames they hold, and the rates between them."""

import numpy as np
import pytest
import records
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics


def rings(seed, n=3000):
    """Two states that differ in radius alone, so that no linear coordinate is slow."""
    rng, states = np.random.default_rng(seed), records.two_states(seed, n)[1]
    points = rng.normal(1 + 2 * states, 0.2) * np.exp(2j * np.pi * rng.random(n))
    return np.c_[points.real, points.imag], states


def well_among_noise(seed):
    X = records.double_well(seed, n_noisy=9)
    return X, X[:, 0] > 0


def three_switches(seed):
    X, states = records.narrow_second_switch(seed)
    return X, 2 * states + (X[:, 2] > 6)


def passages(model):
    return model.sets_.passage_times[[0, 1], [1, 0]]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "record",
    [
        records.two_states,
        records.tight_beside_diffuse,
        three_switches,
        rings,
        well_among_noise,
    ],
)
def test_the_true_sets_are_found_with_nothing_set(record, seed):
    X, states = record(seed)
    model = SlowDynamics().fit(X)
    assert model.n_sets_ == len(np.unique(states))
    assert adjusted_rand_score(states, model.labels_) > 0.9
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    assert not any("continuum" in note for note in model.notes_)


@pytest.mark.parametrize(
    "X",
    [
        records.relaxation(0, 3000),
        np.exp(records.relaxation(0, 3000, [20])),
        records.noisy_rotation(0, 3000),
        records.settled_wake(),
    ],
    ids=["relaxation", "skewed", "rotation", "wake"],
)
def test_a_relaxation_or_a_cycle_is_one_set(X):
    model = SlowDynamics().fit(X)
    assert model.n_sets_ == 1
    assert model.sets_ is model.chapman_kolmogorov_ is None
    assert_array_equal(model.labels_, 0)
    assert_array_equal(model.predict_proba(X[:3]), np.ones((3, 1)))


@pytest.mark.parametrize(
    "X", [np.random.default_rng(0).normal(size=(500, 3)), np.ones((50, 2)), np.eye(2)]
)
def test_a_record_without_dynamics_has_no_mode(X):
    model = SlowDynamics().fit(X)
    assert (len(model.modes_), model.n_sets_, model.implied_timescales_) == (0, 1, None)
    assert model.transform(X).shape == (len(X), 0)
    assert_allclose(model.reconstruct(X)[0], X.mean(axis=0))


def test_sets_that_are_asked_for_are_given_with_a_note_if_they_are_slices():
    model = SlowDynamics(n_sets=3).fit(records.relaxation(0, 2000, [20]))
    assert set(model.labels_) == {0, 1, 2}
    assert "sets_not_separated" in {note.cause for note in model.notes_}


def test_fewer_sets_are_parted_at_the_highest_barrier():
    X = records.four_states(0)
    model = SlowDynamics(n_sets=2).fit(X)
    assert adjusted_rand_score(X[:, 0] > 1, model.labels_) == 1
    assert "sets_not_separated" not in {note.cause for note in model.notes_}


def test_new_rows_get_their_sets_and_memberships():
    X, states = records.two_states(0, 4000)
    model, new = SlowDynamics().fit(X[:3000]), X[3000:]
    assert_array_equal(model.predict(X[:3000]), model.labels_)
    assert adjusted_rand_score(states[3000:], model.predict(new)) > 0.98
    memberships = model.predict_proba(new)
    assert memberships.min() >= 0
    assert_allclose(memberships.sum(axis=1), 1)
    assert_array_equal(memberships.argmax(axis=1), model.predict(new))
    assert model.predict([[np.nan, 0]]).tolist() == [-1]
    assert np.isnan(model.predict_proba([[np.nan, 0]])).all()


@pytest.mark.parametrize(
    ("record", "exact"),
    [(records.overlapping_levels, [50, 20]), (records.brief_openings, [50, 6.6])],
)
def test_noise_does_not_shorten_passages_and_brief_visits_count(record, exact):
    model = SlowDynamics().fit(record(0, 20_000))
    assert_allclose(passages(model), exact, rtol=0.2)
    assert_allclose(model.sets_.populations, np.divide(exact, sum(exact)), atol=0.04)


@pytest.fixture(scope="module")
def long_well():
    return records.double_well(0, 24_000)


@pytest.mark.parametrize(
    "keep",
    [
        lambda X: X,
        lambda X: list(X.reshape(-1, 4, 1)),
        lambda X: np.where(np.random.default_rng(0).random(X.shape) < 0.5, X, np.nan),
    ],
    ids=["whole", "runs of four", "half missing"],
)
def test_short_runs_and_gaps_do_not_lengthen_passages(long_well, keep):
    X = keep(long_well)
    model = SlowDynamics().fit(X)
    assert model.modes_.timescales[0] == pytest.approx(41.3, rel=0.2)
    assert_allclose(passages(model), 86, rtol=0.3)
    assert_array_equal(model.labels_ < 0, np.isnan(np.ravel(X)))


def test_a_trap_does_not_spoil_the_other_sets():
    model = SlowDynamics().fit(records.one_trapped_run(0))
    assert model.n_sets_ == 3
    assert_array_equal(model.labels_[-300:], 2)
    assert_allclose(model.sets_.populations[:2], [2 / 3, 1 / 3], atol=0.08)
    assert model.sets_.passage_times[1, 0] == pytest.approx(25, rel=0.3)


def test_a_weight_of_zero_leaves_pairs_out():
    slow = records.double_well(0, 4000)
    shuffled = np.random.default_rng(0).permutation(slow)
    model = SlowDynamics().fit([slow, shuffled], sample_weight=[np.ones(4000), np.zeros(4000)])
    assert_allclose(passages(model), passages(SlowDynamics().fit(slow)), rtol=0.15)
    assert_array_equal(model.equilibrium_weights_[4000:], 0)


@pytest.mark.parametrize(
    ("X", "is_markov"), [(records.two_states(0)[0], True), (records.clockwork(0), False)]
)
def test_the_chapman_kolmogorov_test_tells_a_clock_from_a_chain(X, is_markov):
    assert SlowDynamics(lag=4, forcing=None).fit(X).chapman_kolmogorov_.passed == is_markov


@pytest.mark.parametrize("seed", range(2))
def test_three_levels_in_a_row_are_three_sets_despite_the_gap_between_their_timescales(seed):
    rng = np.random.default_rng(seed)
    matrix = [[0.92, 0.08, 0], [0.08, 0.9, 0.02], [0, 0.01, 0.99]]  # timescales of 50 and 5.6
    states = records.markov_chain(matrix, 6000, rng)
    X = np.c_[rng.normal(states, 0.1), records.relaxation(seed, 6000, 5 * [2])]
    assert adjusted_rand_score(states, SlowDynamics().fit_predict(X)) > 0.98


def test_a_fast_harmonic_does_not_cut_a_cycle_into_sets():
    phase = np.random.default_rng(0).normal(2 * np.pi / 60, np.sqrt(2 / 33), 16_000).cumsum()
    assert SlowDynamics().fit(np.c_[np.cos(phase), np.sin(phase)]).n_sets_ == 1


def flat_box(seed, n=3000):
    return np.abs((0.1 * np.random.default_rng(seed).normal(size=n).cumsum()) % 2 - 1)


CONTINUA = {
    "flat box": flat_box,
    "random walk": lambda seed: np.random.default_rng(seed).normal(size=2000).cumsum(),
    "rain": lambda seed: (records.relaxation(seed, 3000, [3]) + 0.3).clip(0) ** 2,
    "rounded": lambda seed: np.round(2.5 * records.relaxation(seed, 6000, [150])),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", CONTINUA)
def test_a_continuum_is_one_set_however_it_lingers(kind):
    assert [SlowDynamics().fit(CONTINUA[kind](seed)).n_sets_ for seed in range(3)] == [1, 1, 1]


def overlapping(states, rng):
    return rng.normal(states, 0.45)


def quiet_and_noisy(states, rng):
    return rng.normal(0, 1 + 3 * states[:, None], (len(states), 2))


def behind_a_slower_feature(states, rng):
    slower = records.autoregression(np.exp(-1 / 120), rng.normal(size=len(states)))
    return np.c_[rng.normal(states, 0.15), slower] @ [[1, 0.4], [0.3, 1]]


def on_a_gauge_that_shifts_once(states, rng):
    return rng.normal(states, 0.15) + 0.25 * (np.arange(len(states)) > 2000)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "show", [overlapping, quiet_and_noisy, behind_a_slower_feature, on_a_gauge_that_shifts_once]
)
def test_time_reveals_two_sets(show):
    states = records.two_states(0, 5000)[1]
    model = SlowDynamics().fit(show(states, np.random.default_rng(1)))
    assert model.n_sets_ == 2
    assert adjusted_rand_score(states, model.labels_) > 0.88


def test_levels_that_last_a_few_rows_are_sets():
    rng = np.random.default_rng(0)
    n_open = sum(records.markov_chain([[0.85, 0.15], [0.15, 0.85]], 6000, rng) for _ in range(3))
    model = SlowDynamics().fit(rng.normal(n_open, 0.2))
    assert model.n_sets_ == 4
    assert adjusted_rand_score(n_open, model.labels_) > 0.9


def test_the_tree_splits_at_the_slowest_exchange_first():
    X = records.four_states(0, 20_000)
    model = SlowDynamics(dt=2).fit(np.random.default_rng(0).normal(X, 0.15))
    tree = model.set_tree_
    assert adjusted_rand_score(X[:, 0] > 1, tree.labels(2)) > 0.99
    assert_array_equal(tree.labels(4), model.labels_)
    # Each half leaves with the chance 0.03 / 2, and each state within a half with 0.1.
    assert_allclose(tree.timescales, -2 / np.log([0.97, 0.8, 0.8]), rtol=0.15)
    frame = tree.to_frame()
    assert sorted(frame.left[2] + frame.right[2]) == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="from 1 to the model's 4"):
        tree.labels(5)


def test_the_barrier_of_a_double_well_is_its_height():
    tree = SlowDynamics().fit(records.double_well(0, 20_000)).set_tree_
    assert tree.barriers[0] == pytest.approx(3, abs=0.4)


def test_too_many_sets_are_refused():
    with pytest.raises(ValueError, match="limit of 64"):
        SlowDynamics(n_sets=65).fit(records.relaxation(0, 500))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_offsets_between_runs_are_neither_a_mode_nor_the_end_of_the_sets():
    rng = np.random.default_rng(0)
    states = records.two_states(0, 15_000)[1]
    runs = list(rng.normal(states.reshape(50, -1, 1) + rng.normal(0, 0.4, (50, 1, 1)), 0.2))
    model = SlowDynamics().fit(runs)
    assert "run_offsets" in {note.cause for note in model.notes_}
    assert model.modes_.timescales[0] == pytest.approx(32.8, rel=0.25)
    assert adjusted_rand_score(states, model.labels_) > 0.9
    assert adjusted_rand_score(states[:300], model.decode(runs[0] + 0.5)) > 0.9
    assert model.score(runs) == pytest.approx(1 + np.exp(-2 / 32.8), abs=0.15)

    run, moved = runs[0], runs[0] + 0.5
    assert_allclose(model.anomalies(moved), model.anomalies(run), atol=0.02)
    assert_allclose(model.reconstruct(moved), model.reconstruct(run) + 0.5, atol=0.05)
    assert_allclose(model.forecast(moved, 99).mean, model.forecast(run, 99).mean + 0.5, atol=0.1)
    assert model.forecast_skill(runs, 1).coverage == pytest.approx(0.95, abs=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_runs_that_are_trapped_keep_their_sets_and_a_slow_mode_is_no_offset():
    wells = np.repeat([0, 1, 0, 1, 1, 0], 300)
    trapped = list((8 * wells + records.relaxation(0, 1800, [3])[:, 0]).reshape(6, -1, 1))
    assert adjusted_rand_score(wells, SlowDynamics().fit_predict(trapped)) == 1
    slow = SlowDynamics().fit(list(records.relaxation(0, 12_000, [150]).reshape(-1, 100, 1)))
    assert slow.modes_.timescales[0] == pytest.approx(150, rel=0.5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(4))
def test_short_noisy_runs_have_no_offsets(seed):
    runs = records.relaxation(seed, 60, 10 * [60]) + np.random.default_rng(seed).normal(
        size=(60, 10)
    )
    assert "run_offsets" not in {note.cause for note in SlowDynamics().fit(list(runs.T)).notes_}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_runs_that_make_the_same_jumps_far_apart_have_offsets():
    X, states = records.two_states(0, 5000)
    runs = X.reshape(5, -1, 2) + np.array([0, 8, -7, 3, 20])[:, None, None]
    assert adjusted_rand_score(states, SlowDynamics().fit_predict(list(runs))) > 0.98


def test_levels_that_drift_and_differ_in_their_noise_are_sets():
    """A concentration that jumps fivefold, beside features whose drift outweighs their jumps."""
    n_right = 0
    for seed in range(8):
        rng = np.random.default_rng([seed, 1])
        states = np.cumsum(rng.random(5000) < 0.01) % 2
        drifts = records.relaxation(seed, 5000, [600, 300, 200])
        concentration = rng.lognormal(1.6 * states + drifts[:, 0] / 4, 0.25)
        X = np.c_[concentration, rng.normal(states[:, None] + drifts, 0.3)]
        n_right += adjusted_rand_score(states, SlowDynamics().fit_predict(X)) > 0.9
    assert n_right >= 7


def test_offsets_between_runs_are_found_with_given_delays_too():
    rng = np.random.default_rng(0)
    states = np.cumsum(rng.random((4, 2000)) < 0.02, axis=1) % 2
    runs = list(rng.normal(states + np.array([0, 2.3, 4.1, 6.7])[:, None], 0.1)[..., None])
    model = SlowDynamics(delays=3).fit(runs)
    is_seen = model.labels_ >= 0
    assert adjusted_rand_score(states.ravel()[is_seen], model.labels_[is_seen]) > 0.9


def test_a_note_says_that_the_search_stopped_at_its_limit():
    rng = np.random.default_rng(0)
    levels = rng.permutation(np.tile(np.arange(24), 12)).repeat(rng.geometric(1 / 30, 24 * 12))
    model = SlowDynamics().fit(rng.normal(levels, 0.06))
    assert model.n_sets_ == 20
    assert any(note.startswith("Stopped at 20 sets") for note in model.notes_)


@pytest.mark.parametrize("seed", range(3))
def test_even_levels_are_sets_if_the_record_leaps_between_them(seed):
    rng = np.random.default_rng(seed)
    stays = np.cumsum(rng.random(20_000) < 0.01)
    levels = rng.integers(10, size=stays[-1] + 1)[stays]
    assert adjusted_rand_score(levels, SlowDynamics().fit(levels / 2 + 0.25).labels_) > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_the_values_of_a_rounded_gauge_are_no_sets_after_a_long_outage(seed):
    X = records.relaxation(seed, 20_000, [50])
    X = 0.3 * np.round(X / X.std() / 0.3)
    X[1000:19_000] = np.nan
    assert SlowDynamics().fit(X).n_sets_ == 1
