import re
import shutil

import numpy as np
import pytest
import yaml
from cobaya import get_model
from scipy.special import logsumexp

import cobaya_sgwb as sgwb

PRIORS = {"alpha": [0.01, 1], "temperature": [0.01, 10]}
WALLS = {"model": "domain_walls", "b": 0.5, "priors": PRIORS, "fixed": ["b", "c"]}


@pytest.fixture(scope="module")
def result(mock_pta, mock_lvk):
    return sgwb.joint_forecast(WALLS, pta=mock_pta, lvk=mock_lvk, bins=5, foregrounds="none")


@pytest.mark.slow
def test_the_posterior_and_the_evidence_are_those_of_a_grid(result):
    model = get_model({key: result.inputs["today"][key] for key in ("likelihood", "theory")})
    alphas, temperatures = (np.geomspace(*ends, 141)[1::2] for ends in PRIORS.values())
    log_l = np.array([[model.loglike([a, t])[0] for t in temperatures] for a in alphas])
    today, weights = result.today, np.exp(log_l - logsumexp(log_l))
    assert today.log_evidence.value == pytest.approx(logsumexp(log_l, b=1 / 70**2), abs=0.05)
    found = today.parameters["alpha"]
    assert found.value == pytest.approx(weights.sum(axis=1) @ alphas, abs=0.1 * found.sigma)
    lower, upper = today.band(6e-9)
    assert lower < 1e-9 * 0.6**2 < upper


@pytest.mark.slow
def test_lisa_is_forecast_over_the_posterior_and_narrows_it(result):
    points = result.forecasts
    share = np.mean(points.exact_sigma >= 5)
    assert result.detected_share["exact"].value == share > result.detected_share["robust"].value
    row = int(np.argsort(points.snr)[100])
    one = sgwb.forecast(
        sgwb.spectrum(WALLS, **{n: x[row] for n, x in points.values.items()}), foregrounds="none"
    )
    assert points.exact_sigma[row] == pytest.approx(one.detection.exact_sigma, rel=0.05)
    best = result.model(3e-3, **result.today.best_fit)
    before, after = result.today.band(3e-3), result.with_lisa.band(3e-3)
    assert before[0] < after[0] < best < after[1] < before[1]
    assert result.warnings == []


@pytest.mark.figures
@pytest.mark.slow
def test_the_folder_and_its_inputs_for_cobaya(result, cli, refusal, warm, tmp_path):
    shutil.move(sgwb.save(result, tmp_path / "first"), out := tmp_path / "moved")
    stored = sgwb.load_results(out)
    assert repr(stored) == repr(result)
    assert r"\alpha_*" in stored.to_latex()
    assert sgwb.to_getdist(stored).std("alpha") == sgwb.to_getdist(result.today).std("alpha")
    cli("relocate", out)
    cli("plot", out, "--format", "pdf")
    assert (out / "joint.pdf").is_file()
    assert "--sample importance" in refusal("sample", out)
    # The bound on extra radiation, from the file's own comment.
    text = (out / "with_lisa.yaml").read_text("utf-8")
    bound = yaml.safe_load("".join(re.findall(r"^#(   .*\n)", text, re.M)))
    info = yaml.safe_load(text)
    info["likelihood"] |= bound
    (out / "bound.yaml").write_text(yaml.safe_dump(info))
    assert "Test initialization successful" in warm("cobaya-run", out / "bound.yaml", "--test")
    model = get_model({key: info[key] for key in ("likelihood", "theory", "params")})
    peak = info["sampler"]["cobaya_sgwb.Importance"]["peaks"][0]
    assert -1 < model.loglikes(peak, as_dict=True)[0]["extra_radiation"] < 0


