"""How much of a record's variance the forcing holds, and its steady cycles as modes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._features.angles import deviations
from ..._record import Schema
from ..._record.columns import in_used_columns
from ..._results.report import share_in_percent
from ..._utils.causes import Message
from ..._utils.typing import Floats, Indices
from ..observations import Observations
from ..tuning import TUNING
from .forcing import Forcing, Lines, Moments, polynomials

_MOST_LISTED = 12
"""The most steady cycles that get a row among the modes."""


@dataclass(frozen=True)
class ForcedShares:
    """A part's share is its covariance with the rows, over their variance, as a mode's is."""

    trend: float
    lines: Floats
    by_feature: Floats
    """Each line's share of each column in use, once the trend is out."""
    left: Floats
    """The share of each column in use that the steady cycles leave, once the trend is out."""
    listed: Indices
    """The lines that are listed among the modes, the largest first."""
    errors: Floats
    """The standard error of each fundamental frequency."""

    @classmethod
    def of(
        cls,
        forcing: Forcing,
        errors: Floats,
        rows: Floats,
        moments: Moments,
        observed: Observations,
    ) -> Self:
        """From some rows of the record, which may have holes."""
        columns = in_used_columns(np.arange(rows.shape[1]), observed.record.schema)
        is_known = ~np.isnan(rows := rows[:, columns])
        rows = np.where(is_known, rows, forcing(moments)[:, columns] + forcing.mean[columns])
        rows = deviations(rows - rows[0], observed.periods)
        unit = np.abs(rows).max() or 1  # so that no square overflows
        rows, amplitudes = rows / unit, forcing.amplitudes[:, columns] / unit
        trend = polynomials(moments.times, forcing.span, len(forcing.coefficients))
        trend = (trend - trend.mean(axis=0)) @ forcing.coefficients[:, columns] / unit
        areas = np.ones(len(columns)) if observed.areas is None else observed.areas
        total = np.sum(rows**2, axis=0) @ areas + 1e-300
        level = rows - trend
        explained = (forcing.lines.waves(moments).T @ level * amplitudes).real
        by_feature = explained / (np.sum(level**2, axis=0) + 1e-300)
        shares = np.maximum(explained @ areas / total, 0)
        listed = np.flatnonzero(by_feature.max(axis=1, initial=0) > TUNING.listed_share)
        listed = listed[np.argsort(-shares[listed], kind="stable")][:_MOST_LISTED]
        of_trend = float(np.sum(trend * (2 * rows - trend), axis=0) @ areas / total)
        return cls(max(of_trend, 0), shares, by_feature, 1 - by_feature.sum(axis=0), listed, errors)

    @property
    def system(self) -> float:
        """The share that is left to the system."""
        return max(1 - self.trend - float(self.lines.sum()), 0)

    @property
    def is_clockwork(self) -> bool:
        """Whether the steady cycles leave next to nothing, which then mostly shows their error."""
        return self.system < TUNING.clockwork * float(self.lines.sum())

    def note(self, forcing: Forcing, schema: Schema) -> Message:
        """What was taken out, with its share."""
        lines, parts = forcing.lines, []
        if len(forcing.coefficients):
            parts.append(f"a trend ({share_in_percent(self.trend)})")
        shares = np.bincount(lines.parents, self.lines, len(lines.fundamentals))
        order = np.argsort(-shares, kind="stable")
        for parent in order[:_MOST_LISTED]:
            cycle = self._cycle_in_words(lines, parent, schema)
            parts.append(f"{cycle} ({share_in_percent(shares[parent])})")
        if (fainter := order[_MOST_LISTED:]).size:
            parts.append(
                f"{len(fainter)} fainter cycle(s) ({share_in_percent(shares[fainter].sum())})"
            )
        finding = f"Took out as forcing, with its share of the variance: {'; '.join(parts)}."
        if self.is_clockwork:
            finding += " Next to nothing is left, so there is one set."
        elif forcing.swells is not None:
            finding += " The size of what is left follows a cycle too, and was evened out."
        return Message("forcing", finding, "To take nothing out, set forcing=None.")

    def _cycle_in_words(self, lines: Lines, parent: int, schema: Schema) -> str:
        """A day is a harmonic of the week, and may be far larger, so it is named too."""

        def period(frequency: float) -> str:
            return f"{schema.dt / frequency:.6g} {schema.unit}".rstrip()

        family = np.flatnonzero(lines.parents == parent)
        largest = family[self.lines[family].argmax()]
        words = f"a steady cycle of {period(lines.fundamentals[parent])}"
        if len(family) > 1:
            words += " with its harmonics"
        if lines.orders[largest] > 1:
            words += f", chiefly that of {period(lines.frequencies[largest])}"
        return words
