"""Each model's best fit over the smooth reconstruction, and their evidences."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.bands import Band, draw_band
from cobaya_sgwb.plots.parts.legends import Entry, legend_above
from cobaya_sgwb.plots.spectrum import Curves, draw_curves

# None of these is a foreground's colour.
_MODEL_COLOURS = (style.ORANGE, "#882255", "#332288", "#999933", style.SKY)


def plot_comparison(
    curves: Curves,
    smooth: Band,
    best_fits: Mapping[str, Any],
    ranking: Sequence[Mapping[str, Any]],
    mark: str | None = None,
) -> Figure:
    """`best_fits` maps a model's name to rows f and h²Ω. `ranking` is as in the summary."""
    colours = dict(zip(best_fits, cycle(_MODEL_COLOURS), strict=False)) | {"smooth": smooth.colour}
    bars_height = 0.28 * len(ranking) + 0.2
    height = 5.65 + bars_height
    with style.figure(7.5, height) as figure:
        top = figure.add_axes((0.115, (bars_height + 1.35) / height, 0.86, 4.3 / height))
        top.set_xlabel(style.FREQUENCY_LABEL)

        bottom = figure.add_axes((0.27, 0.6 / height, 0.705, bars_height / height))
        log_z = np.array([entry["log_evidence"]["value"] for entry in ranking])
        behind = log_z.max() - log_z
        bars = bottom.barh(
            [style.title_of(entry["name"]) for entry in ranking],
            behind,
            color=[colours.get(entry["name"], style.GREY) for entry in ranking],
        )
        bottom.bar_label(bars, [f"{gap:,.{0 if gap > 100 else 1}f}" for gap in behind], padding=3)
        bottom.set_xscale("symlog", linthresh=1, linscale=0.5)
        bottom.set(
            xlim=(0, 5 * max(behind.max(), 1) ** 1.15), xlabel=r"$\ln Z_\mathrm{best} - \ln Z$"
        )
        bottom.invert_yaxis()
        bottom.tick_params(axis="y", length=0)
        legend_above(top, draw_comparison(top, curves, smooth, best_fits), mark)
    return figure


def draw_comparison(
    axes: Axes, curves: Curves, smooth: Band, best_fits: Mapping[str, Any]
) -> list[Entry]:
    entries = draw_band(axes, smooth)
    for (name, (f, omega)), colour in zip(best_fits.items(), cycle(_MODEL_COLOURS)):
        (line,) = axes.plot(f, np.where(np.array(omega) > 0, omega, np.nan), color=colour, lw=1)
        entries.append((line, style.title_of(name)))
    return entries + draw_curves(axes, curves, [smooth.table[1]])
