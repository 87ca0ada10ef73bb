"""Weights that turn the frames of runs that started anywhere into a sample of equilibrium.

Each set gets its population, which the transitions give. What is left is the shape within the sets.

The modes f relax towards their means at equilibrium, m. With K the matrix that carries them over
one lag, their means over the states x and over the images y obey ``f(y) − m = (f(x) − m) K``,
which gives m. Within each set, the weights are the most even ones, ``exp(c·f)``, under which f has
that mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._record.timeline import ABSENT
from ..._results.replicates import Replicates
from ..._utils.causes import Message
from ..._utils.jackknife import CLEAR, N_BLOCKS, standard_error
from ..._utils.typing import Floats, Indices, Mask
from ..._utils.weighted import totals_by
from ..modes.footprints import as_columns
from ..modes.system import System
from ..tuning import TUNING
from .bias import Unbiasing
from .path import masses_of


class Equilibrium(NamedTuple):
    """The record as a sample of equilibrium."""

    weights: Floats
    """One for each slot. They sum to 1."""
    replicates: Replicates
    masses: Floats
    """The jackknife stack of the weight in each set."""
    notes: list[Message]


class _Means(NamedTuple):
    """Some modes, as slopes of the functions, with what is known of their means at equilibrium."""

    axes: Floats
    values: Floats
    errors: Floats


def equilibrium(
    system: System, labels: Indices, populations: Floats, unbiasing: Unbiasing | None
) -> Equilibrium:
    """From the set at each slot, and the jackknife stack of the sets' populations."""
    frames, timeline, n_sets = system.frames, system.frames.timeline, populations.shape[1]
    weights = timeline.weights * (timeline.runs != ABSENT)
    if unbiasing is not None and (windows := unbiasing.windows) is not None:
        weights *= unbiasing.factors
        weights /= weights.sum()
        replicates = Replicates.of(windows.blocks, windows.windows, windows.factors)
        masses = replicates.sums(frames.row_shares(weights), labels[frames.row_slots], n_sets)
        return Equilibrium(weights, replicates, masses, [_WINDOWS])

    counted = masses_of(timeline, labels, n_sets, weights)
    populations = np.broadcast_to(populations, counted.shape)  # one set has no replicates
    means, notes = _shifted_means(system), _about_unconnected(populations[0])
    is_off = means is not None or _are_apart(populations, _shares(counted))
    # Under a bias that changes in time the transitions have no one law, so the frames are counted
    # unless the runs have clearly not spread out.
    is_counted = np.isnan(populations[0]).all() or (unbiasing is not None and not is_off)
    shares = _shares(counted) if is_counted else _filled(populations)
    if means is not None:
        _tilt(weights, system, labels, shares[0], means)
        counted = masses_of(timeline, labels, n_sets, weights)
    factors = np.divide(shares, counted, out=np.zeros(shares.shape), where=counted > 0)
    for piece in timeline.pieces():
        weights[piece] *= factors[0].take(labels[piece])
    factors = np.divide(factors, factors[0], out=np.zeros(shares.shape), where=factors[0] > 0)
    if unbiasing is not None:
        weights *= unbiasing.factors
        shares, notes = factors * masses_of(timeline, labels, n_sets, weights), [_BIASED]
    weights /= weights.sum()
    if is_off:
        notes.insert(0, _OFF_EQUILIBRIUM if unbiasing is None else _OFF_BIASED_EQUILIBRIUM)
    blocks = np.arange(N_BLOCKS, dtype=np.uint8).repeat(np.diff(timeline.edges))
    replicates = Replicates.of(blocks[frames.row_slots], labels[frames.row_slots], factors)
    return Equilibrium(weights, replicates, shares, notes)


def _shares(masses: Floats) -> Floats:
    shares: Floats = masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)
    return shares


def _filled(populations: Floats) -> Floats:
    """With 0 for a set that is left out. A replicate that has no populations stays NaN."""
    return np.where(np.isnan(populations[0]), 0, populations)


def _are_apart(populations: Floats, occupancies: Floats) -> bool:
    """In one long run the two agree, far more closely than either is known."""
    gaps = np.abs(populations[0] - occupancies[0])
    return bool(np.any(gaps > np.maximum(CLEAR * standard_error(occupancies), TUNING.least_shift)))


