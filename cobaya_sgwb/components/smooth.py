"""The smooth reconstruction's model as a Cobaya Theory."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from cobaya_sgwb.components.common import one_line_errors
from cobaya_sgwb.components.spectrum import Evaluator, SpectrumTheory
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.spectra.binned import checked_edges
from cobaya_sgwb.spectra.spline import SplinePrior, whitened_parameters


class SmoothSpectrum(SpectrumTheory):
    """A background whose ln h²Ω is a cubic spline in ln f, under a smoothness prior."""

    knots: list[float]
    roughness: float | list[float]
    anchor: float | list[float]
    prefix: str

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        parameters = whitened_parameters(
            len(checked_edges(options["knots"])) + 2, options["prefix"]
        )
        return {parameter.name: parameter.as_cobaya() for parameter in parameters}

    def breaks(self) -> list[float]:
        return self.knots

    def evaluator(self, points: Points) -> Evaluator:
        with one_line_errors(self.log):
            prior = SplinePrior.from_definition(self.knots, self.anchor, self.roughness)
        basis = prior.spline.sparse_basis(points.f)
        inside = (points.f >= self.knots[0]) & (points.f <= self.knots[-1])
        values = itemgetter(*(p.name for p in whitened_parameters(prior.spline.size, self.prefix)))
        # Far out in the prior the spline can overflow, where any large number does as well.
        ceiling = np.where(inside, 50.0, -np.inf)
        return lambda params: np.exp(
            np.minimum(basis @ prior.coefficients(np.array(values(params))), ceiling)
        )
