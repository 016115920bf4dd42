"""Draws of the parameters that a result reports, for triangle plots."""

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


def gaussian_draws(
    parameters: Sequence[Parameter],
    estimates: Mapping[str, Estimate],
    joint: Gaussian,
    exact: Mapping[str, Array] | None = None,
) -> ParameterDraws:
    """With the correlations of `joint`, and inside the priors. The same on every call.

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


def round_frequencies(detected: Array) -> Array:
    """Up to three, across those that are `detected`."""
    across = np.quantile(detected, [0.2, 0.5, 0.8]) if len(detected) else detected
    return np.unique([float(f"{value:.1g}") for value in across])


def curve_draws(
    name: str, latex: str, f: Array, log_draws: Array, others: Sequence[Parameter], rest: Array
) -> ParameterDraws:
    """log10 of a curve, from `log_draws` (f, draw); and `others`, with which `rest` starts."""
    shown = [f"{1e3 * value:.3g}" for value in f]
    return ParameterDraws(
        [f"log10_{name}_{mhz.replace('.', 'p')}mHz" for mhz in shown] + [p.name for p in others],
        [rf"\log_{{10}} {latex}_{{{mhz}\,\mathrm{{mHz}}}}" for mhz in shown]
        + [p.latex for p in others],
        np.hstack([log_draws.T / np.log(10), rest[:, : len(others)]]),
    )


def _support(parameter: Parameter) -> tuple[float, float]:
    prior = parameter.prior
    return parameter.valid if isinstance(prior, Normal) else (prior.low, prior.high)
