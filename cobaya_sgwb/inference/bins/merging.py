"""Step 4 of the bins: greedy merging by the Akaike information criterion, eq. (2.5)."""

from collections.abc import Callable
from itertools import pairwise

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.inference.bins.bin_fit import BinFit, Binner
from cobaya_sgwb.inference.bins.initial_bins import check_edges, initial_edges
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.spectra.binned import checked_edges


def best_bins(
    points: Points,
    nuisance: Nuisance,
    band: tuple[float, float],
    options: AnalysisSettings,
    bins_from: Callable[[Binner, Array], list[BinFit]],
) -> tuple[list[BinFit], dict[int, tuple[int, float]]]:
    """The bins with the best AIC, and how each start ended. `bins_from` takes the initial edges."""
    edges = None if options.edges is None else checked_edges(options.edges)
    band = band if edges is None else (float(edges[0]), float(edges[-1]))
    binner = Binner(points, nuisance, band, options.likelihood)
    if edges is None:
        starts = initial_edges(binner, options.initial_bins, options.spacing)
    else:
        check_edges(binner, edges)
        starts = {len(edges) - 1: edges}
    outcomes = {n: bins_from(binner, start) for n, start in starts.items()}
    trials = {n: (len(bins), sum(fit.aic for fit in bins)) for n, bins in outcomes.items()}
    return outcomes[min(trials, key=lambda n: trials[n][1])], trials


def merged(binner: Binner, edges: Array) -> list[BinFit]:
    """Merge the most favourable pair of neighbours, until no merge lowers the AIC."""
    bins = binner.fits(edges)
    gains = [_gain(binner, left, right) for left, right in pairwise(bins)]
    while gains and max(gains) > 0:
        i = gains.index(max(gains))
        bins[i : i + 2] = [binner.fit(bins[i].low, bins[i + 1].high)]
        del gains[i]
        for j in range(max(i - 1, 0), min(i + 1, len(gains))):
            gains[j] = _gain(binner, bins[j], bins[j + 1])
    return bins


def _gain(binner: Binner, left: BinFit, right: BinFit) -> float:
    """How much merging these two bins would lower the AIC."""
    return left.aic + right.aic - binner.fit(left.low, right.high).aic
