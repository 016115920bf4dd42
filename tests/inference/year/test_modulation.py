import pickle
from dataclasses import replace

import numpy as np
import pytest
import yaml
from cobaya import get_model
from cobaya.log import LoggedError

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import DAY, YEAR
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.year.modulation import modulation_of
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ

SHAPE = {"model": "log_normal", "f_peak": 1e-3, "rho": 0.5 / np.log(10), "fixed": ["f_peak", "rho"]}
BUMP = sgwb.spectrum(SHAPE, log10_omega=np.log10(2e-11))
FREE = {"foregrounds": "galactic_free"}
F = np.geomspace(3e-4, 3e-3, 30)


def mock(signal, seed=1, **options):
    usual = {"foregrounds": ["galactic_2021"], "phases": 12, "fmax": 0.03, "points_per_decade": 200}
    return sgwb.simulate(signal, seed, **usual | options)


def analysis(data, **options):
    return Analysis(data, AnalysisSettings(**FREE | options))


def held(posterior, truth):
    lower, upper = posterior.band(F)
    return np.mean((lower <= truth) & (truth <= upper))


def true_galaxy(data):
    return np.interp(F, data.injected["f"], data.injected_galaxy)


@pytest.fixture(scope="module")
def lumpy():
    return mock(BUMP, galaxy_lumps=0.3, noise_drift=0.05)


def error_of_a_bump(f_peak, phases):
    """Of its amplitude, in 1e-13."""
    bump = sgwb.spectrum(SHAPE, log10_omega=-13, f_peak=f_peak)
    found = sgwb.forecast(bump, phases=phases, **FREE).parameters["log10_omega"]
    # Its prior of 14 decades adds to what the data know.
    return np.log(10) * (found.sigma**-2 - 12 / 14**2) ** -0.5


def test_forecast_errors_match_a_separate_fisher_calculation():
    errors = [error_of_a_bump(f_peak, 12) for f_peak in (1e-3, 2e-3)]
    assert errors == pytest.approx([11.4, 1.46], rel=0.1)
    assert error_of_a_bump(1e-3, 0) > 20 * errors[0]


def test_a_bump_under_a_lumpy_galaxy_needs_the_phases(lumpy):
    assert analysis(lumpy).detection.sigma > 5
    averaged = analysis(lumpy, use_phases=False)
    assert not averaged.detection.detected
    assert "cannot be told from a background" in " ".join(averaged.warnings)


def test_a_fit_finds_the_bump_the_harmonics_and_the_drifts(lumpy):
    result = sgwb.fit(lumpy, BUMP, **FREE)
    found, year = result.parameters["log10_omega"], result.year
    assert found.value == pytest.approx(np.log10(2e-11), abs=3 * found.sigma)
    # 0.188 cos(α − 3.711) + 0.553 cos(2α − 3.053), from segwo.
    first, second = 0.188 * np.exp(3.711j), 0.553 * np.exp(3.053j)
    expected = {"cos1": first.real, "sin1": first.imag, "cos2": second.real, "sin2": second.imag}
    for name, value in expected.items():
        entry = year["harmonics"][name]
        assert entry["value"] == pytest.approx(value, abs=3.5 * entry["sigma"])
    for name, drifts in lumpy.provenance["noise_drifts"].items():
        mean, own = result.parameters[name].value, year[name]
        pulls = (own["values"] - mean * np.array(drifts)) / own["sigmas"]
        assert 0.4 < np.sqrt(np.mean(pulls**2)) < 1.8
    assert held(result.galaxy, true_galaxy(lumpy)) > 0.85
    assert pickle.loads(pickle.dumps(result)).galaxy.median(1e-3) == result.galaxy.median(1e-3)


@pytest.mark.slow
def test_pulls_of_a_bump_over_skies_lumps_and_drifts():
    pulls = []
    for seed in range(20):
        varied = {"sky": "random", "galaxy_lumps": 0.3, "noise_drift": 0.05}
        found = sgwb.fit(mock(BUMP, seed, fmax=0.01, **varied), BUMP, **FREE).parameters
        amplitude, sigma = 10 ** found["log10_omega"].value, found["log10_omega"].sigma
        pulls.append((amplitude - 2e-11) / (np.log(10) * amplitude * sigma))
    assert abs(np.mean(pulls)) < 3 / np.sqrt(20)
    assert 0.55 < np.std(pulls) < 1.45


