"""`to_getdist`: any result's parameters as GetDist samples."""

from typing import Any

import numpy as np
from getdist import MCSamples

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.driver.results import folder
from cobaya_sgwb.driver.results.stored import StoredResults
from cobaya_sgwb.driver.sampling import chains
from cobaya_sgwb.inference.forecasts.joint import Constraints, JointForecast
from cobaya_sgwb.inference.forecasts.single import Forecast
from cobaya_sgwb.inference.models.comparison import Comparison
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.posteriors.samples import ParameterDraws, gaussian_draws
from cobaya_sgwb.inference.results.base import Result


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
        Equally weighted draws, or the folder's chain.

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
    if isinstance(result, StoredResults):
        if samplers := chains.samplers_in(result.path):
            is_quoted = result.summary.get("free_shapes") and "smooth" in samplers
            root = result.path / folder.CHAINS / ("smooth" if is_quoted else samplers[0])
            samples = chains.load(root, result.summary)
            samples.label = label
            return samples
        draws = result.draws or _from_proposal(result)
    elif isinstance(result, Result | Forecast | JointForecast | Constraints | Comparison):
        draws = result.parameter_draws()
    else:
        raise InputError(
            f"{result!r:.60} has no parameters. Give what reconstruct, fit, compare or forecast "
            "returns."
        )
    with chains.quiet():
        return MCSamples(
            samples=draws.values, names=list(draws.names), labels=list(draws.labels), label=label
        )


def _from_proposal(results: StoredResults) -> ParameterDraws:
    """Folders of the first release hold the correlations only in their proposal for MCMC."""
    path = results.path / "proposal.covmat"
    if not path.is_file():
        raise InputError(
            f"the {results.summary['kind']} in {results.path} holds no posterior of parameters. "
            "Make it again, or sample it."
        )
    names = path.read_text("utf-8").partition("\n")[0].lstrip("#").split()
    joint = Gaussian(names, np.zeros(len(names)), np.loadtxt(path, ndmin=2))
    estimates = results.parameters
    labels = {name: r"\mathrm{" + name.replace("_", r"\_") + "}" for name in estimates}
    parameters = [Parameter(name, 0, Normal(0, 1), label) for name, label in labels.items()]
    return gaussian_draws(parameters, estimates, joint)
