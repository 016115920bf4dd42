"""A quick fit of the noise and foregrounds to Asimov data, by variable projection.

The model is linear in the hundreds of deviation modes, so for a Gaussian likelihood they can be
eliminated in closed form, which is eq. (9.4). Only a dozen amplitudes and shape parameters are left
to search (Golub and Pereyra 1973, with the Hessian of Kaufman 1975).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import nnls

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import Linearization, ShapedTerm, Term
from cobaya_sgwb.inference.numerics.optimize import Maximum, maximize
from cobaya_sgwb.spectra.binned import LN10
from cobaya_sgwb.spectra.foregrounds import TURNOVER

_STEP = 1e-6
_LEAST_FACTOR = 0.02
"""Just above the floor on eq. (4.1), where the likelihood has a kink that stalls a search."""


@dataclass(frozen=True, eq=False)
class _Start:
    """Another way in which the foregrounds can imitate a peak, and so another local maximum."""

    needs: str
    """The parameter without which there is no such way."""
    offsets: Mapping[str, float]
    """From the priors' means, in their widths."""
    likely_between: tuple[float, float]
    """The significances in σ, from the searches so far, at which it has proved worth its time."""


_LEAST_COST = 5.0
"""σ. Either start is further than this from the priors' means, so it cannot beat a lower one."""
_OTHER_STARTS = (
    # The Galaxy reaches to higher frequencies.
    _Start(
        "knee_shift",
        {"knee_shift": 7, "knee_width_shift": 6, "cutoff_shift": 3, "exponent_shift": -3},
        (20, np.inf),
    ),
    # The extragalactic binaries are loud, and turn over early.
    _Start(
        TURNOVER,
        {"log10_compact_binaries": 3, "log10_white_dwarfs": 3, TURNOVER: -4},
        (_LEAST_COST, 11.5),
    ),
)


class Profile:
    """The ln posterior of a model without a background, maximized over its deviations.

    A position holds only the other parameters. The data `omega` are h²Ω at `points`.
    """

    def __init__(self, points: Points, nuisance: Nuisance) -> None:
        self._modes = points.modes
        self._terms: list[tuple[Linearization, slice]] = []
        self._deviations: list[tuple[int, slice, Array, Array]] = []
        variances, searched = 1 / nuisance.precision.diagonal(), np.empty(0, int)
        for i, (term, (own, modes)) in enumerate(zip(nuisance.terms, nuisance.slices, strict=True)):
            rows = np.r_[own] if term.deviations else np.r_[own, modes]
            place = slice(len(searched), len(searched) + len(rows))
            self._terms.append((_linearization(term, points, nuisance.mean[own]), place))
            searched = np.append(searched, rows)
            if term.deviations:
                basis = term.deviations.basis(points.f)
                kernel = basis.T @ (basis * variances[modes, None])
                self._deviations.append((i, modes, basis, kernel))
        self._variances = variances
        self._searched, self._box = searched, nuisance.box[:, searched]
        self.mean, self._precision = nuisance.mean[searched], 1 / variances[searched]
        names = [nuisance.names[row] for row in searched]
        self._starts = {
            start: self.mean + [start.offsets.get(name, 0) for name in names] / self._precision**0.5
            for start in _OTHER_STARTS
            if start.needs in names
        }

    def maximum(self, omega: Array, *, is_thorough: bool = True) -> Maximum:
        """The best of the searches from the priors' means and from `_OTHER_STARTS`."""

        def climb(start: Array) -> Maximum:
            options: dict[str, Any] = {"tolerance": 0.05, "relative": 3e-3, "max_steps": 40}
            return maximize(partial(self._objective, omega), start, *self._box, **options)

        best = climb(self.mean)
        for start, position in self._starts.items():
            low, high = (_LEAST_COST, np.inf) if is_thorough else start.likely_between
            if low**2 < -2 * best.value < high**2:
                best = max(best, climb(position), key=attrgetter("value"))
        return best

    def completed(self, omega: Array, position: Array) -> tuple[Array, bool]:
        """All nuisance parameters at `position`, and whether no deviation made a term negative.

        If one did, they are moved to the best fit of the linearized model in which none does.
        """
        spectra, jacobian = self._spectra(position)
        weights = self._solved(omega, spectra)[1]
        size = len(self._variances)
        values, design, bases = np.zeros(size), np.zeros((size, len(omega))), [np.zeros((size, 0))]
        values[self._searched], design[self._searched] = position, jacobian
        for i, modes, basis, _ in self._deviations:
            design[modes] = basis * spectra[i]
            values[modes] = self._variances[modes] * (design[modes] @ weights)
            design[self._searched[self._terms[i][1]]] *= 1 + values[modes] @ basis
            bases.append(np.zeros_like(design))
            bases[-1][modes] = basis
        factors = 1 + values @ (basis := np.hstack(bases))
        if np.all(factors > 0):
            return values, True
        fisher = (design * self._modes / omega**2) @ design.T + np.diag(1 / self._variances)
        return values + _least_step(fisher, basis, _LEAST_FACTOR - factors), False

    def _spectra(self, position: Array) -> tuple[Array, Array]:
        spectra = np.empty((len(self._terms), len(self._modes)))
        jacobian = np.empty((len(position), len(self._modes)))
        for i, (linearized, rows) in enumerate(self._terms):
            spectra[i], jacobian[rows] = linearized(position[rows])
        return spectra, jacobian

    def _solved(self, omega: Array, spectra: Array) -> tuple[Array, Array]:
        """The Cholesky factor of C, and C⁻¹r, in eq. (9.4). They are NaN if C is singular."""
        covariance = np.diag(omega**2 / self._modes)
        for i, _, _, kernel in self._deviations:
            scaled = kernel * spectra[i]
            scaled *= spectra[i, :, None]
            covariance += scaled
        root, failure = dpotrf(covariance.T, lower=True, clean=False, overwrite_a=True)
        residual = omega - spectra.sum(axis=0) + (np.nan if failure else 0)
        return root, dpotrs(root, residual, lower=True)[0]

    def _objective(self, omega: Array, position: Array) -> tuple[float, Array, Array]:
        spectra, jacobian = self._spectra(position)
        root, weights = self._solved(omega, spectra)
        for i, _, _, kernel in self._deviations:
            jacobian[self._terms[i][1]] *= 1 + kernel.dot(spectra[i] * weights)
        pull = self._precision * (position - self.mean)
        chi2 = (omega - spectra.sum(axis=0)).dot(weights) + pull.dot(position - self.mean)
        fisher = jacobian.dot(dpotrs(root, jacobian.T, lower=True)[0]) + np.diag(self._precision)
        return -chi2 / 2, jacobian.dot(weights) - pull, fisher


