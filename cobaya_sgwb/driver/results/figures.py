"""`plot`, and the figures of a folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.checks import over_nominal
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.driver.results.contents import (
    BANDS,
    CURVATURE_BANDS,
    GALAXY_BANDS,
    SMOOTH_BANDS,
    Contents,
    contents_of,
)
from cobaya_sgwb.driver.results.stored import StoredResults
from cobaya_sgwb.driver.results.tabulated import TabulatedPosterior
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.campaign import draw_coverage, plot_campaign
from cobaya_sgwb.plots.comparison import draw_comparison, plot_comparison
from cobaya_sgwb.plots.contours import plot_contours
from cobaya_sgwb.plots.curvature import draw_curvature, plot_curvature
from cobaya_sgwb.plots.forecast import draw_forecast, plot_forecast, plot_scan
from cobaya_sgwb.plots.quick_look import draw_channels, plot_quick_look
from cobaya_sgwb.plots.spectrum import (
    Band,
    Curves,
    draw_spectrum,
    legend_inside,
    note,
    plot_spectrum,
)
from cobaya_sgwb.plots.year import plot_year


def plot(result: Any, ax: Axes | None = None, *, simultaneous: bool = False) -> Figure:
    """Draw a reconstruction, a fit, a forecast, a comparison, a Dataset, or loaded results.

    Without `ax` it makes the command line's figure, which a notebook shows and `savefig` saves.
    With `ax` it draws the main panel there, in your style, and returns that figure. Your matplotlib
    settings and backend are left alone. `simultaneous` draws bands that hold the whole curve.

    Example:
        sgwb.plot(result).savefig("spectrum.pdf")
        sgwb.plot(result, ax=plt.gca())
    """
    if not (ax is None or isinstance(ax, Axes)):
        raise InputError(f"ax is {ax!r:.60}. Give one matplotlib Axes, or none.")
    if isinstance(result, StoredResults) and result.summary["kind"] == "data set":
        result = result.data
    if ax is not None:
        ax.set_xlabel(style.FREQUENCY_LABEL)
    if isinstance(result, Dataset):
        if ax is None:
            return quick_look(result)
        channels = result.channels.items()
        entries = draw_channels(
            ax, {n: (c.f, c.omega, c.nominal(result.noise)) for n, c in channels}
        )
    else:
        contents = result.contents if isinstance(result, StoredResults) else contents_of(result)
        bands = _bands(contents, simultaneous=simultaneous)
        if ax is None:
            return named(contents.figure_names[0], contents, bands)
        entries = _draw_main_panel(ax, contents, bands)
    legend_inside(ax, entries)
    figure = ax.figure
    return figure if isinstance(figure, Figure) else figure.figure


def draw(output: Path, suffix: str = "png", samplers: Sequence[str] = ()) -> None:
    """Draw a folder's figures again, with the bands of the first of `samplers`."""
    stored = StoredResults(output)
    if stored.summary["kind"] == "data set":
        style.save(quick_look(stored.data), output / f"quick_look.{suffix}")
        return
    sampled = {s: TabulatedPosterior.from_csv(folder.chain_bands(output, s)) for s in samplers}
    write(output, stored.contents, suffix, sampled)


def write(
    output: Path,
    contents: Contents,
    suffix: str = "png",
    sampled: Mapping[str, TabulatedPosterior] | None = None,
) -> None:
    """All figures of `contents`. Bands that were `sampled` replace those of the fits."""
    bands = _bands(contents, sampled)
    for name in contents.figure_names:
        style.save(named(name, contents, bands), output / f"{name}.{suffix}")


def named(name: str, contents: Contents, bands: Sequence[Band]) -> Figure:
    """One of the `figure_names` of a folder."""
    summary, stored = contents.summary, contents.figure_data
    if name == "campaign":
        return plot_campaign(summary)
    if name == "year":
        return plot_year(summary["year"])
    if name == "scan":
        return plot_scan(**stored["scan"])
    if name == "contours":
        return plot_contours(stored["contours"])
    curves = Curves(**stored["curves"])
    if name == "forecast":
        figure = plot_forecast(curves, **stored["forecast"])
    elif name == "comparison":
        figure = plot_comparison(curves, bands[0], stored["best_fits"], summary["models"])
    elif name == "curvature":
        figure = plot_curvature(bands[-1], stored.get("injected_curvature"))
    else:
        figure = plot_spectrum(curves, bands[:-1] if "curvature" in summary else bands)
    with style.styled():
        _mark_the_shapes(figure.axes[0], summary)
    return figure


