"""Posterior samples of the parameters that a result reports, for GetDist."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Normal, Parameter
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian
from cobaya_sgwb.inference.numerics.quantiles import matrix_root

N_DRAWS = 4000


class ParameterDraws(NamedTuple):
    names: Sequence[str]
    labels: Sequence[str]
    """LaTeX."""
    values: Array
    """(draw, parameter), equally weighted."""

    def estimates(self) -> dict[str, Estimate]:
        return Gaussian.of(self.names, self.values).estimates()

    def joined(self, other: "ParameterDraws") -> "ParameterDraws":
        """With more parameters of the same draws."""
        values = np.hstack([self.values, other.values])
        return ParameterDraws([*self.names, *other.names], [*self.labels, *other.labels], values)


def gaussian_draws(
    parameters: Sequence[Parameter],
    estimates: Mapping[str, Estimate],
    joint: Gaussian,
    exact: Mapping[str, Array] | None = None,
) -> ParameterDraws:
    """Gaussian draws with the correlations of `joint`, truncated to the priors, from a fixed seed.

    `exact` has `N_DRAWS` draws of each parameter whose posterior is far from Gaussian.
    """
    names = [parameter.name for parameter in parameters]
    covariance = joint.marginal(names).covariance
    sigma = np.sqrt(covariance.diagonal())
    white = np.random.default_rng(0).standard_normal((N_DRAWS, len(names)))
    values = white @ matrix_root(covariance / sigma / sigma[:, None]).T
    values = [estimates[n].value for n in names] + values * [estimates[n].sigma for n in names]
    for name, column in (exact or {}).items():
        values[:, names.index(name)] = column
    low, high = np.transpose([_support(parameter) for parameter in parameters])
    inside = np.all((values >= low) & (values <= high), axis=1)
    # A forecast's truth may lie outside a prior.
    kept = values[inside] if inside.mean() > 0.05 else values
    return ParameterDraws(names, [parameter.latex for parameter in parameters], kept)


def curve_draws(name: str, latex: str, f: Array, draws: Array) -> ParameterDraws:
    """Draws of one quantity at each of the frequencies `f`, from `draws` as (f, draw)."""
    shown = [f"{1e3 * value:.3g}" for value in f]
    return ParameterDraws(
        [f"{name}_{mhz.replace('.', 'p')}mHz" for mhz in shown],
        [rf"{latex}_{{{mhz}\,\mathrm{{mHz}}}}" for mhz in shown],
        draws.T,
    )


def _support(parameter: Parameter) -> tuple[float, float]:
    prior = parameter.prior
    return parameter.valid if isinstance(prior, Normal) else (prior.low, prior.high)
