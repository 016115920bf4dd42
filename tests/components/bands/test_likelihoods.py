"""PulsarTiming and LVK: their values, and the spectra that enter them."""

import csv
from typing import ClassVar

import numpy as np
import pytest
import yaml
from cobaya import get_model
from cobaya.log import LoggedError
from getdist import loadMCSamples
from scipy import integrate, stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.bands.lvk import read_cross_correlation
from cobaya_sgwb.inference.likelihood.other_bands import CrossCorrelationLikelihood

FOLDERS = {"ng15_hd": "ng15_hd", "epta": "epta_dr2_new_hd", "ppta": "ppta_dr3_hd"}
BINARIES = {"cobaya_sgwb.SupermassiveBinaries": None}
WALLS = {"cobaya_sgwb.SignalModel": {"signal": {"model": "domain_walls", "fixed": ["b", "c"]}}}
POINT = {"alpha": 0.1, "temperature": 0.2}


class Plateau(sgwb.SpectrumTheory):
    params: ClassVar = {"height": None}

    def omega(self, f, height):
        return height + 0 * f


@pytest.fixture
def folder_of(outside_file):
    return lambda name: str(outside_file(f"bands/{FOLDERS[name]}/density.npy").parent)


@pytest.fixture
def both(mock_pta, mock_lvk):
    return {
        "cobaya_sgwb.PulsarTiming": {"data_folder": str(mock_pta), "bins": 5},
        "cobaya_sgwb.LVK": {"data_file": str(mock_lvk)},
    }


def of_binaries(**options):
    """ln L as a function of log10 A and γ."""
    likelihood = {"cobaya_sgwb.PulsarTiming": options}
    params = {"gamma_smbhb": {"prior": {"min": 0, "max": 7}}}
    model = get_model({"likelihood": likelihood, "theory": BINARIES, "params": params})
    return lambda A, gamma: model.loglike({"log10_A_smbhb": A, "gamma_smbhb": gamma})[0]


def loglikes(likelihood, theory, point, **params):
    info = {"likelihood": likelihood, "theory": theory}
    model = get_model(info | ({"params": params} if params else {}))
    values, derived = model.loglikes(point, as_dict=True)
    return {name.removeprefix("cobaya_sgwb."): x for name, x in (values | derived).items()}


