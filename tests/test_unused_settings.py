"""A setting either acts, or is named in a warning."""

import shutil
import warnings

import numpy as np
import pytest
import yaml

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.errors import code_of
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.inference.analysis.unused import unused_without_lisa

# A value other than the default for each setting that needs no file and no other setting.
VALUES = {
    "arm_length": 2.4e9,
    "arms": [2.5e9, 2.49e9, 2.51e9],
    "tdi": 2,
    "response": "analytic",
    "preset": "taiji",
    **{"A": 3.3, "P": 14, "Q": 5, "B": 3, "prior_width": 0.01},
    **{"acceleration_low_knee": 5e-4, "acceleration_high_knee": 9e-3, "metrology_knee": 1e-3},
    **{"seed": 5, "asimov": True, "channels": "AE", "n_segments": 50, "segment_days": 6},
    **{"fmin": 1e-3, "fmax": 0.01, "points_per_decade": 30},
    **{"injected_A": 4, "injected_P": 16, "injected_Q": 3},
    **{"shape_errors": 0.1, "galaxy_lumps": 0.1, "noise_drift": 0.1},
    **{"galaxy_dips": 0.3, "link_spread": 0.2, "link_shape_errors": 0.1},
    **{"test_mass_correlation": 0.2, "readout_correlation": [0.1, 0, 0]},
    **{"realistic_galaxy_fine": 0.05, "realistic_links": 0.1, "realistic_link_shapes": 0.05},
    **{"realistic_test_mass_correlation": 0.1, "realistic_readout_correlation": 0.2},
    "realistic_correlation_shapes": 1,
    **{"file": "other.h5", "dataset": "obs", "segments": 3, "frequency_unit": "mHz"},
    **{"units": "hertz", "laser_frequency": 3e14, "window": "hann", "masks": [[2e-3, 3e-3]]},
    **{"convention": "blip", "clean": False, "gates": [[1e4, 5e4]]},
    **{"gate_file": "gates.csv", "orbits": "orbits.h5"},
    **{"likelihood": "mix", "foregrounds": "galactic"},
    **{"prior_A": [3, 0.001], "prior_P": [15, 1e-4], "prior_Q": [0, 1]},
    **{"flexible_noise": 0.1, "flexible_foregrounds": 0.1, "realistic": True},
    **{"realistic_noise": 0.1, "realistic_galaxy": 0.05, "realistic_galaxy_shape": 0.05},
    **{"realistic_turnover": 0.05, "initial_bins": 4, "spacing": "equal_snr", "merge": False},
    **{"edges": [1e-4, 3e-3, 0.01], "shared_noise": False, "draws": 600},
    **{"outer_edges": [3e-4, 0.01], "years": 2, "duty_cycle": 0.5, "use_phases": False},
}
# Each of these needs a table, or phases of the year.
ELSEWHERE = ("_table", "_column", "_unit", "phases", "sky")
F = np.arange(1e-4, 0.02, 2e-5)
FAINT = sgwb.spectrum("bump", log10_omega=-13)


def names_in(*sections):
    return [name for name in VALUES if any(f"{s}.{name}" in Settings.paths() for s in sections)]


def test_every_setting_is_tried():
    names = {path.partition(".")[2] for path in Settings.paths() if "." in path}
    assert [name for name in names - set(VALUES) if not name.endswith(ELSEWHERE)] == []


def silent_among(names, numbers_of):
    """The settings that change none of the numbers, and are neither named nor refused."""
    usual, silent = numbers_of(), []
    for name in names:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                acts = not np.array_equal(numbers_of(**{name: VALUES[name]}), usual)
            except sgwb.InputError:
                continue
        is_named = any(f".{name} has no effect" in str(w.message) for w in caught)
        assert not (acts and is_named), name
        silent += [] if acts or is_named else [name]
    return silent


@pytest.mark.slow
def test_a_forecast():
    def numbers(**setting):
        found = sgwb.forecast(FAINT, **{"foregrounds": "none", "fmax": 0.02} | setting)
        errors = (e.sigma for e in found.parameters.values())
        return [*found.snr.values(), found.detection.sigma, found.detection.robust_sigma, *errors]

    names = names_in("instrument", "noise", "data", "input", "analysis", "mission")
    # The generation of TDI is used, and cancels between the response and the noise.
    assert silent_among(names, numbers) == ["tdi"]


