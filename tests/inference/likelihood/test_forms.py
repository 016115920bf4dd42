import numpy as np
import pytest
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import omega_per_strain
from cobaya_sgwb.inference.likelihood.forms import FORMS, Likelihood
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal

SIGNAL = sgwb.spectrum("power_law")


def model_at(points, A, P):
    return SIGNAL(points.f) + A**2 * points.acceleration + P**2 * points.metrology


@pytest.mark.parametrize("form", FORMS)
def test_pooled_channels_give_the_textbook_sum(power_law_data, form):
    def textbook(A, P):
        total = 0
        for c in power_law_data.channels.values():
            model = model_at(c, A, P)
            gaussian = -c.modes / 2 * ((model - c.omega) / model) ** 2
            lognormal = -c.modes / 2 * np.log(model / c.omega) ** 2
            gamma = stats.gamma(c.modes, scale=model / c.modes).logpdf(c.omega)
            saturated = stats.gamma(c.modes, scale=c.omega / c.modes).logpdf(c.omega)
            terms = (gamma - saturated, gaussian, lognormal, gaussian / 3 + 2 * lognormal / 3)
            total += dict(zip(FORMS, terms, strict=True))[form].sum()
        return total

    points = Points.of(power_law_data)
    assert len(points) == 2 * len(power_law_data.channels["AA"].f)
    for noise in ((3, 15), (3.3, 14.9)):
        ours = Likelihood(points, form)(model_at(points, *noise))
        assert ours == pytest.approx(textbook(*noise), abs=1e-4)


def test_full_xyz_likelihood_equals_the_aet_sum():
    lisa, rng, n_segments = sgwb.LISA(), np.random.default_rng(0), 8
    f = np.geomspace(5e-4, 0.055, 150)

    def covariance(signal, A, P):
        entry = lambda pair: (  # noqa: E731
            lisa.noise_psd(f, pair, A, P) + lisa.response(f, pair) * signal(f) / omega_per_strain(f)
        )
        return np.array([[entry(i + j) for j in "XYZ"] for i in "XYZ"]).transpose(2, 0, 1)

    white = rng.normal(size=(len(f), 3, n_segments, 2)) @ [1, 1j] / np.sqrt(2)
    modes = np.linalg.cholesky(covariance(SIGNAL, 3, 15)) @ white
    measured = modes @ modes.conj().swapaxes(1, 2) / n_segments
    psds = {a + b: measured[:, i, j] for i, a in enumerate("XYZ") for j, b in enumerate("XYZ")}
    points = Points.of(sgwb.compress(f, psds, n_segments))

    def full(signal, A, P):
        c = covariance(signal, A, P)
        trace = np.trace(np.linalg.solve(c, measured), axis1=1, axis2=2).real
        return -n_segments * np.sum(trace + np.linalg.slogdet(c)[1])

    def diagonal(signal, A, P):
        noise = A**2 * points.acceleration + P**2 * points.metrology
        return Likelihood(points)(signal(points.f) + noise)

    for trial in ((sgwb.spectrum("bump"), 2.5, 16), (sgwb.spectrum("broken_power_law"), 3, 15)):
        change = full(*trial) - full(SIGNAL, 3, 15)
        assert abs(change) > 10
        assert diagonal(*trial) - diagonal(SIGNAL, 3, 15) == pytest.approx(change, rel=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_analytic_gradient(power_law_data, form):
    points = Points.of(power_law_data)
    signal = Signal.binned(points, np.array([1e-4, 3e-3, 0.1]))
    posterior = Posterior(points, Nuisance.of(power_law_data.noise), signal, form)
    at = np.array([-11.4, 0.5, -10.6, 0.8, 3.1, 15.02])
    numerical = [(posterior(at + h)[0] - posterior(at - h)[0]) / 2e-5 for h in 1e-5 * np.eye(6)]
    np.testing.assert_allclose(posterior(at)[1], numerical, rtol=1e-5)
