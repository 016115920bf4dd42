"""The whitened time-frequency plane of a series, with what the cleaning removed."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import labelled, legend_outside

_NO_DATA = "#E8D9B5"


def plot_spectrogram(
    time_edges_s: Array,
    f_edges_hz: Array,
    power: Array,
    events: Sequence[Mapping[str, float]],
    lines_hz: Sequence[float],
    gates: Sequence[Sequence[float]],
) -> Figure:
    """`power` is (octave, time), and `gates` are the user's, in seconds."""
    start = time_edges_s[0]
    days = (time_edges_s - start) / DAY
    with style.figure(9, 5.6, "constrained") as figure:
        top, axes = figure.subplots(2, sharex=True, height_ratios=[1, 3])
        axes.set_facecolor(_NO_DATA)
        mesh = axes.pcolormesh(
            days, f_edges_hz, power, cmap="Greys", norm=LogNorm(0.7, 20), rasterized=True
        )
        figure.colorbar(mesh, ax=axes, extend="max", pad=0.02, label="Whitened power before gating")
        if events:
            first, middle, last = (
                (np.array([event[key] for event in events]) - start) / DAY
                for key in ("start_s", "time_s", "stop_s")
            )
            low, high, snr = ([e[key] for e in events] for key in ("low_hz", "high_hz", "snr"))
            look = {"fill": False, "edgecolor": style.RED, "linewidth": 0.4, "label": "Gated"}
            width = np.maximum(last - first, days[-1] / 300)
            axes.bar((first + last) / 2, np.subtract(high, low), width, low, **look)
            top.plot(middle, np.maximum(snr, 1), ".", color=style.RED, markersize=4)
            style.log_axes(top, "y")
            top.set_ylim(5, max(150, 2 * max(snr)))
        else:
            top.text(0.5, 0.5, "No transients", ha="center", va="center", transform=top.transAxes)
            top.set_yticks([])
        if len(lines_hz):
            # Many lines would hide the plane, so they are then ticks at its edge.
            left = 0 if len(lines_hz) <= 20 else 0.98 * days[-1]
            axes.hlines(lines_hz, left, days[-1], style.BLUE, lw=0.6, label="Masked line")
        if len(gates):
            first, last = (np.transpose(gates) - start) / DAY
            width = np.maximum(last - first, days[-1] / 600)
            own = {"color": style.GREEN, "alpha": 0.6, "label": "Your gates"}
            axes.bar((first + last) / 2, np.ptp(f_edges_hz), width, f_edges_hz[0], **own)
        axes.set(yscale="log", xlim=days[[0, -1]], ylim=f_edges_hz[[0, -1]])
        axes.set(xlabel=f"Days after t = {start:.10g} s", ylabel=style.FREQUENCY_LABEL)
        top.set_ylabel("SNR")
        entries = labelled(axes)
        if np.isnan(power).any():
            entries.append((Patch(color=_NO_DATA), "No data"))
        legend_outside(figure, entries)
    return figure
