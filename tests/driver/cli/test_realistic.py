import numpy as np
import pytest
import yaml
from cobaya import get_model

import cobaya_sgwb as sgwb
from cobaya_sgwb.instrument.noise import PRESETS

WRONG = ("--shape-errors", 0.1, "--set", "foregrounds=galactic_2021", "--set", "data.fmax=0.03")


@pytest.mark.slow
def test_cobaya_has_the_posterior_of_a_realistic_fit(cli, summary_of, tmp_path):
    cli("simulate", "power_law", *WRONG, "--noise", "spritz", "-o", tmp_path / "data.h5")
    cli("fit", tmp_path / "data.h5", "--signal", "power_law", "--realistic", "-o", tmp_path / "fit")
    info = yaml.safe_load((tmp_path / "fit" / "mcmc.yaml").read_text("utf-8"))
    model = get_model({block: info[block] for block in ("likelihood", "theory", "params")})
    best = {name: e["value"] for name, e in summary_of(tmp_path / "fit")["parameters"].items()}
    assert {"Q", "B", "knee_shift"} < set(best) == set(model.parameterization.sampled_params())
    root = np.linalg.cholesky(np.loadtxt(tmp_path / "fit" / "proposal.covmat"))
    peak = np.array(list(best.values()))

    def log_posterior(offset):
        return model.logpost(dict(zip(best, peak + offset, strict=True)))

    # Half a σ along each axis of the Fisher matrix costs 1/8, on either side.
    for step in root.T / 2:
        above, below = (log_posterior(sign * step) - log_posterior(0) for sign in (1, -1))
        assert (above + below) / 2 == pytest.approx(-1 / 8, rel=0.25)
        assert abs(above - below) < 0.15


@pytest.mark.slow
def test_the_flag_for_flexible_foregrounds(cli, summary_of, tmp_path):
    cli("forecast", "--signal", "bump", "--flexible-foregrounds", 0.1, "-o", tmp_path)
    detection = summary_of(tmp_path)["detection"]
    assert detection["robust_sigma"] < detection["sigma"] < detection["exact_sigma"]


def test_released_yaml_holds_a_third_term_at_its_nominal_value():
    mock = {"noise": {"preset": "sangria"}, "data": {"asimov": True}}
    likelihood, theory = (
        {"cobaya_sgwb.AETLikelihood": {"mock": mock}},
        "cobaya_sgwb.InstrumentNoise",
    )
    model = get_model({"likelihood": likelihood, "theory": {theory: None}})
    assert model.loglike({"A": 2.4, "P": 7.9})[0] == pytest.approx(0, abs=0.05)


def test_new_options_do_not_stop_released_chains_from_resuming():
    # Cobaya compares every default with those that a chain was started with.
    assert set(sgwb.InstrumentNoise.get_defaults()) >= {"flexible_noise", "params"}
    for theory in (sgwb.InstrumentNoise, sgwb.SignalModel, sgwb.GalacticForeground):
        assert not {"deviations", "reference", "third_term", "backlink"} & set(
            theory.get_defaults()
        )
    assert list(sgwb.GalacticForeground.params_for({"prefix": "", "signal": "galactic"})) == [
        "log10_galactic"
    ]


def test_a_stored_two_term_data_set_takes_its_old_settings(cli, tmp_path):
    noise = sgwb.NoiseModel(A=2.4, P=7.9)
    assert noise != PRESETS["sangria"].noise
    sgwb.simulate("power_law", 1, lisa=sgwb.LISA(noise=noise)).save(tmp_path / "data.h5")
    options = "--signal", "power_law", "--set", "noise.preset=sangria", "-o", tmp_path / "fit"
    assert "detected at" in cli("fit", tmp_path / "data.h5", *options)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_every_command(cli, warm, summary_of, tmp_path):
    run, data = tmp_path / "run", tmp_path / "run" / "data.h5"
    quick = "--realistic", "--set", "analysis.draws=1000"
    printed = cli("run", "power_law", *WRONG, *quick, "-o", run)
    assert "with exact shapes" in printed
    summary = summary_of(run)
    assert summary["detection"]["robust_sigma"] == summary["detection"]["sigma"] > 10
    for name in ("mcmc.yaml", "smooth.yaml"):
        assert "Test initialization successful" in warm("cobaya-run", run / name, "--test")

    cli("compare", data, "--signal", "power_law", *quick, "-o", tmp_path / "compare")
    assert summary_of(tmp_path / "compare")["preferred"] == "power_law"
    cli("forecast", "--signal", "power_law", "--realistic", "-o", tmp_path / "forecast")
    assert summary_of(tmp_path / "forecast")["parameters"]["tilt"]["sigma"] > 0.02
    options = *quick, "--method", "smooth", "--realizations", 1, "--workers", 1
    cli("campaign", "power_law", *WRONG, *options, "-o", tmp_path / "campaign")
    campaign = summary_of(tmp_path / "campaign")
    assert campaign["robust_detection_rate"] == 1
    assert np.abs(campaign["methods"]["smooth"]["pulls"]["Q"]["values"]).max() < 3
