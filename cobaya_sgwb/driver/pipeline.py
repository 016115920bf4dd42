"""From a Dataset to a folder of results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver import figures, folder
from cobaya_sgwb.driver.cobaya_input import write_inputs
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.inference.bands import TABLE_COLUMNS, TABLE_QUANTILES
from cobaya_sgwb.inference.binned import BinnedResult, reconstruct_bins
from cobaya_sgwb.inference.fit import fit_model
from cobaya_sgwb.inference.results import Result, channel_snrs
from cobaya_sgwb.spectra.catalogue import spectrum


def reconstruct_into(
    output: Path, data: Dataset, settings: Settings, recorded: Mapping[str, Any]
) -> dict[str, Any]:
    """Reconstruct, write the folder, and return its summary. `recorded` are the settings used."""
    result = reconstruct_bins(data, settings.analysis)
    return _write(output, "reconstruction", data, result, settings, recorded)


def fit_into(
    output: Path, data: Dataset, settings: Settings, recorded: Mapping[str, Any]
) -> dict[str, Any]:
    result = fit_model(data, spectrum(settings.signal), settings.analysis)
    return _write(output, "fit", data, result, settings, recorded)


def _write(
    output: Path,
    kind: str,
    data: Dataset,
    result: Result,
    settings: Settings,
    recorded: Mapping[str, Any],
) -> dict[str, Any]:
    summary = {
        "kind": kind,
        "settings": recorded,
        "data": data.provenance,
        **result.summary(),
        "warnings": [*data.warnings, *result.warnings],
    }
    if data.injected:
        summary["snr_injected"] = channel_snrs(result.data, data.injected_signal)
    with folder.staged(output) as scratch:
        data.save(scratch / folder.DATA)
        folder.write_csv(scratch / "bands.csv", TABLE_COLUMNS, band_table(result))
        write_inputs(scratch, output, result, settings.analysis)
        folder.write_json(scratch / folder.FIGURE_DATA, figures.figure_data(result), indent=None)
        folder.write_json(scratch / folder.SUMMARY, summary)
        figures.draw(scratch)
    return summary


def band_table(result: Result) -> Array:
    f = log_grid(*result.frequency_range, per_decade=100)
    if isinstance(result, BinnedResult):
        # A row on either side of each edge, where the band jumps.
        inner = result.edges[1:-1, None]
        f = f[np.all(np.abs(f / inner - 1) > 1e-5, axis=0)]
        f = np.union1d(f, inner * [1 - 1e-6, 1 + 1e-6])
    return np.vstack([f, result.quantiles(f, TABLE_QUANTILES)])
