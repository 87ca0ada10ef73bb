"""How the metastable sets split, from the slowest exchange to the fastest."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._storage.format import public, record
from .._utils.typing import Floats, Indices
from .report import Report, TextTable, data_frame, number


@record("set_tree")
@public("sklearn_eto.kinetics")
@dataclass(frozen=True, eq=False, repr=False)
class SetTree(Report):
    """``SlowDynamics.set_tree_``. It prints as a table.

    The first split parts all sets into two groups, and each later one parts a group again. Read
    upwards, the tree joins the two groups that exchange fastest, again and again.

    Attributes
    ----------
    sides : ndarray of shape (n_sets - 1, n_sets)
        For each split, −1 for the sets on one side, 1 for those on the other, and 0 for the rest.
    timescales : ndarray of shape (n_sets - 1,)
        The time in which the two sides come to equilibrium by direct moves, in the unit of ``dt``.
        ``inf`` if the record shows no such move.
    barriers : ndarray of shape (n_sets - 1,)
        In kT: the free energy of the border along the line between the two sides, above the
        shallower one. Noise lowers it, down to 0 for levels that only time tells apart. Where no
        frame lies on the border it is a lower bound.

    See Also
    --------
    SetKinetics : The rates between the sets.

    Examples
    --------
    >>> from sklearn_eto import SlowDynamics
    >>> from sklearn_eto.datasets import make_triple_well
    >>> tree = SlowDynamics().fit(make_triple_well().frames).set_tree_
    >>> len(tree.timescales), sorted(set(tree.labels(2).tolist()))
    (2, [0, 1])
    """

    sides: Indices
    timescales: Floats
    barriers: Floats
    _labels: Indices
    """The set of each row of the fit."""

    def labels(self, n_sets: int) -> Indices:
        """The set of each row of the fit, if only the first splits are made.

        Parameters
        ----------
        n_sets : int
            From 1 up to the model's ``n_sets_``.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            −1 for a row with no state. The groups are numbered in the order of their largest sets.
        """
        most = self.sides.shape[1]
        if isinstance(n_sets, bool) or not isinstance(n_sets, Integral) or not 0 < n_sets <= most:
            raise ValueError(
                f"n_sets must be a whole number from 1 to the model's {most}; got {n_sets!r}. For "
                "more sets, fit again with n_sets."
            )
        labels: Indices = np.r_[groups_after(self.sides[: n_sets - 1]), -1][self._labels]
        return labels

    def to_frame(self) -> Any:
        """The splits as a DataFrame.

        Returns
        -------
        frame : pandas.DataFrame
            One row per split, indexed by the number of sets that it leaves. ``left`` and ``right``
            hold the sets of each side as tuples, beside ``timescale`` and ``barrier``.
        """
        columns = {"timescale": self.timescales, "barrier": self.barriers}
        frame = data_frame(columns, n_sets=range(2, len(self.sides) + 2))
        frame.insert(0, "left", self._members(-1))
        frame.insert(1, "right", self._members(1))
        return frame

    def _members(self, side: int) -> list[tuple[int, ...]]:
        return [tuple(np.flatnonzero(split == side).tolist()) for split in self.sides]

    def _tables(self) -> list[TextTable]:
        rows = [["sets", "from sets", "timescale", "barrier in kT"]]
        splits = zip(
            self._members(-1), self._members(1), self.timescales, self.barriers, strict=True
        )
        for *sides, timescale, barrier in splits:
            names = (", ".join(map(str, side)) for side in sides)
            rows.append([*names, number(timescale), f"{barrier:.1f}"])
        return [TextTable("How the sets split", rows, [])]


def groups_after(sides: Indices) -> Indices:
    """The group of each set after some splits, numbered in the order of their first sets."""
    are_together = (sides[:, :, None] == sides[:, None]).all(axis=0)
    groups: Indices = np.unique(are_together.argmax(axis=1), return_inverse=True)[1]
    return groups
