"""What a folder holds of each kind of result, before it is written or after it is read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError, failure_as_warning, format_hz
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.driver.results.joint import joint_figure
from cobaya_sgwb.driver.results.points import points_figure
from cobaya_sgwb.driver.results.tabulated import TabulatedPosterior
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.inference.curvature.result import CurvatureResult
from cobaya_sgwb.inference.forecasts.joint import JointForecast
from cobaya_sgwb.inference.forecasts.points import PointForecasts
from cobaya_sgwb.inference.forecasts.single import Forecast
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.models.comparison import NOISE_ONLY, SMOOTH, Comparison
from cobaya_sgwb.inference.posteriors.spectrum import SpectrumPosterior
from cobaya_sgwb.inference.results.base import Result
from cobaya_sgwb.inference.smooth.result import SmoothResult
from cobaya_sgwb.spectra.binned import bin_parameters
from cobaya_sgwb.spectra.model import overall_scale

BANDS, SMOOTH_BANDS, CURVATURE_BANDS = "bands", "smooth_bands", "curvature_bands"
GALAXY_BANDS = "galaxy_bands"
# Δχ² that holds 68% and 95% of a two-dimensional Gaussian.
_CONTOUR_LEVELS = {"68": -2 * np.log(0.32), "95": -2 * np.log(0.05)}
_METHODS = {BinnedResult: "bins", SmoothResult: "smooth", CurvatureResult: "curvature"}


@dataclass(frozen=True, eq=False)
class Outline:
    """What figures are drawn from."""

    summary: dict[str, Any]
    figure_data: dict[str, Any] = field(default_factory=dict)
    posteriors: Mapping[str, SpectrumPosterior] = field(default_factory=dict)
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


@dataclass(frozen=True, eq=False)
class Contents(Outline):
    """The same, ready to be written or read back."""

    posteriors: Mapping[str, TabulatedPosterior] = field(default_factory=dict)


def summary_of(result: Any, smooth: SmoothResult | None = None) -> dict[str, Any]:
    """`smooth` goes with bins of the same data, and judges the fit for both."""
    if not isinstance(result, Result | Forecast | PointForecasts | JointForecast | Comparison):
        raise InputError(
            f"{result!r:.60} is not a result. "
            "Give what reconstruct, fit, compare or forecast returns."
        )
    summary = result.report()
    summary["warnings"] = list(summary["warnings"])  # writing it may add some
    if smooth:
        assert isinstance(result, Result)
        # What the yearly mean alone says of a detection is not the verdict.
        stale = set(result.analysis.warnings) - set(smooth.warnings)
        warnings = [
            t for t in dict.fromkeys([*result.warnings, *smooth.warnings]) if t not in stale
        ]
        summary |= smooth.verdicts() | {"warnings": warnings, "smooth": smooth.summary()}
    return summary


def outline_of(result: Any, smooth: SmoothResult | None = None) -> Outline:
    """Enough for the main figure. Nothing is tabulated yet, and there are no contours."""
    summary = summary_of(result, smooth)
    figure_data = _figure_data_of(result, smooth, summary)
    return Outline(summary, figure_data, _posteriors(result, smooth, summary))


def contents_of(result: Any, smooth: SmoothResult | None, summary: dict[str, Any]) -> Contents:
    """If the figures' data cannot be made, they are left empty, and `summary` gains a warning."""
    tabulated = cache(TabulatedPosterior.of)  # a smooth fit alone goes by two names
    tables = {name: tabulated(one) for name, one in _posteriors(result, smooth, summary).items()}
    figure_data: dict[str, Any] = {}
    with failure_as_warning("The figures", summary["warnings"]):
        figure_data = _figure_data_of(result, smooth, summary)
        if isinstance(result, BinnedResult):
            figure_data["contours"] = _contours(result)
    return Contents(summary, figure_data, tables)


def _posteriors(
    result: Any, smooth: SmoothResult | None, summary: Mapping[str, Any]
) -> dict[str, SpectrumPosterior]:
    if isinstance(result, Comparison):
        return {SMOOTH_BANDS: result[SMOOTH].result}
    if not isinstance(result, Result):
        return {}
    quoted: Any = smooth or result
    posteriors: dict[str, SpectrumPosterior] = {BANDS: result}
    if isinstance(quoted, SmoothResult):
        posteriors[SMOOTH_BANDS] = quoted
    elif isinstance(result, CurvatureResult):
        posteriors[CURVATURE_BANDS] = result.curvature
    if "galaxy" in summary:
        posteriors[GALAXY_BANDS] = quoted.galaxy
    return posteriors


