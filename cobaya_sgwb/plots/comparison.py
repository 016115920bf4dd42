"""Each model's best fit over the data, and their evidences."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import Entry, legend_above

# None of these is a foreground's colour.
_MODEL_COLOURS = (style.ORANGE, "#882255", "#332288", "#999933", style.SKY)


def plot_comparison(
    draw: Callable[[Axes], tuple[list[Entry], str | None]],
    fitted: Sequence[str],
    ranking: Sequence[Mapping[str, Any]],
) -> Figure:
    """`draw` fills the upper panel, with the best fits of the models that are named in `fitted`."""
    colours = dict(zip(fitted, cycle(_MODEL_COLOURS), strict=False)) | {"smooth": style.BLUE}
    bars_height = 0.28 * len(ranking) + 0.2
    height = 5.65 + bars_height
    with style.figure(7.5, height) as figure:
        top = figure.add_axes((0.115, (bars_height + 1.35) / height, 0.86, 4.3 / height))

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
        legend_above(top, *draw(top))
    return figure


def draw_best_fits(axes: Axes, best_fits: Mapping[str, Any]) -> list[Entry]:
    """`best_fits` maps a model's name to rows f and h²Ω."""
    entries: list[Entry] = []
    for (name, (f, omega)), colour in zip(best_fits.items(), cycle(_MODEL_COLOURS)):
        (line,) = axes.plot(
            f, np.where(np.array(omega) > 0, omega, np.nan), color=colour, lw=1, zorder=3
        )
        entries.append((line, style.title_of(name)))
    return entries
