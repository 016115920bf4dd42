"""Step 3 of the bins: the maximum and the full posterior of a power law in one frequency bin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.inference.likelihood.amplitudes import Amplitudes, fit_amplitudes
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.posteriors.bands import DETECTION_THRESHOLD, band_or_limits
from cobaya_sgwb.spectra.binned import AMPLITUDE_PRIOR, TILT_PRIOR, log_power_law, pivots

_N_DRAWS = 8192
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


class Bin(Protocol):
    low: float
    high: float
    pivot: float

    @property
    def detected(self) -> bool: ...

    @property
    def delta_chi2(self) -> float: ...

    def contour(self, delta_chi2: float) -> Array: ...


@dataclass(frozen=True, eq=False)
class BinDraws:
    """Weighted draws of one bin's log10 amplitude and tilt."""

    log10_omega: Array
    tilt: Array
    weights: Array | None
    detected: bool

    def quantiles(self, log_x: Array, quantiles: Array) -> Array:
        """Quantiles of h²Ω at log_x = ln(f/pivot), as (quantile, f)."""
        log_omega = log_power_law(self.log10_omega, self.tilt, log_x[:, None])
        return band_or_limits(log_omega, self.weights, self.detected, quantiles)


class BinFit:
    """The maximum of eq. (2.4), over the amplitude, the tilt and the bin's nuisance parameters."""

    def __init__(
        self, points: Points, nuisance: Nuisance, low: float, high: float, form: str
    ) -> None:
        self.low, self.high = low, high
        edges = np.array([low, high])
        self.pivot = float(pivots(edges)[0])
        self._log_x = np.log(points.f / self.pivot)
        self.posterior = Posterior(points, nuisance, Signal.binned(points, edges), form)
        self.maximum = self.posterior.maximum(self._start())

    @property
    def aic(self) -> float:
        """One term of eq. (2.5). Every parameter of the bin counts, including the noise's."""
        return -2 * self.maximum.value + 2 * (2 + len(self.posterior.nuisance.amplitudes))

    @cached_property
    def delta_chi2(self) -> float:
        """The improvement over no signal in this bin: eq. (2.6)."""
        own = self.posterior
        without = Posterior(own.points, own.nuisance, form=own.likelihood.form).maximum()
        return max(0.0, 2 * (self.maximum.value - without.value))

    @property
    def detected(self) -> bool:
        return self.delta_chi2 >= DETECTION_THRESHOLD

    def power_law(self, f: Array) -> Array:
        """The best-fitting h²Ω, at any frequencies."""
        log10_omega, tilt = self.maximum.position[:2]
        return np.exp(log_power_law(log10_omega, tilt, np.log(f / self.pivot)))

    @property
    def draws(self) -> BinDraws:
        return self._grid[0]

    @property
    def marginal(self) -> tuple[Array, Array]:
        """Posterior mean and covariance of amplitude, tilt and the nuisance parameters."""
        return self._grid[1:]

    def contour(self, delta_chi2: float) -> Array:
        """The closed curve (point, [amplitude, tilt]) at `delta_chi2` below the maximum."""
        tilts, fits = self._tilt_scan
        peak = fits.gain.max()
        held = np.flatnonzero(delta_chi2 > 2 * (peak - fits.gain))
        low, high = _bracket(tilts, held)
        # Closer steps towards the two tips, where the curve turns.
        tilts = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 121)) ** 2
        fits = self._amplitudes(tilts, self.maximum.position)
        room = delta_chi2 - 2 * (peak - fits.gain)
        inside = room > 0
        best, reach = fits.best[inside], fits.sigma[inside] * np.sqrt(room[inside])
        amplitudes = np.concatenate([best + reach, (best - reach)[::-1], best[:1] + reach[:1]])
        floor = 10.0**AMPLITUDE_PRIOR.low
        loop = np.concatenate([tilts[inside], tilts[inside][::-1], tilts[inside][:1]])
        return np.column_stack([np.log10(np.maximum(amplitudes, floor)), loop])

    def _amplitudes(self, tilts: Array, around: Array | None) -> Amplitudes:
        return fit_amplitudes(self.posterior, np.exp(tilts[:, None] * self._log_x), around)

    def _start(self) -> Array:
        """The best of a grid of tilts, each at its least-squares amplitude."""
        # A step changes the spectrum across the bin by about a factor e, or the tilt by 1.
        count = min(31, 5 + 2 * int(15 * math.log(self.high / self.low)))
        tilts = TILT_PRIOR.low + (TILT_PRIOR.high - TILT_PRIOR.low) / (count - 1) * np.arange(count)
        fits = self._amplitudes(tilts, None)
        index = int((fits.best / fits.sigma).argmax())
        amplitude = max(fits.best[index], 1e-3 * fits.sigma[index])
        nuisance = self.posterior.nuisance
        # The linear solution for the nuisance parameters means nothing far from their prior.
        reach = 3 * self.posterior.scale[2:]
        shift = (fits.nuisance(index, amplitude) - nuisance.mean).clip(-reach, reach)
        return np.array([np.log10(amplitude), tilts[index], *(nuisance.mean + shift)])

    @cached_property
    def _tilt_scan(self) -> tuple[Array, Amplitudes]:
        """Evenly spaced tilts that span the posterior, and the amplitude at each."""
        position = self.maximum.position
        sigma = np.sqrt(self.posterior.covariance(self.maximum.fisher)[1, 1])
        near = position[1] + sigma * np.linspace(-8, 8, 17)
        wide = np.linspace(TILT_PRIOR.low, TILT_PRIOR.high, 31)
        tilts = np.unique(np.clip([*near, *wide], TILT_PRIOR.low, TILT_PRIOR.high))
        gain = self._amplitudes(tilts, position).gain
        held = np.flatnonzero(gain > gain.max() - 18)
        tilts = np.linspace(*_bracket(tilts, held), 201)
        return tilts, self._amplitudes(tilts, position)

    @cached_property
    def _grid(self) -> tuple[BinDraws, Array, Array]:
        """Integrate over tilt and amplitude. The nuisance parameters go out analytically."""
        tilts, fits = self._tilt_scan
        snr, sigma = (fits.best / fits.sigma)[:, None], fits.sigma[:, None]
        # amplitude = σ softplus(t): even steps in t are logarithmic below σ and linear above.
        first = np.where(snr > 8, snr - 8, np.log(10.0**AMPLITUDE_PRIOR.low / sigma).clip(max=-1))
        span = np.maximum(snr, 0) + 7 - first
        stagger = np.arange(len(tilts))[:, None] * _GOLDEN_RATIO % 1
        t = first + span * (np.arange(200) + stagger) / 200
        scaled = np.logaddexp(0, t)
        log10_omega = np.log10(sigma * scaled)
        log_mass = scaled * (snr - scaled / 2) + np.log(span * -np.expm1(-scaled) / scaled)
        allowed = (log10_omega >= AMPLITUDE_PRIOR.low) & (log10_omega <= AMPLITUDE_PRIOR.high)
        log_mass = np.where(allowed | ~allowed.any(), log_mass, -np.inf)
        mass = np.exp(log_mass - log_mass.max()).ravel()

        # Limits depend on the rare draws near the sensitivity, so those are drawn more often.
        boost = np.ones(mass.size) if self.detected else 0.05 + scaled.ravel()
        cumulative = np.cumsum(mass * boost)
        cells = np.searchsorted(cumulative, cumulative[-1] * (np.arange(_N_DRAWS) + 0.5) / _N_DRAWS)
        rows, amplitudes = cells // t.shape[1], log10_omega.ravel()[cells]
        weights = None if self.detected else 1 / boost[cells]
        samples = np.column_stack([amplitudes, tilts[rows], fits.nuisance(rows, 10**amplitudes)])
        covariance = np.cov(samples.T, aweights=weights)
        covariance[2:, 2:] += fits.nuisance_covariance
        draws = BinDraws(amplitudes, tilts[rows], weights, self.detected)
        return draws, np.average(samples, axis=0, weights=weights), covariance


