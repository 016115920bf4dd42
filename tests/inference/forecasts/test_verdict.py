"""The verdict of a single forecast, and its folder."""

import pickle

import numpy as np
import pytest
import yaml

import cobaya_sgwb as sgwb
from cobaya_sgwb.plots.triangle import plot_triangle


def transition(**values):
    return sgwb.spectrum("sound_waves", **{"alpha": 0.2, "wall_velocity": 0.9} | values)


@pytest.fixture(scope="module")
def fragile():
    return sgwb.forecast(transition())


def test_the_tolerance_is_the_error_of_shape_that_leaves_five_sigma(fragile):
    tolerance = fragile.shape_tolerance
    assert tolerance == pytest.approx(0.035, abs=0.003)
    assert f"known to {100 * tolerance:.1f}%" in str(fragile).partition("\n")[0]
    # The same from the settings, with which only the third noise term keeps its whole width.
    widths = {"noise": 1, "galaxy": 0.6, "galaxy_shape": 0.6, "turnover": 2.5}
    widths |= {"galaxy_fine": 0.75, "links": 3, "link_shapes": 1}
    widths |= {"test_mass_correlation": 1.5, "readout_correlation": 0.25}
    narrowed = {f"realistic_{name}": share * tolerance for name, share in widths.items()}
    sigma = sgwb.forecast(transition(), **narrowed).detection.robust_sigma
    assert sigma == pytest.approx(5, rel=0.03)


def test_the_other_two_verdicts():
    loud, faint = (sgwb.forecast("bump", foregrounds=[]), sgwb.forecast(transition(alpha=0.05)))
    assert loud.verdict.startswith("Detectable whatever the shapes of the noise:")
    assert loud.shape_tolerance >= 0.2
    assert faint.verdict.startswith("Not detectable")
    assert faint.shape_tolerance == 0
    assert "detected" not in str(faint)


def test_a_source_that_cannot_exist_is_never_detected(tmp_path):
    forecast = sgwb.forecast(transition(alpha=2, beta_over_h=20, wall_velocity=0.5))
    found = forecast.detection
    assert found.exact_sigma > 10
    assert (found.detected, found.robust_detected, forecast.shape_tolerance) == (False, False, 0)
    assert forecast.verdict.startswith("Not detectable, because there is no such source. No fluid")
    assert not list(sgwb.save(forecast, tmp_path).glob("*.yaml"))


def test_both_errors_are_those_of_the_forecasts_with_those_shapes(fragile):
    realistic = sgwb.forecast(transition(), realistic=True)
    assert fragile.parameters_exact == fragile.parameters == realistic.parameters_exact
    assert fragile.parameters_realistic == realistic.parameters
    assert fragile.parameters["alpha"].sigma == pytest.approx(0.006, rel=0.1)
    assert realistic.parameters["alpha"].sigma == pytest.approx(0.07, rel=0.2)
    row = next(line for line in str(fragile).splitlines() if line.startswith("alpha"))
    assert row.split()[1:6] == [
        "0.2",
        "±",
        "0.0059",
        "±",
        f"{realistic.parameters['alpha'].sigma:.3f}",
    ]
    assert r"$\alpha$ & $0.2$ & $\pm 0.0059$" in fragile.to_latex()


def test_a_forecast_can_be_sent_to_another_process(fragile):
    assert pickle.loads(pickle.dumps(fragile)).summary() == fragile.summary()


def test_power_laws_on_the_realistic_curve_have_five_sigma(fragile):
    f, curve = fragile.power_law_curves[0], fragile.realistic_curve
    for i in np.searchsorted(f, [1.5e-3, 1.2e-2]):  # its tangents there
        tilt = np.gradient(np.log(curve), np.log(f))[i]
        height = curve[i] / (f[i] / 3e-3) ** tilt
        found = sgwb.forecast(lambda f, h=height, n=tilt: h * (f / 3e-3) ** n).detection
        assert found.robust_sigma == pytest.approx(5, rel=0.1)


def test_phases_lower_that_curve_under_the_galaxy(fragile):
    curves = [each.realistic_curve for each in (sgwb.forecast(transition(), phases=12), fragile)]
    at_1_mhz = np.searchsorted(fragile.power_law_curves[0], 1e-3)
    assert 0.1 < curves[0][at_1_mhz] / curves[1][at_1_mhz] < 1


def test_the_range_of_a_pure_amplitude_is_its_error():
    forecast = sgwb.forecast(sgwb.spectrum("bump", fixed=["f_peak", "width"]))
    f = np.geomspace(1e-3, 1e-2, 5)
    factor = 10 ** (2 * forecast.parameters["log10_omega"].sigma)
    expected = forecast.model(f) * [[1 / factor], [factor]]
    np.testing.assert_allclose(forecast.ranges(f)["exact"], expected, rtol=1e-5)


def test_the_inputs_reach_a_truth_outside_the_prior(tmp_path):
    folder = sgwb.save(sgwb.forecast(transition(alpha=0.005, beta_over_h=2)), tmp_path)
    params = yaml.safe_load((folder / "importance.yaml").read_text("utf-8"))["params"]
    for name, truth in (("alpha", 0.005), ("beta_over_h", 2)):
        assert params[name]["prior"]["a"] < truth == params[name]["ref"]["loc"]


@pytest.mark.figures
@pytest.mark.slow
def test_from_a_point_to_a_triangle_plot(cli, warm, summary_of, tmp_path, monkeypatch):
    def corner(path, chains, names, truth):  # each panel takes a third of a second
        plot_triangle(path, chains, names[:2], truth)

    monkeypatch.setattr("cobaya_sgwb.plots.triangle.plot_triangle", corner)
    point = ("--signal", "sound_waves", "-p", "alpha=0.4", "-p", "wall_velocity=0.9")
    assert cli("forecast", *point, "-o", tmp_path).startswith("Verdict: ")
    warm("cobaya-sgwb", "sample", tmp_path, "--sample", "importance")
    summary = summary_of(tmp_path)
    for name, fisher in summary["parameters"].items():
        sampled = summary["chains"]["importance"]["parameters"][name]
        assert sampled["value"] == pytest.approx(fisher["value"], abs=0.3 * fisher["sigma"])
        assert sampled["sigma"] == pytest.approx(fisher["sigma"], rel=0.15)
    assert "importance" in (tmp_path / "table.tex").read_text()
    for name in ("forecast", "triangle", "triangle_noise"):
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
    chain, ranges = (
        np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True)
        for name in ("importance_bands", "ranges")
    )
    width = np.log(ranges["upper_exact"] / ranges["lower_exact"])[::2]
    np.testing.assert_allclose(np.log(chain["upper_95"] / chain["lower_95"]), width, rtol=0.15)