def _shifted_means(system: System) -> _Means | None:
    """None unless some mode's mean at equilibrium is clearly not that in the record."""
    modes, decay = [mode for mode in system.modes if mode.is_seen_to_decay], system.decay
    if not modes:
        return None
    columns, sums = system.columns(modes), decay.sums[decay.lag]
    tests = np.hstack([as_columns(mode.test) for mode in modes])
    before, after = (tests.T @ stack @ columns for stack in sums.covariances)
    start, end = (means @ columns for means in sums.means)
    # With K = before⁻¹ after, this is (end − start)(1 − K)⁻¹.
    decays = before - after + 1e-14 * np.eye(len(tests.T))
    shifts = ((end - start)[:, None] @ np.linalg.solve(decays, before))[:, 0]
    errors = standard_error(shifts)
    if not _is_clear(shifts[0], errors).any():
        return None
    is_known = np.isfinite(errors)
    axes = (decay.directions.axes @ columns)[:, is_known]
    values = decay.directions.mean @ axes + (start[0] + shifts[0])[is_known]
    return _Means(axes, values, errors[is_known])


def _is_clear(shifts: Floats, errors: Floats) -> Mask:
    is_clear: Mask = np.abs(shifts) > np.maximum(CLEAR * errors, TUNING.least_shift)
    return is_clear


def _tilt(weights: Floats, system: System, labels: Indices, shares: Floats, means: _Means) -> None:
    """Multiply the weights by ``exp(c·f)``, for the modes that lie mainly within the sets."""
    timeline, series, width = system.frames.timeline, system.decay.series, len(means.axes)
    slots = timeline.sample[weights[timeline.sample] > 0]
    values, own = series[slots][:, :width] @ means.axes, weights[slots]
    sets, members = np.unique(labels[slots], return_inverse=True)
    shares = shares[sets] / shares[sets].sum()

    def within_sets(masses: Floats) -> Floats:
        """One row of weights that sum to 1 for each set."""
        return np.eye(len(sets))[members].T * masses / totals_by(members, masses)[:, None]

    rest = values - (within_sets(own) @ values)[members]
    is_inner = 2 * rest.var(axis=0) > values.var(axis=0)
    excess, variances = (values - means.values)[:, is_inner], means.errors[is_inner] ** 2
    if not is_inner.any():
        return

    def dual(c: Floats) -> tuple[float, Floats]:
        # The penalty lets a mean miss by its error, and keeps c finite if it is out of reach.
        exponents = excess @ c
        masses = own * np.exp(np.maximum(exponents - exponents.max(), -500))
        value = shares @ np.log(totals_by(members, masses)) + exponents.max()
        slope = shares @ within_sets(masses) @ excess
        return value + variances @ c**2 / 2, slope + variances * c

    c = minimize(dual, np.zeros(len(variances)), jac=True, method="L-BFGS-B").x
    # The largest exponent in the sample caps it at the other frames.
    slopes, highest = means.axes[:, is_inner] @ c, (values[:, is_inner] @ c).max()
    for piece in timeline.pieces():
        weights[piece] *= np.exp((series[piece][:, :width] @ slopes - highest).clip(-500, 0))


def _about_unconnected(populations: Floats) -> list[Message]:
    if not (unknown := np.flatnonzero(np.isnan(populations)).tolist()):
        return []
    if len(unknown) == len(populations):
        finding = (
            "The populations are unknown, so the weights for averages count the frames of each "
            "set. Free energies hold within a set, but not between two."
        )
    else:
        finding = (
            f"The population of set(s) {unknown} is unknown, so their rows have no weight in "
            "averages and free energies."
        )
    return [Message("unconnected_weights", finding)]


_OFF_EQUILIBRIUM = Message(
    "off_equilibrium",
    "The runs did not start at equilibrium. The timescales, the populations and the weights for "
    "averages allow for that; the occupancies do not.",
)
_OFF_BIASED_EQUILIBRIUM = Message(
    "off_equilibrium",
    "The runs did not start at the equilibrium of their bias. All results allow for that.",
)
_BIASED = Message(
    "biased",
    "The occupancies and the weights for averages are reweighted by the bias. The timescales, the "
    "populations and the passage times are those of the biased run.",
)
_WINDOWS = Message(
    "umbrella_windows",
    "The umbrella windows are joined by MBAR, which gives the populations, the free energies and "
    "the weights for averages. The timescales, rates and passage times are those within the "
    "windows, and say nothing of the system without them.",
)
