"""The report on a fitted ``SlowDynamics``, for a terminal and for a notebook."""

from collections.abc import Callable, Iterator
from html import escape
from typing import Any, Self

from .._record import Schema
from .._results.report import TextTable, digits_to_part, number, paragraph, share_in_percent
from .overview import Overview


class Summary(str):
    """Text that shows as it is at a prompt, and as tables in a notebook."""

    _parts: list[str | TextTable]

    def __new__(cls, parts: list[str | TextTable]) -> Self:
        texts = (_wrapped(part) if isinstance(part, str) else part.text() for part in parts)
        summary = super().__new__(cls, "\n\n".join(texts))
        summary._parts = parts
        return summary

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str.__str__(self),)

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{escape(part).replace(chr(10), '<br>')}</p>"
            if isinstance(part, str)
            else part.html()
            for part in self._parts
        )


def summarize(model: Any, word: Callable[[str], str] = str) -> Summary:
    """``word`` turns each note into text, so that the command can name its flags as the cures."""
    overview, schema = model._overview, model._schema
    opening, unit = f"{_size(overview, schema)} {_times(model)}", model.time_unit_
    parts = ["\n".join([opening, *map(word, model.notes_)]), *model.modes_._tables(unit)]
    if len(model.modes_):
        parts.append(_footprints(model, overview, schema))
    if model.sets_ is not None:
        parts += [*model.sets_._tables(unit), _typical_frames(overview, schema)]
    if model.n_sets_ > 2 and model._splits is not None:
        parts += model.set_tree_._tables()
    return Summary([*parts, *_checks(model)])


def _size(overview: Overview, schema: Schema) -> str:
    """How much was read, and how much of it is left once each time step has one row."""
    n_rows, n_runs, n_merged = overview.n_rows, overview.n_runs, overview.n_merged
    runs = f" in {n_runs:,} runs" if n_runs > 1 else ""
    size = f"{n_rows:,} rows{runs} of {schema.n_features:,} feature(s)"
    return f"{size}, merged into {n_rows - n_merged:,} rows." if n_merged else f"{size}."


def _times(model: Any) -> str:
    """The unit of all times in the report, and the time step in that unit."""
    schema, unit = model._schema, model.time_unit_
    is_indexed = model.dt is None and schema.grid is not None and schema.grid.kind != "rows"
    unnamed = "the unit of the time index" if is_indexed else "the unit of the given time step"
    step = f"{model.dt_:g} {unit}".strip()
    apart = f"; a pair spans {step}" if schema.is_paired else f"; rows are {step} apart"
    return f"Times are in {unit or unnamed}{apart * (model.dt_ != 1)}."


def _footprints(model: Any, overview: Overview, schema: Schema) -> TextTable:
    whole = "that feature's variance" + ", less its trend" * (model.trend_ is not None)
    rows = [["mode", "share of the variance", f"driven by (share of {whole})"]]
    for mode, share in enumerate(model.explained_variance_ratio_):
        drivers = (f"{schema.caption(k)} ({own:.0%})" for k, own in overview.drivers[mode].items())
        rows.append([str(mode), share_in_percent(share), ", ".join(drivers) or "no single feature"])
    return TextTable("What the modes move", rows, [])


def _typical_frames(overview: Overview, schema: Schema) -> TextTable:
    order = overview.telling.argsort()
    rows, typical = (
        [["set", *map(schema.caption, overview.telling[order])]],
        overview.typical[:, order],
    )
    digits = list(map(digits_to_part, typical.T))
    rows += [[str(label), *map(number, own, digits)] for label, own in enumerate(typical)]
    n_shown = len(overview.telling)
    n_used = schema.n_features if schema.columns is None else int(schema.columns.sum())
    choice = f"Shown are {n_shown} of the {n_used:,} features, chosen to tell the sets apart."
    return TextTable("The typical frames", rows, [choice] * (n_shown < n_used))


def _checks(model: Any) -> Iterator[str]:
    if (test := model.chapman_kolmogorov_) is not None:
        verdict, time = "passes" if test.passed else "fails", number(test.times[-1])
        cure = "" if test.passed else " The sets keep a memory, so read the passage times as rough."
        yield f"The Chapman-Kolmogorov test {verdict} up to a time of {time}.{cure}"


def _wrapped(text: str) -> str:
    return "\n".join(map(paragraph, text.split("\n")))
