"""Hamiltonian Monte Carlo for the spline's posterior, in coordinates that make it nearly Gaussian.

With exact shapes, the nuisance parameters are sampled with the spline. With free shapes they are
marginalized by eq. (4.4), and drawn afterwards.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.marginal import MarginalLikelihood
from cobaya_sgwb.inference.likelihood.nuisance import ExactShapeSpectrum
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.numerics import hamiltonian
from cobaya_sgwb.inference.numerics.convergence import Convergence
from cobaya_sgwb.inference.numerics.linear import LinearGaussian
from cobaya_sgwb.inference.numerics.quantiles import resampled
from cobaya_sgwb.inference.smooth.grid import ANCHOR_DEPTH, SplineFit, shrunk_towards_anchor
from cobaya_sgwb.spectra.smooth import Pullback, SmoothCurves, SmoothModel


class SignalMap(Protocol):
    """From rows of a spline's coefficients to rows of h²Ω at the points."""

    def __call__(self, coefficients: Array) -> Array: ...

    def with_pullback(self, coefficients: Array) -> tuple[Array, Pullback]: ...


class JointTarget:
    """The posterior of eq. (3.2) for many positions at once, for exact shapes.

    The noise is degenerate with exp(spline), which makes a curved valley. So the nuisance
    coordinates here are offsets from their best values given the signal. That is a shear, whose
    Jacobian is 1.
    """

    def __init__(
        self, fit: SplineFit, background: ExactShapeSpectrum, to_signal: SignalMap
    ) -> None:
        self._to_signal = to_signal
        self._background, self.nuisance_values = background, fit.nuisance_values
        self._posterior = posterior = fit.posterior
        self._size = size = fit.prior.spline.size
        peak, fisher = fit.maximum.position, fit.maximum.fisher
        model, jacobian = posterior.model(peak)
        weighted = jacobian[size:] * posterior.likelihood.information(model)
        self._shear = -np.linalg.solve(fisher[size:, size:], weighted)
        """(nuisance parameter, point): how the best value moves with the signal."""
        self.peak = self.coordinates(peak[None])[0]
        tangent = np.eye(len(peak))
        tangent[size:, :size] = self._shear @ jacobian[:size].T
        self.fisher = tangent.T @ fisher @ tangent
        self.prior_precision = posterior.prior_precision

    def coordinates(self, positions: Array) -> Array:
        signal = self._to_signal(positions[:, : self._size])
        return 2 * positions - self._unsheared(positions, signal)

    def positions(self, coordinates: Array, rng: np.random.Generator) -> Array:
        return self._unsheared(coordinates, self._to_signal(coordinates[:, : self._size]))

    def _unsheared(self, positions: Array, signal: Array) -> Array:
        """The posterior's own coordinates."""
        positions = positions.copy()
        positions[:, self._size :] += signal @ self._shear.T
        return positions

    def __call__(self, sheared: Array) -> tuple[Array, Array]:
        posterior, size = self._posterior, self._size
        signal, pullback = self._to_signal.with_pullback(sheared[:, :size])
        positions = self._unsheared(sheared, signal)
        templates = self._background.templates
        factors, slopes = self._background.factors(positions[:, size:])
        values, score = posterior.likelihood.with_score(signal + factors @ templates)
        offsets = positions - posterior.prior_mean
        gradients = -offsets @ posterior.prior_precision
        values += np.einsum("ij,ij->i", offsets, gradients) / 2
        gradients[:, size:] += score @ templates.T * slopes
        score += gradients[:, size:] @ self._shear
        gradients[:, :size] += pullback(score)
        return values, gradients