@pytest.mark.parametrize("name", FOLDERS)
def test_the_likelihood_is_ceffyls(outside_file, folder_of, name):
    with outside_file("bands/pta_reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["data_set"] == name]
    log_l = of_binaries(data_folder=folder_of(name), clip=False)
    found = np.array([log_l(float(row["log10_A"]), float(row["gamma"])) for row in rows])
    expected = np.array([float(row["lnL_ceffyl"]) for row in rows])
    print(name, found - expected)
    assert len(rows) == 7
    assert found - found[0] == pytest.approx(expected - expected[0], abs=0.1)
    assert found[0] == pytest.approx(expected[0], abs=0.1)


def test_only_pptas_densities_are_clipped(folder_of, mock_pta):
    log_l = of_binaries(data_folder=folder_of("ppta"))
    assert log_l(-14.6, 13 / 3) - log_l(-18, 13 / 3) == pytest.approx(16, abs=1)
    log_l, amplitudes = (
        of_binaries(data_folder=folder_of("ppta"), bins=40),
        np.arange(-16, -14, 0.01),
    )
    weights = np.exp([log_l(A, 13 / 3) - log_l(-14.7, 13 / 3) for A in amplitudes])
    median = np.interp(0.5, np.cumsum(weights) / weights.sum(), amplitudes)
    assert median == pytest.approx(-14.69, abs=0.03)
    for folder in (folder_of("ng15_hd"), folder_of("epta"), str(mock_pta)):
        clipped, plain = (of_binaries(data_folder=folder, clip=clip) for clip in (True, False))
        assert clipped(-17.9, 13 / 3) == plain(-17.9, 13 / 3)


def test_gaussian_densities_give_a_parabola(both):
    likelihood = {"pta": {"class": sgwb.PulsarTiming, **both["cobaya_sgwb.PulsarTiming"]}}
    info = {"likelihood": likelihood, "theory": {"mine": {"external": Plateau}}}
    model = get_model(info | {"params": {"height": {"prior": {"min": 0, "max": 1}}}})
    for height in (1e-10, 1e-9):
        pulls = np.log10(height / (1e-9 * (np.arange(1, 6) / 5) ** 2)) / 2
        expected = np.sum(stats.norm(0, 0.1).logpdf(pulls) + np.log(0.002))
        assert model.loglike({"height": height})[0] == pytest.approx(expected, abs=0.2)
    assert model.loglike({"height": 1.0})[0] == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize(("name", "expected"), [("ng15_hd", -14.60), ("epta", -14.62)])
def test_the_amplitude_through_cobaya_run(folder_of, warm, tmp_path, name, expected):
    info = {
        "likelihood": {"cobaya_sgwb.PulsarTiming": {"data_folder": folder_of(name)}},
        "theory": BINARIES,
        "sampler": {"cobaya_sgwb.Importance": {"effective_samples": 3000, "survey_points": 500}},
        "output": "chain",
    }
    (tmp_path / "binaries.yaml").write_text(yaml.safe_dump(info))
    warm("cobaya-run", "binaries.yaml", cwd=tmp_path)
    median = loadMCSamples(str(tmp_path / "chain"), no_cache=True).confidence("log10_A_smbhb", 0.5)
    print(name, median)
    assert median == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("tilt", "calibration", "log_uniform", "uniform"),
    [(0, 0, 5.62, 15.5), (2 / 3, 0, 3.70, 10.8), (3, 0, 0.412, 1.27), (0, 0.15, 5.71, 16.7)],
)
def test_lvks_limits(outside_file, tilt, calibration, log_uniform, uniform):
    """Those of a separate calculation, on Ω(25 Hz)/10⁻⁹."""

    class PowerLaw(Plateau):
        def omega(self, f, height):
            return 0.679**2 * 1e-9 * height * (f / 25) ** tilt

    options = {"data_file": str(outside_file("bands/lvk_o1_o2_o3.dat")), "calibration": calibration}
    info = {"likelihood": {"cobaya_sgwb.LVK": options}, "theory": {"law": {"external": PowerLaw}}}
    model = get_model(info | {"params": {"height": {"prior": {"min": 0, "max": 1e3}}}})
    heights = np.geomspace(1e-4, 100, 600)
    log_l = np.array([model.loglike({"height": height})[0] for height in heights])
    for x, expected in ((np.log(heights), log_uniform), (heights, uniform)):
        mass = integrate.cumulative_trapezoid(np.exp(log_l - log_l.max()), x, initial=0)
        print(tilt, calibration, np.interp(0.95 * mass[-1], mass, heights))
        assert np.interp(0.95 * mass[-1], mass, heights) == pytest.approx(expected, rel=0.02)


def test_lvks_likelihood_is_the_sum_over_its_rows_and_the_calibration(mock_lvk):
    f, estimate, sigma = np.loadtxt(mock_lvk).T
    data = read_cross_correlation(mock_lvk)

    def plain(factor):
        return -np.sum(((estimate - factor * 3e-8 * (f / 25) ** 2) / sigma) ** 2) / 2

    mean = integrate.quad(lambda x: stats.norm(1, 0.2).pdf(x) * np.exp(plain(x) - plain(1)), -1, 3)
    for calibration, expected in ((0, plain(1)), (0.2, plain(1) + np.log(mean[0]))):
        for per_decade, tolerance in ((None, 1e-6), (500, 0.01)):
            log_l = CrossCorrelationLikelihood(data, calibration, per_decade)
            omega = 0.679**2 * 3e-8 * (log_l.f / 25) ** 2
            assert log_l(omega) == pytest.approx(expected, abs=tolerance)


def test_each_experiment_sees_its_own_spectra(both, data_file):
    lisa = {"cobaya_sgwb.AETLikelihood": {"data_file": str(data_file)}}
    of_lisa = dict.fromkeys(
        f"cobaya_sgwb.{name}"
        for name in ("InstrumentNoise", "GalacticForeground", "ExtragalacticForeground")
    )
    at = POINT | {"A": 3, "P": 15, "log10_galactic": -8, "log10_extragalactic": -11.5}
    alone = loglikes(both, WALLS, POINT) | loglikes(lisa, WALLS | of_lisa, at)
    assert loglikes(both | lisa, WALLS | of_lisa, at) == alone

    theory = WALLS | of_lisa | BINARIES | {"cobaya_sgwb.CompactBinaries": None}
    found = loglikes(lisa | both, theory, at | {"log10_A_smbhb": -14, "log10_mergers": -8})
    assert [name for name in found if found[name] == alone[name]] == ["AETLikelihood"]

    tied = {"cobaya_sgwb.ExtragalacticForeground": {"experiments": ["lisa", "lvk"]}}
    found = loglikes(both | lisa, WALLS | of_lisa | tied, at)
    assert [name for name in found if found[name] != alone[name]] == ["LVK"]


