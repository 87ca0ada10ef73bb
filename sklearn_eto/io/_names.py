"""Names of columns: tidying them, finding the ones that a user means, and what they tell."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from .._record import is_time_name
from ._faults import Fault, listed, quoted

TIME, CALENDAR, STEP, INDEX = range(1, 5)
"""The ranks of the names of time columns. Where several tell the time, the lowest rank is used."""

_RANKS = {
    TIME: "datum zeit fecha tiempo temps tijd elapsed millis yyyymm yyyymmdd yyyymmddhh messdatum",
    CALENDAR: "year years yr month months day days week hour hours minutes seconds sec epoch "
    "doy jahr année annee año anno jaar",
    STEP: "step steps timestep frame frames iteration iter sweep sample cycle",
    INDEX: "index idx row unnamed",
}
_RANK_OF_WORD = {word: rank for rank, words in _RANKS.items() for word in words.split()}
_TIME_UNITS = "fs|ps|ns|[uµμ]s|ms|s|secs?|seconds?|min|minutes?|h|hours?|d|days?|yr|years?"
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def tidy(name: str) -> str:
    """Without padding, a closing colon, or characters that would drive a terminal."""
    name = " ".join(unicodedata.normalize("NFC", name).split())
    return "".join(filter(str.isprintable, name)).removesuffix(":").strip()


def distinct(names: Sequence[str]) -> list[str]:
    """Tidy names. A column without one gets its position, and a repeated one a suffix."""
    seen: Counter[str] = Counter()
    result = []
    for position, name in enumerate(names):
        name = tidy(name) or str(position)
        while repeats := seen[name.casefold()]:
            seen[name.casefold()] += 1
            name = f"{name}.{repeats}"
        seen[name.casefold()] += 1
        result.append(name)
    return result


def words(name: str) -> list[str]:
    """The words of a name in lower case, without what stands in brackets."""
    return re.findall(r"[^\W_]+", _BRACKETS.sub(" ", name).casefold())


def time_rank(name: str) -> int | None:
    """What kind of time the name stands for, if any: "Time (ps)", "t_s", "valid_time"."""
    stem = _stem(name)
    if "".join(stem) in _RANK_OF_WORD or not (stem and is_time_name(stem[-1])):
        return _RANK_OF_WORD.get("".join(stem))
    return _RANK_OF_WORD.get(stem[-1], TIME)


def is_surely_time(name: str) -> bool:
    """Whether the name can mean nothing else, unlike "T" or "residence time"."""
    return "".join(_stem(name)) in ("time", "date", "datetime", "timestamp")


def _stem(name: str) -> list[str]:
    """The words of a name without a closing unit or time zone."""
    parts = words(name)
    is_suffix = len(parts) > 1 and re.fullmatch(
        f"{_TIME_UNITS}|utc|gmt|local|0|no|number", parts[-1]
    )
    return parts[:-1] if is_suffix else parts


def time_unit(name: str) -> str:
    """The unit that the name of a time column states, or an empty string."""
    if match := _BRACKETS.search(name):
        return match[1].strip()
    last = "".join(words(name)[-1:])
    return last if re.fullmatch(_TIME_UNITS, last) else ""


def find(wanted: str | int, names: list[str], argument: str) -> list[int]:
    """The columns meant by a name in any case, a position, an array's name, a pattern or a list."""
    key = tidy(str(wanted))
    folded, lower = [name.casefold() for name in names], key.casefold()
    if isinstance(wanted, str) and key in names:
        return [names.index(key)]
    if isinstance(wanted, str) and lower in folded:
        return [folded.index(lower)]
    if key.isdecimal() and int(key) < len(names):
        return [int(key)]
    found = [
        position
        for position, name in enumerate(folded)
        if lower == re.sub(r"_\d+$|\s*[(\[].*", "", name) or fnmatchcase(name, lower)
    ]
    if not found and len(parts := list(filter(str.strip, key.split(",")))) > 1:
        return [position for part in parts for position in find(part, names, argument)]
    if not found:
        raise Fault(
            f"it has no column {quoted(wanted)}, only {listed(names)}.",
            cause="unknown_column",
            argument=argument,
        )
    return found