@pytest.mark.slow
def test_any_start_of_the_year_and_wrong_noise_shapes_are_fitted():
    for start in range(0, 180, 6):
        wrong = {"shape_errors": 0.1, "noise_drift": 0.1, "galaxy_lumps": 0.3, "fmax": 0.02}
        found = modulation_of(mock(None, start, sky={"start": start}, **wrong))
        assert found.separates
        assert found.fit.p_value > 1e-4


def test_the_bins_see_the_yearly_mean():
    data = mock("power_law")
    phased, averaged = (sgwb.reconstruct(d, 10) for d in (data, data.averaged()))
    assert phased.parameters == averaged.parameters
    assert phased.year is None


def test_a_galaxy_with_a_formula_gives_the_depth_and_a_better_robust_test(lumpy):
    data = mock(BUMP)
    result = sgwb.fit(data, BUMP)
    assert result.year["harmonics"]["depth"]["value"] == pytest.approx(0.553, abs=0.03)
    assert result.detection.robust_sigma > sgwb.fit(data.averaged(), BUMP).detection.robust_sigma
    assert "Galaxy's spectral template" not in " ".join(result.warnings)
    assert "Galaxy's spectral template" in " ".join(sgwb.fit(lumpy, BUMP).warnings)
    with pytest.raises(sgwb.InputError, match="galactic_free"):
        _ = result.galaxy


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_segments": 4}, "cover only 2 of the 12"),
        ({"n_segments": 16}, "too little to tell the Galaxy"),
        ({"n_segments": 28}, "Only 11 of the 12"),
        ({"foregrounds": None}, "No Galaxy is seen"),
        ({"channels": "X"}, "needs both channels A and E"),
    ],
)
def test_what_cannot_be_separated_is_said_and_not_detected(options, words):
    lumps = {} if "foregrounds" in options else {"galaxy_lumps": 0.3}
    found = analysis(mock(None, noise_drift=0.05, **lumps, **options))
    assert words in " ".join(found.warnings)
    assert not found.detection.detected


@pytest.mark.slow
@pytest.mark.parametrize("n_segments", [16, 28])
def test_bands_hold_with_less_than_a_year(n_segments):
    data = mock(BUMP, galaxy_lumps=0.3, noise_drift=0.05, n_segments=n_segments)
    result = sgwb.reconstruct(data, method="smooth", **FREE)
    assert held(result, BUMP(F)) > 0.85
    assert held(result.galaxy, true_galaxy(data)) > 0.85


def test_a_missing_galaxy_and_a_burst_are_flagged(lumpy):
    assert "model has none" in " ".join(analysis(lumpy, foregrounds="none").warnings)
    spectra = {name: values.copy() for name, values in lumpy.phases.spectra.items()}
    spectra["AA"][0, 3, np.abs(lumpy.channels["AA"].f - 4e-3) < 3e-4] *= 1.5
    burst = replace(lumpy, phases=replace(lumpy.phases, spectra=spectra))
    assert "Bad fit through the year" in " ".join(analysis(burst).warnings)


@pytest.mark.figures
@pytest.mark.slow
def test_a_folder_its_figures_and_its_input_for_cobaya(lumpy, cli, tmp_path):
    result = sgwb.fit(lumpy, BUMP, **FREE)
    stored = sgwb.load_results(sgwb.save(result, tmp_path))
    assert stored.galaxy.band(1e-3) == pytest.approx(result.galaxy.band(1e-3), rel=2e-3, abs=0)
    assert stored.year["harmonics"] == result.year["harmonics"]
    assert "modulation is seen" in repr(stored)
    assert "Galaxy, 68% and 95%" in [t.get_text() for t in sgwb.plot(stored).axes[0].legend_.texts]
    assert (tmp_path / "year.png").is_file()
    cli("sample", tmp_path, "--sample", "importance")
    for name, entry in (
        sgwb.load_results(tmp_path).summary["chains"]["importance"]["parameters"].items()
    ):
        if fast := result.parameters.get(name):
            assert entry["value"] == pytest.approx(fast.value, abs=0.3 * fast.sigma), name
            assert entry["sigma"] == pytest.approx(fast.sigma, rel=0.15), name


def test_cobaya_refuses_a_free_galaxy_as_a_signal(fixtures):
    theory = {
        "cobaya_sgwb.SignalModel": {"signal": "galactic_free"},
        "cobaya_sgwb.InstrumentNoise": {},
    }
    likelihood = {"cobaya_sgwb.AETLikelihood": {"data_file": str(fixtures / "dataset_v3.h5")}}
    with pytest.raises(LoggedError, match="is_signal: false"):
        get_model({"likelihood": likelihood, "theory": theory})


