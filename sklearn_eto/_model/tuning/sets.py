"""The tuned numbers of the sets, the path and the rates."""

from dataclasses import dataclass


@dataclass
class SetTuning:
    """A part of ``Tuning``. ``benchmarks/sets.py`` measures these together."""

    most_sets: int = 64
    """The most sets that can be asked for. The intervals of all passage times take a time that
    grows with the fourth power of their number."""
    most_found_sets: int = 20
    """The most that are sought unasked. The slowest splits come first."""
    tried_directions: int = 6
    """Within a set, a bottleneck is sought along this many of the slowest linear directions."""
    tried_curves: int = 4
    """And along this many of the slowest among all functions."""
    tried_features: int = 16
    """And along one of the features, of which so many are looked at."""
    least_persistence: float = 0.3
    """A coordinate is tried if successive means of some width have this correlation. Two levels
    that the path can still follow have over 0.5."""
    least_depth: float = 1.6
    """The wells beside a bottleneck are crossed at least this many times as often. Of 140 flat
    rings and noisy cycles, two have more. The basins of alanine's ψ, read as no angle, have 1.7."""
    lone_depth: float = 15.0
    """That factor for a bottleneck which the record seldom or never crosses. A random walk in noise
    gives up to 11."""
    recurrent_passages: int = 8
    """From this many passages on, a change is taken to recur. With fewer it may be a shift of the
    gauge, or a random walk's chance, so single rows must show it."""
    least_distance: float = 2.0
    """Bhattacharyya's distance at which single rows tell two states apart. It is that of four
    standard deviations."""
    faint_dip: float = 1.3
    """A dip of this many standard errors is worth the test for levels."""
    least_evidence: float = 5.0
    """Levels must beat a relaxation by this many standard errors. Their cuts are the best of many,
    and records without levels give up to 3.2."""
    shortest_stay: float = 1.4
    """The mean number of rows for which a set must last. Rarely open channels in a patch reach 1.6,
    and the ramps of a running mean have 1."""
    least_separation: float = 0.25
    """A direction tells the sets apart if this share of its variance lies between them. Two levels
    that the path can still follow have over half."""
    most_passing: float = 0.3
    """The largest share of the rows that may lie between the sets."""
    most_named_values: int = 8
    """A feature with more evenly spaced values than this is a rounded measurement, and its values
    are no sets."""
    passages_in_a_mean: float = 2.0
    """The depth of a bottleneck is judged in running means of up to this many times as many rows as
    a passage takes."""
    most_indicators: int = 12
    """Up to this many discrete states each become a feature."""
    n_state_features: int = 8
    """More of them are reduced to this many eigenvectors."""
    names_advantage: float = 0.07
    """Whole numbers are names if they then predict with a correlation that is higher by this.
    Rounded measurements gain up to 0.04, and villin's states, numbered by their size, 0.16."""
