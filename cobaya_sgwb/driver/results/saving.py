"""`save`: from a result to a folder. The commands write theirs in the same way.

`figures` is imported where it is used, so that a command shows its tables before matplotlib loads.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_sgwb.base.constants import HERTZ_MPC
from cobaya_sgwb.base.errors import InputError, failure_as_warning, warn_all
from cobaya_sgwb.base.files import PathLike, files_named_in
from cobaya_sgwb.data.dataset import Dataset, load
from cobaya_sgwb.driver.results import cobaya_input, folder, ownership, posterior_file
from cobaya_sgwb.driver.results.claims import Claim, claimed
from cobaya_sgwb.driver.results.contents import (
    CURVATURE_BANDS,
    SMOOTH_BANDS,
    Contents,
    contents_of,
    summary_of,
)
from cobaya_sgwb.driver.results.joint import write_joint
from cobaya_sgwb.driver.results.points import write_points
from cobaya_sgwb.driver.results.stored import StoredResults
from cobaya_sgwb.driver.results.tabulated import WAVENUMBER_COLUMN
from cobaya_sgwb.inference.forecasts.asimov import fit_at_truth
from cobaya_sgwb.inference.forecasts.joint import JointForecast
from cobaya_sgwb.inference.forecasts.points import PointForecasts
from cobaya_sgwb.inference.forecasts.single import Forecast
from cobaya_sgwb.inference.models.comparison import Comparison
from cobaya_sgwb.inference.models.result import FitResult
from cobaya_sgwb.inference.posteriors.bands import TABLE_COLUMNS, TABLE_QUANTILES
from cobaya_sgwb.inference.results.base import Result
from cobaya_sgwb.inference.smooth.result import SmoothResult
from cobaya_sgwb.spectra.catalogue import with_paths

_SENSITIVITY_COLUMNS = (
    "f_hz",
    "signal",
    "foregrounds",
    "power_law_snr10",
    "power_law_snr10_with_foregrounds",
)
_RANGE_COLUMNS = (
    "f_hz",
    "lower_exact",
    "upper_exact",
    "lower_realistic",
    "upper_realistic",
    "power_law_5sigma_realistic",
)


def save(result: Any, path: PathLike, *, force: bool = False) -> Path:
    """Write a result to a folder like that of the command line.

    The folder holds summary.json, table.tex, bands and figures. It also holds inputs for Cobaya,
    unless the model is a Python object or the result is a reconstruction of P_ζ.

    Parameters
    ----------
    result : object
        A reconstruction, a fit, a forecast of any kind, a comparison or a Dataset.
    path : str or path
        The folder. A Dataset is written to a single file instead if this ends in .h5.
    force : bool
        Whether to replace earlier results. Your own files in the folder are never replaced.

    Returns
    -------
    pathlib.Path
        The path that was written.

    Examples
    --------
    >>> sgwb.save(result, "out")
    >>> sgwb.load_results("out").band(3e-3)
    """
    output = Path(path)
    if isinstance(result, StoredResults):
        raise InputError(
            f"these results are saved in {result.path}. Copy that folder, and run "
            "'cobaya-sgwb relocate' on the copy."
        )
    if isinstance(result, Dataset) and output.suffix in (".h5", ".hdf5"):
        result.save(output, force=force)
        return output
    if isinstance(result, Dataset):
        summary = {"kind": "data set", "data": result.provenance, "warnings": [*result.warnings]}
    else:
        summary = summary_of(result)
    with claimed(
        output,
        ownership.files_for(summary),
        force=force,
        inputs=_inputs_of(result, summary),
        data_file=_data_file_of(result, output),
    ) as claim:
        warn_all(write(claim, result, summary))
    return output


def _inputs_of(result: Any, summary: Mapping[str, Any]) -> list[Path]:
    named = [summary.get("settings"), summary.get("signal"), getattr(result, "source", None)]
    if isinstance(result, Comparison):
        fits = [c.result for c in result.ranking if isinstance(c.result, FitResult)]
        named += [fit.model.definition for fit in fits]
    return list(files_named_in(named))


def _data_file_of(result: Any, output: Path) -> Path | None:
    """The folder's data.h5, if it holds the very data of `result`. They often came from there."""
    fitted = result.ranking[0].result if isinstance(result, Comparison) else result
    data = fitted.analysis.whole_data if isinstance(fitted, Result) else fitted
    with suppress(InputError):
        if isinstance(data, Dataset) and load(output / folder.DATA).equals(data):
            return output / folder.DATA
    return None


