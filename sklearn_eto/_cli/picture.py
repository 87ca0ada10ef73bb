"""The command's one picture."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._utils.typing import Indices
from ..plot import EmbeddingDisplay, ImpliedTimescalesDisplay, SpectrumDisplay
from .analysis import Analysis
from .record import Record, labelled_sample
from .wording import printable

_LONGEST_LABEL = 60


def draw(path: Path, record: Record, analysis: Analysis) -> None:
    """The spectrum, the implied timescales, the sets, and the labels over time."""
    rows = labelled_sample(analysis.labels)
    with rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(11, 6.6), layout="constrained")
        axes: Any = figure.subplot_mosaic(
            [["spectrum", "timescales", "sets"], ["labels"] * 3], height_ratios=[2, 1]
        )
        figure.suptitle(_as_text(record.name), fontweight="bold")
        SpectrumDisplay(analysis.operator.eigenvalues_).plot(axes["spectrum"])
        axes["spectrum"].set_title("Spectrum of the chain")
        _draw_timescales(axes["timescales"], record, analysis)
        _draw_sets(axes["sets"], record, analysis.labels, rows)
        _draw_labels(axes["labels"], record, analysis.labels, rows)
        figure.savefig(path, dpi=110)


def _draw_timescales(ax: Any, record: Record, analysis: Analysis) -> None:
    unit = f" ({_as_text(record.unit)})" * bool(record.unit)
    ImpliedTimescalesDisplay(analysis.implied).plot(ax)
    ax.set_xticks(analysis.implied.lags[:: 1 + len(analysis.implied.lags) // 7] * record.dt)
    ax.tick_params(which="minor", bottom=False, labelbottom=False, labelleft=False)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter("{x:.4g}")
    ax.legend(loc="lower right", fontsize="x-small", ncols=2, columnspacing=1)
    ax.set(title="Implied timescales", xlabel=f"lag{unit}", ylabel=f"timescale{unit}")


def _draw_sets(ax: Any, record: Record, labels: Indices, rows: Indices) -> None:
    names = record.most_telling(labels, 2)
    columns = [record.values(name)[rows] for name in names]
    if len(names) == 1:
        columns.append(record.values(names[0])[rows - 1])
        names.append(f"{names[0]}, one row earlier")
    EmbeddingDisplay(np.transpose(columns), labels[rows], names=list(map(_as_text, names))).plot(ax)
    ax.set_title("Sets")


def _draw_labels(ax: Any, record: Record, labels: Indices, rows: Indices) -> None:
    if len(record.runs) > 1:
        times, name = rows, "row, with the runs end to end"
        starts = np.cumsum([len(run) for run in record.runs[:-1]])
        for start in starts if len(starts) < 50 else ():
            ax.axvline(start, color="0.7", linewidth=0.8)
    elif (times := record.times()[rows]).dtype.kind == "M":
        times, name = dates.date2num(times), "date"
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        attrs = record.runs[0].attrs
        name = (attrs["time_columns"] or [f"time ({record.unit})" if record.unit else "time"])[0]
    points, names = np.c_[times, labels[rows]], [_as_text(name), "set"]
    EmbeddingDisplay(points, labels[rows], names=names).plot(ax, marker="|", s=200, linewidths=0.6)
    ax.get_legend().remove()
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(title="Labels over time", ylim=(-0.6, labels.max() + 0.6))


def _as_text(text: str) -> str:
    """Short enough for a label, and never read as mathematics."""
    text = text if len(text) <= _LONGEST_LABEL else "…" + text[-_LONGEST_LABEL:]
    return printable(text).replace("$", r"\$")
