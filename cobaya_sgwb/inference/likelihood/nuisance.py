"""Everything in the data that is not the background: a list of terms, and their joint prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import SCALINGS, ScaledTerm, Term, noise_terms
from cobaya_sgwb.inference.numerics.optimize import invert
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.spectra.model import Model

_MIN_FACTOR = 0.01
"""Deviations never take away more of a term than all but this."""


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The parameters of all terms, followed by those of their deviations."""

    terms: tuple[Term, ...]
    parameters: tuple[Parameter, ...]
    mean: Array
    precision: Array
    reference: Array | None = None
    """Values at which the spectra that deviations multiply are held. See `scaled_at`."""
    tangent_at: Array | None = None
    """Values about which the spectrum is taken as linear in the parameters."""

    @classmethod
    def of(cls, noise: NoiseModel) -> Self:
        """The noise alone, with exact shapes."""
        return cls.from_terms(noise_terms(noise))

    @classmethod
    def from_terms(cls, terms: Sequence[Term]) -> Self:
        parameters = (
            *(p for term in terms for p in term.parameters),
            *(p for term in terms for p in term.modes),
        )
        normals = [p.prior for p in parameters if isinstance(p.prior, Normal)]
        mean, sigma = np.array([(prior.mean, prior.sigma) for prior in normals], dtype=float).T
        return cls(tuple(terms), parameters, mean, np.diag(sigma**-2))

    def __len__(self) -> int:
        return len(self.parameters)

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def reported(self) -> list[Parameter]:
        """All parameters but those of the deviations."""
        return [parameter for term in self.terms for parameter in term.parameters]

    @cached_property
    def amplitudes(self) -> list[str]:
        """Their names."""
        return [parameter.name for parameter in self.reported]

    @cached_property
    def whitened(self) -> set[str]:
        """The names of the deviations' parameters, which mean nothing one at a time."""
        return set(self.names[len(self.reported) :])

    @property
    def foregrounds(self) -> tuple[Model, ...]:
        return tuple(term.foreground for term in self.terms if term.foreground)

    @cached_property
    def is_rigid(self) -> bool:
        """Whether every shape is taken as exact."""
        return all(isinstance(term, ScaledTerm) and not term.deviations for term in self.terms)

    @cached_property
    def slices(self) -> list[tuple[slice, slice]]:
        """Where each term has its parameters, and its deviations."""
        own = [len(term.parameters) for term in self.terms]
        modes = [len(term.modes) for term in self.terms]
        ends = np.cumsum([0, *own, *modes]).tolist()
        blocks = list(map(slice, ends, ends[1:]))
        return list(zip(blocks[: len(own)], blocks[len(own) :], strict=True))

    def indices(self, *names: str) -> list[int]:
        return [self.names.index(name) for name in names]

    @cached_property
    def box(self) -> Array:
        """Rows of lower bounds, upper bounds, and prior widths."""
        bounds = np.transpose([parameter.valid for parameter in self.parameters])
        # Data can tie each deviation tightly to the others, and still leave it far to go.
        variances = self.covariance.diagonal() if self.is_loose else 1 / self.precision.diagonal()
        return np.vstack([bounds, np.sqrt(variances)])

    @cached_property
    def covariance(self) -> Array:
        return invert(self.precision)

    def informed(self, mean: Array, covariance: Array) -> Self:
        """With a posterior from other data as the prior."""
        return replace(self, mean=mean, precision=invert(covariance))

    @cached_property
    def is_loose(self) -> bool:
        """Whether there are deviations beyond those of `flexible_noise`."""
        return any(
            t.own_modes or (t.deviations and not t.deviations.is_sampled) for t in self.terms
        )

    @property
    def has_own_modes(self) -> bool:
        """Whether a term, such as a free Galaxy, has no formula for its shape."""
        return any(term.own_modes for term in self.terms)

    def scaled_at(self, values: Array) -> Self:
        """With the size of the deviations fixed by `values`, a fit's present best.

        Otherwise a larger amplitude makes every deviation cheaper, and a maximum is biased high.
        """
        return replace(self, reference=values) if self.is_loose else self

    @cached_property
    def optional(self) -> list[int]:
        """Which parameters are the amplitudes of terms that may be absent."""
        priors = enumerate(parameter.prior for parameter in self.parameters)
        return [i for i, prior in priors if isinstance(prior, Normal) and prior.floor == 0]

    def tangent(self, values: Array) -> Self:
        return replace(self, tangent_at=values)

    def centred(self) -> Self:
        """With each prior moved to its parameter's default, which is a forecast's truth."""
        return replace(self, mean=np.array([p.default for p in self.parameters], dtype=float))

    def on(self, points: Points) -> "NuisanceSpectrum":
        if self.tangent_at is not None:
            return TangentSpectrum(self, points, self.tangent_at)
        return (RigidSpectrum if self.is_rigid else NuisanceSpectrum)(self, points)


