"""The SNRs and significances of many spectra, for one mission and one set of foregrounds.

Everything that does not depend on the spectrum is prepared once, on data without a background.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cholesky, solve_triangular

from cobaya_sgwb.base.arrays import Array, OmegaFunction
from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.inference.checks.detection import NullFit
from cobaya_sgwb.inference.forecasts.asimov import asimov_analysis, mission_warnings
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings
from cobaya_sgwb.inference.forecasts.significance import expected_detection, sigma_of
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import CoarsePoints, Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.profile import Profile
from cobaya_sgwb.inference.numerics.optimize import invert
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.model import Model

_LINEAR_BELOW = 0.5
"""σ. Above it the foregrounds' shapes move so far that linear theory overstates a significance."""
_FEWER_POINTS_PER_DECADE = 20
_RESOLVED = 0.95
"""The share of the linear significance that fewer points must keep, for them to be used."""
_CAREFUL_BELOW = 11.5
"""σ. A higher significance is left as the Gaussian likelihood gives it."""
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
        points, views = analysis.points, analysis.assumptions
        data = analysis.yearly_mean
        # Every channel is on the same frequencies, so a spectrum is needed only once.
        self._f = next(iter(data.channels.values())).f
        self._rows = np.searchsorted(self._f, points.f)
        foreground = partial(total_of, self._foregrounds)
        self._weights = np.array(
            [
                data.sensitivity(foreground=noise).weight.reshape(-1, len(self._f)).sum(axis=0)
                for noise in (None, foreground)
            ]
        )
        coarse, realistic = NullFit.coarse(points), views.realistic.centred()
        self._exact = _ExactFit(points, coarse, views.exact.centred())
        self._fine = _RobustFit(coarse, realistic)
        self._rough = _RobustFit(points.coarsened(_FEWER_POINTS_PER_DECADE), realistic)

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
        exact = self._exact.sigma(values[self._rows])
        return Outlook(snr, degraded, exact, min(self.robust_sigma(values), exact))

    def robust_sigma(self, values: Array) -> float:
        signal = values[self._rows]
        linear = self._fine.linear_sigma(signal)
        if linear < _LINEAR_BELOW:
            return linear
        is_resolved = self._rough.linear_sigma(signal) > _RESOLVED * linear
        return (self._rough if is_resolved else self._fine).sigma(signal)

    def power_law_curve(self, f: Array) -> Array:
        """The envelope of the power laws that reach 5σ with realistic shapes."""
        heights = CubicSpline(_TILTS, [np.log(self._height_at_discovery(n)) for n in _TILTS])
        tilts = np.linspace(_TILTS[0], _TILTS[-1], 300)[:, None]
        return np.max(np.exp(heights(tilts)) * (f / _PIVOT) ** tilts, axis=0)

    def _height_at_discovery(self, tilt: float) -> float:
        shape = (self.analysis.points.f / _PIVOT) ** tilt
        height = DISCOVERY / self._rough.linear_sigma(shape)
        for _ in range(10):  # the significance is nearly proportional to the height
            shortfall = DISCOVERY / self._rough.sigma(height * shape)
            height *= shortfall
            if abs(shortfall - 1) < 0.03:
                break
        return height


def total_of(models: Sequence[Model], f: Array) -> Array:
    return sum((model(f) for model in models), np.zeros(f.shape))


class _ExactFit:
    """Fitted on coarse points, and finished by one Newton step on all of them."""

    def __init__(self, points: Points, coarse: Points, nuisance: Nuisance) -> None:
        assert isinstance(coarse, CoarsePoints)
        self._average = coarse.average
        self._fine, self._coarse = Posterior(points, nuisance), Posterior(coarse, nuisance)

    def sigma(self, signal: Array) -> float:
        best, points = self._fine.prior_mean, self._fine.points
        if points.modes @ (signal / points.omega) ** 2 > 1:
            coarse = self._coarse.given(self._coarse.points.omega + self._average(signal))
            best = coarse.maximum(tolerance=1e-2, relative=1e-3).position
        value, gradient, fisher = self._fine.given(points.omega + signal)(best)
        is_free = (self._fine.lower < best) & (best < self._fine.upper)
        gradient, fisher = gradient[is_free], fisher[np.ix_(is_free, is_free)]
        return sigma_of(value + gradient @ invert(fisher) @ gradient / 2)


class _RobustFit:
    def __init__(self, points: Points, nuisance: Nuisance) -> None:
        assert isinstance(points, CoarsePoints)
        self._points, self._posterior = points, Posterior(points, nuisance)
        self._profile = Profile(points, nuisance)
        jacobian = self._posterior.model(nuisance.mean)[1] / points.omega
        covariance = np.diag(1 / points.modes) + jacobian.T @ nuisance.covariance @ jacobian
        root = cholesky(covariance, lower=True)
        self._whitening = solve_triangular(root, np.diag(1 / points.omega), lower=True)

    def linear_sigma(self, signal: Array) -> float:
        """The significance if the noise and foregrounds were linear in all their parameters."""
        return float(np.linalg.norm(self._whitening @ self._points.average(signal)))

    def sigma(self, signal: Array) -> float:
        omega = self._points.omega + self._points.average(signal)
        best = self._profile.maximum(omega, is_thorough=False)
        if sigma_of(best.value) < _CAREFUL_BELOW:
            start, is_positive = self._profile.completed(omega, best.position)
            if not is_positive:
                best = self._posterior.given(omega).maximum(start, tolerance=0.1, max_steps=40)
        return sigma_of(best.value)
