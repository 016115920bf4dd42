"""Command-line options. Most are short for one setting, and are listed here with it."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import Any, NamedTuple

import click

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path)
SAMPLERS = click.Choice(["importance", "mcmc", "polychord", "dynesty", "smooth"])

output = partial(
    click.option, "-o", "--output", type=PATH, required=True, help="Where to write the output."
)
sample = partial(click.option, "--sample", "sampler", type=SAMPLERS)
method = click.option(
    "--method",
    type=click.Choice(["bins", "smooth", "curvature"]),
    help="Make only the binned or only the smooth reconstruction, or reconstruct the curvature "
    "spectrum P_ζ(k) of induced waves. By default both bins and smooth are made.",
)
resume = click.option("--resume", is_flag=True, help="Continue an interrupted job.")
force = click.option("--force", is_flag=True, help="Replace earlier results.")
workers = click.option(
    "--workers",
    type=click.IntRange(1, 1024),
    help="The number of processes; one for each core by default.",
)
settings_file = click.option(
    "--settings", "source", metavar="FILE", help="A YAML file of settings."
)


_REPEATS = "cobaya_sgwb.repeats"


class Command(click.Command):
    """Warns of an option that is given twice and takes one value, of which Click keeps the last."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        occurrences = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        rest = super().parse_args(ctx, args)
        ctx.meta[_REPEATS] = warnings = [
            f"The option {max(option.opts, key=len)} is given {count} times, and only the last is "
            "used."
            for option, count in occurrences.items()
            if count > 1 and isinstance(option, click.Option) and not option.multiple
            if option.secondary_opts or not option.is_flag
        ]
        # Commands that have settings pass these on with them, so that they reach the summary.
        if not any(option.name == "assignments" for option in self.params):
            for warning in warnings:
                click.secho(f"Warning: {warning}", fg="yellow", err=True)
        return rest


class Flag(NamedTuple):
    name: str
    setting: str
    metavar: str | None
    """None for a switch."""
    help: str
    has_opposite: bool = False