@pytest.mark.slow
def test_the_command_warns_of_a_model_that_misses_the_pulsars(cli, summary_of, mock_pta, tmp_path):
    faint = "--signal", "cosmic_strings", "--set", "signal.priors={log10_gmu: [-13, -12]}"
    plain = "--foregrounds", "none"
    printed = cli("joint", *faint, "--pta", mock_pta, "--no-mock", *plain, "-o", tmp_path)
    assert "does not explain the pulsar timing signal" in printed
    assert "presses on the end of its prior" in printed
    assert "with_lisa" not in summary_of(tmp_path)
    assert (tmp_path / "joint.png").is_file()


@pytest.mark.slow
def test_binaries_alone(cli, summary_of, mock_pta, mock_lvk, tmp_path):
    cli("joint", "--binaries", "--pta", mock_pta, "--lvk", mock_lvk, "-o", tmp_path)
    found = summary_of(tmp_path)["parameters"]
    assert found["log10_mergers"]["sigma"] == pytest.approx(0.21, rel=0.1)  # its prior's
    # The strain's logarithm is that of ρ, and five bins measure it.
    assert found["log10_A_smbhb"]["sigma"] == pytest.approx(0.1 / np.sqrt(5), rel=0.1)


@pytest.mark.slow
def test_several_spectra_of_lvk_are_combined(cli, summary_of, tmp_path):
    rng, f, flags, rows = np.random.default_rng(1), np.arange(20.0, 120), [], []
    for number, size in enumerate([1e-7, 2e-7, 3e-6]):
        rows.append([f + number / 4, rng.normal(0, size, len(f)), np.full(len(f), size)])
        np.savetxt(tmp_path / f"{number}.dat", np.transpose(rows[-1]))
        flags += ["--lvk", tmp_path / f"{number}.dat"]
    flat = "--signal", "power_law", "-p", "tilt=0", "--fix", "tilt", "--foregrounds", "none"
    printed = cli("joint", *flat, *flags, *flags[-2:], "--no-mock", "-o", out := tmp_path / "out")
    assert "LVK (0.dat, 1.dat, 2.dat)" in printed and "2.dat is given twice" in printed
    _, estimate, sigma = 0.679**2 * np.hstack(rows)
    heights = np.linspace(-18, -4, 5000)
    log_l = -np.sum(((estimate - 10 ** heights[:, None]) / sigma) ** 2, axis=1) / 2
    today = summary_of(out)["today"]
    assert today["log_evidence"]["value"] == pytest.approx(logsumexp(log_l, b=1 / 5000), abs=0.02)
    limit = np.interp(0.975, np.cumsum(np.exp(log_l - logsumexp(log_l))), heights)
    assert today["quantiles"]["log10_omega"]["upper_95"] == pytest.approx(limit, abs=0.15)
    # The input for Cobaya has all three, and a start for the minimizer.
    info = yaml.safe_load((out / "today.yaml").read_text("utf-8"))
    model = get_model({key: info[key] for key in ("likelihood", "theory", "params")})
    assert model.loglike([heights[3400]])[0] == pytest.approx(log_l[3400], abs=1e-6)
    assert {"ref", "proposal"} < set(info["params"]["log10_omega"])


def test_a_stored_folder_opens(fixtures):
    stored = sgwb.load_results(fixtures / "joint_v1")
    assert "LISA would detect" in repr(stored)
    labels = [text.get_text() for text in sgwb.plot(stored).axes[0].get_legend().get_texts()]
    assert len(labels) == 5
    assert "mock pulsar array" in labels


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--signal", "domain_walls"], "no data to fit"),
        (["--pta", "NANOGrav15"], "no model to fit"),
        (["--signal", "domain_walls", "--pta", "ng15"], "one of: NANOGrav15_v2, NANOGrav15"),
        (["--signal", "domain_walls", "--lvk", "lvk_o3"], "cobaya-install cobaya_sgwb.LVK_O3"),
        (["--signal", "domain_walls", "--pta", "."], "has no freqs.npy"),
    ],
)
def test_bad_input(refusal, monkeypatch, tmp_path, arguments, message):
    monkeypatch.setenv("COBAYA_PACKAGES_PATH", str(tmp_path))
    assert message in refusal("joint", *arguments, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()
