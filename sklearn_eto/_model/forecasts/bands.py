"""The band around a forecast: quantiles of the errors that followed its analogs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from ..._solver.geometry.cells import place_centres
from ..._solver.geometry.costs import Euclidean
from ..._utils.typing import Floats, Indices
from .analogs import Analogs

_MOST_CENTRES, _CANDIDATES_PER_CENTRE = 64, 40
"""A start takes the analogs of the nearest of some centres, so that many starts share the work.
Each centre stands for far fewer candidates than it has analogs."""


@dataclass(frozen=True)
class Bands:
    """It remembers what it has worked out for each centre and lead."""

    analogs: Analogs
    confidence: float
    _known: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def __call__(self, points: Floats, doubts: Floats, leads: Indices) -> Floats:
        """The two ends of the errors, of shape (2, n_leads, n_starts, n_columns).

        ``doubts`` is the variance that each start has beyond the system's own.
        """
        nearest = cdist(points, self._centres, "sqeuclidean").argmin(axis=1)
        centres, places = np.unique(nearest, return_inverse=True)
        wanted = [[(own, lead) for lead in leads.tolist()] for own in centres.tolist()]
        if new := [keys for keys in wanted if not all(key in self._known for key in keys)]:
            found = self._at(self._centres[[keys[0][0] for keys in new]], leads)
            for keys, own in zip(new, found, strict=True):
                self._known.update(zip(keys, own.swapaxes(0, 1), strict=True))
        known = np.array([[self._known[key] for key in keys] for keys in wanted])
        low, high, variances, usual_doubts = known.transpose(2, 1, 0, 3)[:, :, places]
        growth = 1 + (doubts - usual_doubts) / (variances + 1e-12 * doubts + 1e-300)
        ends: Floats = np.array([low, high]) * np.sqrt(growth.clip(0.25))
        return ends

    @cached_property
    def _centres(self) -> Floats:
        points = self.analogs.points
        count = int(np.clip(len(points) // _CANDIDATES_PER_CENTRE, 1, _MOST_CENTRES))
        cost, rng = Euclidean(np.full(points.shape[1], np.inf)), np.random.RandomState(0)
        return place_centres(points, np.ones(len(points)), count, cost, rng, n_rounds=3)

    def _at(self, centres: Floats, leads: Indices) -> Floats:
        """For each centre: the two ends, the errors' variance, and the analogs' own doubt."""
        analogs, tail = self.analogs, (1 - self.confidence) / 2
        # A quantile of n independent values needs this over n as a margin, as Student's t does.
        margin = (ndtri(tail) ** 2 + 3) / 4
        found = np.empty((len(centres), 4, len(leads), analogs.library.walls.shape[1]))
        each_lead = analogs.errors(leads), analogs.near(centres, leads), analogs.overlaps(leads)
        for lead, (errors, are_analogs, overlap) in enumerate(zip(*each_lead, strict=True)):
            by_column = np.ascontiguousarray(errors.values.T)
            blocks = np.flatnonzero(np.diff(np.arange(by_column.shape[1]) // overlap, prepend=-1))
            seen: dict[bytes, int] = {}
            for centre, is_analog in enumerate(are_analogs):
                if (same := seen.setdefault(is_analog.tobytes(), centre)) != centre:
                    found[centre, :, lead] = found[same, :, lead]
                    continue
                own = _summary(by_column.compress(is_analog, axis=1), tail)
                # A column that none of these analogs knows takes the errors of all candidates.
                if (is_unknown := np.isnan(own[0])).any():
                    own[:, is_unknown] = np.nan_to_num(_summary(by_column[is_unknown], tail))
                n_independent = np.count_nonzero(np.logical_or.reduceat(is_analog, blocks))
                own[:2] *= 1 + margin * (1 / n_independent - 1 / np.count_nonzero(is_analog))
                found[centre, :, lead] = *own, errors.doubt
        return found


def _summary(errors: Floats, tail: float) -> Floats:
    """The two values beyond which a further error lies with that chance, and the mean square.

    Each row of ``errors`` gives one of each, and is put in order on the way.
    """
    errors.sort(axis=1)
    is_unknown = np.isnan(errors)
    counts = errors.shape[1] - np.count_nonzero(is_unknown, axis=1)
    rows, ranks = np.arange(len(errors)), np.maximum(np.rint(tail * (counts + 1)), 1).astype(int)
    ends = errors[rows, ranks - 1], errors[rows, counts - ranks]
    errors[is_unknown] = 0
    return np.array([*ends, np.einsum("ij,ij->i", errors, errors) / np.maximum(counts, 1)])
