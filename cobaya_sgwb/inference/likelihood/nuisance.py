"""The nuisance model: the noise and foreground terms, and the Gaussian prior of eq. (1.9)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array, Groups
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import (
    SCALINGS,
    Linearization,
    ScaledTerm,
    Term,
    noise_terms,
)
from cobaya_sgwb.inference.likelihood.thinning import thinned
from cobaya_sgwb.inference.numerics.linear import LinearGaussian
from cobaya_sgwb.inference.numerics.optimize import invert
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.spectra.model import Model


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The nuisance parameters η, with their prior `mean` and `precision`.

    The terms' own parameters come first, and then the amplitudes of their deviations.
    """

    terms: tuple[Term, ...]
    parameters: tuple[Parameter, ...]
    mean: Array
    precision: Array
    has_free_shapes: ClassVar[bool] = False

    @staticmethod
    def of(noise: NoiseModel) -> "Nuisance":
        """The noise alone, with exact shapes."""
        return Nuisance.from_terms(noise_terms(noise))

    @staticmethod
    def from_terms(terms: Sequence[Term]) -> "Nuisance":
        parameters = (
            *(p for term in terms for p in term.parameters),
            *(p for term in terms for p in term.modes),
        )
        normals = [p.prior for p in parameters if isinstance(p.prior, Normal)]
        mean, sigma = np.array([(prior.mean, prior.sigma) for prior in normals], dtype=float).T
        kind = FreeShapes if any(term.has_free_shape for term in terms) else Nuisance
        return kind(tuple(terms), parameters, mean, np.diag(sigma**-2))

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
        """The names of the `reported` parameters."""
        return [parameter.name for parameter in self.reported]

    @cached_property
    def whitened(self) -> set[str]:
        """The names of the deviations' parameters, which mean nothing one at a time."""
        return set(self.names[len(self.reported) :])

    @property
    def foregrounds(self) -> tuple[Model, ...]:
        return tuple(term.foreground for term in self.terms if term.foreground)

    @cached_property
    def has_exact_shapes(self) -> bool:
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

    def like(self, other: "Nuisance", values: Array) -> Array:
        """The `values` of another model's parameters, and for those it lacks the priors' means."""
        named = dict(zip(other.names, values, strict=True))
        return np.array([named.get(*pair) for pair in zip(self.names, self.mean, strict=True)])

    @cached_property
    def box(self) -> Array:
        """Rows of lower bounds, upper bounds, and prior widths."""
        bounds = np.transpose([parameter.valid for parameter in self.parameters])
        return np.vstack([bounds, np.sqrt(self._variances)])

    @property
    def _variances(self) -> Array:
        return 1 / self.precision.diagonal()

    @cached_property
    def covariance(self) -> Array:
        return invert(self.precision)

    def with_prior(self, mean: Array, covariance: Array) -> Self:
        """The same model under another Gaussian prior, such as a posterior from other data."""
        return replace(self, mean=mean, precision=invert(covariance))

    @property
    def has_unknown_shape(self) -> bool:
        """Whether a term, such as a free Galaxy, has no formula for its shape."""
        return any(term.shape_is_unknown for term in self.terms)

    @property
    def has_links(self) -> bool:
        """Whether the six links may have unequal or correlated noise."""
        return any(term.deviations and term.deviations.links for term in self.terms)

    def points_of(self, data: Dataset) -> Points:
        """The data as this model is fitted to them."""
        return Points.with_a_and_e_merged(data) if self.has_links else Points.of(data)

    @cached_property
    def optional(self) -> list[int]:
        """Which parameters are the amplitudes of terms that may be absent."""
        return [i for i, parameter in enumerate(self.parameters) if parameter.may_be_absent]

    def centred(self) -> Self:
        """With each prior moved to its parameter's default, which is a forecast's truth."""
        return replace(self, mean=np.array([p.default for p in self.parameters], dtype=float))

    def on(self, points: Points) -> "NuisanceSpectrum":
        return (ExactShapeSpectrum if self.has_exact_shapes else NuisanceSpectrum)(self, points)

    def linearization(self, term: Term, rows: tuple[slice, slice], points: Points) -> Linearization:
        """The spectrum and derivatives of one term, whose parameters and modes are at `rows`."""
        return term.with_modes(points)

    def scaled_at(self, values: Array) -> Self:
        """The same model, with any deviations taken as fractions of the spectra at `values`."""
        return self

    def thinned(self, points: Points, breaks: ArrayLike = ()) -> Points:
        """The points to fit on, for a signal that is smooth between `breaks`."""
        return points

    def degeneracy_error(self, points: Points, values: Array, f: Array) -> Array:
        """The error in h²Ω at `f` that free shapes keep under a free signal: eq. (4.5)."""
        return np.zeros(len(f))

    @cached_property
    def degenerate_terms(self) -> list[int]:
        """The indices of the terms whose free shapes could hide a broad background."""
        # Not the metrology noise, which T measures at every frequency.
        kinds = (t.has_free_shape and (t.foreground or t.name == "A") for t in self.terms)
        return [i for i, can_hide in enumerate(kinds) if can_hide]

    def from_linear(self, draws: Array, origin: Array) -> tuple[Array, Array]:
        """Convert draws of the model linearized about `origin` to weighted draws of the exact one.

        A background can replace so much of a degenerate term that a Gaussian prior on its
        linearized amplitude differs from the true prior.
        """
        draws, log_weights = draws.copy(), np.zeros(len(draws))
        for term in self.degenerate_terms:
            i = self.slices[term][0].start
            with np.errstate(all="ignore"):
                exact, stretch = self.terms[term].from_linear(draws[:, i], origin[i])
                shift = (draws[:, i] - self.mean[i]) ** 2 - (exact - self.mean[i]) ** 2
                log_weights += np.log(stretch) + shift * self.precision[i, i] / 2
            draws[:, i] = exact
        return draws, np.nan_to_num(np.exp(log_weights))


