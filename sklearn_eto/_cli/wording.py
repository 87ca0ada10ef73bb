"""The library's messages in the command's terms, where the cure is a flag."""

import re

from .._utils.causes import Message, message_of, printable
from ..io._faults import CURES as READER_CURES

_ARGUMENT = re.compile(r"(\w+)=(True|False|'[^']*')?")
"""An argument in a cure of the reader, such as ``sheet=`` or ``decimal=','``."""

_OTHER_SPELLINGS = {"dayfirst=False": "--monthfirst"}

_MORE_PAIRS = "Use a shorter --lag or fewer --delays, or leave out --columns that have many gaps."
_CURES = {
    "all_missing": "Use --columns to do without those that have many gaps.",
    "bad_bias": "Correct that cell, or cut the rows off with --skip.",
    "clock": "Leave it out with --columns, or use --detrend, or --periodic for an angle.",
    "discrete": "Use --no-discrete to read numbers as sizes.",
    "epsilon": "Use --epsilon {epsilon:.3g}, or more data.",
    "few_pairs": _MORE_PAIRS,
    "forcing": "Use --forcing none to take nothing out.",
    "glitches": "Use --glitches keep to take every value as it is.",
    "imbalance": "Use --skip for a transient, --detrend for a trend or --periodic for angles. For "
    "short runs that started anywhere, the timescales and populations above still hold.",
    "incomplete_rows": "Use --columns to do without any that have many gaps.",
    "landmarks": "Raise --epsilon, or use a --stride that leaves under 20,000 pairs.",
    "no_distant_pairs": _MORE_PAIRS,
    "no_level_lag": "More --columns, --delays or a longer record may settle it.",
    "no_pairs": _MORE_PAIRS,
    "no_weight": "Lower --stride.",
    "not_one_column": "Choose it with --columns.",
    "overflow": "Rescale the columns, or use --missing if it marks a missing value.",
    "runs_without_pairs": _MORE_PAIRS,
    "seams": "Split it into files of {run_length} rows, or add a column run that numbers the runs.",
    "most_sets": "Set --sets for more.",
    "sets_not_separated": "Leave --sets out to get those that are.",
    "short_lag": "Use --lag {lag}.",
    "spectrum_convergence": "Raise --epsilon.",
    "too_many_sets": "Lower --sets.",
    "transient": "Cut it off with --skip. Of steady growth, take the logarithm.",
    "transport_convergence": "Raise --epsilon.",
    "trend": "Leave --forcing out or add trend to it. For runs without dates, use --detrend.",
}
"""The cure for each cause of the model's messages, whose values fill the braces.

The library's own cures are other remedies, which take a line of Python and have no flag.
"""

_FINDINGS = {"no_pairs": "--lag {lag} leaves no pair of whole states among {n_rows:,} rows."}
"""Replacements for findings that speak of a setting that the command has made for the user."""


def in_flags(message: str) -> str:
    """The finding with its cure in flags. The library's own cure would name its arguments."""
    if not isinstance(message, Message):
        return printable(message)
    finding = _FINDINGS.get(message.cause, "").format(**message.values) or message.finding
    if message.cause in READER_CURES:
        cure = _ARGUMENT.sub(_as_flag, message.cure).replace("Pass ", "Use ")
    else:
        cure = _CURES.get(message.cause, "").format(**message.values)
    return printable(f"{finding} {cure}".strip())


def _as_flag(argument: re.Match[str]) -> str:
    """The reader's arguments are flags of the same names."""
    name, value = argument.groups(default="")
    value = {"True": "", "False": "none"}.get(value, value)
    return _OTHER_SPELLINGS.get(argument[0], f"--{name.replace('_', '-')} {value}".strip())


def error_line(error: Exception) -> str:
    """Why the command ends."""
    if isinstance(error, OSError) and error.filename:
        return printable(f"{error.filename}: {error.strerror}.")
    if isinstance(error, MemoryError):
        return "The memory ran out. Choose fewer --columns, or a shorter record."
    return in_flags(message_of(error))