class MarginalTarget:
    """The posterior of the spline and the broad term alone, for free shapes.

    The noise and the foregrounds are taken as linear in their hundreds of parameters, about
    `nuisance_values`, and are marginalized by eq. (4.4). Those values start at the maximum, where
    the spline may have absorbed much of the noise, and `adapt` moves them to the posterior's bulk.
    """

    def __init__(self, fit: SplineFit, model: SmoothModel, to_signal: SignalMap) -> None:
        self._posterior, self._model, self._to_signal = fit.posterior, model, to_signal
        size = model.spline.size
        self._colouring = np.linalg.cholesky(fit.posterior.nuisance.covariance).T
        self.peak = fit.maximum.position[:size]
        # Through any other map, lowering the curve in one place would spoil the fit in another.
        if isinstance(to_signal, SmoothCurves):
            log_sensitivity = np.log(np.pad(fit.prior.spline.anchor, 1, mode="edge")) + ANCHOR_DEPTH
            self.peak = shrunk_towards_anchor(self.peak, log_sensitivity)
        self.prior_precision = model.precision
        fisher = fit.posterior(np.concatenate([self.peak, fit.nuisance_values]))[2]
        # The broad term starts switched off, where the data do not see it.
        of_spline = LinearGaussian.prior(fisher).marginal(size).precision
        self.fisher = block_diag(of_spline, np.eye(model.broad.size))
        self.peak = np.append(self.peak, model.broad.near_zero)
        self.nuisance_values = fit.nuisance_values
        self.adapt(self.peak[None])

    def adapt(self, coefficients: Array) -> None:
        """Linearize again, about the best nuisance values for the mean signal of these draws."""
        posterior, values = self._posterior, self.nuisance_values
        signal = self._to_signal(coefficients).mean(axis=0)
        # The first pass lets the deviations grow with a term that the spline had taken over.
        for is_scaled in (False, True):
            nuisance = posterior.nuisance.scaled_at(values) if is_scaled else posterior.nuisance
            held = Posterior(posterior.points, nuisance, Signal.fixed(signal))
            values = held.maximum(values, tolerance=0.3, max_steps=20).position
        self._linearize(values, signal)

    def _linearize(self, values: Array, signal: Array) -> None:
        posterior, self.nuisance_values = self._posterior, values
        self._nuisance = posterior.nuisance.scaled_at(values)
        background, jacobian = self._nuisance.on(posterior.points).with_derivatives(values)
        self._background = background + (self._nuisance.mean - values) @ jacobian
        self._likelihood = MarginalLikelihood(
            posterior.likelihood, self._colouring @ jacobian, background + signal, np.float32
        )
        for i in self._nuisance.optional:
            self._likelihood.may_be_absent(self._nuisance.mean[i], self._colouring[:, i])

    def positions(self, coordinates: Array, rng: np.random.Generator) -> Array:
        """Add nuisance parameters to each row, and resample for their exact priors."""
        white = self._likelihood.draw(self._to_signal(coordinates) + self._background, rng)
        linear = self._nuisance.mean + white @ self._colouring
        values, weights = self._nuisance.from_linear(linear, self.nuisance_values)
        return np.hstack([coordinates, values])[resampled(weights, len(weights))]

    def __call__(self, coefficients: Array) -> tuple[Array, Array]:
        signal, pullback = self._to_signal.with_pullback(coefficients)
        values, score = self._likelihood.with_score(signal + self._background)
        offsets = coefficients - self._model.mean
        pull = offsets @ self.prior_precision
        return values - np.sum(offsets * pull, axis=1) / 2, pullback(score) - pull


class SplineDraws(NamedTuple):
    target: JointTarget | MarginalTarget
    samples: Array
    """(draw, the model's coefficients and then nuisance parameters)."""
    convergence: Convergence
    chain: Array
    """The draws of `target` itself: in its coordinates, and before any resampling."""


def target_of(
    fit: SplineFit, model: SmoothModel, to_signal: SignalMap
) -> JointTarget | MarginalTarget:
    background = fit.posterior.background
    if isinstance(background, ExactShapeSpectrum):
        return JointTarget(fit, background, to_signal)
    return MarginalTarget(fit, model, to_signal)


def sample_smooth(fit: SplineFit, model: SmoothModel, n_draws: int) -> SplineDraws:
    target = target_of(fit, model, SmoothCurves(model, fit.posterior.points.f, np.float32))
    options: dict[str, Any] = {}
    if isinstance(target, MarginalTarget):
        # Each step costs more, and without a broad term longer paths mix no better.
        options = {"adapt": target.adapt, "max_steps": 24 if model.broad.size else 9}
    return sample_target(target, model, model.spline.knots, n_draws, **options)


def sample_target(
    target: JointTarget | MarginalTarget, model: SmoothModel, f: Array, n_draws: int, **options: Any
) -> SplineDraws:
    """Sample, with a fixed seed, until the curve has converged at the frequencies `f`."""
    curves, floor, rng = SmoothCurves(model, f), model.spline.anchor_at(f), np.random.default_rng(0)

    def observe(rows: Array) -> Array:
        # No result depends on how far under its anchor the curve goes.
        return np.maximum(curves(rows[:, : model.size]), floor)

    draws, convergence = hamiltonian.sample(
        target, target.peak, target.fisher, n_draws, rng, observe=observe, **options
    )
    samples = target.positions(draws, rng)
    # Resampling with very uneven weights can leave fewer draws than the chains were worth.
    size = min(convergence.effective_samples, len(np.unique(samples[:, 0])))
    return SplineDraws(target, samples, Convergence(convergence.r_hat, size), draws)
