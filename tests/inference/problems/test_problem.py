"""A Problem has the likelihood of the input that it writes for Cobaya."""

import pickle
import re
import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from cobaya import get_model

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.base.parameters import Normal
from cobaya_sgwb.components.batched import batched_terms
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.numerics.estimates import Gaussian
from cobaya_sgwb.inference.problems.bands import observations_of
from cobaya_sgwb.inference.problems.contributions import Bins
from cobaya_sgwb.inference.problems.lisa import Lisa
from cobaya_sgwb.inference.problems.problem import Problem
from cobaya_sgwb.inference.problems.start import Start
from cobaya_sgwb.spectra.binned import bin_parameters
from cobaya_sgwb.spectra.smooth import SmoothModel

WALLS = sgwb.spectrum("domain_walls", alpha=0.03, temperature=0.1, fixed=["b", "c"])
EDGES = np.array([3e-5, 3e-3, 0.5])
SPLINE = {"knots": [3e-5, 1e-3, 1e-2, 0.5], "anchor": 1e-12, "roughness": 1}
BROAD = {"broad": {"frequencies": [3e-5, 0.5], "templates": [[1e-12, 1e-12]]}}


@cache
def mock(**options):
    return sgwb.simulate("power_law", 1, foregrounds=["galactic_2021"], **options)


def lisa(data=None, form="whittle", **settings):
    analysis = Analysis(data or mock(), AnalysisSettings.parse(settings))
    return Lisa(analysis, 1.001 * analysis.nuisance.mean + 0.01, form)


def projected():
    own = [p for n in (1, 2) for p in bin_parameters(n)]
    own[0] = replace(own[0], prior=Normal(-12, 0.2))
    return Bins(EDGES, own)


OF_LISA = {
    "bins": lambda: (Bins(EDGES), lisa(form="mix", fmax=0.1)),
    "projected bins": lambda: (projected(), lisa(realistic=True)),
    "smooth": lambda: (SmoothModel.from_definition(SPLINE), lisa(channels="AE")),
    "broad": lambda: (SmoothModel.from_definition(SPLINE | BROAD), lisa(realistic=True)),
    "exact": lambda: (sgwb.spectrum("bump"), lisa(prior_A=(3, 0.1))),
    "no signal": lambda: (sgwb.spectrum(None), lisa(foregrounds="galactic,extragalactic")),
    "flexible": lambda: (
        sgwb.spectrum("power_law"),
        lisa(flexible_noise=0.1, flexible_foregrounds=0.1),
    ),
    "realistic": lambda: (sgwb.spectrum("sound_waves"), lisa(realistic=True)),
    "free Galaxy": lambda: (sgwb.spectrum("power_law"), lisa(mock(phases=12), realistic=True)),
    "unused phases": lambda: (sgwb.spectrum("power_law"), lisa(mock(phases=12), use_phases=False)),
    "forecast": lambda: (sgwb.spectrum("broken_power_law"), lisa(mock(asimov=True))),
}


