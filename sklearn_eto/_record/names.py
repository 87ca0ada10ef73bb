"""What the name of a column, an index or a dimension tells about it."""

import re
from collections.abc import Sequence
from functools import lru_cache

TIME, AGE, CALENDAR, STEP, INDEX = range(1, 6)
"""The ranks of the names of times. Where several columns tell the time, the lowest rank is used."""

BIAS, OF_A_BIAS, TIMING = "bias", "belongs to a bias", "timing of the program"
"""Roles of columns that a simulation writes beside its features."""

_LAST_WORDS = {
    TIME: "t time times timestamp date dates datetime",
    CALENDAR: "year years month months day days",
    STEP: "step steps timestep frame frames",
}
"""Words that make a name a time whatever stands before them, as in "valid_time"."""
_WHOLE_NAMES = {
    TIME: "timestamp datetime datum zeit fecha tiempo temps tijd elapsed millis yyyymm yyyymmdd "
    "yyyymmddhh messdatum mjd jd hjd bjd",
    CALENDAR: "yr quarter week hour hours minutes seconds sec epoch doy jahr année annee año "
    "anno jaar",
    STEP: "timestep iteration iter sweep",
    INDEX: "index idx row unnamed sample cycle",
}
_RANK_OF_LAST_WORD, _RANK_OF_NAME = (
    {word: rank for rank, spellings in table.items() for word in spellings.split()}
    for table in (_LAST_WORDS, _WHOLE_NAMES)
)

SECONDS_IN = {
    spelling: seconds
    for spellings, seconds in {
        "weeks week": 7 * 86400,
        "days day d": 86400,
        "hours hour hrs hr h": 3600,
        "minutes minute mins min": 60,
        "seconds second secs sec s": 1,
        "milliseconds millisecond msec ms": 1e-3,
        "microseconds microsecond us µs": 1e-6,
        "nanoseconds nanosecond ns": 1e-9,
    }.items()
    for spelling in spellings.split()
}

_YEARS = "[km]yrs?|ky|ka|ma|yrs?|years?"
_UNITS = f"fs|ps|ns|[uµμ]s|ms|s|secs?|seconds?|min|minutes?|h|hours?|d|days?|{_YEARS}"
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_AGE = re.compile(rf"\b((cal|ice|gas)?age|({_YEARS}|cal|time) ?(bp|b2k|ago|before))\b")
_WALL_CLOCK = re.compile(r"(used|cpu|gpu|wall|wallclock)time|wallclock|(time)?remaining|cpuleft")
_OPENMM_TIMINGS = ("progress (%)", "speed (ns/day)")
_LOG_WEIGHT = re.compile(r"(log|ln)w(eights?)?|reweight(ing)?(factor)?|rct")

_RUN_NAME = re.compile(
    r"(ens|ensemble|(ensemble)?member|reali[sz]ation|replica|run|traj|trajectory|walker)s?(id|no)?"
    r"|(track|particle)id"
)
"""A name for the label of a run, once it is in lower case and without separators."""


def words(name: object) -> list[str]:
    """The words of a name in lower case, without what stands in brackets."""
    return re.findall(r"[^\W_]+", _BRACKETS.sub(" ", str(name)).casefold())


@lru_cache(maxsize=1024)  # It is asked several times for each of many runs.
def time_rank(name: object) -> int | None:
    """What kind of time the name stands for, if any: "Time (ps)", "t_s", "valid_time"."""
    if not isinstance(name, str) or not (stem := _stem(name)):
        return None
    text = " ".join(re.findall(r"[^\W_]+", name.casefold()))
    if _AGE.search(text):
        # An age in days is that of a living thing, and runs forwards.
        return CALENDAR if re.search(r"\b(h|d|(hour|day|week|month)s?)\b", text) else AGE
    rank = _RANK_OF_NAME.get("".join(stem)) or _RANK_OF_LAST_WORD.get(stem[-1])
    # Unlike kyr and Myr, the units ka and Ma say "ago".
    return AGE if rank == TIME and re.search(r"[(\[ _](ka|Ma)\b", name) else rank


def is_time_name(name: object) -> bool:
    """Whether a dimension or an index with this name counts time, as "time since start" does."""
    if (rank := time_rank(name)) is not None:
        return rank != INDEX
    return isinstance(name, str) and any(word in _RANK_OF_LAST_WORD for word in words(name))


def is_surely_time(name: str) -> bool:
    """Whether the name can mean nothing else, unlike "T" or "residence time"."""
    return "".join(_stem(name)) in ("time", "date", "datetime", "timestamp")


def is_run_name(name: object, *, is_dimension: bool = False) -> bool:
    """Whether a column or a dimension with this name tells the runs apart.

    ECMWF calls the members of an ensemble "number". A column of that name may be anything.
    """
    letters = "".join(words(name))
    return _RUN_NAME.fullmatch(letters) is not None or (is_dimension and letters == "number")


def unit_in_name(name: object) -> str:
    """The unit that a name such as "Time (ps)", "t_ns" or "Year" states, or an empty string."""
    if match := _BRACKETS.search(str(name)):
        stated = match[1].strip()
        # In "Age (ka BP)" the unit is ka, and the rest is the origin.
        years = re.search(rf"\b({_YEARS})\b", stated, re.IGNORECASE)
        return years[0] if years and time_rank(name) == AGE else stated
    parts = [word for word in words(name) if word not in ("bp", "b2k")]
    last = parts[-1] if parts else ""
    if re.fullmatch("(step|frame|second|minute|hour|day|month|year)s?", last):
        return last.removesuffix("s") + "s"
    return last if re.fullmatch(_UNITS, last) else ""


def bookkeeping(names: Sequence[str]) -> dict[str, str]:
    """The role of each column in which a program keeps the books of a bias, or of its own speed.

    PLUMED calls a bias ``label.bias``, and the other components of that label belong to it. Its
    ``label.rbias`` is the same bias less a function of time. That one reweights a run whose bias
    still grows, so it is the bias where both are there.
    """
    biases = [name for name in names if re.fullmatch(r".+\.r?bias", name, re.IGNORECASE)]
    telling = biases + [name for name in names if name.endswith((".rct", ".work"))]
    labels = tuple(name.rpartition(".")[0] + "." for name in telling)
    has_steps = any(time_rank(name) == STEP for name in names)
    roles = {}
    for name in names:
        letters = "".join(words(name))
        # For a logger, which counts no steps, the elapsed time is the time.
        is_wall_clock = _WALL_CLOCK.fullmatch(letters) or (letters == "elapsedtime" and has_steps)
        if name in biases and name.removesuffix("bias") + "rbias" not in biases:
            roles[name] = BIAS
        elif name.startswith(labels) or _LOG_WEIGHT.fullmatch(letters):
            roles[name] = OF_A_BIAS
        elif is_wall_clock or name.strip('#"').lower() in _OPENMM_TIMINGS:
            roles[name] = TIMING
    return roles


def _stem(name: str) -> list[str]:
    """The words of a name without a closing unit or time zone."""
    parts = words(name)
    is_suffix = len(parts) > 1 and re.fullmatch(f"{_UNITS}|utc|gmt|local|0|no|nr|number", parts[-1])
    return parts[:-1] if is_suffix else parts
