from importlib import util
from pathlib import Path

import numpy as np
import pytest
import yaml
from getdist import loadMCSamples

from cobaya_sgwb.driver.cli.paper import PRINTED

INPUTS = Path(__file__).parents[1] / "yaml_inputs"


@pytest.mark.slow
def test_one_command_runs_all_the_papers_cases(cli, summary_of, tmp_path):
    assert {path.stem for path in (INPUTS / "paper").iterdir()} == set(PRINTED)
    cli("paper", "-o", tmp_path)
    table = (tmp_path / "comparison.md").read_text("utf-8")
    for name in PRINTED:
        assert f"`{name}`" in table
        summary = summary_of(tmp_path / name)
        assert summary["snr"] == pytest.approx(summary["snr_injected"], rel=0.15)
        assert bool(summary["warnings"]) == (name == "degenerate")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((INPUTS / "cobaya").iterdir()), ids=lambda path: path.stem)
def test_cobaya_runs_the_file_as_it_is(warm, tmp_path, path):
    if "polychord" in path.stem and not util.find_spec("pypolychord"):
        # All but the sampler can still be checked.
        warm("cobaya-run", path, "--minimize", "--test", cwd=tmp_path)
        pytest.skip("PolyChord is not installed")
    if path.stem == "dynesty_foregrounds":  # it takes minutes, so benchmarks/campaigns runs it
        assert "initialization successful" in warm("cobaya-run", path, "--test", cwd=tmp_path)
        return
    warm("cobaya-run", path, cwd=tmp_path)
    settings = {"ignore_rows": 0.3 if "mcmc" in path.stem else 0}
    samples = loadMCSamples(str(tmp_path / "chains" / path.stem), settings=settings, no_cache=True)
    if path.stem == "delta_neff":
        assert samples.confidence("delta_neff", 0.01, upper=True) < 0.5
        assert samples.mean("snr") > 5
        return
    tilt = 2 if "foregrounds" in path.read_text() else 0.667
    assert samples.mean("tilt_1") == pytest.approx(tilt, abs=4 * samples.std("tilt_1"))
    assert samples.std("P") < 0.002


@pytest.mark.slow
def test_minimize_resume_and_post(warm, tmp_path):
    path = INPUTS / "cobaya" / "mcmc.yaml"
    warm("cobaya-run", path, cwd=tmp_path)
    assert "Resuming" in warm("cobaya-run", path, "--resume", cwd=tmp_path)
    chain = loadMCSamples(
        str(tmp_path / "chains" / "mcmc"), settings={"ignore_rows": 0.3}, no_cache=True
    )

    warm("cobaya-run", path, "--minimize", cwd=tmp_path)
    best = np.genfromtxt(tmp_path / "chains" / "mcmc.minimum.txt", names=True)
    assert best["tilt_1"] == pytest.approx(chain.mean("tilt_1"), abs=0.5 * chain.std("tilt_1"))

    name = "cobaya_sgwb.AETLikelihood"
    changed = yaml.safe_load(path.read_text())["likelihood"][name] | {"form": "lognormal"}
    post = {"suffix": "ln", "skip": 0.3, "remove": {"likelihood": {name: None}}}
    post["add"] = {"likelihood": {name: changed}}
    (tmp_path / "post.yaml").write_text(yaml.safe_dump({"output": "chains/mcmc", "post": post}))
    warm("cobaya-run", "post.yaml", cwd=tmp_path)
    reweighted = loadMCSamples(str(tmp_path / "chains" / "mcmc.post.ln"), no_cache=True)
    # The log-normal form is biased low.
    assert reweighted.mean("A") < chain.mean("A") - 0.7 * chain.std("A")
    assert reweighted.mean("snr") == pytest.approx(702, rel=0.02)
