"""The result of a joint forecast: a posterior from today's data, and what LISA would add to it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DISCOVERY
from cobaya_sgwb.base.parameters import LogUniform, Normal, Parameter
from cobaya_sgwb.data.bands.lvk import CrossCorrelation
from cobaya_sgwb.data.bands.pulsar_timing import FreeSpectrum
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.forecasts.points import PointForecasts
from cobaya_sgwb.inference.forecasts.settings import ForecastSettings
from cobaya_sgwb.inference.numerics.estimates import Estimate, plain_estimates
from cobaya_sgwb.inference.numerics.quantiles import evenly_spaced
from cobaya_sgwb.inference.posteriors.samples import ParameterDraws
from cobaya_sgwb.inference.records.description import Described
from cobaya_sgwb.inference.records.labels import labels_of
from cobaya_sgwb.instrument.constants import YEAR
from cobaya_sgwb.spectra.model import Model

_BAND_DRAWS = 500
_EDGE, _MOST_AT_AN_EDGE = 0.02, 0.2
"""A posterior with more than the second share in the first share of its prior presses on it."""
_QUANTILES = {
    "lower_95": 0.025,
    "lower_68": 0.16,
    "median": 0.5,
    "upper_68": 0.84,
    "upper_95": 0.975,
}


@dataclass(frozen=True, eq=False)
class Constraints:
    """The posterior of a model from some experiments. `to_getdist` takes it.

    Attributes
    ----------
    parameters : dict of Estimate
        The posterior mean and standard deviation of each parameter.
    samples : dict of ndarray
        Equally weighted draws of each parameter.
    best_fit : dict of float
        The parameters of the draw with the highest likelihood.
    log_evidence : Estimate
        ln Z. Only its differences between models of the same data have a meaning.
    """

    model: Model
    sampled: Sequence[Parameter]
    samples: dict[str, Array]
    best_fit: dict[str, float]
    log_evidence: Estimate

    @property
    def parameters(self) -> dict[str, Estimate]:
        return {name: Estimate.of(values) for name, values in self.samples.items()}

    def parameter_draws(self) -> ParameterDraws:
        values = np.transpose(list(self.samples.values()))
        return ParameterDraws(list(self.samples), [p.latex for p in self.sampled], values)

    def signal_draws(self, size: int) -> dict[str, Array]:
        """So many draws of the signal's free parameters."""
        return {p.name: evenly_spaced(self.samples[p.name], size) for p in self.model.free}

    def spectra(self, size: int) -> list[Callable[[ArrayLike], Array]]:
        """The signal's h²Ω for each of so many draws, as functions of f."""
        draws = self.signal_draws(size)
        rows = zip(*draws.values(), strict=True) if draws else [()]
        return [partial(self.model, **dict(zip(draws, row, strict=True))) for row in rows]

    def quantiles(self, f: ArrayLike, quantiles: Sequence[float]) -> Array:
        """Of the signal's h²Ω, as (quantile, f)."""
        return np.quantile([one(f) for one in self.spectra(_BAND_DRAWS)], quantiles, axis=0)

    def band(self, f: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper ends of the signal's h²Ω at `f` [Hz], at this credibility."""
        lower, upper = self.quantiles(f, [(1 - level) / 2, (1 + level) / 2])
        return lower, upper

    def edge_warnings(self) -> Iterator[str]:
        for parameter in self.sampled:
            if isinstance(prior := parameter.prior, Normal):
                continue
            scale = np.log if isinstance(prior, LogUniform) else np.asarray
            low, high = scale([prior.low, prior.high])
            place = (scale(self.samples[parameter.name]) - low) / (high - low)
            for end, distance in ((prior.low, place), (prior.high, 1 - place)):
                if np.mean(distance < _EDGE) > _MOST_AT_AN_EDGE:
                    yield (
                        f"The posterior of {parameter.name} presses on the end of its prior, at "
                        f"{end:g}, so the results depend on that prior. If you can, widen it."
                    )

    def summary(self) -> dict[str, Any]:
        ends = {n: np.quantile(x, list(_QUANTILES.values())) for n, x in self.samples.items()}
        return {
            "parameters": plain_estimates(self.parameters),
            "quantiles": {n: dict(zip(_QUANTILES, x, strict=True)) for n, x in ends.items()},
            "best_fit": self.best_fit,
            "log_evidence": vars(self.log_evidence),
        }


@dataclass(frozen=True, eq=False, repr=False)
class JointForecast(Described):
    """What `joint_forecast` returns. Printing it gives the report.

    Attributes
    ----------
    today : Constraints
        The posterior from pulsar timing and LVK.
    with_lisa : Constraints or None
        The posterior once a LISA mock of `today.best_fit` is added.
    forecasts : PointForecasts or None
        LISA's signal-to-noise ratios and significances for draws from `today`.
    detected_share : dict of Estimate
        The share of those draws that LISA would detect at 5σ, under the key "robust" with realistic
        shapes of its noise and foregrounds, and under "exact" with exact ones.
    warnings : list of str
        The reasons to doubt the results, if any.
    """

    model: Model
    settings: ForecastSettings
    pulsars: FreeSpectrum | None
    lvk: CrossCorrelation | None
    today: Constraints
    forecasts: PointForecasts | None
    with_lisa: Constraints | None
    lisa: Analysis
    """Of the mock, or without one of the noise and foregrounds."""
    inputs: dict[str, dict[str, Any]]
    """The blocks of each input for Cobaya, by its name, without a data file for LISA."""
    warnings: list[str]

    @property
    def stages(self) -> dict[str, Constraints]:
        """The posteriors that it has, by name."""
        return {"today": self.today} | ({"with_lisa": self.with_lisa} if self.with_lisa else {})

    @cached_property
    def detected_share(self) -> dict[str, Estimate]:
        if self.forecasts is None:
            return {}
        shares, size = {}, len(self.forecasts)
        for shapes in ("robust", "exact"):
            count = int(np.sum(self.forecasts[f"{shapes}_sigma"] >= DISCOVERY))
            # Laplace's rule keeps the binomial error from vanishing at 0 and at 1.
            p = (count + 1) / (size + 2)
            shares[shapes] = Estimate(count / size, float(np.sqrt(p * (1 - p) / size)))
        return shares

    def parameter_draws(self) -> ParameterDraws:
        return self.today.parameter_draws()

    def report(self) -> dict[str, Any]:
        names = [f"{self.pulsars.name} ({len(self.pulsars.f)} bins)"] if self.pulsars else []
        summary: dict[str, Any] = {
            "kind": "joint",
            "settings": self.settings.with_models(self.model),
            "signal": self.model.definition,
            "signal_name": self.model.name,
            "experiments": names + ([f"LVK ({self.lvk.name})"] if self.lvk else []),
            "observing_years": self.settings.observing_time / YEAR,
            "realistic": bool(self.settings.analysis.realistic),
            "exact_shapes": self.lisa.nuisance.has_exact_shapes,
            "parameters": plain_estimates(self.today.parameters),
            **{name: stage.summary() for name, stage in self.stages.items()},
            "labels": labels_of(self.today.sampled),
            "held": self.model.held,
            "warnings": self.warnings,
        }
        if self.forecasts is not None:
            snr = self.forecasts.snr_with_foregrounds
            snr = np.quantile(np.nan_to_num(snr), [0.025, 0.5, 0.975])
            summary["detected_share"] = plain_estimates(self.detected_share)
            summary["snr_with_foregrounds"] = dict(
                zip(("lower_95", "median", "upper_95"), snr, strict=True)
            )
            summary["draws"] = len(self.forecasts)
        return summary
