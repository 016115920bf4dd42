"""The settings that describe an instrument, and a mock or a file of data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.parameters import Parameter, Uniform
from cobaya_sgwb.base.settings import (
    AnyCase,
    FileName,
    Listed,
    Number,
    Positive,
    Section,
    Whole,
    about,
)
from cobaya_sgwb.data.compression import POINTS_PER_DECADE
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.mocks.simulation import simulate
from cobaya_sgwb.data.phases import phase_count
from cobaya_sgwb.instrument import constants
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.noise import PRESETS, NoiseModel
from cobaya_sgwb.spectra.catalogue import spectrum
from cobaya_sgwb.spectra.model import Model


def _in_noise_units(value: float) -> float:
    if not 1e-3 <= value <= 1e4:
        raise ValueError(
            f"{value:g} is out of range. Give A in fm/s²/√Hz (3), and P in pm/√Hz (15)."
        )
    return value


Amplitude = Annotated[Number, AfterValidator(_in_noise_units)]
ThirdAmplitude = Annotated[Number, Field(ge=-1e8, le=1e8)]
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


def _phase_count(value: Any) -> int:
    return phase_count(int(value) if isinstance(value, str) and value.isdigit() else value)


def _unit_name(value: Any) -> Any:
    return "hertz" if isinstance(value, str) and value.lower() == "hz" else value


class InstrumentSettings(Section):
    """Where these are not set, a file's own values hold, or else the paper's."""

    arm_length: Positive | None = about(None, "metres; by default the preset's.")
    arms: Annotated[tuple[Positive, ...] | None, Listed] = about(
        None, "L12, L23 and L31 in metres."
    )
    tdi: Positive | None = about(None, "1.5 or 2.")
    response: Literal["numerical", "analytic"] = about(
        "numerical", "'numerical', or the paper's 'analytic' fits."
    )


class NoiseSettings(Section):
    """Fields of `NoiseModel`. Those left out keep the values of the preset."""

    preset: Annotated[Literal["paper", "sangria", "spritz", "taiji"], AnyCase] = about(
        "paper", "the nominal noise: 'paper', 'sangria', 'spritz' or 'taiji'."
    )
    A: Amplitude | None = about(None, "acceleration noise, fm/s²/√Hz.")
    P: Amplitude | None = about(None, "metrology noise, pm/√Hz.")
    Q: ThirdAmplitude | None = about(None, "the third noise term, pm²/Hz.")
    B: Annotated[Number, Field(ge=0, le=1e4)] | None = about(None, "backlink noise, pm/√Hz.")
    prior_width: Annotated[Number, Field(ge=1e-6, le=10)] | None = about(
        None, "of the priors on the noise, as a fraction."
    )
    acceleration_low_knee: Knee | None = about(None, "Hz; 0 for none.")
    acceleration_high_knee: Annotated[Knee, Field(ge=1e-6)] | None = about(None, "Hz.")
    metrology_knee: Knee | None = about(None, "Hz; 0 for none.")
    acceleration_table: FileName | None = about(None, "a file of f [Hz] and ASD [m/s²/√Hz].")
    metrology_table: FileName | None = about(None, "a file of f [Hz] and ASD [m/√Hz].")

    def build(self) -> NoiseModel:
        others = {"preset", "acceleration_table", "metrology_table"}
        noise = PRESETS[self.preset].noise.with_tables(
            self.acceleration_table, self.metrology_table
        )
        return replace(noise, **self.model_dump(exclude=others, exclude_none=True))

    def with_two_terms(self) -> Self:
        """The same without a preset's Q and B, as files of format version 1 mean it."""
        if PRESETS[self.preset].noise.Q is None:
            return self
        built = vars(replace(self.build(), Q=None, B=0.0))
        values = {name: built.get(name, value) for name, value in self.model_dump().items()}
        return self.parse(values | {"preset": "paper"})


