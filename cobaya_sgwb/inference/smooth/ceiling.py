"""How much background the data allow when it may have any smooth shape, even that of the noise.

With free shapes, a broad background trades against the noise over several e-folds. A prior that is
broad in ln h²Ω at each frequency makes it most unlikely to be high at all of them, so the spline's
own bands would rule such a background out. This posterior is flat in h²Ω, and does not.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.numerics.optimize import invert
from cobaya_sgwb.inference.smooth.grid import sensitivity_at
from cobaya_sgwb.spectra.spline import Spline

_REACH = 30.0
"""Of the prior on each coefficient, in units of signal plus sensitivity: in effect, flat."""


class Ceiling:
    """A linear fit of the spline's basis, about the spectrum with the given `coefficients`."""

    def __init__(
        self, points: Points, nuisance: Nuisance, values: Array, spline: Spline, coefficients: Array
    ) -> None:
        """`values` are those of `nuisance` that go with that spectrum."""
        self._spline, self._coefficients = spline, coefficients
        nuisance = _with_presence_settled(nuisance, values)
        signal, basis = self._linearized(points.f)
        background, jacobian = nuisance.scaled_at(values).on(points).with_derivatives(values)
        model, design = signal + background, np.vstack([basis, jacobian])
        weighted = design * (points.modes / model**2)
        fisher, gradient = weighted @ design.T, weighted @ (points.omega - model)
        size = spline.size
        fisher[:size, :size] += np.eye(size) / _REACH**2
        fisher[size:, size:] += nuisance.precision
        gradient[size:] += nuisance.precision @ (nuisance.mean - values)
        covariance = invert(fisher)
        self._mean, self._covariance = covariance[:size] @ gradient, covariance[:size, :size]
        self.nuisance_sigmas = np.sqrt(covariance.diagonal()[size:])

    def raised(self, values: Array, f: Array, quantiles: Array) -> Array:
        """`values` (quantile, f), with each upper end at least as high as this posterior's."""
        signal, basis = self._linearized(f)
        mean = signal + self._mean @ basis
        sigma = np.sqrt(np.sum(basis * (self._covariance @ basis), axis=0))
        upper = quantiles > 0.5
        # Quantiles of a Gaussian that is cut off at zero.
        above = np.log1p(-quantiles[upper, None]) + log_ndtr(mean / sigma)
        values = values.copy()
        values[upper] = np.maximum(values[upper], mean - sigma * ndtri_exp(above))
        return values

    def _linearized(self, f: Array) -> tuple[Array, Array]:
        spline = self._spline
        basis = spline.basis(f)
        signal = np.exp(basis @ self._coefficients)
        return signal, basis.T * (signal + sensitivity_at(spline, f))


def _with_presence_settled(nuisance: Nuisance, values: Array) -> Nuisance:
    """A term that may be absent keeps the share of its nominal amplitude that the fit gave it."""
    mean, precision = nuisance.mean.copy(), nuisance.precision.copy()
    for i in nuisance.optional:
        share = np.clip(values[i] / mean[i], 1e-3, 1)
        mean[i], precision[i, i] = share * mean[i], precision[i, i] / share**2
    return replace(nuisance, mean=mean, precision=precision)
