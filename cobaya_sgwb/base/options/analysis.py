"""The options that say what is fitted to the data, and how."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cobaya_sgwb.base.options.data import Frequency
from cobaya_sgwb.base.options.declaring import Options, Work, option
from cobaya_sgwb.base.settings import AnyCase, FileName, Listed, Number, Positive, Whole

MAX_WIDTH = 0.3
"""The widest prior on smooth deviations of a spectral shape."""
TURNOVER_WIDTH = 0.5
"""The width of the prior on the white dwarfs' turnover. It puts a factor of two at 1.4σ."""


def _typed_number(value: Any) -> Any:
    return float(value) if isinstance(value, str) else value


def _one_or_many(value: Any) -> Any:
    """Unlike `Listed`, it leaves the commas in a file's name alone."""
    if value is None:
        return ()
    return value if isinstance(value, list | tuple) else [value]


Files = Annotated[tuple[FileName, ...], BeforeValidator(_one_or_many)]
Form = Literal["whittle", "gaussian", "lognormal", "mix"]
Width = Annotated[Number, Field(ge=0, le=MAX_WIDTH)]
Share = Annotated[Number, Field(ge=0, le=1)]
Widths = Annotated[Any, BeforeValidator(_typed_number)]
Edges = Annotated[tuple[Number, ...] | None, Listed]
Band = Annotated[tuple[Positive, Positive] | None, Listed]
SampledQuantity = Annotated[Literal["rho", "h2omega", "omega"] | None, AnyCase]
BinariesPrior = Annotated[Literal["uniform", "nanograv"] | None, AnyCase]


class AnalysisSettings(Options):
    """The analysis of LISA's data."""

    prefix, used_by = "analysis.", Work.BINS | Work.SMOOTH | Work.FIT | Work.FORECAST

    likelihood: Form = option("whittle", "--likelihood FORM", by=Work.BINS | Work.FIT)
    """The form of the likelihood: 'whittle', 'mix', 'gaussian' or 'lognormal'. The smooth fit
    always uses 'whittle'."""
    channels: Literal["AET", "AE", "A", "E", "T", "X"] | None = None
    """The TDI channels to analyse, such as 'AE'. By default all are used, except that T is left
    out if it contradicts A and E."""
    fmin: Frequency | None = option(None, "--fmin HZ")
    """The lowest frequency to analyse, in Hz. By default that of the data."""
    fmax: Frequency | None = option(None, "--fmax HZ")
    """The highest frequency to analyse, in Hz. By default that of the data."""
    foregrounds: Any = option(None, "--foregrounds NAME,NAME")
    """The foregrounds to fit, or 'none'. 'cobaya-sgwb models' lists them. By default a mock's own,
    or three current ones in a forecast. For measured data, realistic shapes add a Galactic
    foreground by default."""
    prior_A: Annotated[tuple[Positive, Positive] | None, Listed] = None
    """The mean and standard deviation of the prior on the acceleration noise, in fm/s²/√Hz. By
    default they follow from the nominal noise of the data."""
    prior_P: Annotated[tuple[Positive, Positive] | None, Listed] = None
    """The mean and standard deviation of the prior on the metrology noise, in pm/√Hz. By default
    they follow from the nominal noise of the data."""
    prior_Q: Annotated[tuple[Number, Positive] | None, Listed] = None
    """The mean and standard deviation of the prior on the third noise term, in pm²/Hz. Setting it
    adds that term to the fit."""
    flexible_noise: Number = option(0.0, "--flexible-noise WIDTH")
    """The prior width of smooth deviations in the shapes of both noises, as a fraction: 0.1 is 10%.
    """
    flexible_foregrounds: Widths = option(0.0, "--flexible-foregrounds WIDTH")
    """The prior width of smooth deviations in the shapes of the foregrounds: one fraction for all,
    or in Python and YAML also a mapping from their names to fractions."""
    realistic: bool | None = option(None, "--realistic/--no-realistic")
    """Whether to marginalize over errors in the spectral shapes of the noise and of the
    foregrounds, and over unequal and correlated links. It is off by default. Use it for measured
    data, which give a warning until it is set either way."""
    realistic_noise: Width = 0.2
    """The prior width of the noise's deviations, as a fraction, in a realistic fit and in the
    robust significance."""
    realistic_galaxy: Width = 0.12
    """The prior width of the Galactic foreground's deviations, as a fraction, in a realistic fit
    and in the robust significance."""
    realistic_galaxy_shape: Annotated[Number, Field(ge=0, le=0.6)] = 0.12
    """The prior width of the Galactic template's four shape parameters, as a fraction, in a
    realistic fit and in the robust significance."""
    realistic_galaxy_fine: Width = 0.15
    """The prior width of the Galactic foreground's fine structure, over 0.1 e-folds, as a fraction,
    in a realistic fit and in the robust significance."""
    realistic_links: Share = 0.6
    """The prior width of the noise power of each test mass and each readout, as a fraction of the
    mean of its six, in a realistic fit and in the robust significance."""
    realistic_link_shapes: Share = 0.2
    """The prior width of smooth deviations in the spectral shape of each of those twelve noises, as
    a fraction."""
    realistic_test_mass_correlation: Share = 0.3
    """The prior width of the correlation coefficient of the two test masses on each spacecraft."""
    realistic_readout_correlation: Share = 0.05
    """The prior width of the correlation coefficient of the two readouts on each spacecraft. It
    costs more significance than the other widths of the links."""
    realistic_correlation_shapes: Share = 0.33
    """The prior width of smooth changes of each correlation with frequency, as a fraction of the
    width of that correlation."""
    realistic_turnover: Share = TURNOVER_WIDTH
    """The prior width of the logarithm of the turnover frequency of white_dwarfs, in a realistic
    fit and in the robust significance."""
    use_phases: bool = True
    """Whether to use the phases of the year, if the data have them. Otherwise their yearly mean is
    fitted."""
    initial_bins: Annotated[tuple[Whole, ...], Listed] = option(
        (10, 20, 30), "--initial-bins N,N,…", by=Work.BINS, beside=["analysis.edges"]
    )
    """The numbers of bins from which the merging starts. The result with the lowest Akaike
    information criterion is kept."""
    spacing: Literal["log", "equal_snr"] = option("log", by=Work.BINS, beside=["analysis.edges"])
    """The spacing of the initial bins: 'log' for equal widths in ln f, or 'equal_snr' for equal
    shares of the squared signal-to-noise ratio."""
    edges: Edges = option(None, "--edges HZ,HZ,…", by=Work.BINS)
    """Your own initial bin edges in Hz, in place of initial_bins and spacing."""
    merge: bool = option(True, by=Work.BINS)
    """Whether neighbouring bins are merged while that lowers the Akaike information criterion."""
    shared_noise: bool = option(True, by=Work.BINS)
    """Whether each bin's errors use the noise that all the data measure. Otherwise each bin has
    only the noise prior, as in Flauger et al."""
    draws: Annotated[Whole, Field(ge=500, le=200_000)] = option(3000, by=Work.SMOOTH)
    """The least number of posterior draws in a smooth fit or a fit of P_ζ. More are made until the
    chains have converged."""
    outer_edges: Edges = option(None, by=Work.BINS | Work.SMOOTH)
    """For data without channel T: two frequencies in Hz, outside which the bins' noise prior
    assumes no signal. By default 2e-4 and 0.1."""


