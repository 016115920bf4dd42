import numpy as np
import pytest

import cobaya_sgwb as sgwb


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        pytest.param("power_law", "mcmc", marks=pytest.mark.figures),
        ("broken_power_law", "importance"),
        ("bump", "importance"),
    ],
)
def test_the_chain_agrees_with_the_fast_fit(warm, example, summary_of, tmp_path, name, sampler):
    out = example(name, tmp_path / "out")
    warm("cobaya-run", out / f"{sampler}.yaml", cwd=out.anchor)
    warm("cobaya-sgwb", "plot", out)
    summary = summary_of(out)
    chain = summary["chains"][sampler]
    assert chain["converged"]
    assert chain["r_minus_1"] < 0.05 if sampler == "mcmc" else chain["effective_samples"] > 10_000
    for key, fast in summary["parameters"].items():
        sampled = chain["parameters"][key]
        assert sampled["sigma"] == pytest.approx(fast["sigma"], rel=0.2), key
        assert sampled["value"] == pytest.approx(fast["value"], abs=0.6 * fast["sigma"]), key
    assert chain["parameters"]["snr"]["value"] == pytest.approx(summary["snr"]["AET"], rel=0.01)

    fast, sampled = (
        np.loadtxt(out / name, delimiter=",", skiprows=1)
        for name in ("bands.csv", f"{sampler}_bands.csv")
    )
    loud = fast[:, 1] > 0.5 * sgwb.LISA().noise_omega(fast[:, 0], "AA")
    widths = [table[loud, 3] - table[loud, 2] for table in (fast, sampled)]
    assert loud.any()
    np.testing.assert_allclose(*widths, rtol=0.2)
    assert sampler != "mcmc" or (out / "triangle.png").stat().st_size > 10_000


@pytest.mark.figures
@pytest.mark.slow
def test_a_short_chain_of_the_smooth_model_gives_bands_and_a_warning(cli, set_options, tmp_path):
    """benchmarks/campaigns compares the bands of a converged one."""
    cli("run", "power_law", "--method", "smooth", "-o", tmp_path)
    set_options(tmp_path / "smooth.yaml", max_samples=3000, seed=1)
    assert "has not converged" in cli("sample", tmp_path, "--sample", "smooth")
    fast, sampled = (
        np.loadtxt(tmp_path / f"smooth{name}_bands.csv", delimiter=",", skiprows=1)
        for name in ("", "_mcmc")
    )
    both = (fast[:, 1] > 0) & (sampled[:, 1] > 0)
    assert both.sum() > 100
    assert np.mean((fast[both, 4] < sampled[both, 1]) & (sampled[both, 1] < fast[both, 5])) > 0.9