def written(value, folder):
    """Plain values, with the paths resolved as a result's writer does."""
    if isinstance(value, dict):
        return {key: written(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [written(item, folder) for item in value]
    if isinstance(value, Path):
        return str(folder / value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def cobaya_model(problem, folder):
    for observation in problem.observations:
        if isinstance(observation, Lisa):
            observation.analysis.whole_data.save(folder / "data.h5")
    assert problem.why_not_written is None
    return get_model(
        yaml.safe_load(yaml.safe_dump(written(problem.blocks(), folder), sort_keys=False))
    )


def check_against_cobaya(problem, folder):
    model = cobaya_model(problem, folder)
    assert list(model.prior.params) == problem.names
    # Part of the way from the defaults to random points of the prior.
    defaults = np.array([parameter.default for parameter in problem.parameters])
    draws = model.prior.sample(6, random_state=np.random.default_rng(0))
    values = defaults + (draws - defaults) * np.geomspace(1e-4, 0.3, len(draws))[:, None]
    expected = np.array([model.loglikes(point)[0] for point in values])
    assert np.isfinite(expected[0]).all()
    # Once one likelihood is 0, Cobaya evaluates no more.
    assert problem.log_likelihood(values) == pytest.approx(expected.sum(axis=1), rel=1e-9, abs=1e-5)
    assert problem.log_likelihoods(values[:1]) == pytest.approx(expected[:1], rel=1e-9, abs=1e-5)
    rows = [np.concatenate(model.loglikes(point)) for point in values[np.isfinite(expected).all(1)]]
    found = batched_terms(model)(values)
    assert found[np.isfinite(found).all(1)] == pytest.approx(np.array(rows), rel=1e-9, abs=1e-5)
    return model, values


@pytest.mark.slow
@pytest.mark.parametrize("kind", OF_LISA)
def test_lisa(kind, tmp_path):
    signal, observation = OF_LISA[kind]()
    check_against_cobaya(Problem(signal, [observation]), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("phases", [None, 12])
def test_lisa_with_a_faulty_t_left_out(phases, tmp_path):
    data = mock(phases=phases) if phases else mock()
    t = replace(data.channels["TT"], omega=3 * data.channels["TT"].omega)
    data = replace(data, channels=data.channels | {"TT": t})
    if phases:
        spectra = data.phases.spectra["TT"].copy()
        spectra[0] *= 3
        data = replace(
            data, phases=replace(data.phases, spectra=data.phases.spectra | {"TT": spectra})
        )
    observation = lisa(data, realistic=True)
    assert observation.analysis.left_out_t
    check_against_cobaya(Problem(sgwb.spectrum("power_law"), [observation]), tmp_path)


@pytest.fixture
def other_lvk(mock_lvk, tmp_path):
    np.savetxt(path := tmp_path / "other.dat", np.loadtxt(mock_lvk) * [1, -1, 1])
    return path


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pulsars", "LVK", "binaries", "binaries alone", "all"])
def test_the_other_bands(kind, mock_pta, mock_lvk, other_lvk, tmp_path):
    both = {"pta": mock_pta, "lvk": [mock_lvk, other_lvk], "binaries": True}
    options = {
        "pulsars": {"pta": mock_pta, "bins": 4},
        "LVK": {"lvk": mock_lvk, "calibration": 0.1},
    }
    observations, _ = observations_of(**options.get(kind, both))
    signal = sgwb.spectrum(None) if kind == "binaries alone" else WALLS
    problem = Problem(signal, [lisa(), *observations] if kind == "all" else observations)
    _, values = check_against_cobaya(problem, tmp_path)
    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(copy.log_likelihoods(values), problem.log_likelihoods(values))


def test_an_impossible_source_has_no_likelihood(mock_lvk, tmp_path):
    signal = sgwb.spectrum("sound_waves", free=["wall_velocity"])
    problem = Problem(signal, observations_of(lvk=mock_lvk)[0])
    model = cobaya_model(problem, tmp_path)
    values = model.prior.sample(60, random_state=np.random.default_rng(0))
    expected = np.array([model.loglike(point)[0] for point in values])
    assert 0 < np.isinf(expected).sum() < len(values)
    assert problem.log_likelihood(values) == pytest.approx(expected)
    assert "of the prior is impossible" in problem.warnings[-1]


def test_many_draws_are_evaluated_in_pieces(mock_lvk):
    problem = Problem(sgwb.spectrum("power_law"), observations_of(lvk=mock_lvk)[0])
    values = np.random.default_rng(0).uniform([-14, -1], [-12, 1], (1000, 2))
    singly = [problem.log_likelihood(point[None])[0] for point in values[::37]]
    assert problem.log_likelihood(values)[::37] == pytest.approx(singly)
    assert problem.log_likelihoods(values[:0]).shape == (0, 1)


def test_thinning_keeps_the_likelihood_of_all_of_lisas_points():
    observation, signal = lisa(), sgwb.spectrum("power_law")
    points = observation.analysis.points
    noise = 3**2 * points.acceleration + 15**2 * points.metrology
    omega = signal(points.f) + sgwb.spectrum("galactic_2021")(points.f) + noise
    problem = Problem(signal, [observation])
    thinned = problem.log_likelihood([[parameter.default for parameter in problem.parameters]])
    assert thinned == pytest.approx(observation.log_likelihood(omega[None]), abs=0.05)


def test_a_model_that_misses_the_pulsars_signal_is_doubted(mock_pta):
    (array,), _ = observations_of(mock_pta)
    true, faint = array.log_likelihood(np.outer([1e-9, 1e-10], (array.f / 1e-8) ** 2))
    assert array.doubts(true) == []
    # Five bins, each 5σ off.
    assert re.search("ln L is 6[23] under", array.doubts(faint)[0])


def test_no_signal_has_a_likelihood_without_any_parameter(mock_lvk):
    _, estimate, sigma = np.loadtxt(mock_lvk).T
    problem = Problem(sgwb.spectrum(None), observations_of(lvk=mock_lvk)[0])
    expected = -np.sum((estimate / sigma) ** 2) / 2
    assert problem.log_likelihood(np.empty((1, 0))) == pytest.approx([expected])


def test_a_repeated_spectrum_counts_once(mock_lvk):
    observations, (warning,) = observations_of(lvk=[mock_lvk, str(mock_lvk)])
    assert len(observations) == 1
    assert "given twice" in warning


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (WALLS, {"pta": None}, "no data to fit"),
        (WALLS, {"pta": "nowhere"}, "one of: NANOGrav15_v2"),
        (WALLS, {"pta": None, "bins": 3}, "bins is for pulsar timing"),
        (WALLS, {"calibration": 0.1}, "calibration is for LVK"),
        (WALLS, {"pta": None, "binaries": True}, "binaries are those of"),
        ("galactic", {}, "defined only from"),
        (lambda f: f - 1e-8, {}, "needs the spectrum from"),
        (lambda f, log10_A_smbhb=1: f, {"binaries": True}, "log10_A_smbhb is a parameter of two"),
    ],
)
def test_refusals(mock_pta, signal, options, message):
    with pytest.raises(sgwb.InputError, match=message):
        Problem(sgwb.spectrum(signal), observations_of(**{"pta": mock_pta} | options)[0])


def test_a_python_object_cannot_be_written(mock_pta):
    problem = Problem(sgwb.spectrum(lambda f: f), observations_of(mock_pta)[0])
    assert "Python object" in problem.why_not_written


def test_starts_from_draws_and_with_lisa(mock_pta):
    draws = np.random.default_rng(0).normal([0.03, 0.1], [0.004, 0.01], (4000, 2))
    start = Start.of_draws(["alpha", "temperature"], draws, {"alpha": 0.031, "temperature": 0.1})
    pulsars = observations_of(mock_pta)[0]
    inputs = Problem(WALLS, pulsars).inputs(start)
    assert list(inputs) == ["importance", "mcmc", "polychord", "dynesty"]
    alpha = inputs["mcmc"]["params"]["alpha"]
    assert alpha["ref"]["loc"] == 0.031
    assert alpha["proposal"] == pytest.approx(0.6745 * 0.004, rel=0.05)
    assert "peaks" not in inputs["importance"]["sampler"]["cobaya_sgwb.Importance"]

    names, sigmas = ["alpha", "temperature", "A", "P"], np.array([0.003, 1, 0.1, 0.1])
    alone = Gaussian(names, np.array([0.031, 0.1, 3, 15]), np.diag(sigmas**2))
    problem = Problem(WALLS, [lisa(foregrounds="none"), *pulsars])
    for snr, n_peaks in ((10, 5), (1000, 1)):
        blocks = problem.inputs(start.with_lisa(alone, snr))["importance"]
        assert len(blocks["sampler"]["cobaya_sgwb.Importance"]["peaks"]) == n_peaks
        assert blocks["params"]["alpha"]["proposal"] == pytest.approx(0.0024, rel=0.05)
        assert blocks["params"]["A"]["ref"] == {"dist": "norm", "loc": 3, "scale": 0.05}


TOY = """
from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.parameters import Normal, Parameter


class Plain(sgwb.Observation):
    name, f = "plain", [1.0, 0.1]

    def log_likelihood(self, omega):
        return -0.5 * np.sum((omega / 1e-10) ** 2, axis=-1)


@dataclass
class Toy(sgwb.Observation):
    f: np.ndarray
    sigma: np.ndarray
    table: Path
    name = "toy"
    parameters = (Parameter("gain", 1, Normal(1, 0.1), "g"),)

    def log_likelihood(self, omega, gain):
        seen = np.loadtxt(self.table.open())
        return -0.5 * np.sum(((gain[:, None] * omega - seen) / self.sigma) ** 2, axis=-1)
"""


def test_a_toy_experiment_in_one_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("toy.py").write_text(TOY)
    np.savetxt("seen.txt", [1e-10, 0])
    classes = runpy.run_path("toy.py", run_name="toy")
    toy = classes["Toy"](np.array([0.1, 1]), np.array([1e-10, np.inf]), Path("seen.txt"))
    signal = sgwb.spectrum("power_law")
    assert Problem(signal, [toy]).log_likelihood([[-10, 0, 3]]) == pytest.approx([-2])
    for observations in ([toy], [classes["Plain"](), toy]):
        check_against_cobaya(Problem(signal, observations), tmp_path)


@pytest.mark.parametrize("is_guarded", [False, True])
def test_a_script_is_imported_only_if_that_does_not_run_it(tmp_path, is_guarded):
    (path := tmp_path / "script.py").write_text(TOY + is_guarded * 'if __name__ == "__main__": 1')
    toy = runpy.run_path(str(path), run_name="__main__")["Plain"]()
    reason = Problem(sgwb.spectrum("power_law"), [toy]).why_not_written
    assert reason is None if is_guarded else "would run all of script.py" in reason


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"name": None}, "has no name"),
        ({"f": [0, 1]}, "no valid f"),
        ({"parameters": ["gain"]}, "must be a"),
        ({"log_likelihood": lambda self, omega: omega.sum()}, "one number for each"),
        ({"log_likelihood": lambda self, omega: omega[:, 0] * np.nan}, "is nan"),
        ({}, "must define log_likelihood"),
    ],
)
def test_mistakes_in_a_toy(members, message):
    toy = type("Toy", (sgwb.Observation,), {"name": "toy", "f": [1.0]} | members)()
    with pytest.raises(sgwb.InputError, match=message):
        problem = Problem(sgwb.spectrum("power_law"), [toy])
        assert "top level of a .py file" in problem.why_not_written
        problem.log_likelihood(np.array([[-12.0, 0], [-11, 0]]))
