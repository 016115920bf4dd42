"""The reconstruction of P_ζ: its pooled posterior draws, and those of the waves that it induces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.base.terminal import progress
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.curvature.grid import CurvatureGrid, signal_of
from cobaya_sgwb.inference.curvature.modes import find_modes, sample_mode
from cobaya_sgwb.inference.curvature.waves import FINE_STEP, Convolution, Waves
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.numerics.convergence import Convergence
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced
from cobaya_sgwb.inference.posteriors.answer import quoted_frequencies
from cobaya_sgwb.inference.posteriors.bands import DrawnCurve
from cobaya_sgwb.inference.posteriors.samples import Samples, curve_draws
from cobaya_sgwb.inference.posteriors.spectrum import SpectrumPosterior
from cobaya_sgwb.inference.posteriors.wavenumbers import OfWavenumbers
from cobaya_sgwb.inference.records.record import CURVATURE_BANDS
from cobaya_sgwb.inference.results.sampled import SampledResult
from cobaya_sgwb.inference.smooth.grid import SplineFit
from cobaya_sgwb.inference.smooth.result import SmoothResult
from cobaya_sgwb.spectra.binned import LN10
from cobaya_sgwb.spectra.smooth import SmoothModel
from cobaya_sgwb.spectra.sources.convolution import cubic_weights

_SHOWN_HZ = (1e-4, 3e-4, 1e-3, 2e-3, 3e-3, 5e-3, 1e-2, 3e-2, 0.1)
_HIGHEST_POWER = 0.1
"""Above it, higher orders and black holes matter."""
_NOT_INDUCED_AIC = 20.0


@dataclass(eq=False, kw_only=True, repr=False)
class CurvatureResult(SampledResult, OfWavenumbers):
    """The Result of `reconstruct` with `method="curvature"`.

    It has the methods of a SmoothResult, which describe the induced waves. The following ones
    describe the curvature spectrum P_ζ.
    """

    method: ClassVar[str] = "curvature"
    label: ClassVar[str] = "fit of P_ζ"
    power: DrawnCurve
    fits: Sequence[SplineFit]
    """One for each mode, the best first."""
    nuisance_values: Array

    @property
    def curvature(self) -> DrawnCurve:
        """The posterior of P_ζ, with `band`, `median` and `draws` as functions of f in Hz.

        Its draws belong to those of h²Ω, row by row.
        """
        return self.power

    @property
    def best_nuisance(self) -> Array:
        return self.nuisance_values

    def linearized(self, points: Points) -> tuple[Array, Array, Array]:
        fit = self.fits[0]
        signal = signal_of(fit.prior, points, Convolution(points.f))
        model = Posterior(points, self.nuisance, signal).model(fit.maximum.position)
        return *model, fit.posterior.covariance(fit.maximum.fisher)

    def summary(self) -> dict[str, Any]:
        own = {"spectrum": self.power.rows_at(_SHOWN_HZ), "modes": len(self.fits)}
        return super().summary() | {"curvature": own | self.convergence._asdict()}

    def own_bands(self) -> dict[str, SpectrumPosterior]:
        return super().own_bands() | {CURVATURE_BANDS: self.power}

    def more_curves(self) -> dict[str, Callable[[], Any]]:
        if "curvature" not in (injected := self.data.injected):
            return {}
        return {"injected_curvature": lambda: [injected["f"], injected["curvature"]]}

    @property
    def signal(self) -> Any:
        raise InputError("no Theory of Cobaya has a free P_ζ.")

    def parameter_draws(self) -> Samples:
        """With log10 P_ζ first, at up to three round frequencies across its measured range."""
        f, names = quoted_frequencies(self.power), ("log10_curvature", r"\log_{10} \mathcal{P}")
        own = curve_draws(*names, f, self.power.log_draws(f) / LN10)
        return own.joined(super().parameter_draws())


def reconstruct_curvature(analysis: Analysis, smooth: SmoothResult) -> CurvatureResult:
    """Find the modes, sample each with a fixed seed, and pool their draws with equal weights."""
    grid, nuisance = CurvatureGrid(analysis.points, smooth.fit), analysis.nuisance
    fits = find_modes(grid, smooth.fit.nuisance_values)
    models = [SmoothModel(fit.prior, grid.broad_term(fit.nuisance_values)) for fit in fits]
    count = analysis.settings.draws // len(fits)
    with progress("Sampling P_ζ", delay=2, unit=" steps") as bar:
        modes = [
            sample_mode(*one, grid, count, bar.update) for one in zip(fits, models, strict=True)
        ]

    band = smooth.frequency_range
    first, last = np.log(band) // FINE_STEP
    f = np.exp(u := FINE_STEP * np.arange(first - 2, last + 4))
    convolution, parts = Convolution(f, dtype=np.float32), []
    for model, mode in zip(models, modes, strict=True):
        # Chains that mix slowly have run for longer. Each mode gets the same weight all the same.
        samples = evenly_spaced(mode.samples, min(len(other.samples) for other in modes))
        rows, rest = np.hsplit(samples, [model.size])
        waves = Waves(model.spline, convolution, model.broad)
        parts.append((waves(rows), model.log_curves(rows, f).T, rest))
    omega, log_power, rest = map(np.vstack, zip(*parts, strict=True))
    joint = Gaussian.of(nuisance.names, rest)
    r_hats, sizes = zip(*(mode.convergence for mode in modes), strict=True)
    return CurvatureResult(
        analysis=analysis,
        likelihood="whittle",
        parameters=joint.marginal(nuisance.amplitudes).estimates(),
        joint=joint,
        frequency_range=band,
        warnings=_doubts(f, log_power, fits, smooth),
        # Far under the sensitivity, rounding can make the waves negative.
        coefficients=np.log(np.maximum(omega, 1e-6 * smooth.sensitivity(f))),
        log_curves=partial(_interpolated, u),
        sensitivity=smooth.sensitivity,
        nuisance_samples=rest,
        convergence=Convergence(max(r_hats), min(sizes)),
        power=DrawnCurve(
            coefficients=log_power,
            log_curves=partial(_interpolated, u),
            sensitivity=grid.sensitivity,
            frequency_range=band,
        ),
        fits=fits,
        nuisance_values=modes[0].target.nuisance_values,
    )


def _interpolated(u: Array, rows: Array, f: Array) -> Array:
    """(f, row), from rows on the even steps `u` in ln f."""
    first, weights = cubic_weights((np.log(f) - u[0]) / (u[1] - u[0]))
    return np.einsum("if,ifn->fn", weights, rows.T[first + np.arange(4)[:, None]])


def _doubts(
    f: Array, log_power: Array, modes: Sequence[SplineFit], smooth: SmoothResult
) -> list[str]:
    """The warnings. `log_power` as (draw, f) has equally many draws of each of `modes`."""
    doubts = []
    lower, upper = np.quantile(np.split(log_power, len(modes)), [0.025, 0.975], axis=1)
    if len(apart := f[lower.max(axis=0) > upper.min(axis=0)]):
        doubts.append(
            f"{len(modes)} curvature spectra fit about equally well, and their chains disagree "
            f"between {format_hz(apart[0])} and {format_hz(apart[-1])}. The bands span them all. "
            "Compare models of P_ζ to choose."
        )
    if (highest := np.exp(lower.min(axis=0).max())) > _HIGHEST_POWER:
        doubts.append(
            f"P_ζ is over {highest:.2g}, where second-order perturbation theory fails and "
            "primordial black holes would be overproduced. Its bands assume that theory."
        )
    if (worse := _misfit(modes[0], smooth)) > _NOT_INDUCED_AIC:
        doubts.append(
            f"Induced waves fit worse than a free h²Ω, by ΔAIC = {worse:,.0f}. The background may "
            "have another origin, or P_ζ has features narrower than 0.1 in ln k. Do not quote the "
            "bands of P_ζ."
        )
    return doubts


def _misfit(mode: SplineFit, smooth: SmoothResult) -> float:
    """The AIC of the induced waves minus that of the smooth fit, on the same points."""
    values = []
    for fit in (smooth.fit, mode):
        offset = fit.maximum.position[: fit.prior.spline.size] - fit.prior.mean
        log_l = fit.maximum.value + offset @ fit.prior.precision @ offset / 2
        values.append(2 * (log_l - fit.effective_parameters))
    return float(values[0] - values[1])
