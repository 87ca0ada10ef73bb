"""What the command prints."""

import re
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from .._utils.typing import Floats, Mask
from .analysis import Analysis
from .arguments import Options
from .record import Record
from .wording import about_a_file, printable, with_flags

_MOST_NAMED = 12
_PLUMED_BIAS = re.compile(r"\.(r?bias|rct|work)$")


def paragraph(text: str) -> str:
    """Wrapped for a terminal, with flags and names left whole."""
    whole = {"break_on_hyphens": False, "break_long_words": False}
    return textwrap.fill(printable(text), 100, subsequent_indent="  ", **whole)  # type: ignore[arg-type]


def what_was_read(record: Record, options: Options) -> str:
    """Rows, columns and time step, and whatever the reader skipped or assumed."""
    runs, attrs = record.runs, record.runs[0].attrs
    n_rows = sum(map(len, runs))
    n_incomplete = sum(run.iloc[options.skip :].isna().any(axis=1).sum() for run in runs)
    rows = f"{n_rows:,} rows" + f" in {len(runs):,} runs" * (len(runs) > 1)
    names = [
        f"{name} (period {record.periods[name]:.4g})" if name in record.periods else name
        for name in record.columns
    ]
    lines = [f"Read {rows} from {record.name}.", f"Columns used: {_listed(names)}"]
    if left_out := {k: why for run in runs for k, why in run.attrs["left_out"].items()}:
        groups = (
            f"{_listed([name for name in left_out if left_out[name] == why])} ({why})"
            for why in dict.fromkeys(left_out.values())
        )
        lines.append(f"Columns left out: {'; '.join(groups)}")
    unit = re.sub(r"(?<=day|row|nth|ear)s$", "", record.unit) if record.dt == 1 else record.unit
    step = f"Time step: {record.dt:g} {unit}".strip()
    if options.dt:
        lines.append(f"{step}, from --dt")
    elif attrs["time_columns"]:
        lines.append(f"{step}, from column {' and '.join(attrs['time_columns'])}")
    else:
        lines.append(f"{step}, since no column is used as the time. Use --dt to set it.")
    if n_absent := sum(run.attrs["n_absent"] for run in runs):
        lines.append(f"Time steps without a row, which are treated as gaps: {n_absent:,}")
    if n_incomplete:
        lines.append(f"Rows with a missing value, which are not used: {n_incomplete:,}")
    notes = dict.fromkeys(
        (run.attrs["source"], note) for run in runs for note in run.attrs["notes"]
    )
    lines += [f"{source}: {about_a_file(note)}" for source, note in notes]
    return "\n".join(map(paragraph, lines))


def doubts(record: Record) -> Iterator[str]:
    """About columns that were used as they are, but probably should not be."""
    if biases := [name for name in record.columns if _PLUMED_BIAS.search(name)]:
        yield (
            f"PLUMED's bias is among the features ({_listed(biases)}). Choose the others with "
            "--columns. The timescales are those of the biased dynamics."
        )
    values = np.concatenate([run.to_numpy() for run in record.runs])
    for period, suffix in (2 * np.pi, ""), (360, "=360"):
        wrapping = compress(record.columns, _wraps(values, period))
        if angles := [name for name in wrapping if name not in record.periods]:
            flags = shlex.join(name + suffix for name in angles[:_MOST_NAMED])
            yield (
                f"The values of {_listed(angles)} jump by a full turn, as angles do, which may cut "
                f"a set in two. If they are angles, use --periodic {flags}"
            )


def _wraps(values: Floats, period: float) -> Mask:
    """Which columns fill one turn, from 0 or around it, and jump from one end to the other."""
    low, high = np.fmin.reduce(values) / period, np.fmax.reduce(values) / period
    starts_a_turn = (np.abs(low) < 0.01) | (np.abs(low + 0.5) < 0.01)
    wraps: Mask = starts_a_turn & (np.abs(high - low - 1) < 0.02)
    wraps[wraps] = (np.abs(np.diff(values[:, wraps], axis=0)) > 0.9 * period).any(axis=0)
    return wraps


def what_was_found(record: Record, options: Options, analysis: Analysis) -> str:
    """The modes, the verdict on the lag, and the sets."""
    model = [f"The blur is --epsilon {analysis.operator.epsilon_:.3g}."]
    if options.scale == "auto" and analysis.scale == "slow":
        model.append(
            "Fast or large columns hid the dynamics, so the columns were scaled by their "
            "slowness (--scale slow). Use --scale none to take them as they are."
        )
    clock = "--dt" if options.dt else f"column {''.join(record.runs[0].attrs['time_columns'])}"
    model.append(f"Times are in {record.unit or f'the units of {clock}'}.")
    parts = [paragraph(" ".join(model))]
    if len(analysis.modes):
        parts += [
            with_flags(str(analysis.modes)),
            paragraph(_about_the_lag(record, options, analysis)),
        ]
    parts.append(paragraph(_about_the_number(options, analysis)))
    if analysis.sets is not None:
        parts += [with_flags(str(analysis.sets)), _typical_frames(record, analysis)]
    return "\n\n".join(filter(None, parts))


def _about_the_lag(record: Record, options: Options, analysis: Analysis) -> str:
    modes, suggested = analysis.modes, analysis.implied.suggested_lag
    # A longer lag would alias a cycle.
    is_relaxation = np.isinf(modes.periods[0]) and modes.lag_time < modes.timescales[0] < np.inf
    if not is_relaxation or len(analysis.implied.lags) < 3 or (suggested or np.inf) <= options.lag:
        return ""
    finding = "The slowest timescale depends on the lag, so the columns miss a part of the state."
    cure = f"It is level from --lag {suggested} on." if suggested else "Try a longer --lag."
    if len(record.columns) == 1 and not options.delays:
        cure += " One column cannot show a cycle: for that, use --delays 10."
    return f"{finding} {cure}"


def _about_the_number(options: Options, analysis: Analysis) -> str:
    gap, modes = analysis.gap, analysis.modes
    if gap.n_sets > 1:
        choice = f"Chose {gap.n_sets} sets from the gap in the timescales."
        if not gap.is_clear:
            choice = (
                "There is no clear gap in the timescales, so 2 sets were cut along the slowest "
                "mode that is no cycle. They may be slices of a continuum."
            )
        cure = "Use --sets for another number."
        if gap.others:
            cure = f"Another gap suggests --sets {' or '.join(map(str, gap.others))}."
        return "" if options.sets else f"{choice} {cure}"
    if (modes.timescales > modes.lag_time).any():
        finding, cure = "The slow modes are all cycles", "Use --sets to cut a cycle into phases."
    else:
        finding = "There is no slow mode: nothing outlasts the lag"
        cure = "Try a shorter --lag, " if options.lag > 1 else "Try "
        cure += "--delays or other --columns."
    if options.sets and options.sets > 1:
        return f"{finding}, so these sets are not metastable."
    return f"{finding}, so there are no metastable sets, and the rows get the label 0. {cure}"


def _typical_frames(record: Record, analysis: Analysis) -> str:
    """Where each set lies, in the columns that tell the sets apart best."""
    assert analysis.sets is not None
    names = record.most_telling(analysis.labels, 6)
    frames = {
        label: record.runs[run].iloc[row][names]
        for label, (run, row) in enumerate(analysis.sets.representatives[:, 0])
        if row >= 0
    }
    table = pd.DataFrame(frames).T.rename_axis(columns="set")
    return f"The typical frames\n{table.to_string(float_format='{:.4g}'.format)}"


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
