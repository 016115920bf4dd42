"""The settings that describe an instrument, and a mock or a file of data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import F_MAX, F_MIN, NOISE_AMPLITUDES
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
    no_effect,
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
            f"{value:g} is out of range. Give A in fm/s²/√Hz, as in 3, and P in pm/√Hz, as in 15."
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
        Parameter(
            f"apparent_{name}",
            1.2 * low,
            Uniform(low, 10 * low),
            NOISE_AMPLITUDES[name].latex + "'",
            valid=(low, 1e4),
        )
        for name, low in (("A", lisa.noise.A), ("P", lisa.noise.P))
    )
    return Model("noise_excess", formula, parameters, definition={"model": "noise_excess"})


def _phase_count(value: Any) -> int:
    return phase_count(int(value) if isinstance(value, str) and value.isdigit() else value)


def _unit_name(value: Any) -> Any:
    return "hertz" if isinstance(value, str) and value.lower() == "hz" else value


class InstrumentSettings(Section):
    """The geometry of the detector. What is not set is taken from the file, or from the paper."""

    arm_length: Positive | None = about(
        None,
        "The length of all three arms, in metres. By default that of the noise preset, which is "
        "2.5e9 for LISA.",
    )
    arms: Annotated[tuple[Positive, ...] | None, Listed] = about(
        None, "The unequal arm lengths L12, L23 and L31, in metres. By default the arms are equal."
    )
    tdi: Positive | None = about(
        None,
        "The generation of time-delay interferometry (TDI): 1.5 or 2. By default that of the "
        "file, or 1.5 for a mock.",
    )
    response: Literal["numerical", "analytic"] = about(
        "numerical",
        "How the response to a background is computed: 'numerical' integrates over the sky, and "
        "'analytic' uses the fits of Flauger et al., which are off by up to a factor of 6 above "
        "20 mHz.",
    )


class NoiseSettings(Section):
    """The nominal noise, which weights the data and centres the priors."""

    preset: Annotated[Literal["paper", "sangria", "spritz", "taiji", "tianqin"], AnyCase] = about(
        "paper",
        "The nominal noise model: 'paper', 'sangria', 'spritz', 'taiji' or 'tianqin'. The other "
        "noise settings override its values.",
    )
    A: Amplitude | None = about(
        None,
        "The nominal acceleration noise A_acc, in fm/s²/√Hz, which is also the centre of its "
        "prior. It is 3 in the preset 'paper'.",
    )
    P: Amplitude | None = about(
        None,
        "The nominal metrology noise P_OMS, in pm/√Hz, which is also the centre of its prior. It "
        "is 15 in the preset 'paper'.",
    )
    Q: ThirdAmplitude | None = about(
        None,
        "The nominal amplitude of the third noise term, in pm²/Hz. The preset 'paper' has no such "
        "term.",
    )
    B: Annotated[Number, Field(ge=0, le=1e4)] | None = about(
        None,
        "The nominal backlink noise, in pm/√Hz. Only the preset 'spritz' has it as a term of its "
        "own.",
    )
    prior_width: Annotated[Number, Field(ge=1e-6, le=10)] | None = about(
        None,
        "The standard deviation of the priors on the noise amplitudes, as a fraction of their "
        "nominal values. It is 0.2 in every preset.",
    )
    acceleration_low_knee: Knee | None = about(
        None,
        "The frequency in Hz below which the acceleration noise rises, or 0 for no rise. It is "
        "4e-4 in every preset but 'tianqin'.",
    )
    acceleration_high_knee: Annotated[Knee, Field(ge=1e-6)] | None = about(
        None,
        "The frequency in Hz above which the acceleration noise rises. It is 8e-3 in every preset "
        "but 'tianqin'.",
    )
    metrology_knee: Knee | None = about(
        None,
        "The frequency in Hz below which the metrology noise rises, or 0 for no rise. It is 2e-3 "
        "in the preset 'paper'.",
    )
    acceleration_table: FileName | None = about(
        None,
        "A file that replaces the formula for the acceleration noise. Its columns are the "
        "frequency and one link's spectral density, by default in Hz and m/s²/√Hz.",
    )
    metrology_table: FileName | None = about(
        None,
        "A file that replaces the formula for the metrology noise. Its columns are the frequency "
        "and one link's spectral density, by default in Hz and m/√Hz.",
    )
    acceleration_column: str | int | None = about(
        None,
        "The column that holds the acceleration noise: its name, or its number counting from 1. "
        "By default the one that is named after that noise.",
    )
    metrology_column: str | int | None = about(
        None,
        "The column that holds the metrology noise: its name, or its number counting from 1. By "
        "default the one that is named after that noise.",
    )
    acceleration_unit: str | None = about(
        None,
        "The unit of the tabulated acceleration noise, such as fm/s2/rtHz, m2/s4/Hz, m/rtHz or "
        "fractional/Hz. By default that of the header, or else m/s²/√Hz.",
    )
    metrology_unit: str | None = about(
        None,
        "The unit of the tabulated metrology noise, such as pm/rtHz, m2/Hz or fractional/Hz. By "
        "default that of the header, or else m/√Hz.",
    )
    noise_frequency_unit: str | None = about(
        None,
        "The unit of the frequencies in the tables of noise, such as mHz. By default that of the "
        "header.",
    )

    def build(self) -> NoiseModel:
        noise = PRESETS[self.preset].noise.with_tables(
            self.acceleration_table,
            self.metrology_table,
            acceleration_column=self.acceleration_column,
            metrology_column=self.metrology_column,
            acceleration_unit=self.acceleration_unit,
            metrology_unit=self.metrology_unit,
            frequency_unit=self.noise_frequency_unit,
        )
        return replace(noise, **self.model_dump(include=set(vars(noise)), exclude_none=True))

    def with_two_terms(self) -> Self:
        """The same without a preset's Q and B, as files of format version 1 mean it."""
        if PRESETS[self.preset].noise.Q is None:
            return self
        built = vars(replace(self.build(), Q=None, B=0.0))
        values = {name: built.get(name, value) for name, value in self.model_dump().items()}
        return self.parse(values | {"preset": "paper"})


