"""The expected significance of one spectrum, and how well shapes must be known for it to be 5σ."""

from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.analysis.settings import AnalysisSettings
from cobaya_sgwb.inference.checks.detection import Detection, NullFit, verdict
from cobaya_sgwb.inference.likelihood.deviations import MAX_WIDTH
from cobaya_sgwb.inference.likelihood.profile import Profile
from cobaya_sgwb.inference.numerics.optimize import Maximum

_LEAST_TOLERANCE = 1e-5
_ONE_PEAK_BELOW = 2.5
"""σ. The fit then stays so near the priors' means that one search is enough."""


def sigma_of(log_posterior: float) -> float:
    """Eq. (9.2): the true model has χ² = 0, so the significance is √χ² of the fit without it."""
    return float(np.sqrt(2 * np.abs(np.minimum(log_posterior, 0))))


class AsimovFit(NullFit):
    """The fit without a background. With free shapes it also starts from the profile's maximum.

    A search in all parameters can stall on the curved ridges, and so overstate the significance.
    """

    def _maximized(self, **options: Any) -> Maximum:
        posterior = self.posterior
        direct = posterior.maximum(**options)
        if sigma_of(direct.value) < _ONE_PEAK_BELOW:
            return direct
        direct = posterior.highest_maximum(direct, **options)
        if not posterior.nuisance.has_free_shapes:
            return direct
        profile, omega = Profile(posterior.points, posterior.nuisance), posterior.points.omega
        start = profile.completed(omega, profile.maximum(omega).position)[0]
        return max(direct, posterior.maximum(start, **options), key=attrgetter("value"))

    @property
    def sigma(self) -> float:
        return sigma_of(self.maximum.value)


def expected_detection(analysis: Analysis) -> Detection:
    views, points = analysis.assumptions, analysis.points
    coarse = NullFit.coarse(points)
    fits = {
        view: AsimovFit(points if view.has_exact_shapes else coarse, view.centred())
        for view in dict.fromkeys((views.chosen, views.exact, views.realistic))
    }
    return verdict(
        fits[views.chosen],
        fits[views.exact],
        fits[views.realistic],
        lambda fit: float(log_ndtr(-sigma_of(fit.maximum.value))),
    )


def shape_width(analysis: Analysis) -> float:
    """The fractional error of shape that the robust significance allows for."""
    widths = (t.deviations.width for t in analysis.assumptions.realistic.terms if t.deviations)
    return next(widths, AnalysisSettings().realistic_noise)


def shape_tolerance(analysis: Analysis) -> float:
    """Eq. (9.3): the error of shape at which the significance falls to 5σ, up to `MAX_WIDTH`."""
    nuisance, width = analysis.assumptions.realistic.centred(), shape_width(analysis)
    points = NullFit.coarse(analysis.points)
    # A free Galaxy's shape is measured from its modulation, and is not an error to be narrowed.
    measured = (
        p.name for t in nuisance.terms if t.shape_is_unknown for p in (*t.parameters, *t.modes)
    )
    is_shape = ~np.isin(nuisance.names, [*analysis.assumptions.exact.names, *measured])

    @cache
    def excess(log_tolerance: float) -> float:
        factors = np.where(is_shape, width / np.exp(log_tolerance), 1) ** 2
        narrowed = replace(nuisance, precision=nuisance.precision * factors)
        return AsimovFit(points, narrowed).sigma - DISCOVERY

    low, own, high = np.log([_LEAST_TOLERANCE, width, MAX_WIDTH])
    low, high = (own, high) if excess(own) >= 0 else (low, own)
    if excess(high) >= 0:
        return MAX_WIDTH
    return float(np.exp(brentq(excess, low, high, xtol=5e-3) if excess(low) > 0 else low))
