"""A multi-start search for the modes of the posterior of P_ζ, and the sampling of each mode."""

from collections.abc import Callable

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.curvature.grid import CurvatureGrid
from cobaya_sgwb.inference.curvature.waves import COARSE_STEP, Convolution, Waves
from cobaya_sgwb.inference.numerics import hamiltonian
from cobaya_sgwb.inference.smooth.grid import SplineFit
from cobaya_sgwb.inference.smooth.roughness import learn_smoothness
from cobaya_sgwb.inference.smooth.sampling import (
    MarginalTarget,
    SplineDraws,
    sample_target,
    target_of,
)
from cobaya_sgwb.spectra.smooth import SmoothModel

MOST_MODES = 3
_MAX_EVIDENCE_DEFICIT = 6.0
"""A mode whose ln Z is within this of the best still counts, since Laplace's estimate is rough."""
_DISTINCT_SIGMAS = 3.0
_MEASURED = 0.3
"""An error in ln P. A peak that is less well measured comes and goes within one mode."""
_TOLERATED_CHI2 = 50.0
"""The χ² of the correction to the coarse convolution. It varies far less across the posterior."""
_SHARP_STEP = 0.07  # in ln f
_FEWEST_DRAWS = 500


def find_modes(grid: CurvatureGrid, noise: Array) -> list[SplineFit]:
    """The distinct fits of competitive evidence, with the best first."""
    fits = [learn_smoothness(grid, noise, guess) for guess in grid.guesses()]
    fits.sort(key=_log_evidence, reverse=True)
    modes: list[SplineFit] = []
    for fit in fits:
        is_competitive = _log_evidence(fit) >= _log_evidence(fits[0]) - _MAX_EVIDENCE_DEFICIT
        if is_competitive and all(_are_distinct(fit, mode, grid) for mode in modes):
            modes.append(fit)
    return modes[:MOST_MODES]


def _log_evidence(fit: SplineFit) -> float:
    """The Laplace approximation to ln Z, times the hyperprior of the roughness."""
    narrowing = np.linalg.slogdet(fit.prior.precision)[1] - np.linalg.slogdet(fit.maximum.fisher)[1]
    return float(fit.maximum.value + narrowing / 2 - fit.roughness_cost)


def _are_distinct(first: SplineFit, second: SplineFit, grid: CurvatureGrid) -> bool:
    """Whether one of them measures a P, somewhere, that is far above the other's."""
    powers, errors = [], []
    for fit in (first, second):
        basis = fit.prior.spline.basis(grid.f)
        powers.append(np.exp(fit.log_curve(grid.f)))
        errors.append(np.sqrt(np.sum(basis @ fit.covariance * basis, axis=1)))
    error = np.where(powers[0] > powers[1], *errors)
    unit = np.maximum(np.maximum(*powers) * error, np.exp(grid.log_sensitivity))
    is_far = np.abs(powers[0] - powers[1]) > _DISTINCT_SIGMAS * unit
    return bool(np.any(is_far & (error < _MEASURED)))


def sample_mode(
    fit: SplineFit,
    model: SmoothModel,
    grid: CurvatureGrid,
    n_draws: int,
    on_step: Callable[[], object],
) -> SplineDraws:
    """Sample one mode, with a fast coarse convolution that the grid's fine one corrects."""
    spline, points = model.spline, fit.posterior.points
    exact = Waves(spline, grid.convolution, model.broad)
    peak = np.append(fit.maximum.position[: spline.size], model.broad.near_zero)
    for step in (COARSE_STEP, _SHARP_STEP):
        waves = Waves(spline, Convolution(points.f, step, np.float32), model.broad)
        waves.correct(exact, peak[None])
        if (waves.correction / points.smoothed) ** 2 @ points.modes < _TOLERATED_CHI2:
            break
    target = target_of(fit, model, waves)

    def adapt(visited: Array) -> None:
        waves.correct(exact, visited[-hamiltonian.N_CHAINS :, : model.size])
        if isinstance(target, MarginalTarget):
            target.adapt(visited)

    n_draws = max(n_draws if step == COARSE_STEP else n_draws // 2, _FEWEST_DRAWS)
    f = spline.knots.clip(points.f[0], points.f[-1])
    return sample_target(target, model, f, n_draws, adapt=adapt, on_step=on_step)
