"""The smooth reconstruction: learn the spline's roughness, sample eq. (3.2), and hold the draws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import format_hz
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.bins.noise_prior import prior_of
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.numerics.quantiles import matrix_root
from cobaya_sgwb.inference.posteriors.spectrum import (
    TABLE_COLUMNS,
    TABLE_QUANTILES,
    SpectrumPosterior,
)
from cobaya_sgwb.inference.problems.start import Start
from cobaya_sgwb.inference.records.record import SMOOTH_BANDS
from cobaya_sgwb.inference.results.sampled import SampledResult
from cobaya_sgwb.inference.smooth.grid import Grid, SplineFit, sensitivity_of
from cobaya_sgwb.inference.smooth.roughness import learn_smoothness
from cobaya_sgwb.inference.smooth.sampling import JointTarget, MarginalTarget, sample_smooth
from cobaya_sgwb.spectra.smooth import SmoothModel
from cobaya_sgwb.spectra.spline import SplinePrior

_SHOWN_HZ = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1)
_RESTART_GAIN = 100.0  # in ln posterior
_T_MEASURES_A_BY = 0.1  # Hz
_MAX_RELATIVE_ERROR, _MAX_CORRELATION = 0.01, 0.9  # a fractional error, and a correlation


@dataclass(eq=False, kw_only=True, repr=False)
class SmoothResult(SampledResult):
    """The Result of `reconstruct` with `method="smooth"`. It also has draws and slopes.

    Its `parameters` are those of the noise and the foregrounds.
    """

    method: ClassVar[str] = "smooth"
    label: ClassVar[str] = "smooth fit"
    model: SmoothModel
    fit: SplineFit
    """The maximum of the spline alone."""
    target: JointTarget | MarginalTarget
    chain: Array
    """Draws of `target`, in its own coordinates."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.warnings += self._degeneracy_warnings()

    def _degeneracy_warnings(self) -> list[str]:
        """In a narrow band only its shape measures A_acc, and the spline can absorb some of it."""
        grid, seen = self.measured_on_grid
        A, f = self.nuisance_samples[:, self.nuisance.names.index("A")], grid[seen]
        is_wide = self.frequency_range[1] >= _T_MEASURES_A_BY
        if (
            self.model.broad.size
            or is_wide
            or A.std() < _MAX_RELATIVE_ERROR * A.mean()
            or len(f) < 2
        ):
            return []
        f = f[np.corrcoef(np.exp(self.log_draws(f)), A)[-1, :-1] < -_MAX_CORRELATION]
        if len(f) < 2 or f[-1] < 2 * f[0]:
            return []
        return [
            f"From {format_hz(f[0])} to {format_hz(f[-1])} the smooth band cannot be told from the "
            f"acceleration noise (A_acc = {self.parameters['A']}), and may be spurious. Pass "
            "--realistic, or use data above 30 mHz, where channel T measures that noise."
        ]

    @property
    def prior(self) -> SplinePrior:
        return self.fit.prior

    @property
    def start(self) -> Start:
        # If no draw has a Galaxy, the draws give its amplitude no width.
        covariance, size = self.joint.covariance.copy(), len(self.nuisance)
        for row in np.flatnonzero(covariance.diagonal()[-size:] == 0) - size:
            covariance[row, row] = 1 / self.fit.maximum.fisher[row, row]
        return Start.of_gaussian(Gaussian(self.joint.names, self.joint.mean, covariance))

    def central_curve(self, f: Array) -> Array:
        # With a broad term, the spline's maximum can be far from the posterior's bulk.
        return super().central_curve(f) if self.model.broad.size else np.exp(self.fit.log_curve(f))

    def _log_scatter(self, f: Array) -> Array:
        if self.model.broad.size:
            return super()._log_scatter(f)
        return self.model.spline.basis(f) @ matrix_root(np.cov(self.coefficients.T))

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
        return dict(self._summary)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        own = {"spline": self.model.definition, "spectrum": self.rows_at(_SHOWN_HZ)}
        return super().summary() | self.convergence._asdict() | own

    def own_summary(self) -> dict[str, Any]:
        return {"smooth": self.summary()}

    def own_bands(self) -> dict[str, SpectrumPosterior]:
        return super().own_bands() | {SMOOTH_BANDS: self}

    def own_tables(self) -> dict[str, Callable[[], Any]]:
        return {"smooth_slope": self._slope_table}

    def _slope_table(self) -> dict[str, Array]:
        f = self.table_frequencies()
        rows = np.vstack([f, self.slope_quantiles(f, TABLE_QUANTILES)])
        return dict(zip(TABLE_COLUMNS, rows[:, np.isfinite(rows[1])], strict=True))

    @property
    def signal(self) -> SmoothModel:
        return self.model


def _search(analysis: Analysis, start: Array) -> tuple[Grid, SplineFit]:
    grid = Grid(analysis.points, analysis.nuisance, analysis.data.band)
    return grid, learn_smoothness(grid, start, grid.first_guess(start))


def reconstruct_smooth(analysis: Analysis) -> SmoothResult:
    nuisance = analysis.nuisance
    grid, fit = _search(analysis, analysis.once(prior_of, "whittle").nuisance.mean)
    if not fit.maximum.converged:
        # Where T's noise is far from its nominal shape, step 1 can give a hopeless start.
        again = _search(analysis, nuisance.mean)
        if again[1].maximum.value > fit.maximum.value + _RESTART_GAIN:
            grid, fit = again
    model = SmoothModel(fit.prior, grid.broad_term(fit.nuisance_values))
    target, samples, convergence, chain = sample_smooth(fit, model, analysis.settings.draws)
    coefficients, rest = np.hsplit(samples, [model.size])
    joint = Gaussian.of(
        [*(p.name for p in model.parameters), *nuisance.names],
        np.hstack([model.whitened(coefficients), rest]),
    )
    return SmoothResult(
        analysis=analysis,
        likelihood="whittle",
        parameters=joint.marginal(nuisance.amplitudes).estimates(),
        joint=joint,
        frequency_range=analysis.data.band,
        coefficients=coefficients,
        log_curves=model.log_curves,
        sensitivity=partial(sensitivity_of, model),
        nuisance_samples=rest,
        convergence=convergence,
        model=model,
        fit=fit,
        target=target,
        chain=chain,
    )
