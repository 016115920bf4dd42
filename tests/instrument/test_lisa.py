import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.instrument.constants import ARM_LENGTH, SPEED_OF_LIGHT

LISA = sgwb.LISA()
F = np.geomspace(3e-5, 0.5, 700)
X = 2 * np.pi * F * ARM_LENGTH / SPEED_OF_LIGHT


@pytest.mark.parametrize("column", ["R_XX", "R_XY", "R_AA", "R_TT", "N_AA", "N_TT"])
def test_matches_outside_codes(fixtures, column):
    table = np.genfromtxt(
        fixtures / "response_reference.csv", delimiter=",", names=True, skip_header=1
    )
    ours = {"R": LISA.response, "N": LISA.noise_psd}[column[0]](table["f"], column[2:])
    np.testing.assert_allclose(ours, table[column], rtol=1e-6)


def test_noise_from_links_equals_the_papers_closed_forms():
    doppler = (2 * np.pi * F / SPEED_OF_LIGHT) ** 2
    ims = (12e-12) ** 2 * (1 + (2e-3 / F) ** 4) * doppler
    acc = (4e-15) ** 2 * (1 + (4e-4 / F) ** 2) * (1 + (F / 8e-3) ** 4) / (2 * np.pi * F) ** 4
    acc *= doppler
    expected = {
        "XX": 16 * np.sin(X) ** 2 * ((3 + np.cos(2 * X)) * acc + ims),
        "XY": -8 * np.sin(X) ** 2 * np.cos(X) * (4 * acc + ims),
        "TT": 32 * (np.sin(X) * np.sin(X / 2)) ** 2 * (4 * np.sin(X / 2) ** 2 * acc + ims),
    }
    expected["EE"] = expected["XX"] - expected["XY"]
    for channel, psd in expected.items():
        np.testing.assert_allclose(LISA.noise_psd(F, channel, A=4, P=12), psd, rtol=1e-6)


@pytest.mark.parametrize("order", [0.5, 1, 2, 3])
@pytest.mark.parametrize("channel", ["AA", "TT"])
def test_sensitivity_is_smooth_through_the_nulls(channel, order):
    offsets = np.array([-1e-4, -1e-6, -1e-9, -1e-14, 0, 1e-14, 1e-9, 1e-6, 1e-4])
    omega = LISA.noise_omega(order * SPEED_OF_LIGHT / ARM_LENGTH * (1 + offsets), channel)
    np.testing.assert_allclose(omega, np.interp(offsets, offsets[::8], omega[::8]), rtol=1e-4)


def test_long_wavelength_limits():
    f = np.array([1e-7, 1e-6, 1e-5])
    x = 2 * np.pi * f * ARM_LENGTH / SPEED_OF_LIGHT
    tdi = 16 * np.sin(x) ** 2 * x**2
    np.testing.assert_allclose(LISA.response(f, "XX") / tdi, 3 / 10, rtol=1e-6)
    np.testing.assert_allclose(LISA.response(f, "TT") / tdi, x**6 / 4032, rtol=1e-6)


def test_analytic_fits_hold_at_low_frequency_only():
    ratio = lambda f: sgwb.LISA(analytic_response=True).response(f, "AA") / LISA.response(f, "AA")  # noqa: E731
    assert ratio(1e-3) == pytest.approx(1, abs=0.01)
    assert ratio(0.066) == pytest.approx(6, abs=0.5)


def test_strain_and_combined_sensitivity():
    np.testing.assert_allclose(
        LISA.noise_strain(F, "TT"), LISA.noise_psd(F, "TT") / LISA.response(F, "TT")
    )
    gain = LISA.noise_omega(1e-3, "AA") / LISA.combined_noise_omega(1e-3)
    assert gain == pytest.approx(np.sqrt(2))


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ("power_law", (492.9, 496.2, 701.7)),
        ("broken_power_law", (21328, 21515, 30427)),
        ("bump", (363.8, 364.7, 515.7)),
        ({"model": "broken_power_law", "n1": 6, "n2": -4}, (8348, 8540, 12078)),
    ],
)
def test_snr_matches_a_separate_calculation(signal, expected):
    ours = [sgwb.snr(sgwb.spectrum(signal), channels) for channels in ("X", "A", "AET")]
    np.testing.assert_allclose(ours, expected, rtol=2e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LISA.response(1e-3, "aa"), "Did you mean 'AA'"),
        (lambda: LISA.response([0, 1e-3], "AA"), "above 0"),
        (lambda: LISA.response(300, "AA"), "in Hz"),
        (lambda: sgwb.LISA(arm_length=2.5), "metres"),
        (lambda: sgwb.snr(lambda f: -11 + 0 * f), "not its logarithm"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sgwb.InputError, match=message):
        call()
