import numpy as np
import pytest
from cobaya import run
from getdist import loadMCSamples
from scipy import stats

from cobaya_sgwb.components.nested_run import NestedRun


def toy(output, **options):
    """A narrow Gaussian under three kinds of prior and an external one, with a known evidence."""

    def log_l(x, y, z):
        return -(((x - 0.3) / 0.01) ** 2 + ((y - 1) / 0.02) ** 2 + ((z - 2) / 0.01) ** 2) / 2

    return {
        "likelihood": {"toy": log_l},
        "params": {
            "x": {"prior": {"min": -1, "max": 1}},
            "y": {"prior": {"dist": "norm", "loc": 0, "scale": 2}},
            "z": {"prior": {"dist": "loguniform", "a": 0.1, "b": 10, "loc": 0}},
            "twice": {"derived": "lambda x: 2 * x"},
        },
        "prior": {"half": "lambda x: 0 if x > 0 else -np.inf"},
        "sampler": {"cobaya_sgwb.Dynesty": {"nlive": 200, "seed": 1, "sample": "unif", **options}},
        "output": str(output),
    }


LOG_Z = np.log((2 * np.pi) ** 1.5 * 2e-6 * 0.5 * stats.norm(0, 2).pdf(1) / (2 * np.log(100)))


def test_evidence_and_posterior_after_an_interruption(tmp_path):
    run(toy(tmp_path / "toy", max_iterations=1500))
    assert "converged: false" in (tmp_path / "toy.logZ").read_text()
    before = NestedRun.load(tmp_path / "toy.state.npz").dead
    _, second = run(toy(tmp_path / "toy"), resume=True)
    assert np.array_equal(NestedRun.load(tmp_path / "toy.state.npz").dead[:1500], before)
    assert second.logZ == pytest.approx(LOG_Z, abs=3 * second.logZstd)
    assert second.logZstd == pytest.approx(np.sqrt((-LOG_Z - 1.5) / 200), rel=0.2)
    samples = loadMCSamples(str(tmp_path / "toy"), no_cache=True)
    assert samples.sampler == "nested"
    assert [samples.mean("twice"), samples.std("twice")] == pytest.approx([0.6, 0.02], abs=3e-3)


def test_a_checkpoint_of_format_version_1_opens(fixtures):
    state = NestedRun.load(fixtures / "nested_state_v1.npz")
    assert state.all_points().shape == (12 + 30, 2 + 3)
    assert np.all(np.diff(state.all_points()[:, 1]) < 0)
