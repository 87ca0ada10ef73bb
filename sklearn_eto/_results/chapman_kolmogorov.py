"""The test of whether the chain between sets predicts longer times."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage.format import public, record
from .._utils.typing import Floats, Mask
from .report import (
    REWEIGHTED,
    Report,
    TextTable,
    data_frame,
    number,
    percent,
    with_ends,
    with_interval,
)


@record("chapman_kolmogorov")
@public("sklearn_eto.kinetics")
@dataclass(frozen=True, eq=False, repr=False)
class ChapmanKolmogorov(Report):
    """The result of :func:`chapman_kolmogorov`. It prints as a table.

    Attributes
    ----------
    times : ndarray of shape (n_steps,)
        One lag, two lags and so on, in the unit of ``dt``.
    predicted, observed : ndarray of shape (n_steps, n_sets, n_sets)
        The chances ``[step, from, to]`` by the model of one lag, and as measured. ``observed``
        is NaN where no pair of that length starts in a set.
    intervals : ndarray of shape (n_steps, n_sets, n_sets, 2)
        Around ``observed``: where the prediction may lie by chance. They hold jointly, and have
        no width at the first step, where the two are the same.
    misses : ndarray of bool, of shape (n_steps, n_sets, n_sets)
        Where a prediction lies outside its interval.
    passed : bool
        Whether none does.
    confidence : float
        The chance that a Markov chain passes.
    reweighted : bool
        Whether the pairs had unequal weights.

    See Also
    --------
    chapman_kolmogorov : Computes it.
    sklearn_eto.plot.ChapmanKolmogorovDisplay : Draws it.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import EntropicTransferOperator, MetastableClustering, kinetics
    >>> X = np.cumsum(np.random.default_rng(0).random((1000, 1)) < 0.1, axis=0) % 2
    >>> sets = make_pipeline(EntropicTransferOperator(1, lag=1), MetastableClustering(2)).fit(X)
    >>> test = kinetics.chapman_kolmogorov(sets, X, n_steps=3)
    >>> test.passed, test.predicted.shape
    (True, (3, 2, 2))
    """

    times: Floats
    predicted: Floats
    observed: Floats
    intervals: Floats
    misses: Mask
    passed: bool
    confidence: float
    reweighted: bool

    def to_frame(self) -> Any:
        """The test as a DataFrame.

        Returns
        -------
        frame : pandas.DataFrame
            One row per time and pair of sets, with ``predicted``, ``observed``, the ends
            ``observed_low`` and ``observed_high``, and ``miss``.
        """
        observed = with_ends("observed", self.observed, self.intervals)
        sets = range(self.predicted.shape[1])
        columns = {"predicted": self.predicted, **observed, "miss": self.misses}
        return data_frame(columns, **{"time": self.times, "from": sets, "to": sets})

    def _tables(self) -> list[TextTable]:
        rows = [["from", "to", "time", "predicted", "observed", ""]]
        for start, end, step in np.ndindex(*self.predicted.shape[::-1]):
            entry = step, start, end
            if (is_miss := bool(self.misses[entry])) or (step and start == end):
                observed = with_interval(float(self.observed[entry]), self.intervals[entry])
                numbers = map(number, (float(self.times[step]), float(self.predicted[entry])))
                rows.append([str(start), str(end), *numbers, observed, "miss" * is_miss])
        verdict = "Passed: the model predicts these times as well as the record can tell."
        if not self.passed:
            verdict = (
                "Failed: the sets keep a memory beyond the lag. Try a longer lag, another number "
                "of sets, or more features."
            )
        title = f"Chapman-Kolmogorov test, with joint {percent(self.confidence)} intervals"
        return [TextTable(title, rows, [verdict] + [REWEIGHTED] * self.reweighted)]
