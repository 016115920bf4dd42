"""The main figure: reconstructed spectra against the noise, with their residuals."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.plots import style

_NOISE_DASHES = {"TT": (0, (1, 1.5))}


@dataclass(frozen=True)
class Band:
    label: str
    table: Array
    """Rows f, median, lower 68, upper 68, lower 95, upper 95. A median of 0 marks a limit."""
    colour: str = style.BLUE
    edges: Sequence[float] = ()
    is_galaxy: bool = False


@dataclass(frozen=True)
class Curves:
    """What a spectrum is drawn against. Each curve is a pair of rows, f and h²Ω."""

    noise: Mapping[str, Any]
    power_law_sensitivity: Any
    injected: Any = None
    injected_galaxy: Any = None
    foregrounds: Mapping[str, Any] = field(default_factory=dict)


@contextmanager
def stacked(heights: Sequence[float], above: float) -> Iterator[tuple[Figure, Any]]:
    """Panels that share their x axis, with `above` inches of room over them."""
    total = sum(heights) + 0.6 + above
    with style.figure(7.5, total) as figure:
        margins: dict[str, Any] = {
            "left": 0.115,
            "right": 0.975,
            "bottom": 0.6 / total,
            "top": 1 - above / total,
        }
        grid = figure.add_gridspec(len(heights), height_ratios=heights, hspace=0.06, **margins)
        yield figure, grid.subplots(sharex=True, squeeze=False)[:, 0]


def plot_spectrum(curves: Curves, bands: Sequence[Band]) -> Figure:
    """One panel of spectra, and below it one of residuals for each band with a detection."""
    detected = [band for band in bands if measured(band.table).any()]
    heights = [4.3, *[1.15] * len(detected)]
    # The legend grows by a row with the Galaxy.
    legend = 0.95 + 0.2 * any(band.is_galaxy for band in bands)
    with stacked(heights, legend) as (figure, panels):
        legend_above(panels[0], draw_spectrum(panels[0], curves, bands))
        for axes, band in zip(panels[1:], detected, strict=True):
            truth = curves.injected_galaxy if band.is_galaxy else curves.injected
            draw_residuals(axes, band, truth, named=len(bands) > 1)
        for axes in panels:
            axes.yaxis.set_label_coords(-0.085, 0.5)
            for edge in (edge for band in bands for edge in band.edges[1:-1]):
                axes.axvline(edge, color="0.8", linewidth=0.6, zorder=0)
        panels[-1].set_xlabel(style.FREQUENCY_LABEL)
    return figure


def draw_spectrum(axes: Axes, curves: Curves, bands: Sequence[Band]) -> list[tuple[Any, str]]:
    """Returns the entries of its legend, as all functions that draw onto given axes do."""
    entries = [entry for band in bands for entry in draw_band(axes, band)]
    medians, has_galaxy_band = [band.table[1] for band in bands], any(b.is_galaxy for b in bands)
    return entries + draw_curves(axes, curves, medians, has_galaxy_band=has_galaxy_band)


def legend_inside(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """For a user's axes. Their own labelled curves stay in the legend."""
    ours = {label for _, label in entries}
    theirs = zip(*axes.get_legend_handles_labels(), strict=True)
    handles, labels = zip(
        *(entry for entry in theirs if entry[1] not in ours), *entries, strict=True
    )
    axes.legend(handles, labels, loc="upper left", fontsize="x-small")


def note(axes: Axes, text: str) -> None:
    """In the lower right corner, which is under the sensitivity."""
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8}
    place: dict[str, Any] = {"ha": "right", "transform": axes.transAxes, "zorder": 6}
    axes.text(0.98, 0.035, text, fontsize="small", bbox=backing, **place)


def legend_above(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    handles, labels = zip(*entries, strict=True)
    axes.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(-0.08, 1.01, 1.09, 0.1),
        mode="expand",
        ncols=3,
        borderaxespad=0,
        labelspacing=0.3,
    )