SEED = Flag("seed", "data.seed", "N", "The random seed of the mock; 1 by default.")
ASIMOV = Flag("asimov", "data.asimov", None, "Make the expected spectra, without random scatter.")
PHASES = Flag(
    "phases",
    "data.phases",
    "[N]",
    "Keep N parts of the year apart (12 by default), to measure the Galactic foreground "
    "by its annual modulation.",
)
POINTS = Flag(
    "points-per-decade",
    "data.points_per_decade",
    "N",
    "Frequencies in each decade after compression; 1000 by default.",
)
INITIAL_BINS = Flag(
    "initial-bins",
    "analysis.initial_bins",
    "N,N,…",
    "Numbers of bins from which the merging starts; 10,20,30 by default.",
)
EDGES = Flag("edges", "analysis.edges", "HZ,HZ,…", "Your own initial bin edges, in Hz.")
LIKELIHOOD = Flag(
    "likelihood",
    "analysis.likelihood",
    "FORM",
    "The form of the likelihood: whittle (the default), mix, gaussian or lognormal. The "
    "smooth fit always uses whittle.",
)
SHAPE_ERRORS = Flag(
    "shape-errors",
    "data.shape_errors",
    "SIZE",
    "Give the mock's noise and Galactic foreground random errors of spectral shape: 0.1 is 10%.",
)
NUISANCE = (
    Flag(
        "realistic",
        "analysis.realistic",
        None,
        "Marginalize over errors in the spectral shapes of the noise and the Galactic "
        "foreground. Use it for measured data.",
        has_opposite=True,
    ),
    Flag(
        "foregrounds",
        "analysis.foregrounds",
        "NAME,NAME",
        "The foregrounds to fit, or none. 'cobaya-sgwb models' lists them. By default a mock's "
        "own, or three current ones in a forecast. For measured data, realistic shapes add a "
        "Galactic foreground by default.",
    ),
    Flag(
        "flexible-noise",
        "analysis.flexible_noise",
        "WIDTH",
        "Allow smooth deviations from the noise's shapes, with this prior width: 0.1 is 10%.",
    ),
    Flag(
        "flexible-foregrounds",
        "analysis.flexible_foregrounds",
        "WIDTH",
        "Allow smooth deviations from the foregrounds' shapes, with this prior width.",
    ),
)
INSTRUMENT = (
    Flag("arms", "instrument.arms", "L12,L23,L31", "Unequal but constant arm lengths, in metres."),
    Flag("tdi", "instrument.tdi", "1.5|2", "The generation of time-delay interferometry (TDI)."),
    Flag(
        "noise",
        "noise.preset",
        "PRESET",
        "The nominal noise model: paper (the default), sangria, spritz, taiji or tianqin.",
    ),
    Flag(
        "acceleration-table",
        "noise.acceleration_table",
        "FILE",
        "Your own acceleration noise: a table of f and one link's spectral density. Unless its "
        "header says otherwise, they are in Hz and m/s²/√Hz.",
    ),
    Flag(
        "metrology-table",
        "noise.metrology_table",
        "FILE",
        "Your own metrology noise: likewise, in Hz and m/√Hz.",
    ),
    *(
        Flag(
            f"{kind}-column",
            f"noise.{kind}_column",
            "NAME|N",
            f"The name or number of the column that holds the {kind} noise.",
        )
        for kind in ("acceleration", "metrology")
    ),
    Flag(
        "acceleration-unit",
        "noise.acceleration_unit",
        "UNIT",
        "The unit of the tabulated acceleration noise, such as m2/s4/Hz, m/rtHz or fractional/Hz.",
    ),
    Flag(
        "metrology-unit",
        "noise.metrology_unit",
        "UNIT",
        "The unit of the tabulated metrology noise, such as pm/rtHz, m2/Hz or fractional/Hz.",
    ),
    Flag(
        "noise-frequency-unit",
        "noise.noise_frequency_unit",
        "UNIT",
        "The unit of the frequencies in the tables of noise, such as mHz.",
    ),
)
INPUT = (
    Flag(
        "segments",
        "input.segments",
        "N",
        "For spectra, the number of segments that were averaged. For a time series, the "
        "number to cut it into.",
    ),
    Flag(
        "segment-days",
        "data.segment_days",
        "DAYS",
        "The length of the segments that a time series is cut into; 11.5 by default.",
    ),
    Flag(
        "window",
        "input.window",
        "tukey|hann",
        "The window that tapers each segment; tukey by default.",
    ),
    Flag(
        "mask", "input.masks", "LOW,HIGH", "A range of frequencies to leave out, in Hz. Repeatable."
    ),
    Flag(
        "clean",
        "input.clean",
        None,
        "Fill short gaps, gate transients and mask spectral lines. This is on by default.",
        has_opposite=True,
    ),
    Flag("gate", "input.gates", "START,STOP", "Times to leave out, in seconds. Repeatable."),
    Flag("gate-file", "input.gate_file", "FILE", "A table of such times: start and stop."),
    Flag(
        "units",
        "input.units",
        "fractional|hertz",
        "Whether a time series is a fractional frequency, or is in hertz.",
    ),
    Flag(
        "laser-frequency",
        "input.laser_frequency",
        "HZ",
        "The laser's frequency, for a time series in hertz.",
    ),
    Flag(
        "frequency-unit",
        "input.frequency_unit",
        "Hz|mHz",
        "The unit of the frequencies in a table of spectra.",
    ),
    Flag(
        "convention",
        "input.convention",
        "NAME",
        "The normalization of the channels: orthonormal (the default), blip, or two-sided for "
        "spectra and amplitudes from GLASS.",
    ),
    Flag(
        "dataset",
        "input.dataset",
        "PATH",
        "The path of the time series within an HDF5 file that holds several.",
    ),
    Flag(
        "orbits",
        "input.orbits",
        "FILE",
        "A file from lisaorbits, which gives the arm lengths during a time series.",
    ),
)
SIGNAL = (
    Flag(
        "signal",
        "signal",
        "MODEL|TABLE",
        "The background: a model's name, a sum such as power_law+bump, a table of f and h²Ω, "
        "or file.py:function.",
    ),
    Flag(
        "curvature",
        "signal.curvature",
        "SHAPE|TABLE",
        "In place of --signal: a curvature spectrum P_ζ(k), whose induced waves are the "
        "background.",
    ),
    Flag("fix", "signal.fixed", "NAME,NAME", "Parameters of the signal to hold fixed."),
    Flag("free", "signal.free", "NAME,NAME", "Parameters of the signal to vary."),
    Flag(
        "column",
        "signal.column",
        "NAME|N",
        "The name or number of the table's column that holds the spectrum.",
    ),
    Flag(
        "frequency-unit",
        "signal.frequency_unit",
        "UNIT",
        "The unit of the table's frequencies or wavenumbers, such as mHz, rad/s, 1/Mpc or h/Mpc. "
        "For a ratio k/k*, the value of k*, as in 2e12/Mpc.",
    ),
    Flag(
        "quantity",
        "signal.quantity",
        "KIND",
        "What the table holds: h2omega, omega, strain (characteristic), or the strain's psd "
        "or asd.",
    ),
    Flag("pick", "signal.pick", "N", "Which of a table's several spectra to use, counting from 1."),
)
MISSION = (
    Flag(
        "years",
        "mission.years",
        "YEARS",
        "The length of the mission; 4 if only --duty-cycle is given.",
    ),
    Flag(
        "duty-cycle",
        "mission.duty_cycle",
        "SHARE",
        "The fraction of the mission that yields data; 0.75 if only --years is given. With "
        "neither, there are 2.99 years of data, as in Flauger et al.",
    ),
    Flag(
        "arm-length", "instrument.arm_length", "METRES", "The length of the arms; 2.5e9 by default."
    ),
    Flag(
        "acceleration-noise",
        "noise.A",
        "VALUE",
        "The acceleration noise A_acc, in fm/s²/√Hz; 3 by default.",
    ),
    Flag(
        "metrology-noise",
        "noise.P",
        "VALUE",
        "The metrology noise P_OMS, in pm/√Hz; 15 by default.",
    ),
)
_CONTAMINATION = (
    ("days", "DAYS", "The length of the series; 365.25 by default."),
    ("dt", "SECONDS", "The time step; 20 by default."),
    ("glitches", "N", "The mean number of glitches a day. LISA Pathfinder suggests 4.3."),
    ("loud-glitches", "SNR,…", "The signal-to-noise ratios of further short glitches."),
    ("mergers", "SNR,…", "The signal-to-noise ratios of mergers of massive black holes."),
    ("merger-mass", "MASS", "Their redshifted total mass; 1e6 solar masses by default."),
    ("binaries", "N", "The number of Galactic binaries with SNRs of 7 to 100."),
    ("lines", "HZ,…", "The frequencies of instrumental lines."),
    ("line-snr", "SNR", "The signal-to-noise ratio of each line; 100 by default."),
    ("gaps", "N", "The number of gaps of 190 s a day. The mission expects about 3."),
)


