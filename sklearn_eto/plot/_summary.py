"""The one picture of a fitted ``SlowDynamics``."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from .._model.overview import Overview
from .._record.time_axis import with_unit
from .._utils.causes import as_text
from .._utils.extras import require
from . import ImpliedTimescalesDisplay, SetNetworkDisplay
from ._patterns import PatternPanels
from ._style import GREY, mode_colors, new_figure, plain_log_axis, rounded, set_colors
from ._time_axis import draw_series, label_time_axis

_WIDTH, _ROW_HEIGHT = 11.5, 3.5
"""The width of the figure, and the height of a row of panels, in inches."""
_MOST_MARKED_RUNS = 50
"""With more runs than this, the lines between them are left out."""
_N_STROKES = 400
"""The most strokes across the panel of the sets over time. Finer ones blur into a bar code."""
_BIASED = "The sets and their shares are reweighted by the bias. All times are the biased run's."


def draw_summary(model: Any, figure: Any = None) -> Any:
    """Up to three panels in a row. Below them the record over time, beside any fourth panel.

    Any forcing, and the maps of a field, each get a further row.
    """
    matplotlib, has_sets = require("matplotlib", "plot"), model.sets_ is not None
    panels: list[Callable[[Any, Any], None]] = [_draw_modes]
    panels += [_draw_timescales] * (model.implied_timescales_ is not None)
    panels += [_draw_sets] + [_draw_network] * has_sets
    rows = [panels[:3]]
    heights, width = [1.0], len(rows[0])
    if model._overview.times.size and (has_sets or not model.modes_.steady.all()):
        wide = _draw_labels if has_sets else _draw_series
        rows.append([wide] * (width - len(panels[3:])) + panels[3:])
        heights.append((1 if model.n_sets_ <= 4 else 1.3) if panels[3:] else 0.65)
    if model._overview.forced is not None:
        rows.append([_draw_forcing] * width)
        heights.append(0.65)
    if maps := _maps(model, width):
        rows.append([maps[k * len(maps) // width] for k in range(width)])
        heights.append(0.8)
    size = _WIDTH, _ROW_HEIGHT * sum(heights) + 0.2
    figure = new_figure(size) if figure is None else figure
    if np.array_equal(figure.get_size_inches(), matplotlib.rcParams["figure.figsize"]):
        figure.set_size_inches(size)
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")
    # TeX would stumble over the underscores and per cent signs in the labels.
    with matplotlib.rc_context({"text.usetex": False}):
        axes = figure.subplot_mosaic([list(map(_name, row)) for row in rows], height_ratios=heights)
        for draw in dict.fromkeys(chain(*rows)):
            draw(axes[_name(draw)], model)
        if model._overview.is_biased:
            figure.suptitle(_BIASED)
    return figure


def _name(draw: Callable[[Any, Any], None]) -> str:
    """The label of a panel's axes."""
    return draw.__name__.removeprefix("_draw_")


