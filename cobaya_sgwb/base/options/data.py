"""The options that describe an instrument, and a mock or a file of data."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from cobaya_sgwb.base.constants import F_MAX, F_MIN
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.options.declaring import MEASURED, MOCKS, SERIES, Options, Work, option
from cobaya_sgwb.base.settings import AnyCase, FileName, Listed, Number, Positive, Whole

N_SEGMENTS, SEGMENT_DAYS = 95, 11.5
"""The mission of Flauger et al."""
POINTS_PER_DECADE = 1000
DEFAULT_PHASES, FEWEST_PHASES, MOST_PHASES = 12, 6, 52

_SIMULATED = MOCKS | Work.FORECAST
_ANY_MOCK = MOCKS | Work.MOCK_SERIES
_MISSION = ("mission.years", "mission.duty_cycle")


def _in_noise_units(value: float) -> float:
    if not 1e-3 <= value <= 1e4:
        raise ValueError(
            f"{value:g} is out of range. Give A in fm/s²/√Hz, as in 3, and P in pm/√Hz, as in 15."
        )
    return value


def phase_count(value: Any) -> int:
    """True stands for the default, and 0 for none."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool) or value is None:
        return DEFAULT_PHASES if value else 0
    if not (isinstance(value, int) and (value == 0 or FEWEST_PHASES <= value <= MOST_PHASES)):
        raise InputError(
            f"phases is {value!r:.60}. Give {FEWEST_PHASES} to {MOST_PHASES}, or 0 for none."
        )
    return value


def _typed_phases(value: Any) -> int:
    return phase_count(int(value) if isinstance(value, str) and value.isdigit() else value)


def _unit_name(value: Any) -> Any:
    return "hertz" if isinstance(value, str) and value.lower() == "hz" else value


Amplitude = Annotated[Number, AfterValidator(_in_noise_units)]
ThirdAmplitude = Annotated[Number, Field(ge=-1e8, le=1e8)]
Knee = Annotated[Number, Field(ge=0, le=1e3)]
Frequency = Annotated[Number, Field(ge=1e-7, le=10)]
Positives = Annotated[tuple[Positive, ...], Listed]
Correlations = Annotated[tuple[Number, ...], Listed]
Ranges = tuple[Annotated[tuple[Number, ...], Listed], ...]
Rate = Annotated[Number, Field(ge=0, le=1000)]
Preset = Annotated[Literal["paper", "sangria", "spritz", "taiji", "tianqin"], AnyCase]
Phases = Annotated[int, BeforeValidator(_typed_phases)]
Units = Annotated[Literal["fractional", "hertz"] | None, BeforeValidator(_unit_name)]


class InstrumentSettings(Options):
    """The geometry of the detector. What is not set is taken from the file, or from the paper."""

    prefix, used_by = "instrument.", _SIMULATED | MEASURED | Work.MOCK_SERIES

    arm_length: Positive | None = option(None, "--arm-length METRES", beside=["instrument.arms"])
    """The length of all three arms, in metres. By default that of the noise preset, which is 2.5e9
    for LISA."""
    arms: Positives | None = option(None, "--arms L12,L23,L31")
    """The unequal but constant arm lengths L12, L23 and L31, in metres. By default the arms are
    equal."""
    tdi: Positive | None = option(None, "--tdi 1.5|2")
    """The generation of time-delay interferometry (TDI): 1.5 or 2. By default that of the file, or
    1.5 for a mock."""
    response: Literal["numerical", "analytic"] = "numerical"
    """How the response to a background is computed: 'numerical' integrates over the sky, and
    'analytic' uses the fits of Flauger et al., which are off by up to a factor of 6 above 20 mHz.
    """


