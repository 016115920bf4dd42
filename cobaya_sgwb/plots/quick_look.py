"""A first look at measured data: each channel against the nominal noise, with the masks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.base.arrays import Array, Groups
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.legends import Entry, labelled, legend_outside


def plot_quick_look(
    channels: Mapping[str, tuple[Array, Array, Array, Array]],
    masks: Sequence[Sequence[Any]],
) -> Figure:
    """Each channel has f, the nominal PSD, measured/nominal, and modes. A mask starts low, high."""
    with style.figure(4 * len(channels) + 0.6, 5.4, "constrained") as figure:
        panels = figure.subplots(
            2, len(channels), sharex=True, squeeze=False, height_ratios=[2.2, 1]
        )
        for (top, bottom), (name, (f, nominal, ratio, modes)) in zip(
            panels.T, channels.items(), strict=True
        ):
            # Lines stop at the masks.
            cuts = np.searchsorted(f, [mask[0] for mask in masks]).astype(int)
            x, model, measured = np.insert([f, nominal, nominal * ratio], cuts, np.nan, axis=1)
            top.plot(x, measured, color=style.SKY, linewidth=0.5, label="Measured")
            top.plot(x, model, color="black", linewidth=1, label="Nominal noise")
            bands = Groups(np.floor(12 * np.log10(f)), modes)
            centre, mean, total = bands.mean(f), bands.mean(ratio), bands.total
            bottom.errorbar(centre, mean, mean / np.sqrt(total), fmt=".", color=style.BLUE, lw=0.8)
            bottom.axhline(1, color="black", linewidth=0.8)
            style.log_axes(top)
            if mean.max() > 20 * mean.min():
                style.log_axes(bottom, "y")
            left, right = f[0] / 1.2, 1.6 * f[-1]
            for i, (low, high, *_) in enumerate(m for m in masks if m[0] < right and m[1] > left):
                top.axvspan(low, high, color="0.85", lw=0, label=None if i else "Masked", zorder=0)
                bottom.axvspan(low, high, color="0.85", lw=0, zorder=0)
            top.set(title=f"Channel {name[0]}", xlim=(left, right))
            bottom.set_xlabel(style.FREQUENCY_LABEL)
        panels[0, 0].set_ylabel("PSD of fractional frequency [1/Hz]")
        panels[1, 0].set_ylabel("Measured/nominal")
        legend_outside(figure, labelled(panels[0, 0]))
    return figure


def draw_channels(axes: Axes, channels: Mapping[str, tuple[Array, Array, Array]]) -> list[Entry]:
    """All channels in one panel, as h²Ω. Each has f, its power, and its nominal noise."""
    entries = []
    for (name, (f, omega, nominal)), colour in zip(channels.items(), style.PALETTE, strict=False):
        (measured,) = axes.plot(f, omega, color=colour, linewidth=0.6)
        entries.append((measured, f"Measured, {name[0]}"))
        (line,) = axes.plot(f, nominal, color="black", linewidth=0.8, zorder=3)
    style.log_axes(axes)
    axes.set(xlabel=style.FREQUENCY_LABEL, ylabel=r"Power as $h^2\Omega$")
    return [*entries, (line, "Nominal noise")]
