"""Whether a column merely counts the time or the rows, judged by how it rises from row to row.

Such a column never returns to a value, so it would pass for the slowest mode of all.
"""

import numpy as np

from .._utils.typing import Floats
from .indexes import are_whole_steps
from .names import unit_in_name, words

# The counts and tolerances here are judgements.

_LEAST_RISES = 11
"""The fewest from which a column is judged by its values alone. Fewer could mislead by chance."""

_ROUNDING, _DRIFT, _JITTER = 1e-3, 0.05, 0.2
"""The share by which a rise may differ from the usual one.

The three suit a printed counter, a steady clock and a logger's clock. The less a column's name and
place say that it is the time, the stricter is the one that applies.
"""

_MOST, _NEARLY_ALL = 0.6, 0.9
"""The shares of the rises that must be even. The rest may be gaps."""

_ALMOST_ALWAYS = 0.95
"""The share of its moves in which an uneven time goes one way. The rest are slips and restarts."""


def goes_one_way(rises: Floats) -> bool:
    """Whether it moves in every row, and always in the same direction."""
    return bool(rises.size and (np.all(rises > 0) or np.all(rises < 0)))


def never_turns(rises: Floats) -> bool:
    """Whether it goes one way, though it may stand still."""
    return goes_one_way(rises[rises != 0])


def counts(rises: Floats, *, may_jitter: bool = False) -> bool:
    """Whether it goes one way in even steps. One that starts over may be a phase."""
    if len(rises) < _LEAST_RISES or not goes_one_way(rises):
        return False
    tolerance = _JITTER if may_jitter else _ROUNDING
    return are_whole_steps(np.abs(rises)) or _are_even(rises, tolerance, _MOST)


def ticks(rises: Floats, *, may_jitter: bool = False) -> bool:
    """Whether nearly all its steps are equal, even if it starts over."""
    tolerance = _JITTER if may_jitter else _ROUNDING
    return bool(np.median(rises)) and _are_even(rises, tolerance, _NEARLY_ALL)


def runs_like_a_time(rises: Floats, name: str) -> bool:
    """Whether a column that is named like a time runs one way, but for restarts."""
    if not rises.size:
        return False
    # "T" may be a temperature that cools steadily, so it must rise like a clock.
    if name.startswith("T") and words(name)[0] == "t" and not unit_in_name(name).endswith("s"):
        return bool(np.median(rises) > 0 and _are_even(rises, _DRIFT, _NEARLY_ALL))
    # A day of the month stands still for hours and then starts over, but noise falls as often as
    # it rises.
    back, forward = sorted([rises[rises < 0], rises[rises > 0]], key=len)
    is_calendar = 2 * len(back) < len(forward) and _are_even(forward, _JITTER, _MOST)
    return bool(is_calendar) or len(back) < (1 - _ALMOST_ALWAYS) * len(forward)


def _are_even(rises: Floats, tolerance: float, share: float) -> bool:
    return bool(np.mean(np.abs(rises / np.median(rises) - 1) <= tolerance) >= share)