def contamination(command: Any) -> Any:
    """Add the options that are keywords of `simulate_time_series`."""
    for name, metavar, text in reversed(_CONTAMINATION):
        command = click.option(f"--{name}", metavar=metavar, help=text)(command)
    return command


_OTHER_BANDS = (
    click.option(
        "--pta",
        metavar="FOLDER|NAME",
        help="A pulsar timing array's free spectrum: a folder in ceffyl's format, or "
        "NANOGrav15_v2, "
        "EPTA_DR2, PPTA_DR3 or IPTA_DR2 once cobaya-install has got it.",
    ),
    click.option(
        "--lvk",
        multiple=True,
        metavar="FILE|NAME",
        help="The cross-correlation spectrum of LIGO, Virgo and KAGRA: a table, or LVK_O3 once "
        "cobaya-install has got it. Repeat it to combine independent baselines or runs.",
    ),
    click.option(
        "--bins",
        type=int,
        metavar="N",
        help="How many of the array's lowest frequencies to use; the customary number by default.",
    ),
    click.option(
        "--calibration",
        type=float,
        default=0.0,
        metavar="ERROR",
        help="The fractional error of LVK's calibration in Ω; 0 by default.",
    ),
    click.option(
        "--binaries",
        is_flag=True,
        help="Also fit supermassive black hole binaries to the pulsars, and compact binaries to "
        "LVK.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(0),
        metavar="N",
        help="The random seed of the sampling; 1 by default.",
    ),
    workers,
)


def other_bands(command: Any) -> Any:
    for option in reversed(_OTHER_BANDS):
        command = option(command)
    return command


def band(section: str) -> tuple[Flag, Flag]:
    return (
        Flag("fmin", f"{section}.fmin", "HZ", "The lowest frequency to use."),
        Flag("fmax", f"{section}.fmax", "HZ", "The highest frequency to use."),
    )


def with_settings(*flags: Flag) -> Decorator:
    """Add the options, --set and --force. The command gets `settings` in place of the first two.

    The settings start from the file or example in the command's `source`.
    """
    options = [_option(flag) for flag in flags]
    if SIGNAL[0] in flags:
        text = "The value of one of the signal's parameters. Repeatable."
        options.insert(
            1, click.option("-p", "--param", multiple=True, metavar="NAME=VALUE", help=text)
        )
    text = "Override any setting, as in --set noise.A=2.4. Repeatable."
    options += [
        click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help=text),
        force,
    ]

    def decorate(command: Any) -> Any:
        @wraps(command)
        def with_parsed_settings(source: str | None, assignments: Any, **rest: Any) -> Any:
            from cobaya_sgwb.driver.settings import read_settings  # slow, so not for --help

            given = {flag.setting: rest.pop(flag.name.replace("-", "_")) for flag in flags}
            assignments = [*(f"signal.{text}" for text in rest.pop("param", ())), *assignments]
            repeats = click.get_current_context().meta[_REPEATS]
            return command(settings=read_settings(source, assignments, given, repeats), **rest)

        for option in reversed(options):
            with_parsed_settings = option(with_parsed_settings)
        return with_parsed_settings

    return decorate


def _option(flag: Flag) -> Decorator:
    if flag.metavar is None:
        names = f"--{flag.name}" + f"/--no-{flag.name}" * flag.has_opposite
        return click.option(names, is_flag=True, default=None, help=flag.help)
    if flag is PHASES:
        return click.option(
            "--phases", metavar=flag.metavar, is_flag=False, flag_value="12", help=flag.help
        )
    repeatable = flag.help.endswith("Repeatable.")
    once = None if repeatable else _at_most_once
    return click.option(
        f"--{flag.name}", metavar=flag.metavar, multiple=True, callback=once, help=flag.help
    )


def _at_most_once(
    context: click.Context, option: click.Parameter, values: Sequence[str]
) -> str | None:
    if len(values) > 1:
        raise click.BadParameter("it is given twice. For a list use commas, and for a sum a+b.")
    return values[0] if values else None
