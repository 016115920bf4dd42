"""Forecasts on Asimov data: the SNR, the expected significance, and Fisher errors."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.base.errors import InputError, warn_all
from cobaya_sgwb.base.parameters import LogUniform, Parameter
from cobaya_sgwb.base.pool import one_thread
from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.checks.detection import Detection
from cobaya_sgwb.inference.forecasts.asimov import asimov_analysis, at_truth, mission_warnings
from cobaya_sgwb.inference.forecasts.quick import QuickForecasts, total_of
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings, takes_forecast_settings
from cobaya_sgwb.inference.forecasts.significance import (
    expected_detection,
    shape_tolerance,
    shape_width,
)
from cobaya_sgwb.inference.forecasts.unused import unused_by_forecast
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.models.fit import as_parameters, fisher_warnings
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian, plain_estimates
from cobaya_sgwb.inference.numerics.quantiles import matrix_root
from cobaya_sgwb.inference.posteriors.bands import WEAK_SIGNAL
from cobaya_sgwb.inference.posteriors.samples import ParameterDraws, gaussian_draws
from cobaya_sgwb.inference.records.description import Described
from cobaya_sgwb.inference.records.labels import labels_of
from cobaya_sgwb.inference.results.base import channel_snrs
from cobaya_sgwb.instrument.constants import YEAR
from cobaya_sgwb.spectra.extra_radiation import ExtraRadiation, extra_radiation
from cobaya_sgwb.spectra.model import Model

MAX_SCAN_POINTS = 250_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Described):
    """What `forecast` returns. Printing it gives the report.

    Attributes
    ----------
    detection : Detection
        The expected significances of a search for this very spectrum, by eq. (9.2) of the method.
        Its `detected` means p < 1%, whereas the `verdict` asks for 5σ.
    observing_years : float
        The length of the data, in years.
    warnings : list of str
        The reasons to doubt the result, if any.
    """

    model: Model
    foregrounds: Sequence[Model]
    analysis: Analysis
    observing_years: float
    fisher: Gaussian
    fisher_without_foregrounds: Gaussian
    detection: Detection
    settings: ForecastSettings
    extra_radiation: ExtraRadiation
    warnings: list[str]

    @property
    def data(self) -> Dataset:
        """The expected data, including the foregrounds."""
        return self.analysis.yearly_mean

    @property
    def realistic(self) -> bool:
        return bool(self.settings.analysis.realistic)

    @property
    def fitted(self) -> list[Parameter]:
        return [*self.model.free, *self.analysis.nuisance.reported]

    @cached_property
    def shape_tolerance(self) -> float:
        """The fraction to which the shapes of the noise and the Galaxy must be known for 5σ.

        It is eq. (9.3) of the method: 0.035 means 3.5%. It is 0 if even exact shapes give under
        5σ, and at most 0.3. Realistic shapes correspond to 0.2.
        """
        if self.detection.vetoes or self.detection.exact_sigma < DISCOVERY:
            return 0.0
        with one_thread():
            # Phases free the Galaxy's spectrum, but one who knows it can still use a template.
            return max(map(shape_tolerance, dict.fromkeys([self.analysis, self.analysis.averaged])))

    @property
    def verdict(self) -> str:
        """One sentence that says whether the background is detectable at 5σ, and on what terms."""
        found, shapes = self.detection, "the shapes of the noise and the Galaxy"
        if not self.analysis.has_galaxy:
            shapes = "the shapes of the noise" + " and the foregrounds" * bool(self.foregrounds)
        if found.vetoes:
            return f"Not detectable, because there is no such source. {found.vetoes[0]}"
        if found.robust_sigma >= DISCOVERY:
            return (
                f"Detectable whatever {shapes}: {found.robust_sigma:,.1f}σ with errors "
                f"of {100 * shape_width(self.analysis):g}% in them."
            )
        if self.shape_tolerance:
            return f"Detectable at 5σ if {shapes} are known to {100 * self.shape_tolerance:.2g}%."
        # Rounded down, so that 4.96σ does not read as 5.0σ.
        reached = np.floor(10 * abs(found.exact_sigma)) / 10
        return f"Not detectable at 5σ: it gives {reached:.1f}σ even if {shapes} are known exactly."

    @property
    def delta_neff(self) -> float:
        """ΔN_eff of the background, by eq. (7.21) of the method."""
        return self.extra_radiation.delta_neff

    @property
    def parameters(self) -> dict[str, Estimate]:
        """Each parameter's true value and marginalized Fisher error, as Estimates by name."""
        return self._estimates(self.fisher, self.analysis.nuisance)

    @property
    def parameters_exact(self) -> dict[str, Estimate]:
        """The same with exact shapes, whatever the setting `realistic`."""
        return self._estimates(self._fishers["exact"], self.analysis.assumptions.exact)

    @property
    def parameters_realistic(self) -> dict[str, Estimate]:
        """The same with realistic shapes, whatever the setting `realistic`."""
        return self._estimates(self._fishers["realistic"], self.analysis.assumptions.realistic)

    @cached_property
    def _fishers(self) -> dict[str, Gaussian]:
        analysis, coordinates = self.analysis, Coordinates(self.model)
        views = {"exact": analysis.assumptions.exact, "realistic": analysis.assumptions.realistic}

        def fisher(view: Nuisance) -> Gaussian:
            if view is analysis.nuisance:
                return self.fisher
            return as_parameters(coordinates, *at_truth(coordinates, analysis.points, view))

        with one_thread():
            return {shapes: fisher(view) for shapes, view in views.items()}

    def _estimates(self, fisher: Gaussian, nuisance: Nuisance) -> dict[str, Estimate]:
        shown = {*self.model.values, *nuisance.amplitudes}
        return fisher.estimates(without=set(fisher.names) - shown)

    @property
    def snr(self) -> dict[str, float]:
        """The SNR against the instrument noise alone, under keys such as "A" and "AET"."""
        return channel_snrs(self.data, self.model)

    @property
    def snr_with_foregrounds(self) -> dict[str, float]:
        """The same, with the foregrounds counted as noise."""
        return channel_snrs(self.data, self.model, self.foreground)

    def foreground(self, f: Array) -> Array:
        return total_of(self.foregrounds, f)

    def scan_values(
        self, name: str, low: float | str, high: float | str, count: int, spacing: str | None = None
    ) -> Array:
        """`spacing` is "log" or "linear". By default it is that of the parameter's prior."""
        first, last = self.model.check(name, low), self.model.check(name, high)
        if not (first < last and 2 <= count <= MAX_SCAN_POINTS):
            raise InputError(
                f"the scan of {name} needs low < high, and 2 to {MAX_SCAN_POINTS} values."
            )
        is_log = isinstance(self.model.parameter(name).prior, LogUniform) and first > 0
        is_log = is_log if spacing is None else spacing == "log"
        if is_log and first <= 0:
            raise InputError(f"a log scan of {name} cannot start at {first:g}. Start above 0.")
        return (np.geomspace if is_log else np.linspace)(first, last, count)

    def scan(self, values: Mapping[str, Sequence[float] | Array]) -> Array:
        """The SNR on a grid of parameter values, as ([without, with foregrounds], *grid).

        It is NaN where no such source can exist. Doubts about the grid join `warnings`.
        """
        grid, quick = self.scan_points(values), QuickForecasts(self.settings)
        snrs = np.array([quick.snrs(partial(self.model, **x)) for x in progress("Scan", grid)])
        snrs[[not self.model.is_possible(**point) for point in grid]] = np.nan
        return snrs.T.reshape(2, *map(len, values.values()))

    def scan_points(self, values: Mapping[str, Sequence[float] | Array]) -> list[dict[str, float]]:
        """The points of such a grid, with the last parameter changing fastest."""
        if (size := int(np.prod([len(axis) for axis in values.values()]))) > MAX_SCAN_POINTS:
            raise InputError(f"the scan has {size:,} points. Keep it under {MAX_SCAN_POINTS:,}.")
        grid = [dict(zip(values, point, strict=True)) for point in product(*values.values())]
        doubts = self.model.doubts_among(grid, "the scan", "Its SNR is NaN there.")
        warn_all(doubts)
        self.warnings.extend(text for text in doubts if text not in self.warnings)
        return grid

    @cached_property
    def power_law_curves(self) -> Array:
        """Rows f, and the power-law sensitivity at SNR 10 without and with the foregrounds."""
        f = log_grid(*self.data.band, per_decade=200)
        both = (self.data.sensitivity(foreground=noise) for noise in (None, self.foreground))
        return np.array([f, *(each.power_law_curve(f) for each in both)])

    @cached_property
    def realistic_curve(self) -> Array:
        """The power-law sensitivity at 5σ with realistic shapes, at the same frequencies."""
        with one_thread():
            return QuickForecasts(self.settings).power_law_curve(self.power_law_curves[0])

    def ranges(self, f: Array) -> dict[str, Array]:
        """The lower and upper h²Ω that the Fisher errors allow at 2σ, for each kind of shapes.

        As in a fit, they are carried linearly to ln h²Ω. A weak signal may be absent, so its are
        carried to h²Ω itself.
        """
        coordinates, found = Coordinates(self.model), self.detection
        omega, jacobian = coordinates.with_derivatives(f, coordinates.default)
        jacobian /= coordinates.stretch(coordinates.default)[:, None]
        ranges, size = {}, len(jacobian)
        for shapes, sigma in (("exact", found.exact_sigma), ("realistic", found.robust_sigma)):
            root = (
                matrix_root(self._fishers[shapes].covariance[:size, :size]) if size else np.eye(0)
            )
            steps = np.outer([-2, 2], np.linalg.norm(root.T @ jacobian, axis=0))
            if sigma**2 < WEAK_SIGNAL:
                ranges[shapes] = np.maximum(omega + steps, 0)
            else:
                ranges[shapes] = omega * np.exp(np.minimum(steps / (omega + 1e-300), np.log(10)))
        return ranges

    def parameter_draws(self) -> ParameterDraws:
        return gaussian_draws(self.fitted, self.parameters, self.fisher)

    def report(self) -> dict[str, Any]:
        f, curve, _ = self.power_law_curves
        best = {"minimum": curve.min(), "f_hz": f[curve.argmin()], "snr": 10}
        return {
            "kind": "forecast",
            "settings": self.settings.with_models(self.model),
            **self.summary(),
            "power_law_sensitivity": best,
        }

    def summary(self) -> dict[str, Any]:
        views = self.analysis.assumptions
        return {
            "verdict": self.verdict,
            "shape_tolerance": self.shape_tolerance,
            "signal": self.model.definition,
            "foregrounds": [model.name for model in self.foregrounds],
            "observing_years": self.observing_years,
            "snr": self.snr,
            "snr_with_foregrounds": self.snr_with_foregrounds,
            **self.extra_radiation.summary(),
            "detection": asdict(self.detection),
            "realistic": self.realistic,
            "exact_shapes": views.chosen.has_exact_shapes,
            "parameters": plain_estimates(self.parameters),
            "parameters_exact": plain_estimates(self.parameters_exact),
            "parameters_realistic": plain_estimates(self.parameters_realistic),
            "parameters_without_foregrounds": plain_estimates(
                self._estimates(self.fisher_without_foregrounds, views.chosen)
            ),
            "labels": labels_of([*self.model.parameters, *self.fitted, *views.realistic.reported]),
            # What the reading of a chain needs.
            "nuisance": views.chosen.amplitudes,
            "delta_chi2": self.detection.sigma**2,
            "periods": {p.name: p.period for p in self.model.free if p.period},
            "data": {"injected_values": {name: e.value for name, e in self.parameters.items()}},
            "held": self.model.held,
            "notes": [*self.model.notes, *self.settings.lisa().noise.notes],
            "warnings": self.warnings,
        }


