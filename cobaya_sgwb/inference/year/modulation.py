"""The split of data with phases into a modulated part and a stationary one, which are independent.

The modulated part is fitted here, once. The stationary part is the inverse-variance mean over the
phases, less the modulation that leaks into it because the weights are unequal. It has the form of
any Dataset, so every method can fit it. The error of that subtraction goes into the Galaxy's term.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cobaya_sgwb.base.arrays import Array, OmegaFunction
from cobaya_sgwb.base.options.data import FEWEST_PHASES
from cobaya_sgwb.data.dataset import Channel, Dataset
from cobaya_sgwb.inference.checks.goodness import BAD_FIT_LEVEL
from cobaya_sgwb.inference.numerics.quantiles import matrix_root
from cobaya_sgwb.inference.year.cells import BAND, Cells, noise_parts
from cobaya_sgwb.inference.year.contrasts import Contrasts, pattern
from cobaya_sgwb.inference.year.galaxy import GRID, ModulationAmplitude, amplitude_prior_basis

_VISIBLE_SIGMA = 5.0
_WIDEST_GAP = 0.29  # years
"""Between the middles of two phases. A wider gap can hide half a period of the second harmonic."""
_UNSEEN_FACTOR = 2.0
"""On the errors of a Galaxy that is not seen: its pattern is then a guess."""


def modulation_of(data: Dataset) -> "Modulation | str":
    """Fit the modulation, or say why that is impossible, as the start of a sentence."""
    if not data.phases:
        return "The data are averaged over the year"
    if not {"AA", "EE"} <= set(data.channels):
        return "The modulation needs both channels A and E"
    if len(data.phases) < 3:
        return (
            f"The data cover only {len(data.phases)} of the {data.phases.count} phases of the year"
        )
    cells = Cells.of(data)
    if np.sum(~cells.is_t) < 5:
        return "The data miss the Galaxy's band"
    return Modulation(data, Contrasts(cells, data.phases))


def amplitude_of(modulation: "Modulation | None") -> ModulationAmplitude:
    return modulation.modulation_amplitude if modulation else ModulationAmplitude.unmeasured()


class Modulation:
    def __init__(self, data: Dataset, fit: Contrasts) -> None:
        self._data, self.fit, self.phases = data, fit, fit.phases
        centres = np.sort(self.phases.centres)
        gap = np.diff(centres, append=centres[0] + 1).max()
        self.covers_the_year = bool(len(centres) >= FEWEST_PHASES and gap <= _WIDEST_GAP)
        self.is_visible = fit.significance > _VISIBLE_SIGMA
        self.separates = self.covers_the_year and self.is_visible and fit.converged
        """Whether the Galaxy's spectrum is measured."""

    def warnings(self, *, is_free: bool, has_galaxy: bool) -> list[str]:
        """For a model whose Galaxy, if any, `is_free` or has a formula."""
        found, filled = [], f"{len(self.phases)} of the {self.phases.count} phases of the year"
        if not self.covers_the_year:
            outcome = (
                "there are only upper limits, which allow for any Galaxy"
                if is_free
                else "the result relies on the Galaxy's spectral template"
            )
            found.append(
                f"The data cover only {filled}, too little to tell the Galaxy from a background by "
                f"its modulation. So from 0.2 to 5 mHz {outcome}."
            )
        elif len(self.phases) < self.phases.count:
            found.append(
                f"Only {filled} hold data. The Galaxy's yearly mean is interpolated over the "
                "others with its fitted harmonics."
            )
        if self.covers_the_year and has_galaxy and not self.is_visible:
            found.append(
                "No Galaxy is seen to change through the year "
                f"({abs(self.fit.significance):.1f}σ), so its harmonics are unknown. A foreground "
                "that is constant in time cannot be told from a background. Check the time stamps."
            )
        if self.is_visible and not has_galaxy:
            found.append(
                f"The data hold a Galaxy, modulated at {self.fit.significance:,.0f}σ, and the "
                "model has none. It will be mistaken for a background. Pass --foregrounds "
                "galactic_free."
            )
        if self.fit.p_value < BAD_FIT_LEVEL or not self.fit.converged:
            test = f"p = {self.fit.p_value:.1g}" if self.fit.converged else "it did not converge"
            found.append(
                f"Bad fit through the year ({test}): the phases differ in ways "
                "that neither the Galaxy nor the two noise amplitudes explain, so the Galaxy may "
                "be wrong. Look for glitches, bright sources, and noise whose shape changes."
            )
        return found

    def formula_warnings(self, galaxy: OmegaFunction) -> list[str]:
        """For a fitted Galaxy whose shape is a formula's."""
        if not self.separates or self.fit.p_value_of(galaxy(self.fit.cells.f)) >= BAD_FIT_LEVEL:
            return []
        return [
            "The modulated part of the data does not have the shape of the Galaxy's spectral "
            "template, so the difference is mistaken for a background. Pass --foregrounds "
            "galactic_free."
        ]

    @cached_property
    def modulation_amplitude(self) -> ModulationAmplitude:
        """The posterior of W, which is the prior of the Galaxy in the fit to the mean."""
        if not (self.covers_the_year and self.fit.converged):
            return ModulationAmplitude.unmeasured()
        fit, prior, root = self.fit, amplitude_prior_basis(GRID), matrix_root(self.fit.covariance)
        modes = root[fit.of_amplitude].T @ prior[1:]
        if not self.is_visible:
            amplitude = np.vstack([np.zeros(len(GRID)), _UNSEEN_FACTOR * modes])
            return ModulationAmplitude(amplitude, np.zeros(amplitude.shape))
        modulation_amplitude = np.append(1, fit.values[fit.of_amplitude]) @ prior
        offsets = [
            np.interp(GRID, self._f, row, 0, 0) for row in root.T @ self._leakage_derivatives
        ]
        return ModulationAmplitude(
            np.vstack([modulation_amplitude, modes]),
            np.vstack([modulation_amplitude * self._mean_pattern(GRID), *offsets]),
        )

    @property
    def _f(self) -> Array:
        return self.fit.cells.f[~self.fit.cells.is_t]

    @property
    def _leakage_derivatives(self) -> Array:
        """The derivatives of the part of the modulation that leaks into the weighted mean."""
        fit, ours = self.fit, ~self.fit.cells.is_t
        weight = (fit.cells.modes / fit.model**2)[:, ours]
        slopes = np.sum(fit.changes(fit.values)[1][..., ours] * weight, axis=1) / weight.sum(axis=0)
        # The mean over time of each noise's drift belongs to its amplitude.
        drifts = slopes[fit.of_noise].reshape(2, len(weight), -1)
        drifts -= self.phases.shares[:, None] * drifts.sum(axis=1, keepdims=True)
        return slopes

    def _pattern(self, f: Array) -> Array:
        return pattern(self.fit.values[self.fit.of_pattern], self.phases.waves, f)[0]

    def _mean_pattern(self, f: Array) -> Array:
        return self.phases.shares @ self._pattern(f)

    @cached_property
    def steady(self) -> Dataset:
        """The stationary part. It has the plain mean's errors, which are slightly too large."""
        channels = {name: self._steady_channel(name) for name in ("AA", "EE")}
        return replace(self._data, channels={**self._data.channels, **channels}, phases=None)

    def _steady_channel(self, name: str) -> Channel:
        fit, channel, shares = self.fit, self._data.channels[name], self.phases.shares
        f, (omega, modes, *templates) = channel.f, self.phases.spectra[name]
        model = fit.model[:, ~fit.cells.is_t]
        louder = np.array([np.interp(f, self._f, row, 1, 1) for row in model / (shares @ model)])
        fewer = channel.modes / (shares @ louder**2)
        if not self.separates:
            return replace(channel, modes=fewer)
        drifts, factors = fit.drifts(fit.values)
        factors = np.array([[np.interp(f, self._f, row[0, ~fit.cells.is_t])] for row in factors])
        changes = np.sum(drifts * factors * noise_parts(self._data, name), axis=0)
        modulation_amplitude = np.interp(f, GRID, self.modulation_amplitude.amplitude[0], 0, 0)
        changes += modulation_amplitude * (self._pattern(f) - self._mean_pattern(f))
        weight = modes / louder**2 / np.sum(modes / louder**2, axis=0)
        ours = np.sum(weight * np.array([omega - changes, *templates]), axis=1)
        theirs = channel.omega, channel.acceleration, channel.metrology
        mean, acceleration, metrology = np.where((f >= BAND[0]) & (f < BAND[1]), ours, theirs)
        mean = np.maximum(mean, 0.1 * channel.omega)
        return Channel(f, mean, fewer, acceleration, metrology, channel.links)
