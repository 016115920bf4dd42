import pickle

import numpy as np
import pytest
from cobaya import get_model

import cobaya_sgwb as sgwb

TRUTH = {"log10_omega": -11.352, "tilt": 2 / 3, "A": 3, "P": 15}


def pulls(result, truth=TRUTH):
    return [(result.parameters[n].value - v) / result.parameters[n].sigma for n, v in truth.items()]


def test_fisher_errors_match_a_separate_calculation():
    result = sgwb.fit(sgwb.simulate("power_law", asimov=True), signal="power_law")
    sigmas = [result.parameters[name].sigma for name in TRUTH]
    np.testing.assert_allclose(sigmas, [0.00373, 0.00539, 0.00425, 0.000746], rtol=0.02)
    assert np.abs(pulls(result)).max() < 0.01
    lower, upper = result.band(1e-3, level=0.6827)
    assert np.log10(upper / lower) / 2 == pytest.approx(sigmas[0], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "signal",
    [
        {"model": "broken_power_law"},
        {"model": "broken_power_law", "log10_omega": -10.3, "f_break": 8e-4, "n1": 5, "n2": -1.5},
        {"model": "bump"},
        {"model": "sound_waves", "alpha": 2, "beta_over_h": 700},
        {"model": "cosmic_strings", "log10_gmu": -15.6},
        {"model": "power_law*log_oscillation", "rate": 23, "phase": 1, "depth": 0.1},
        {"model": "bump", "log10_omega": -8.5, "f_peak": 0.04, "width": 0.05},
    ],
)
def test_other_shapes_are_found_without_a_guess(signal):
    model = sgwb.spectrum(signal)
    result = sgwb.fit(sgwb.simulate(model, asimov=True), signal=signal["model"])
    assert np.abs(pulls(result, {p.name: p.default for p in model.free})).max() < 0.1


def test_no_signal_gets_a_warning():
    with pytest.warns(sgwb.DoubtfulResult, match="too weak"):
        sgwb.fit(sgwb.simulate(None, seed=1))


@pytest.mark.slow
def test_pulls_and_the_gaussian_bias():
    exact, biases = [], []
    for seed in range(30):
        data = sgwb.simulate("power_law", seed)
        exact.append(pulls(sgwb.fit(data)))
        if seed < 10:
            forms = ("gaussian", "lognormal", "mix")
            biases.append([pulls(sgwb.fit(data, likelihood=f))[2] - exact[-1][2] for f in forms])
    # Three standard errors of a mean and of a spread.
    assert np.abs(np.mean(exact, axis=0)).max() < 3 / np.sqrt(len(exact))
    assert np.all(np.abs(np.std(exact, axis=0) - 1) < 3 / np.sqrt(2 * len(exact)))

    # At the truth, the mean of ∂lnL/∂ln(model) in each point is 1 for the Gaussian form, −1/2 for
    # the log-normal one, and so 0 for their mix.
    result = sgwb.fit(data)
    model, jacobian = result.posterior.model(result.maximum.position)
    n_channels = np.where(result.posterior.points.is_t, 1, 2)
    shift = result.joint.covariance @ jacobian @ (n_channels / model)
    predicted = shift[2] / result.parameters["A"].sigma
    assert predicted > 2
    np.testing.assert_allclose(np.mean(biases, 0), predicted * np.array([1, -0.5, 0]), atol=0.15)


def test_an_undetected_model_gives_limits_near_the_sensitivity():
    f = np.geomspace(1e-4, 0.1, 30)
    lower, upper = sgwb.fit(sgwb.simulate(None, seed=1), "bump").band(f)
    assert np.all(lower == 0)
    assert np.all(
        (upper > sgwb.power_law_sensitivity(f, snr=0.3))
        & (upper < sgwb.LISA().noise_omega(f, "AA"))
    )


@pytest.mark.parametrize("method", ["fit", "bins", "smooth"])
def test_results_can_be_sent_between_processes(method):
    data = sgwb.simulate("power_law", 1, foregrounds="galactic")
    result = sgwb.fit(data) if method == "fit" else sgwb.reconstruct(data, 5, method, draws=500)
    assert pickle.loads(pickle.dumps(result)).band(3e-3) == result.band(3e-3)


@pytest.mark.slow
def test_a_fit_stays_where_its_source_exists(tmp_path):
    model = sgwb.spectrum("sound_waves", free=["temperature", "wall_velocity"])
    result = sgwb.fit(sgwb.simulate(model, 1), model)
    assert model.is_possible(**{p.name: result.parameters[p.name].value for p in model.free})
    # A slow wall and a fast one can leave shells of the same thickness.
    assert any("only one of the solutions" in text for text in result.warnings)
    sgwb.save(result, tmp_path / "fit")
    cobaya_model = get_model(str(tmp_path / "fit" / "mcmc.yaml"))
    start = cobaya_model.get_valid_point(20, random_state=np.random.default_rng(0))[1]
    assert np.isfinite(start.logpost)


@pytest.mark.filterwarnings("ignore::cobaya_sgwb.DoubtfulResult")
def test_a_realistic_fit_charges_as_much_for_its_deviations_as_cobaya_does():
    # The first maximum has a Galaxy that is 25% too loud, which would cost ln Z about 7.
    foregrounds = "galactic_2021,compact_binaries,white_dwarfs"
    data = sgwb.simulate("sound_waves", 12, foregrounds=foregrounds)
    result = sgwb.fit(data, "sound_waves", realistic=True)
    problem, maximum = result.problem, result.maximum
    modes = result.posterior.n_signal + np.flatnonzero(
        [name not in problem.names for name in result.nuisance.names]
    )
    marginal = maximum.value - np.linalg.slogdet(maximum.fisher[np.ix_(modes, modes)])[1] / 2
    best = [[result.parameters[name].value for name in problem.names]]
    assert marginal == pytest.approx(problem.log_likelihood(best)[0], abs=0.5)
