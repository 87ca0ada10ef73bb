"""The tuned numbers of the forecasts. ``benchmarks/forecasts.py`` measures them together."""

from dataclasses import dataclass


@dataclass
class ForecastTuning:
    """A part of ``Tuning``."""

    blended_leads: int = 16
    """The leads that get a blend of their own. Later ones repeat the last one's linear part."""
    blended_entries: int = 2**12
    """Many coordinates get fewer such leads, whose maps hold this many numbers, but two at least.
    So many coordinates leave a longer regression nothing to gain."""
    most_nonlinear: int = 12
    """Beyond this many coordinates, the cells are too coarse to improve on a linear step."""
    prior_rows: float = 10.0
    """Each weight of a forecast has a prior as strong as this many independent rows."""
    nonlinear_gain: float = 0.5
    """The cells are refined if they cut the squared error of a linear step to under this share."""
    refinement: int = 5
    """There are then this many times as many. On the Lorenz system that doubles the lead up to
    which they help."""
    tested_rows: int = 800
    """The rows on which the weights are fitted."""
    tested_entries: int = 2**13
    """Many features get fewer such rows, which hold this many numbers, but a quarter at least."""
    tested_features: int = 100
    """The weights of a wider record are fitted on so many of its features."""
    longest_weighted_lead: int = 64
    """The autoregressions get a weight at doubling leads up to this one, which later ones keep."""

    highest_order: int = 32
    """That of each feature's autoregression. It spans a month of days, or a day of hours."""
    autoregression_entries: int = 2**21
    """The most numbers times orders that are worked through. Many features get fewer rows, down
    to a quarter, and then a lower order."""
    autoregression_rows: int = 4096
    """The rows that they are fitted to. An order then costs 1 / 4,096 of the squared error."""
    wander: float = 3.0
    """Over as long a time as the fit, the slope of a trend gains this many times its own mean
    square as variance."""

    library_entries: int = 2**18
    """The numbers of the record that a model keeps for its paths, mostly in one byte each."""
    fewest_library_rows: int = 400
    """A field keeps this many rows all the same. Ten of them then lie beyond each end of a band."""
    most_library_rows: int = 2**16
    """A narrow record keeps no more rows than this."""
    library_pieces: int = 16
    """A longer record is kept in at most this many pieces from all over it, and so many times is
    a path handed on to another analog while it runs through as many rows as were kept."""
    fewest_analogs: int = 150
    """A band at the first lead rests on at least this many analogs. Later leads take more."""
    likeness: float = 0.03
    """Beyond those, a row is an analog if it lies within this squared distance. That is about the
    share of the variance of an error's tails which the difference between the two explains."""
