"""The base of results whose posterior is sampled: the smooth fit, and the fit of P_ζ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.inference.numerics.convergence import (
    MAX_R_HAT,
    MIN_EFFECTIVE_SAMPLES,
    Convergence,
)
from cobaya_sgwb.inference.posteriors.answer import answer_from_draws, quoted_frequencies
from cobaya_sgwb.inference.posteriors.bands import DrawnCurve
from cobaya_sgwb.inference.posteriors.samples import Samples, curve_draws
from cobaya_sgwb.inference.results.base import CheckedResult
from cobaya_sgwb.spectra.binned import LN10

_UNMIXED_R_HAT = 1.1


@dataclass(eq=False, kw_only=True, repr=False)
class SampledResult(DrawnCurve, CheckedResult):
    label: ClassVar[str]
    nuisance_samples: Array
    """(draw, parameter), one for each row of `coefficients`."""
    convergence: Convergence

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.convergence.is_reached:
            self.warnings.append(
                f"The chains of the {self.label} have not converged, so its bands may be too "
                f"narrow. They have R̂ = {self.r_hat:.3f} and {self.convergence[1]:.0f} effective "
                f"samples, and need under {MAX_R_HAT} and at least {MIN_EFFECTIVE_SAMPLES}. Pass "
                f"--set analysis.draws={2 * len(self.coefficients)}, or more."
            )

    def _own_vetoes(self) -> list[str]:
        vetoes = super()._own_vetoes()
        if not self.r_hat < _UNMIXED_R_HAT:
            vetoes.append(
                f"The chains of the {self.label} have not mixed (R̂ = {self.r_hat:.2f}). Look for "
                "faults in the data or in the noise model, and then try more draws."
            )
        return vetoes

    @property
    def r_hat(self) -> float:
        return self.convergence.r_hat

    def best_fit(self, f: Array) -> Array:
        return np.where(np.interp(f, *self.measured_on_grid) > 0.5, self.central_curve(f), 0.0)

    def central_curve(self, f: Array) -> Array:
        """The median h²Ω, even where it is not measured."""
        return np.exp(np.interp(np.log(f), *self._log_median))

    @cached_property
    def _log_median(self) -> tuple[Array, Array]:
        f = log_grid(*self.frequency_range, per_decade=100)
        return np.log(f), np.median(self.log_draws(f, 3000), axis=1)

    def nuisance_draws(self) -> Array:
        return self.nuisance_samples

    @cached_property
    def answer(self) -> dict[str, Any]:
        return answer_from_draws(self, self.label)

    def parameter_draws(self) -> Samples:
        """Draws of h²Ω where `answer` quotes it, of the noise and foregrounds, and of the slope."""
        f, reported = quoted_frequencies(self), self.nuisance.reported
        pivot = f[f == self.answer["f_hz"]]
        rest = self.nuisance_samples[:, : len(reported)]
        return (
            curve_draws("log10_omega", r"\log_{10} h^2\Omega", f, self.log_draws(f) / LN10)
            .joined(Samples.of(reported, rest))
            .joined(curve_draws("slope", "n", pivot, self.slope_draws(pivot)))
        )
