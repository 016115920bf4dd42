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
    "points-per-decade": (
        "data.points_per_decade",
        {"type": float, "metavar": "N", "help": "Compression; 1000 by default."},
    ),
}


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


def _ranges(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> Any:
    try:
        return [tuple(map(float, text.split(","))) for text in texts]
    except ValueError:
        raise click.BadParameter("write it as LOW,HIGH in Hz.") from None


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
@click.argument("source", metavar="SETTINGS.yaml|EXAMPLE")
@_options("seed", "asimov", "initial-bins", "likelihood", output="DIR", settings_file=False)
@_SAMPLE(help="Then sample the posterior. This works under mpiexec.")
@_RESUME
def run(
    source: str, output: Path, sampler: str | None, resume: bool, force: bool, **flags: Any
) -> None:
    """Simulate, reconstruct, and write inputs for Cobaya.

    Examples: power_law, power_law_x, broken_power_law, bump, degenerate, extragalactic, galactic.
    """
    _driver().run(_settings(source, flags), output, sampler=sampler, resume=resume, force=force)


@cli.command()
@click.argument("source", metavar="SETTINGS.yaml|EXAMPLE")
@_options("seed", "asimov", "points-per-decade", output="FILE", settings_file=False)
def simulate(source: str, output: Path, force: bool, **flags: Any) -> None:
    """Write a compressed mock data set."""
    _driver().simulate(_settings(source, flags), output, force=force)


@cli.command()
@click.argument("source", metavar="INPUT", type=PATH)
@click.option("--segments", type=float, metavar="N", help="How many segments were averaged.")
@click.option("--frequency-unit", metavar="UNIT", help="Of a table: Hz (default) or mHz.")
@click.option(
    "--mask",
    "masks",
    multiple=True,
    metavar="LOW,HIGH",
    callback=_ranges,
    help="Frequencies to leave out, in Hz. Repeatable.",
)
@_options("fmin", "fmax", "points-per-decade", output="FILE")
def compress(
    source: Path,
    output: Path,
    settings: str | None,
    segments: float | None,
    frequency_unit: str | None,
    masks: list[tuple[float, ...]],
    force: bool,
    **flags: Any,
) -> None:
    """Turn your own spectra into a data set.

    INPUT is an .npz file or a text table with f, AA, EE, TT, or with the XYZ spectra.
    """
    _driver().compress(
        source,
        _settings(settings, flags, band="data"),
        output,
        segments=segments,
        frequency_unit=frequency_unit,
        masks=masks,
        force=force,
    )


@cli.command()
@click.argument("source", metavar="DATA.h5", type=PATH)
@_options("initial-bins", "edges", "foregrounds", "likelihood", "fmin", "fmax", output="DIR")
def reconstruct(
    source: Path, output: Path, settings: str | None, force: bool, **flags: Any
) -> None:
    """Reconstruct the spectrum in a data set, without a model."""
    _driver().reconstruct(source, _settings(settings, flags), output, force=force)


@cli.command()
@click.argument("source", metavar="DATA.h5", type=PATH)
@_options("signal", "foregrounds", "likelihood", "fmin", "fmax", output="DIR")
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
@_options("seed", "initial-bins", "likelihood", output="DIR", settings_file=False)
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