class OtherBands(Options):
    """The data of pulsar timing and LVK, and the sampling of a fit to them."""

    used_by = Work.OTHER_BANDS

    pta: FileName | None = option(None, "--pta PATH|NAME")
    """A pulsar timing array's free spectrum: a folder in ceffyl's format, a table of samples with
    a column for each frequency bin, or 'NANOGrav15_v2', 'EPTA_DR2', 'PPTA_DR3', 'IPTA_DR2' or the
    superseded 'NANOGrav15' once cobaya-install has got it."""
    span: Annotated[Number, Field(ge=0.5, le=100)] | None = option(None, "--span YEARS")
    """For a table of samples, the array's time span T in years. Bin n is at the frequency n/T."""
    pta_quantity: SampledQuantity = option(None, "--pta-quantity KIND")
    """What those samples are: 'rho' for the timing residual ρ in seconds, 'h2omega' for h²Ω, or
    'omega' for Ω, each as its log10. By default their header tells, or else their size."""
    lvk: Files = option((), "--lvk FILE|NAME ...")
    """The cross-correlation spectrum of LIGO, Virgo and KAGRA: a table, a file of pygwb's, or
    'LVK_O3' once cobaya-install has got it. Several are combined as independent baselines or runs.
    """
    bins: Whole | None = option(None, "--bins N")
    """How many of the array's lowest frequencies to use. By default the customary number."""
    calibration: Number = option(0.0, "--calibration ERROR")
    """The fractional error of LVK's calibration in Ω, which is independent for each file."""
    binaries: bool = option(False, "--binaries")
    """Whether to fit supermassive black hole binaries to the pulsars too, and compact binaries to
    LVK."""
    binaries_prior: BinariesPrior = option(None, "--binaries-prior NAME")
    """The prior of the supermassive binaries, in a fit and in its Bayes factor. The default,
    'uniform', is flat in log10 A at the index γ = 13/3. 'nanograv' is NANOGrav's Gaussian in both.
    """
    free_gamma: bool = option(False, "--free-gamma")
    """Whether the uniform prior also lets the binaries' index γ vary, from 0 to 7."""
    neff: Positive | None = option(None, "--neff LIMIT")
    """An upper bound on the waves' ΔN_eff to impose on the posterior, such as Planck's 0.3."""
    neff_range: Band = option(None, "--neff-range LOW,HIGH")
    """The frequencies in Hz over which that bound, and the plane of a scan, count the energy. By
    default 2e-11 to 1e11, as far as the spectrum is defined."""
    seed: Annotated[Whole, Field(ge=0)] | None = option(None, "--seed N")
    """The random seed of the sampling. By default 1."""
    workers: Annotated[Whole, Field(ge=1, le=1024)] | None = option(
        None, "--workers N", by=Work.OTHER_BANDS | Work.POINTS | Work.CAMPAIGN
    )
    """The number of processes. By default one for each core."""


class OtherDetectors(Options):
    """The detectors that a forecast considers beside LISA."""

    detectors: Files = option((), "--detectors NAME,NAME ...", by=Work.FORECAST)
    """Other detectors, for each of which to give the SNR with known noise: ET, CE, DECIGO, BBO,
    SKA, Taiji, TianQin, or a table of noise. 'ET:3' sets three years of observation."""
