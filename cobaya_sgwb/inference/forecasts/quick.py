"""The SNRs and significances of many spectra, for one mission and one set of foregrounds.

Everything that does not depend on the spectrum is prepared once, on data without a background.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from cobaya_sgwb.base.arrays import Array, OmegaFunction
from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.inference.forecasts.asimov import asimov_analysis, mission_warnings
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings
from cobaya_sgwb.inference.forecasts.significance import expected_detection, null_fits
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.model import Model

_TILTS, _PIVOT = np.arange(-7.0, 8.1, 0.75), 3e-3


class Outlook(NamedTuple):
    snr: float
    snr_with_foregrounds: float
    exact_sigma: float
    robust_sigma: float


class QuickForecasts:
    def __init__(self, settings: ForecastSettings) -> None:
        self._settings, self._foregrounds = settings, settings.forecast_foregrounds()
        self.analysis = analysis = asimov_analysis(settings, spectrum(None), self._foregrounds)
        data, views = analysis.yearly_mean, analysis.assumptions
        # Every channel is on the same frequencies, so a spectrum is needed only once.
        self._f = next(iter(data.channels.values())).f
        self._points_f = analysis.points_for(views.exact).f
        self._rows = np.searchsorted(self._f, self._points_f)
        foreground = partial(total_of, self._foregrounds)
        self._weights = np.array(
            [
                data.sensitivity(foreground=noise).weight.reshape(-1, len(self._f)).sum(axis=0)
                for noise in (None, foreground)
            ]
        )
        self._exact, self._robust = null_fits(analysis, views.exact, views.realistic)

    @property
    def warnings(self) -> list[str]:
        return mission_warnings(self._settings, self.analysis)

    def snrs(self, omega: OmegaFunction) -> Array:
        """Eq. (1.13), without and with the foregrounds."""
        return self._snrs(evaluate_spectrum(omega, self._f))

    def _snrs(self, values: Array) -> Array:
        return np.sqrt(self._weights @ values**2)

    def __call__(self, omega: OmegaFunction) -> Outlook:
        values = evaluate_spectrum(omega, self._f)
        snr, degraded = self._snrs(values).tolist()
        if self.analysis.modulation:
            # The Galaxy's prior then comes from the data, so it depends on the background.
            signal = Model("signal", omega, ())
            found = expected_detection(asimov_analysis(self._settings, signal, self._foregrounds))
            return Outlook(snr, degraded, found.exact_sigma, found.robust_sigma)
        exact = self._exact.adding(values[self._rows])
        robust = self._robust.adding(values[self._rows], exact)
        sigmas = [fit.expected_sigma(is_quick=True) for fit in (exact, robust)]
        return Outlook(snr, degraded, *sigmas)

    def power_law_curve(self, f: Array) -> Array:
        """The envelope of the power laws that reach 5σ with realistic shapes."""
        heights = CubicSpline(_TILTS, [np.log(self._height_at_discovery(n)) for n in _TILTS])
        tilts = np.linspace(_TILTS[0], _TILTS[-1], 300)[:, None]
        return np.max(np.exp(heights(tilts)) * (f / _PIVOT) ** tilts, axis=0)

    def _height_at_discovery(self, tilt: float) -> float:
        shape = (self._points_f / _PIVOT) ** tilt
        height = DISCOVERY / self._robust.adding(shape).linear_sigma()
        for _ in range(10):  # the significance is nearly proportional to the height
            fit = self._robust.adding(height * shape)
            shortfall = DISCOVERY / fit.expected_sigma(is_quick=True)
            height *= shortfall
            if abs(shortfall - 1) < 0.03:
                break
        return height


def total_of(models: Sequence[Model], f: Array) -> Array:
    return sum((model(f) for model in models), np.zeros(f.shape))
