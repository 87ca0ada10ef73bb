"""When to give a ``StationarityWarning``: one at most, for the likeliest cause."""

import numpy as np

from .._record import PIPELINE_ADVICE
from .._solver.geometry.bandwidth import visit_weight
from .._utils.typing import Floats
from .._utils.weighted import merge_repeats
from ..exceptions import StationarityWarning
from .balance import Imbalance, find_bias, find_imbalance
from .clocks import find_clock
from .evidence import Evidence
from .seams import find_run_length
from .trends import find_trend, has_transient

_RUNS_ADVICE = (
    " If these are short runs that did not start at equilibrium, use kinetics.slow_modes and "
    "kinetics.set_kinetics, whose timescales and populations hold there."
)
_FLOW_ADVICE = (
    " If these are particles in a flow, so that the cloud as a whole has moved, use "
    "CoherentSetOperator."
)


def stationarity(evidence: Evidence) -> list[Warning]:
    """Look for a clock, seams, a trend, a transient, and images that are not like the states."""
    imbalance = _imbalance(evidence, evidence.sketch.weights)
    # A scaler that was applied to X but not to y moves every pair the same way, as a clock would.
    may_be_scaled = imbalance and imbalance.is_gross and not evidence.in_time
    if not may_be_scaled:
        for check in (_clock, _seams, _trend, _transient):
            if warning := check(evidence):
                return [warning]
    if not _has_uneven_weights(evidence):
        return [_unlike_images(evidence, imbalance)] if imbalance else []
    if imbalance is None:
        feature = find_bias(evidence.sketch, evidence.run_lengths)
        return [] if feature is None else [_biased_weights(evidence, feature)]
    # The weights are to blame unless the pairs are unbalanced without them too. That can be
    # tested only if the sample holds every pair, since a long record is sampled by weight.
    is_whole = len(evidence.sample.X) == len(evidence.snapshots)
    if is_whole and _imbalance(evidence, np.ones(len(evidence.sample.X))):
        return [_unlike_images(evidence, imbalance)]
    return [_biased_weights(evidence, imbalance.feature)]


def _clock(evidence: Evidence) -> Warning | None:
    if (column := find_clock(evidence)) is None:
        return None
    return StationarityWarning(
        f"The record holds a clock: {evidence.column_name(column)} keeps counting in one "
        "direction, like a time or a step number. The slowest modes then follow that count, and "
        "not the dynamics.",
        "Drop the column. If it is a measurement, remove its trend, or set boxsize= for an angle."
        + _FLOW_ADVICE * evidence.is_ensemble,
        cause="clock",
        column=evidence.input_column(column),
    )


def _seams(evidence: Evidence) -> Warning | None:
    if (length := find_run_length(evidence)) is None:
        return None
    return StationarityWarning(
        f"The record starts afresh every {length} rows, like separate runs stacked in one array. "
        "Each seam then counts as a transition, which shortens the timescales.",
        f"Pass the runs as a list, such as np.split(X, range({length}, len(X), {length})).",
        cause="seams",
        run_length=length,
    )


def _trend(evidence: Evidence) -> Warning | None:
    if (feature := find_trend(evidence.sketch, evidence.run_lengths)) is None:
        return None
    return StationarityWarning(
        f"The record has a trend: {evidence.feature_name(feature)} drifts one way from start to "
        "end. The slowest modes then follow the drift, and not the dynamics.",
        'Take it out with SlowDynamics(forcing="auto"), or with "trend" in its list. For runs '
        "without dates, and for an operator, use scipy.signal.detrend on each run."
        + (_RUNS_ADVICE + _FLOW_ADVICE)
        * evidence.is_ensemble,
        cause="trend",
        column=evidence.source_of(feature),
    )


def _transient(evidence: Evidence) -> Warning | None:
    if not has_transient(evidence.sketch, evidence.run_lengths):
        return None
    return StationarityWarning(
        "The record holds a transient: it dies away or grows, and never returns. The chain keeps "
        "the states' distribution fixed, so its spectrum is not that of the dynamics.",
        "Cut the transient off, or divide out its envelope. Of steady growth, take the logarithm."
        + (_RUNS_ADVICE + _FLOW_ADVICE) * evidence.is_ensemble,
        cause="transient",
    )


def _biased_weights(evidence: Evidence, feature: int) -> Warning:
    return StationarityWarning(
        "With these weights, the states and their images differ in distribution, most in "
        f"{evidence.feature_name(feature)}.",
        "With weights that undo the bias of a simulation, the timescales are those of neither the "
        "biased nor the unbiased system. Leave them out, and pass bias= to SlowDynamics.fit or "
        "kinetics.set_kinetics, which corrects the occupancies. Unbiased rates need unbiased runs.",
        cause="weights",
        column=evidence.source_of(feature),
    )


def _unlike_images(evidence: Evidence, imbalance: Imbalance) -> Warning:
    advice = f"Was only X scaled? {PIPELINE_ADVICE}" * (imbalance.is_gross and not evidence.in_time)
    if evidence.is_ensemble:
        advice += _RUNS_ADVICE + _FLOW_ADVICE
    else:
        advice += " If stride is in step with a cycle, change it."
    return StationarityWarning(
        "The states and their images are not samples of one distribution: they differ most in "
        f"{evidence.feature_name(imbalance.feature)}. The chain's spectrum and weights are then "
        "not those of the dynamics.",
        f"{advice.strip()} Otherwise remove the trend or transient, or set boxsize= for angles.",
        cause="imbalance",
        column=evidence.source_of(imbalance.feature),
    )


def _imbalance(evidence: Evidence, weights: Floats) -> Imbalance | None:
    if not (imbalance := find_imbalance(evidence.sketch, weights, evidence.run_lengths)):
        return None
    # Copies of a pair add no evidence, so the test is repeated with the distinct pairs as its
    # count. Discrete states are exempt, since there the same pair is really observed again.
    n_distinct = len(merge_repeats(np.r_[evidence.sketch.X, evidence.sketch.Y].T, weights)[0])
    if n_distinct == len(weights) or visit_weight(evidence.sample, evidence.cost):
        return imbalance
    return find_imbalance(evidence.sketch, weights, evidence.run_lengths, n_distinct)


def _has_uneven_weights(evidence: Evidence) -> bool:
    # A long record may hold its equal weights as one broadcast number, so they are not copied.
    parts = [segment.weights for segment in evidence.snapshots.segments]
    total, squares = sum(map(np.sum, parts)), sum(np.einsum("i,i", each, each) for each in parts)
    return bool(total**2 < 0.99 * len(evidence.snapshots) * squares)