@takes_forecast_settings
def forecast(signal: Any, **settings: Any) -> Forecast:
    """Forecast whether a background is detectable, with its SNR, significances and Fisher errors.

    Unless `foregrounds` are named, they are galactic_2021, compact_binaries and white_dwarfs.

    Parameters
    ----------
    signal : Model, str, callable or dict
        The background, or anything that `spectrum` takes.

    Returns
    -------
    Forecast
        The numbers, which `print` and `plot` show.

    {keywords}

    Examples
    --------
    >>> sgwb.forecast("cosmic_strings", years=4.5, duty_cycle=0.82).verdict
    """
    parsed = ForecastSettings.parse_flat(settings).model_copy(update={"signal": signal})
    with one_thread():
        result = forecast_for(parsed)
    warn_all(result.warnings)
    return result


def forecast_for(settings: ForecastSettings) -> Forecast:
    model, foregrounds = settings.injection(), settings.forecast_foregrounds()
    analysis, coordinates = asimov_analysis(settings, model, foregrounds), Coordinates(model)
    analysis.check_signal(model)
    obstacles = list(filter(None, [model.obstacle_at()]))
    detection = expected_detection(analysis).vetoed(obstacles)
    if obstacles:
        detection = replace(detection, detected=False)
    posterior, maximum = at_truth(coordinates, analysis.points, analysis.nuisance)
    fisher = clean = as_parameters(coordinates, posterior, maximum)
    if foregrounds:
        bare = asimov_analysis(settings, model, [], flexible_foregrounds=0.0)
        clean = as_parameters(coordinates, *at_truth(coordinates, bare.points, bare.nuisance))
    radiation = extra_radiation(model, model.counted_hz)
    warnings = [*model.doubts(), *radiation.warnings]
    if not obstacles:
        warnings += fisher_warnings(coordinates, posterior, maximum, detection.sigma**2)
        warnings += detection.warnings if detection.sigma >= DISCOVERY else []
    warnings += [*mission_warnings(settings, analysis), *unused_by_forecast(settings, analysis)]
    return Forecast(
        model=model,
        foregrounds=foregrounds,
        analysis=analysis,
        observing_years=settings.observing_time / YEAR,
        fisher=fisher,
        fisher_without_foregrounds=clean,
        detection=detection,
        settings=settings,
        extra_radiation=radiation,
        warnings=warnings,
    )
