"""The Galactic foreground of free spectrum, as a term in the fit to the yearly mean.

The phases of the year measure W(f), the amplitude of its half-yearly modulation. Its mean power is
W/depth, eq. (6.4). The data say nothing of the depth, except that a background cannot be negative,
so the depth has a physical prior.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy.interpolate import make_interp_spline

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.departures import seen_combinations
from cobaya_sgwb.inference.likelihood.deviations import Deviations
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import Linearization, Term
from cobaya_sgwb.spectra.foregrounds import DEPTH, DEPTH_SLOPE, PIVOT, galactic_2021, galactic_free
from cobaya_sgwb.spectra.model import Model

GRID = np.geomspace(1e-5, 1e-2, 1400)
"""Hz. Beyond it there is no Galaxy."""
_AMPLITUDE_PROCESS = Deviations(1.5, 48, PIVOT, length=0.5, domain=(1e-4, 1e-2))
_NO_GALAXY = 1e-30  # in h²Ω
_SLOPE_REACH = 1.5  # e-folds from the pivot


def from_pivot(f: Array) -> Array:
    """x = ln(f/1 mHz) of eq. (6.2), which multiplies the slopes of the harmonics."""
    return np.log(f / PIVOT).clip(-_SLOPE_REACH, _SLOPE_REACH)


def amplitude_prior_basis(f: Array) -> Array:
    """The prior on W of eq. (6.3): its mean at `f`, and then modes of standard normal amplitude.

    The modes are several times as large as the Galaxy of one year, with its knee moved up further.
    """
    envelope = galactic_2021(f, years=1, knee_shift=0.2, cutoff_shift=0.2)
    rows = np.vstack([galactic_free(f), _AMPLITUDE_PROCESS.free_basis(f) * envelope])
    return galactic_free.values[DEPTH] * rows


@dataclass(frozen=True, eq=False)
class ModulationAmplitude:
    """A Gaussian. Each array is a mean on `GRID`, followed by the same standard normal modes."""

    amplitude: Array
    """W."""
    offset: Array
    """The weighted mean of the data minus the true yearly mean, since the phases' weights differ.
    """
    is_measured: bool = True

    @classmethod
    def unmeasured(cls) -> Self:
        prior = amplitude_prior_basis(GRID)
        return cls(prior, np.zeros(prior.shape), is_measured=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class FreeGalaxy(Term):
    foreground: Model
    modulation_amplitude: ModulationAmplitude
    fine_width: float = 0.0
    """That of its fine structure, whose modes `compressed` adds to those of W."""
    has_fine_modes: bool = False
    shape_is_unknown: ClassVar[bool] = True

    @classmethod
    def of(
        cls, model: Model, modulation_amplitude: ModulationAmplitude, fine_width: float = 0.0
    ) -> Self:
        return cls(
            name=model.name,
            label="the Galaxy",
            parameters=model.free,
            foreground=model,
            modulation_amplitude=modulation_amplitude,
            fine_width=fine_width,
        )

    def compressed(self, points: Points) -> Self:
        if self.has_fine_modes or not self.fine_width:
            return self
        known, fine = self.modulation_amplitude, Deviations.fine_structure(self.fine_width)
        own = _on(points.f, known.amplitude[:1])[0] / galactic_free.values[DEPTH]
        share = own / (points.nominal + np.abs(own))
        seen = seen_combinations(fine.waves(points.f), points, share)
        modes = seen @ fine.waves(GRID) * known.amplitude[0]
        amplitude, offset = (
            np.vstack([known.amplitude, modes]),
            np.vstack([known.offset, 0 * modes]),
        )
        known = replace(known, amplitude=amplitude, offset=offset)
        return replace(self, modulation_amplitude=known, has_fine_modes=True)

    @property
    def n_modes(self) -> int:
        return len(self.modulation_amplitude.amplitude) - 1

    @property
    def priors(self) -> list[Any]:
        return [*super().priors, self.fine_width]

    def broad_template(self, nominal: Array, fitted: Array) -> Array:
        if not self.modulation_amplitude.is_measured:
            return super().broad_template(nominal, fitted)
        # The phases have measured its shape, so only the depth's error can hide a background.
        return 0.7 * fitted

    def on(self, points: Points) -> Linearization:
        mean = ModulationAmplitude(
            self.modulation_amplitude.amplitude[:1], self.modulation_amplitude.offset[:1]
        )
        return replace(self, modulation_amplitude=mean).with_modes(points)

    def with_modes(self, points: Points) -> Linearization:
        return self.at(points.f, with_offset=True)

    def at(self, f: Array, *, with_offset: bool = False) -> Linearization:
        """The spectrum of eq. (6.4) and its derivatives, with or without the mean's offset."""
        offset = (
            _on(f, self.modulation_amplitude.offset)
            if with_offset
            else np.zeros((1 + self.n_modes, 1))
        )
        return partial(
            self._linearized, from_pivot(f), _on(f, self.modulation_amplitude.amplitude), offset
        )

    def spectrum(self, f: Array, values: Array, modes: Array) -> Array:
        return self.at(f)(np.concatenate([values, modes]))[0].clip(0)

    def from_linear(self, linear: Array, origin: float) -> tuple[Array, Array | float]:
        if self.parameters[0].name != DEPTH:
            return linear, 1.0
        factor = np.where(linear < 2 * origin, 2 - linear / origin, np.nan)
        return origin / factor, factor**-2

    def with_added_modes(self, points: Points, values: Array, modes: Array) -> Linearization:
        term = self.scaling(self.spectrum(GRID, values, modes), values)
        return Term.with_added_modes(term, points, values, modes)

    def scaling(self, fitted: Array, values: Array) -> Self:
        """The same term, with a depth that scales the Galaxy `fitted` on `GRID` at these `values`.

        If it scaled the measured W, a greater depth would be favoured for shrinking its errors.
        """
        per_depth = self._per_depth(from_pivot(GRID), values)
        amplitude, offset = (
            self.modulation_amplitude.amplitude.copy(),
            self.modulation_amplitude.offset.copy(),
        )
        offset[0] += amplitude[0] * per_depth - fitted
        amplitude[0] = fitted / per_depth
        return replace(self, modulation_amplitude=ModulationAmplitude(amplitude, offset))

    def log_yearly_means(self, best: Array, draws: Array, f: Array) -> Array:
        """ln h²Ω as (f, draw), for rows of parameters and modes of the model scaled at `best`."""
        x, size, (fitted, jacobian) = from_pivot(f), len(self.parameters), self.at(f)(best)
        factor = self._per_depth(x, draws.T[..., None]) / self._per_depth(x, best)
        omega = fitted + fitted.clip(0) * (factor - 1) + (draws - best)[:, size:] @ jacobian[size:]
        return np.log(omega.T.clip(_NO_GALAXY))

    def error(self, best: Array, f: Array) -> Array:
        """The standard deviation of the Galaxy's h²Ω at a fixed depth."""
        return np.linalg.norm(self.at(f)(best)[1][len(self.parameters) :], axis=0) + _NO_GALAXY

    def _named(self, values: Array) -> dict[str, Any]:
        own = zip(self.parameters, values, strict=False)
        return self.foreground.values | {parameter.name: value for parameter, value in own}

    def _per_depth(self, x: Array, values: Array) -> Array:
        """The factor on W in eq. (6.4)."""
        named = self._named(values)
        return np.exp(-named[DEPTH_SLOPE] * x) / named[DEPTH]

    def _linearized(
        self, x: Array, amplitude: Array, offset: Array, values: Array
    ) -> tuple[Array, Array]:
        names = [parameter.name for parameter in self.parameters]
        weights = np.append(1, values[len(names) :])
        per_depth = self._per_depth(x, values)
        galaxy = weights @ amplitude * per_depth
        slopes = {DEPTH: -galaxy / self._named(values)[DEPTH], DEPTH_SLOPE: -galaxy * x}
        modes = amplitude[1:] * per_depth + offset[1:]
        return galaxy + weights @ offset, np.vstack([*map(slopes.__getitem__, names), modes])


def _on(f: Array, rows: Array) -> Array:
    inside, values = (f >= GRID[0]) & (f <= GRID[-1]), np.zeros((len(rows), len(f)))
    values[:, inside] = make_interp_spline(np.log(GRID), rows, 1, axis=1)(np.log(f[inside]))
    return values
