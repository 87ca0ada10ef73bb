"""The tuned numbers of glitches, forcing and holes."""

from dataclasses import dataclass


@dataclass
class RawTuning:
    """A part of ``Tuning``."""

    sampled_rows: int = 2**15
    """The rows that the forcing is regressed on. What is left of a line then holds a ten-thousandth
    of the variance, which biases no mode. A trend is sought in as many."""
    sampled_entries: int = 2**22
    """A wide record gets fewer such rows, which hold this many numbers."""
    bulk_rows: int = 4096
    """The rows from which the bulk of each column, and the correlations between them, are taken."""

    fence: float = 5.5
    """The bulk of a column ends this many times as far from its median as the 9 % farthest values
    on that side begin. For a Gaussian that is 9.3 standard deviations."""
    skew: float = 2.0
    """A side that is this many times as wide as the other is a long tail, as of rain. Its fence
    lies where a power law puts one value in a hundred records."""
    false_reach: float = 0.01
    """The accepted chance of taking spikes that happen to meet for a state of the system."""
    remote_repeat: float = 10.0
    """An exact repeat that is no usual code must lie this many times as far out as the fence. A
    nearer one may be a state, such as a count of zero."""
    least_distinct: int = 20
    """A column with fewer distinct values keeps to levels, so a repeat in it is one more level."""

    least_coverage: float = 0.5
    """A column is left out if it is present in under this share of the rows that the median one
    covers. It would cost the other rows, or its coming and going would pass for a change of the
    system."""
    most_unknown: float = 0.3
    """A row is filled if its other cells leave under this share of its variance unknown."""
    n_factors: int = 16
    """The principal components through which a hole is filled, and in which forcing is sought."""
    n_anchors: int = 128
    """The columns with which every other one is correlated. That keeps the work linear."""

    false_line: float = 0.002
    """The accepted chance of a steady cycle in a record that has none."""
    false_harmonic: float = 0.03
    """The same for a multiple of a frequency that was found, times its order. A false one costs
    next to nothing, and a missed one stays as a false mode."""
    false_holder: float = 0.01
    """The same for a feature that holds nothing of a trend or a cycle that others do."""
    least_cycles: float = 2.5
    least_calendar_cycles: float = 1.25
    """A period is sought only if the record holds this many of it. Fewer serve for one of the
    calendar, which needs no search."""
    faintest_line: float = 1e-5
    """A line is left alone if it holds less than this share of every component's variance."""
    most_lines: int = 64
    """The most frequencies that are taken out, harmonics included."""
    steadiness: float = 0.3
    """A cycle wanders if its phase clearly diffuses, and gains this many square radians of variance
    over the record. Its timescale is then under seven times the record."""
    calendar_steadiness: float = 4.0
    """The same at a period of the calendar. The seasons do come early or late."""
    listed_share: float = 0.01
    """A steady cycle gets a row among the modes if it holds this share of some feature."""
    most_steps: int = 2**21
    """A longer record is averaged down to this many steps before its spectrum is taken."""

    false_trend: float = 0.001
    """The accepted chance of a trend in a record that has none."""
    highest_degree: int = 6
    """The most Legendre polynomials in a trend."""
    shortest_drift: float = 0.25
    """An exponential approach is the system's own relaxation if its timescale is under this share
    of the record, so that it has settled by the end."""
    least_timed_share: float = 0.05
    """Later rows without a time are placed on the trend by their level, if there are at least this
    share of the fit's. That is a block of the jackknife, which outlasts the slowest mode."""

    clockwork: float = 1e-4
    """A record is clockwork if its steady cycles leave less than this share of its variance. What
    is left of a simulated wake holds 2e-7, and of Mauna Loa's seasons 0.05."""
    least_memory: float = 0.1
    """What the cycles leave is mere noise if it is correlated by less than this from row to row."""
