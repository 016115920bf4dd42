"""The settings that describe an instrument and a mock data set."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Parameter, Uniform
from cobaya_sgwb.base.settings import Number, Positive, Section, Whole
from cobaya_sgwb.data.compression import POINTS_PER_DECADE
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.simulation import simulate
from cobaya_sgwb.instrument import constants
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.model import Model

Amplitude = Annotated[Number, Field(ge=1e-3, le=1e4)]
Knee = Annotated[Number, Field(ge=0, le=1e3)]
Frequency = Annotated[Number, Field(ge=1e-7, le=10)]


def noise_excess(lisa: LISA) -> Model:
    """The paper's degenerate case: a signal that makes X look like noise of other amplitudes."""

    def formula(f: Array, *, apparent_A: float, apparent_P: float) -> Array:
        A, P = lisa.noise.A, lisa.noise.P
        acceleration, metrology = lisa.noise_templates(f, "XX")
        return (apparent_A**2 - A**2) * acceleration + (apparent_P**2 - P**2) * metrology

    parameters = tuple(
        Parameter(f"apparent_{name}", 1.2 * low, Uniform(low, 10 * low), name, valid=(low, 1e4))
        for name, low in (("A", lisa.noise.A), ("P", lisa.noise.P))
    )
    return Model("noise_excess", formula, parameters, definition={"model": "noise_excess"})


class InstrumentSettings(Section):
    arm_length: Positive = constants.ARM_LENGTH
    tdi: Number = 1.5
    response: Literal["numerical", "analytic"] = "numerical"


class NoiseSettings(Section):
    """Fields of `NoiseModel`. Those left out keep its defaults."""

    A: Amplitude | None = None
    P: Amplitude | None = None
    prior_width: Annotated[Number, Field(ge=1e-6, le=10)] | None = None
    acceleration_low_knee: Knee | None = None
    acceleration_high_knee: Annotated[Knee, Field(ge=1e-6)] | None = None
    metrology_knee: Knee | None = None

    def build(self) -> NoiseModel:
        return replace(NoiseModel(), **self.model_dump(exclude_none=True))


class DataSettings(Section):
    seed: Annotated[Whole, Field(ge=0)] = 1
    asimov: bool = False
    channels: Literal["AET", "AE", "A", "X"] = "AET"
    n_segments: Annotated[Whole, Field(ge=1, le=1_000_000)] = constants.N_SEGMENTS
    segment_days: Positive = constants.SEGMENT_DAYS
    fmin: Frequency = constants.F_MIN
    fmax: Frequency = constants.F_MAX
    points_per_decade: Positive = POINTS_PER_DECADE
    injected_A: Amplitude | None = None
    injected_P: Amplitude | None = None


class MockSettings(Section):
    signal: Any = None
    foregrounds: Any = None
    instrument: InstrumentSettings = Field(default_factory=InstrumentSettings)
    noise: NoiseSettings = Field(default_factory=NoiseSettings)
    data: DataSettings = Field(default_factory=DataSettings)

    def lisa(self) -> LISA:
        return LISA(
            arm_length=self.instrument.arm_length,
            tdi=self.instrument.tdi,
            noise=self.noise.build(),
            analytic_response=self.instrument.response == "analytic",
        )

    def injection(self) -> Model:
        options = dict(self.signal) if isinstance(self.signal, dict) else {"model": self.signal}
        if options.pop("model", None) == "noise_excess":
            return spectrum({"model": noise_excess(self.lisa()), **options})
        return spectrum(self.signal)

    def simulate(self, seed: int | None = None) -> Dataset:
        data = self.data
        return simulate(
            self.injection(),
            data.seed if seed is None else seed,
            foregrounds=self.foregrounds,
            asimov=data.asimov,
            lisa=self.lisa(),
            A=data.injected_A,
            P=data.injected_P,
            channels=data.channels,
            n_segments=data.n_segments,
            segment_days=data.segment_days,
            fmin=data.fmin,
            fmax=data.fmax,
            points_per_decade=data.points_per_decade,
        )