class NoiseSettings(Options):
    """The nominal noise, which weights the data and centres the priors."""

    prefix, used_by = "noise.", InstrumentSettings.used_by

    preset: Preset = option("paper", "--noise PRESET")
    """The nominal noise model: 'paper', 'sangria', 'spritz', 'taiji' or 'tianqin'. The other noise
    settings override its values."""
    A: Amplitude | None = option(None, "--acceleration-noise VALUE")
    """The nominal acceleration noise A_acc, in fm/s²/√Hz, which is also the centre of its prior.
    It is 3 in the preset 'paper'."""
    P: Amplitude | None = option(None, "--metrology-noise VALUE")
    """The nominal metrology noise P_OMS, in pm/√Hz, which is also the centre of its prior. It is
    15 in the preset 'paper'."""
    Q: ThirdAmplitude | None = None
    """The nominal amplitude of the third noise term, in pm²/Hz. The preset 'paper' has no such
    term."""
    B: Annotated[Number, Field(ge=0, le=1e4)] | None = None
    """The nominal backlink noise, in pm/√Hz. Only the preset 'spritz' has it as a term of its own.
    """
    prior_width: Annotated[Number, Field(ge=1e-6, le=10)] | None = None
    """The standard deviation of the priors on the noise amplitudes, as a fraction of their nominal
    values. It is 0.2 in every preset."""
    acceleration_low_knee: Knee | None = None
    """The frequency in Hz below which the acceleration noise rises, or 0 for no rise. It is 4e-4
    in every preset but 'tianqin'."""
    acceleration_high_knee: Annotated[Knee, Field(ge=1e-6)] | None = None
    """The frequency in Hz above which the acceleration noise rises. It is 8e-3 in every preset but
    'tianqin'."""
    metrology_knee: Knee | None = None
    """The frequency in Hz below which the metrology noise rises, or 0 for no rise. It is 2e-3 in
    the preset 'paper'."""
    acceleration_table: FileName | None = option(None, "--acceleration-table FILE")
    """A file that replaces the formula for the acceleration noise. Its columns are the frequency
    and one link's spectral density, by default in Hz and m/s²/√Hz."""
    metrology_table: FileName | None = option(None, "--metrology-table FILE")
    """A file that replaces the formula for the metrology noise. Its columns are the frequency and
    one link's spectral density, by default in Hz and m/√Hz."""
    acceleration_column: str | int | None = option(None, "--acceleration-column NAME|N")
    """The column that holds the acceleration noise: its name, or its number counting from 1. By
    default the one that is named after that noise."""
    metrology_column: str | int | None = option(None, "--metrology-column NAME|N")
    """The column that holds the metrology noise: its name, or its number counting from 1. By
    default the one that is named after that noise."""
    acceleration_unit: str | None = option(None, "--acceleration-unit UNIT")
    """The unit of the tabulated acceleration noise, such as fm/s2/rtHz, m2/s4/Hz, m/rtHz or
    fractional/Hz. By default that of the header, or else m/s²/√Hz."""
    metrology_unit: str | None = option(None, "--metrology-unit UNIT")
    """The unit of the tabulated metrology noise, such as pm/rtHz, m2/Hz or fractional/Hz. By
    default that of the header, or else m/√Hz."""
    noise_frequency_unit: str | None = option(None, "--noise-frequency-unit UNIT")
    """The unit of the frequencies in the tables of noise, such as mHz. By default that of the
    header."""


