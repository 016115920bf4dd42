"""Scans of a forecast's SNRs and significances, from their text on the command line."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.driver.results.points import axis_of
from cobaya_sgwb.inference.forecasts.job import Job, as_columns
from cobaya_sgwb.inference.forecasts.quick import Outlook
from cobaya_sgwb.inference.forecasts.single import Forecast


def scan_of(forecast: Forecast, scans: Sequence[str], workers: int | None) -> dict[str, Any] | None:
    """The `names` and `columns` of its table, and what its `figure` needs."""
    if not (grid := _scan_grid(forecast, scans)):
        return None
    points = forecast.scan_points(grid)
    values = {name: np.array([point[name] for point in points]) for name in grid}
    job = Job(forecast.settings, forecast.model, values, {})
    results, notes = as_columns(job.run("Scan", workers))
    if np.isnan(results).all():
        raise InputError(notes[0])
    failed = (
        n
        for n, x, point in zip(notes, results[0], points, strict=True)
        if np.isnan(x) and forecast.model.is_possible(**point)
    )
    if reason := next(failed, None):
        forecast.warnings.append(f"Some points of the scan are NaN. For example: {reason}")
    snr, sigmas = results.reshape(2, 2, *map(len, grid.values()))
    axes = [
        axis_of(forecast.model.parameter(name), x, is_log=_is_log(x)) for name, x in grid.items()
    ]
    return {
        "names": [*grid, *Outlook._fields],
        "columns": np.vstack([*values.values(), results]),
        "figure": {"axes_of_scan": axes, "snr": snr, "sigmas": sigmas},
    }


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


def _is_log(values: Array) -> bool:
    return len(values) > 2 and not np.isclose(values[1] - values[0], values[2] - values[1], atol=0)
