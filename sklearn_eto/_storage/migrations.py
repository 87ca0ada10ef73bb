"""How the state of each released format becomes that of the next.

A migration gets the name of the public class, and the state with its records still as
dictionaries. It may be that of an unfitted estimator.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

State: TypeAlias = dict[str, Any]

_RENAMED_IN_2 = {
    "EntropicTransferOperator": {"_outcomes": "_encoding", "_expected": "_mean_images"},
    "NormalizedGaussianOperator": {"_bumps": "_gaussians"},
    "KernelEDMD": {"_bumps": "_gaussians"},
    "DiffusionMap": {"_bumps": "_gaussians"},
    "UlamOperator": {},
}
"""For each operator, the attributes that format 2 renamed."""
_RETAGGED_IN_2 = {"mixture": "conditional_plan", "outcomes": "circular_encoding"}
"""The records whose tags format 2 renamed."""


def _from_format_1(class_name: str, state: State) -> State:
    if (request := state.pop("_metadata_request", None)) is not None:
        state["metadata_requests"] = _plain_requests(request)
    if class_name not in _RENAMED_IN_2:  # the clustering
        return state
    renamed = _RENAMED_IN_2[class_name]
    state = {renamed.get(name, name): _retagged(value) for name, value in state.items()}
    state |= {"delays": None, "missing": "raise"}
    if "_lag" in state:
        state["_pairing"] = {
            "__record__": "pairing",
            "lag": state.pop("_lag"),
            "stride": state["stride"],
        }
    return state


def _plain_requests(request: Any) -> dict[str, dict[str, Any]]:
    """Read scikit-learn's private object by its data, as its methods may no longer work."""
    found = {
        method: getattr(part, "__dict__", {}).get("_requests")
        for method, part in vars(request).items()
    }
    return {method: dict(aliases) for method, aliases in found.items() if aliases}


def _retagged(value: Any) -> Any:
    if not (isinstance(value, dict) and (tag := value.get("__record__"))):
        return value
    parts = {name: _retagged(part) for name, part in value.items()}
    return {**parts, "__record__": _RETAGGED_IN_2.get(tag, tag)}


def _from_format_2(class_name: str, state: State) -> State:
    """Format 3 adds classes, and fields of records whose defaults mean what format 2 did."""
    if class_name in ("SlowFeatures", "CoherentSetOperator") and "n_features_in_" in state:
        state = {**state, "_layout": None}
    return state


def _from_format_3(class_name: str, state: State) -> State:
    """Format 4 adds fields of records whose defaults mean what format 3 did.

    A ``SlowDynamics`` of format 3 took nothing out of its record, so it gets the parameters that
    say so.
    """
    if class_name == "SlowDynamics":
        state = {**state, "n_modes": "auto", "glitches": "keep", "forcing": None}
        state["discrete"] = False
        if "modes_" in state:
            state |= {
                "_cleaning": {"__record__": "cleaning"},
                "_steady": {"__record__": "steady_modes"},
                "_splits": None,
                "_state_names": None,
                "_replicates": None,
                "_arrivals": None,
            }
    return state


MIGRATIONS: dict[int, Callable[[str, State], State]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: _from_format_3,
}
"""For each older format, the function that turns its state into that of the next."""
