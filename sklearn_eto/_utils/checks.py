"""Checks of scalar parameters, with one style of message, and the one way to warn."""

import inspect
import math
import warnings
from numbers import Integral, Real

import numpy as np
from sklearn.utils import check_random_state

from .causes import Message
from .typing import Seed

_LARGEST_VALUE = 1e150
"""A sum of the squares of larger values may overflow."""


def check_size(largest: float) -> None:
    """Require the size of some data to have a square that can be summed."""
    if largest > _LARGEST_VALUE:
        finding = (
            f"The data reach a size of {largest:.3g} or more, whose square overflows in a sum."
        )
        cure = "Rescale the features, or make it NaN if it marks a missing value."
        raise ValueError(Message("overflow", finding, cure))


def check_count(name: str, value: object, least: int = 1) -> None:
    """Require an integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")


def check_positive(
    name: str, value: object, *, or_zero: bool = False, or_auto: bool = False
) -> None:
    """Require a finite positive number."""
    if or_auto and isinstance(value, str) and value == "auto":
        return
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number < math.inf or (or_zero and number == 0)):
        others = " or 0" * or_zero + " or 'auto'" * or_auto
        raise ValueError(f"{name} must be a finite positive number{others}; got {value!r}.")


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Require one of ``choices``."""
    if not np.isscalar(value) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def reproducible_rng(random_state: Seed) -> np.random.RandomState:
    """A generator for ``random_state``. None is a fixed seed, so that a refit repeats."""
    rng: np.random.RandomState = check_random_state(0 if random_state is None else random_state)
    return rng


def warn(warning: Warning | str) -> None:
    """Issue a warning at the user's own line, however deep in this package it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("sklearn_eto.", "sklearn.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
