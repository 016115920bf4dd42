"""The Galaxy's power and the noise amplitudes through the year."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import labelled, legend_outside

_NOISES = {
    "A": (rf"${NOISE_AMPLITUDES['A'].latex}$ [fm s$^{{-2}}$ Hz$^{{-1/2}}$]", style.ORANGE),
    "P": (rf"${NOISE_AMPLITUDES['P'].latex}$ [pm Hz$^{{-1/2}}$]", style.BLUE),
}


def plot_year(year: Mapping[str, Any]) -> Figure:
    """`year` is that of a summary."""
    heights = [2.8, 1.5, 1.5] if "galaxy" in year else [1.8, 1.8]
    with style.figure(7.5, sum(heights) + 0.8, "constrained") as figure:
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)

        def points(axes: Any, entry: Mapping[str, Any], colour: str, label: str = "") -> None:
            look = {"fmt": "o", "markersize": 4, "capsize": 2, "linewidth": 1, "color": colour}
            axes.errorbar(year["centres"], entry["values"], entry["sigmas"], label=label, **look)

        if galaxy := year.get("galaxy"):
            curve = galaxy["curve"]
            panels[0].axhline(1, color="0.7", linewidth=0.7)
            panels[0].plot(
                np.linspace(0, 1, len(curve)), curve, "k", lw=1, label="Fitted harmonics"
            )
            points(panels[0], galaxy, style.GREEN, "Each phase")
            panels[0].set(ylabel="Galactic power / yearly mean", ylim=(0, None))
            legend_outside(figure, labelled(panels[0]))
        for axes, (name, (label, colour)) in zip(panels[-2:], _NOISES.items(), strict=True):
            axes.axhline(np.mean(year[name]["values"]), color="0.7", linewidth=0.7)
            points(axes, year[name], colour)
            axes.set_ylabel(label)
            axes.margins(y=0.15)
        panels[-1].set(xlim=(0, 1), xlabel="Fraction of the year")
        figure.align_ylabels()
    return figure
