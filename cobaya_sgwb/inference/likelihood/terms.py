"""The noise and foreground terms in the expected power of eq. (1.8), with their derivatives.

A term has parameters with Gaussian priors, and can also take the smooth deviations of eq. (4.1). To
add one, subclass `Term`, or give `ScaledTerm` a template.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, ClassVar, Literal, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.inference.likelihood.departures import Departures
from cobaya_sgwb.inference.likelihood.deviations import Deviations, NoiseDeviations
from cobaya_sgwb.inference.likelihood.links import READOUTS, TEST_MASSES, LinkModes, LinkWidths
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.spectra.binned import LN10
from cobaya_sgwb.spectra.foregrounds import galactic_2021, is_galaxy
from cobaya_sgwb.spectra.model import Model

Linearization = Callable[[Array], tuple[Array, Array]]
"""Parameter values -> h²Ω (point,) and its derivatives (parameter, point)."""
Scaling = Literal["square", "linear", "log10"]
MIN_FACTOR = 0.01
"""The least value of the factor in eq. (4.1)."""
_MARGIN, _LEAST_SHARE = 5.0, 2e-3
"""Modes are kept if the data would see them in a term that is so many times its nominal one, or
that is this share of the noise."""


def _square(value: Array) -> tuple[Array, Array]:
    return value * value, 2 * value


def _linear(value: Array) -> tuple[Array, Array]:
    return value, np.ones_like(value)


def _power_of_ten(value: Array) -> tuple[Array, Array]:
    factor = 10**value
    return factor, LN10 * factor


SCALINGS = {"square": _square, "linear": _linear, "log10": _power_of_ten}
"""From an amplitude to the factor on its template, and that factor's derivative."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Term(ABC):
    name: str
    label: str
    """What messages call it."""
    parameters: tuple[Parameter, ...]
    """The amplitude first."""
    deviations: Departures | None = None
    foreground: Model | None = None
    shape_is_unknown: ClassVar[bool] = False
    """Whether it has no formula, so that its modes are all of its shape."""

    @abstractmethod
    def on(self, points: Points) -> Linearization:
        """The spectrum and its derivatives as a function of the parameters, with no deviations."""

    @property
    def n_modes(self) -> int:
        return self.deviations.n_modes if self.deviations else 0

    @property
    def modes(self) -> list[Parameter]:
        """The standard normal amplitudes of the departures from its shape."""
        return [
            Parameter(f"z_{self.name}_{k}", 0, Normal(0, 1), f"z^{self.name}_{{{k}}}")
            for k in range(1, self.n_modes + 1)
        ]

    @property
    def priors(self) -> list[Any]:
        """Two terms are the same model if these are equal."""
        return [self.deviations, *((p.name, p.prior) for p in self.parameters)]

    @property
    def has_free_shape(self) -> bool:
        """Whether it has modes that Cobaya integrates out, unlike those of `flexible_noise`."""
        return bool(self.n_modes) and not (self.deviations and self.deviations.smooth.is_sampled)

    def compressed(self, points: Points) -> Self:
        """With only those of the links' modes, or of the fine structure, that `points` can see."""
        if not (self.deviations and (self.deviations.links or self.deviations.fine)):
            return self
        own = self.on(points)(np.array([p.default for p in self.parameters], dtype=float))[0]
        return replace(
            self, deviations=self.deviations.compressed(points, self._share(points, own))
        )

    def _share(self, points: Points, spectrum: Array) -> Array:
        """The most that it may be of the power at each point, if its nominal one is `spectrum`."""
        if self.foreground:
            # The knee of a Galaxy's template can be fitted far above its nominal frequency.
            spectrum = np.maximum(spectrum, galactic_2021(points.f, years=1, knee_shift=0.4))
        return np.clip(_MARGIN * spectrum / points.nominal, _LEAST_SHARE, 1)

    def broad_template(self, nominal: Array, fitted: Array) -> Array:
        """The scale of a broad background that could hide in this term, given its spectra."""
        # So high that the term's own prior sets the limit on such a background.
        return 1.5 * nominal

    def with_modes(self, points: Points) -> Linearization:
        """The same as a function of the parameters and then the deviations' amplitudes."""
        if not self.deviations:
            return self.on(points)
        return partial(_multiplied, self.on(points), self.deviations.on(points))

    def with_added_modes(self, points: Points, values: Array, modes: Array) -> Linearization:
        """The same, with the deviations as fractions of the fixed spectrum at `values`."""
        return partial(_added, self.on(points), self.modes_at(points, values))

    def modes_at(self, points: Points, values: Array) -> Array:
        """The spectra (mode, point) of `modes`, at these values of the parameters."""
        return self.with_modes(points)(np.pad(values, (0, self.n_modes)))[1][len(values) :]

    def from_linear(self, linear: Array, origin: float) -> tuple[Array, Array | float]:
        """The amplitude that gives the spectrum linearized about `origin`, and its Jacobian."""
        if not (first := self.parameters[0]).is_amplitude:
            return linear, 1.0
        factor = 1 + LN10 * first.power * (linear - origin)
        return origin + np.log10(factor) / first.power, 1 / factor

    def spectrum(self, f: Array, values: Array, modes: Array) -> Array:
        """A foreground's h²Ω at `f`, including its deviations."""
        assert self.foreground
        named = {p.name: value for p, value in zip(self.parameters, values, strict=True)}
        factor = np.maximum(1 + modes @ self.deviations.basis(f), 0) if self.deviations else 1
        return self.foreground(f, **named) * factor


