"""Step 1 of the binning algorithm: a prior on the noise, from data that the bins do not use."""

from dataclasses import dataclass
from typing import Any

from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.inference.one_bin import BinFit
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.inference.results import Estimate, Gaussian, plain_estimates


@dataclass(frozen=True, eq=False)
class NoisePrior:
    nuisance: Nuisance
    method: str
    description: str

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


def from_t_channel(data: Dataset, nuisance: Nuisance, form: str) -> NoisePrior:
    """Fit T with noise and a power law, and marginalize over the power law."""
    mean, covariance = BinFit(Points.of(data, ["TT"]), nuisance, *data.band, form).marginal
    informed = nuisance.informed(mean[2:], covariance[2:, 2:])
    return NoisePrior(informed, "t_power_law", "T, with a power law marginalized")