def draw_curves(
    axes: Axes, curves: Curves, shown: Sequence[Array], *, has_galaxy_band: bool = False
) -> list[tuple[Any, str]]:
    """Draw noise, sensitivity, foregrounds and injection, and set limits that suit `shown` too."""
    entries = []

    def draw(curve: Any, label: str, **look: Any) -> None:
        f, omega = np.asarray(curve, dtype=float)
        entries.append((axes.plot(f, np.where(omega > 0, omega, np.nan), **look)[0], label))

    if curves.injected is not None and np.any(np.asarray(curves.injected[1]) > 0):
        draw(curves.injected, "Injected", color="black", linestyle=(0, (5, 3)), lw=1, zorder=5)
        shown = [*shown, np.asarray(curves.injected[1])]
    if curves.injected_galaxy is not None:
        draw(curves.injected_galaxy, "Injected Galaxy", color="black", ls=":", lw=1, zorder=5)
    colours = (style.GREEN, style.PINK, style.RED, style.SKY)[int(has_galaxy_band) :]
    for (name, curve), colour in zip(curves.foregrounds.items(), colours, strict=False):
        draw(curve, f"{name.replace('_', ' ').capitalize()} foreground", color=colour, ls="-.")
    for name, curve in curves.noise.items():
        draw(curve, f"Noise, {name[0]}", color=style.GREY, linestyle=_NOISE_DASHES.get(name, "-"))
    draw(curves.power_law_sensitivity, "Power-law sensitivity, SNR 10", color="0.65", ls="--")

    style.log_axes(axes)
    f, sensitivity = np.asarray(curves.power_law_sensitivity)
    quietest = min(np.nanmin(np.asarray(curve, dtype=float)[1]) for curve in curves.noise.values())
    loudest = max((np.nanmax(omega, initial=0) for omega in shown), default=0)
    axes.set_xlim(f[0], f[-1])
    # A narrow band needs no room for noise that lies outside it.
    noisiest = np.nanmax(np.asarray(next(iter(curves.noise.values())), dtype=float)[1])
    top = max(min(1e6 * quietest, 10 * noisiest), min(10 * loudest, 1e8 * quietest))
    axes.set_ylim(sensitivity.min() / 30, top)
    axes.set_ylabel(style.OMEGA_LABEL)
    return entries


def draw_band(axes: Axes, band: Band) -> list[tuple[Any, str]]:
    f, median, *ends = _broken_at_edges(band)
    limit = median == 0
    entries: list[tuple[Any, str]] = []
    if np.any(median > 0):
        _fill(axes, f, np.where(limit, np.nan, [median, *ends]), band.colour)
        key = (Patch(color=band.colour, alpha=0.3, lw=0), Line2D([], [], color=band.colour))
        entries.append((key, f"{band.label}, 68% and 95%"))
    if limit.any():
        upper = np.where(limit, ends[3], np.nan)
        look: dict[str, Any] = {"color": band.colour, "lw": 1, "marker": 11, "markersize": 5}
        (line,) = axes.plot(f, upper, markevery=12, **look)
        entries.append((line, f"{band.label}, upper limit"))
    return entries


def measured(table: Array) -> Array:
    """Where the band is narrow enough not to fill a panel of residuals."""
    return (table[1] > 0) & (table[5] < 5 * table[4])


def _broken_at_edges(band: Band) -> Array:
    """The table with a gap at each edge, so that no line joins two bins."""
    return np.insert(band.table, np.searchsorted(band.table[0], band.edges[1:-1]), np.nan, axis=1)


def _fill(axes: Axes, f: Array, rows: Array, colour: str) -> None:
    median, lower_68, upper_68, lower_95, upper_95 = rows
    axes.fill_between(f, lower_95, upper_95, color=colour, alpha=0.22, linewidth=0)
    axes.fill_between(f, lower_68, upper_68, color=colour, alpha=0.38, linewidth=0)
    axes.plot(f, median, color=colour, linewidth=1.1)


def draw_residuals(axes: Axes, band: Band, injected: Any, *, named: bool) -> None:
    table = _broken_at_edges(band)
    f, rows = table[0], np.where(measured(table), table[1:], np.nan)
    reference = median = rows[0]
    if injected is not None and np.any(np.asarray(injected[1]) > 0):
        log_f, log_omega = np.log(np.maximum(injected, 1e-100))
        reference = np.exp(np.interp(np.log(f), log_f, log_omega))
    percent = 100 * (rows / reference - 1)
    _fill(axes, f, percent.clip(-1e3, 1e3), band.colour)
    axes.axhline(0, color="black", linewidth=0.7, linestyle=(0, (5, 3)))
    narrowest = np.nanmin(100 * (rows[4] - rows[3]) / (2 * rows[0]))
    reach = min((r for r in (2.4, 6, 12, 24, 60) if r > 12 * narrowest), default=120)
    axes.set_ylim(-reach, reach)
    axes.set_ylabel("Residual [%]" if reference is not median else "Width [%]")
    if named:
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8}
        axes.text(0.015, 0.76, band.label, transform=axes.transAxes, fontsize=10.5, bbox=backing)
