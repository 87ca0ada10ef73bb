"""The reactive flux of small chains, against closed forms and dense solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_eto._results.pathways import Ends, Reaction, set_committors


def generator(n_sets, links):
    rates = np.zeros((n_sets, n_sets))
    for link, rate in links.items():
        rates[link] = rate
    return rates - np.diag(rates.sum(axis=1))


def passage_time(rates, source, target):
    others = [k for k in range(len(rates)) if k not in np.atleast_1d(target)]
    return np.linalg.solve(-rates[np.ix_(others, others)], np.ones(len(others)))[
        others.index(source)
    ]


@pytest.mark.parametrize("way_back", [{}, {(3, 1): 0.2, (3, 2): 5}])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_two_channels_share_the_flux_by_their_conductances(way_back, unit):
    links = {(0, 1): 1, (1, 0): 3, (1, 3): 1, (0, 2): 2, (2, 0): 1, (2, 3): 1}
    rates = unit * generator(5, links | way_back)
    frame = Reaction(rates, Ends.of(0, 3, 5)).pathways()
    assert frame["path"].tolist() == [(0, 2, 3), (0, 1, 3)]
    assert_allclose(frame["share"], [0.8, 0.2])
    assert_allclose(frame["rate"], frame["share"] / passage_time(rates[:4, :4], 0, 3))
    assert_allclose(set_committors(rates, Ends.of(0, 3, 5)), [0, 1 / 4, 1 / 2, 1, np.nan])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("target", [5, [4, 5]])
def test_the_rates_of_a_driven_chain_add_up_to_its_passage_time(seed, target):
    rates = np.random.default_rng(seed).lognormal(0, 1.5, (6, 6))
    rates -= np.diag(rates.sum(axis=1))
    frame = Reaction(rates, Ends.of(0, target, 6)).pathways()
    assert frame["rate"].sum() == pytest.approx(1 / passage_time(rates, 0, target), rel=1e-4)
    assert frame["share"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        (0, 3, "from 0 to 2"),
        (-1, 1, "source must be"),
        ([], 1, "source must be"),
        (0, "1", "target must be"),
        (0, 1.0, "target must be"),
        ([0, 1], 1, "in both"),
        (1, 0, "no way from"),
        (0, 2, "no way from"),
    ],
)
def test_refusals(source, target, message):
    with pytest.raises(ValueError, match=message):
        Reaction(generator(3, {(0, 1): 1}), Ends.of(source, target, 3))