@pytest.mark.parametrize(
    ("theory", "words"),
    [
        ("ExtragalacticForeground", "the model has none"),
        ("GalacticForeground", "Galaxy's spectral template"),
    ],
)
def test_cobaya_warns_of_the_galaxy_as_a_fit_does(lumpy, warm, tmp_path, theory, words):
    lumpy.save(tmp_path / "data.h5")
    info = {
        "likelihood": {"cobaya_sgwb.AETLikelihood": {"data_file": "data.h5"}},
        "theory": {f"cobaya_sgwb.{theory}": None, "cobaya_sgwb.InstrumentNoise": None},
        "sampler": {"evaluate": None},
    }
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(info))
    assert words in warm("cobaya-run", "mine.yaml", cwd=tmp_path)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_a_campaign_covers_the_galaxy(cli, summary_of, tmp_path):
    data = {"sky": "random", "galaxy_lumps": 0.3, "noise_drift": 0.05, "fmax": 0.03}
    content = {"foregrounds": ["galactic_2021"], "data": data, "analysis": FREE}
    (path := tmp_path / "settings.yaml").write_text(yaml.safe_dump(content))
    options = ("--phases", "--realizations", 3, "--workers", 1, "--method", "smooth")
    assert "The Galaxy, where two-sided" in cli("campaign", path, *options, "-o", tmp_path / "out")
    summary = summary_of(tmp_path / "out")
    assert summary["methods"]["smooth"]["galaxy"]["coverage_95"] > 0.85
    assert summary["detection_rate"] == 0


def two_years(fixtures, galaxy, dt=60.0):
    """t, X, Y and Z in weeks with gaps between. A and E are each modulated as segwo has them."""
    time, _, *of_each = np.loadtxt(fixtures / "galaxy_reference.csv", delimiter=",", skiprows=2)[
        24:48
    ].T
    lisa, rng, size = sgwb.LISA(), np.random.default_rng(1), round(7 * DAY / dt)
    f, weeks = np.fft.rfftfreq(size, dt)[1:].clip(1e-5), []
    for week in range(104):
        when = (week + 0.5) * 7 * DAY / YEAR
        louder = [np.interp(when, time, x, period=1) / np.mean(of_each) for x in of_each]
        A, P = 3 * (1 + 0.05 * np.sin(4 * np.pi * when)), 15 * (1 + 0.03 * (when - 1))
        psds = []
        for name, factor in zip(("AA", "EE", "TT"), [*louder, 1], strict=True):
            acceleration, metrology = lisa.noise_templates(f, name)
            omega = A**2 * acceleration + P**2 * metrology + factor * galaxy(f) + 2 * BUMP(f)
            psds.append(lisa.noise_psd(f, name) * omega / (9 * acceleration + 225 * metrology))
        modes = np.sqrt(np.array(psds) * size / (4 * dt)) * (
            rng.normal(size=(3, len(f), 2)) @ [1, 1j]
        )
        weeks.append(AET_FROM_XYZ.T @ np.fft.irfft(np.pad(modes, [(0, 0), (1, 0)]), size))
        weeks[-1][:, -60:] = np.nan
    return dt * np.arange(104 * size), *np.hstack(weeks)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_from_two_years_of_time_series_to_both_bands(fixtures, cli, summary_of, tmp_path):
    def galaxy(f):
        return sgwb.spectrum("galactic")(f) * np.exp(0.3 * np.sin(3 * np.log(f)))

    np.savez(
        path := tmp_path / "tdi.npz", **dict(zip("tXYZ", two_years(fixtures, galaxy), strict=True))
    )
    stated = ("--tdi", 1.5, "--units", "fractional")
    assert "Pass --phases" in cli("compress", path, *stated, "-o", tmp_path / "mean.h5")
    cli("run", path, *stated, "--phases", "--no-realistic", "-o", tmp_path / "out")
    result = sgwb.load_results(tmp_path / "out")
    assert np.array_equal(
        result.data.channels["AA"].omega, sgwb.load(tmp_path / "mean.h5").channels["AA"].omega
    )
    assert result.detection.sigma > 5
    assert not analysis(result.data.averaged()).detection.detected
    assert held(result, 2 * BUMP(F)) > 0.85
    assert held(result.galaxy, galaxy(F)) > 0.85
    assert not [text for text in result.warnings if "Bad fit" in text]
    drift = 3 * (1 + 0.05 * np.sin(4 * np.pi * np.array(result.year["centres"])))
    assert np.abs((result.year["A"]["values"] - drift) / result.year["A"]["sigmas"]).max() < 4