class DataSettings(Options):
    """The length, band and compression of the data, and the truth of a mock."""

    prefix, used_by = "data.", _SIMULATED | MEASURED

    seed: Annotated[Whole, Field(ge=0)] = option(1, "--seed N", by=_ANY_MOCK)
    """The random seed of a mock."""
    asimov: bool = option(False, "--asimov", by=Work.MOCK)
    """Whether a mock is the expected spectrum itself, without random scatter."""
    channels: Literal["AET", "AE", "A", "X"] = option("AET", by=_SIMULATED)
    """The TDI channels of a mock or a forecast: 'AET', 'AE', 'A' or 'X'."""
    n_segments: Annotated[Whole, Field(ge=1, le=1_000_000)] = option(
        N_SEGMENTS, by=_SIMULATED, beside=_MISSION
    )
    """The number of segments over which a mock's spectra are averaged."""
    segment_days: Positive = option(
        SEGMENT_DAYS,
        "--segment-days DAYS",
        by=_SIMULATED | SERIES,
        beside=["input.segments", *_MISSION],
    )
    """The length of a segment in days, both for a mock and for cutting a time series."""
    fmin: Frequency = option(F_MIN, "--fmin HZ")
    """The lowest frequency of the data, in Hz."""
    fmax: Frequency = option(F_MAX, "--fmax HZ")
    """The highest frequency of the data, in Hz."""
    points_per_decade: Positive = option(
        POINTS_PER_DECADE, "--points-per-decade N", by=MOCKS | MEASURED
    )
    """The number of log-spaced frequencies in each decade after compression."""
    phases: Phases = option(0, "--phases [N]", bare=str(DEFAULT_PHASES))
    """The number of parts of the year whose spectra are kept apart, from 6 to 52, so that the
    Galactic foreground can be measured by its annual modulation. With 0 the whole year is averaged.
    """
    sky: Any = option(None, by=_SIMULATED)
    """With phases, the distribution of the Galactic binaries in a mock or a forecast: a mapping
    such as {'disc_radius': 3}, or 'random' to draw one from the seed."""
    injected_A: Amplitude | None = option(None, by=MOCKS)
    """The true acceleration noise of a mock, in fm/s²/√Hz. By default the nominal one."""
    injected_P: Amplitude | None = option(None, by=MOCKS)
    """The true metrology noise of a mock, in pm/√Hz. By default the nominal one."""
    injected_Q: ThirdAmplitude | None = option(None, by=MOCKS)
    """The true third noise term of a mock, in pm²/Hz. By default the nominal one."""
    shape_errors: Number = option(0.0, "--shape-errors SIZE", by=MOCKS)
    """The size of random errors in the spectral shapes of a mock's noise and Galactic foreground,
    relative to the model: 0.1 is 10%."""
    galaxy_lumps: Number = option(0.0, by=MOCKS)
    """The size of random fluctuations in the spectrum of a mock's Galactic foreground, which are
    correlated over 0.5 e-folds: 0.3 is 30%."""
    noise_drift: Number = option(0.0, by=MOCKS)
    """With phases, the random scatter of a mock's two noise amplitudes from one phase to the next:
    0.05 is 5%."""
    galaxy_dips: Number = option(0.0, by=MOCKS)
    """The depth of three narrow dips in the spectrum of a mock's Galactic foreground, at random
    frequencies from 0.7 to 3 mHz: 0.3 is 30%."""
    link_spread: Number = option(0.0, "--link-spread SIZE", by=_ANY_MOCK)
    """The largest fraction by which the noise amplitude of each of a mock's six test masses and six
    readouts differs, at random, from the common one: 0.2 is ±20%."""
    link_shape_errors: Number = option(0.0, by=_ANY_MOCK)
    """The size of random errors in the spectral shape of each of a mock's twelve noises: 0.1 is
    10%."""
    test_mass_correlation: Correlations = option(
        (0.0,), "--test-mass-correlation RHO", by=_ANY_MOCK
    )
    """The correlation coefficient of the two test masses on a spacecraft in a mock: one number, or
    one for each of the three spacecraft."""
    readout_correlation: Correlations = option((0.0,), "--readout-correlation RHO", by=_ANY_MOCK)
    """The correlation coefficient of the two readouts on a spacecraft in a mock: one number, or one
    for each of the three spacecraft."""