@dataclass(frozen=True, eq=False)
class FreeShapes(Nuisance):
    """A nuisance model with hundreds of deviation modes, among which a background can hide."""

    reference: Array | None = None
    has_free_shapes: ClassVar[bool] = True

    @property
    def _variances(self) -> Array:
        # Data can tie each deviation tightly to the others, and still leave it far to go.
        return self.covariance.diagonal()

    def linearization(self, term: Term, rows: tuple[slice, slice], points: Points) -> Linearization:
        if self.reference is None or not term.has_free_shape:
            return term.with_modes(points)
        return term.with_added_modes(points, self.reference[rows[0]], self.reference[rows[1]])

    def scaled_at(self, values: Array) -> Self:
        # Otherwise a larger amplitude makes every deviation cheaper, and a maximum is biased high.
        return replace(self, reference=values)

    def thinned(self, points: Points, breaks: ArrayLike = ()) -> Points:
        return thinned(points, breaks)

    def degeneracy_error(self, points: Points, values: Array, f: Array) -> Array:
        # Only the differences between channels then measure the noise.
        model, jacobian = self.on(points).with_derivatives(values)
        weight = points.modes / np.maximum(model, points.smoothed) ** 2
        cells = Groups(np.searchsorted(f, points.f), weight)
        shared = cells.mean(jacobian)
        differences = jacobian - shared[:, cells.index]
        known = LinearGaussian.prior(self.precision).conditioned(differences, weight)
        return np.interp(f, points.f[cells.first], np.sqrt(known.variance_of(shared)))


class NuisanceSpectrum:
    """The sum of the terms, as h²Ω at fixed points."""

    def __init__(self, nuisance: Nuisance, points: Points) -> None:
        self._shape = len(nuisance), len(points)
        self._parts = [
            (nuisance.linearization(term, rows, points), np.r_[rows])
            for term, rows in zip(nuisance.terms, nuisance.slices, strict=True)
        ]

    def __call__(self, values: Array) -> Array:
        return self.with_derivatives(values)[0]

    def with_derivatives(self, values: Array) -> tuple[Array, Array]:
        spectra, jacobian = self.by_term(values)
        return spectra.sum(axis=0), jacobian

    def by_term(self, values: Array) -> tuple[Array, Array]:
        """h²Ω as (term, point), and the derivatives of the sum."""
        spectra, jacobian = np.empty((len(self._parts), self._shape[1])), np.empty(self._shape)
        for i, (linearized, rows) in enumerate(self._parts):
            spectra[i], jacobian[rows] = linearized(values[rows])
        return spectra, jacobian


class ExactShapeSpectrum(NuisanceSpectrum):
    """The same for templates of exact shape, in one matrix product, and for stacks of values."""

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
