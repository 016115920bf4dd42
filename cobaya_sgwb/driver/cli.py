"""The command line. It imports the science only once a command runs, so that help is quick."""

import errno
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import click

from cobaya_sgwb import __version__
from cobaya_sgwb.base import launcher
from cobaya_sgwb.base.errors import DoubtfulResult, InputError

PATH = click.Path(path_type=Path)
Decorator = Callable[[Any], Any]

# Each of these flags is short for one setting.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "seed": ("data.seed", {"type": int, "help": "Seed of the mock."}),
    "asimov": ("data.asimov", {"is_flag": True, "default": None, "help": "No random scatter."}),
    "signal": ("signal", {"metavar": "MODEL", "help": "The model's name."}),
    "initial-bins": (
        "analysis.initial_bins",
        {"metavar": "N,N,…", "help": "Numbers of bins to start from."},
    ),
    "edges": ("analysis.edges", {"metavar": "HZ,HZ,…", "help": "Your own initial bin edges."}),
    "likelihood": (
        "analysis.likelihood",
        {"metavar": "FORM", "help": "whittle (default), mix, gaussian or lognormal."},
    ),
    "foregrounds": (
        "analysis.foregrounds",
        {"metavar": "NAME,NAME", "help": "Foregrounds to fit, or none. By default, a mock's own."},
    ),
    "fmin": ("{band}.fmin", {"type": float, "metavar": "HZ", "help": "Lowest frequency."}),
    "fmax": ("{band}.fmax", {"type": float, "metavar": "HZ", "help": "Highest frequency."}),
    "flexible-noise": (
        "analysis.flexible_noise",
        {"type": float, "metavar": "WIDTH", "help": "Let the noise shapes vary: 0.1 is 10%."},
    ),
    "noise": ("noise.preset", {"metavar": "PRESET", "help": "paper (default), sangria or spritz."}),
    "arms": ("instrument.arms", {"metavar": "L12,L23,L31", "help": "Arm lengths in metres."}),
    "tdi": ("instrument.tdi", {"type": float, "metavar": "1.5|2", "help": "TDI generation."}),
    "units": ("input.units", {"metavar": "fractional|hertz", "help": "Of a time series."}),
    "laser-frequency": (
        "input.laser_frequency",
        {"type": float, "metavar": "HZ", "help": "For a series in hertz."},
    ),
    "dataset": ("input.dataset", {"metavar": "PATH", "help": "Which series in an HDF5 file."}),
    "segments": (
        "input.segments",
        {"type": float, "metavar": "N", "help": "How many were averaged, or how many to cut."},
    ),
    "segment-days": (
        "data.segment_days",
        {"type": float, "metavar": "DAYS", "help": "11.5 by default."},
    ),
    "window": ("input.window", {"metavar": "tukey|hann", "help": "tukey by default."}),
    "frequency-unit": (
        "input.frequency_unit",
        {"metavar": "UNIT", "help": "Of a table: Hz or mHz."},
    ),
    "mask": (
        "input.masks",
        {
            "multiple": True,
            "metavar": "LOW,HIGH",
            "help": "Frequencies to leave out, in Hz. Repeatable.",
        },
    ),
    "points-per-decade": (
        "data.points_per_decade",
        {"type": float, "metavar": "N", "help": "Compression; 1000 by default."},
    ),
}


_INPUT_FLAGS = (
    *("segments", "segment-days", "window", "fmin", "fmax", "mask", "arms", "tdi", "noise"),
    *("units", "laser-frequency", "frequency-unit", "dataset"),
)
_ANALYSIS_FLAGS = ("foregrounds", "flexible-noise", "likelihood")
_SAMPLERS = click.Choice(["mcmc", "polychord", "dynesty", "smooth"])
_SAMPLE = partial(click.option, "--sample", "sampler", type=_SAMPLERS)
_OUTPUT = partial(click.option, "-o", "--output", type=PATH, required=True, help="Where to write.")
_RESUME = click.option("--resume", is_flag=True, help="Continue an interrupted job.")
_FORCE = click.option("--force", is_flag=True, help="Replace earlier results.")
_PARALLEL_COMMANDS = ("run", "sample", "paper", "campaign")