class DataSettings(Section):
    seed: Annotated[Whole, Field(ge=0)] = 1
    asimov: bool = False
    channels: Literal["AET", "AE", "A", "X"] = about("AET", "'AET', 'AE', 'A' or 'X'.")
    n_segments: Annotated[Whole, Field(ge=1, le=1_000_000)] = about(
        constants.N_SEGMENTS, "the data are so many segments."
    )
    segment_days: Positive = about(constants.SEGMENT_DAYS, "the length of a segment, days.")
    fmin: Frequency = about(F_MIN, "the lowest frequency, Hz.")
    fmax: Frequency = about(F_MAX, "the highest frequency, Hz.")
    points_per_decade: Positive = about(POINTS_PER_DECADE, "after compression.")
    phases: Annotated[int, BeforeValidator(_phase_count)] = about(
        0, "resolve the year in so many phases, such as 12, to tell the Galaxy by its modulation."
    )
    sky: Any = about(None, "with phases: the Galaxy's scales, as in {'disc_radius': 3}.")
    injected_A: Amplitude | None = None
    injected_P: Amplitude | None = None
    injected_Q: ThirdAmplitude | None = None
    shape_errors: Number = 0.0
    galaxy_lumps: Number = 0.0
    noise_drift: Number = 0.0


OF_MOCKS: tuple[str, ...] = (
    "seed",
    "asimov",
    "injected_A",
    "injected_P",
    "injected_Q",
    "shape_errors",
    "galaxy_lumps",
    "noise_drift",
)


class InputSettings(Section):
    file: str | None = None
    """Spectra or time series to use in place of a mock."""
    dataset: str | None = about(None, "which series in an HDF5 file.")
    orbits: FileName | None = about(None, "a lisaorbits file, for the arms of a time series.")
    segments: Annotated[Number, Field(ge=1e-3, le=1e9)] | None = about(
        None, "how many were averaged, or how many to cut."
    )
    frequency_unit: str | None = about(None, "of a table of spectra, such as 'mHz'.")
    convention: Literal["orthonormal", "blip"] = about(
        "orthonormal", "of spectra of A, E and T: 'orthonormal' or 'blip'."
    )
    units: Annotated[Literal["fractional", "hertz"] | None, BeforeValidator(_unit_name)] = about(
        None, "of a time series: 'fractional' or 'hertz'."
    )
    laser_frequency: Positive | None = about(None, "Hz, for a series in hertz.")
    window: Literal["tukey", "hann"] = about("tukey", "'tukey' or 'hann'.")
    masks: tuple[Annotated[tuple[Number, ...], Listed], ...] = about(
        (), "pairs (low, high) to leave out, Hz."
    )


class DataSourceSettings(Section):
    signal: Any = None
    foregrounds: Any = None
    instrument: InstrumentSettings = Field(default_factory=InstrumentSettings)
    noise: NoiseSettings = Field(default_factory=NoiseSettings)
    data: DataSettings = Field(default_factory=DataSettings)
    input: InputSettings = Field(default_factory=InputSettings)

    @classmethod
    def parse_flat(cls, keywords: Mapping[str, Any]) -> Self:
        """From settings without their sections, as Python functions take them."""
        # Where two sections share a name, the first has it.
        paths = {path.partition(".")[2]: path for path in reversed(cls.paths()) if "." in path}
        values: dict[str, Any] = {}
        for key, value in keywords.items():
            if key not in paths:
                raise unknown("keyword", key, paths)
            values.setdefault(paths[key].partition(".")[0], {})[key] = value
        return cls.parse(values)

    def lisa(self, tdi: float = 1.5) -> LISA:
        """`tdi` holds unless the settings give one."""
        return LISA(
            arm_length=self.instrument.arm_length or PRESETS[self.noise.preset].arm_length,
            arms=self.instrument.arms,
            tdi=self.instrument.tdi or tdi,
            noise=self.noise.build(),
            analytic_response=self.instrument.response == "analytic",
        )

    def injection(self) -> Model:
        options = dict(self.signal) if isinstance(self.signal, dict) else {"model": self.signal}
        if str(options.pop("model", None)).lower() == "noise_excess":
            return spectrum({"model": noise_excess(self.lisa()), **options})
        return spectrum(self.signal)

    def simulate(self, seed: int | None = None) -> Dataset:
        if self.input.file is not None:
            raise InputError("input.file is set, but this needs a mock. Remove it, or use 'run'.")
        data = self.data
        return simulate(
            self.injection(),
            data.seed if seed is None else seed,
            foregrounds=self.foregrounds,
            asimov=data.asimov,
            lisa=self.lisa(),
            A=data.injected_A,
            P=data.injected_P,
            Q=data.injected_Q,
            shape_errors=data.shape_errors,
            channels=data.channels,
            n_segments=data.n_segments,
            segment_days=data.segment_days,
            fmin=data.fmin,
            fmax=data.fmax,
            points_per_decade=data.points_per_decade,
            **data.model_dump(include={"phases", "sky", "galaxy_lumps", "noise_drift"}),
        )