def _figure_data_of(
    result: Any, smooth: SmoothResult | None, summary: Mapping[str, Any]
) -> dict[str, Any]:
    if isinstance(result, Forecast):
        return _forecast_curves(result)
    if isinstance(result, PointForecasts):
        return {"points": points_figure(result)}
    if isinstance(result, JointForecast):
        return {"joint": joint_figure(result)}
    if isinstance(result, Comparison):
        fitted = result[SMOOTH].result
        f = log_grid(*fitted.frequency_range, per_decade=100)
        models = [c for c in result.ranking if c.name not in (NOISE_ONLY, SMOOTH)]
        best_fits = {candidate.name: [f, candidate.result.best_fit(f)] for candidate in models}
        return _figure_data(fitted) | {"best_fits": best_fits}
    figure_data = _figure_data(smooth or result)
    if "galaxy" in summary:
        del figure_data["curves"]["foregrounds"][result.analysis.free_galaxy.name]
        if (truth := result.data.injected_galaxy) is not None:
            figure_data["curves"]["injected_galaxy"] = [result.data.injected["f"], truth]
    return figure_data


def _curves_of(data: Dataset, noise: Callable[[Points], Array]) -> dict[str, Any]:
    """The fields of `Curves` that every figure of spectra has."""
    f = log_grid(*data.band, per_decade=50)
    shown = [name for name in data.channels if name != "EE" or "AA" not in data.channels]
    channels = {name: Points.of(data, [name])[::4] for name in shown}
    curves: dict[str, Any] = {
        "noise": {name: [points.f, noise(points)] for name, points in channels.items()},
        "power_law_sensitivity": [f, data.sensitivity().power_law_curve(f)],
    }
    if data.injected:
        curves["injected"] = [data.injected["f"], data.injected["signal"]]
    return curves


def _figure_data(result: Result) -> dict[str, Any]:
    curves = _curves_of(result.data, partial(_fitted_noise, result))
    f, unseen = log_grid(*result.data.band, per_decade=100), _unseen_terms(result)
    curves["foregrounds"] = {
        name: [f, omega] for name, omega in result.foregrounds(f).items() if name not in unseen
    }
    method = next((name for kind, name in _METHODS.items() if isinstance(result, kind)), "fit")
    drawn: dict[str, Any] = {"curves": curves, "curves_from": method, "contours": []}
    if isinstance(result, CurvatureResult) and "curvature" in (injected := result.data.injected):
        drawn["injected_curvature"] = [injected["f"], injected["curvature"]]
    return drawn


def _fitted_noise(result: Result, points: Points) -> Array:
    spectra, _ = result.nuisance.on(points).by_term(result.best_nuisance)
    return spectra[[not term.foreground for term in result.nuisance.terms]].sum(axis=0)


def _unseen_terms(result: Result) -> list[str]:
    """Those that may be absent, and are within 2σ of that."""
    nuisance = result.nuisance
    estimates = {name: result.parameters[name] for name in nuisance.amplitudes}
    optional = {nuisance.names[i] for i in nuisance.optional}
    faint = optional & {name for name, e in estimates.items() if e.value < 2 * e.sigma}
    return [term.name for term in nuisance.terms if term.parameters[0].name in faint]


def _contours(result: BinnedResult) -> list[dict[str, Any]]:
    return [
        {
            "number": number,
            "title": f"{format_hz(fit.low)} to {format_hz(fit.high)}",
            "maximum": [result.parameters[p.name].value for p in bin_parameters(number)],
            **{name: fit.contour(level).round(7) for name, level in _CONTOUR_LEVELS.items()},
        }
        for number, fit in enumerate(result.bins, 1)
        if fit.detected
    ]


def _forecast_curves(forecast: Forecast) -> dict[str, Any]:
    f, _, degraded = forecast.power_law_curves
    curves = _curves_of(forecast.data, lambda points: points.nominal)
    curves["foregrounds"] = {model.name: [f, model(f)] for model in forecast.foregrounds}
    signal: list[Array] = [f, forecast.model(f)]
    drawn = {
        "name": forecast.model.name,
        "signal": signal,
        "degraded": [f, degraded],
        "realistic": [f, forecast.realistic_curve],
        "ranges": forecast.ranges(f)
        if forecast.model.free and forecast.model.is_possible()
        else {},
        # The overall factor on a user's own spectrum says nothing while it is 1.
        "values": [
            (p.latex, p.default, p.unit)
            for p in forecast.model.parameters
            if p.default or p.name != overall_scale().name
        ],
    }
    return {"curves": curves, "forecast": drawn}
