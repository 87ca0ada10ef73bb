"""The library's messages in the command's terms, where the cure is a flag."""

import re
from typing import Any

_READER_FLAGS = {
    "Pass time=False": "Use --time none",
    "Pass dayfirst=True or dayfirst=False": "Use --dayfirst or --monthfirst",
    "Pass decimal=',' or decimal='.'": "Use --decimal , or --decimal .",
    "Pass decimal=','": "Use --decimal ,",
    "Pass max_gib=": "Use --max-gib",
    **{f"Pass {name}=": f"Use --{name}" for name in ("columns", "time", "encoding")},
}
_MODEL_FLAGS = {
    r"Raise max_iter, .*": "Raise --epsilon.",
    r"n_clusters=(\d+) with method=.*": r"The fit tells too few states apart for \1 sets. "
    "Lower --sets or --stride, or try another --epsilon.",
    r",? or (lower n_components|min_share)|the operator's n_components or ": "",
    r"\bn_clusters\b": "sets",
    r"\b(epsilon|lag|stride|sets)=": r"--\1 ",
    r"\b([Rr]aise|[Ll]ower|shorter|fewer)(\s+)(epsilon|lag|delays|sets)\b": r"\1\2--\3",
    r"the index of X": "the time",
    r"In X, ": "The ",
}
_CURES = {
    "clock": "Leave it out with --columns, or use --detrend, or --periodic for an angle.",
    "trend": "Use --detrend.",
    "transient": "Cut it off with --skip.",
    "imbalance": "Use --skip for a transient, --detrend for a trend or --periodic for angles. For "
    "short runs that started anywhere, the timescales and populations above still hold.",
    "distances": "Use --scale slow.",
    "angles": "Use --scale slow.",
    "components": "Choose fewer --columns, or a smaller --epsilon.",
    "landmarks": "Raise --epsilon, or use a --stride that leaves under 20,000 pairs.",
    "epsilon": "Use --epsilon {0.epsilon:.3g}, or more data.",
}


def printable(text: str) -> str:
    """One line, without characters that would drive a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def about_a_file(message: str) -> str:
    """A message of the reader. The rest of it quotes the file, and must stay as it is."""
    for argument, flag in _READER_FLAGS.items():
        message = message.replace(argument, flag)
    return printable(message)


def with_flags(text: str) -> str:
    """Text of the library that names parameters, with flags in their place."""
    for pattern, flag in _MODEL_FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def about_a_warning(warning: Any) -> str:
    """Its finding, and a cure that is a flag."""
    if cure := _CURES.get(getattr(warning, "cause", "")):
        return f"{with_flags(warning.finding)} {cure.format(warning)}"
    return with_flags(str(warning))


def error_line(error: Exception) -> str:
    """Why the command ends."""
    if isinstance(error, OSError) and error.filename:
        return printable(f"{error.filename}: {error.strerror}.")
    if isinstance(error, MemoryError):
        return "The memory ran out. Use --stride, or choose fewer --columns."
    return about_a_file(str(error))
