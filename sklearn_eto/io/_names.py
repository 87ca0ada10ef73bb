"""Names of columns: tidying them, and finding the ones that a user means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from ._faults import Fault, listed, quoted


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