def _bracket(grid: Array, held: Array) -> tuple[float, float]:
    """The grid values just outside the indices `held`."""
    return grid[max(held[0] - 1, 0)], grid[min(held[-1] + 1, len(grid) - 1)]


def edges_of(bins: Sequence[Bin]) -> Array:
    return np.array([bins[0].low, *(fit.high for fit in bins)])


MIN_FREQUENCIES = 3
"""The fewest frequencies in a bin. Fewer leave nothing to test a power law against."""


class Binner:
    """Fits any bin of the signal channels under the noise prior, and each only once."""

    def __init__(
        self, points: Points, nuisance: Nuisance, band: tuple[float, float], form: str
    ) -> None:
        self.points = points[(points.f >= band[0]) & (points.f <= band[1])]
        self.nuisance, self.band, self.form = nuisance, band, form
        self._fits: dict[tuple[float, float], BinFit] = {}
        if self.count(*band) < MIN_FREQUENCIES:
            raise InputError(
                f"almost no data lie between {format_hz(band[0])} and {format_hz(band[1])}, "
                "where the bins would be. Widen the band."
            )

    def fit(self, low: float, high: float) -> BinFit:
        if (low, high) not in self._fits:
            points = self.points[self._rows(low, high)]
            self._fits[low, high] = BinFit(points, self.nuisance, low, high, self.form)
        return self._fits[low, high]

    def fits(self, edges: Array) -> list[BinFit]:
        return [self.fit(float(low), float(high)) for low, high in pairwise(edges)]

    def _rows(self, low: float, high: float) -> slice:
        stop = len(self.points) if high >= self.band[1] else np.searchsorted(self.points.f, high)
        return slice(np.searchsorted(self.points.f, low), stop)

    def count(self, low: float, high: float) -> int:
        """Distinct frequencies: two channels at one frequency say nothing about a tilt."""
        f = self.points.f[self._rows(low, high)]
        return int(np.sum(np.diff(np.log(f), prepend=-np.inf) > 5e-5))
