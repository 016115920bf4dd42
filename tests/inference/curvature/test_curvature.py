import pickle

import numpy as np
import pytest
import yaml

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.curvature.waves import Convolution, Waves
from cobaya_sgwb.spectra.spline import Spline

HERTZ_MPC = 1.5463e-15
F = np.geomspace(1e-4, 0.1, 80)
PEAK = sgwb.induced("log_normal")


def reconstruction(signal, seed=1, mock=None, **options):
    data = sgwb.simulate(signal, seed, **(mock or {}))
    return sgwb.reconstruct(data, method="curvature", **options)


def held(result, model):
    """Whether the 95% band holds P_ζ: where it is two-sided, and where it is a limit."""
    (lower, upper), truth = result.curvature.band(F), model.curvature(F, **model.values)
    inside = (lower <= truth) & (truth <= upper)
    return inside[lower > 0], inside[lower == 0]


@pytest.fixture(scope="module")
def result():
    return reconstruction(PEAK, draws=500)


def test_the_waves_of_a_spline_and_their_derivatives():
    spline, rng = Spline(np.geomspace(1e-5, 1, 30), 1), np.random.default_rng(0)
    centre = spline.nearest_to(lambda f: np.log(2.5e-3) - 2 * np.log(f / 3e-3) ** 2).clip(-20)
    waves = Waves(spline, Convolution(F))
    omega, jacobian = waves.with_derivatives(centre)
    expected = PEAK(F, log10_A=np.log10(2.5e-3 * np.sqrt(np.pi / 2)))
    assert omega == pytest.approx(expected, rel=2e-3, abs=1e-5 * omega.max())
    step, score = 1e-5 * rng.standard_normal(spline.size), rng.standard_normal((2, len(F)))
    pair, pullback = waves.with_pullback(np.array([centre + step, centre - step]))
    assert (pair[0] - pair[1]) / 2 == pytest.approx(step @ jacobian, rel=1e-5, abs=1e-22)
    assert pullback(score) == pytest.approx(score @ jacobian.T, rel=1e-3, abs=1e-14)


@pytest.mark.slow
def test_a_peak_is_measured_and_its_flanks_are_limits(result):
    two_sided, limits = held(result, PEAK)
    assert len(two_sided) > 15
    assert two_sided.mean() > 0.8
    assert limits.all()
    lower, upper = result.curvature_band(np.array([1e-4, 3e-3]) / HERTZ_MPC)
    assert lower[0] == 0
    assert upper[1] / lower[1] < 1.1
    assert result.median(3e-3) == pytest.approx(PEAK(3e-3), rel=0.02)
    assert result.warnings == []
    assert np.array_equal(pickle.loads(pickle.dumps(result)).band(F), result.band(F))
    with pytest.warns(sgwb.DoubtfulResult, match="Hz"):
        assert np.isnan(result.curvature_median(3e-3))


@pytest.mark.figures
@pytest.mark.slow
def test_the_folder_holds_the_table_and_the_figure(result, refusal, cli, tmp_path):
    stored, k = sgwb.load_results(sgwb.save(result, tmp_path)), F / HERTZ_MPC
    assert stored.curvature_median(k[35:43]) == pytest.approx(
        result.curvature_median(k[35:43]), rel=2e-3
    )
    table = np.genfromtxt(tmp_path / "curvature_bands.csv", delimiter=",", names=True)
    assert table["k_per_mpc"] * HERTZ_MPC == pytest.approx(table["f_hz"], rel=1e-4)
    assert "P_ζ" in repr(stored)
    assert stored.to_latex().count("not measured") == repr(stored).count("not measured") > 0
    assert "mathcal{P}" in sgwb.plot(stored).axes[0].get_ylabel()
    assert sgwb.to_getdist(stored).getParamNames().list()[0].startswith("log10_curvature")
    cli("plot", tmp_path, "--format", "pdf")
    assert (tmp_path / "curvature.pdf").is_file()
    assert "no input for Cobaya" in refusal("sample", tmp_path)
    assert "other settings" in refusal("run", "bump", "--resume", "-o", tmp_path)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_waves_that_cannot_be_induced_are_flagged():
    assert "Induced waves fit worse" in " ".join(reconstruction("bump", draws=500).warnings)


@pytest.mark.slow
@pytest.mark.usefixtures("short_chains")
def test_rival_spectra_are_all_within_the_bands():
    """Of a peak at 0.3 Hz LISA sees little but the tail."""
    model = sgwb.induced("log_normal", log10_A=-1, f_peak=0.3, width=0.3)
    found = reconstruction(model, mock={"points_per_decade": 100}, draws=500)
    assert "fit about equally well" in " ".join(found.warnings)
    assert np.concatenate(held(found, model)).mean() > 0.95


@pytest.mark.slow
@pytest.mark.usefixtures("short_chains")
def test_a_campaign_with_wrong_and_realistic_shapes(cli, refusal, summary_of, tmp_path):
    """The manual's page on induced waves runs the command `run`."""
    path, method = tmp_path / "settings.yaml", ("--method", "curvature")
    settings = {"signal": "induced_log_normal", "foregrounds": ["galactic"]}
    settings |= {"data": {"shape_errors": 0.1, "fmax": 0.03}}
    path.write_text(yaml.safe_dump(settings | {"analysis": {"draws": 500, "realistic": True}}))
    assert "Drop one" in refusal("run", path, *method, "--sample", "mcmc", "-o", tmp_path / "no")
    printed = cli("campaign", path, *method, "--realizations", 1, "-o", tmp_path / "many")
    assert "P_ζ, where two-sided" in printed
    of_power = summary_of(tmp_path / "many")["methods"]["curvature"]["curvature"]
    assert of_power["coverage_95"] > 0.8
    assert of_power["limit_coverage"] > 0.97
