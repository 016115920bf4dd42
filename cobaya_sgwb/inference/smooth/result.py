"""The smooth reconstruction: a spline whose roughness follows the data, sampled in full."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.analysis.bands import band_ends, upper_limits, weighted_quantiles
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.result import CheckedResult
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior, Signal
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.smooth.roughness import ANCHOR_DEPTH, SplineFit
from cobaya_sgwb.spectra.spline import Spline, SplinePrior, whitened_parameters

# The signal counts as detected where the 95% band's lower end is above a part of the median, and
# the median is above so many times the sensitivity. Under that, a band would be extrapolation.
DETECTION_RATIO = 0.25
DETECTION_SNR = 3.0


@dataclass(eq=False, kw_only=True, repr=False)
class SmoothResult(CheckedResult):
    fit: SplineFit
    samples: Array
    """(draw, spline coefficients and then nuisance parameters)."""
    r_hat: float

    @property
    def prior(self) -> SplinePrior:
        return self.fit.prior

    def draws(self, f: ArrayLike, size: int = 100) -> Array:
        """`size` whole spectra from the posterior, as (draw, f)."""
        rows = np.linspace(0, len(self.samples) - 1, size).round().astype(int)
        return self._on_range(f, size, lambda f: np.exp(self._log_omega(f)[:, rows].T))

    def slope(self, f: ArrayLike) -> Array:
        """The median of d ln h²Ω/d ln f. It is NaN where there is only an upper limit."""
        return self.slope_quantiles(f, [0.5])[0]

    def slope_band(self, f: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        lower, upper = self.slope_quantiles(f, band_ends(level))
        return lower, upper

    def slope_quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        def where_detected(f: Array) -> Array:
            slopes = weighted_quantiles(self._log_omega(f, 1), None, np.array(quantiles))
            return np.where(self._quantiles(f, np.array([0.5])) > 0, slopes, np.nan)

        return self._on_range(f, len(quantiles), where_detected)

    @cached_property
    def _detected_on_grid(self) -> tuple[Array, Array]:
        grid = np.geomspace(*self.frequency_range, 100)
        return grid, self.median(grid) > 0

    def best_fit(self, f: Array) -> Array:
        detected = np.interp(f, *self._detected_on_grid) > 0.5
        spline = self.prior.spline
        # With free shapes, the maximum can be far from the posterior's bulk.
        best = self.samples.mean(axis=0) if self.nuisance.is_loose else self.fit.maximum.position
        return np.where(detected, np.exp(spline.basis(f) @ best[: spline.size]), 0.0)

    @property
    def best_nuisance(self) -> Array:
        return self.analysis.spline_draws.target.nuisance_values

    def posterior_on(self, points: Points) -> Posterior:
        return Posterior(points, self.nuisance, Signal.spline(points, self.prior))

    def linearized(self, points: Points) -> tuple[Array, Array, Array]:
        maximum = self.fit.maximum
        covariance = self.fit.posterior.covariance(maximum.fisher)
        return *self.posterior_on(points).model(maximum.position), covariance

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"r_hat": self.r_hat, "spline": self.prior.definition}

    def _log_omega(self, f: Array, derivative: int = 0) -> Array:
        spline = self.prior.spline
        return spline.basis(f, derivative) @ self.samples[:, : spline.size].T

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        return smooth_quantiles(self.analysis, f, quantiles)


def smooth_quantiles(analysis: Analysis, f: Array, quantiles: Array) -> Array:
    spline = analysis.spline_fit.prior.spline
    values = spline_quantiles(spline, analysis.spline_draws.samples[:, : spline.size], f, quantiles)
    return analysis.ceiling.raised(values, f, quantiles) if analysis.nuisance.is_loose else values


def spline_quantiles(spline: Spline, coefficients: Array, f: Array, quantiles: Array) -> Array:
    """Of h²Ω, as (quantile, f), from equally weighted draws (draw, coefficient)."""
    log_omega = spline.basis(f) @ coefficients.T
    values = np.exp(weighted_quantiles(log_omega, None, np.array([0.025, 0.5, *quantiles])))
    sensitivity = spline.anchor_at(f) * np.exp(ANCHOR_DEPTH)
    undetected = (values[0] < DETECTION_RATIO * values[1]) | (
        values[1] < DETECTION_SNR * sensitivity
    )
    values[2:, undetected] = upper_limits(log_omega[undetected], None, quantiles)
    return values[2:]


def reconstruct_smooth(analysis: Analysis) -> SmoothResult:
    fit, nuisance = analysis.spline_fit, analysis.nuisance
    samples, r_hat = analysis.spline_draws.samples, analysis.spline_draws.r_hat
    size = fit.prior.spline.size
    sampled = np.hstack([fit.prior.whitened(samples[:, :size]), samples[:, size:]])
    joint = Gaussian(
        [*(p.name for p in whitened_parameters(size)), *nuisance.names],
        sampled.mean(0),
        np.cov(sampled.T),
    )
    warnings = []
    if r_hat > 1.5:
        warnings.append(
            f"The smooth fit's chains have not mixed (R̂ = {r_hat:.2f}), so its bands may "
            "be too narrow. Raise analysis.draws, or sample smooth.yaml."
        )
    return SmoothResult(
        analysis=analysis,
        likelihood="whittle",
        parameters=joint.estimates(),
        joint=joint,
        frequency_range=analysis.data.band,
        warnings=warnings,
        fit=fit,
        samples=samples,
        r_hat=r_hat,
    )
