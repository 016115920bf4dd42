"""Step 4: merge neighbouring bins by the Akaike information criterion."""

from itertools import pairwise

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.bins.bin_fit import BinFit, Binner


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
    return left.aic + right.aic - binner.fit(left.low, right.high).aic
