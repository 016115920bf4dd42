"""From a Dataset to a folder of results."""

import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results import cobaya_input, figures, folder
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.inference import reconstruction
from cobaya_sgwb.inference.analysis.bands import TABLE_COLUMNS, TABLE_QUANTILES
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.result import CheckedResult, Result, channel_snrs
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.inference.models.fit import fit_model
from cobaya_sgwb.inference.smooth.result import SmoothResult
from cobaya_sgwb.spectra.catalogue import spectrum, with_paths


def reconstruct_into(
    output: Path, data: Dataset, settings: Settings, recorded: Mapping[str, Any]
) -> dict[str, Any]:
    """Reconstruct, write the folder, and return its summary. `recorded` are the settings used."""
    analysis = Analysis(data, settings.analysis)
    bins, smooth = reconstruction.bins(analysis), reconstruction.smooth(analysis)
    summary = _summary("reconstruction", recorded, bins, smooth) | {"smooth": smooth.summary()}
    _write(output, data, settings, summary, bins, smooth)
    return summary


def fit_into(
    output: Path, data: Dataset, settings: Settings, recorded: Mapping[str, Any]
) -> dict[str, Any]:
    result = fit_model(Analysis(data, settings.analysis), spectrum(settings.signal))
    summary = _summary("fit", recorded, result, result)
    _write(output, data, settings, summary, result)
    return summary


def _summary(
    kind: str, recorded: Mapping[str, Any], result: Result, checked: CheckedResult
) -> dict[str, Any]:
    data = result.data
    summary = {
        "kind": kind,
        "settings": recorded,
        "data": data.provenance,
        **result.summary(),
        **checked.verdicts(),
        "warnings": list(dict.fromkeys([*result.warnings, *checked.warnings])),
    }
    if data.injected:
        summary["snr_injected"] = channel_snrs(data, data.injected_signal)
    return summary


def _write(
    output: Path,
    data: Dataset,
    settings: Settings,
    summary: dict[str, Any],
    result: Result,
    smooth: SmoothResult | None = None,
) -> None:
    with folder.staged(output) as scratch:
        data.save(scratch / folder.DATA)
        if "masks" in data.provenance:
            figures.draw_quick_look(scratch / "quick_look.png", data)
        folder.write_csv(scratch / "bands.csv", TABLE_COLUMNS, band_table(result))
        if "signal" in summary:
            summary["signal"] = with_paths(summary["signal"], partial(_keep_copy, scratch))
        signal = with_paths(summary.get("signal"), output.resolve().joinpath)
        cobaya_input.write_inputs(scratch, output, result, signal)
        if smooth:
            table = band_table(smooth)
            slopes = np.vstack([table[0], smooth.slope_quantiles(table[0], TABLE_QUANTILES)])
            folder.write_csv(scratch / "smooth_bands.csv", TABLE_COLUMNS, table)
            folder.write_csv(scratch / "smooth_slope.csv", TABLE_COLUMNS, slopes[:, table[1] > 0])
            cobaya_input.write_inputs(scratch, output, smooth)
        figures.write_and_draw(scratch, summary, figures.figure_data(result))


def _keep_copy(scratch: Path, path: Path) -> Path:
    """Copy a table into the folder, so that the folder can be moved. Python files stay put."""
    if path.suffix == ".py":
        return path
    copy = Path(f"table_{len(list(scratch.glob('table_*'))) + 1}{''.join(path.suffixes) or '.txt'}")
    shutil.copyfile(path, scratch / copy)
    return copy


def band_table(result: Result) -> Array:
    f = log_grid(*result.frequency_range, per_decade=100)
    if isinstance(result, BinnedResult):
        # A row on either side of each edge, where the band jumps.
        inner = result.edges[1:-1, None]
        f = f[np.all(np.abs(f / inner - 1) > 1e-5, axis=0)]
        f = np.union1d(f, inner * [1 - 1e-6, 1 + 1e-6])
    return np.vstack([f, result.quantiles(f, TABLE_QUANTILES)])
