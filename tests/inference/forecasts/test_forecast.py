import numpy as np
import pytest

import cobaya_sgwb as sgwb


@pytest.mark.parametrize(("channels", "minimum"), [("A", 1.91e-13), ("AET", 1.35e-13)])
def test_power_law_sensitivity_matches_a_separate_calculation(channels, minimum):
    f = np.geomspace(1e-3, 1e-2, 500)
    curve = sgwb.power_law_sensitivity(f, channels)
    assert curve.min() == pytest.approx(minimum, rel=0.01)
    # The bottom is flat: the curve touches the one power law with no tilt.
    assert sgwb.power_law_sensitivity(2.67e-3, channels) == pytest.approx(curve.min(), rel=1e-3)


def test_the_power_law_matches_a_separate_calculation():
    forecast = sgwb.forecast("power_law")
    assert forecast.snr == pytest.approx({"A": 496.2, "AET": 701.7}, rel=2e-3)
    clean = np.sqrt(forecast.fisher_without_foregrounds.covariance.diagonal())
    np.testing.assert_allclose(clean, [0.00373, 0.00539, 0.00425, 0.000746], rtol=0.02)
    degraded = sgwb.snr(forecast.model, foreground=forecast.foreground)
    assert forecast.snr_with_foregrounds["AET"] == pytest.approx(degraded, rel=1e-3)
    assert forecast.parameters["log10_omega"].sigma > 3 * clean[0]


@pytest.mark.slow
def test_mission_options_scale_as_they_must():
    def snr(**options):
        return sgwb.forecast("bump", **options).snr["AET"]

    assert snr(years=8, duty_cycle=1) / snr(years=4, duty_cycle=0.5) == pytest.approx(2)
    assert snr(A=1.5, P=7.5) / snr() == pytest.approx(4)
    assert snr(arm_length=1.25e9) / snr() == pytest.approx(0.25, rel=0.03)
    assert snr(arms=(2.525e9, 2.475e9, 2.5e9), tdi=2) / snr() == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ({"model": "sound_waves", "free": "temperature"}, "degenerate"),
        ({"model": "bump", "log10_omega": -13.5}, "too weak"),
    ],
)
def test_doubtful_fisher_errors(signal, message):
    with pytest.warns(sgwb.DoubtfulResult, match=message):
        sgwb.forecast(signal)


@pytest.mark.figures
@pytest.mark.slow
def test_a_scan(cli, refusal, tmp_path):
    command = ("forecast", "--signal", "sound_waves", "-p", "temperature=500", "--scan")
    cli(*command, "alpha=0.1:1:4", "--scan", "beta_over_h=10:1000:3", "-o", tmp_path / "out")
    rows = np.genfromtxt(tmp_path / "out" / "scan.csv", delimiter=",", names=True)
    assert len(rows) == 12
    for alpha, beta, snr, degraded, exact, robust in rows[[1, 7, 11]]:
        model = sgwb.spectrum("sound_waves", alpha=alpha, beta_over_h=beta, temperature=500)
        assert degraded < snr == pytest.approx(sgwb.snr(model), rel=1e-3)
        found = sgwb.forecast(model).detection
        assert (exact, robust) == pytest.approx((found.exact_sigma, found.robust_sigma), 0.1, 0.2)
    assert {"scan.png", "forecast.png"} <= {path.name for path in (tmp_path / "out").iterdir()}
    assert "from 0.01 to 1" in refusal(*command, "wall_velocity=0.1:2", "-o", tmp_path / "bad")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sound_waves", "cosmic_strings"])
def test_fisher_errors_agree_with_a_chain(cli, warm, summary_of, tmp_path, name):
    (tmp_path / "settings.yaml").write_text(f"signal: {name}\nforegrounds: [galactic_2021]")
    cli("simulate", tmp_path / "settings.yaml", "-o", tmp_path / "data.h5", "--asimov")
    cli("fit", tmp_path / "data.h5", "--signal", name, "-o", tmp_path / "fit")
    warm("cobaya-sgwb", "sample", tmp_path / "fit")
    sampled = summary_of(tmp_path / "fit")["chains"]["mcmc"]["parameters"]
    for parameter, fisher in sgwb.forecast(name, foregrounds="galactic_2021").parameters.items():
        print(parameter, sampled[parameter]["sigma"] / fisher.sigma)
        assert sampled[parameter]["sigma"] == pytest.approx(fisher.sigma, rel=0.15)