def _options(*flags: str, output: str, settings_file: bool = True) -> Decorator:
    """The options of a command that writes `output`, a DIR or a FILE."""
    options = [
        _OUTPUT(metavar=output),
        *(click.option(f"--{flag}", **_FLAGS[flag][1]) for flag in flags),
        click.option(
            "--set",
            "assignments",
            multiple=True,
            metavar="NAME=VALUE",
            help="Any setting, as in --set noise.A=2.4. Repeatable.",
        ),
        _FORCE,
    ]
    if settings_file:
        options.insert(
            1, click.option("--settings", metavar="FILE", help="A YAML file of settings.")
        )

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _settings(source: str | None, flags: dict[str, Any], band: str = "analysis") -> Any:
    assignments = flags.pop("assignments")
    named = {_FLAGS[f.replace("_", "-")][0].format(band=band): value for f, value in flags.items()}
    return _driver("settings").read_settings(source, assignments, named)


def _driver(module: str = "commands") -> ModuleType:
    return import_module(f"cobaya_sgwb.driver.{module}")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__)
@click.pass_context
def cli(context: click.Context) -> None:
    """Reconstruct a stochastic gravitational-wave background from LISA data.

    Start with:  cobaya-sgwb run broken_power_law -o out
    """
    if launcher.rank_and_size()[0] > 0 and context.invoked_subcommand not in _PARALLEL_COMMANDS:
        context.exit()


@cli.command()
@click.argument("source", metavar="SETTINGS.yaml|EXAMPLE|FILE")
@_options(
    "seed",
    "asimov",
    "initial-bins",
    *_ANALYSIS_FLAGS,
    *_INPUT_FLAGS,
    output="DIR",
    settings_file=False,
)
@_SAMPLE(help="Then sample the posterior. This works under mpiexec.")
@_RESUME
def run(
    source: str, output: Path, sampler: str | None, resume: bool, force: bool, **flags: Any
) -> None:
    """Simulate, or compress FILE; then reconstruct, and write inputs for Cobaya.

    Examples: power_law, power_law_x, broken_power_law, bump, degenerate, extragalactic, galactic.
    """
    _driver().run(
        _settings(source, flags, band="data"), output, sampler=sampler, resume=resume, force=force
    )


@cli.command()
@click.argument("source", metavar="SETTINGS.yaml|EXAMPLE")
@_options(
    "seed",
    "asimov",
    "arms",
    "tdi",
    "noise",
    "points-per-decade",
    output="FILE",
    settings_file=False,
)
def simulate(source: str, output: Path, force: bool, **flags: Any) -> None:
    """Write a compressed mock data set."""
    _driver().simulate(_settings(source, flags), output, force=force)


@cli.command()
@click.argument("source", metavar="INPUT", type=PATH)
@_options(*_INPUT_FLAGS, "points-per-decade", output="FILE")
def compress(source: Path, output: Path, settings: str | None, force: bool, **flags: Any) -> None:
    """Turn your own spectra or TDI time series into a data set.

    INPUT is an HDF5 file from the LISA Data Challenges or Mojito, or an .npz, .npy or text table
    of t, X, Y, Z, of f, AA, EE, TT, or of the XYZ spectra.
    """
    _driver().compress(source, _settings(settings, flags, band="data"), output, force=force)


@cli.command()
@click.argument("source", metavar="DATA.h5", type=PATH)
@_options("initial-bins", "edges", *_ANALYSIS_FLAGS, "fmin", "fmax", output="DIR")
def reconstruct(
    source: Path, output: Path, settings: str | None, force: bool, **flags: Any
) -> None:
    """Reconstruct the spectrum in a data set, without a model."""
    _driver().reconstruct(source, _settings(settings, flags), output, force=force)


