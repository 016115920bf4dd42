import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.compression import Weights, channel_from, group_edges
from cobaya_sgwb.instrument.link_noise import link_shares


def test_the_papers_data_set(power_law_data):
    channel = power_law_data.channels["AA"]
    assert 3000 < len(channel.f) < 4500
    assert channel.modes.sum() == pytest.approx(95 * 496_771, rel=1e-3)
    assert power_law_data.sensitivity().snr(sgwb.spectrum("power_law")) == pytest.approx(
        701.7, 1e-3
    )


def test_seeds(power_law_data):
    again, other = (sgwb.simulate("power_law", seed).channels["TT"].omega for seed in (1, 2))
    assert np.array_equal(again, power_law_data.channels["TT"].omega)
    assert not np.any(other == again)
    unseeded = sgwb.simulate(fmax=0.01)
    repeated = sgwb.simulate(seed=unseeded.provenance["seed"], fmax=0.01)
    assert np.array_equal(unseeded.channels["AA"].omega, repeated.channels["AA"].omega)


def test_scatter_includes_the_signal_noise_cross_term():
    like_the_noise = lambda f: sgwb.LISA().noise_omega(f, "AA")  # noqa: E731
    mock, mean = (sgwb.simulate(like_the_noise, 3, asimov=asimov) for asimov in (False, True))
    pulls = [
        (mock.channels[name].omega / channel.omega - 1) * np.sqrt(channel.modes)
        for name, channel in mean.channels.items()
    ]
    assert np.mean(pulls) == pytest.approx(0, abs=0.04)
    assert np.std(pulls) == pytest.approx(1, abs=0.03)
    assert abs(np.corrcoef(pulls[0], pulls[1])[0, 1]) < 0.07


@given(st.floats(10, 2000), st.floats(0.5, 9), st.floats(1, 40))
def test_compression_commutes_with_the_noise_model(per_decade, A, P):
    lisa, f = sgwb.LISA(), np.linspace(1e-4, 0.2, 3000)
    edges = group_edges((f[0], f[-1]), per_decade)
    weights = Weights(f, edges, lisa.noise_templates(f, "TT"), 7, lisa.noise)
    link_sums = weights.link_sums(lambda f: link_shares(lisa.triangle, f, "TT"))
    channel = channel_from(weights.sums(lisa.noise_omega(f, "TT", A, P)), link_sums, lisa.noise)
    np.testing.assert_allclose(channel.links[:, :6].sum(axis=1), 1, rtol=1e-6)
    np.testing.assert_allclose(channel.omega, channel.nominal(lisa.noise, A=A, P=P), rtol=1e-12)
    assert channel.modes.sum() <= 7 * len(f) * (1 + 1e-12)
