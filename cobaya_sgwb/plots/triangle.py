"""GetDist triangle plots of chains."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from getdist import plots
from matplotlib import pyplot
from matplotlib.ticker import FixedLocator

from cobaya_sgwb.plots import style


def plot_triangle(
    path: Path, chains: Mapping[str, Any], names: Sequence[str], truth: Mapping[str, float]
) -> None:
    """`chains` maps a label to GetDist samples. Dashed lines mark `truth`."""
    with style.styled():
        plotter = plots.get_subplot_plotter(subplot_size=2.2 if len(names) <= 4 else 1.5)
        plotter.settings.scaling = False
        plotter.settings.axes_fontsize = 10
        plotter.settings.axes_labelsize = 14
        plotter.settings.legend_fontsize = 13
        plotter.settings.axis_tick_x_rotation = 45
        plotter.settings.figure_legend_frame = False
        plotter.settings.tight_layout = False
        plotter.triangle_plot(
            list(chains.values()),
            list(names),
            filled=[True, *[False] * (len(chains) - 1)],
            legend_labels=list(chains),
            legend_loc="upper right",
            contour_colors=list(style.PALETTE[: len(chains)]),
            markers={name: truth[name] for name in names if name in truth},
            marker_args={"color": "black", "lw": 0.8},
        )
        plotter.gridspec.update(left=0, right=1, bottom=0, top=1, wspace=0, hspace=0)
        # GetDist would work its ticks out anew each time that any panel is measured or drawn.
        for panel in plotter.fig.axes:
            for axis in (panel.xaxis, panel.yaxis):
                if not isinstance(axis.get_major_locator(), FixedLocator):
                    axis.set_major_locator(FixedLocator(axis.get_majorticklocs()))
        style.save(plotter.fig, path, bbox_inches="tight")
        pyplot.close(plotter.fig)