def test_points():
    def numbers(**setting):
        found = sgwb.forecast_points(FAINT, {"width": [0.2]}, workers=1, fmax=0.02, **setting)
        return [found.snr, found.exact_sigma, found.robust_sigma]

    names = [*names_in("input", "analysis"), "shape_errors"]
    assert silent_among([name for name in names if name != "fmax"], numbers) == []


@pytest.fixture(scope="module")
def data():
    return sgwb.simulate("broken_power_law", 1, fmax=0.02, points_per_decade=30)


@pytest.mark.slow
@pytest.mark.parametrize("verb", [sgwb.fit, pytest.param(sgwb.reconstruct, marks=pytest.mark.slow)])
def test_an_analysis(data, verb):
    def numbers(**setting):
        found = verb(data, **({} if verb is sgwb.fit else {"initial_bins": [3, 5]}) | setting)
        errors = (e.sigma for e in found.parameters.values())
        errors = [*errors, *(one["sigma"] for one in found.links["powers"])]
        return [found.detection.robust_sigma, found.aic, len(getattr(found, "trials", ())), *errors]

    # Free shapes plainly act on the bins, and take seconds.
    free = ("realistic", "flexible_noise") if verb is sgwb.reconstruct else ()
    assert silent_among([name for name in names_in("analysis") if name not in free], numbers) == []


@pytest.mark.parametrize("kind", ["spectra", "series"])
def test_compression(tmp_path, kind):
    lisa, path, given = sgwb.LISA(), tmp_path / "input.npz", {"fmax": 0.02}
    if kind == "spectra":
        np.savez(path, f=F, **{c: lisa.noise_psd(F, c) for c in ("AA", "EE", "TT")})
        given["segments"] = 9
    else:
        series = sgwb.simulate_time_series(None, 1, days=12)
        np.savez(path, **dict(zip("tXYZ", series, strict=True)))
        given |= {"tdi": 1.5, "units": "fractional", "clean": False}

    def numbers(**setting):
        channel = sgwb.compress_file(path, **given | setting).channels["AA"]
        return np.hstack([channel.omega, channel.modes])

    # Cleaning finds nothing in these.
    assert silent_among(names_in("data", "input"), numbers) == ["clean"]


def test_the_bins_settings_in_other_methods(data):
    with pytest.warns(sgwb.DoubtfulResult, match="likelihood has no effect on a smooth fit"):
        found = sgwb.reconstruct(data, 5, "smooth", likelihood="mix", draws=500)
    assert "initial_bins has no effect" in found.warnings[0]


def test_a_mock_series():
    with pytest.warns(sgwb.DoubtfulResult, match="merger_mass has no effect without mergers"):
        sgwb.simulate_time_series(None, 1, days=1, merger_mass=1e5)


