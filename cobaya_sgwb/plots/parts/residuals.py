"""A main panel, with panels of residuals below it that zoom in if little is measured."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.parts.bands import Band, fill

_NARROW = 0.4
"""The part of the logarithmic axis under which a measured range is zoomed in on."""
# In inches.
_WIDTH, _PANEL, _GAP, _AXIS = 7.5, 1.15, 0.14, 0.6


@dataclass(frozen=True)
class _Residuals:
    band: Band
    truth: Any

    @property
    def has_truth(self) -> bool:
        return self.truth is not None and bool(np.any(np.asarray(self.truth[1]) > 0))

    @cached_property
    def rows(self) -> Array:
        """The band's rows, but NaN where it is so wide that it would fill the panel."""
        rows = self.band.broken_table[1:]
        return np.where((rows[0] > 0) & (rows[4] < 5 * rows[3]), rows, np.nan)

    @cached_property
    def f(self) -> Array:
        return self.band.broken_table[0]

    @cached_property
    def percent(self) -> Array:
        """The rows' offsets from the truth, or else from the median."""
        reference = self.rows[0]
        if self.has_truth:
            log_f, log_omega = np.log(np.maximum(self.truth, 1e-100))
            reference = np.exp(np.interp(np.log(self.f), log_f, log_omega))
        return (100 * (self.rows / reference - 1)).clip(-1e3, 1e3)

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The y limits, with room for the best measured part even if it is far from the truth."""
        narrowest = np.nanmin(100 * (self.rows[4] - self.rows[3]) / (2 * self.rows[0]))
        quartile, furthest = np.nanquantile(np.abs(self.percent).max(axis=0), [0.25, 1])
        needed = min(max(12 * narrowest, 1.2 * quartile), furthest)
        if reach := next((r for r in (2.4, 6, 12, 24, 60) if r > needed), None):
            return -reach, reach
        # Nothing lies under -100%.
        return -110, float(np.clip(1.1 * np.nanquantile(self.percent[4], 0.9), 110, 450))

    @property
    def in_view(self) -> Array:
        """The frequencies at which the panel shows the band, or else all that are measured."""
        seen = (self.percent[3] < self.limits[1]) & (self.percent[4] > self.limits[0])
        return self.f[seen if seen.any() else self.rows[0] > 0]

    def draw(self, axes: Axes, hertz: float) -> None:
        fill(axes, self.f / hertz, self.percent, self.band.colour)
        axes.axhline(0, color="black", linewidth=0.7, linestyle=(0, (5, 3)))
        for edge in self.band.drawn_edges:
            axes.axvline(edge / hertz, color="0.85", linewidth=0.6, zorder=0)
        axes.set(ylim=self.limits, ylabel="Residual [%]" if self.has_truth else "Width [%]")


@contextmanager
def with_residuals(
    height: float,
    compared: Sequence[tuple[Band, Any]],
    *,
    above: float = 0.0,
    label: str = style.FREQUENCY_LABEL,
    hertz: float = 1.0,
) -> Iterator[tuple[Figure, Axes]]:
    """A figure and its main panel, `height` inches high with `above` more over it, to fill.

    `compared` pairs each band with its truth, or None, both by frequency. Each measured band
    gets a panel. The main panel's x axis has this `label`, and its unit is so many `hertz`.
    """
    shown = [r for r in (_Residuals(*pair) for pair in compared) if np.any(r.rows[0] > 0)]
    zooms = _zooms(shown)
    below = _AXIS + len(shown) * (_PANEL + _GAP) + len(zooms) * (_AXIS - _GAP)
    total = below + height + above
    with style.figure(_WIDTH, total) as figure:

        def panel(bottom: float, size: float, **shared: Any) -> Axes:
            axes = figure.add_axes((0.115, bottom / total, 0.845, size / total), **shared)
            axes.yaxis.set_label_coords(-0.085, 0.5)
            return axes

        main = axes = panel(below, height)
        main.set_xlabel(label)
        for i, residuals in enumerate(shown):
            below -= _PANEL + (_AXIS if i in zooms else _GAP)
            if i in zooms:
                axes = panel(below, _PANEL)
                _zoom_in(axes, *zooms[i])
                axes.set_xlabel("Frequency [mHz]" if i else "Frequency in the shaded range [mHz]")
            else:
                upper, axes = axes, panel(below, _PANEL, sharex=axes)
                axes.set_xlabel(upper.get_xlabel())
                upper.tick_params(which="both", labelbottom=False)
                upper.xaxis.label.set_visible(False)
            residuals.draw(axes, 1.0 if zooms else hertz)
            if len(compared) > 1:  # in the margin, where it covers nothing
                place: dict[str, Any] = {"va": "center", "transform": axes.transAxes}
                axes.text(1.01, 0.5, residuals.band.name, rotation=-90, **place)
        if zooms:
            main.axvspan(*np.divide(zooms[0], hertz), color="0.95", lw=0, zorder=0)
        yield figure, main


def _zooms(shown: Sequence[_Residuals]) -> dict[int, tuple[float, float]]:
    """The range of each zoomed axis, by its first panel. The Galaxy has one of its own."""
    zooms: dict[int, tuple[float, float]] = {}
    first = 0
    for _, members in groupby(shown, lambda residuals: residuals.band.is_galaxy):
        group = list(members)
        f, whole = np.concatenate([r.in_view for r in group]), np.concatenate([r.f for r in group])
        low, high, ratio = np.nanmin(whole), np.nanmax(whole), f.max() / f.min()
        if not zooms and ratio > (high / low) ** _NARROW:
            break
        margin = 1.03 * ratio**0.05
        zooms[first] = max(f.min() / margin, low), min(f.max() * margin, high)
        first += len(group)
    return zooms


def _zoom_in(axes: Axes, low: float, high: float) -> None:
    axes.set(xscale="log", xlim=(low, high))
    # Powers of ten would leave one label, or none.
    if high < 10 * low:
        axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10]))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(lambda f, _: f"{1e3 * f:g}")
