"""The smooth reconstruction: a spline whose roughness follows the data, sampled in full."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.inference.analysis.bands import band_ends, band_or_limits, is_detected
from cobaya_sgwb.inference.analysis.draws import ParameterDraws, curve_draws, round_frequencies
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.result import CheckedResult
from cobaya_sgwb.inference.bins.noise_prior import prior_of
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian
from cobaya_sgwb.inference.numerics.quantiles import matrix_root
from cobaya_sgwb.inference.smooth.ceiling import Ceiling
from cobaya_sgwb.inference.smooth.grid import Grid, SplineFit, sensitivity_at
from cobaya_sgwb.inference.smooth.roughness import learn_smoothness
from cobaya_sgwb.inference.smooth.sampling import MarginalTarget, RigidTarget, sample_spline
from cobaya_sgwb.spectra.spline import Spline, SplinePrior, whitened_parameters

UNMIXED_R_HAT = 1.5
_T_MEASURES_A_BY = 0.1  # Hz
_LOOSE_A, _DEGENERATE = 0.01, 0.9  # a fractional error, and a correlation


@dataclass(eq=False, kw_only=True, repr=False)
class SmoothResult(CheckedResult):
    fit: SplineFit
    samples: Array
    """(draw, spline coefficients and then nuisance parameters)."""
    r_hat: float
    target: RigidTarget | MarginalTarget

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.nuisance.is_loose:
            self.warnings += self._noise_lookalike_warnings()
            return
        # A background like the noise would be in these amplitudes.
        for name, sigma in zip(
            self.nuisance.amplitudes, self._ceiling.nuisance_sigmas, strict=False
        ):
            found = self.parameters[name]
            self.parameters[name] = Estimate(found.value, max(found.sigma, float(sigma)))

    def _noise_lookalike_warnings(self) -> list[str]:
        """In a narrow band only its shape measures A, and the spline can take a share of it."""
        grid, seen = self._detected_on_grid
        (index,) = self.nuisance.indices("A")
        A, f = self.samples[:, self.prior.spline.size + index], grid[seen]
        is_wide = self.frequency_range[1] >= _T_MEASURES_A_BY
        if is_wide or A.std() < _LOOSE_A * A.mean() or len(f) < 2:
            return []
        f = f[np.corrcoef(np.exp(self._log_draws(f)), A)[-1, :-1] < -_DEGENERATE]
        if len(f) < 2 or f[-1] < 2 * f[0]:
            return []
        return [
            f"From {format_hz(f[0])} to {format_hz(f[-1])} the smooth band cannot be told from the "
            f"acceleration noise (A = {self.parameters['A']}), and may be spurious. Pass "
            "--realistic, or use data above 30 mHz, where T measures A."
        ]

    @property
    def prior(self) -> SplinePrior:
        return self.fit.prior

    def draws(self, f: ArrayLike, size: int = 100) -> Array:
        """`size` whole spectra from the posterior, as (draw, f)."""
        rows = np.linspace(0, len(self.samples) - 1, size).round().astype(int)
        basis, chosen = self.prior.spline.basis, self._coefficients[rows]
        return self._on_range(f, size, lambda f: np.exp(chosen @ basis(f).T))

    def slope(self, f: ArrayLike) -> Array:
        """The median of d ln h²Ω/d ln f. It is NaN where there is only an upper limit."""
        return self.slope_quantiles(f, [0.5])[0]

    def slope_band(self, f: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        lower, upper = self.slope_quantiles(f, band_ends(level))
        return lower, upper

    def slope_quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        def where_detected(f: Array) -> Array:
            slopes, seen = np.full((len(quantiles), len(f)), np.nan), self._is_detected(f)
            draws = self.prior.spline.basis(f[seen], 1) @ self._coefficients.T
            slopes[:, seen] = np.quantile(draws, quantiles, axis=1)
            return slopes

        return self._on_range(f, len(quantiles), where_detected)

    @cached_property
    def _detected_on_grid(self) -> tuple[Array, Array]:
        grid = np.geomspace(*self.frequency_range, 100)
        return grid, self._is_detected(grid)

    def best_fit(self, f: Array) -> Array:
        detected = np.interp(f, *self._detected_on_grid) > 0.5
        spline = self.prior.spline
        # With free shapes, the maximum can be far from the posterior's bulk.
        best = self.samples.mean(axis=0) if self.nuisance.is_loose else self.fit.maximum.position
        return np.where(detected, np.exp(spline.basis(f) @ best[: spline.size]), 0.0)

    @property
    def best_nuisance(self) -> Array:
        return self.target.nuisance_values

    def posterior_on(self, points: Points) -> Posterior:
        return Posterior(points, self.nuisance, Signal.spline(points, self.prior))

    def linearized(self, points: Points) -> tuple[Array, Array, Array]:
        maximum = self.fit.maximum
        covariance = self.fit.posterior.covariance(maximum.fisher)
        return *self.posterior_on(points).model(maximum.position), covariance

    def summary(self) -> dict[str, Any]:
        own = {"r_hat": self.r_hat, "spline": self.prior.definition, "spectrum": self._in_brief}
        return super().summary() | own

    def report(self) -> dict[str, Any]:
        return super().report() | {"smooth": self.summary()}

    def parameter_draws(self) -> ParameterDraws:
        """With log10 h²Ω at up to three round frequencies across the detected range."""
        grid, seen = self._detected_on_grid
        f = round_frequencies(grid[seen]).clip(*self.frequency_range)
        rest = self.samples[:, self.prior.spline.size :]
        names = "omega", r"h^2\Omega"
        return curve_draws(*names, f, self._log_draws(f), self.nuisance.reported, rest)

    def _joint_draws(self) -> tuple[Array, Callable[[Array], Array]]:
        return self.samples[:, self.prior.spline.size :], self._all_draws

    def _all_draws(self, f: Array) -> Array:
        return np.exp(self._log_draws(f).T)

    def _log_scatter(self, f: Array) -> Array:
        return self.prior.spline.basis(f) @ matrix_root(np.cov(self._coefficients.T))

    @cached_property
    def _ceiling(self) -> Ceiling:
        spline, points = self.prior.spline, self.fit.posterior.points
        centre = self._coefficients.mean(axis=0)
        return Ceiling(points, self.nuisance, self.best_nuisance, spline, centre)

    @property
    def _coefficients(self) -> Array:
        return self.samples[:, : self.prior.spline.size]

    def _is_detected(self, f: Array) -> Array:
        return is_detected(self._log_draws(f), sensitivity_at(self.prior.spline, f))

    def _log_draws(self, f: Array) -> Array:
        return self.prior.spline.basis(f) @ self._coefficients.T

    def _quantiles(self, f: Array, quantiles: Array) -> Array:
        values = spline_quantiles(self.prior.spline, self._coefficients, f, quantiles)
        return self._ceiling.raised(values, f, quantiles) if self.nuisance.is_loose else values


def spline_quantiles(spline: Spline, coefficients: Array, f: Array, quantiles: Array) -> Array:
    """Of h²Ω, as (quantile, f), from equally weighted draws (draw, coefficient)."""
    return band_or_limits(spline.basis(f) @ coefficients.T, sensitivity_at(spline, f), quantiles)


def reconstruct_smooth(analysis: Analysis) -> SmoothResult:
    nuisance, start = analysis.nuisance, analysis.once(prior_of, "whittle").nuisance.mean
    grid = Grid(analysis.points, nuisance, analysis.data.band)
    fit = learn_smoothness(grid, start, grid.first_guess(start))
    target, samples, r_hat = sample_spline(fit, analysis.settings.draws)
    size = fit.prior.spline.size
    sampled = np.hstack([fit.prior.whitened(samples[:, :size]), samples[:, size:]])
    joint = Gaussian(
        [*(p.name for p in whitened_parameters(size)), *nuisance.names],
        sampled.mean(0),
        np.cov(sampled.T),
    )
    warnings = []
    if r_hat > UNMIXED_R_HAT:
        warnings.append(
            f"The smooth fit's chains have not mixed (R̂ = {r_hat:.2f}), so its bands may "
            "be too narrow. Raise analysis.draws, or sample smooth.yaml."
        )
    return SmoothResult(
        analysis=analysis,
        likelihood="whittle",
        parameters=joint.marginal(nuisance.amplitudes).estimates(),
        joint=joint,
        frequency_range=analysis.data.band,
        warnings=warnings,
        fit=fit,
        samples=samples,
        r_hat=r_hat,
        target=target,
    )
