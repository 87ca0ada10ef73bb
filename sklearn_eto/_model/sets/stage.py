"""From the modes to the sets, the set of each frame, and the rates between the sets."""

from typing import NamedTuple

from ..._results.chapman_kolmogorov import ChapmanKolmogorov
from ..._results.set_kinetics import SetKinetics
from ..._utils.causes import Message
from ..._utils.typing import Floats, Indices
from ..functions.chains import Projection
from ..functions.charts import Cells
from ..functions.linear import LinearStage
from ..modes.system import System
from ..observations import Observations
from .bias import bias_factors
from .equilibrium import equilibrium_weights
from .labels import representatives
from .partition import Partition, find_sets, label_slots
from .reports import report_sets, report_test
from .transitions import transitions_between

_N_REPRESENTATIVES = 5
"""The number of typical frames for each set, as in ``set_kinetics`` by default."""


class FoundSets(NamedTuple):
    """The sets of a record. The two results are None if there is one set."""

    partition: Partition
    labels: Indices
    """The set at each slot, or −1."""
    weights: Floats
    """The weight of each slot at equilibrium."""
    kinetics: SetKinetics | None
    test: ChapmanKolmogorov | None
    notes: list[Message]


def fit_sets(
    observed: Observations,
    linear: LinearStage,
    cells: Cells,
    system: System,
    n_sets: int | None,
    confidence: float,
) -> FoundSets:
    """Typical frames are judged in the geometry of the ``cells``."""
    frames, dt = system.frames, observed.record.schema.dt
    factors = None if observed.bias is None else bias_factors(frames, observed.bias)
    partition, notes = find_sets(system, n_sets)
    partition, labels = label_slots(system, partition)
    kinetics = test = None
    if (n_sets := len(partition)) > 1:
        assert cells.axes is not None
        to_points = Projection(linear.coordinates, cells.axes).transform
        typical = representatives(
            frames, labels, n_sets, to_points, cells.cost, _N_REPRESENTATIVES, dense=True
        )
        transitions = transitions_between(system, labels, n_sets, factors)
        rates = transitions.for_rates(system, labels)
        kinetics = report_sets(system, rates, typical, dt, confidence, biased=factors is not None)
        if transitions.counts.shape[1] > 1 and transitions.n_crossings:
            test = report_test(system, transitions, dt, confidence)
    weights, is_tilted = equilibrium_weights(system, factors)
    if is_tilted:
        notes.append(_OFF_EQUILIBRIUM)
    if factors is not None:
        notes.append(_BIASED)
    return FoundSets(partition, labels, weights, kinetics, test, notes)


_OFF_EQUILIBRIUM = Message(
    "off_equilibrium",
    "The runs did not start at equilibrium. The timescales, the populations and the weights for "
    "averages allow for that; the occupancies do not.",
)
_BIASED = Message(
    "biased",
    "The occupancies and the weights for averages are reweighted by the bias. The timescales, the "
    "populations and the passage times are those of the biased run.",
)
