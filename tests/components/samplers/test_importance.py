"""Against posteriors whose evidence and moments are known in closed form."""

import shutil

import numpy as np
import pytest
import yaml
from cobaya import run
from cobaya.log import LoggedError
from getdist import loadMCSamples
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.components.batched import batched_terms

NAME = "cobaya_sgwb.Importance"


def normal(x, mean, sigma):
    return -(((x - mean) / sigma) ** 2) / 2 - np.log(sigma * 2.5066282746310002)


def sampled(log_l, priors, seed=1, options=None, **info):
    params = {
        name: entry if isinstance(entry, dict) else {"prior": entry}
        for name, entry in priors.items()
    }
    sampler = {NAME: {"seed": seed, "effective_samples": 3000, **(options or {})}}
    return run({"likelihood": {"toy": log_l}, "params": params, "sampler": sampler, **info})[1]


def assert_evidence(sampler, exact):
    assert sampler.logZstd < 0.02
    assert sampler.logZ == pytest.approx(exact, abs=4 * sampler.logZstd)


def narrow(x, y, z, w):
    return normal(x, 0.3, 0.01) + normal(y, 1 + x, 0.002) + normal(z, 2, 0.01) + normal(w, 4, 0.01)


KINDS_OF_PRIOR = {
    "x": [-1, 1],
    "y": {"prior": {"dist": "norm", "loc": 0, "scale": 2}},
    "z": {"prior": {"dist": "loguniform", "a": 0.1, "b": 10, "loc": 0}},
    "w": {"prior": {"dist": "expon", "loc": 0, "scale": 2}},
    "twice": {"derived": "lambda x: 2 * x"},
}
NARROW_LOG_Z = np.log(0.5 * stats.norm(0, 2).pdf(1.3) / (2 * np.log(100)) * np.exp(-2) / 2)


@pytest.mark.slow
def test_any_prior_a_cut_derived_parameters_and_the_files(tmp_path):
    root, half = str(tmp_path / "toy"), {"half": "lambda x: 0 if x > 0.3 else -np.inf"}
    sampler = sampled(narrow, KINDS_OF_PRIOR, prior=half, output=root)
    assert_evidence(sampler, NARROW_LOG_Z - np.log(2) - 0.008 * 1.3 / 4)
    samples = loadMCSamples(root, no_cache=True)
    assert samples.sampler == "nested"
    assert samples.getEffectiveSamples() >= 2900
    expected = stats.halfnorm(0.6, 0.02)
    assert samples.mean("twice") == pytest.approx(expected.mean(), abs=0.1 * expected.std())
    assert samples.std("twice") == pytest.approx(expected.std(), rel=0.06)
    row = sampler.samples().data.iloc[0]
    again = sampler.model.logposterior(row[list("xyzw")].to_numpy())
    assert [row["minuslogpost"], row["chi2"]] == pytest.approx([-again.logpost, -2 * again.loglike])
    stored = yaml.safe_load((tmp_path / "toy.logZ").read_text())
    assert (stored["logZ"], stored["converged"]) == (sampler.logZ, True)


@pytest.mark.slow
def test_a_seed_repeats_and_the_error_is_the_scatter():
    def at_the_edge(x, y):
        return normal(x, 0, 0.01) + normal(y, x, 0.1)

    options = {"effective_samples": 1000, "searches": 0}
    runs = [sampled(at_the_edge, {"x": [0, 1], "y": [-1, 1]}, s, options) for s in (0, *range(12))]
    assert runs[0].logZ == runs[1].logZ != runs[2].logZ
    pulls = [(r.logZ - np.log(0.25)) / r.logZstd for r in runs[1:]]
    assert 0.001 < stats.chi2(12).cdf(np.sum(np.square(pulls))) < 0.999


@pytest.mark.slow
def test_a_second_peak_far_from_the_reference():
    def two(x, y):
        first = normal(x, -0.5, 0.002) + normal(y, -0.5, 0.002)
        return np.logaddexp(first, np.log(3) + normal(x, 0.6, 0.004) + normal(y, 0.4, 0.001))

    priors = {name: {"prior": [-1, 1], "ref": -0.5} for name in "xy"}
    sampler = sampled(
        two, priors, options={"covmat": 4e-6 * np.eye(2), "covmat_params": ["x", "y"]}
    )
    assert_evidence(sampler, 0)
    assert sampler.samples().mean()[0] == pytest.approx(0.75 * 0.6 - 0.25 * 0.5, abs=0.035)


@pytest.mark.slow
def test_a_plateau_beside_the_peak():
    def faint(x, y, noise):
        return np.logaddexp(normal(x, 0.9, 0.003) + normal(y, 0.5, 0.003), 0) + normal(
            noise, 0, 1e-4
        )

    priors = {
        "x": {"prior": [0, 1], "ref": 0.9},
        "y": {"prior": [0, 1], "ref": 0.5},
        "noise": [-1, 1],
    }
    assert_evidence(sampled(faint, priors, options={"searches": 0}), 0)


@pytest.mark.slow
def test_a_thin_ring_is_found_all_round():
    def ring(x, y):
        return normal(np.hypot(x, y), 0.8, 0.001)

    priors = {"x": {"prior": [-1, 1], "ref": 0.8}, "y": {"prior": [-1, 1], "ref": 0}}
    sampler = sampled(ring, priors, options={"searches": 0})
    assert_evidence(sampler, np.log(2 * np.pi * 0.8 / 4))
    np.testing.assert_allclose(sampler.samples().cov(), 0.32 * np.eye(2), atol=0.02)


