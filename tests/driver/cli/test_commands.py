import json
import shutil

import numpy as np
import pytest
import yaml

import cobaya_sgwb as sgwb


@pytest.mark.slow
def test_run_writes_the_documented_folder(cli, refusal, findings_of, tmp_path):
    out = tmp_path / "out"
    printed = cli("run", "bump", "-o", out, "--seed", 3)
    assert "SNR" in printed
    names = {path.name for path in out.iterdir()}
    assert {"reconstruction.png", "contours.png", "mcmc.yaml", "polychord.yaml"} <= names
    summary = findings_of(out)
    assert (summary["format_version"], summary["package_version"]) == (1, sgwb.__version__)
    assert summary["settings"]["data"]["seed"] == 3
    assert summary["snr"] == pytest.approx({"A": 364.7, "AET": 515.7}, rel=0.05)
    assert len(summary["parameters"]) == 2 * len(summary["edges_hz"])
    assert summary["detection"]["detected"]
    assert set(summary["goodness_of_fit"]["channels"]) == {"AA", "EE", "TT"}
    assert "Background: detected" in printed
    headers = {(out / n).read_text().partition("\n")[0] for n in ("bands.csv", "smooth_bands.csv")}
    assert len(headers) == 1
    bands = np.genfromtxt(out / "bands.csv", delimiter=",", names=True)
    assert ",".join(bands.dtype.names) == "f_hz,median,lower_68,upper_68,lower_95,upper_95"
    ordered = [bands[name] for name in ("lower_95", "lower_68", "median", "upper_68", "upper_95")]
    assert np.all(np.diff(ordered, axis=0) >= 0)
    assert np.all(np.diff(bands["f_hz"]) > 0)

    (out / "chains").mkdir()
    (out / "chains" / "mcmc.1.txt").write_text("hours of work")
    (out / "notes.txt").write_text("mine")
    assert "--force" in refusal("run", "power_law", "-o", out)
    assert findings_of(out) == summary

    (tmp_path / "again.yaml").write_text(yaml.safe_dump(summary["settings"]))
    cli("run", tmp_path / "again.yaml", "-o", out, "--force")
    assert findings_of(out) == summary
    assert (out / "chains.old1" / "mcmc.1.txt").read_text() == "hours of work"
    assert (out / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_simulate_then_reconstruct_and_fit(cli, summary_of, tmp_path):
    data = tmp_path / "data.h5"
    cli("simulate", "power_law", "-o", data, "--asimov", "--points-per-decade", 200)
    cli("reconstruct", data, "-o", tmp_path / "bins", "--initial-bins", "4,8")
    assert [t["initial"] for t in summary_of(tmp_path / "bins")["initial_bins"]] == [4, 8]
    cli("fit", data, "--signal", "power_law", "-o", tmp_path / "fit")
    assert summary_of(tmp_path / "fit")["parameters"]["tilt"]["value"] == pytest.approx(2 / 3, 1e-3)


@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.parametrize(
    ("kind", "figure"),
    [
        ("results", "reconstruction"),
        ("forecast", "scan"),
        ("comparison", "comparison"),
        ("campaign", "campaign"),
    ],
)
def test_folders_of_format_version_1_still_plot(cli, fixtures, tmp_path, kind, figure):
    out = shutil.copytree(fixtures / f"{kind}_v1", tmp_path / "out")
    cli("plot", out, "--format", "pdf")
    assert (out / f"{figure}.pdf").read_bytes().startswith(b"%PDF")


def test_a_campaign_of_format_version_1_still_resumes(cli, fixtures, summary_of, tmp_path):
    out = shutil.copytree(fixtures / "campaign_v1", tmp_path / "out")
    (tmp_path / "settings.yaml").write_text(yaml.safe_dump(summary_of(out)["settings"]))
    cli("campaign", tmp_path / "settings.yaml", "-o", out, "--realizations", 3, "--resume")
    assert summary_of(out)["realizations"] == 3


def test_a_sangria_campaign_of_format_version_1_goes_on_with_two_terms(
    cli, fixtures, summary_of, tmp_path
):
    out = shutil.copytree(fixtures / "campaign_v1", tmp_path / "out")
    stamp = out / "realizations" / "settings.json"
    stored = json.loads(stamp.read_text())
    stored["settings"]["noise"] |= {"preset": "sangria", "A": 2.4, "P": 7.9}
    stamp.write_text(json.dumps(stored))
    given = stored["settings"] | {"noise": {"preset": "sangria"}}
    (tmp_path / "settings.yaml").write_text(yaml.safe_dump(given))
    cli("campaign", tmp_path / "settings.yaml", "-o", out, "--realizations", 3, "--resume")
    assert list(json.loads((out / "realizations" / "3.json").read_text())["injected"]) == ["A", "P"]
    assert summary_of(out)["realizations"] == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "bumb", "-o", "out"], "Did you mean 'bump'"),
        (["run", "missing.yaml", "-o", "out"], "does not exist"),
        (["run", "bump", "-o", "out", "--sed", "1"], "--seed"),
        (["run", "bump", "-o", "out", "--initial-bins", "ten"], "analysis.initial_bins"),
        (["reconstruct", "missing.h5", "-o", "out"], "does not exist"),
        (["run", "bump", "-o", "out", "--segments", "5"], "no effect on a mock"),
        (
            ["fit", "data.h5", "-o", "out", "--signal", "bump", "--set", "data.fmax=0.1"],
            "analysis.fmax",
        ),
        (["forecast", "-o", "out", "--signal", "bump", "--signal", "power_law"], "given twice"),
        (["forecast", "-o", "out", "--signal", "bump", "--acceleration-noise", "3e-15"], "fm/s²"),
        (["run", "bump", "-o", "out", "--shape-errors", "10"], "0.1 is 10%"),
        (["run", "bump", "-o", "out", "--flexible-foregrounds", "0.1"], "Pass --foregrounds"),
        (["run", "bump", "-o", "out", "--set", "noise.Q=-300"], "above −P²"),
        (["plot", "."], "summary.json does not exist"),
    ],
)
def test_bad_input_leaves_nothing(refusal, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in refusal(*arguments)
    assert not list(tmp_path.iterdir())
