"""The reconstructed curvature spectrum, against wavenumber and frequency."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.spectrum import Band, draw_band, draw_residuals, measured, stacked

WAVENUMBER_LABEL = r"Wavenumber $k$ [Mpc$^{-1}$]"


def plot_curvature(band: Band, injected: Any) -> Figure:
    """`band` and `injected`, which may be None, are by frequency."""
    heights = [4.0, 1.15] if measured(band.table).any() else [4.0]
    with stacked(heights, 0.65) as (figure, panels):
        panels[0].legend(*zip(*draw_curvature(panels[0], band, injected), strict=True), loc=2)
        if len(panels) > 1:
            by_wavenumber = replace(band, table=_by_wavenumber(band.table))
            draw_residuals(panels[1], by_wavenumber, _by_wavenumber(injected), named=False)
        for axes in panels:
            axes.yaxis.set_label_coords(-0.085, 0.5)
            axes.set_xlabel(WAVENUMBER_LABEL if axes is panels[-1] else "")
    return figure


def draw_curvature(axes: Axes, band: Band, injected: Any) -> list[tuple[Any, str]]:
    table = _by_wavenumber(band.table)
    entries = draw_band(axes, replace(band, table=table))
    if injected is not None:
        (line,) = axes.plot(*_by_wavenumber(injected), "k", linestyle=(0, (5, 3)), linewidth=1)
        entries.append((line, "Injected"))
    style.log_axes(axes)
    upper = table[-1]
    # The legend needs the room at the top.
    axes.set(xlim=table[0, [0, -1]], ylim=(np.nanmin(upper) / 10, 12 * np.nanmax(upper)))
    axes.set(xlabel=WAVENUMBER_LABEL, ylabel=style.CURVATURE_LABEL)
    axes.tick_params(which="both", top=False)
    maps: Any = (partial(np.multiply, HERTZ_MPC), partial(np.multiply, 1 / HERTZ_MPC))
    top = axes.secondary_xaxis("top", functions=maps)
    top.set_xlabel(style.FREQUENCY_LABEL)
    return entries


def _by_wavenumber(rows: Any) -> Any:
    return None if rows is None else np.vstack([np.divide(rows[0], HERTZ_MPC), rows[1:]])
