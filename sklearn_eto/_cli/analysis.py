"""From a record to its slow modes and its sets."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from .. import EntropicTransferOperator, MetastableClustering, kinetics
from .._utils.typing import Indices
from ..exceptions import BlurWarning
from ..preprocessing import SlowFeatures
from .arguments import Options
from .gap import Gap, is_relaxation, relaxation_times, widest_gap
from .record import Record

N_STAGES = 4
_N_COMPONENTS = 10
_PREPROCESSORS = {"standard": StandardScaler, "slow": SlowFeatures}


@dataclass(frozen=True)
class Analysis:
    """What the command reports."""

    operator: Any
    scale: str
    modes: kinetics.SlowModes
    implied: kinetics.ImpliedTimescales
    gap: Gap
    labels: Indices
    sets: kinetics.SetKinetics | None
    """None where there is only one."""


def analyse(record: Record, options: Options, begin: Callable[[str], None], bar: bool) -> Analysis:
    """Call ``begin`` with the name of each stage. With ``bar``, fits show their progress too."""
    begin("Fitting")
    scale = "none" if options.scale == "auto" else options.scale
    with warnings.catch_warnings(record=True) as caught:
        operator, X = _fit(record, options, scale, bar)
    if options.scale == "auto" and any(each.category is BlurWarning for each in caught):
        operator, X = _fit(record, options, scale := "slow", bar)
    else:
        for each in caught:
            warnings.warn(each.message, stacklevel=1)

    begin("Slow modes")
    modes = kinetics.slow_modes(operator, X, dt=record.dt)
    if 2 * modes.n_localized >= operator.n_components:  # outliers may have crowded out a mode
        operator.set_params(n_components=operator.n_components + 2 * modes.n_localized).fit(X)
        modes = kinetics.slow_modes(operator, X, dt=record.dt)
    modes = _without_notes_on_blur(modes)
    begin("Implied timescales")
    implied = kinetics.implied_timescales(operator, X, _lags(record, options, modes), dt=record.dt)
    begin("Sets")
    gap = widest_gap(modes, operator, record.dt * sum(map(len, X)))
    n_sets = options.sets or gap.n_sets
    pipeline = _fit_sets(operator, X, n_sets, modes)
    sets = kinetics.set_kinetics(pipeline, X, dt=record.dt) if n_sets > 1 else None
    return Analysis(operator, scale, modes, implied, gap, pipeline[-1].labels_, sets)


def _fit(record: Record, options: Options, scale: str, bar: bool) -> tuple[Any, list[Any]]:
    """The fitted operator, and its input."""
    operator = EntropicTransferOperator(
        max(_N_COMPONENTS, 2 * (options.sets or 0)),
        epsilon=options.epsilon or "auto",
        lag=options.lag,
        stride=options.stride,
        delays=options.delays,
        missing="skip" if record.has_gaps else "raise",
        sort_by="modulus",
        verbose=bar,
    )
    X = record.runs
    if scale in _PREPROCESSORS:
        operator.set_params(preprocessor=_PREPROCESSORS[scale]())
        X = [_on_circles(run, record.periods) for run in X]
    elif record.periods:
        operator.set_params(boxsize=[record.periods.get(name, np.inf) for name in record.columns])
    return operator.fit(X), X


def _on_circles(run: Any, periods: dict[str, float]) -> Any:
    """With each angle as its cosine and sine, which a linear map can scale."""
    parts = [
        function(2 * np.pi / period * run[name]).rename(f"{function.__name__}({name})")
        for name, period in periods.items()
        for function in (np.cos, np.sin)
    ]
    return pd.concat([run.drop(columns=list(periods)), *parts], axis=1) if parts else run


def _without_notes_on_blur(modes: kinetics.SlowModes) -> kinetics.SlowModes:
    """Those are for whoever reads the operator's own timescales. A ``BlurWarning`` remains."""
    notes = (note.partition("Most of the chain's decay")[0].strip() for note in modes.notes)
    return replace(modes, notes=tuple(notes))


def _lags(record: Record, options: Options, modes: kinetics.SlowModes) -> list[int]:
    """Doubling up to about the slowest timescale, as far as the runs allow."""
    slowest = modes.timescales.max(initial=0) / record.dt
    lengths = (
        np.array([len(run) for run in record.runs]) - options.skip - np.max(options.delays or 0)
    )
    longest = min(max(slowest, 8 * options.lag), lengths.clip(0).sum() / 10, lengths.max() / 2)
    return [options.lag, *(2**k for k in range(int(np.log2(max(longest, 1))) + 1))]


def _fit_sets(operator: Any, X: list[Any], n_sets: int, modes: kinetics.SlowModes) -> Any:
    """A pipeline that passes over cycles if it can, since they make sets of their phases."""
    columns = np.flatnonzero(is_relaxation(operator))
    has_enough = len(relaxation_times(modes)) >= n_sets - 1
    if n_sets > 1 and has_enough and len(columns) >= n_sets - 1:
        steps = [operator, FunctionTransformer(lambda embedding: embedding[:, columns])]
    elif n_sets > 1:
        changes = {"sort_by": "real_part", "real_only": has_enough, "epsilon": operator.epsilon_}
        steps = [clone(operator).set_params(**changes).fit(X)]
    else:
        steps = [operator]
    embedding = X
    for step in steps:
        embedding = step.transform(embedding)
    return make_pipeline(*steps, MetastableClustering(n_sets).fit(embedding))
