import re

import numpy as np
import pytest
import records
from scipy.stats import ortho_group

from sklearn_eto import EntropicTransferOperator, lagged_pairs
from sklearn_eto.exceptions import BlurWarning
from sklearn_eto.preprocessing import SlowFeatures


def two_states(n_features):
    return records.two_states(0, 1500, n_features)[0]


HIDDEN = {
    "units": lambda: two_states(2) * [1, 1000],
    "many features": lambda: two_states(100),
    "spread over many": lambda: two_states(150) @ ortho_group.rvs(150, random_state=0),
    "ten features": lambda: records.ten_features(0, 1500),
}


@pytest.mark.parametrize("kind", HIDDEN)
def test_warns_and_its_cure_silences_it(kind):
    frames, eto = HIDDEN[kind](), EntropicTransferOperator(2, lag=1)
    with pytest.warns(BlurWarning, match=r"preprocessor=SlowFeatures\(\)"):
        blurred = eto.fit(frames).timescales()[0]
    assert eto.set_params(preprocessor=SlowFeatures()).fit(frames).timescales()[0] > 2 * blurred


def test_quotes_both_timescales_in_rows():
    frames = records.relaxation(0, 6000, (10, 0.1)) * [1, 1e4]
    eto = EntropicTransferOperator(2, lag=3, stride=6)
    with pytest.warns(BlurWarning) as caught:
        eto.fit(frames)
    linear, chain = re.search(r"of (\S+) rows.* is (\S+)\. ", str(caught[0].message)).groups()
    assert float(linear) == pytest.approx(10, rel=0.2)
    assert float(chain) == pytest.approx(eto.timescales().max(), rel=0.01)


def test_angles_get_their_own_cure():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (800, 10))
    angles[:, 0] = np.cumsum(0.3 * np.random.default_rng(1).normal(size=800)) % (2 * np.pi)
    with pytest.warns(BlurWarning, match="cosines and sines"):
        EntropicTransferOperator(2, boxsize=2 * np.pi).fit(*lagged_pairs(angles, 1))


def test_an_epsilon_of_ones_own_is_not_questioned():
    eto = EntropicTransferOperator(2, lag=1, epsilon=1e4).fit(HIDDEN["units"]()[:500])
    assert eto.timescales()[0] < 3


@pytest.mark.parametrize("shape", [(60, 20), (200, 2000)])
@pytest.mark.parametrize("seed", range(3))
def test_overfitted_noise_is_not_slow(seed, shape):
    frames = np.random.default_rng(seed).normal(size=shape)
    assert EntropicTransferOperator(2, lag=1).fit(frames).timescales()[0] < 3


@pytest.mark.parametrize("preprocessor", [None, SlowFeatures()], ids=repr)
@pytest.mark.parametrize("delays", [10, 40])
def test_white_noise_with_delays(delays, preprocessor):
    noise = np.random.default_rng(0).normal(size=800)
    eto = EntropicTransferOperator(2, lag=1, delays=delays, preprocessor=preprocessor).fit(noise)
    if preprocessor:
        assert eto.preprocessor_.n_components_ == 1
        assert eto.preprocessor_.singular_values_[0] < 0.5


@pytest.mark.parametrize("seed", range(4))
def test_several_white_noises_with_delays(seed):
    noise = np.random.default_rng(seed).normal(size=(700, 3))
    eto = EntropicTransferOperator(2, lag=1, delays=10, sort_by="modulus").fit(noise)
    assert eto.timescales().max() < 3


def test_a_steady_cycle_warns_only_if_it_is_hidden():
    phase = 2 * np.pi * np.arange(1500) / 80.3
    frames = np.c_[np.cos(phase), np.sin(phase), 0 * phase]
    frames += 0.01 * np.random.default_rng(0).normal(size=frames.shape)
    eto = EntropicTransferOperator(2, lag=1)
    assert eto.fit(frames).periods()[0] == pytest.approx(80.3, rel=0.01)
    with pytest.warns(BlurWarning):
        eto.fit(frames * [1, 1, 1e5])


def test_delays_do_not_silence_it():
    with pytest.warns(BlurWarning):
        EntropicTransferOperator(2, lag=1, delays=2).fit(HIDDEN["units"]())


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_wide_record_with_no_pairs_to_spare_is_not_judged():
    frames = np.random.default_rng(0).normal(size=(20, 300))
    assert EntropicTransferOperator(2, lag=1).fit(frames).converged_
