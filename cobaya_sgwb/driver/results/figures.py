"""`plot`, and the figures of a folder."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, failure_as_warning
from cobaya_sgwb.data.checks import over_nominal
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.driver.results.claims import amended
from cobaya_sgwb.driver.results.contents import (
    BANDS,
    CURVATURE_BANDS,
    GALAXY_BANDS,
    SMOOTH_BANDS,
    Outline,
    outline_of,
)
from cobaya_sgwb.driver.results.stored import StoredResults
from cobaya_sgwb.driver.results.tabulated import TabulatedPosterior, table_frequencies
from cobaya_sgwb.inference.posteriors.bands import TABLE_QUANTILES
from cobaya_sgwb.inference.posteriors.spectrum import SpectrumPosterior
from cobaya_sgwb.inference.records.tables import sigma_text
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.campaign import draw_coverage, plot_campaign
from cobaya_sgwb.plots.comparison import draw_comparison, plot_comparison
from cobaya_sgwb.plots.contours import plot_contours
from cobaya_sgwb.plots.curvature import WAVENUMBER_LABEL, draw_curvature, plot_curvature
from cobaya_sgwb.plots.forecasts.joint import ThreeBands, draw_joint, plot_joint
from cobaya_sgwb.plots.forecasts.scans import draw_points, plot_points, plot_scan
from cobaya_sgwb.plots.forecasts.single import Prediction, draw_forecast, plot_forecast
from cobaya_sgwb.plots.parts.bands import Band
from cobaya_sgwb.plots.parts.legends import Entry, legend_inside
from cobaya_sgwb.plots.quick_look import draw_channels, plot_quick_look
from cobaya_sgwb.plots.spectrogram import plot_spectrogram
from cobaya_sgwb.plots.spectrum import Curves, draw_spectrum, plot_spectrum
from cobaya_sgwb.plots.year import plot_year
from cobaya_sgwb.spectra.foregrounds import names_a_galaxy

_FITS = {"bins": "bins' fit", "smooth": "smooth fit", "curvature": "induced fit", "fit": "best fit"}


def plot(result: Any, ax: Axes | None = None, *, simultaneous: bool = False) -> Figure:
    """Draw a result or a data set.

    It changes neither matplotlib's settings nor its backend.

    Parameters
    ----------
    result : object
        A reconstruction, a fit, a forecast, a comparison, a Dataset, or loaded results.
    ax : matplotlib.axes.Axes, optional
        Axes on which to draw only the main panel, in your own style. By default it makes the whole
        figure that the command line makes.
    simultaneous : bool
        Whether to draw the bands that hold the whole curve, in place of the pointwise ones.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which a notebook shows and `savefig` saves.

    Examples
    --------
    >>> sgwb.plot(result).savefig("spectrum.pdf")
    >>> sgwb.plot(result, ax=plt.gca())
    """
    if not (ax is None or isinstance(ax, Axes)):
        raise InputError(f"ax is {ax!r:.60}. Give one matplotlib Axes, or none.")
    if isinstance(result, StoredResults) and result.summary["kind"] == "data set":
        result = result.data
    if isinstance(result, Dataset):
        if ax is None:
            return quick_look(result)
        channels = {n: (c.f, c.omega, c.nominal(result.noise)) for n, c in result.channels.items()}
        legend_inside(ax, draw_channels(ax, channels))
    else:
        outline = result.contents if isinstance(result, StoredResults) else outline_of(result)
        name = outline.figure_names[0]
        bands = _bands(name, outline, simultaneous=simultaneous)
        if ax is None:
            return named(name, outline, bands)
        title = _mark(outline.summary)
        if name == "forecast" and "verdict" in outline.summary:  # a sentence would not fit
            title = Prediction(**outline.figure_data["forecast"]).heading(3)
        legend_inside(ax, _draw_main_panel(ax, name, outline, bands), title)
    figure = ax.figure
    return figure if isinstance(figure, Figure) else figure.figure


def draw(output: Path, suffix: str = "png", samplers: Sequence[str] = ()) -> list[str]:
    """Draw a folder's figures again, with the bands of the first of `samplers`.

    Like the other functions that write figures, it returns a warning for each one that failed.
    """
    stored = StoredResults(output)
    with amended(output) as scratch:
        if stored.summary["kind"] == "data set":
            return write_data_figures(lambda name: scratch / f"{name}.{suffix}", stored.data)
        sampled = {s: TabulatedPosterior.from_csv(folder.chain_bands(output, s)) for s in samplers}
        return write(scratch, stored.contents, suffix, sampled)


def write(
    output: Path,
    outline: Outline,
    suffix: str = "png",
    sampled: Mapping[str, TabulatedPosterior] | None = None,
) -> list[str]:
    """All figures of `outline`. Bands that were `sampled` replace those of the fits."""
    failures: list[str] = []
    for name in outline.figure_names:
        with failure_as_warning(f"The figure {name}.{suffix}", failures):
            figure = named(name, outline, _bands(name, outline, sampled))
            style.save(figure, output / f"{name}.{suffix}")
    return failures


def named(name: str, outline: Outline, bands: Sequence[Band]) -> Figure:
    """One of the `figure_names`, with the bands of `_bands`."""
    summary, stored, mark = outline.summary, outline.figure_data, _mark(outline.summary)
    if name == "campaign":
        return plot_campaign(summary)
    if name == "year":
        return plot_year(summary["year"])
    if name == "scan":
        return plot_scan(**stored["scan"])
    if name == "points":
        return plot_points(**stored["points"])
    if name == "joint":
        return plot_joint(ThreeBands(**stored["joint"]))
    if name == "contours":
        limits = {n: entry for n, entry in enumerate(summary["bins"], 1) if not entry["detected"]}
        centre = "Central value" if summary.get("free_shapes") else "MAP"
        return plot_contours(stored["contours"], limits, centre)
    if name == "curvature":
        return plot_curvature(bands[0], stored.get("injected_curvature"), mark)
    curves = _curves(outline)
    if name == "forecast":
        return plot_forecast(curves, Prediction(**stored["forecast"]), bands, mark)
    if name == "comparison":
        return plot_comparison(curves, bands[0], stored["best_fits"], summary["models"], mark)
    return plot_spectrum(curves, bands, mark)


def _draw_main_panel(axes: Axes, name: str, outline: Outline, bands: Sequence[Band]) -> list[Entry]:
    stored = outline.figure_data
    if name == "joint":
        return draw_joint(axes, ThreeBands(**stored["joint"]))
    if name == "points":
        axes.set_title("With realistic shapes")
        return draw_points(axes, stored["points"]["axes_of_points"], stored["points"]["sigmas"][1])
    axes.set_xlabel(WAVENUMBER_LABEL if name == "curvature" else style.FREQUENCY_LABEL)
    if name == "campaign":
        return draw_coverage(axes, outline.summary, 95)
    if name == "curvature":
        return draw_curvature(axes, bands[0], stored.get("injected_curvature"))
    curves = _curves(outline)
    if name == "forecast":
        return draw_forecast(axes, curves, Prediction(**stored["forecast"]), bands)
    if name == "comparison":
        return draw_comparison(axes, curves, bands[0], stored["best_fits"])
    return draw_spectrum(axes, curves, bands)


def _mark(summary: Mapping[str, Any]) -> str | None:
    """A figure travels without the warnings."""
    found = summary.get("detection", {})
    if "verdict" in summary:
        return style.literal(textwrap.fill(_first_sentence(summary["verdict"]), 100))
    if vetoes := found.get("vetoes"):
        return textwrap.fill(f"No detection can be claimed. {_first_sentence(vetoes[0])}.", 95)
    if found and summary.get("realistic"):
        return f"Realistic shapes: {sigma_text(found['robust_sigma'])}"
    if found.get("detected") and not found.get("robust_detected", True):
        return f"Not robust: {sigma_text(found['robust_sigma'])} with realistic shapes"
    return None


def _first_sentence(text: str) -> str:
    return re.split(r"\. (?=[A-Z])", text)[0].removesuffix(".")


def _curves(outline: Outline) -> Curves:
    # Earlier releases did not record it, and took the bins' fit even beside a smooth one.
    method = outline.figure_data.get("curves_from", "bins" if "bins" in outline.summary else "")
    curves = Curves(**outline.figure_data["curves"], fit=_FITS.get(method, ""))
    named = {"galactic" if names_a_galaxy(n) else n: c for n, c in curves.foregrounds.items()}
    return replace(curves, foregrounds=named) if len(named) == len(curves.foregrounds) else curves


def _bands(
    figure: str,
    outline: Outline,
    sampled: Mapping[str, TabulatedPosterior] | None = None,
    *,
    simultaneous: bool = False,
) -> list[Band]:
    """Those that this figure draws."""
    summary, chains = outline.summary, sampled or {}

    def band(label: str, name: str, sampler: str | None = None, **look: Any) -> Band:
        if sampler:
            return Band(label, chains[sampler].table, folder.SAMPLERS[sampler], **look)
        if name not in outline.posteriors:
            raise InputError(f"the results lack {name}.csv. Make them again.")
        table = _table(outline.posteriors[name], simultaneous)
        return Band(label, table, "simultaneous" if simultaneous else "", **look)

    if figure == "curvature":
        return [band("Reconstruction", CURVATURE_BANDS)]
    bands, sampler = [], next((name for name in chains if name != "smooth"), None)
    if summary["kind"] == "fit":
        bands.append(band("Fit", BANDS, sampler))
    elif summary["kind"] == "forecast" and sampler:
        shapes = "realistic" if summary["realistic"] else "exact"
        shapes = shapes if summary["realistic"] or summary["exact_shapes"] else "the chosen"
        table = chains[sampler].table
        bands.append(Band(f"Posterior with {shapes} shapes", table, colour=style.ORANGE))
    elif "bins" in summary:
        # With free shapes, the bins' limit is the smooth fit's.
        own = not (summary.get("free_shapes") and "smooth" in summary)
        look = {"colour": style.ORANGE, "edges": summary["edges_hz"], "has_own_limit": own}
        bands.append(band("Bins", BANDS, sampler, **look))
    elif "curvature" in summary:
        bands.append(band("Induced", BANDS))
    if "smooth" in summary or summary["kind"] == "comparison":
        bands.append(band("Smooth", SMOOTH_BANDS, "smooth" if "smooth" in chains else None))
    if GALAXY_BANDS in outline.posteriors:
        bands.append(band("Galaxy", GALAXY_BANDS, colour=style.GREEN, is_galaxy=True))
    return bands


def _table(posterior: SpectrumPosterior, simultaneous: bool) -> Array:
    """The rows of a `Band`, and no other quantiles."""
    if isinstance(posterior, TabulatedPosterior):
        table = posterior.table
    else:
        f = table_frequencies(posterior)
        table = np.vstack([f, posterior.quantiles(f, TABLE_QUANTILES)])
    if not simultaneous:
        return table
    ends = [posterior.band(table[0], level, simultaneous=True) for level in (0.68, 0.95)]
    return np.vstack([table[:2], *ends])


def quick_look(data: Dataset) -> Figure:
    # The equal-arm curve is the decorrelated one, to within the width of its line.
    tdi = data.provenance.get("instrument", {}).get("tdi", 1.5)
    lisa = LISA(arm_length=float(np.mean(data.arms)), tdi=tdi, noise=data.noise)
    channels = {
        name: (c.f, lisa.noise_psd(c.f, name), over_nominal(c, data.noise), c.modes)
        for name, c in data.channels.items()
    }
    return plot_quick_look(channels, data.provenance.get("masks", []))


def write_data_figures(path_of: Callable[[str], Path], data: Dataset) -> list[str]:
    """The quick look, and what any cleaning did. `path_of` turns a figure's name into its file."""
    drawings = {"quick_look": quick_look} | ({"cleaning": _cleaning} if data.spectrogram else {})
    failures: list[str] = []
    for name, drawing in drawings.items():
        with failure_as_warning(f"The figure {path_of(name).name}", failures):
            style.save(drawing(data), path_of(name))
    return failures


def _cleaning(data: Dataset) -> Figure:
    found = data.provenance["cleaning"]
    return plot_spectrogram(
        **data.spectrogram,
        events=found["events"],
        lines_hz=[line["f_hz"] for line in found["lines"]],
        gates=data.provenance.get("gates", ()),
    )
