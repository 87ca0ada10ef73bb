"""The panels that show a mode's pattern: maps, lines along an axis, or bars."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._record.fields import is_field, is_longitude
from .._record.time_axis import with_unit
from .._utils.causes import as_text
from .._utils.typing import Array, Floats
from ._style import GREY

Panel: TypeAlias = Callable[[Any], None]
"""Draws into the axes that it is given."""

_N_BARS = 10
"""The number of leading features that get a bar."""

MOST_UNNAMED_BARS = 30
"""More columns without names are taken for the points of a field, and drawn as a line."""

_BLANK = "0.62"
"""The grey behind a map, so that land is not mistaken for the white of zero."""

_PHASE_TICKS = [-180, -90, 0, 90, 180]


def is_labelled_field(pattern: Any) -> bool:
    return is_field(pattern) or hasattr(pattern, "data_vars") or _is_list_of_fields(pattern)


def _is_list_of_fields(pattern: Any) -> bool:
    return isinstance(pattern, list | tuple) and any(map(is_field, pattern))


class PatternPanels:
    """Makes the rows of panels for a pattern, one row for each variable."""

    def __init__(self, turns: bool, polar: bool, color: str) -> None:
        self.turns, self.polar, self.color = turns, polar and turns, color

    def of_array(
        self, values: Array, names: Sequence[Any] | None, scales: Floats | None
    ) -> list[list[Panel]]:
        if values.ndim == 2:
            axes = [(np.arange(n), name) for n, name in zip(values.shape, "yx", strict=True)]
            return [self._maps(values, axes, "", "")]
        if names is None and len(values) > MOST_UNNAMED_BARS:
            return [self._lines(values, (np.arange(len(values)), "feature"), "pattern", "")]
        names = [f"x{k}" for k in range(len(values))] if names is None else list(names)
        if scales is None:
            return [[partial(self._draw_bars, values, names, "pattern")]]
        scaled = values / np.where(scales > 0, scales, np.inf)
        return [[partial(self._draw_bars, scaled, names, "in standard deviations of the feature")]]

    def of_fields(self, pattern: Any) -> list[list[Panel]]:
        fields = pattern.data_vars.values() if hasattr(pattern, "data_vars") else pattern
        fields = [fields] if is_field(fields) else list(fields)
        rows = [self._of_field(field) for field in fields if field.size > 1]
        if single := [field for field in fields if field.size == 1]:
            values, names = zip(*((field.item(), field.name) for field in single), strict=True)
            rows += self.of_array(np.array(values), names, None)
        return rows

    def _of_field(self, field: Any) -> list[Panel]:
        field, where = field.squeeze(), []
        label = "pattern" if field.name is None else as_text(field.name)
        label = with_unit(label, field.attrs.get("units", ""))
        # Beyond a map's two dimensions, the slice is shown in which the mode is strongest.
        while field.ndim > 2 or (field.ndim == 2 and not all(map(_is_numeric, _axes(field)))):
            dim = min(field.dims, key=lambda dim: (_is_numeric(field[dim]), _is_horizontal(dim)))
            others = [other for other in field.dims if other != dim]
            position = int(np.argmax((abs(field) ** 2).sum(others).to_numpy()))
            where.append(as_text(f"{dim}={field[dim].to_numpy()[position]}"))
            field = field.isel({dim: position})
        if not _is_numeric(field[field.dims[0]]):
            names = field[field.dims[0]].to_numpy().tolist()
            return [partial(self._draw_bars, field.to_numpy(), names, label)]
        field = field.transpose(*sorted(field.dims, key=is_longitude))
        for dim in field.dims:
            values = field[dim].to_numpy()
            # A region across the meridian at which the longitudes wrap stays in one piece.
            if is_longitude(dim):
                values = np.unwrap(values.astype(float), period=360)
                values -= 360 * (values.max() > 360)
            field = field.assign_coords({dim: (dim, values, field[dim].attrs)}).sortby(dim)
        axes = [
            (axis.to_numpy(), with_unit(as_text(axis.name), axis.attrs.get("units", "")))
            for axis in _axes(field)
        ]
        if field.ndim == 1:
            return self._lines(field.to_numpy(), axes[0], label, ", ".join(where))
        return self._maps(field.to_numpy(), axes, label, ", ".join(where))

    def _parts(self, values: Array) -> dict[str, Floats]:
        if self.polar:
            return {"amplitude": np.abs(values), "phase": np.angle(values, deg=True)}
        if self.turns:
            return {"real part": values.real, "imaginary part": imaginary(values)}
        return {"": values.real}

    def _maps(self, values: Array, axes: Any, label: str, where: str) -> list[Panel]:
        (y, y_name), (x, x_name) = axes
        limit = np.nan_to_num(np.abs(values)).max() or 1

        def draw(name: str, part: Floats, ax: Any) -> None:
            style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
            bar: dict[str, Any] = {"label": label}
            if name == "amplitude":
                style = {"cmap": "viridis", "vmin": 0, "vmax": limit}
            elif name == "phase":
                style = {"cmap": "twilight_shifted", "vmin": -180, "vmax": 180}
                bar = {"label": "degrees", "ticks": _PHASE_TICKS}
            mesh = ax.pcolormesh(x, y, part, shading="nearest", rasterized=True, **style)
            ax.figure.colorbar(mesh, ax=ax, pad=0.02, **bar)
            title = ", ".join(filter(None, [name, where]))
            ax.set(xlabel=x_name, ylabel=y_name, title=title, facecolor=_BLANK)

        return [partial(draw, name, part) for name, part in self._parts(values).items()]

    def _lines(self, values: Array, axis: Any, label: str, where: str) -> list[Panel]:
        def draw(parts: dict[str, Floats], ax: Any) -> None:
            for (name, part), alpha in zip(parts.items(), (1, 0.45), strict=False):
                # The phase is dotted, since a line would join the two ends of its range.
                marks = "." if name == "phase" else "-"
                ax.plot(axis[0], part, marks, color=self.color, alpha=alpha, label=name)
            ax.axhline(0, color=GREY, lw=0.6, zorder=0)
            ax.set(xlabel=axis[1], ylabel=label, title=where)
            if "phase" in parts:
                ax.set(ylabel="degrees", yticks=_PHASE_TICKS)
            if self.turns:
                ax.legend(fontsize="small")

        parts = self._parts(values)
        groups = [{name: part} for name, part in parts.items()] if self.polar else [parts]
        return [partial(draw, group) for group in groups]

    def _draw_bars(self, values: Array, names: list[Any], label: str, ax: Any) -> None:
        order = np.argsort(-np.abs(values), kind="stable")
        order = order[~np.isnan(values[order])][:_N_BARS]
        parts, places = self._parts(values[order]), np.arange(len(order))
        phases = parts.pop("phase", None)
        height = 0.8 / len(parts)
        for k, (name, part) in enumerate(parts.items()):
            middles = places + height * (k - (len(parts) - 1) / 2)
            bars = ax.barh(middles, part, height, color=self.color, alpha=1 - 0.55 * k, label=name)
        if phases is not None:
            ax.bar_label(bars, [f"{round(phase)}°" for phase in phases], padding=2, size="small")
            ax.margins(x=0.15)
            label = f"amplitude, {label}"
        elif self.turns:
            ax.legend(fontsize="small")
        ax.axvline(0, color=GREY, lw=0.6)
        ax.set_yticks(places, [as_text(names[k], 24) for k in order])
        spare = max(4 - len(order), 0) / 2  # One or two bars would fill the panel.
        ax.set(xlabel=label, ylim=(len(order) - 0.4 + spare, -0.6 - spare))
        ax.set_title("leading features" if len(order) == _N_BARS < len(values) else "features")


def imaginary(values: Array) -> Floats:
    """NaN stays NaN, though NumPy gives it the imaginary part 0."""
    return np.where(np.isnan(values), np.nan, values.imag)


def _axes(field: Any) -> list[Any]:
    return [field[dim] for dim in field.dims]


def _is_numeric(axis: Any) -> bool:
    return axis.dtype.kind in "iuf"


def _is_horizontal(dim: Any) -> bool:
    return is_longitude(dim) or str(dim).lower() in ("lat", "lats", "latitude", "x", "y")