def test_extra_radiation_is_derived_once_with_or_without_lisa(both, data_file):
    model, f = sgwb.spectrum("domain_walls", **POINT), np.geomspace(2e-11, 1e3, 2000)
    expected = np.trapezoid(model(f), np.log(f)) / 5.6e-6
    found = loglikes(both, WALLS | BINARIES, POINT | {"log10_A_smbhb": -14}, delta_neff=None)
    assert found["delta_neff"] == pytest.approx(expected, rel=1e-3)
    lisa = {"cobaya_sgwb.AETLikelihood": {"data_file": str(data_file)}}
    theory, at = WALLS | {"cobaya_sgwb.InstrumentNoise": None}, POINT | {"A": 3, "P": 15}
    found = loglikes(both | lisa, theory, at, delta_neff=None, snr=None)
    assert found["delta_neff"] == pytest.approx(expected, rel=1e-3)
    assert found["snr"] == pytest.approx(sgwb.snr(model, "AET"), rel=0.02)


@pytest.mark.parametrize("name", ["cobaya_sgwb.PulsarTiming", "cobaya_sgwb.LVK"])
def test_a_spectrum_of_lisas_band_alone_is_refused(both, tmp_path, name):
    f = np.geomspace(1e-5, 1, 30)
    np.savetxt(table := tmp_path / "table.txt", np.transpose([f, 1e-11 + 0 * f]))
    for theory in (
        {"cobaya_sgwb.BinnedPowerLaw": None},
        {"cobaya_sgwb.SmoothSpectrum": None},
        {"cobaya_sgwb.SignalModel": {"signal": "domain_walls+galactic"}},
        {"cobaya_sgwb.SignalModel": {"signal": [str(table), "domain_walls"]}},
    ):
        with pytest.raises(LoggedError, match=r"defined only from .*experiments: \[lisa\]"):
            get_model({"likelihood": {name: both[name]}, "theory": theory})


@pytest.mark.parametrize(
    ("name", "options", "theory", "message"),
    [
        ("PulsarTiming", {}, {"cobaya_sgwb.GalacticForeground": None}, "no spectrum"),
        ("PulsarTiming", {"bins": 6}, WALLS, "from 1 to 5"),
        ("PulsarTiming", {"data_folder": None}, WALLS, "set data_folder"),
        ("PulsarTiming", {"data_folder": "nowhere"}, WALLS, "does not exist"),
        ("LVK", {"calibration": 15}, WALLS, "from 0 to 0.5"),
        ("LVK", {"data_file": "nothing.dat"}, WALLS, "does not exist"),
        ("LVK", {}, {"cobaya_sgwb.SignalModel": {"experiments": ["lvc"]}}, "Did you mean 'lvk'"),
    ],
)
def test_bad_options(both, name, options, theory, message):
    name = f"cobaya_sgwb.{name}"
    with pytest.raises(LoggedError, match=message):
        get_model({"likelihood": {name: both[name] | options}, "theory": theory})


def test_two_arrays_and_all_bins_are_warned_of(mock_pta, caplog):
    array = {"class": sgwb.PulsarTiming, "data_folder": str(mock_pta)}
    get_model({"likelihood": {"one": dict(array), "other": dict(array)}, "theory": WALLS})
    assert caplog.text.count("same pulsars") == 1
    assert "All 5 frequency bins" in caplog.text


def test_extra_radiation_follows_a_signal_that_only_a_later_likelihood_sees(both):
    theory = WALLS | {"mine": {"class": sgwb.SignalModel, "signal": "bump", "experiments": "lvk"}}
    model = get_model({"likelihood": both, "theory": theory, "params": {"delta_neff": None}})
    point = POINT | {"f_peak": 3e-3, "width": 0.2}
    faint, loud = (model.loglike(point | {"log10_omega": x})[1][0] for x in (-18, -6))
    f = np.geomspace(1e-5, 1, 2000)
    bump = sgwb.spectrum("bump", f_peak=3e-3, width=0.2, log10_omega=-6)
    assert loud - faint == pytest.approx(np.trapezoid(bump(f), np.log(f)) / 5.6e-6, rel=1e-3)
