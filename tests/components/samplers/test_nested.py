import itertools

import numpy as np
import pytest
from cobaya import run
from getdist import loadMCSamples
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.numerics.nested_run import NestedRun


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


@pytest.mark.slow
def test_evidence_and_posterior_after_an_interruption(tmp_path):
    run(toy(tmp_path / "toy", max_iterations=1500))
    assert "converged: false" in (tmp_path / "toy.logZ").read_text()
    before = NestedRun.load(tmp_path / "toy.state.npz")[0].dead
    _, second = run(toy(tmp_path / "toy"), resume=True)
    assert np.array_equal(NestedRun.load(tmp_path / "toy.state.npz")[0].dead[:1500], before)
    assert second.logZ == pytest.approx(LOG_Z, abs=3 * second.logZstd)
    assert second.logZstd == pytest.approx(np.sqrt((-LOG_Z - 1.5) / 200), rel=0.2)
    samples = loadMCSamples(str(tmp_path / "toy"), no_cache=True)
    assert samples.sampler == "nested"
    assert [samples.mean("twice"), samples.std("twice")] == pytest.approx([0.6, 0.02], abs=3e-3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_checkpoint_of_each_format_version_opens(fixtures, version):
    state, _ = NestedRun.load(fixtures / f"nested_state_v{version}.npz")
    assert state.all_points().shape == (12 + 30, 2 + 3)
    assert np.all(np.diff(state.all_points()[:, 1]) < 0)


def in_a_square(log_l, seed, prior=None, **options):
    info = {
        "likelihood": {"toy": log_l},
        "params": {"x": {"prior": [0, 1]}, "y": {"prior": [0, 1]}},
        "sampler": {"cobaya_sgwb.Dynesty": {"nlive": 100, "seed": seed, "sample": "unif"}},
    }
    return run(info | ({"prior": {"cut": prior}} if prior else {}), **options)[1]


@pytest.mark.parametrize("width", [0.5, 0.02])
@pytest.mark.slow
def test_a_prior_that_cuts_the_volume(width):
    def log_l(x, y):
        return -(((y - 0.5) / 0.1) ** 2) / 2 - x / 100

    sampler = in_a_square(log_l, 1, lambda x: 0 if x < width else -np.inf)
    exact = np.log(0.1 * np.sqrt(2 * np.pi) * -100 * np.expm1(-width / 100))
    assert sampler.logZstd < 0.2
    assert sampler.logZ == pytest.approx(exact, abs=3.3 * sampler.logZstd)


@pytest.mark.slow
def test_a_plateau_converges_with_its_volume_and_an_honest_error(tmp_path):
    def top_hat(x, y):
        return 0.0 if x < 0.2 else -30.0

    runs = [in_a_square(top_hat, seed) for seed in range(30)]
    # The share of 100 live points that falls on the top is binomial.
    assert np.mean([r.logZstd for r in runs]) == pytest.approx(np.sqrt(0.8 / 20), rel=0.2)
    assert np.mean([r.logZ for r in runs]) == pytest.approx(np.log(0.2), abs=3.3 * 0.2 / 30**0.5)

    flat = in_a_square(lambda x, y: -3.0, 1, output=str(tmp_path / "flat"))
    assert (flat.logZ, flat.logZstd) == pytest.approx((-3, 0))
    assert "converged: true" in (tmp_path / "flat.logZ").read_text()


@pytest.mark.slow
def test_cobaya_install_knows_of_dynesty(root, warm, tmp_path, monkeypatch):
    path = root / "yaml_inputs" / "cobaya" / "dynesty.yaml"
    printed = warm("cobaya-install", path, "-p", tmp_path, "--no-set-global")
    assert "External dependencies for this component already installed" in printed

    requested = []
    monkeypatch.setattr("cobaya.install.pip_install", requested.append)
    monkeypatch.setattr("importlib.metadata.version", lambda name: "2.1.5")
    assert not sgwb.Dynesty.is_installed()
    assert sgwb.Dynesty.install(path=tmp_path)
    assert requested == ["dynesty>=3.0"]


@pytest.mark.slow
def test_jumps_keep_two_islands_in_proportion():
    """Slices cannot cross, so without jumps the shares drift, and one island often dies."""

    def log_l(x, y):
        return -min((x - 0.25) ** 2 + (y - 0.5) ** 2, (x - 0.75) ** 2 + (y - 0.5) ** 2) / 2e-8

    def share(seed):
        info = {
            "likelihood": {"toy": log_l},
            "params": {"x": {"prior": [0, 1]}, "y": {"prior": [0, 1]}},
            "sampler": {"cobaya_sgwb.Dynesty": {"nlive": 60, "seed": seed, "steps": 1}},
        }
        samples = run(info)[1].samples()
        return np.average(samples["x"] < 0.5, weights=samples["weight"])

    assert [share(seed) for seed in range(4)] == pytest.approx([0.5] * 4, abs=0.15)


@pytest.mark.parametrize(("moves", "is_doubted"), [("rslice", False), ("rwalk", True)])
def test_local_moves_alone_get_a_caveat(tmp_path, moves, is_doubted):
    run(toy(tmp_path / "toy", sample=moves, nlive=30, steps=2))
    assert ("doubt: Most new points" in (tmp_path / "toy.logZ").read_text()) == is_doubted


@pytest.mark.slow
def test_a_run_resumes_deep_inside_the_prior(tmp_path):
    calls = itertools.count()

    def log_l(x, y):
        assert next(calls) < 100_000, "it is drawing from the whole prior"
        return -(x**2 + y**2) / 2e-14

    def sampled(**options):
        sampler = {"cobaya_sgwb.Dynesty": {"nlive": 30, "seed": 1, "sample": "unif", **options}}
        info = {
            "likelihood": {"toy": {"external": log_l, "stop_at_error": True}},
            "sampler": sampler,
        }
        info["params"] = {name: {"prior": [-1, 1]} for name in "xy"}
        return run(info, output=str(tmp_path / "toy"), resume=True)[1]

    sampled(max_iterations=750)  # at a volume of e⁻²⁵
    second = sampled()
    assert second.logZ == pytest.approx(np.log(2 * np.pi * 1e-14 / 4), abs=4 * second.logZstd)