def write(
    claim: Claim,
    result: Any,
    summary: dict[str, Any],
    *,
    smooth: SmoothResult | None = None,
    scan: Mapping[str, Any] | None = None,
) -> list[str]:
    """`smooth` goes with bins, and the `scan` of `scans.scan_of` with a forecast.

    It returns the warnings of any figures that failed, which `summary` gains too.
    """
    earlier = len(summary["warnings"])
    with claim.staged() as scratch:
        if isinstance(result, Dataset):
            _write_data(claim, scratch, result)
            _draw(scratch, None, result, summary["warnings"])
            folder.write_json(scratch / folder.SUMMARY, summary)
        else:
            contents = contents_of(result, smooth, summary)
            if scan:
                contents.figure_data["scan"] = scan["figure"]
            _write_numbers(claim, scratch, result, contents, smooth, scan)
            is_measured = isinstance(result, Result) and "masks" in result.data.provenance
            data = result.analysis.whole_data if is_measured else None
            _draw(scratch, contents if contents.figure_data else None, data, summary["warnings"])
            folder.write_summary(scratch, summary)
    return summary["warnings"][earlier:]


def _draw(
    scratch: Path, contents: Contents | None, data: Dataset | None, warnings: list[str]
) -> None:
    with failure_as_warning("The figures", warnings):  # even loading matplotlib can fail
        from cobaya_sgwb.driver.results import figures

        if contents:
            warnings += figures.write(scratch, contents)
        if data:
            warnings += figures.write_data_figures(lambda name: scratch / f"{name}.png", data)


def _write_numbers(
    claim: Claim,
    scratch: Path,
    result: Any,
    contents: Contents,
    smooth: SmoothResult | None,
    scan: Mapping[str, Any] | None,
) -> None:
    for name, posterior in contents.posteriors.items():
        names, table = [*TABLE_COLUMNS], posterior.table
        if name == CURVATURE_BANDS:
            names, table = [WAVENUMBER_COLUMN, *names], np.vstack([table[0] / HERTZ_MPC, table])
        folder.write_csv(scratch / f"{name}.csv", names, table)
    if isinstance(result, PointForecasts):
        write_points(scratch / folder.POINTS, result)
    else:
        draws = result.parameter_draws()
        posterior_file.write(scratch / folder.POSTERIOR, contents.posteriors, draws)
    if isinstance(result, Forecast):
        _write_forecast(scratch, result, scan)
        if result.model.is_possible():
            truth = fit_at_truth(result.analysis, result.model)
            contents.summary["signal"] = truth.model.definition  # with any wider prior
            _write_fit(claim, scratch, truth, contents)
    elif isinstance(result, JointForecast):
        signal = _with_copies(claim, scratch, contents.summary)
        bands = contents.figure_data.get("joint", {}).get("bands", {})
        write_joint(scratch, claim.path.resolve(), result, signal, bands)
    elif isinstance(result, Result):
        _write_fit(claim, scratch, result, contents, smooth)
    folder.write_json(scratch / folder.FIGURE_DATA, contents.figure_data, indent=None)


def _write_data(claim: Claim, scratch: Path, data: Dataset) -> None:
    if not claim.keeps_data:
        data.save(scratch / folder.DATA)


def _write_fit(
    claim: Claim,
    scratch: Path,
    result: Result,
    contents: Contents,
    smooth: SmoothResult | None = None,
) -> None:
    _write_data(claim, scratch, result.analysis.whole_data)
    if CURVATURE_BANDS in contents.posteriors:
        return  # no Theory has this model
    fitted = [result, *filter(None, [smooth])]
    signal = _with_copies(claim, scratch, contents.summary)
    cobaya_input.write_inputs(scratch, claim.path, fitted, signal)
    if isinstance(last := fitted[-1], SmoothResult):
        f, median = contents.posteriors[SMOOTH_BANDS].table[:2]
        f = f[median > 0]
        slopes = np.vstack([f, last.slope_quantiles(f, TABLE_QUANTILES)])
        folder.write_csv(scratch / "smooth_slope.csv", TABLE_COLUMNS, slopes)


def _write_forecast(scratch: Path, forecast: Forecast, scan: Mapping[str, Any] | None) -> None:
    f, clean, degraded = forecast.power_law_curves
    table = np.array([f, forecast.model(f), forecast.foreground(f), clean, degraded])
    folder.write_csv(scratch / "sensitivity.csv", _SENSITIVITY_COLUMNS, table)
    table = np.vstack([f, *forecast.ranges(f).values(), forecast.realistic_curve])
    folder.write_csv(scratch / "ranges.csv", _RANGE_COLUMNS, table)
    if scan:
        folder.write_csv(scratch / "scan.csv", scan["names"], scan["columns"])


def _with_copies(claim: Claim, scratch: Path, summary: dict[str, Any]) -> Any:
    """Point the summary's signal at copies of its tables. Returns its definition for Cobaya."""
    if "signal" in summary:
        summary["signal"] = with_paths(summary["signal"], partial(_keep_copy, claim, scratch))
    return with_paths(summary.get("signal"), claim.path.resolve().joinpath)


def _keep_copy(claim: Claim, scratch: Path, path: Path) -> Path:
    """Copy a table into the folder, so that the folder can be moved. Python files stay put."""
    if path.suffix == ".py":
        return path
    copy = Path(claim.spare_table_name(scratch, "".join(path.suffixes) or ".txt"))
    shutil.copyfile(path, scratch / copy)
    return copy
