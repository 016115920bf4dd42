"""The reconstruction of P_ζ: its bands, and those of the waves that it induces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.inference.analysis.bands import DETECTION_SNR
from cobaya_sgwb.inference.analysis.draws import ParameterDraws, curve_draws, round_frequencies
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.result import CheckedResult
from cobaya_sgwb.inference.curvature.curves import DrawnCurve, OfWavenumbers
from cobaya_sgwb.inference.curvature.grid import OF_UNIT_POWER, CurvatureGrid, signal_of
from cobaya_sgwb.inference.curvature.modes import ModeDraws, find_modes, sample_mode
from cobaya_sgwb.inference.curvature.waves import FINE_STEP, Convolution, Waves
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian
from cobaya_sgwb.inference.smooth.grid import sensitivity_at
from cobaya_sgwb.inference.smooth.result import UNMIXED_R_HAT, SmoothResult

_SHOWN_HZ = (1e-4, 3e-4, 1e-3, 2e-3, 3e-3, 5e-3, 1e-2, 3e-2, 0.1)
_HIGHEST_POWER = 0.1
"""Above it, higher orders and black holes matter."""
_NOT_INDUCED_AIC = 20.0


@dataclass(eq=False, repr=False)
class CurvaturePosterior(DrawnCurve):
    waves: DrawnCurve
    ceiling: SmoothResult | None
    """With free shapes, a broad background can hide in the noise. The smooth fit knows how much."""

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        values, upper = super()._quantiles(f, quantiles), quantiles > 0.5
        if self.ceiling and upper.any():
            room = self.ceiling.quantiles(f, [*quantiles[upper]])
            room -= self.waves.quantiles(f, [*quantiles[upper]])
            # Any more would be detected, if only by its tail.
            most = (DETECTION_SNR * self.sensitivity(f)) ** 2
            values[upper] = np.sqrt(values[upper] ** 2 + (room / OF_UNIT_POWER).clip(0, most))
        return values


@dataclass(eq=False, kw_only=True, repr=False)
class CurvatureResult(CheckedResult, OfWavenumbers):
    """`band` and `median` are of h²Ω, as for every result."""

    posterior: CurvaturePosterior
    modes: Sequence[ModeDraws]

    @property
    def curvature(self) -> CurvaturePosterior:
        return self.posterior

    @property
    def r_hat(self) -> float:
        return max(mode.r_hat for mode in self.modes)

    @property
    def best_nuisance(self) -> Array:
        return self.modes[0].best_nuisance

    def draws(self, f: ArrayLike, size: int = 100) -> Array:
        """`size` whole spectra h²Ω, as (draw, f). `curvature.draws` gives the P_ζ of each."""
        return self.posterior.waves.draws(f, size)

    def best_fit(self, f: Array) -> Array:
        waves, u = self.posterior.waves, np.log(f)
        median = np.exp(np.interp(u, waves.u, np.median(waves.log_values, axis=1)))
        return np.where(np.interp(u, waves.u, waves.is_detected) > 0.5, median, 0.0)

    def linearized(self, points: Points) -> tuple[Array, Array, Array]:
        fit = self.modes[0].fit
        signal = signal_of(fit.prior, points, Convolution(points.f))
        model = Posterior(points, self.nuisance, signal).model(fit.maximum.position)
        return *model, fit.posterior.covariance(fit.maximum.fisher)

    def summary(self) -> dict[str, Any]:
        own = {"spectrum": self.posterior.rows_at(_SHOWN_HZ), "r_hat": self.r_hat}
        return super().summary() | {"curvature": own | {"modes": len(self.modes)}}

    def parameter_draws(self) -> ParameterDraws:
        """With log10 P_ζ at up to three round frequencies across the detected range."""
        curve = self.posterior
        f = round_frequencies(np.exp(curve.u[curve.is_detected])).clip(*self.frequency_range)
        rest = np.vstack([mode.nuisance for mode in self.modes])
        names = "curvature", r"\mathcal{P}"
        return curve_draws(*names, f, curve.log_draws(f), self.nuisance.reported, rest)

    def _joint_draws(self) -> tuple[Array, Callable[[Array], Array]]:
        samples = np.vstack([mode.nuisance for mode in self.modes])
        return samples, partial(self.draws, size=len(samples))

    def _log_scatter(self, f: Array) -> Array:
        return self.posterior.waves.log_scatter(f)

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        values, upper = self.posterior.waves.quantiles(f, [*quantiles]), quantiles > 0.5
        if ceiling := self.posterior.ceiling:
            values[upper] = np.maximum(values[upper], ceiling.quantiles(f, [*quantiles[upper]]))
        return values


def reconstruct_curvature(analysis: Analysis, smooth: SmoothResult) -> CurvatureResult:
    """The same on every call."""
    grid, nuisance = CurvatureGrid(analysis.points, smooth.fit), analysis.nuisance
    fits = find_modes(grid, smooth.fit.nuisance_values)
    count = analysis.settings.draws // len(fits)
    with tqdm(desc="Sampling P_ζ", unit=" steps", leave=False, delay=2, disable=None) as bar:
        modes = [sample_mode(fit, grid.convolution, count, bar.update) for fit in fits]
    # Chains that mix slowly have run for longer. Each mode gets the same weight all the same.
    modes = [mode.thinned_to(min(len(m.nuisance) for m in modes)) for mode in modes]
    posterior = _pooled(modes, grid, smooth)
    rest = np.vstack([mode.nuisance for mode in modes])
    joint = Gaussian(nuisance.names, rest.mean(axis=0), np.cov(rest.T))
    parameters = joint.marginal(nuisance.amplitudes).estimates()
    if nuisance.is_loose:
        parameters = {
            name: Estimate(found.value, max(found.sigma, smooth.parameters[name].sigma))
            for name, found in parameters.items()
        }
    return CurvatureResult(
        analysis=analysis,
        likelihood="whittle",
        parameters=parameters,
        joint=joint,
        frequency_range=analysis.data.band,
        warnings=_doubts(modes, posterior, smooth),
        posterior=posterior,
        modes=modes,
    )


def _pooled(
    modes: Sequence[ModeDraws], grid: CurvatureGrid, smooth: SmoothResult
) -> CurvaturePosterior:
    band = smooth.frequency_range
    first, last = np.log(band) // FINE_STEP
    u = FINE_STEP * np.arange(first - 2, last + 4)
    f = np.exp(u)
    convolution = Convolution(f, dtype=np.float32)
    omega = np.vstack([Waves(m.fit.prior.spline, convolution)(m.coefficients) for m in modes])
    log_sensitivity = np.log(sensitivity_at(smooth.prior.spline, f))
    # Far under the sensitivity, rounding can make the waves negative.
    log_omega = np.log(np.maximum(omega, 1e-6 * np.exp(log_sensitivity)))
    return CurvaturePosterior(
        u,
        np.hstack([mode.fit.prior.spline.basis(f) @ mode.coefficients.T for mode in modes]),
        np.interp(u, grid.u, grid.log_sensitivity),
        band,
        DrawnCurve(u, log_omega.T, log_sensitivity, band),
        smooth if smooth.nuisance.is_loose else None,
    )


def _doubts(
    modes: Sequence[ModeDraws], posterior: CurvaturePosterior, smooth: SmoothResult
) -> list[str]:
    doubts, f = [], np.exp(posterior.u)
    if (r_hat := max(mode.r_hat for mode in modes)) > UNMIXED_R_HAT:
        doubts.append(
            f"The chains of P_ζ disagree (R̂ = {r_hat:.2f}), so its bands may be too narrow. Raise "
            "analysis.draws, or fit a model of P_ζ."
        )
    each = np.array(np.hsplit(posterior.log_values, len(modes)))
    lower, upper = np.quantile(each, [0.025, 0.975], axis=2)
    if len(apart := f[lower.max(axis=0) > upper.min(axis=0)]):
        doubts.append(
            f"{len(modes)} curvature spectra fit about equally well, and their chains disagree "
            f"between {format_hz(apart[0])} and {format_hz(apart[-1])}. The bands span them all. "
            "Compare models of P_ζ to choose."
        )
    if (highest := np.exp(lower.min(axis=0).max())) > _HIGHEST_POWER:
        doubts.append(
            f"P_ζ is over {highest:.2g}, where second-order theory fails and black holes would "
            "abound. Its bands rest on that theory."
        )
    if (worse := _misfit(modes[0], smooth)) > _NOT_INDUCED_AIC:
        doubts.append(
            f"Induced waves fit worse than a free h²Ω, by ΔAIC = {worse:,.0f}. The background may "
            "have another origin, or P_ζ has features under 0.1 in ln k. Do not quote its bands."
        )
    return doubts


def _misfit(mode: ModeDraws, smooth: SmoothResult) -> float:
    """The difference in AIC, on the same points."""
    values = []
    for fit in (smooth.fit, mode.fit):
        offset = fit.maximum.position[: fit.prior.spline.size] - fit.prior.mean
        log_l = fit.maximum.value + offset @ fit.prior.precision @ offset / 2
        values.append(2 * (log_l - fit.effective_parameters))
    return float(values[0] - values[1])
