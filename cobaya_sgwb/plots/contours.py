"""Contours of amplitude and tilt in each detected bin, and the upper limits of the others."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.plots import style

MAX_PANELS = 24
# In inches.
_LINE, _LIST_WIDTH = 0.21, 4.5


def plot_contours(
    bins: Sequence[Mapping[str, Any]], limits: Mapping[int, Mapping[str, Any]], centre: str
) -> Figure:
    """Each of `bins` has a number, a title, a maximum, and closed 68% and 95% curves.

    `limits` has the summary's entries of the other bins, by number. `centre` names the maximum.
    """
    bins = bins[:MAX_PANELS]
    columns = min(len(bins), 3 if len(bins) <= 9 else 4)
    rows = math.ceil(len(bins) / columns)
    width = max(2.9 * columns + 0.5, _LIST_WIDTH if limits else 0)
    list_rows = math.ceil(len(limits) / int(width / _LIST_WIDTH)) if limits else 0
    below = _LINE * (list_rows + 1.8) if limits else 0
    height = 2.5 * rows + 0.4 + below
    with style.figure(width, height) as figure:
        grid = figure.add_gridspec(
            rows,
            columns,
            left=0.85 / width,
            right=1 - 0.25 / width,
            bottom=(0.55 + below) / height,
            top=1 - 0.7 / height,
            wspace=0.42,
            hspace=0.5,
        )
        for i, entry in enumerate(bins):
            axes = figure.add_subplot(grid[i])
            (outer,) = axes.fill(*np.transpose(entry["95"]), color=style.ORANGE, alpha=0.3, lw=0)
            (inner,) = axes.fill(*np.transpose(entry["68"]), color=style.ORANGE, alpha=0.75, lw=0)
            (best,) = axes.plot(*entry["maximum"], "+", color="black")
            axes.set_title(entry["title"], fontsize=11, y=1)
            axes.set_xlabel(rf"$\log_{{10}} h^2\Omega_{{{entry['number']}}}$", labelpad=2)
            axes.set_ylabel(f"$n_{{{entry['number']}}}$", labelpad=2)
            axes.locator_params(nbins=3)
            axes.ticklabel_format(useOffset=False)
            axes.tick_params(labelsize=10)
        handles, labels = [inner, outer, best], ["68%", "95%", centre]
        figure.legend(handles, labels, loc="upper center", ncols=3, columnspacing=1.2)
        if limits:
            _list_limits(figure, limits, list_rows)
    return figure


def _list_limits(figure: Figure, limits: Mapping[int, Mapping[str, Any]], rows: int) -> None:
    """List the limits as text: a contour of such a bin would show only its prior."""
    place: dict[str, Any] = {"transform": figure.dpi_scale_trans, "fontsize": 10}
    heading = "Upper limits (upper ends of the 95% band)"
    figure.text(0.25, _LINE * (rows + 0.7), heading, fontweight="bold", **place)
    for i, (number, entry) in enumerate(limits.items()):
        low, high, pivot = (format_hz(entry[f"{name}_hz"]) for name in ("low", "high", "pivot"))
        mantissa, exponent = f"{entry['upper_95_at_pivot']:.1e}".split("e")
        limit = rf"$h^2\Omega < {mantissa} \times 10^{{{int(exponent)}}}$"
        x, y = 0.25 + _LIST_WIDTH * (i // rows), _LINE * (rows - 0.3 - i % rows)
        figure.text(x, y, f"Bin {number}, {low} to {high}: {limit} at {pivot}", **place)
