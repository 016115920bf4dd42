"""Store what the figures need, and draw them from a folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.base.tables import read_table
from cobaya_sgwb.data.checks import over_nominal
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.inference.analysis.bands import TABLE_COLUMNS
from cobaya_sgwb.inference.analysis.result import Result
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.plots import style
from cobaya_sgwb.plots.campaign import plot_campaign
from cobaya_sgwb.plots.comparison import plot_comparison
from cobaya_sgwb.plots.contours import plot_contours
from cobaya_sgwb.plots.forecast import plot_forecast, plot_scan
from cobaya_sgwb.plots.quick_look import plot_quick_look
from cobaya_sgwb.plots.spectrum import Band, Curves, plot_spectrum

# Δχ² that holds 68% and 95% of a two-dimensional Gaussian.
_CONTOUR_LEVELS = {"68": -2 * np.log(0.32), "95": -2 * np.log(0.05)}


def curves_of(data: Dataset, **amplitudes: float) -> dict[str, Any]:
    """The fields of `Curves` that the data alone give."""
    f = log_grid(*data.band, per_decade=50)
    noise = {
        name: [channel.f[::4], channel.nominal(data.noise, **amplitudes)[::4]]
        for name, channel in data.channels.items()
        if name != "EE" or "AA" not in data.channels
    }
    curves: dict[str, Any] = {
        "noise": noise,
        "power_law_sensitivity": [f, data.sensitivity().power_law_curve(f)],
    }
    if data.injected:
        curves["injected"] = [data.injected["f"], data.injected["signal"]]
    return curves


def figure_data(result: Result) -> dict[str, Any]:
    values = {name: result.parameters[name].value for name in result.nuisance.amplitudes}
    curves = curves_of(result.data, **{name: values[name] for name in "APQ" if name in values})
    f = log_grid(*result.data.band, per_decade=100)
    curves["foregrounds"] = {name: [f, omega] for name, omega in result.foregrounds(f).items()}
    bins = result.bins if isinstance(result, BinnedResult) else []
    contours = [
        {
            "number": number,
            "title": f"{format_hz(fit.low)} to {format_hz(fit.high)}",
            "maximum": fit.maximum.position[:2],
            **{name: fit.contour(level).round(7) for name, level in _CONTOUR_LEVELS.items()},
        }
        for number, fit in enumerate(bins, 1)
        if fit.detected
    ]
    return {"curves": curves, "contours": contours}


def write_and_draw(output: Path, summary: Mapping[str, Any], stored: Mapping[str, Any]) -> None:
    folder.write_json(output / folder.FIGURE_DATA, stored, indent=None)
    folder.write_json(output / folder.SUMMARY, summary)
    draw(output)


def draw(output: Path, suffix: str = "png", samplers: Sequence[str] = ()) -> None:
    """Draw a folder's figures, with the bands of the first of `samplers` in place of fast ones."""
    summary = folder.read_json(output / folder.SUMMARY)
    if summary["kind"] == "campaign":
        plot_campaign(output / f"campaign.{suffix}", summary)
        return
    stored = folder.read_json(output / folder.FIGURE_DATA)
    curves = Curves(**stored["curves"])
    if summary["kind"] == "forecast":
        plot_forecast(output / f"forecast.{suffix}", curves, **stored["forecast"])
        if "scan" in stored:
            plot_scan(output / f"scan.{suffix}", **stored["scan"])
    elif summary["kind"] == "comparison":
        smooth = Band("Smooth", read_bands(output / "smooth_bands.csv"))
        path = output / f"comparison.{suffix}"
        plot_comparison(path, curves, smooth, stored["best_fits"], summary["models"])
    else:
        plot_spectrum(
            output / f"reconstruction.{suffix}", curves, _bands(output, summary, samplers)
        )
        if stored["contours"]:
            plot_contours(output / f"contours.{suffix}", stored["contours"])


def _bands(output: Path, summary: Mapping[str, Any], samplers: Sequence[str]) -> list[Band]:
    def band(label: str, fast: str, sampler: str | None, **look: Any) -> Band:
        if sampler is None:
            return Band(label, read_bands(output / fast), **look)
        table = read_bands(folder.chain_bands(output, sampler))
        return Band(f"{label} ({folder.SAMPLERS[sampler]})", table, **look)

    sampler = next((name for name in samplers if name != "smooth"), None)
    if summary["kind"] == "fit":
        bands = [band("Fit", "bands.csv", sampler)]
    else:
        bands = [band("Bins", "bands.csv", sampler, colour=style.ORANGE, edges=summary["edges_hz"])]
    if "smooth" in summary:
        bands.append(band("Smooth", "smooth_bands.csv", "smooth" if "smooth" in samplers else None))
    return bands


def draw_quick_look(path: Path, data: Dataset) -> None:
    instrument = data.provenance["instrument"]
    # The equal-arm curve is the decorrelated one, to within the width of its line.
    lisa = LISA(arm_length=float(np.mean(data.arms)), tdi=instrument["tdi"], noise=data.noise)
    channels = {
        name: (c.f, lisa.noise_psd(c.f, name), over_nominal(c, data.noise), c.modes)
        for name, c in data.channels.items()
    }
    plot_quick_look(path, channels, data.provenance["masks"])


def read_bands(path: Path) -> Array:
    table = read_table(path)
    if tuple(column.name for column in table.columns) != TABLE_COLUMNS:
        raise InputError(f"{path} has {table.describe()}. Make the results again.")
    return np.array([column.numbers() for column in table.columns])
