"""A model's spectrum against pulsar timing, LISA, LVK and any other experiments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.bands import Band, draw_band
from cobaya_sgwb.plots.parts.legends import Entry, legend_above

_ALL_BANDS_HZ, _FAINTEST = (8e-10, 2e3), 1e-15


@dataclass(frozen=True)
class Observed:
    """Each curve is a pair of rows, f and h²Ω."""

    lisa: Any = None
    """The power-law sensitivity."""
    pulsars: Mapping[str, Any] | None = None
    """A name, f, and for each f the values of h²Ω with their densities."""
    lvk: Mapping[str, Any] | None = None
    """A name, and the curve of the limit."""
    others: Mapping[str, Any] = field(default_factory=dict)
    """The sensitivity of each other experiment."""
    range_hz: Sequence[float] | None = None
    """By default from nanohertz to kilohertz."""


def plot_observations(draw: Callable[[Axes], tuple[list[Entry], str | None]]) -> Figure:
    with style.figure(8.5, 4.6) as figure:
        axes = figure.add_axes((0.095, 0.125, 0.885, 0.86))
        legend_above(axes, *draw(axes))
    return figure


def draw_observations(
    axes: Axes, shown: Observed, bands: Sequence[Band], curves: Sequence[Any] = ()
) -> list[Entry]:
    """The limits of the axes suit the `bands`, and any `curves` that are drawn already."""
    entries = [entry for band in bands for entry in draw_band(axes, band)]
    if shown.pulsars:
        _draw_violins(axes, shown.pulsars)
        name = style.literal(shown.pulsars["name"][:60])
        entries.append((Patch(color=style.GREY, alpha=0.6, lw=0), name))
    lines: list[tuple[Any, str, dict[str, Any]]] = [
        (curve, style.literal(name), {"color": "black", "ls": "-."})
        for name, curve in shown.others.items()
    ]
    if shown.lisa is not None:
        lines.append((shown.lisa, "LISA, power laws at SNR 10", {"color": "black", "ls": "--"}))
    if shown.lvk:
        name = shown.lvk["name"]
        name = style.literal(name if len(name) <= 40 else f"{name[:39]}…")
        lines.append(
            (shown.lvk["curve"], f"LVK ({name}), power laws at 2σ", {"color": style.GREEN})
        )
        f, limit = shown.lvk["curve"]
        axes.fill_between(f, limit, 1, color=style.GREEN, alpha=0.15, linewidth=0)
    entries += [(axes.plot(*curve, **look)[0], label) for curve, label, look in lines]
    style.log_axes(axes)
    low, high = shown.range_hz or _ALL_BANDS_HZ
    # A median of 0 marks a limit, which is drawn in its place.
    spectra: list[Any] = [
        (f, np.where(y > 0, y, upper)) for f, y, *_, upper in (b.table for b in bands)
    ]
    spectra += [np.asarray(curve, dtype=float) for curve in curves]
    seen = [omega[(low <= f) & (f <= high)] for f, omega in spectra]
    heights = [float(np.nanmax(omega, initial=_FAINTEST)) for omega in seen]
    heights += [float(np.min(curve[1])) for curve, *_ in lines]
    heights += [1e-12, 1e-7] if shown.pulsars else []
    bottom = min(heights, default=1e-12) / 100 if shown.range_hz else _FAINTEST
    top = min(max(heights, default=1e-9) * (30 if shown.range_hz else 10), 1)
    axes.set(xlim=(low, high), ylim=(bottom, top))
    axes.set(xlabel=style.FREQUENCY_LABEL, ylabel=style.OMEGA_LABEL)
    return entries


def _draw_violins(axes: Axes, pulsars: Mapping[str, Any]) -> None:
    f, omegas, densities = (np.asarray(pulsars[k], dtype=float) for k in ("f", "omega", "density"))
    # On a logarithmic axis the higher bins crowd together.
    room = np.diff(np.log(f), append=np.log(f[-1] + f[0])).clip(0.1) * 0.45
    for centre, half, omega, density in zip(f, room, omegas, densities, strict=True):
        width = half * density / max(density.max(), 1e-300)
        edges = centre * np.exp(-width), centre * np.exp(width)
        axes.fill_betweenx(omega, *edges, color=style.GREY, alpha=0.6, linewidth=0, zorder=3)
