import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT

ARMS = (2.525e9, 2.475e9, 2.5e9)
F = np.geomspace(3e-5, 0.2, 60)


@pytest.mark.parametrize(
    ("tdi", "expected"), [(1.5, [802, 16.2, 1.58, 1.017]), (2, [1804, 35, 2.31, 1.04])]
)
def test_t_is_no_longer_quiet(tdi, expected):
    f = np.array([0.1, 0.3, 1, 3]) * 1e-3
    ratio = sgwb.LISA(arms=ARMS, tdi=tdi).noise_psd(f, "TT") / sgwb.LISA(tdi=tdi).noise_psd(f, "TT")
    np.testing.assert_allclose(ratio, expected, rtol=0.01)


@pytest.mark.parametrize("tdi", [1.5, 2])
@pytest.mark.parametrize("channel", ["AA", "EE", "TT", "XX", "YZ"])
def test_nearly_equal_arms_give_the_equal_arm_spectra(channel, tdi):
    general, equal = sgwb.LISA(arms=(2.5e9, 2.5e9, 2.5e9 + 1e-5), tdi=tdi), sgwb.LISA()
    factor = 4 * np.sin(4 * np.pi * F * 2.5e9 / SPEED_OF_LIGHT) ** 2 if tdi == 2 else 1
    assert general.constellation is not None
    for spectrum in ("response", "noise_psd"):
        expected = factor * getattr(equal, spectrum)(F, channel)
        np.testing.assert_allclose(getattr(general, spectrum)(F, channel), expected, rtol=1e-4)
    if channel != "YZ":
        tabulated = general.independent_templates(F, channel)[1]
        np.testing.assert_allclose(tabulated, equal.noise_templates(F, channel)[1], rtol=3e-3)


def test_cross_spectrum_matches_the_papers_appendix():
    lisa = sgwb.LISA(arms=ARMS)
    x12, x23, x13 = (2 * np.pi * F * arm / SPEED_OF_LIGHT for arm in ARMS)
    noise = 4 * 9 * lisa.noise.acceleration(F) + 225 * lisa.noise.metrology(F)
    # The paper's Fourier sign is opposite to NumPy's.
    expected = -8 * np.exp(-1j * (x13 - x23)) * np.sin(x13) * np.sin(x23) * np.cos(x12) * noise
    np.testing.assert_allclose(lisa.noise_psd(F, "XY"), expected, rtol=1e-9)


def test_decorrelation_is_exact_and_makes_t_quiet_again():
    constellation = sgwb.LISA(arms=ARMS, tdi=2).constellation
    rows, noises = constellation.decorrelation(F)
    covariance = rows @ constellation.nominal_covariance(F) @ rows.conj().swapaxes(1, 2)
    scale = np.sqrt(noises.T)
    assert np.abs(covariance / scale[:, None] / scale[..., None] - np.eye(3)).max() < 1e-6
    low = F < 0.01
    np.testing.assert_allclose(noises[2, low], sgwb.LISA(tdi=2).noise_psd(F[low], "TT"), rtol=0.01)


def test_mocks_with_unequal_arms():
    data = sgwb.simulate("power_law", asimov=True, lisa=sgwb.LISA(arms=ARMS, tdi=2), fmax=0.1)
    fitted = sgwb.fit(data).parameters
    np.testing.assert_allclose(
        [e.value for e in fitted.values()], [-11.352, 2 / 3, 3, 15], rtol=1e-4
    )
    assert fitted["tilt"].sigma == pytest.approx(0.0054, rel=0.05)