@pytest.fixture
def warned(cli, summary_of, tmp_path, monkeypatch):
    """Run a command, and return the warnings that are both on the screen and in its summary."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text("log10_omega,other\n-14,-15\n")

    def run(*arguments):
        printed = cli(*arguments, "-o", "out", "--force")
        found = summary_of(tmp_path / "out")["warnings"]
        assert printed.count("Warning:") == len(found)
        return " ".join(found)

    return run


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--flexible-noise 0.1", "flexible_noise has no effect"),
        ("--points in.csv", "--points is given 2 times"),
        ("--realistic --no-realistic", "--realistic is given 2 times"),
        ("--map log10_omega=other --map log10_omega=1", "more than one column"),
        ("-p width=0.3 -p width=0.2", "signal.width is given twice"),
        ("--years 2 --set mission.years=3", "mission.years is given twice"),
        ("--years 2 --set mission={}", "replaces mission.years"),
        ("-p log10_omega=-12", "signal.log10_omega has no effect"),
        ("--fix width", "signal.fixed has no effect"),
        ("--years 2 --set data.n_segments=5", "n_segments has no effect"),
        ("--arm-length 3e9 --arms 2e9,2e9,2e9", "arm_length has no effect"),
        ("--set analysis.prior_A=[2,1]", "Only the width of analysis.prior_A"),
    ],
)
def test_flags_that_are_void(warned, flags, words):
    command = "forecast --signal bump --foregrounds none --fmax 0.02 --points in.csv"
    assert words in warned(*command.split(), *flags.split())


def test_one_file_of_settings_makes_data_and_fits_them(cli, warned, tmp_path):
    data = {"seed": 2, "fmax": 0.02, "points_per_decade": 30, "injected_A": 3.1}
    settings = {"signal": "power_law", "foregrounds": ["galactic"], "data": data}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(settings | {"analysis": {"fmin": 1e-4}}))
    assert "analysis.fmin has no effect until" in cli("simulate", "mine.yaml", "-o", "data.h5")
    assert warned("fit", "data.h5", "--settings", "mine.yaml") == ""
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(settings | {"data": data | {"fmax": 0.01}}))
    assert "setting data.fmax has no effect" in warned("fit", "data.h5", "--settings", "mine.yaml")
    assert warned("fit", "data.h5", "--settings", "power_law") == ""  # the example is ours


def warnings_in(printed):
    return [line.removeprefix("Warning: ") for line in printed.splitlines() if "no effect" in line]


def test_a_forecast_warns_alike_in_python_and_on_the_command_line(cli, tmp_path):
    given = {"data.seed": 5, "input.window": "hann", "analysis.merge": False, "data.fmax": 0.02}
    flags = [f"--set={path}={value}" for path, value in given.items()]
    printed = cli("forecast", "--signal=bump", "--foregrounds=none", *flags, "-o", tmp_path / "out")
    keywords = {path.partition(".")[2]: value for path, value in given.items()}
    found = sgwb.forecast("bump", foregrounds="none", **keywords).warnings
    assert len(warnings_in(printed)) == 3
    assert warnings_in(printed) == [text for text in found if code_of(text) == "unused_setting"]


def test_compression_warns_alike_in_python_and_on_the_command_line(cli, tmp_path):
    lisa, path = sgwb.LISA(), tmp_path / "input.npz"
    np.savez(path, f=F, **{c: lisa.noise_psd(F, c) for c in ("AA", "EE", "TT")})
    (tmp_path / "mine.yaml").write_text("signal: bump\ndata: {seed: 5}")
    flags = ["--settings", tmp_path / "mine.yaml", "--segments=9", "--window=hann"]
    printed = cli("compress", path, *flags, "-o", tmp_path / "data.h5")
    found = sgwb.compress_file(path, segments=9, window="hann", seed=5).warnings
    assert len(found) == 2
    assert warnings_in(printed) == [*found, "The setting signal has no effect on measured data."]
    # A later fit does use the signal.
    assert "signal" not in " ".join(sgwb.load(tmp_path / "data.h5").warnings)


@pytest.mark.parametrize(
    ("command", "path", "value"),
    [("simulate", "mission.years", 2), ("simulate-series --days=1", "data.n_segments", 5)],
)
def test_what_python_has_no_keyword_for(cli, refusal, tmp_path, command, path, value):
    """It is refused if typed, but a file of settings may serve another command too."""
    words, (section, name) = f"{path} has no effect on a mock", path.split(".")
    command = [*command.split(), tmp_path / "mine.yaml", "-o", tmp_path / "data.h5"]
    settings = {"signal": "bump", "data": {"fmax": 0.01}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(settings))
    assert words in refusal(*command, "--set", f"{path}={value}")
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(settings | {section: {name: value}}))
    assert words in cli(*command)


def test_without_lisa_every_setting_is_named_but_the_signal():
    assert unused_without_lisa(Settings.parse({"signal": "bump"})) == []
    for option in Settings.options():
        if option.name in VALUES and "." in option.path:
            settings = Settings.parse(
                {option.path.split(".")[0]: {option.name: VALUES[option.name]}}
            )
            (warning,) = unused_without_lisa(settings)
            assert f"{option.path} has no effect" in warning
    (warning,) = unused_without_lisa(AnalysisSettings.parse({"realistic": True}))
    assert "analysis.realistic has no effect" in warning


def test_a_command_without_settings_warns_of_a_repeat_too(cli, fixtures, tmp_path):
    out = shutil.copytree(fixtures / "campaign_v1", tmp_path / "out")
    assert "--format is given 2 times" in cli("plot", out, "--format=pdf", "--format=png")
