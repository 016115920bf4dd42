"""A posterior's band where there is a detection, and its upper limit elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import Entry


@dataclass(frozen=True)
class Band:
    name: str
    table: Array
    """Rows f, median, lower 68, upper 68, lower 95, upper 95. A median of 0 marks a limit."""
    detail: str = ""
    """How it was found, for the legend."""
    colour: str = style.BLUE
    edges: Sequence[float] = ()
    is_galaxy: bool = False
    has_own_limit: bool = True
    """False if another band in the figure draws the limit for both."""

    @property
    def broken_table(self) -> Array:
        """The table with a gap at each edge, so that no line joins two bins."""
        return np.insert(self.table, self._after_edges, np.nan, axis=1)

    @property
    def drawn_edges(self) -> Array:
        """The inner edges at which something that is drawn begins or ends."""
        drawn = np.pad((self.table[1] > 0) | self.has_own_limit, 1)
        return np.array(self.edges[1:-1])[drawn[self._after_edges] | drawn[self._after_edges + 1]]

    @property
    def _after_edges(self) -> Array:
        return np.searchsorted(self.table[0], self.edges[1:-1])


def draw_band(axes: Axes, band: Band) -> list[Entry]:
    f, median, *ends = band.broken_table
    label = f"{band.name} ({band.detail})" if band.detail else band.name
    limit = median == 0
    entries: list[Entry] = []
    if np.any(median > 0):
        line = fill(axes, f, np.where(limit, np.nan, [median, *ends]), band.colour)
        entries.append(((Patch(color=band.colour, alpha=0.3, lw=0), line), f"{label}, 68% and 95%"))
    if band.has_own_limit and limit.any():
        upper = np.where(limit, ends[3], np.nan)
        look: dict[str, Any] = {"color": band.colour, "lw": 1, "marker": 11, "markersize": 5}
        (line,) = axes.plot(f, upper, markevery=12, **look)
        entries.append((line, f"{label}, upper limit"))
    return entries


def fill(axes: Axes, f: Array, rows: Array, colour: str) -> Line2D:
    """`rows` are those of a table after f. Returns the median's line."""
    median, lower_68, upper_68, lower_95, upper_95 = rows
    axes.fill_between(f, lower_95, upper_95, color=colour, alpha=0.22, linewidth=0)
    axes.fill_between(f, lower_68, upper_68, color=colour, alpha=0.38, linewidth=0)
    return axes.plot(f, median, color=colour, linewidth=1.1)[0]


def draw_edges(axes: Axes, band: Band) -> list[Entry]:
    """Draw the edges as ticks along the bottom. Lines across the panel would clutter it."""
    if not len(edges := band.drawn_edges):
        return []
    look: dict[str, Any] = {"color": band.colour, "ls": "", "marker": "|", "markersize": 9}
    (ticks,) = axes.plot(
        edges, np.full(len(edges), 0.035), transform=axes.get_xaxis_transform(), **look
    )
    return [(ticks, "Bin edges")]