def test_a_covmat_that_is_far_off_does_no_harm():
    priors = KINDS_OF_PRIOR | {"x": {"prior": [-1, 1], "ref": -0.4}}
    options = {"covmat": 1e-10 * np.eye(2), "covmat_params": ["x", "y"]}
    assert_evidence(sampled(narrow, priors, options=options), NARROW_LOG_Z)


@pytest.mark.slow
def test_it_declines_what_it_cannot_learn(tmp_path):
    def rough(x, y, z):
        return 30 * np.sin(9e3 * x) * np.sin(8e3 * y) * np.sin(7e3 * z) + 30 * np.sin(
            1e4 * x * y * z
        )

    priors, root = {name: [0, 1] for name in "xyz"}, str(tmp_path / "rough")
    with pytest.raises(LoggedError, match=r"cannot be trusted.*Use mcmc.*Dynesty"):
        sampled(rough, priors, options={"max_evaluations": 20_000, "searches": 0}, output=root)
    assert "logZ" not in yaml.safe_load((tmp_path / "rough.logZ").read_text())
    assert not (tmp_path / "rough.1.txt").exists()


@pytest.mark.slow
def test_it_declines_neals_funnel(tmp_path):
    def funnel(v, a, b, c, d, e, f, g, h, i):
        return (
            normal(v, 0, 3) + normal(np.array([a, b, c, d, e, f, g, h, i]), 0, np.exp(v / 2)).sum()
        )

    priors = {"v": [-20, 20]} | {name: [-100, 100] for name in "abcdefghi"}
    with pytest.raises(LoggedError, match=r"cannot be trusted.*Use mcmc"):
        sampled(funnel, priors, options={"max_evaluations": 20_000}, output=str(tmp_path / "toy"))
    assert "refusal" in yaml.safe_load((tmp_path / "toy.logZ").read_text())


def test_resuming_keeps_the_draws_and_adds_new_ones(tmp_path):
    root, more = str(tmp_path / "toy"), {"effective_samples": 12_000}
    first = sampled(narrow, KINDS_OF_PRIOR, output=root).samples().data["x"]
    stopped = sampled(
        narrow, KINDS_OF_PRIOR, 1, more | {"max_evaluations": 1}, output=root, resume=True
    )
    assert "converged: false" in (tmp_path / "toy.logZ").read_text()
    sampler = sampled(narrow, KINDS_OF_PRIOR, 1, more, output=root, resume=True)
    second = sampler.samples().data["x"]
    assert len(first) < len(stopped.samples()) < len(second)
    assert second.is_unique
    assert first.isin(second).mean() > 0.99
    assert_evidence(sampler, NARROW_LOG_Z)


@pytest.mark.parametrize("version", [1, 2])
def test_a_state_of_each_format_version_resumes(fixtures, tmp_path, version):
    def one(x):
        return normal(x, 0.3, 0.01)

    root = str(tmp_path / "toy")
    sampled(one, {"x": [0, 2]}, output=root)
    shutil.copy(fixtures / f"importance_state_v{version}.npz", tmp_path / "toy.state.npz")
    assert_evidence(sampled(one, {"x": [0, 2]}, output=root, resume=True), -np.log(2))
    (tmp_path / "toy.state.npz").write_bytes(b"PK\x03\x04 cut off")
    with pytest.raises(LoggedError, match="Start again with --force"):
        sampled(one, {"x": [0, 2]}, output=root, resume=True)


@pytest.mark.parametrize(
    ("log_l", "options", "message"),
    [
        (lambda x: -x, {"effective_samples": "many"}, "Give a number"),
        (lambda x: -x, {"covmat": [[-1.0]], "covmat_params": ["x"]}, "not positive definite"),
        (lambda x: np.nan if x > 0.6 else 0, {}, "is nan at"),
        (lambda x: -x, {"peaks": {"x": 0.5}}, "a list of points"),
        (lambda x: -x, {"peaks": [{"x": "high"}]}, "a list of points"),
        (lambda x: -x, {"survey_points": np.inf}, "a finite number"),
    ],
)
def test_bad_input(log_l, options, message):
    with pytest.raises(LoggedError, match=message):
        sampled(log_l, {"x": [0, 1]}, options=options)


@pytest.mark.slow
def test_our_own_components_are_sampled_in_batches_with_cobayas_values(power_law_data, tmp_path):
    sgwb.save(sgwb.fit(power_law_data, "power_law"), tmp_path / "fit")
    info = yaml.safe_load((tmp_path / "fit" / "importance.yaml").read_text())
    info["sampler"][NAME] |= {"effective_samples": 1000, "searches": 0, "seed": 1}
    sampler = run(info)[1]
    model, table = sampler.model, sampler.samples().data
    assert batched_terms(model) is not None
    for _, row in table.head(5).iterrows():
        again = model.logposterior(row[model.prior.params].to_numpy())
        expected = [-again.logpost, -again.logprior, -2 * again.loglike, *again.derived]
        names = ["minuslogpost", "minuslogprior", "chi2", *model.derived_params]
        assert row[names].tolist() == pytest.approx(expected, rel=1e-8)
