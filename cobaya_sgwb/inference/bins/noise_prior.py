"""Step 1 of the bins: a Gaussian prior on the noise, from channel T or the ends of the band."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.bins.bin_fit import BinFit
from cobaya_sgwb.inference.checks.goodness import BAD_FIT_LEVEL, band_p_value
from cobaya_sgwb.inference.checks.t_check import t_and_others
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.numerics.estimates import Estimate, Gaussian, plain_estimates
from cobaya_sgwb.inference.numerics.linear import LinearGaussian
from cobaya_sgwb.inference.numerics.optimize import invert

_AGREEMENT_LEVEL = 0.02
OUTER_EDGES = (2e-4, 0.1)  # Hz
SIGNAL_FREE, OUTER_BINS = "t_minus_ae", "outer_bins"


@dataclass(frozen=True, eq=False)
class NoisePrior:
    nuisance: Nuisance
    method: str
    description: str
    band: tuple[float, float]
    """The frequencies in Hz that are left for the bins."""
    warnings: tuple[str, ...] = ()

    @property
    def estimates(self) -> dict[str, Estimate]:
        nuisance = self.nuisance
        everything = Gaussian(nuisance.names, nuisance.mean, nuisance.covariance).estimates()
        return {name: everything[name] for name in ("A", "P")}

    def summary(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "description": self.description,
            "parameters": plain_estimates(self.estimates),
        }


def prior_of(analysis: Analysis, form: str) -> NoisePrior:
    """Call it through `Analysis.once`."""
    return noise_prior(analysis.data, analysis.nuisance, form, analysis.settings.outer_edges)


def noise_prior(
    data: Dataset, nuisance: Nuisance, form: str, outer_edges: Sequence[float] | None
) -> NoisePrior:
    if set(data.channels) == {"TT"}:
        raise InputError("channel T alone barely sees a background. Include channels A and E.")
    if "TT" not in data.channels:
        return _from_outer_bins(data, nuisance, form, outer_edges)
    if outer_edges is not None:
        raise InputError("outer_edges is for data without T. Remove it, or analyse one channel.")
    t = Points.of(data, ["TT"])
    fit = BinFit(nuisance.thinned(t), nuisance, *data.band, form)
    mean, covariance = fit.marginal
    paper = nuisance.with_prior(mean[2:], covariance[2:, 2:])
    robust = signal_free_noise(data, nuisance)
    p_value = band_p_value(fit.posterior.points, fit.posterior.model(fit.maximum.position)[0])
    if _agreement(paper, robust) > _AGREEMENT_LEVEL and p_value > BAD_FIT_LEVEL:
        description = "channel T, with a power law marginalized"
        return NoisePrior(paper, "t_power_law", description, data.band)
    warning = (
        "The signal is loud in T and is not a power law there, so the noise prior comes from "
        "channel T minus the signal seen in channels A and E. The noise amplitudes are quoted from "
        "that difference alone, since a joint fit or a chain of the bins may be biased."
    )
    description = "channel T minus the signal in channels A and E"
    return NoisePrior(robust, SIGNAL_FREE, description, data.band, (warning,))


def signal_free_noise(data: Dataset, nuisance: Nuisance) -> Nuisance:
    """The noise posterior from T minus the mean of A and E, by reweighted least squares.

    In the units of h²Ω every channel holds the same background. So the difference, eq. (2.2), holds
    none, whatever its shape.
    """
    t, theirs = t_and_others(data)
    difference, level, modes = t.omega - theirs.omega, theirs.smoothed, theirs.modes
    amplitudes = nuisance.indices("A", "P")
    in_t, in_others = nuisance.on(t), nuisance.on(theirs)
    values = nuisance.mean.copy()
    for _ in range(6):
        t_noise, t_jacobian = in_t.with_derivatives(values)
        their_noise, their_jacobian = in_others.with_derivatives(values)
        t_model = t_noise + np.maximum(level - their_noise, 0)
        weight = 1 / (t_model**2 / t.modes + level**2 / modes)
        jacobian, residual = t_jacobian - their_jacobian, difference - (t_noise - their_noise)
        prior = LinearGaussian.prior(nuisance.precision, nuisance.mean - values)
        covariance = prior.conditioned(jacobian, weight).covariance
        values += covariance @ (prior.information_vector + jacobian @ (weight * residual))
        values[amplitudes] = np.maximum(values[amplitudes], 0.05 * nuisance.mean[amplitudes])
    return nuisance.with_prior(values, covariance)


def _agreement(first: Nuisance, second: Nuisance) -> float:
    """The p-value of eq. (2.3). It errs high, since both estimates use the data of T."""
    rows = first.indices("A", "P")
    offset = (first.mean - second.mean)[rows]
    covariance = (first.covariance + second.covariance)[np.ix_(rows, rows)]
    return float(chdtrc(2, offset @ invert(covariance) @ offset))


def reaches_outer_bins(points: Points, prior: NoisePrior, bins: Sequence[BinFit]) -> bool:
    """Whether the end bins' power laws, continued outwards, would move a noise by over 1σ."""
    outer = points[(points.f < prior.band[0]) | (points.f > prior.band[1])]
    signal = np.zeros(len(outer))
    for fit, rows in ((bins[0], outer.f < bins[0].low), (bins[-1], outer.f > bins[-1].high)):
        if fit.detected:
            signal[rows] = fit.power_law(outer.f[rows])
    nuisance = prior.nuisance
    model, jacobian = nuisance.on(outer).with_derivatives(nuisance.mean)
    shift = nuisance.covariance @ jacobian @ (outer.modes * signal / model**2)
    pulls = shift / np.sqrt(nuisance.covariance.diagonal())
    return bool(np.abs(pulls[nuisance.indices("A", "P")]).max() > 1)


def _from_outer_bins(
    data: Dataset, nuisance: Nuisance, form: str, edges: Sequence[float] | None
) -> NoisePrior:
    """Take the signal to be zero where LISA is least sensitive."""
    fmin, fmax = data.band
    if edges is None:
        edges = max(OUTER_EDGES[0], 2 * fmin), min(OUTER_EDGES[1], fmax / 2)
    if len(edges) != 2 or not fmin < edges[0] < edges[1] < fmax:
        raise InputError(
            f"outer_edges is {list(edges)}. Set analysis.outer_edges to two frequencies "
            f"from {fmin:g} to {fmax:g} Hz."
        )
    points = nuisance.thinned(Points.of(data), edges)
    posterior = Posterior(
        points[(points.f < edges[0]) | (points.f > edges[1])], nuisance, form=form
    )
    maximum = posterior.maximum()
    where = f"below {format_hz(edges[0])} and above {format_hz(edges[1])}"
    warnings = []
    if band_p_value(posterior.points, posterior.model(maximum.position)[0]) < BAD_FIT_LEVEL:
        warnings.append(
            f"Noise alone does not fit the data {where}, so the noise prior is biased. "
            "Move outer_edges outwards, or include channel T."
        )
    return NoisePrior(
        nuisance.with_prior(maximum.position, posterior.covariance(maximum.fisher)),
        OUTER_BINS,
        f"the data {where}, taken to hold no signal",
        (float(edges[0]), float(edges[1])),
        tuple(warnings),
    )
