"""Write the folders of `forecast` and `compare`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results import figures, folder
from cobaya_sgwb.driver.results.pipeline import band_table
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.inference.analysis.bands import TABLE_COLUMNS
from cobaya_sgwb.inference.models.comparison import NOISE_ONLY, SMOOTH, compare_models
from cobaya_sgwb.inference.models.forecast import Forecast, forecast_for
from cobaya_sgwb.spectra.model import Model

_SENSITIVITY_COLUMNS = (
    "f_hz",
    "signal",
    "foregrounds",
    "power_law_snr10",
    "power_law_snr10_with_foregrounds",
)


def forecast_into(output: Path, settings: Settings, scans: Sequence[str]) -> dict[str, Any]:
    forecast = forecast_for(settings)
    grid = _scan_grid(forecast, scans)
    f = log_grid(*forecast.data.band, per_decade=200)
    clean, degraded = (sensitivity.power_law_curve(f) for sensitivity in forecast.sensitivities())
    summary = {"kind": "forecast", "settings": settings.record(), **forecast.summary()}
    summary["power_law_sensitivity"] = {
        "minimum": clean.min(),
        "f_hz": f[clean.argmin()],
        "snr": 10,
    }
    curves = figures.curves_of(forecast.data)
    curves["foregrounds"] = {model.name: [f, model(f)] for model in forecast.foregrounds}
    stored: dict[str, Any] = {
        "curves": curves,
        "forecast": {
            "name": forecast.model.name,
            "signal": [f, forecast.model(f)],
            "degraded": [f, degraded],
        },
    }
    with folder.staged(output) as scratch:
        table = np.array([f, forecast.model(f), forecast.foreground(f), clean, degraded])
        folder.write_csv(scratch / "sensitivity.csv", _SENSITIVITY_COLUMNS, table)
        if grid:
            snr = forecast.scan(grid)
            columns = np.array([*np.meshgrid(*grid.values(), indexing="ij"), *snr])
            names = [*grid, "snr", "snr_with_foregrounds"]
            folder.write_csv(scratch / "scan.csv", names, columns.reshape(len(names), -1))
            axes = [_axis(forecast.model, name, values) for name, values in grid.items()]
            stored["scan"] = {"axes_of_scan": axes, "snr": snr}
        figures.write_and_draw(scratch, summary, stored)
    return summary


def _scan_grid(forecast: Forecast, scans: Sequence[str]) -> dict[str, Array]:
    grid = {}
    for scan in scans:
        parts = re.fullmatch(
            r"(\w+)=([^:,]+)[:,]([^:,]+)(?:[:,](\d{1,9}))?(?::(log|linear))?", scan.replace(" ", "")
        )
        if parts is None:
            raise InputError(
                f"--scan {scan} is malformed. Write NAME=LOW:HIGH:N, as in tilt=-1:2:50."
            )
        name, low, high, count, spacing = parts.groups()
        grid[name] = forecast.scan_values(name, low, high, int(count or 50), spacing)
    if len(scans) > min(2, len(grid)):
        raise InputError("a scan takes one or two different parameters. Drop a --scan.")
    return grid


def _axis(model: Model, name: str, values: Array) -> dict[str, Any]:
    parameter = model.parameter(name)
    unit = f" [{parameter.unit}]" if parameter.unit else ""
    is_log = len(values) > 2 and not np.isclose(
        values[1] - values[0], values[2] - values[1], atol=0
    )
    return {"values": values, "label": f"${parameter.latex}${unit}", "is_log": bool(is_log)}


def compare_into(
    output: Path,
    data: Dataset,
    models: Sequence[Model],
    settings: Settings,
    recorded: Mapping[str, Any],
) -> dict[str, Any]:
    comparison = compare_models(data, models, settings.analysis)
    smooth = comparison[SMOOTH].result
    summary = {
        "kind": "comparison",
        "settings": recorded,
        "data": data.provenance,
        "preferred": comparison.preferred,
        "models": [candidate.summary() for candidate in comparison.ranking],
        "parameters": comparison.ranking[0].summary()["parameters"],
        "log_evidence": asdict(comparison.ranking[0].log_evidence),
        "detection": asdict(smooth.detection),
        "notes": [note for model in models for note in model.notes],
        "warnings": comparison.warnings,
    }
    f = log_grid(*smooth.frequency_range, per_decade=100)
    best_fits = {
        candidate.name: [f, candidate.result.best_fit(f)]
        for candidate in comparison.ranking
        if candidate.name not in (NOISE_ONLY, SMOOTH)
    }
    with folder.staged(output) as scratch:
        folder.write_csv(scratch / "smooth_bands.csv", TABLE_COLUMNS, band_table(smooth))
        figures.write_and_draw(
            scratch, summary, figures.figure_data(smooth) | {"best_fits": best_fits}
        )
    return summary
