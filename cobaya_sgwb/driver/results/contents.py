"""What a folder holds of each kind of result, before it is written or after it is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.analysis.result import Result
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.inference.curvature.result import CurvatureResult
from cobaya_sgwb.inference.models.comparison import NOISE_ONLY, SMOOTH, Comparison
from cobaya_sgwb.inference.models.forecast import Forecast
from cobaya_sgwb.inference.smooth.result import SmoothResult

BANDS, SMOOTH_BANDS, CURVATURE_BANDS = "bands", "smooth_bands", "curvature_bands"
GALAXY_BANDS = "galaxy_bands"
# Δχ² that holds 68% and 95% of a two-dimensional Gaussian.
_CONTOUR_LEVELS = {"68": -2 * np.log(0.32), "95": -2 * np.log(0.05)}


@dataclass(frozen=True, eq=False)
class Contents:
    summary: dict[str, Any]
    figure_data: dict[str, Any] = field(default_factory=dict)
    posteriors: Mapping[str, TabulatedPosterior] = field(default_factory=dict)
    """By the name of their table."""

    @property
    def figure_names(self) -> list[str]:
        """The main figure first."""
        kind = self.summary["kind"]
        others = [name for name in ("contours", "scan") if self.figure_data.get(name)]
        others += ["year"] if "year" in self.summary else []
        if CURVATURE_BANDS in self.posteriors:
            return ["curvature", "reconstruction", *others]
        return ["reconstruction" if kind == "fit" else kind, *others]


def summary_of(result: Any, smooth: SmoothResult | None = None) -> dict[str, Any]:
    """`smooth` goes with bins of the same data, and judges the fit for both."""
    if not isinstance(result, Result | Forecast | Comparison):
        raise InputError(
            f"{result!r:.60} is not a result. "
            "Give what reconstruct, fit, compare or forecast returns."
        )
    summary = result.report()
    if smooth:
        assert isinstance(result, Result)
        # What the yearly mean alone says of a detection is not the verdict.
        stale = set(result.analysis.warnings) - set(smooth.warnings)
        warnings = [
            t for t in dict.fromkeys([*result.warnings, *smooth.warnings]) if t not in stale
        ]
        summary |= smooth.verdicts() | {"warnings": warnings, "smooth": smooth.summary()}
    return summary


def contents_of(
    result: Any, smooth: SmoothResult | None = None, summary: dict[str, Any] | None = None
) -> Contents:
    summary = summary or summary_of(result, smooth)
    if isinstance(result, Forecast):
        return Contents(summary, _forecast_curves(result))
    if isinstance(result, Comparison):
        fitted = result[SMOOTH].result
        f = log_grid(*fitted.frequency_range, per_decade=100)
        models = [c for c in result.ranking if c.name not in (NOISE_ONLY, SMOOTH)]
        best_fits = {candidate.name: [f, candidate.result.best_fit(f)] for candidate in models}
        table = TabulatedPosterior.of(fitted)
        return Contents(
            summary, _figure_data(fitted) | {"best_fits": best_fits}, {SMOOTH_BANDS: table}
        )
    posteriors = {BANDS: TabulatedPosterior.of(result)}
    if smooth:
        posteriors[SMOOTH_BANDS] = TabulatedPosterior.of(smooth)
    elif isinstance(result, SmoothResult):
        posteriors[SMOOTH_BANDS] = posteriors[BANDS]
    elif isinstance(result, CurvatureResult):
        posteriors[CURVATURE_BANDS] = TabulatedPosterior.of(result.curvature)
    figure_data = _figure_data(result)
    if "galaxy" in summary:
        posteriors[GALAXY_BANDS] = TabulatedPosterior.of((smooth or result).galaxy)
        del figure_data["curves"]["foregrounds"][result.analysis.free_galaxy.name]
        if (truth := result.data.injected_galaxy) is not None:
            figure_data["curves"]["injected_galaxy"] = [result.data.injected["f"], truth]
    return Contents(summary, figure_data, posteriors)


def _curves_of(data: Dataset, **amplitudes: float) -> dict[str, Any]:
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


def _figure_data(result: Result) -> dict[str, Any]:
    noise = [name for name in "APQ" if name in result.nuisance.amplitudes]
    curves = _curves_of(result.data, **{name: result.parameters[name].value for name in noise})
    f = log_grid(*result.data.band, per_decade=100)
    scale = result.parameters.get("galactic_scale")
    unseen = ["galactic_optional"] if scale and scale.value < 2 * scale.sigma else []
    curves["foregrounds"] = {
        name: [f, omega] for name, omega in result.foregrounds(f).items() if name not in unseen
    }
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
    drawn = {"curves": curves, "contours": contours}
    if isinstance(result, CurvatureResult) and "curvature" in (injected := result.data.injected):
        drawn["injected_curvature"] = [injected["f"], injected["curvature"]]
    return drawn


def _forecast_curves(forecast: Forecast) -> dict[str, Any]:
    f, _, degraded = forecast.power_law_curves
    curves = _curves_of(forecast.data)
    curves["foregrounds"] = {model.name: [f, model(f)] for model in forecast.foregrounds}
    signal: list[Array] = [f, forecast.model(f)]
    drawn = {"name": forecast.model.name, "signal": signal, "degraded": [f, degraded]}
    return {"curves": curves, "forecast": drawn}