class DataSettings(Section):
    """The length, band and compression of the data, and the truth of a mock."""

    seed: Annotated[Whole, Field(ge=0)] = about(1, "The random seed of a mock.")
    asimov: bool = about(
        False, "Whether a mock is the expected spectrum itself, without random scatter."
    )
    channels: Literal["AET", "AE", "A", "X"] = about(
        "AET", "The TDI channels of a mock or a forecast: 'AET', 'AE', 'A' or 'X'."
    )
    n_segments: Annotated[Whole, Field(ge=1, le=1_000_000)] = about(
        constants.N_SEGMENTS, "The number of segments over which a mock's spectra are averaged."
    )
    segment_days: Positive = about(
        constants.SEGMENT_DAYS,
        "The length of a segment in days, both for a mock and for cutting a time series.",
    )
    fmin: Frequency = about(F_MIN, "The lowest frequency of the data, in Hz.")
    fmax: Frequency = about(F_MAX, "The highest frequency of the data, in Hz.")
    points_per_decade: Positive = about(
        POINTS_PER_DECADE, "The number of log-spaced frequencies in each decade after compression."
    )
    phases: Annotated[int, BeforeValidator(_phase_count)] = about(
        0,
        "The number of parts of the year whose spectra are kept apart, from 6 to 52, so that the "
        "Galactic foreground can be measured by its annual modulation. With 0 the whole year is "
        "averaged.",
    )
    sky: Any = about(
        None,
        "With phases, the distribution of the Galactic binaries in a mock or a forecast: a "
        "mapping such as {'disc_radius': 3}, or 'random' to draw one from the seed.",
    )
    injected_A: Amplitude | None = about(
        None, "The true acceleration noise of a mock, in fm/s²/√Hz. By default the nominal one."
    )
    injected_P: Amplitude | None = about(
        None, "The true metrology noise of a mock, in pm/√Hz. By default the nominal one."
    )
    injected_Q: ThirdAmplitude | None = about(
        None, "The true third noise term of a mock, in pm²/Hz. By default the nominal one."
    )
    shape_errors: Number = about(
        0.0,
        "The size of random errors in the spectral shapes of a mock's noise and Galactic "
        "foreground, relative to the model: 0.1 is 10%.",
    )
    galaxy_lumps: Number = about(
        0.0,
        "The size of random fluctuations in the spectrum of a mock's Galactic foreground, which "
        "are correlated over 0.5 e-folds: 0.3 is 30%.",
    )
    noise_drift: Number = about(
        0.0,
        "With phases, the random scatter of a mock's two noise amplitudes from one phase to the "
        "next: 0.05 is 5%.",
    )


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
    """A file of measured data, and how to read it."""

    file: str | None = about(
        None, "A file of spectra or of TDI time series, to analyse in place of a mock."
    )
    dataset: str | None = about(
        None, "The path of the time series within an HDF5 file that holds several."
    )
    orbits: FileName | None = about(
        None, "A file of orbits from lisaorbits, which gives the arm lengths during a time series."
    )
    segments: Annotated[Number, Field(ge=1e-3, le=1e9)] | None = about(
        None,
        "For spectra, the number of independent segments that were averaged. For a time series, "
        "the number of segments to cut it into.",
    )
    frequency_unit: str | None = about(
        None,
        "The unit of the frequencies in a table of spectra, such as 'mHz'. By default that of the "
        "header, or else Hz.",
    )
    convention: Literal["orthonormal", "blip", "two-sided"] = about(
        "orthonormal",
        "The normalization of the channels: 'orthonormal'; 'blip' for the A, E and T of the code "
        "BLIP; or 'two-sided' for spectra that are half of the one-sided ones, as in GLASS.",
    )
    units: Annotated[Literal["fractional", "hertz"] | None, BeforeValidator(_unit_name)] = about(
        None,
        "The units of a time series: 'fractional' for fractional frequency, or 'hertz'. By "
        "default those of the file.",
    )
    laser_frequency: Positive | None = about(
        None, "The laser frequency in Hz, for a time series in hertz. By default that of the file."
    )
    window: Literal["tukey", "hann"] = about(
        "tukey", "The window that tapers each segment of a time series: 'tukey' or 'hann'."
    )
    masks: tuple[Annotated[tuple[Number, ...], Listed], ...] = about(
        (), "Frequency ranges to leave out, as a list of pairs (low, high) in Hz."
    )
    clean: bool = about(
        True, "Whether to fill short gaps, gate transients and mask spectral lines."
    )
    gates: tuple[Annotated[tuple[Number, ...], Listed], ...] = about(
        (), "Times to leave out of a time series, as a list of pairs (start, stop) in seconds."
    )
    gate_file: FileName | None = about(
        None, "A table of more such times, with the columns start and stop."
    )


class DataSourceSettings(Section):
    signal: Any = about(
        None,
        "The background to inject, fit or forecast: the name of a model, the path of a table, "
        "'file.py:function', a block with parameter values, or a list of these to sum.",
    )
    foregrounds: Any = about(
        None, "A list of the foregrounds to inject into a mock, each written as a signal is."
    )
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
        if self.noise.preset == "tianqin" and self.data.phases:
            raise InputError("--phases uses LISA's orbit, which TianQin does not have. Drop it.")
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
        mock = simulate(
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
        unused = [*no_effect(self.given(), ["input."], "on a mock"), *self.unused_by_instrument()]
        return replace(mock, warnings=(*mock.warnings, *unused))

    def unused_by_instrument(self) -> list[str]:
        given, noise = self.given(), self.noise
        overridden = ["instrument.arm_length"] if self.instrument.arms else []
        warnings = no_effect(given, overridden, "beside instrument.arms")
        if noise.B and PRESETS[noise.preset].noise.B != noise.B and not noise.build().has_backlink:
            where = "while the metrology noise has the backlink's shape. Include it in noise.P"
            warnings += no_effect(given, ["noise.B"], where)
        return warnings
