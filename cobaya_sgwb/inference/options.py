"""The choices that shape an analysis. `reconstruct` and `fit` take them as keywords."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import Normal
from cobaya_sgwb.base.settings import Listed, Number, Positive, Section, Whole
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.settings import Frequency
from cobaya_sgwb.inference.likelihood import Form
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.spectra.catalogue import foreground_models, names_a_function
from cobaya_sgwb.spectra.model import Model


class AnalysisSettings(Section):
    likelihood: Form = "whittle"
    channels: Literal["AET", "AE", "A", "E", "T", "X"] | None = None
    fmin: Frequency | None = None
    fmax: Frequency | None = None
    foregrounds: Any = None
    """Those to fit. By default, the ones that a mock was made with."""
    prior_A: Annotated[tuple[Positive, Positive] | None, Listed] = None
    """Mean and standard deviation. By default, from the nominal noise of the data."""
    prior_P: Annotated[tuple[Positive, Positive] | None, Listed] = None
    flexible_noise: Number = 0.0
    initial_bins: Annotated[tuple[Whole, ...], Listed] = (10, 20, 30)
    spacing: Literal["log", "equal_snr"] = "log"
    edges: Annotated[tuple[Number, ...] | None, Listed] = None
    merge: bool = True
    shared_noise: bool = True
    draws: Annotated[Whole, Field(ge=500, le=200_000)] = 3000
    outer_edges: Annotated[tuple[Number, ...] | None, Listed] = None

    def prepare(self, data: Dataset, signal: Model | None = None) -> tuple[Dataset, Nuisance]:
        """The part of `data` to analyse, and what it holds besides the signal."""
        if not isinstance(data, Dataset):
            raise InputError(
                f"{data!r:.60} is not a Dataset. Make one with load, simulate or compress."
            )
        foregrounds = self.foregrounds
        if foregrounds is None:
            foregrounds = data.provenance.get("foregrounds")
            if names_a_function(foregrounds) or None in (foregrounds or []):
                raise InputError(
                    "the data were made with a foreground from a Python function, which is not "
                    "run unasked. Name the foregrounds to fit."
                )
        selected = data.select(self.channels, self.fmin, self.fmax)
        fewest = min(channel.modes.min() for channel in selected.channels.values())
        if self.likelihood != "whittle" and fewest < 20:
            warning = (
                f"The {self.likelihood} likelihood is biased with so few segments. Use whittle."
            )
            selected = replace(selected, warnings=(*selected.warnings, warning))
        given = {"A": self.prior_A, "P": self.prior_P}
        priors = {name: Normal(*prior) for name, prior in given.items() if prior}
        models = foreground_models(foregrounds)
        nuisance = Nuisance.of(data.noise, models, self.flexible_noise, priors)
        if signal and (clash := [name for name in signal.values if name in nuisance.names]):
            raise InputError(
                f"{clash[0]} is in the signal and in the noise or foregrounds. Rename it, or pass "
                "other --foregrounds."
            )
        return selected, nuisance