class InputSettings(Options):
    """A file of measured data, and how to read it."""

    prefix, used_by = "input.", SERIES

    file: str | None = option(None, by=Work(0))
    """For the command 'run', a file of spectra or of TDI time series to analyse in place of a mock.
    """
    dataset: str | None = option(None, "--dataset PATH", by=Work.SERIES_FILE)
    """The path of the time series within an HDF5 file that holds several."""
    orbits: FileName | None = option(None, "--orbits FILE")
    """A file of orbits from lisaorbits, which gives the arm lengths during a time series."""
    segments: Annotated[Number, Field(ge=1e-3, le=1e9)] | None = option(
        None, "--segments N", by=MEASURED
    )
    """For spectra, the number of independent segments that were averaged. For a time series, the
    number of segments to cut it into."""
    frequency_unit: str | None = option(None, "--frequency-unit Hz|mHz", by=Work.SPECTRA_FILE)
    """The unit of the frequencies in a table of spectra, such as 'mHz'. By default that of the
    header, or else Hz."""
    convention: Literal["orthonormal", "blip", "two-sided"] = option(
        "orthonormal", "--convention NAME", by=MEASURED
    )
    """The normalization of the channels: 'orthonormal'; 'blip' for the A, E and T of the code
    BLIP; or 'two-sided' for spectra that are half of the one-sided ones, as in GLASS."""
    units: Units = option(None, "--units fractional|hertz")
    """The units of a time series: 'fractional' for fractional frequency, or 'hertz'. By default
    those of the file."""
    laser_frequency: Positive | None = option(None, "--laser-frequency HZ")
    """The laser frequency in Hz, for a time series in hertz. By default that of the file."""
    window: Literal["tukey", "hann"] = option("tukey", "--window tukey|hann")
    """The window that tapers each segment of a time series: 'tukey' or 'hann'."""
    masks: Ranges = option((), "--mask LOW,HIGH ...", by=MEASURED)
    """The ranges of frequencies to leave out. Each is a pair (low, high), in Hz."""
    clean: bool = option(True, "--clean/--no-clean", by=MEASURED)
    """Whether to fill short gaps, gate transients and mask spectral lines."""
    gates: Ranges = option((), "--gate START,STOP ...")
    """The times to leave out of a time series. Each is a pair (start, stop), in seconds."""
    gate_file: FileName | None = option(None, "--gate-file FILE")
    """A table of more such times, with the columns start and stop, or start and duration. They
    are in seconds, unless the header says otherwise, as in 'start [days]'."""


class MissionSettings(Options):
    """The observing time of a forecast. If neither is set, it is n_segments × segment_days."""

    prefix, used_by = "mission.", Work.FORECAST

    years: Annotated[Number, Field(ge=0.01, le=100)] | None = option(None, "--years YEARS")
    """The length of the mission in years. It is 4 if only the duty cycle is set."""
    duty_cycle: Annotated[Number, Field(gt=0, le=1)] | None = option(None, "--duty-cycle SHARE")
    """The fraction of the mission that yields data. It is 0.75 if only the years are set. With
    neither, there are 2.99 years of data, as in Flauger et al."""


class SeriesSettings(Options):
    """The length of a mock time series, and what contaminates it."""

    used_by = Work.MOCK_SERIES

    days: Positive = option(365.25, "--days DAYS")
    """The length of the series, in days."""
    dt: Annotated[Number, Field(ge=0.25, le=100)] = option(20.0, "--dt SECONDS")
    """The time step, in seconds."""
    glitches: Rate = option(0.0, "--glitches N")
    """The mean number of glitches a day. LISA Pathfinder's catalogue suggests 4.3."""
    loud_glitches: Positives = option((), "--loud-glitches SNR,…")
    """The signal-to-noise ratios (SNRs) of further short glitches, at random times."""
    mergers: Positives = option((), "--mergers SNR,…")
    """The SNRs of mergers of massive black holes, at random times."""
    merger_mass: Annotated[Number, Field(ge=1e4, le=1e8)] = option(
        1e6, "--merger-mass MASS", needs="mergers"
    )
    """The redshifted total mass of each merger, in solar masses."""
    binaries: Annotated[Whole, Field(ge=0, le=1_000_000)] = option(0, "--binaries N")
    """The number of Galactic binaries with SNRs of 7 to 100, between 1 and 10 mHz."""
    lines: Positives = option((), "--lines HZ,…")
    """The frequencies of instrumental lines, in Hz."""
    line_snr: Positive = option(100.0, "--line-snr SNR", needs="lines")
    """The SNR of each line."""
    gaps: Rate = option(0.0, "--gaps N")
    """The number of gaps of 190 s a day. The mission expects about 3."""
