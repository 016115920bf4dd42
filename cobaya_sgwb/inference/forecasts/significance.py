"""The expected significance of one spectrum, and how well shapes must be known for it to be 5σ."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.base.options.analysis import MAX_WIDTH, AnalysisSettings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.checks.detection import Detection, verdict
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.null import NullFit, coarse

_LEAST_TOLERANCE = 1e-5


def null_fits(analysis: Analysis, *views: Nuisance) -> list[NullFit]:
    """The fits to Asimov data with these nuisance models, whose priors are centred on the truth."""
    simplest, fits = analysis.assumptions.exact, dict[Nuisance, NullFit]()
    points = analysis.points_for(simplest)
    for view in dict.fromkeys([simplest, *views]):
        own = points if view.has_exact_shapes else coarse(points)
        fits[view] = NullFit(own, view.centred(), fits.get(simplest))
    return [fits[view] for view in views]


def expected_detection(analysis: Analysis) -> Detection:
    views = analysis.assumptions
    fits = null_fits(analysis, views.chosen, views.exact, views.realistic)
    log_ps = [float(log_ndtr(-fit.expected_sigma())) for fit in fits]
    found = verdict(log_ps, fits[1].posterior.nuisance, fits[2].posterior)
    return replace(found, model_sigma=found.robust_sigma)


def shape_width(analysis: Analysis) -> float:
    """The fractional error of shape that the robust significance allows for."""
    terms = analysis.assumptions.realistic_terms
    widths = (term.deviations.smooth.width for term in terms if term.deviations)
    return next(filter(None, widths), AnalysisSettings().realistic_noise)


def shape_tolerance(analysis: Analysis) -> float:
    """Eq. (9.3): the error of shape at which the significance falls to 5σ, up to `MAX_WIDTH`."""
    nuisance, width = analysis.assumptions.realistic.centred(), shape_width(analysis)
    points = coarse(analysis.points)
    # A free Galaxy's shape is measured from its modulation, and is not an error to be narrowed.
    measured = (
        p.name for t in nuisance.terms if t.shape_is_unknown for p in (*t.parameters, *t.modes)
    )
    is_shape = ~np.isin(nuisance.names, [*analysis.assumptions.exact.names, *measured])

    @cache
    def excess(log_tolerance: float) -> float:
        factors = np.where(is_shape, width / np.exp(log_tolerance), 1) ** 2
        narrowed = replace(nuisance, precision=nuisance.precision * factors)
        return NullFit(points, narrowed).expected_sigma() - DISCOVERY

    low, own, high = np.log([_LEAST_TOLERANCE, width, MAX_WIDTH])
    low, high = (own, high) if excess(own) >= 0 else (low, own)
    if excess(high) >= 0:
        return MAX_WIDTH
    return float(np.exp(brentq(excess, low, high, xtol=5e-3) if excess(low) > 0 else low))
