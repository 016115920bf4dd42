"""The main figure: reconstructed spectra against the noise, with their residuals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.bands import Band, draw_band, draw_edges
from cobaya_sgwb.plots.parts.legends import Entry, legend_above
from cobaya_sgwb.plots.parts.residuals import with_residuals

POWER_LAW_SENSITIVITY = "Power-law sensitivity, SNR 10"


@dataclass(frozen=True)
class Curves:
    """What a spectrum is drawn against. Each curve is a pair of rows, f and h²Ω."""

    noise: Mapping[str, Any]
    power_law_sensitivity: Any
    injected: Any = None
    injected_galaxy: Any = None
    foregrounds: Mapping[str, Any] = field(default_factory=dict)
    fit: str = ""
    """The fit that the noise and the foregrounds are from, as the legend calls it."""


def plot_spectrum(curves: Curves, bands: Sequence[Band], mark: str | None = None) -> Figure:
    """The spectra, and the residuals of each measured band. `mark` heads the legend."""
    compared = [(b, curves.injected_galaxy if b.is_galaxy else curves.injected) for b in bands]
    with with_residuals(4.3, compared) as (figure, axes):
        entries = draw_spectrum(axes, curves, bands)
        entries += [entry for band in bands for entry in draw_edges(axes, band)]
        legend_above(axes, entries, mark)
    return figure


def draw_spectrum(axes: Axes, curves: Curves, bands: Sequence[Band]) -> list[Entry]:
    entries = [entry for band in bands for entry in draw_band(axes, band)]
    medians, has_galaxy_band = [band.table[1] for band in bands], any(b.is_galaxy for b in bands)
    return entries + draw_curves(axes, curves, medians, has_galaxy_band=has_galaxy_band)


def draw_curves(
    axes: Axes, curves: Curves, shown: Sequence[Array], *, has_galaxy_band: bool = False
) -> list[Entry]:
    """Draw noise, sensitivity, foregrounds and injection, and set limits that suit `shown` too."""
    entries, source = [], f" ({curves.fit})" if curves.fit else ""

    def draw(curve: Any, label: str, **look: Any) -> None:
        f, omega = np.asarray(curve, dtype=float)
        entries.append((axes.plot(f, np.where(omega > 0, omega, np.nan), **look)[0], label))

    if curves.injected is not None and np.any(np.asarray(curves.injected[1]) > 0):
        draw(curves.injected, "Injected", color="black", linestyle=(0, (5, 3)), lw=1, zorder=5)
        shown = [*shown, np.asarray(curves.injected[1])]
    if curves.injected_galaxy is not None:
        draw(curves.injected_galaxy, "Injected Galaxy", color="black", ls=":", lw=1, zorder=5)
    colours = [style.GREEN, style.PINK, style.RED, style.SKY]
    if has_galaxy_band:
        colours.remove(style.GREEN)
    for (name, curve), colour in zip(curves.foregrounds.items(), colours, strict=False):
        kind = style.title_of(name, capital=True)
        draw(curve, f"{kind} foreground{source}", color=colour, ls="-.")
    for name, curve in curves.noise.items():
        dashes = (0, (1, 1.5)) if name == "TT" else "-"
        draw(curve, f"Noise in channel {name[0]}{source}", color=style.GREY, ls=dashes)
    draw(curves.power_law_sensitivity, POWER_LAW_SENSITIVITY, color="0.65", ls="--")

    style.log_axes(axes)
    f, sensitivity = np.asarray(curves.power_law_sensitivity)
    noises = np.hstack([np.asarray(curve, dtype=float)[1] for curve in curves.noise.values()])
    quietest = noises[noises > 0].min()  # a fit to another instrument's data can go negative
    loudest = max((np.nanmax(omega, initial=0) for omega in shown), default=0)
    axes.set_xlim(f[0], f[-1])
    # A narrow band needs no room for noise that lies outside it.
    noisiest = np.nanmax(np.asarray(next(iter(curves.noise.values())), dtype=float)[1])
    top = max(min(1e6 * quietest, 10 * noisiest), min(10 * loudest, 1e8 * quietest))
    axes.set_ylim(sensitivity.min() / 30, top)
    axes.set_ylabel(style.OMEGA_LABEL)
    return entries
