"""What follows from an option's declaration: its flag, its help and its keyword."""

import inspect
from types import SimpleNamespace

import pytest

from cobaya_sgwb import InputError
from cobaya_sgwb.base.options.analysis import AnalysisSettings, OtherBands
from cobaya_sgwb.base.options.data import SeriesSettings
from cobaya_sgwb.base.options.declaring import Work
from cobaya_sgwb.base.options.keywords import takes
from cobaya_sgwb.driver.cli import arguments
from cobaya_sgwb.driver.settings import Settings


@pytest.fixture
def received(monkeypatch, cli):
    """The keywords that a command gets from its command line."""
    found = {}
    verbs = SimpleNamespace(**{n.replace("-", "_"): found.update for n in arguments.cli.commands})
    monkeypatch.setattr(arguments, "_commands", lambda *module: verbs)

    def run(line):
        found.clear()
        cli(*line.split(), "-o", "never")
        return found

    return run


def test_every_released_flag_is_still_there(fixtures):
    for line in (fixtures / "released_flags.txt").read_text().splitlines():
        name, *released = line.split()
        parameters = arguments.cli.commands[name].params
        flags = [flag for each in parameters for flag in (*each.opts, *each.secondary_opts)]
        assert set(released) <= set(flags), name
        assert len(set(flags)) == len(flags), name


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run x.npz --fmin 1e-3 --frequency-unit mHz", ["data.fmin", "input.frequency_unit"]),
        ("reconstruct x.h5 --fmin 1e-3 --no-realistic", ["analysis.fmin", "analysis.realistic"]),
        ("forecast --acceleration-noise 2 --years 3", ["noise.A", "mission.years"]),
        ("joint --seed 3 --fmax 0.1", ["data.fmax"]),
    ],
)
def test_a_flag_reaches_the_setting_that_its_command_uses(received, line, expected):
    assert set(received(line)["settings"].given()) - {"input.file"} == set(expected)


def test_the_kinds_of_flags(received):
    settings = received("run x.npz --mask 1,2 --mask 3,4 --no-clean --asimov --phases")["settings"]
    assert settings.input.masks == ((1, 2), (3, 4))
    assert (settings.input.clean, settings.data.asimov, settings.data.phases) == (False, True, 12)
    signal = received("forecast --pick 2 -p scale=3 --signal a.csv --fix b")["settings"].signal
    assert signal == {"model": "a.csv", "pick": "2", "fixed": "b", "scale": 3}


@pytest.mark.parametrize("command", ["fit", "compare", "joint"])
def test_the_other_bands_arrive_as_keywords(received, command):
    unset = dict.fromkeys(["pta", "bins", "seed", "workers"])
    unset |= {"lvk": (), "calibration": 0.0, "binaries": False}
    assert {name: received(command)[name] for name in unset} == unset
    found = received(f"{command} --lvk a,b --lvk c --bins 5 --calibration 0.1 --binaries --seed 0")
    assert [found[name] for name in unset] == [None, 5, 0, None, ("a,b", "c"), 0.1, True]


def test_python_may_give_one_file_of_lvk(tmp_path):
    assert OtherBands.parse({"lvk": tmp_path}).lvk == (str(tmp_path),)
    assert OtherBands.parse({"lvk": None}).lvk == ()
    with pytest.raises(InputError, match="workers"):
        OtherBands.parse({"workers": 0})


def test_the_help_gives_the_declared_defaults(cli):
    printed = " ".join(cli("run", "--help").split())
    for words in ("The default is 10,20,30.", "The default is 3e-05.", "The default is 'tukey'."):
        assert words in printed


@pytest.mark.parametrize("section", [Settings, SeriesSettings])
def test_a_declaration_names_only_options_that_exist(section):
    named = {name for each in section.options() for name in (*each.beside, each.needs) if name}
    assert named
    assert named <= {each.path for each in section.options()}


def test_a_function_shows_the_keywords_of_its_work():
    @takes(Work.FIT | Work.OTHER_BANDS)
    def verb(bins=None, **options):
        """
        bins : int
            In its own words.

        {keywords}
        """

    parameters = inspect.signature(verb).parameters
    assert parameters["likelihood"].default == "whittle"
    assert "pta" in parameters and "initial_bins" not in parameters
    assert "\nlikelihood\n    The form of the likelihood" in verb.__doc__
    assert "lowest frequencies" not in verb.__doc__


def test_an_overridden_option_is_named_once():
    settings = AnalysisSettings.parse({"edges": [1e-3, 1e-2], "initial_bins": 4})
    assert settings.unused(Work.BINS) == [
        "The setting analysis.initial_bins has no effect beside analysis.edges."
    ]
    assert settings.unused(Work.SMOOTH) == [
        "The settings analysis.initial_bins, analysis.edges have no effect on a smooth fit, but "
        "only on the bins."
    ]