def _mark_the_shapes(axes: Axes, summary: Mapping[str, Any]) -> None:
    """A figure travels without the warnings."""
    found = summary.get("detection", {})
    if summary.get("realistic"):
        note(axes, f"Realistic shapes: {found['robust_sigma']:,.1f}σ")
    elif found.get("detected") and not found.get("robust_detected", True):
        note(axes, f"Not robust: {found['robust_sigma']:.1f}σ with realistic shapes")


def _draw_main_panel(
    axes: Axes, contents: Contents, bands: Sequence[Band]
) -> list[tuple[Any, str]]:
    kind, stored = contents.summary["kind"], contents.figure_data
    if kind == "campaign":
        draw_coverage(axes, contents.summary, 95)
        return list(zip(*axes.get_legend_handles_labels(), strict=True))
    _mark_the_shapes(axes, contents.summary)
    curves = Curves(**stored["curves"])
    if kind == "forecast":
        return draw_forecast(axes, curves, **stored["forecast"])
    if kind == "comparison":
        return draw_comparison(axes, curves, bands[0], stored["best_fits"])
    if "curvature" in contents.summary:
        return draw_curvature(axes, bands[-1], stored.get("injected_curvature"))
    return draw_spectrum(axes, curves, bands)


def _bands(
    contents: Contents,
    sampled: Mapping[str, TabulatedPosterior] | None = None,
    *,
    simultaneous: bool = False,
) -> list[Band]:
    summary, chains = contents.summary, sampled or {}

    def band(label: str, name: str, sampler: str | None, **look: Any) -> Band:
        if sampler:
            return Band(f"{label} ({folder.SAMPLERS[sampler]})", chains[sampler].table, **look)
        if name not in contents.posteriors:
            raise InputError(f"the results lack {name}.csv. Make them again.")
        posterior = contents.posteriors[name]
        table = posterior.table
        if simultaneous:
            ends = [posterior.band(table[0], level, simultaneous=True) for level in (0.68, 0.95)]
            return Band(f"{label} (whole curve)", np.vstack([table[:2], *ends]), **look)
        return Band(label, table, **look)

    bands, sampler = [], next((name for name in chains if name != "smooth"), None)
    if summary["kind"] == "fit":
        bands.append(band("Fit", BANDS, sampler))
    elif "bins" in summary:
        bands.append(band("Bins", BANDS, sampler, colour=style.ORANGE, edges=summary["edges_hz"]))
    elif "curvature" in summary:
        bands.append(band("Induced", BANDS, None))
    if "smooth" in summary or summary["kind"] == "comparison":
        bands.append(band("Smooth", SMOOTH_BANDS, "smooth" if "smooth" in chains else None))
    if GALAXY_BANDS in contents.posteriors:
        bands.append(band("Galaxy", GALAXY_BANDS, None, colour=style.GREEN, is_galaxy=True))
    if "curvature" in summary:
        bands.append(band("Reconstruction", CURVATURE_BANDS, None))
    return bands


def quick_look(data: Dataset) -> Figure:
    # The equal-arm curve is the decorrelated one, to within the width of its line.
    tdi = data.provenance.get("instrument", {}).get("tdi", 1.5)
    lisa = LISA(arm_length=float(np.mean(data.arms)), tdi=tdi, noise=data.noise)
    channels = {
        name: (c.f, lisa.noise_psd(c.f, name), over_nominal(c, data.noise), c.modes)
        for name, c in data.channels.items()
    }
    return plot_quick_look(channels, data.provenance.get("masks", []))


def write_quick_look(path: Path, data: Dataset) -> None:
    style.save(quick_look(data), path)
