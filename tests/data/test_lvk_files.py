"""LVK's spectrum, in tables and as pygwb 1.5 writes it."""

import json

import h5py
import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.bands.lvk import read_cross_correlation

F = np.arange(20.0, 200, 2)
SIGMA = 1e-7 * (F / 25) ** 3
C = SIGMA * np.random.default_rng(0).normal(size=len(F))
MASK = (F != 24) & (F != 60)


def assert_is(data, h, rows=slice(None)):
    expected = [F[rows], h**2 * C[rows], h**2 * SIGMA[rows]]
    np.testing.assert_allclose([data.f, data.omega, data.sigma], expected, rtol=1e-9)
    assert not data.warnings


def written(path, header, *columns):
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("header", "columns", "h"),
    [
        ("f,h2Omega,sigma_h2Omega", (F, C, SIGMA), 1),
        ("f,h²Ω,error", (F, C, SIGMA), 1),
        ("f,C [1e-6],sigma [1e-9]", (F, 1e6 * C, 1e9 * SIGMA), 0.679),
        ("sigma,segments,f [kHz],Y", (SIGMA, F, F / 1e3, C), 0.679),
        ("freq,point estimate,variance", (F, C, SIGMA**2), 0.679),
        ("# f in kHz\nf,C,sigma", (F / 1e3, C, SIGMA), 0.679),
        ("# H0=100km/s/Mpc\nf,C,sigma", (F, C, SIGMA), 1),
        ("# C and sigma in units of 1e-6\nf,C,sigma", (F, 1e6 * C, 1e6 * SIGMA), 0.679),
        ("# Omega for h = 0.7\nf,C,sigma", (F, C, SIGMA), 0.7),
    ],
)
def test_the_header_is_believed(tmp_path, header, columns, h):
    assert_is(read_cross_correlation(written(tmp_path / "lvk.csv", header, *columns)), h)


@pytest.mark.parametrize(("name", "flags"), [("mask", MASK), ("notched", ~MASK)])
def test_a_column_of_flags(tmp_path, name, flags):
    path = written(tmp_path / "lvk.csv", f"f,C,sigma,{name}", F, C, SIGMA, flags)
    assert_is(read_cross_correlation(path), 0.679, MASK)


@pytest.mark.parametrize(
    ("header", "last", "message"),
    [
        ("f,C [Jy],sigma,n", F, "is in Jy"),
        ("f,h2Omega,sigma_Omega,n", F, "the other column is h²Ω"),
        ("f,C,sigma,mask", ~MASK, "head it 'notch'"),
        ("f,Omega,inv_var,snr", F, "Give the columns"),
        ("f,C [1E 6],sigma,n", F, "is in 1E 6"),
        ("f,a,b,d", F, "Give the columns"),
    ],
)
def test_refusals(tmp_path, header, last, message):
    with pytest.raises(sgwb.InputError, match=message):
        read_cross_correlation(written(tmp_path / "lvk.csv", header, F, C, SIGMA, last))


def pygwb_arrays(alpha=0.0):
    """With a loud line in each masked bin, and the totals of its calc_Y_sigma_from_Yf_sigmaf."""
    estimate, sigma = np.array([np.where(MASK, C, 50 * SIGMA), SIGMA]) / (F / 25) ** alpha
    weights = sigma[MASK] ** -2
    return {
        "frequencies": F,
        "frequency_mask": MASK,
        "point_estimate_spectrum": estimate + 1j * sigma,
        "sigma_spectrum": sigma,
        "point_estimate": np.average(estimate[MASK], weights=weights),
        "sigma": weights.sum() ** -0.5,
        "sigma_spectrogram": np.tile(sigma, (3, 1)),
        "badGPStimes": np.empty(0),
    }


def test_the_files_of_pygwb(tmp_path):
    arrays = pygwb_arrays()
    np.savez(tmp_path / "a.npz", **arrays, naive_sigma_values=None)  # which is a pickle
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, x in arrays.items():
            file[name.replace("frequencies", "freqs").replace("frequency", "freqs")] = x
        file["Gated_Times/ifo_1_gates"] = np.ones((2, 2))
    arrays["point_estimate_spectrum_real"] = arrays.pop("point_estimate_spectrum").real
    (tmp_path / "a.json").write_text(json.dumps({name: x.tolist() for name, x in arrays.items()}))
    for name in ("a.npz", "a.h5", "a.json"):
        assert_is(read_cross_correlation(tmp_path / name), 0.6766, MASK)
    assert_is(read_cross_correlation(tmp_path / "a.npz", 0.7), 0.7, MASK)


def test_its_weights_are_undone(tmp_path):
    path = tmp_path / "point_estimate_sigma_spectra_alpha_3.0_fref_25_1-2.npz"
    np.savez(path, **pygwb_arrays(3))
    assert_is(read_cross_correlation(path), 0.6766, MASK)
    np.savez(tmp_path / "b.npz", **pygwb_arrays(2 / 3), alpha=2 / 3, fref=25, h0=0.7)
    assert_is(read_cross_correlation(tmp_path / "b.npz"), 0.7, MASK)


def test_a_lost_mask_is_noticed(tmp_path):
    arrays = pygwb_arrays()
    del arrays["frequency_mask"]
    np.savez(tmp_path / "a.npz", **arrays)
    warnings = read_cross_correlation(tmp_path / "a.npz").warnings
    assert any("Check its frequency_mask" in text for text in warnings)
