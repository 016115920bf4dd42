"""Choosing the bins: initial edges, and merging by the Akaike information criterion."""

from itertools import pairwise

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.inference.bins.bin_fit import BinFit
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.thinning import fewer_if_loose

MIN_FREQUENCIES = 3
"""In a bin. Fewer leave nothing to test a power law against."""


class Binner:
    """Steps 2 to 4 of the paper's algorithm, on the signal channels and under the noise prior."""

    bin_fit = BinFit

    def __init__(
        self, points: Points, nuisance: Nuisance, band: tuple[float, float], form: str
    ) -> None:
        self.points = points[(points.f >= band[0]) & (points.f <= band[1])]
        self.nuisance, self.band, self.form = nuisance, band, form
        self._fits: dict[tuple[float, float], BinFit] = {}
        if self._count(*band) < MIN_FREQUENCIES:
            raise InputError(
                f"almost no data lie between {format_hz(band[0])} and {format_hz(band[1])}, "
                "where the bins would be. Widen the band."
            )

    def log_edges(self, n_bins: int) -> Array:
        return self._without_empty_bins(np.geomspace(*self.band, n_bins + 1))

    def equal_snr_edges(self, n_bins: int) -> Array:
        """Equal shares of the SNR² of the power above the noise, or of a flat spectrum if none."""
        coarse = self.points.coarsened(30)
        noise = self.nuisance.on(coarse)(self.nuisance.mean)
        excess = np.maximum(coarse.omega / noise - 1, 0) ** 2 * coarse.modes
        if excess.max() < 25:
            density = self.points.modes / self.nuisance.on(self.points)(self.nuisance.mean) ** 2
        else:
            per_mode = np.where(excess > 4, excess, 0) / coarse.modes
            density = self.points.modes * np.interp(self.points.f, coarse.f, per_mode)
        share = np.cumsum(density) / density.sum()
        inner = np.interp(np.arange(1, n_bins) / n_bins, share, self.points.f)
        return self._without_empty_bins(np.unique([self.band[0], *inner, self.band[1]]))

    def check_edges(self, edges: Array) -> None:
        for low, high in pairwise(edges):
            if (count := self._count(low, high)) < MIN_FREQUENCIES:
                raise InputError(
                    f"the bin from {low:g} to {high:g} Hz has too few points: {count}, where a fit "
                    f"needs {MIN_FREQUENCIES}. Widen it, or remove one of its edges."
                )

    def thin(self, edges: Array) -> None:
        """Once it is known that every bin will end on one of `edges`."""
        self.points = fewer_if_loose(self.points, self.nuisance, edges)

    def fit(self, low: float, high: float) -> BinFit:
        if (low, high) not in self._fits:
            points = self.points[self._rows(low, high)]
            self._fits[low, high] = self.bin_fit(points, self.nuisance, low, high, self.form)
        return self._fits[low, high]

    def fits(self, edges: Array) -> list[BinFit]:
        return [self.fit(float(low), float(high)) for low, high in pairwise(edges)]

    def merged(self, edges: Array) -> list[BinFit]:
        """Merge the most favourable pair of neighbours, until no merge lowers the AIC."""
        bins = self.fits(edges)
        gains = [self._gain(left, right) for left, right in pairwise(bins)]
        while gains and max(gains) > 0:
            i = gains.index(max(gains))
            bins[i : i + 2] = [self.fit(bins[i].low, bins[i + 1].high)]
            del gains[i]
            for j in range(max(i - 1, 0), min(i + 1, len(gains))):
                gains[j] = self._gain(bins[j], bins[j + 1])
        return bins

    def _gain(self, left: BinFit, right: BinFit) -> float:
        return left.aic + right.aic - self.fit(left.low, right.high).aic

    def _rows(self, low: float, high: float) -> slice:
        stop = len(self.points) if high >= self.band[1] else np.searchsorted(self.points.f, high)
        return slice(np.searchsorted(self.points.f, low), stop)

    def _count(self, low: float, high: float) -> int:
        """Distinct frequencies: two channels at one frequency say nothing about a tilt."""
        f = self.points.f[self._rows(low, high)]
        return int(np.sum(np.diff(np.log(f), prepend=-np.inf) > 5e-5))

    def _without_empty_bins(self, edges: Array) -> Array:
        kept = [edges[0]]
        for edge in edges[1:-1]:
            if min(self._count(kept[-1], edge), self._count(edge, edges[-1])) >= MIN_FREQUENCIES:
                kept.append(edge)
        return np.array([*kept, edges[-1]])