def _multiplied(linearized: Linearization, basis: Array, values: Array) -> tuple[Array, Array]:
    """Apply the factor of eq. (4.1) to a spectrum and its derivatives."""
    omega, jacobian = linearized(values[: -len(basis)])
    factor = np.maximum(1 + values[-len(basis) :] @ basis, MIN_FACTOR)
    return omega * factor, np.vstack([jacobian * factor, basis * (omega * (factor > MIN_FACTOR))])


def _added(linearized: Linearization, modes: Array, values: Array) -> tuple[Array, Array]:
    omega, jacobian = linearized(values[: -len(modes)])
    return omega + values[-len(modes) :] @ modes, np.vstack([jacobian, modes])


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledTerm(Term):
    """A fixed template, and one amplitude."""

    template: Callable[[Points], Array]
    scaling: Scaling

    def on(self, points: Points) -> Linearization:
        return partial(self._linearized, self.template(points))

    def from_linear(self, linear: Array, origin: float) -> tuple[Array, Array | float]:
        if self.scaling != "square":
            return super().from_linear(linear, origin)
        exact = np.sqrt(origin * (2 * linear - origin))
        return exact, origin / exact

    def _linearized(self, template: Array, values: Array) -> tuple[Array, Array]:
        factor, slope = SCALINGS[self.scaling](values)
        return factor * template, slope[:, None] * template


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedTerm(Term):
    """A foreground with any free parameters."""

    foreground: Model

    def on(self, points: Points) -> Linearization:
        nodes, coordinates = points.nodes, Coordinates(self.foreground)
        at_nodes, averaged = sum(map(self.foreground, nodes)), points.template(self.foreground)
        # What the nodes miss of the average is nearly the same factor for all nearby shapes. On a
        # steep tail it is not, and two nodes need it only where it is slight.
        most = 2 if len(nodes) == 1 else 1.01
        share = np.divide(
            averaged, at_nodes, out=np.full(len(points), 1 / len(nodes)), where=at_nodes > 0
        )
        share = share.clip(1 / most / len(nodes), most / len(nodes))
        order = [coordinates.names.index(parameter.name) for parameter in self.parameters]
        return partial(_at_nodes, coordinates, order, nodes, share)


