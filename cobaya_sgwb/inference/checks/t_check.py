"""A χ² test of whether channel T is consistent with channels A and E: eqs. (5.7) and (5.8).

In the units of h²Ω every channel holds the same sky. So T minus the mean of A and E must be noise
alone, and the power that this noise leaves for the sky cannot be negative. Neither condition needs
a model of the signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from cobaya_sgwb.base.arrays import Array, Groups
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import SPECTRA, CoarsePoints, Points
from cobaya_sgwb.inference.numerics.optimize import maximize
from cobaya_sgwb.inference.numerics.residuals import band_range

CONTRADICTION_LEVEL, DOUBT_LEVEL = 1e-5, 1e-3
_CELLS_PER_DECADE = 40
_BANDS_PER_DECADE = 5
_MIN_MODES = 40
"""In a cell, so that its mean is nearly Gaussian."""
_AMPLITUDE_PRECISION_FACTOR = 1e-4
"""It widens the priors on A_acc and P_OMS, since a wrong prior is not a fault of channel T."""


@dataclass(frozen=True)
class Contradiction:
    p_value: float
    low_hz: float
    high_hz: float


def t_and_others(data: Dataset) -> tuple[Points, Points]:
    """T, and the mean of the other channels at the same frequencies."""
    t = Points.of(data, ["TT"])
    others = [Points.of(data, [name]).at(t.f) for name in data.channels if name != "TT"]
    means = {n: np.mean([getattr(p, n) for p in others], axis=0) for n in ("modes", *SPECTRA)}
    return t, replace(t, **means | {"modes": len(others) * means["modes"]})


def common_cells(channels: Sequence[Points], labels: Array) -> list[CoarsePoints]:
    """Average the points that share a label, with the same weights in all, so a sky cancels."""
    first, narrow = channels[0], Groups(labels)
    # Neighbours are joined until they have enough modes.
    before = np.cumsum(first.modes) - first.modes
    labels = np.floor(before[narrow.first] / _MIN_MODES)[narrow.index]
    cells = Groups(labels, 1 / sum(p.nominal**2 / p.modes for p in channels))
    return [points.averaged(cells, cells.mean(first.f)) for points in channels]


def binning_error(f: Array) -> float:
    """As a share of the sky: within a wide point, the channels weigh a steep signal differently."""
    return float(10 * np.median(np.diff(np.log(f[len(f) // 2 - 1 :]))) ** 2)


class TCheck:
    """T and the mean of A and E in narrow cells, with the same weights so that the sky cancels."""

    def __init__(self, data: Dataset) -> None:
        self._cells: list[CoarsePoints] = []
        self._doubts: dict[Nuisance, Contradiction | None] = {}
        if "TT" not in data.channels or len(data.channels) == 1:
            return
        fine = t_and_others(data)
        self._cells = common_cells(fine, np.floor(_CELLS_PER_DECADE * np.log10(fine[0].f)))
        self._bands = Groups(np.floor(_BANDS_PER_DECADE * np.log10(self._cells[0].lowest_f)))
        self._binning_error = binning_error(fine[0].f)

    def contradiction(self, nuisance: Nuisance) -> Contradiction | None:
        """The p-value of eq. (5.8) and the frequencies at fault, or None if the channels agree."""
        found = self.doubt(nuisance)
        return found if found and found.p_value < CONTRADICTION_LEVEL else None

    def doubt(self, nuisance: Nuisance) -> Contradiction | None:
        """The same at a lower significance, which suffices if a detection rests on T alone."""
        if nuisance not in self._doubts:
            self._doubts[nuisance] = self._test(nuisance) if self._cells else None
        return self._doubts[nuisance]

    def _test(self, nuisance: Nuisance) -> Contradiction | None:
        noise = Nuisance.from_terms([term for term in nuisance.terms if not term.foreground])
        noise.precision[noise.indices("A", "P")] *= _AMPLITUDE_PRECISION_FACTOR
        spectra, values = [noise.on(cells) for cells in self._cells], noise.mean
        omega = np.array([cells.omega for cells in self._cells])
        modes = np.array([cells.modes for cells in self._cells])
        level, sky = omega, np.zeros(omega.shape[1])

        def pulls(values: Array) -> tuple[Array, Array]:
            """Of the difference, then of any negative sky, in bands; and their derivatives."""
            rows = [np.vstack(spectrum.with_derivatives(values)) for spectrum in spectra]
            for row, measured in zip(rows, omega, strict=True):
                row[0] -= measured
            variance = level**2 / modes + (self._binning_error * sky) ** 2
            shared = 1 / np.sum(1 / variance, axis=0)
            mean = shared * (rows[0] / variance[0] + rows[1] / variance[1])
            difference = self._in_bands(rows[0] - rows[1], variance.sum(axis=0))
            excess = self._in_bands(mean, shared)
            both = np.hstack([difference, excess * (excess[0] > 0)])
            return both[0], both[1:]

        def objective(values: Array) -> tuple[float, Array, Array]:
            pull, jacobian = pulls(values)
            offset = noise.precision @ (values - noise.mean)
            value = -float(pull @ pull + offset @ (values - noise.mean)) / 2
            return value, -jacobian @ pull - offset, jacobian @ jacobian.T + noise.precision

        # Errors from the data alone are too small where the data are low, so a second pass follows.
        for _ in range(2):
            best = maximize(objective, values, *noise.box, tolerance=0.1, max_steps=25)
            values = best.position
            fitted = np.array([spectrum(values) for spectrum in spectra])
            sky = np.maximum(omega[1] - fitted[1], 0)
            level = np.maximum(omega, fitted + sky)
        # Without a signal, half of the bands have a negative sky. With one, the test errs safe.
        p_value = float(chdtrc(1.5 * len(self._bands), -2 * best.value))
        if p_value >= DOUBT_LEVEL:
            return None
        affected = band_range(np.hypot(*pulls(values)[0].reshape(2, -1)))
        f = self._cells[0].f[affected[self._bands.index]]
        return Contradiction(p_value, float(f[0]), float(f[-1]))

    def _in_bands(self, rows: Array, variance: Array) -> Array:
        """The sum over each band's cells in eq. (5.7)."""
        return self._bands.sum(rows / np.sqrt(variance)) / np.sqrt(self._bands.total)
