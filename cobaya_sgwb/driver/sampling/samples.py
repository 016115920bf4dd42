"""`to_getdist`: any result's parameters as GetDist samples."""

from typing import Any

import numpy as np
from getdist import MCSamples

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.driver.results import chains
from cobaya_sgwb.inference.records.record import record_of


def to_getdist(result: Any, label: str | None = None) -> MCSamples:
    """Get the posterior of a result's parameters as samples for GetDist.

    Parameters
    ----------
    result : object
        A reconstruction, a fit, a forecast, a comparison, or loaded results.
    label : str, optional
        The name of the samples in a legend.

    Returns
    -------
    getdist.MCSamples
        Equally weighted draws, or the folder's chain, with the ranges of their priors.

    Notes
    -----
    A smooth reconstruction gives its own draws: of the noise and the foregrounds, of log10 h²Ω at
    up to three frequencies where it is measured, and of the slope that it quotes. Bins with free
    shapes give the same draws. Other bins, a fit and a forecast give draws from their Gaussian
    approximation, or from the exact posterior of a weak signal. A comparison gives its preferred
    model. A joint forecast gives its posterior from today's data, and its `with_lisa` the other.

    A folder with chains gives the first of them, without its burn-in. With free shapes it gives the
    chain of smooth.yaml, if that is there.

    Examples
    --------
    >>> from getdist import plots
    >>> plots.get_subplot_plotter().triangle_plot(sgwb.to_getdist(result), filled=True)
    """
    record = record_of(result)
    if record.chain_names and (name := record.quoted_chain(record.chain_names)):
        chain = chains.load_chain(record, name)
        chain.label = label
        return chain
    if not record.get_samples:
        raise InputError(
            f"the {record.summary['kind']} holds no posterior of parameters. {record.instead()}"
        )
    samples = record.get_samples()
    ranges = {
        n: [x if np.isfinite(x) else None for x in ends] for n, ends in samples.ranges.items()
    }
    with chains.quiet():
        return MCSamples(
            samples=samples.values,
            names=list(samples.names),
            labels=list(samples.labels),
            ranges=ranges,
            label=label,
        )
