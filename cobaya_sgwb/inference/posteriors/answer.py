"""The headline numbers of a result: where the background is measured, its height and its slope."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array, rounded
from cobaya_sgwb.inference.numerics.estimates import Estimate
from cobaya_sgwb.inference.posteriors.bands import DrawnCurve
from cobaya_sgwb.inference.posteriors.spectrum import SpectrumPosterior
from cobaya_sgwb.spectra.binned import LN10


def measurement(
    fit: str, ranges: ArrayLike, f: float, log10_omega: Estimate, slope: Estimate
) -> dict[str, Any]:
    values = {"log10_omega": asdict(log10_omega), "slope": asdict(slope)}
    return {"fit": fit, "measured_hz": np.asarray(ranges).tolist(), "f_hz": float(f)} | values


def lowest_limit(fit: str, posterior: SpectrumPosterior) -> dict[str, Any]:
    """The answer if nothing is measured: the lowest upper limit among round frequencies."""
    f = np.unique(rounded(np.geomspace(*posterior.frequency_range, 30), 1))
    f = np.clip(f, *posterior.frequency_range)
    upper = posterior.band(f)[1]
    return {"fit": fit, "measured_hz": [], "f_hz": f[upper.argmin()], "upper_95": upper.min()}


def answer_from_draws(curve: DrawnCurve, fit: str) -> dict[str, Any]:
    """The height and slope at that of the `quoted_frequencies` where ln h²Ω is best measured."""
    if not len(f := quoted_frequencies(curve)):
        return lowest_limit(fit, curve)
    pivot = f[[curve.log_draws(f).std(axis=1).argmin()]]
    height, slope = (
        Estimate.of(curve.log_draws(pivot) / LN10),
        Estimate.of(curve.slope_draws(pivot)),
    )
    return measurement(fit, curve.measured_ranges, pivot[0], height, slope) | {
        "spectrum": curve.rows_at(f)
    }


def quoted_frequencies(curve: DrawnCurve) -> Array:
    """Up to three frequencies across the measured range, with as few digits as possible."""
    grid, seen = curve.measured_on_grid
    if not seen.any():
        return grid[:0]
    across = np.quantile(grid[seen], [0.2, 0.5, 0.8])
    for digits in (1, 2):
        f = np.unique(rounded(across, digits)).clip(*curve.frequency_range)
        if len(f := f[curve.is_measured(f)]):
            return f
    return grid[seen][:1]