@cli.command()
@click.argument("source", metavar="DATA.h5", type=PATH)
@_options("signal", *_ANALYSIS_FLAGS, "fmin", "fmax", output="DIR")
def fit(source: Path, output: Path, settings: str | None, force: bool, **flags: Any) -> None:
    """Fit a model and the noise to a data set."""
    _driver().fit(source, _settings(settings, flags), output, force=force)


@cli.command()
@click.argument("output", metavar="DIR", type=PATH)
@click.option("--format", "suffix", type=click.Choice(["png", "pdf"]), default="png")
@click.option(
    "--sampler", type=_SAMPLERS, help="Whose bands to draw, if there are chains from several."
)
def plot(output: Path, suffix: str, sampler: str | None) -> None:
    """Draw the figures again, from the chains if there are any."""
    _driver().plot(output, suffix, sampler)


@cli.command()
@click.argument("output", metavar="DIR", type=PATH)
@_SAMPLE(default="mcmc", help="The sampler; mcmc by default.")
@_RESUME
@_FORCE
def sample(output: Path, sampler: str, resume: bool, force: bool) -> None:
    """Run Cobaya on a folder of results, then plot. This works under mpiexec."""
    _driver().sample(output, sampler, resume=resume, force=force)


@cli.command()
@click.argument("source", metavar="SETTINGS.yaml|EXAMPLE")
@click.option("--realizations", type=int, required=True, metavar="N", help="How many seeds.")
@click.option("--method", type=click.Choice(["bins", "smooth"]), help="Only one of the two.")
@click.option("--workers", type=click.IntRange(1, 1024), help="Processes; all cores by default.")
@_options("seed", "initial-bins", *_ANALYSIS_FLAGS, output="DIR", settings_file=False)
@_RESUME
def campaign(
    source: str,
    output: Path,
    realizations: int,
    method: str | None,
    workers: int | None,
    resume: bool,
    force: bool,
    **flags: Any,
) -> None:
    """Measure coverage, pulls and detection rate over many seeds. This works under mpiexec."""
    methods = [method] if method else ["bins", "smooth"]
    _driver().campaign(
        _settings(source, flags),
        output,
        realizations,
        methods,
        workers=workers,
        resume=resume,
        force=force,
    )


@cli.command()
@click.argument("output", metavar="DIR", type=PATH)
def relocate(output: Path) -> None:
    """Point a moved or copied folder's YAML files at its new place."""
    _driver().relocate(output)


@cli.command()
@_OUTPUT(metavar="DIR")
@_SAMPLE(help="Also sample the three cases that the paper samples.")
@_FORCE
def paper(output: Path, sampler: str | None, force: bool) -> None:
    """Remake the results of Flauger et al., and compare them with the printed ones."""
    _driver().remake_paper(output, sampler=sampler, force=force)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on stderr, and a non-zero status."""
    # The matrices are small: threads only get in the way of each other, and of MPI ranks.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("MPLBACKEND", "Agg")
    # A batch system's SIGTERM then cleans up as Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DoubtfulResult)  # the commands print these themselves
            return cli.main(arguments, "cobaya-sgwb", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(f"{error.format_message()} See --help.", error.exit_code)
    except InputError as error:
        return _fail(str(error), 1)
    except OSError as error:
        remedy = "Free some space" if error.errno == errno.ENOSPC else "Check the path and the disk"
        return _fail(f"{error}. {remedy}, and run again.", 1)
    except click.Abort:
        return _fail("interrupted. Earlier results are intact.", 130)
    except Exception:
        if launcher.rank_and_size()[1] > 1:
            traceback.print_exc()
            _driver("ranks").abort_the_others()
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)


def _fail(message: str, status: int) -> int:
    if launcher.rank_and_size()[0] == 0:  # the other ranks have the same error
        print(f"Error: {' '.join(message.split())}", file=sys.stderr)
    return status
