import numpy as np
import pytest
import records
from sklearn.linear_model import LinearRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering, epsilon_path, lagged_pairs
from sklearn_eto.datasets import make_lorenz, make_three_state_chain
from sklearn_eto.exceptions import ResolutionWarning


def counted_timescale(states):
    """The slowest timescale of the Markov chain that the transition counts give."""
    _, labels = np.unique(states, axis=0, return_inverse=True)
    counts = np.zeros((labels.max() + 1,) * 2)
    np.add.at(counts, (labels.ravel()[:-1], labels.ravel()[1:]), 1)
    moduli = np.sort(np.abs(np.linalg.eigvals(counts / counts.sum(axis=1, keepdims=True))))
    return -1 / np.log(moduli[-2])


def neighbors(X, epsilon):
    """Each row's effective neighbours under a plain Gaussian kernel."""
    bumps = np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / epsilon)
    return bumps.sum(axis=1) ** 2 / (bumps**2).sum(axis=1)


def contacts(seed, n):
    states = records.two_states(seed, n)[1]
    return 1.0 * (states[:, None] ^ (np.random.default_rng(seed).random((n, 4)) < 0.02))


def rounded(seed, n):
    return np.round(2 * records.relaxation(seed, n, (10,))) / 2


@pytest.mark.parametrize("seed", range(3))
def test_diffuse_state_beside_a_tight_one(seed):
    frames, states = records.tight_beside_diffuse(seed)
    sets = make_pipeline(EntropicTransferOperator(lag=1), MetastableClustering(2))
    assert adjusted_rand_score(states, sets.fit_predict(frames)) > 0.9


def folding(share, contrast, n=1200):
    """A state that is wider by ``contrast`` holds ``share`` of the frames, in 20 features."""
    rng = np.random.default_rng(0)
    states = np.arange(n) % 300 < 300 * share
    return (
        rng.normal(size=(n, 20)) / np.where(states, 1, contrast)[:, None] + 2 * states[:, None]
    ), states


@pytest.mark.parametrize(("share", "contrast"), [(0.04, 12), (0.05, 1.6), (0.2, 1.4)])
def test_diffuse_state_that_is_rare_or_little_wider(share, contrast):
    frames, states = folding(share, contrast)
    sets = make_pipeline(EntropicTransferOperator(lag=1), MetastableClustering(2))
    assert adjusted_rand_score(states, sets.fit_predict(frames)) > 0.9


@pytest.mark.parametrize("share", [0.04, 0.25])
def test_isolated_weight_warns_though_the_median_has_neighbors(share):
    frames, states = folding(share, 12)
    sets = make_pipeline(EntropicTransferOperator(lag=1, epsilon=0.05), MetastableClustering(2))
    with pytest.warns(ResolutionWarning, match=f"{share:.0%} of the weight") as caught:
        sets.fit(frames)
    assert sets[0].effective_neighbors_ > 10
    sets[0].set_params(epsilon=caught[0].message.epsilon)
    assert adjusted_rand_score(states, sets.fit_predict(frames)) > 0.9


def test_the_path_marks_isolated_weight():
    path = epsilon_path(
        EntropicTransferOperator(1, lag=1), folding(0.25, 12, 600)[0], epsilons=[0.05, 10]
    )
    assert path.under_resolved.tolist() == [True, False]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n_contacts", "formed"), [(60, 0.985), (200, 0.995)])
def test_diffuse_state_beside_a_contact_map_that_keeps_recurring(seed, n_contacts, formed):
    rng = np.random.default_rng(seed)
    is_unfolded = np.arange(800) % 200 >= 160
    frames = rng.random((800, n_contacts)) < np.where(is_unfolded, 0.3, formed)[:, None]
    sets = make_pipeline(EntropicTransferOperator(lag=1), MetastableClustering(2))
    assert adjusted_rand_score(is_unfolded, sets.fit_predict(frames)) > 0.9
    with pytest.warns(ResolutionWarning):
        EntropicTransferOperator(lag=1, epsilon=1.6).fit(frames)


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.BlurWarning")
@pytest.mark.parametrize(("n_features", "seed"), [(7, 2), (14, 0)])
def test_excursions_of_a_smooth_record_do_not_take_every_mode(n_features, seed):
    frames = records.relaxation(seed, 30_000, n_features * [60])
    eto = EntropicTransferOperator(3, lag=1, algorithm="landmark", n_landmarks=1500)
    labels = make_pipeline(eto, MetastableClustering(2)).fit_predict(frames)
    assert np.bincount(labels).min() > 0.2 * len(frames)
    # The true modes are linear, and an excursion's is not.
    mode = eto.transform(frames)[:, eto.participation_[1:].argmax()]
    assert LinearRegression().fit(frames, mode).score(frames, mode) > 0.8
    # Such a record needed the rise: its typical state has far more than √N neighbours.
    assert np.median(neighbors(frames[::60], eto.epsilon_)) * 60 > 4 * 25_000**0.5


def test_a_glitch_that_takes_the_only_mode_leaves_epsilon_alone():
    frames = records.relaxation(0, 1500, (2, 2))
    frames[700:705] = 50 + 0.01 * frames[700:705]
    eto = EntropicTransferOperator(1, lag=1).fit(frames)
    assert eto.participation_[1] < 0.005
    assert np.median(neighbors(frames, eto.epsilon_)) == pytest.approx(1500**0.5, rel=0.2)


def test_outliers_are_no_diffuse_state():
    frames = records.two_states(0, 1000)[0]
    frames[::25] = 30 * np.random.default_rng(0).normal(size=(40, 2))
    epsilon = EntropicTransferOperator(1, lag=1).fit(frames).epsilon_
    assert np.median(neighbors(frames, epsilon)) == pytest.approx(1000**0.5, rel=0.2)


@pytest.mark.parametrize("record", [records.four_states, contacts, rounded])
def test_states_seen_many_times_are_not_blurred(record):
    frames = record(0, 1500)
    eto = EntropicTransferOperator(1, lag=1).fit(frames)
    assert eto.timescales()[0] == pytest.approx(counted_timescale(frames), rel=0.1)


def test_counts_given_as_weights_are_not_blurred():
    eto = EntropicTransferOperator(2).fit(*make_three_state_chain())
    assert eto.eigenvalues_.real == pytest.approx([1, 0.93, 0.85], abs=1e-3)


def test_weights_and_repeats_of_discrete_pairs_agree():
    X, Y = lagged_pairs(rounded(0, 600), 1)
    pairs, counts = np.unique(np.c_[X, Y], axis=0, return_counts=True)
    weighted = EntropicTransferOperator(1).fit(pairs[:, :1], pairs[:, 1:], 1e-3 * counts)
    assert weighted.epsilon_ == pytest.approx(EntropicTransferOperator(1).fit(X, Y).epsilon_)


def test_copies_of_a_continuous_record_change_nothing():
    X, Y = make_lorenz(100)
    copied = EntropicTransferOperator(1).fit(np.tile(X, (8, 1)), np.tile(Y, (8, 1)))
    assert copied.epsilon_ == pytest.approx(EntropicTransferOperator(1).fit(X, Y).epsilon_)


@pytest.mark.parametrize("n_features", [1, 3, 30])
@pytest.mark.parametrize("n_pairs", [30, 120])
def test_ordinary_tails_leave_the_median_at_root_n(n_pairs, n_features):
    X = np.random.default_rng(0).normal(size=(n_pairs, n_features))
    epsilon = EntropicTransferOperator(1).fit(X, X[::-1]).epsilon_
    assert np.median(neighbors(X, epsilon)) == pytest.approx(n_pairs**0.5)
