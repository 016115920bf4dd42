import numpy as np
import pytest
from scipy.special import logsumexp

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.models.evidence import model_evidence, smooth_evidence

AT_SNR_100 = {
    "power_law": {"log10_omega": -12.2},
    "bump": {"log10_omega": -11.7},
    "sound_waves": {"alpha": 0.186},
}


def log_evidence(data, signal, **options):
    return model_evidence(sgwb.fit(data, signal, **options))[0]


def test_a_loud_signal_has_the_laplace_evidence(power_law_data):
    fit = sgwb.fit(power_law_data)
    volume = np.linalg.slogdet(fit.joint.covariance)[1] / 2 + np.log(2 * np.pi)
    laplace = fit.maximum.value + volume - np.log(14 * 20 * 0.6 * 3)
    assert model_evidence(fit)[0].value == pytest.approx(laplace, abs=0.05)


PINNED = {"prior_A": (3, 1e-7), "prior_P": (15, 1e-7)}


def known_noise(data):
    points = Points.of(data)
    return points, Posterior(points, Nuisance.of(data.noise)).likelihood


def test_an_absent_signal_has_the_evidence_of_a_grid():
    data = sgwb.simulate(None, 1, points_per_decade=50)
    points, likelihood = known_noise(data)
    amplitudes = 10 ** (-18 + 14 * (np.arange(700)[:, None] + 0.5) / 700)
    tilts = np.linspace(-9.95, 9.95, 200)
    grid = [likelihood(points.nominal + amplitudes * (points.f / 1e-3) ** tilt) for tilt in tilts]
    found = log_evidence(data, "power_law", **PINNED)
    assert found.value == pytest.approx(logsumexp(grid) - np.log(700 * 200), abs=0.1)
    noise_only = log_evidence(data, None, **PINNED).value
    assert noise_only == pytest.approx(likelihood(points.nominal), abs=1e-3)


@pytest.mark.slow
def test_the_smooth_evidence_on_noise_is_the_prior_mean_of_the_likelihood():
    data = sgwb.simulate(None, 2, points_per_decade=50)
    result, (points, likelihood) = (
        sgwb.reconstruct(data, method="smooth", **PINNED),
        known_noise(data),
    )
    white = np.random.default_rng(0).normal(size=(40_000, result.prior.spline.size))
    spectra = np.exp(result.prior.coefficients(white) @ result.prior.spline.basis(points.f).T)
    expected = logsumexp(likelihood(points.nominal + spectra)) - np.log(len(white))
    found = smooth_evidence(result)[0].value + result.fit.roughness_cost
    assert found == pytest.approx(expected, abs=0.2)


@pytest.mark.slow
def test_the_command(cli, summary_of, tmp_path):
    sgwb.simulate(sgwb.spectrum("bump", **AT_SNR_100["bump"]), 1).save(tmp_path / "data.h5")
    printed = cli("compare", tmp_path / "data.h5", "--signal", "power_law,bump", "-o", tmp_path)
    assert "importance sampling" in printed
    names = [model["name"] for model in summary_of(tmp_path)["models"]]
    assert names == ["bump", "smooth", "power_law", "noise only"]
    assert (tmp_path / "comparison.png").is_file()


@pytest.mark.slow
@pytest.mark.parametrize("name", [*AT_SNR_100, None])
def test_the_injected_model_is_preferred(name):
    data = sgwb.simulate(sgwb.spectrum(name, **AT_SNR_100.get(name, {})), 0)
    assert sgwb.compare(data, list(AT_SNR_100), draws=1000).preferred == (name or "noise only")


def test_a_single_model_may_have_the_name_of_the_spline():
    def smooth(f):
        return sgwb.spectrum("power_law")(f)

    data = sgwb.simulate("power_law", 1, fmax=0.1, points_per_decade=30)
    comparison = sgwb.compare(data, sgwb.spectrum(smooth), draws=500)
    assert [one.name for one in comparison.ranking] == ["smooth (1)", "smooth", "noise only"]
    assert "The smooth fit, with exact shapes" in repr(comparison)
