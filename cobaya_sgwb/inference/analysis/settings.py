"""The choices that shape an analysis. `reconstruct` and `fit` take them as keywords."""

from typing import Annotated, Any, Literal

from pydantic import Field

from cobaya_sgwb.base.settings import Listed, Number, Positive, Section, Whole
from cobaya_sgwb.data.settings import Frequency
from cobaya_sgwb.inference.likelihood.deviations import MAX_WIDTH
from cobaya_sgwb.inference.likelihood.forms import Form

Width = Annotated[Number, Field(ge=0, le=MAX_WIDTH)]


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
    prior_Q: Annotated[tuple[Number, Positive] | None, Listed] = None
    flexible_noise: Number = 0.0
    flexible_foregrounds: Any = 0.0
    """One width for all, or a mapping from a foreground's name to its width."""
    realistic: bool | None = None
    """None is as False, but with a warning on measured data."""
    realistic_noise: Width = 0.2
    realistic_galaxy: Width = 0.12
    realistic_galaxy_shape: Annotated[Number, Field(ge=0, le=0.6)] = 0.12
    initial_bins: Annotated[tuple[Whole, ...], Listed] = (10, 20, 30)
    spacing: Literal["log", "equal_snr"] = "log"
    edges: Annotated[tuple[Number, ...] | None, Listed] = None
    merge: bool = True
    shared_noise: bool = True
    draws: Annotated[Whole, Field(ge=500, le=200_000)] = 3000
    outer_edges: Annotated[tuple[Number, ...] | None, Listed] = None