def _draw_modes(ax: Any, model: Any) -> None:
    """Each timescale with its interval. An arrow stands for an end that the record leaves open."""
    modes = model.modes_
    ax.set_title("Slow modes")
    if not len(modes):
        ax.text(0.5, 0.5, "No mode stands out of the noise.", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    known = np.r_[modes.timescales, modes.timescale_intervals.ravel()]
    known = known[np.isfinite(known) & (known > 0)]
    known = known if known.size else np.array([modes.lag_time])
    left, right = known.min() / 2, known.max() * 2.5
    for mode, color in enumerate(mode_colors(len(modes))):
        timescale, period = modes.timescales[mode], modes.periods[mode]
        low, high = modes.timescale_intervals[mode]
        ends = np.clip([low, high], left, right / 1.15)
        ax.plot(ends, [mode, mode], color=color, lw=2, marker=">", markevery=[False, high > right])
        ax.plot(timescale, mode, "o", color=color)
        words = [
            rounded(timescale)
            if np.isfinite(timescale)
            else "steady"
            if modes.steady[mode]
            else "no clear decay"
        ]
        words += [f"period {rounded(period)}"] * bool(np.isfinite(period))
        # The text is aligned as its point is along the axis, so that it stays inside the panel.
        x = min(timescale, ends[1])
        side = ("left", "center", "right")[int(2.99 * np.log(x / left) / np.log(right / left))]
        above = {"xytext": (0, 5), "textcoords": "offset points", "size": "small"}
        ax.annotate(", ".join(words), (x, mode), ha=side, **above)
    ax.set(xscale="log", xlim=(left, right), ylim=(len(modes) - 0.5, -0.8))
    ax.set_xlabel(with_unit("timescale", model.time_unit_))
    shares = enumerate(model.explained_variance_ratio_)
    ax.set_yticks(range(len(modes)), [f"{mode} ({share:.0%})" for mode, share in shares])
    ax.set_ylabel("mode (share of the variance)")
    plain_log_axis(ax.xaxis)


def _draw_timescales(ax: Any, model: Any) -> None:
    ImpliedTimescalesDisplay.from_estimator(model, ax=ax)
    # The panel of the modes is the key to their colours.
    handles = [each for each in ax.get_legend_handles_labels()[0] if "lag" in each.get_label()]
    ax.legend(handles=handles, loc="lower right", fontsize="small")
    ax.set_title("Implied timescales")


def _draw_sets(ax: Any, model: Any) -> None:
    """The density at equilibrium, in the colour of the set that holds most of each bin."""
    overview, colors = model._overview, set_colors(model.n_sets_)
    edges, masses = overview.edges, overview.masses
    names = [as_text(model._schema.caption(column)) for column in overview.telling[: len(edges)]]
    if overview.forced is not None:
        names = [f"{name}, less its forcing" for name in names]
    ax.set(title="Sets" if model.n_sets_ > 1 else "One set", xlabel=names[0])
    if len(edges) == 1:
        densities = masses / np.diff(edges[0])
        for density, color in zip(densities, colors, strict=True):
            ax.stairs(density, edges[0], fill=True, color=color, alpha=0.75)
        ax.set(ylabel="density", ylim=(0, 1.12 * densities.max()))
    else:
        total = masses.sum(axis=0)
        image = require("matplotlib.colors", "plot").to_rgba_array(colors)[masses.argmax(axis=0)]
        # Each set is shaded against its own peak, or a rare one could not be seen.
        peaks = masses.max(axis=(1, 2))[masses.argmax(axis=0)]
        shades = np.sqrt(np.minimum(total / np.maximum(peaks, 1e-30), 1))
        image[..., 3] = np.where(total > 0, 0.12 + 0.88 * shades, 0)
        ax.pcolormesh(*edges, image.swapaxes(0, 1), rasterized=True)
        ax.set_ylabel(names[1])
    for label in np.flatnonzero(masses.reshape(len(masses), -1).any(axis=1) & (len(masses) > 1)):
        # The number stands at the set's smoothed peak, since its mean may lie outside it.
        mass = gaussian_filter(masses[label], 2, mode="constant") * (masses[label] > 0)
        peak = np.unravel_index(mass.argmax(), mass.shape)
        place = [own[k : k + 2].mean() for own, k in zip(edges, peak, strict=True)]
        place += [densities[label].max() + 0.05 * densities.max()] if len(edges) == 1 else []
        badge = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": colors[label]}
        ax.text(*place, str(label), ha="center", va="center", size="small", bbox=badge)


def _draw_network(ax: Any, model: Any) -> None:
    SetNetworkDisplay.from_estimator(model, ax=ax)
    ax.set_title(f"{'Occupancies' if model.sets_.biased else 'Populations'} and passages")


def _draw_labels(ax: Any, model: Any) -> None:
    """A stroke for each stretch of rows in which a set is visited, as tall as its share of them."""
    overview, labels, n_sets = model._overview, model.labels_, model.n_sets_
    if overview.sources is not None:
        labels = labels[overview.sources]
    step = 1 + len(overview.rows) // _N_STROKES
    rows, times = overview.rows[::step], overview.times[::step]
    for label, color in enumerate(set_colors(n_sets)):
        counts = np.add.reduceat(labels == label, rows, dtype=np.intp)
        shares = counts / np.diff(rows, append=len(labels))
        half = 0.03 + 0.39 * shares[shares > 0]
        # The panel is about 540 points wide, so that the strokes touch.
        width = min(600 / len(rows), 6)
        ax.vlines(times[shares > 0], label - half, label + half, color=color, lw=width)
    ax.set_yticks(range(0, n_sets, 1 + n_sets // 16))
    ax.set(title="Sets over time", ylabel="set", ylim=(n_sets - 0.4, -0.6))
    _label_times(ax, overview)


def _draw_series(ax: Any, model: Any) -> None:
    overview, rows = model._overview, model._overview.rows
    starts = np.searchsorted(rows, overview.run_starts[overview.run_starts <= rows[-1]])
    draw_series(ax, overview.times, overview.series, starts, color=mode_colors(1)[0], lw=0.9)
    is_whole = rows[-1] + np.diff(rows).max(initial=1) >= overview.n_rows
    span = f"rows {rows[0]:,} to {rows[-1]:,}" if rows[0] else f"the first {rows[-1] + 1:,} rows"
    n_steady = model.modes_.steady.sum()
    which = " that decays" if n_steady else ""
    part = "" if is_whole else f", over {span}"
    ax.set(title=f"The slowest mode{which}{part}", ylabel=f"mode {n_steady}")
    _label_times(ax, overview)


def _draw_forcing(ax: Any, model: Any) -> None:
    forced = model._overview.forced
    order = np.argsort(forced.times, kind="stable")
    times = forced.times[order]
    draw_series(ax, times, forced.values[order], color=GREY, lw=0.6, label="record")
    draw_series(
        ax,
        times,
        forced.forcing[order],
        color=mode_colors(1)[0],
        lw=0.8,
        alpha=0.8,
        label="forcing",
    )
    name = as_text(model._schema.caption(forced.column))
    ax.set(title="The record with its forcing", ylabel=name)
    ax.legend(loc="upper left", fontsize="small", ncols=2)
    label_time_axis(ax, times, forced.time_name)


def _maps(model: Any, count: int) -> list[Callable[[Any, Any], None]]:
    """For a field, a panel for each of the modes that hold most of the variance."""
    if not any(field.size > 1 for field in model._schema.labels.fields):
        return []

    def panel(mode: int) -> Callable[[Any, Any], None]:
        def draw(ax: Any, model: Any) -> None:
            patterns = model.patterns_
            fields = patterns if isinstance(patterns, list) else [patterns]
            own = [field.isel(mode=mode, drop=True).real for field in fields]
            color = mode_colors(len(model.modes_))[mode]
            PatternPanels(False, False, color).of_fields(own if len(own) > 1 else own[0])[0][0](ax)
            part = "real part" if np.isfinite(model.modes_.periods[mode]) else ""
            ax.set_title(", ".join(filter(None, [f"Mode {mode}", part, ax.get_title()])))

        draw.__name__ = f"_draw_map{mode}"
        return draw

    return list(map(panel, sorted(np.argsort(-model.explained_variance_ratio_)[:count].tolist())))


def _label_times(ax: Any, overview: Overview) -> None:
    starts = overview.run_starts[overview.run_starts <= overview.rows[-1]]
    for start in starts if len(starts) < _MOST_MARKED_RUNS else ():
        ax.axvline(start - 0.5, color="0.6", lw=0.8)
    label_time_axis(ax, overview.times, overview.time_name)
