"""A stored state resumes as the posterior that it is of, or not at all."""

import numpy as np
import pytest
import yaml
from cobaya import run
from cobaya.log import LoggedError
from getdist import loadMCSamples

OPTIONS = {
    "Importance": {"effective_samples": 1000, "searches": 0},
    "Dynesty": {"nlive": 60, "sample": "unif"},
}
LAST_WITHOUT_NAMES = {"Importance": 1, "Dynesty": 2}


@pytest.fixture(params=OPTIONS)
def name(request):
    return request.param


@pytest.fixture
def sample(name, tmp_path):
    def go(order="xy", centre=1, options=None, extra=None, **flags):
        info = {
            "likelihood": {"toy": f"lambda x, y: -50 * (x - {centre})**2 - 50 * (y + 2)**2"},
            "params": {one: {"prior": [-5, 5]} for one in order} | (extra or {}),
            "sampler": {f"cobaya_sgwb.{name}": {"seed": 1, **OPTIONS[name], **(options or {})}},
            "output": str(tmp_path / "toy"),
        }
        return run(info, **flags)[1]

    return go


@pytest.fixture(params=["today", "as released"])
def age(request, name, tmp_path):
    """Takes the state back to the format that had no names and no priors."""

    def rewrite():
        if request.param == "as released":
            with np.load(tmp_path / "toy.state.npz") as state:
                added = ("names", "priors", "search_")
                kept = {key: state[key] for key in state if not key.startswith(added)}
            np.savez(
                tmp_path / "toy.state.npz", **kept | {"format_version": LAST_WITHOUT_NAMES[name]}
            )

    return rewrite


def means(folder, names="xy"):
    samples = loadMCSamples(str(folder / "toy"), no_cache=True)
    return [samples.mean(name) for name in names]


@pytest.mark.slow
def test_params_in_another_order(sample, age, tmp_path):
    first = sample()
    before = means(tmp_path)
    age()
    assert sample("yx", resume=True).logZ == pytest.approx(first.logZ, abs=1e-6)
    assert means(tmp_path) == pytest.approx(before, abs=1e-5)
    assert before == pytest.approx([1, -2], abs=0.03)


@pytest.mark.slow
def test_an_interrupted_run_goes_on_in_another_order(sample, name, age, tmp_path):
    sample(options={"max_iterations": 200} if name == "Dynesty" else {})
    # A job that is killed has written no chain.
    (tmp_path / "toy.1.txt").unlink()
    age()
    more = {"effective_samples": 5000} if name == "Importance" else {}
    sampler = sample("yx", options=more, resume=True)
    assert sampler.logZ == pytest.approx(np.log(2 * np.pi * 1e-4), abs=4 * sampler.logZstd)
    assert means(tmp_path) == pytest.approx([1, -2], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"extra": {"x": {"prior": [-5, 15]}}},
        {"extra": {"x": {"prior": {"dist": "norm", "loc": 0, "scale": 5}}}},
        {"centre": 1.1},
        {"extra": {"x": 1.0}},
    ],
    ids=["a wider prior", "another family", "another likelihood", "a fixed parameter"],
)
def test_another_posterior_is_refused_and_nothing_is_lost(sample, age, tmp_path, change):
    sample()
    age()
    files = [tmp_path / f"toy.{suffix}" for suffix in ("1.txt", "logZ", "state.npz")]
    before = [path.read_bytes() for path in files]
    described = yaml.safe_load((tmp_path / "toy.updated.yaml").read_text())["params"]
    with pytest.raises(LoggedError, match=r"cannot resume.*Undo that change"):
        sample(resume=True, allow_changes=True, **change)
    assert [path.read_bytes() for path in files] == before
    assert yaml.safe_load((tmp_path / "toy.updated.yaml").read_text())["params"] == described
    sample(resume=True)


def test_derived_parameters_may_change(sample, tmp_path):
    twice, thrice = (
        {"twice": {"derived": "lambda x: 2 * x"}},
        {"z": {"derived": "lambda x: 3 * x"}},
    )
    sample(extra=twice)
    sample(extra=thrice | twice, resume=True, allow_changes=True)
    x, *derived = means(tmp_path, ["x", "twice", "z"])
    assert derived == pytest.approx([2 * x, 3 * x])