class NuisanceSpectrum:
    """The sum of the terms, as h²Ω at fixed points."""

    def __init__(self, nuisance: Nuisance, points: Points) -> None:
        self._shape = len(nuisance), len(points)
        self._parts = []
        for term, (own, modes) in zip(nuisance.terms, nuisance.slices, strict=True):
            linearized, basis, scale = term.on(points), None, None
            if term.deviations:
                basis = term.deviations.basis(points.f)
                if nuisance.reference is not None and not term.deviations.is_sampled:
                    scale = linearized(nuisance.reference[own])[0]
            taken = np.r_[own, modes] if term.own_modes else own
            if term.own_modes and nuisance.reference is not None:
                basis, scale = term.modes_at(points, nuisance.reference[own]), np.ones(1)
                linearized, taken = term.without_modes().on(points), own
            self._parts.append((linearized, basis, scale, taken, modes))

    def __call__(self, values: Array) -> Array:
        return self.with_derivatives(values)[0]

    def with_derivatives(self, values: Array) -> tuple[Array, Array]:
        spectra, jacobian = self.by_term(values)
        return spectra.sum(axis=0), jacobian

    def by_term(self, values: Array) -> tuple[Array, Array]:
        """h²Ω as (term, point), and the derivatives of the sum."""
        spectra, jacobian = [], np.empty(self._shape)
        for linearized, basis, scale, own, modes in self._parts:
            omega, jacobian[own] = linearized(values[own])
            if scale is not None:
                jacobian[modes] = basis * scale
                omega = omega + values[modes] @ jacobian[modes]
            elif basis is not None:
                factor = np.maximum(1 + values[modes] @ basis, _MIN_FACTOR)
                np.multiply(basis, omega * (factor > _MIN_FACTOR), out=jacobian[modes])
                jacobian[own] *= factor
                omega = omega * factor
            spectra.append(omega)
        return np.array(spectra), jacobian


class TangentSpectrum(NuisanceSpectrum):
    """The same to first order about `origin`.

    Free shapes lie in thin, curved valleys, where each fit takes dozens of steps. Near the best
    fit this is as good a prior on them, and has straight ones.
    """

    def __init__(self, nuisance: Nuisance, points: Points, origin: Array) -> None:
        super().__init__(nuisance, points)
        self._origin = origin
        self._omega, self._jacobian = super().with_derivatives(origin)

    def with_derivatives(self, values: Array) -> tuple[Array, Array]:
        omega = self._omega + (values - self._origin) @ self._jacobian
        return np.maximum(omega, _MIN_FACTOR * self._omega), self._jacobian


class RigidSpectrum(NuisanceSpectrum):
    """The same for fixed templates, in one matrix product, and for stacks of values too."""

    def __init__(self, nuisance: Nuisance, points: Points) -> None:
        terms = [term for term in nuisance.terms if isinstance(term, ScaledTerm)]
        self.templates = np.array([term.template(points) for term in terms])
        self._others = [
            (i, SCALINGS[t.scaling]) for i, t in enumerate(terms) if t.scaling != "square"
        ]

    def factors(self, values: Array) -> tuple[Array, Array]:
        """What multiplies each template, and its derivative."""
        factors, slopes = SCALINGS["square"](values)
        for i, scaling in self._others:
            factors[..., i], slopes[..., i] = scaling(values[..., i])
        return factors, slopes

    def with_derivatives(self, values: Array) -> tuple[Array, Array]:
        factors, slopes = self.factors(values)
        return factors.dot(self.templates), slopes[:, None] * self.templates

    def by_term(self, values: Array) -> tuple[Array, Array]:
        return self.factors(values)[0][:, None] * self.templates, self.with_derivatives(values)[1]
