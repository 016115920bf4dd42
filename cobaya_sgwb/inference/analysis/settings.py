"""The choices that shape an analysis. `reconstruct` and `fit` take them as keywords."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cobaya_sgwb.base.settings import Listed, Number, Positive, Section, Whole, about
from cobaya_sgwb.data.settings import Frequency
from cobaya_sgwb.inference.likelihood.deviations import MAX_WIDTH
from cobaya_sgwb.inference.likelihood.forms import Form

Width = Annotated[Number, Field(ge=0, le=MAX_WIDTH)]


def _typed_number(value: Any) -> Any:
    return float(value) if isinstance(value, str) else value


class AnalysisSettings(Section):
    likelihood: Form = about("whittle", "'whittle', 'mix', 'gaussian' or 'lognormal'.")
    channels: Literal["AET", "AE", "A", "E", "T", "X"] | None = about(
        None, "such as 'AE'. By default all, less T if it contradicts A and E."
    )
    fmin: Frequency | None = about(None, "the lowest frequency, Hz.")
    fmax: Frequency | None = about(None, "the highest frequency, Hz.")
    foregrounds: Any = about(None, "such as ['galactic'], or 'none'. By default a mock's own.")
    prior_A: Annotated[tuple[Positive, Positive] | None, Listed] = about(
        None, "(mean, sigma) in fm/s²/√Hz. By default from the nominal noise."
    )
    prior_P: Annotated[tuple[Positive, Positive] | None, Listed] = about(
        None, "(mean, sigma) in pm/√Hz."
    )
    prior_Q: Annotated[tuple[Number, Positive] | None, Listed] = about(
        None, "(mean, sigma) in pm²/Hz. It adds the third noise term."
    )
    flexible_noise: Number = about(0.0, "a fraction by which both noise shapes may deviate.")
    flexible_foregrounds: Annotated[Any, BeforeValidator(_typed_number)] = about(
        0.0, "the same for all foregrounds, or a dict by name."
    )
    realistic: bool | None = about(
        None, "allow for errors in the shapes of noise and Galaxy. For measured data."
    )
    realistic_noise: Width = about(0.2, "its width for the noise, as a fraction.")
    realistic_galaxy: Width = about(0.12, "its width for the Galaxy's deviations.")
    realistic_galaxy_shape: Annotated[Number, Field(ge=0, le=0.6)] = about(
        0.12, "its width for the Galaxy's four parameters."
    )
    use_phases: bool = about(True, "False takes the yearly mean of data that have phases.")
    initial_bins: Annotated[tuple[Whole, ...], Listed] = about(
        (10, 20, 30), "the numbers of bins to start from."
    )
    spacing: Literal["log", "equal_snr"] = about(
        "log", "of the initial bins: 'log' or 'equal_snr'."
    )
    edges: Annotated[tuple[Number, ...] | None, Listed] = about(
        None, "your own initial bin edges, Hz."
    )
    merge: bool = about(True, "whether to merge bins by the AIC.")
    shared_noise: bool = about(True, "False gives the paper's errors for each bin.")
    draws: Annotated[Whole, Field(ge=500, le=200_000)] = about(3000, "at least, of a smooth fit.")
    outer_edges: Annotated[tuple[Number, ...] | None, Listed] = about(
        None, "without T, no signal is assumed beyond these two, Hz."
    )


BINS_ONLY: tuple[str, ...] = ("initial_bins", "spacing", "edges", "merge", "shared_noise")
OF_RECONSTRUCTIONS: tuple[str, ...] = (*BINS_ONLY, "draws", "outer_edges")
