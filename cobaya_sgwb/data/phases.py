"""Spectra phase by phase through the year, at the points of their yearly mean."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY, YEAR
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.data import FEWEST_PHASES, MOST_PHASES
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.spectra.sky import HARMONICS, waves_at

COLUMNS = ("omega", "modes", "acceleration", "metrology")
_GALAXY_BAND = (5e-4, 2e-3)  # Hz


def check_segment_length(days: float, count: int) -> None:
    if days * DAY > 1.5 * YEAR / count:
        raise InputError(
            f"segments of {days:.3g} days are longer than the {count} phases of the year. Set "
            f"--segment-days to {YEAR / DAY / count:.3g} or less."
        )


def count_between(centres: Array) -> int:
    """How many phases a year has, if these are the middles of some of them."""
    steps = np.diff(np.sort(centres))
    count = round(1 / steps.min()) if len(steps) and steps.min() > 1e-3 else 0
    are_fractions = np.all((centres >= 0) & (centres <= 1))
    if not (are_fractions and max(FEWEST_PHASES, len(centres)) <= count <= MOST_PHASES):
        raise InputError(
            f"the phases are {', '.join(f'{c:g}' for c in centres[:4])}…. Give the middle of each "
            f"as a fraction of the year, from 0 to 1, for {FEWEST_PHASES} to {MOST_PHASES} even "
            "phases."
        )
    return count


@dataclass(frozen=True, eq=False)
class Phases:
    """The phases of the year that hold data. Time counts in years from t = 0."""

    count: int
    """The number of phases in a whole year."""
    shares: Array
    """Each phase's share of the time."""
    waves: Array
    """The means of exp(2πikt) over that time, (phase, k), for k = 1 to 4."""
    spectra: Mapping[str, Array]
    """By channel, as (column, phase, point). `COLUMNS` names the first axis."""

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def centres(self) -> Array:
        """The middle of each phase, as a fraction of the year."""
        return np.angle(self.waves[:, 0]) / (2 * np.pi) % 1

    def at(self, kept: Mapping[str, Array]) -> Self:
        """The channels in `kept`, at the points that each marks."""
        return replace(self, spectra={n: self.spectra[n][..., rows] for n, rows in kept.items()})


class PhaseSums:
    """The sums of `compression.Weights`, kept apart for each phase."""

    def __init__(self, count: int) -> None:
        self._times, self._waves = np.zeros(count), np.zeros((count, len(HARMONICS)), complex)
        self._sums: dict[str, Array] = {}
        self._phase = 0

    def begin(
        self, middle: float, width: float, weight: float | None = None, phase: int | None = None
    ) -> None:
        """What is added next was taken over `width` years about `middle`."""
        if phase is None:
            phase = int(middle % 1 * len(self._times)) % len(self._times)
        self._phase, weight = phase, width if weight is None else weight
        self._times[phase] += weight
        self._waves[phase] += weight * waves_at(middle, width)

    def add(self, name: str, sums: Array, phase: int | None = None) -> None:
        if name not in self._sums:
            self._sums[name] = np.zeros((len(self._times), *sums.shape))
        self._sums[name][self._phase if phase is None else phase] += sums

    @property
    def shares(self) -> Array:
        return self._times / self._times.sum()

    @property
    def waves(self) -> Array:
        return self._waves / np.maximum(self._times, 1e-300)[:, None]

    def phases(self, noise: NoiseModel) -> Phases:
        spectra, is_filled = {}, self._times > 0
        for name, all_sums in self._sums.items():
            total = all_sums.sum(axis=0)
            sums, total = all_sums[is_filled][..., total[0] > 0], total[:, total[0] > 0]
            # A point that a phase lacks has no modes there, and the values of the mean.
            means = np.where(sums[:, :1] > 0, sums, total).swapaxes(0, 1)
            f, acceleration, metrology, omega = means[1:] / means[0]
            modes = sums[:, 0] * noise.total(f, acceleration, metrology) ** 2
            spectra[name] = np.array([omega, modes, acceleration, metrology])
        return Phases(len(self._times), self.shares[is_filled], self.waves[is_filled], spectra)


def modulation_warnings(phases: Phases, f: Mapping[str, Array], noise: NoiseModel) -> list[str]:
    """For data that are about to be averaged. `f` has the frequencies of each channel."""
    ratios = modes = np.zeros(len(phases))
    for name in ("AA", "EE"):
        near = (f[name] > _GALAXY_BAND[0]) & (f[name] < _GALAXY_BAND[1])
        omega, own, *templates = phases.spectra[name][..., near]
        ratios = ratios + np.sum(own * omega / noise.total(f[name][near], *templates), axis=1)
        modes = modes + own.sum(axis=1)
    power = ratios[modes > 1000] / modes[modes > 1000]
    if len(power) < 3 or power.max() < 1.4 * power.min():
        return []
    return [
        f"Near 1 mHz the power changes by a factor of {power.max() / power.min():.1f} through the "
        "year, as the Galaxy's does. Averaging hides that. Pass --phases (phases=12) to use this "
        "modulation to separate the Galaxy from a background."
    ]
