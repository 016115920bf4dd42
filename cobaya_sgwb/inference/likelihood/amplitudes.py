"""Generalized least-squares fits of many templates' amplitudes, with the nuisances marginalized.

For fixed weights the problem is linear, so it has a closed form, whose error is eq. (3.5). That
gives starting points that miss no peak, and a posterior that stays right where the amplitude is
consistent with zero.
"""

from dataclasses import dataclass

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.numerics.linear import LinearGaussian


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """For each template, ln posterior = const − (a − best)²/2σ² + best²/2σ² in its amplitude a."""

    best: Array
    sigma: Array
    nuisance_at_zero: Array
    nuisance_slope: Array
    """(template, parameter): how the best nuisance parameters move with the amplitude."""
    nuisance_covariance: Array

    @property
    def gain(self) -> Array:
        """How much each template, at its best amplitude ≥ 0, raises the ln posterior."""
        return np.maximum(self.best / self.sigma, 0) ** 2 / 2

    def nuisance(self, index: int | Array, amplitude: float | Array) -> Array:
        return self.nuisance_at_zero + np.asarray(amplitude)[..., None] * self.nuisance_slope[index]


def fit_amplitudes(
    posterior: Posterior, templates: Array, around: Array | None = None
) -> Amplitudes:
    """Fit `templates` (template, point) in place of the posterior's signal.

    The weights come from the model at the position `around`, or else from the smoothed data.
    """
    points, nuisance = posterior.points, posterior.nuisance
    values = nuisance.mean if around is None else around[posterior.n_signal :]
    background, jacobian = posterior.background.with_derivatives(values)
    if around is None:
        weight = posterior.likelihood.information(points.smoothed)
        residual = points.omega - background
    else:
        model = posterior.model(around)[0]
        weight = posterior.likelihood.information(model)
        # Under a loud signal the fitted noise can be negative. Only the unused ln L fails then.
        with np.errstate(invalid="ignore"):
            residual = model - background + posterior.likelihood.with_score(model)[1] / weight
    prior = LinearGaussian.prior(nuisance.precision, nuisance.mean - values)
    without_signal = prior.conditioned(jacobian, weight, residual)
    covariance, overlap = without_signal.covariance, templates @ (jacobian * weight).T
    shift = covariance @ without_signal.information_vector
    slope = -overlap @ covariance
    norm = templates**2 @ weight
    information = np.maximum(norm + np.sum(overlap * slope, axis=1), 1e-12 * norm + 1e-300)
    best = (templates @ (weight * residual) - overlap @ shift) / information
    return Amplitudes(best, information**-0.5, values + shift, slope, covariance)
