"""The reconstructed curvature spectrum, against wavenumber and frequency."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.bands import Band, draw_band
from cobaya_sgwb.plots.parts.legends import Entry, legend_above
from cobaya_sgwb.plots.parts.residuals import with_residuals

WAVENUMBER_LABEL = r"Wavenumber $k$ [Mpc$^{-1}$]"


def plot_curvature(band: Band, injected: Any, mark: str | None = None) -> Figure:
    """`band` and `injected`, which may be None, are by frequency. `mark` heads the legend."""
    layout = with_residuals(
        4.0, [(band, injected)], above=0.55, label=WAVENUMBER_LABEL, hertz=HERTZ_MPC
    )
    with layout as (figure, axes):
        legend_above(axes, draw_curvature(axes, band, injected), mark)
    return figure


def draw_curvature(axes: Axes, band: Band, injected: Any) -> list[Entry]:
    table = _by_wavenumber(band.table)
    entries = draw_band(axes, replace(band, table=table))
    if injected is not None:
        (line,) = axes.plot(*_by_wavenumber(injected), "k", linestyle=(0, (5, 3)), linewidth=1)
        entries.append((line, "Injected"))
    style.log_axes(axes)
    upper = table[-1]
    axes.set(xlim=table[0, [0, -1]], ylim=(np.nanmin(upper) / 10, 3 * np.nanmax(upper)))
    axes.set_ylabel(style.CURVATURE_LABEL)
    axes.tick_params(which="both", top=False)
    maps: Any = (partial(np.multiply, HERTZ_MPC), partial(np.multiply, 1 / HERTZ_MPC))
    top = axes.secondary_xaxis("top", functions=maps)
    top.set_xlabel(style.FREQUENCY_LABEL)
    return entries


def _by_wavenumber(rows: Any) -> Array:
    return np.vstack([np.divide(rows[0], HERTZ_MPC), rows[1:]])
