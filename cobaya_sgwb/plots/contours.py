"""Contours of amplitude and tilt in each detected bin."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cobaya_sgwb.plots import style

MAX_PANELS = 24


def plot_contours(bins: Sequence[Mapping[str, Any]]) -> Figure:
    """Each of `bins` has a number, a title, a maximum, and closed 68% and 95% curves."""
    bins = bins[:MAX_PANELS]
    columns = min(len(bins), 3 if len(bins) <= 9 else 4)
    rows = -(-len(bins) // columns)
    width, height = 2.9 * columns + 0.5, 2.5 * rows + 0.4
    with style.figure(width, height) as figure:
        grid = figure.add_gridspec(
            rows,
            columns,
            left=0.85 / width,
            right=1 - 0.25 / width,
            bottom=0.55 / height,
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
            axes.set_xlabel(rf"$\alpha_{{{entry['number']}}}$", labelpad=2)
            axes.set_ylabel(f"$n_{{{entry['number']}}}$", labelpad=2)
            axes.locator_params(nbins=3)
            axes.ticklabel_format(useOffset=False)
            axes.tick_params(labelsize=10)
        figure.legend([inner, outer, best], ["68%", "95%", "MAP"], loc="upper center", ncols=3)
    return figure
