"""A multi-start search for the maxima of a model's posterior, which needs no starting guess."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.amplitudes import fit_amplitudes
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.numerics.optimize import Maximum

SEARCH_POINTS_PER_DECADE = 60
_MIN_PEAK_SEPARATION = 0.05
"""In widths of the prior. Nearer peaks count as one."""
_MAX_COMPETING_PEAKS = 12


def find_peaks(
    points: Points, nuisance: Nuisance, coordinates: Coordinates, most: int | None = None
) -> list[Maximum]:
    """Local maxima on coarsened data, best first.

    Shapes drawn from the prior are ranked at their best amplitude, and the best few that differ
    are climbed, at `most` so many in each round. The draws are the same on every call.
    """
    coarse = points.coarsened(SEARCH_POINTS_PER_DECADE)
    posterior = Posterior(coarse, nuisance, coordinates.signal(coarse.f))
    n_shape = int(np.sum(~coordinates.is_amplitude)) + int(coordinates.is_amplitude.sum() > 1)
    n_draws = min(60 * 4**n_shape, 5000)
    rng = np.random.default_rng(0)

    def climb(keep: Array | None, count: int) -> list[Maximum]:
        draws = coordinates.from_unit_cube(rng.random((n_draws, len(coordinates.names))))
        if keep is not None:
            draws = np.where(rng.random(draws.shape) < 0.5, keep, draws)
        draws, merit = _ranked(posterior, coordinates, draws)
        starts = _distinct(draws[np.argsort(-merit)], coordinates, min(count, most or count))
        return [
            posterior.maximum(np.concatenate([start, nuisance.mean]), tolerance=1e-2, max_steps=60)
            for start in starts
        ]

    peaks = climb(None, count=1 + 2 * n_shape**2)
    if n_shape > 2:
        # A fine feature shows only once the envelope is right, so redraw a few at a time.
        best = max(peaks, key=lambda peak: peak.value)
        peaks += climb(best.position[: posterior.n_signal], count=3 * n_shape)
    return sorted(peaks, key=lambda peak: -peak.value)


def competing_peaks(
    coordinates: Coordinates, best: Maximum, peaks: list[Maximum], depth: float
) -> list[Maximum]:
    """The `peaks` that differ from `best`, and are within `depth` of the first in ln posterior."""
    size, kept = len(coordinates.names), [best]
    for peak in peaks:
        known = np.array([x for one in kept for x in coordinates.images(one.position[:size])])
        apart = np.linalg.norm((known - peak.position[:size]) / coordinates.scale, axis=1)
        if peak.value > peaks[0].value - depth and apart.min() > _MIN_PEAK_SEPARATION:
            kept.append(peak)
    return kept[1 : 1 + _MAX_COMPETING_PEAKS]


def _ranked(posterior: Posterior, coordinates: Coordinates, draws: Array) -> tuple[Array, Array]:
    """The draws, moved to their best overall amplitude if they have one, and the gain there."""
    with np.errstate(all="ignore"):
        spectra = coordinates.spectra(posterior.points.f, draws)
    spectra[~np.all(spectra < 1e30, axis=1)] = 0
    if (is_possible := coordinates.is_possible(draws)).any():
        draws, spectra = draws[is_possible], spectra[is_possible]
    fits = fit_amplitudes(posterior, spectra)
    factor = np.ones(len(draws))
    if coordinates.is_amplitude.any():
        columns = coordinates.is_amplitude
        wanted = np.log10(np.maximum(fits.best, 1e-2 * fits.sigma))[:, None] / coordinates.power
        moved = np.clip(draws + wanted * columns, coordinates.lower, coordinates.upper)
        factor = 10 ** np.mean(((moved - draws) * coordinates.power)[:, columns], axis=1)
        draws = moved
    return draws, factor * (2 * fits.best - factor) / fits.sigma**2


def _distinct(draws: Array, coordinates: Coordinates, count: int) -> list[Array]:
    """The first `count` draws that are not close to an earlier one."""
    chosen: list[Array] = []
    while len(draws) and len(chosen) < count:
        chosen.append(draws[0])
        draws = draws[np.linalg.norm((draws - draws[0]) / coordinates.scale, axis=1) > 0.5]
    return chosen
