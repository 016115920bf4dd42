"""The instrument noise as a Cobaya Theory."""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from cobaya_sgwb.components.spectrum import Evaluator, SpectrumTheory
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.instrument.noise_deviations import deviation_parameters

NOISE_PRODUCT = "cobaya_sgwb.InstrumentNoise"
"""Named so that Cobaya's complaint about a missing provider says what to add."""


class InstrumentNoise(SpectrumTheory):
    """LISA's acceleration (A) and metrology (P) noise, as in Flauger et al. 2021."""

    flexible_noise: float

    @classmethod
    def params_for(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        return {p.name: p.as_cobaya() for p in deviation_parameters(options["flexible_noise"])}

    @property
    def product(self) -> str:
        return NOISE_PRODUCT

    def breaks(self) -> list[float]:
        return []

    def evaluator(self, points: Points) -> Evaluator:
        if not self.flexible_noise:
            templates = np.array([points.acceleration, points.metrology])
            return lambda params: np.array((params["A"] ** 2, params["P"] ** 2)).dot(templates)
        # Only the templates are used: the priors are Cobaya's business.
        nuisance = Nuisance.of(NoiseModel(), flexibility=self.flexible_noise)
        spectrum, values = nuisance.on(points), itemgetter(*nuisance.names)
        return lambda params: spectrum(np.array(values(params), dtype=float))