def _least_step(metric: Array, normals: Array, gaps: Array) -> Array:
    """The shortest step with step · normals ≥ gaps: Lawson and Hanson's least-distance problem."""
    try:
        root = cholesky(metric, lower=True)
        system = np.vstack([solve_triangular(root, normals, lower=True), gaps])
        system /= np.linalg.norm(system, axis=0)
        target = np.eye(len(system))[-1]
        residual = system @ nnls(system, target, maxiter=20 * len(gaps))[0] - target
        return solve_triangular(root, -residual[:-1] / residual[-1], lower=True, trans="T")
    except (ValueError, RuntimeError):  # the step only improves a start
        return np.zeros(len(metric))


def _linearization(term: Term, points: Points, nominal: Array) -> Linearization:
    """The term's own, or for a formula one with a third of the evaluations."""
    if not isinstance(term, ShapedTerm):
        return term.on(points) if term.deviations else term.with_modes(points)
    model, f, parameters = term.foreground, points.f, term.parameters
    names, held = [parameter.name for parameter in parameters], model.held
    widths = [p.prior.sigma for p in parameters if isinstance(p.prior, Normal)]
    at_points = model(f, **dict(zip(names, nominal, strict=True)))
    averaged = term.on(points)(nominal)[0]
    averaging = np.divide(averaged, at_points, out=np.ones(len(f)), where=at_points > 0)

    def linearized(values: Array) -> tuple[Array, Array]:
        named = held | dict(zip(names, values.tolist(), strict=True))
        omega, jacobian = model.formula(f, **named), np.empty((len(names), len(f)))
        for i, p in enumerate(parameters):
            if p.is_amplitude:
                jacobian[i] = LN10 * p.power * omega
            else:
                step = _STEP * widths[i]
                moved = model.formula(f, **named | {p.name: named[p.name] + step})
                jacobian[i] = (moved - omega) / step
        return averaging * omega, averaging * jacobian

    return linearized
