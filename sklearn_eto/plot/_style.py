"""Axes, colours and labels shared by the pictures."""

from typing import Any

import numpy as np

from .._utils.extras import require

GREY = "#777777"
MARKERS = "os^Dv"

# Okabe and Ito's palette for the sets and Tol's muted one for the modes, so that set 0 is not
# mistaken for mode 0. Both stay distinct under colour blindness.
_SET_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
_MODE_COLORS = ("#332288", "#CC6677", "#117733", "#999933", "#882255", "#44AA99", "#AA4499")


def set_colors(n: int) -> list[str]:
    """The colours of the sets from 0 to n − 1. That of a set does not depend on n."""
    return _extended(_SET_COLORS, n)


def mode_colors(n: int) -> list[str]:
    """The same for modes."""
    return _extended(_MODE_COLORS, n)


def _extended(palette: tuple[str, ...], n: int) -> list[str]:
    """Each further colour is, of some random ones, the furthest from those in use and from grey."""
    taken: list[tuple[int, ...]] = [(grey,) * 3 for grey in range(0, 256, 51)]
    taken += [tuple(bytes.fromhex(color[1:])) for color in palette]
    colors, rng = list(palette[:n]), np.random.default_rng(0)
    while len(colors) < n:
        candidates = rng.integers(20, 225, (64, 3))
        # The eye tells greens apart best and blues worst.
        distances = (candidates[:, None] - np.array(taken)) ** 2 @ [3, 4, 2]
        taken.append(tuple(candidates[distances.min(axis=1).argmax()].tolist()))
        colors.append(f"#{bytes(taken[-1]).hex().upper()}")
    return colors


def new_figure(size: tuple[float, float] = (5.6, 4.2)) -> Any:
    return require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")


def axes(ax: Any, projection: str | None = None) -> Any:
    """``ax``, or those of a new figure."""
    return new_figure().add_subplot(projection=projection) if ax is None else ax


def rounded(value: float) -> str:
    """Three digits, with an exponent only where it is shorter."""
    return f"{float(f'{value:.3g}'):,g}"


def plain_log_axis(axis: Any) -> None:
    """Ticks that read 0.2 and 50, not as powers of ten. Call it once the limits are set."""
    ticker = require("matplotlib.ticker", "plot")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def line_style(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The user's options over the defaults, also where one is an alias such as ``lw``."""
    line = require("matplotlib.lines", "plot").Line2D
    normalize = require("matplotlib.cbook", "plot").normalize_kwargs
    return {**normalize(defaults, line), **normalize(given, line)}
