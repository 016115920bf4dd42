"""The instrument noise as a Cobaya Theory."""

from cobaya_sgwb.components.spectrum import Evaluator, SpectrumTheory
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.instrument.noise import total_noise

NOISE_PRODUCT = "cobaya_sgwb.InstrumentNoise"
"""Named so that Cobaya's complaint about a missing provider says what to add."""


class InstrumentNoise(SpectrumTheory):
    """LISA's acceleration (A) and metrology (P) noise, as in Flauger et al. 2021."""

    @property
    def product(self) -> str:
        return NOISE_PRODUCT

    def evaluator(self, points: Points) -> Evaluator:
        return lambda params: total_noise(
            points.acceleration, points.metrology, params["A"], params["P"]
        )
