"""Command-line options. Most are short for one setting, and are listed here with it."""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import Any, NamedTuple

import click

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path)
SAMPLERS = click.Choice(["importance", "mcmc", "polychord", "dynesty", "smooth"])

output = partial(click.option, "-o", "--output", type=PATH, required=True, help="Where to write.")
sample = partial(click.option, "--sample", "sampler", type=SAMPLERS)
method = click.option(
    "--method",
    type=click.Choice(["bins", "smooth", "curvature"]),
    help="bins or smooth in place of both; or curvature, for the P_ζ(k) of induced waves.",
)
resume = click.option("--resume", is_flag=True, help="Continue an interrupted job.")
force = click.option("--force", is_flag=True, help="Replace earlier results.")
settings_file = click.option(
    "--settings", "source", metavar="FILE", help="A YAML file of settings."
)


class Flag(NamedTuple):
    name: str
    setting: str
    metavar: str | None
    """None for a switch."""
    help: str
    has_opposite: bool = False


SEED = Flag("seed", "data.seed", "N", "Seed of the mock.")
ASIMOV = Flag("asimov", "data.asimov", None, "No random scatter.")
PHASES = Flag(
    "phases", "data.phases", "[N]", "Resolve the year, in 12 phases by default, for the Galaxy."
)
POINTS = Flag("points-per-decade", "data.points_per_decade", "N", "Compression; 1000 by default.")
INITIAL_BINS = Flag(
    "initial-bins", "analysis.initial_bins", "N,N,…", "Numbers of bins to start from."
)
EDGES = Flag("edges", "analysis.edges", "HZ,HZ,…", "Your own initial bin edges.")
LIKELIHOOD = Flag(
    "likelihood", "analysis.likelihood", "FORM", "whittle (default), mix, gaussian, lognormal."
)
SHAPE_ERRORS = Flag(
    "shape-errors", "data.shape_errors", "SIZE", "Give the mock wrong shapes: 0.1 is 10% off."
)
NUISANCE = (
    Flag(
        "realistic",
        "analysis.realistic",
        None,
        "Allow for errors in the shapes of the noise and the Galaxy.",
        has_opposite=True,
    ),
    Flag("foregrounds", "analysis.foregrounds", "NAME,NAME", "Foregrounds to allow for, or none."),
    Flag(
        "flexible-noise", "analysis.flexible_noise", "WIDTH", "Let noise shapes vary: 0.1 is 10%."
    ),
    Flag(
        "flexible-foregrounds",
        "analysis.flexible_foregrounds",
        "WIDTH",
        "Let foreground shapes vary.",
    ),
)
INSTRUMENT = (
    Flag("arms", "instrument.arms", "L12,L23,L31", "Arm lengths in metres."),
    Flag("tdi", "instrument.tdi", "1.5|2", "TDI generation."),
    Flag("noise", "noise.preset", "PRESET", "paper (default), sangria, spritz or taiji."),
    Flag("acceleration-table", "noise.acceleration_table", "FILE", "Your own ASD, in m/s²/√Hz."),
    Flag("metrology-table", "noise.metrology_table", "FILE", "Your own ASD, in m/√Hz."),
)
INPUT = (
    Flag("segments", "input.segments", "N", "How many were averaged, or how many to cut."),
    Flag("segment-days", "data.segment_days", "DAYS", "11.5 by default."),
    Flag("window", "input.window", "tukey|hann", "tukey by default."),
    Flag("mask", "input.masks", "LOW,HIGH", "Frequencies to leave out, in Hz. Repeatable."),
    Flag("units", "input.units", "fractional|hertz", "Of a time series."),
    Flag("laser-frequency", "input.laser_frequency", "HZ", "For a series in hertz."),
    Flag("frequency-unit", "input.frequency_unit", "Hz|mHz", "Of a table of spectra."),
    Flag("convention", "input.convention", "orthonormal|blip", "How A, E and T are normalized."),
    Flag("dataset", "input.dataset", "PATH", "Which series in an HDF5 file."),
    Flag("orbits", "input.orbits", "FILE", "A lisaorbits file with the arms of a time series."),
)
SIGNAL = (
    Flag("signal", "signal", "MODEL|TABLE", "A name, a sum a+b, a table, or file.py:function."),
    Flag(
        "curvature",
        "signal.curvature",
        "SHAPE|TABLE",
        "In its place, P_ζ(k), for the waves that it induces.",
    ),
    Flag("fix", "signal.fixed", "NAME,NAME", "Parameters to hold."),
    Flag("free", "signal.free", "NAME,NAME", "Parameters to vary."),
    Flag("column", "signal.column", "NAME|N", "A table's column with the spectrum."),
    Flag("frequency-unit", "signal.frequency_unit", "Hz|mHz|1/Mpc", "Of a table."),
    Flag(
        "quantity",
        "signal.quantity",
        "KIND",
        "What a table holds: h2omega, omega, strain, psd or asd.",
    ),
    Flag("pick", "signal.pick", "N", "Which of a table's several spectra."),
)
MISSION = (
    Flag("years", "mission.years", "YEARS", "Length of the mission; 4 by default."),
    Flag("duty-cycle", "mission.duty_cycle", "SHARE", "0.75 by default."),
    Flag("arm-length", "instrument.arm_length", "METRES", "2.5e9 by default."),
    Flag("acceleration-noise", "noise.A", "A", "In fm/s²/√Hz; 3 by default."),
    Flag("metrology-noise", "noise.P", "P", "In pm/√Hz; 15 by default."),
)


def band(section: str) -> tuple[Flag, Flag]:
    return (
        Flag("fmin", f"{section}.fmin", "HZ", "Lowest frequency."),
        Flag("fmax", f"{section}.fmax", "HZ", "Highest frequency."),
    )


def with_settings(*flags: Flag) -> Decorator:
    """Add the options, --set and --force. The command gets `settings` in place of the first two.

    The settings start from the file or example in the command's `source`.
    """
    options = [_option(flag) for flag in flags]
    if SIGNAL[0] in flags:
        text = "A parameter of the signal. Repeatable."
        options.insert(
            1, click.option("-p", "--param", multiple=True, metavar="NAME=VALUE", help=text)
        )
    text = "Any setting, as in --set noise.A=2.4. Repeatable."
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
            return command(settings=read_settings(source, assignments, given), **rest)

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
