"""The data over the fitted model in each channel, with the band that the posterior predicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import legend_outside

_FAR_SIGMAS = 4
_DATA, _FAR, _WORST = "Data", rf"Over ${_FAR_SIGMAS}\sigma$ off", "Range of the bad fit"
_LEGEND = _DATA, "Predicted, 68%", "Predicted, 95%", _FAR, _WORST


def plot_residuals(
    channels: Mapping[str, Mapping[str, Any]], bad: Mapping[str, Sequence[float]]
) -> Figure:
    """A channel has `f`, `ratio` and its predicted `sigma`. `bad` has each bad fit's range [Hz]."""
    with style.figure(3.9 * len(channels) + 0.9, 5.4, "constrained") as figure:
        panels = figure.subplots(
            2, len(channels), sharex=True, sharey="row", squeeze=False, height_ratios=[1.5, 1]
        )
        entries: dict[str, Any] = {}
        for (top, bottom), (name, own) in zip(panels.T, channels.items(), strict=True):
            f, ratio, sigma = (np.array(own[key], dtype=float) for key in ("f", "ratio", "sigma"))
            # The cube root of a mean power is nearly Gaussian, even for a few modes.
            pulls = 3 * (np.cbrt(ratio) - 1) / sigma
            is_off = (np.abs(pulls) > _FAR_SIGMAS) & (name in bad)
            for label, n, alpha in (("95%", 1.96, 0.25), ("68%", 1, 0.45)):
                look = {"color": style.SKY, "alpha": alpha, "lw": 0}
                top.fill_between(f, (1 - n * sigma / 3) ** 3, (1 + n * sigma / 3) ** 3, **look)
                entries[f"Predicted, {label}"] = bottom.fill_between(f, -n, n, **look)
            for axes, centre, values in ((top, 1, ratio), (bottom, 0, pulls)):
                axes.axhline(centre, color=style.GREY, linewidth=0.7)
                (entries[_DATA],) = axes.plot(f, values, "o", color="black", markersize=2.2)
                if is_off.any():
                    (entries[_FAR],) = axes.plot(
                        f[is_off], values[is_off], "o", color=style.RED, markersize=3.2
                    )
                if name in bad:
                    ends = bad[name][0] / 1.03, 1.03 * bad[name][1]
                    look = {"color": style.RED, "alpha": 0.2, "lw": 0, "zorder": 0}
                    entries[_WORST] = axes.axvspan(*ends, **look)
            style.log_axes(top, "x")
            top.set_title(f"Channel {name[0]}")
            bottom.set_xlabel(style.FREQUENCY_LABEL)
            bottom.yaxis.set_major_locator(MaxNLocator(5, symmetric=True))
        reach = max(3.5, *np.abs(panels[1, 0].get_ylim()))
        panels[1, 0].set(ylabel=r"Residual [$\sigma$]", ylim=(-reach, reach))
        panels[0, 0].set_ylabel("Data / fitted model")
        figure.align_ylabels()
        legend_outside(figure, [(entries[name], name) for name in _LEGEND if name in entries])
    return figure
