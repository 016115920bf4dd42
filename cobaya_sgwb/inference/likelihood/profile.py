"""The posterior without a background, maximized over the deviations by variable projection.

The model is linear in the hundreds of deviation modes, so for a Gaussian likelihood they can be
eliminated in closed form, which is eq. (9.4). Only a dozen amplitudes and shape parameters are left
to search (Golub and Pereyra 1973, with the Hessian of Kaufman 1975). That search has none of the
curved ridges and kinks on which one in all parameters stalls.
"""

from functools import cached_property, partial

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.optimize import nnls

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import MIN_FACTOR, Linearization
from cobaya_sgwb.inference.numerics.optimize import Maximum, maximize

_PRECISION = 4e-3
"""A search ends when a step gains less than this share of χ²."""
_NEAR_FLOOR = 0.3
"""A factor under this may reach the floor when others are lifted to it."""
_UNSEEN = 3.0
"""A term whose factor a point measures no better than this is of no account there."""


class Profile:
    """A position holds only the parameters in `names`. The `data` are h²Ω at the points."""

    def __init__(self, points: Points, nuisance: Nuisance) -> None:
        self._points, self._nuisance = points, nuisance
        self._terms: list[tuple[Linearization, slice]] = []
        self._bases: dict[int, Array] = {}
        """Of the terms with deviations, by their index."""
        widths, searched, kernels = nuisance.box[2], np.empty(0, int), []
        for i, (term, (own, modes)) in enumerate(zip(nuisance.terms, nuisance.slices, strict=True)):
            rows = np.r_[own] if term.deviations else np.r_[own, modes]
            place = slice(len(searched), len(searched) + len(rows))
            self._terms.append(((term.on if term.deviations else term.with_modes)(points), place))
            searched = np.append(searched, rows)
            if term.deviations:
                basis = term.deviations.on(points)
                self._bases[i] = basis * widths[modes, None] ** 2
                kernels.append(basis.T @ self._bases[i])
        self._kernels = np.reshape(kernels, (-1, len(points), len(points)))
        self._searched, self._box = searched, nuisance.box[:, searched]
        self.names = [nuisance.names[row] for row in searched]
        self.mean, self.widths = nuisance.mean[searched], widths[searched]

    def linear_sigma(self, data: Array) -> float:
        """√χ² at the maximum, if the model were linear in all its parameters."""
        model, absorbed = self._linear
        residual = (data / model - 1) * np.sqrt(self._points.modes)
        chi2 = residual @ residual - np.sum((absorbed @ residual) ** 2)
        return float(np.sqrt(np.maximum(chi2, 0)))

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        """The model at the priors' means, and the directions of a residual that a fit absorbs."""
        points, nuisance = self._points, self._nuisance
        model, jacobian = nuisance.on(points).with_derivatives(nuisance.mean)
        design = jacobian * nuisance.box[2, :, None] * np.sqrt(points.modes) / model
        return model, _whitened(_root(np.eye(len(design)) + design @ design.T), design)

    def maximum(self, data: Array, start: Array, *, with_floor: bool) -> Maximum:
        """Without the floor of eq. (4.1) the search is quicker, and its maximum is no lower."""
        objective = partial(self._objective, data, with_floor=with_floor)
        return maximize(
            objective, start, *self._box, tolerance=1e-6, relative=_PRECISION, max_steps=40
        )

    @np.errstate(all="ignore")
    def is_above_floor(self, data: Array, position: Array) -> bool:
        forces = self._solved(data, position, with_floor=False)[0]
        return bool(np.all(self._factors(forces) >= MIN_FACTOR))

    @np.errstate(all="ignore")
    def completed(self, data: Array, position: Array) -> Array:
        """All nuisance parameters: those of `position`, and the best deviations there."""
        values, forces = (
            self._nuisance.mean.copy(),
            self._solved(data, position, with_floor=True)[0],
        )
        values[self._searched] = position
        for (i, basis), force in zip(self._bases.items(), forces, strict=True):
            values[self._nuisance.slices[i][1]] = basis @ force
        return values

    def _objective(
        self, data: Array, position: Array, *, with_floor: bool
    ) -> tuple[float, Array, Array]:
        _, residual, jacobian = self._solved(data, position, with_floor=with_floor)
        pulls = (position - self.mean) / self.widths
        value = -(residual @ residual + pulls @ pulls) / 2
        fisher = jacobian.T @ jacobian + np.diag(self.widths**-2)
        return value, residual @ jacobian - pulls / self.widths, fisher

    def _factors(self, forces: Array) -> Array:
        """The factors of eq. (4.1), as (term, point), when the data pull on them with `forces`."""
        return 1 + (self._kernels @ forces[..., None])[..., 0]

    def _solved(
        self, data: Array, position: Array, *, with_floor: bool
    ) -> tuple[Array, Array, Array]:
        """The forces at the best deviations; and r of eq. (9.4) and its derivatives, whitened."""
        spectra, jacobian = (
            np.empty((len(self._terms), len(data))),
            np.empty((len(position), len(data))),
        )
        for i, (linearized, rows) in enumerate(self._terms):
            spectra[i], jacobian[rows] = linearized(position[rows])
        # A point of few modes that is low by chance must not count as precise.
        errors = np.maximum(data, self._points.smoothed) / np.sqrt(self._points.modes)
        deviating, covariance = spectra[list(self._bases)] / errors, np.eye(len(data))
        for kernel, spectrum in zip(self._kernels, deviating, strict=True):
            scaled = kernel * spectrum
            scaled *= spectrum[:, None]
            covariance += scaled
        root = _root(covariance)
        residual = _whitened(root, (data - spectra.sum(axis=0)) / errors)
        forces = deviating * _whitened(root, residual, trans=1)
        factors = self._factors(forces)
        is_seen = deviating > 1 / _UNSEEN
        is_lifted = with_floor and np.any(is_seen & (factors < MIN_FACTOR))
        if is_lifted:
            # Each factor that would sink through the floor is held there, as by one more datum.
            terms, where = np.nonzero(is_seen & (factors < _NEAR_FLOOR))
            shared = _whitened(root, (self._kernels[terms, where] * deviating[terms]).T)
            prior = self._kernels[terms[:, None], where[:, None], where] * (terms[:, None] == terms)
            spread = prior - shared.T @ shared + np.diag(deviating[terms, where] ** -2)
            gaps = MIN_FACTOR - factors[terms, where]
            lifts = _lifts(spread, gaps)
            forces = deviating * _whitened(root, residual - shared @ lifts, trans=1)
            forces[terms, where] += lifts
            factors = self._factors(forces)
        for i, factor in zip(self._bases, factors, strict=True):
            jacobian[self._terms[i][1]] *= factor
        jacobian = _whitened(root, (jacobian / errors).T)
        if is_lifted and (held := lifts > 0).any():
            root = _root(spread[np.ix_(held, held)])
            residual = np.append(residual, _whitened(root, gaps[held]))
            jacobian = np.vstack([jacobian, -_whitened(root, shared[:, held].T @ jacobian)])
        return forces, residual, jacobian


def _root(covariance: Array) -> Array:
    """The Cholesky factor, in the lower triangle. It is NaN if there is none: a step then fails."""
    root, failure = dpotrf(covariance.T, lower=True, clean=False, overwrite_a=True)
    return root * np.nan if failure else root


def _whitened(root: Array, values: Array, trans: int = 0) -> Array:
    return dtrtrs(root, values, lower=True, trans=trans)[0]


def _lifts(spread: Array, gaps: Array) -> Array:
    """The least forces, none negative, with spread @ forces ≥ gaps."""
    root = _root(spread.copy())
    try:
        return nnls(np.tril(root).T, _whitened(root, gaps), maxiter=20 * len(gaps))[0]
    except (ValueError, RuntimeError):  # it is not finite, or has not converged
        return np.full(len(gaps), np.nan)
