"""What the command has to say of the files. The model words its own results."""

import re
import shlex
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from .._record import Record
from .._results.report import paragraph
from .._utils.causes import printable
from .._utils.typing import Floats, Mask
from ..io._faults import listed
from .arguments import Options
from .reading import name_of
from .wording import in_flags

_TOLD_ELSEWHERE = ("absent_rows", "empty_columns")
"""Notes on a record that the lines on gaps and on columns repeat."""


def for_terminal(text: str) -> str:
    """Wrapped, and without the control characters that a file may have brought along."""
    return paragraph(printable(text))


def what_was_read(runs: list[Any], record: Record, options: Options) -> str:
    """Rows, columns and time step, and whatever was skipped or assumed."""
    rows = f"{sum(map(len, runs)):,} rows" + f" in {len(runs):,} runs" * (len(runs) > 1)
    lines = [
        f"Read {rows} from {name_of(runs)}.",
        *_columns(runs, record),
        *_times(runs, options),
        *_notes(runs),
        *(in_flags(note) for note in record.notes if note.cause not in _TOLD_ELSEWHERE),
        *_biases(runs, options),
    ]
    return "\n".join(map(for_terminal, lines))


def doubts(runs: list[Any]) -> Iterator[str]:
    """Warnings about columns that were used as they are, but probably should not be."""
    attrs, columns = runs[0].attrs, list(runs[0])
    if biases := [name for name in attrs["bias_columns"] if name in columns]:
        yield f"A bias is among the features ({listed(biases)}). Choose the others with --columns."
    values = np.concatenate([run.select_dtypes(float).to_numpy() for run in runs])
    for period, suffix in (2 * np.pi, ""), (360, "=360"):
        wrapping = compress(columns, _wraps(values, period))
        if angles := [name for name in wrapping if name not in attrs["periodic"]]:
            flags = shlex.join(name + suffix for name in angles)
            yield (
                f"The values of {listed(angles)} jump by a full turn, as angles do, which may cut "
                f"a set in two. If they are angles, use --periodic {flags}"
            )


def _columns(runs: list[Any], record: Record) -> Iterator[str]:
    periods, schema = runs[0].attrs["periodic"], record.schema
    if fields := schema.labels.fields:
        shapes = (" × ".join(f"{n} {dim}" for dim, n in own.sizes.items()) for own in fields)
        names = [
            f"{f.name} ({s})" if s else str(f.name) for f, s in zip(fields, shapes, strict=True)
        ]
        weighted = ", weighted by area" * (schema.area_weights is not None)
        yield f"Variables used: {listed(names)}, with {runs[0].shape[1]:,} values a row{weighted}"
    else:
        names = [f"{n} (period {periods[n]:.4g})" if n in periods else n for n in runs[0]]
        yield f"Columns used: {listed(names)}"
    groups: dict[str, list[str]] = {}
    for name, why in {k: why for run in runs for k, why in run.attrs["left_out"].items()}.items():
        groups.setdefault(why, []).append(name)
    # The points of a grid have no names that a user would know, so they are counted.
    grids = {str(own.name): own.size for own in fields if own.sizes}
    for why, left_out in list(groups.items()):
        if others := [name for name in left_out if name.rpartition("_")[0] not in grids]:
            groups[why] = others
        else:
            del groups[why]
        if n_points := len(left_out) - len(others):
            yield f"Left out: {n_points:,} of {sum(grids.values()):,} grid points are {why}."
    if groups:
        yield f"Columns left out: {'; '.join(f'{listed(v)} ({why})' for why, v in groups.items())}"


def _times(runs: list[Any], options: Options) -> Iterator[str]:
    attrs = runs[0].attrs
    dt, unit = attrs["time_step"], attrs["time_unit"]
    unit = re.sub(r"(?<=day|row|nth|ear|our)s$", "", unit) if dt == 1 else unit
    step = f"Time step: {dt:g} {unit}".strip()
    if options.dt:
        yield f"{step}, from --dt"
    elif columns := attrs["time_columns"]:
        yield f"{step}, from column{'s' * (len(columns) > 1)} {listed(columns)}"
    else:
        yield f"{step}, since no column is used as the time. Use --dt to set it."
    if n_absent := sum(run.attrs["n_absent"] for run in runs):
        yield f"Time steps without a row, which are treated as gaps: {n_absent:,}"
    if options.skip:
        yield f"Rows left out by --skip: {sum(min(len(run), options.skip) for run in runs):,}"
    if n_incomplete := sum(run.iloc[options.skip :].isna().any(axis=1).sum() for run in runs):
        yield f"Rows with a missing value: {n_incomplete:,}"


def _notes(runs: list[Any]) -> Iterator[str]:
    """The reader's notes, each once with the files that it concerns."""
    concerned: dict[str, list[Any]] = {}
    for run in runs:
        for note in run.attrs["notes"]:
            concerned.setdefault(note, []).append(run)
    return (f"{name_of(own)}: {in_flags(note)}" for note, own in concerned.items())


def _biases(runs: list[Any], options: Options) -> Iterator[str]:
    biases = list(dict.fromkeys(name for run in runs for name in run.attrs["bias_columns"]))
    if options.bias:
        yield f"Reweighted by --bias {shlex.join(options.bias)}, with --kT {options.kT:g}."
    elif biases:
        yield (
            f"Bias in the file: {listed(biases)}. The results are those of the run as it was. To "
            "reweight the occupancies, use --bias COLUMN --kT VALUE. Name only what biased the "
            "run, and not a model potential that was applied as a bias."
        )


def _wraps(values: Floats, period: float) -> Mask:
    """Which columns fill one turn, from 0 or around it, and jump from one end to the other."""
    low, high = np.fmin.reduce(values) / period, np.fmax.reduce(values) / period
    starts_a_turn = (np.abs(low) < 0.01) | (np.abs(low + 0.5) < 0.01)
    wraps: Mask = starts_a_turn & (np.abs(high - low - 1) < 0.02)
    wraps[wraps] = (np.abs(np.diff(values[:, wraps], axis=0)) > 0.9 * period).any(axis=0)
    return wraps