def _at_nodes(
    coordinates: Coordinates, order: list[int], nodes: Array, share: Array, values: Array
) -> tuple[Array, Array]:
    omega, jacobian = coordinates.with_derivatives(nodes.ravel(), values[np.argsort(order)])
    rows = share * np.vstack([omega, jacobian[order]]).reshape(-1, *nodes.shape).sum(axis=1)
    return rows[0], rows[1:]


def noise_parameters(noise: NoiseModel) -> tuple[Parameter, Parameter]:
    return _root_amplitude(noise, "A"), _root_amplitude(noise, "P")


def third_parameter(noise: NoiseModel) -> Parameter:
    Q, prior_sigma = noise.Q or 0.0, round(noise.prior_width * noise.P**2, 12)
    _, latex, meaning, unit = NOISE_AMPLITUDES["Q"]
    return Parameter("Q", Q, Normal(Q, prior_sigma), latex, meaning, unit)


def backlink_parameter(noise: NoiseModel) -> Parameter:
    return _root_amplitude(noise, "B")


def _root_amplitude(noise: NoiseModel, name: str) -> Parameter:
    nominal, (_, latex, meaning, unit) = getattr(noise, name), NOISE_AMPLITUDES[name]
    prior = Normal(nominal, round(noise.prior_width * nominal, 12))
    return Parameter(name, nominal, prior, latex, meaning, unit, valid=(1e-3 * nominal, np.inf))


def noise_terms(
    noise: NoiseModel,
    *,
    deviations: NoiseDeviations | None = None,
    links: LinkWidths | None = None,
    third: bool = False,
    priors: Mapping[str, Normal] | None = None,
) -> list[Term]:
    """The terms of eqs. (1.4) and (1.6).

    `third` adds the term of Q even if `noise` has none. `priors` replace those of `noise`.
    """

    def departures(index: int) -> Departures | None:
        smooth = (deviations or Deviations.realistic_noise(0.0))[index]
        if links:
            return Departures(smooth, LinkModes(index, links))
        return Departures(smooth) if smooth.width else None

    def term(
        parameter: Parameter, column: str, scaling: Scaling, shape: Departures | None = None
    ) -> Term:
        return ScaledTerm(
            name=parameter.name,
            label=f"the {parameter.meaning}",
            parameters=(
                replace(parameter, prior=(priors or {}).get(parameter.name, parameter.prior)),
            ),
            deviations=shape,
            template=attrgetter(column),
            scaling=scaling,
        )

    A, P = noise_parameters(noise)
    terms = [
        term(A, "acceleration", "square", departures(TEST_MASSES)),
        term(P, "metrology", "square", departures(READOUTS)),
    ]
    if third or noise.Q is not None or "Q" in (priors or {}):
        terms.append(term(third_parameter(noise), "third", "linear"))
    if noise.has_backlink:
        terms.append(term(backlink_parameter(noise), "backlink", "square"))
    return terms


def foreground_term(model: Model, width: float = 0.0, fine_width: float = 0.0) -> Term:
    """The term of a foreground, with smooth deviations and fine structure of these widths."""
    fine = Deviations.fine_structure(fine_width) if fine_width else None
    departures = Departures(Deviations.of_foreground(width), fine=fine) if width or fine else None
    parameters = tuple(sorted(model.free, key=lambda parameter: not parameter.is_amplitude))
    common: dict[str, Any] = {
        "name": model.name,
        "label": "the Galaxy" if is_galaxy(model) else f"the foreground {model.name}",
        "parameters": parameters,
        "deviations": departures,
        "foreground": model,
    }
    if len(parameters) > 1 or not parameters[0].is_amplitude or parameters[0].power != 1:
        return ShapedTerm(**common)
    return ScaledTerm(**common, template=partial(_unit_template, model), scaling="log10")


def _unit_template(model: Model, points: Points) -> Array:
    return points.template(partial(model, **{model.free[0].name: 0.0}))
