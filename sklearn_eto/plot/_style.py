"""Axes and colours shared by the displays."""

from typing import Any

from .._utils.extras import require

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
GREY = "#777777"
MARKERS = "os^Dv"


def axes(ax: Any, projection: str | None = None) -> Any:
    """``ax``, or those of a new figure."""
    if ax is not None:
        return ax
    figure = require("matplotlib.pyplot", "plot").figure(figsize=(5.6, 4.2), layout="constrained")
    return figure.add_subplot(projection=projection)
