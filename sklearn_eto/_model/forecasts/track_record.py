"""What the rows before a start say of the model's own forecasts.

A measured record seldom keeps to the law of the fit: it grows, wanders off or gets livelier. No fit
can foresee that, but the latest rows show it. So the forecasts that the model would have made there
are compared with what followed, beside the usual ones, and the next forecast is revised by that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._features.angles import wrapped
from ..._utils.threads import spans
from ..._utils.typing import Indices
from .analogs import ENTRIES
from .baseline import ORDER
from .excerpt import APART, Excerpt
from .outlook import Model, Outlook, Revision
from .revision import CARRIED, LEADS, N_STEPS, Judge, Replay

_REPLAYED_ENTRIES = 2**14
"""A wide record is replayed from fewer rows, which hold so many values."""
_MOST_COLUMNS = 512
"""A wider one is not replayed, since too few rows would be left to judge by."""
_HINDSIGHT = 0.2
"""The weight of an error on a row that the forcing was fitted to."""


def reach(model: Model) -> int:
    """How many steps before a start are read."""
    return model.forecaster.reach + (N_STEPS * model.lag if _is_replayed(model) else 0)


@dataclass(frozen=True)
class TrackRecord:
    """The revision that holds after each replayed row, at each replayed lead."""

    model: Model
    excerpt: Excerpt
    leads: Indices
    replayed: Indices
    revisions: tuple[Revision, Revision] | None
    """The best one, and the one for paths. Their first row stands for an empty track record."""

    @classmethod
    def of(
        cls, model: Model, excerpt: Excerpt, starts: Indices, leads: Indices, rows_per_pair: int
    ) -> Self:
        """For forecasts from these rows, or from some of them."""
        n_columns = len(model.forecaster.mean)
        thinning = 1 + N_STEPS * n_columns // _REPLAYED_ENTRIES
        replayed = _rows_before(excerpt, starts, model.lag * thinning, model.lag * N_STEPS)
        if not _is_replayed(model) or rows_per_pair > 1 or len(replayed) < 2:
            return cls(model, excerpt, leads, replayed, None)
        tried = LEADS[: np.searchsorted(LEADS, leads[-1]) + 1]
        parts = spans(len(replayed), 1 + ENTRIES // (3 * ORDER * n_columns))
        found = [_replay(Outlook(model, excerpt, replayed[part], tried)) for part in parts]
        fields = (np.concatenate(own, axis=1) for own in zip(*found, strict=True))
        judge = Judge(excerpt.steps[replayed], model, thinning)
        revisions = judge.revisions(list(map(Replay, *fields)))
        return cls(model, excerpt, leads, replayed, revisions)

    def outlook(self, rows: Indices, for_paths: bool = False) -> Outlook:
        """From some of the starts, revised by what is known at each."""
        if self.revisions is None:
            return Outlook(self.model, self.excerpt, rows, self.leads)
        steps = self.excerpt.steps
        latest = np.searchsorted(self.replayed, rows, side="right")
        ages = steps[rows] - steps[self.replayed[latest - 1]]
        latest[ages > N_STEPS * self.model.lag] = 0
        shares, growth = (own[:, latest] for own in self.revisions[for_paths])
        doublings = np.log2(self.leads)
        mixing = np.transpose(
            [np.interp(doublings, np.arange(len(shares)), own) for own in np.eye(len(shares))]
        )
        fading = CARRIED ** np.maximum(doublings - np.log2(LEADS[-1]), 0)
        revision = Revision(
            np.tensordot(mixing * fading[:, None], shares, 1), np.tensordot(mixing, growth, 1)
        )
        return Outlook(self.model, self.excerpt, rows, self.leads, revision)


def _is_replayed(model: Model) -> bool:
    return model.rival is not None and len(model.forecaster.mean) <= _MOST_COLUMNS


def _rows_before(excerpt: Excerpt, starts: Indices, spacing: int, longest: int) -> Indices:
    """Those on a grid of steps that lie at most ``longest`` steps before some start."""
    steps = excerpt.steps
    rows = np.flatnonzero(steps[: starts[-1] + 1] % APART % spacing == 0)
    return rows[steps[starts[np.searchsorted(starts, rows)]] - steps[rows] <= longest]


def _replay(outlook: Outlook) -> Replay:
    model, excerpt = outlook.model, outlook.excerpt
    later = excerpt.shifted(outlook.rows, model.lag * outlook.leads[:, None])
    actual = model.forced.added_to(excerpt.load(later), outlook.moments)
    errors = wrapped(actual - outlook.mean, model.forecaster.coordinates.periods)
    weights = 1.0 * ~np.isnan(errors)
    if (forcing := model.forced.forcing) is not None:
        weights[outlook.moments.times <= forcing.span[1]] *= _HINDSIGHT
    assert model.forecaster.mixture is not None
    variances = model.forecaster.mixture.autoregression.variances[: errors.shape[-1]]
    # A column that was all forcing has no scale of its own.
    units = np.sqrt(variances) + 1e-9 * np.abs(model.forecaster.mean) + 1e-150
    errors, below, above = np.array([np.nan_to_num(errors), *outlook.margins]) / units
    return Replay(errors, outlook.gaps / units[:, None], below, above, weights)
