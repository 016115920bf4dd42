"""One model from nanohertz to kilohertz, against pulsar timing, LISA and LVK."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.bands import fill
from cobaya_sgwb.plots.parts.legends import Entry, legend_above

_LOOKS = {"today": (style.BLUE, "today"), "with_lisa": (style.RED, "with a LISA mock")}
_FAINTEST = 1e-15


@dataclass(frozen=True)
class ThreeBands:
    name: str
    bands: Mapping[str, Any]
    """The table of a `Band` for each posterior."""
    lisa: Any
    """f, and the power-law sensitivity."""
    pulsars: Mapping[str, Any] | None = None
    """A name, f, and for each f the values of h²Ω with their densities."""
    lvk: Mapping[str, Any] | None = None
    """A name, and the curve of the limit."""


def plot_joint(shown: ThreeBands) -> Figure:
    with style.figure(8.5, 4.6) as figure:
        axes = figure.add_axes((0.095, 0.125, 0.885, 0.86))
        legend_above(axes, draw_joint(axes, shown))
    return figure


def draw_joint(axes: Axes, shown: ThreeBands) -> list[Entry]:
    entries: list[Entry] = []
    top = 1e-6
    for stage, table in shown.bands.items():
        (colour, label), (f, *rows) = _LOOKS[stage], np.asarray(table, dtype=float)
        line = fill(axes, f, np.maximum(rows, 1e-300), colour)
        name = style.title_of(shown.name[:40], capital=True)
        entries.append(((Patch(color=colour, alpha=0.3, lw=0), line), f"{name}, {label}"))
        top = max(top, 10 * rows[0].max())
    if shown.pulsars:
        _draw_violins(axes, shown.pulsars)
        name = style.literal(shown.pulsars["name"][:60])
        entries.append((Patch(color=style.GREY, alpha=0.6, lw=0), name))
    (line,) = axes.plot(*shown.lisa, color="black", linestyle="--")
    entries.append((line, "LISA, power laws at SNR 10"))
    if shown.lvk:
        f, limit = shown.lvk["curve"]
        (line,) = axes.plot(f, limit, color=style.GREEN)
        axes.fill_between(f, limit, 1, color=style.GREEN, alpha=0.15, linewidth=0)
        name = shown.lvk["name"]
        name = style.literal(name if len(name) <= 40 else f"{name[:39]}…")
        entries.append((line, f"LVK ({name}), power laws at 2σ"))
    style.log_axes(axes)
    axes.set(xlim=(8e-10, 2e3), ylim=(_FAINTEST, min(top, 1)))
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
