"""Columns that tell how well another was measured, and nothing of the system."""

import re

import numpy as np

from .._record.names import words
from .._utils.typing import Floats

_ALONE = "(standard|std) ?err(or)?|uncertainty|unc"
"""Names that mean an uncertainty by themselves."""
_MARK = f"{_ALONE}|err(or)?|[12]? ?sigma"
"""Words that mean one beside the name of another column."""
_BESIDE = re.compile(rf"(?:{_MARK}) (?:of |in )?(?P<after>.+)|(?P<before>.+?) (?:{_MARK})")


def uncertainties(runs: list[dict[str, Floats]]) -> dict[str, str]:
    """The role of each column whose name and values are those of another's uncertainty.

    The name alone would also take a controller's error, or an index of economic uncertainty. But a
    measurement's error is never negative, and is mostly less than the range of what was measured.
    """
    roles = {}
    for name, subject in _subjects(list(runs[0])).items():
        errors, values = (np.concatenate([run[key] for run in runs]) for key in (name, subject))
        errors, span = errors[~np.isnan(errors)], np.fmax.reduce(values) - np.fmin.reduce(values)
        if errors.size and errors.min() >= 0 and np.median(errors) < span:
            roles[name] = f"uncertainty of {subject}"
    return roles


def _subjects(names: list[str]) -> dict[str, str]:
    """For each name of an uncertainty, the column that it names, or else the one before it."""
    plain = [" ".join(words(name)) for name in names]
    spelled, subjects = dict(zip(plain, names, strict=True)), {}
    for position, (name, text) in enumerate(zip(names, plain, strict=True)):
        if position and re.fullmatch(_ALONE, text):
            subjects[name] = names[position - 1]
        elif (match := _BESIDE.fullmatch(text)) and (
            own := match["after"] or match["before"]
        ) in spelled:
            subjects[name] = spelled[own]
    return subjects
