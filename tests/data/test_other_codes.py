"""Files as other codes write them, and columns without names."""

import h5py
import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.instrument.noise import PRESETS
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ

GIVEN = {"tdi": 1.5, "units": "fractional"}
F = np.arange(60, 6000) / 3e5


@pytest.fixture(scope="module")
def series():
    return sgwb.simulate_time_series(None, 1, days=3)


@pytest.fixture(scope="module")
def amplitudes():
    """(chunk, AET, f), whose squared modulus is the one-sided PSD."""
    psds = np.array([sgwb.LISA().noise_psd(F, channel) for channel in ("AA", "EE", "TT")])
    return np.sqrt(psds / 2) * (np.random.default_rng(1).normal(size=(4, *psds.shape, 2)) @ [1, 1j])


def assert_is_noise(data, A=3, P=15):
    result = sgwb.fit(data, realistic=False)
    assert not result.detection.robust_detected
    assert not result.detection.vetoes
    for name, true in (("A", A), ("P", P)):
        assert abs(result.parameters[name].value - true) < 4 * result.parameters[name].sigma


def as_text(path, names, rows):
    np.savetxt(path, rows.T, delimiter=",", header=",".join(names), comments="")


def as_arrays(path, names, rows):
    np.savez(path, **dict(zip(names, rows, strict=True)))


def as_datasets(path, names, rows):
    with h5py.File(path, "w") as file:
        file.update(zip(names, rows, strict=True))


def as_compound(path, names, rows):
    with h5py.File(path, "w") as file:
        file["tdi"] = np.rec.fromarrays(rows, names=list(names))


@pytest.mark.parametrize(
    ("write", "names", "said"),
    [
        (as_text, "tAET", None),
        (as_text, "TAET", None),
        (as_arrays, "tAET", None),
        (as_datasets, "tAET", None),
        (as_compound, "tAET", None),
        (as_text, "", "taken as t, A, E and T"),
        (as_arrays, "tXYZ", "were taken as A, E and T"),
    ],
)
def test_series_of_a_e_and_t(series, tmp_path, write, names, said):
    write(path := tmp_path / "series.npz", names, np.vstack([series.t, AET_FROM_XYZ @ series.xyz]))
    data, expected = sgwb.compress_file(path, **GIVEN), sgwb.compress_time_series(*series, **GIVEN)
    for name, channel in data.channels.items():
        np.testing.assert_allclose(channel.omega, expected.channels[name].omega, rtol=1e-6)
    remarks = " ".join([*data.provenance.get("columns", ()), *data.warnings])
    assert said in remarks if said else not remarks


def test_unnamed_series_of_x_y_and_z_and_blips_channels(series, tmp_path):
    np.save(tmp_path / "xyz.npy", np.transpose(list(series)))
    data = sgwb.compress_file(tmp_path / "xyz.npy", **GIVEN)
    assert "X, Y and Z: the sum" in data.provenance["columns"][0]
    t, X, Y, Z = series
    np.savez(
        tmp_path / "blip.npz", t=t, A=(2 * X - Y - Z) / 3, E=(Z - Y) / 3**0.5, T=(X + Y + Z) / 3
    )
    blip = sgwb.compress_file(tmp_path / "blip.npz", convention="blip", **GIVEN)
    np.testing.assert_allclose(blip.channels["EE"].omega, data.channels["EE"].omega, rtol=1e-6)


def test_the_taiji_data_challenge(tmp_path):
    lisa = sgwb.LISA(arm_length=3e9, tdi=2, noise=PRESETS["taiji"].noise)
    rows = sgwb.simulate_time_series(None, 1, lisa=lisa, days=3, dt=10)
    as_datasets(tmp_path / "tdc.h5", ("time", "XYZ/X2", "XYZ/Y2", "XYZ/Z2"), rows)
    assert_is_noise(
        sgwb.compress_file(tmp_path / "tdc.h5", units="fractional", preset="taiji"), P=8
    )


@pytest.mark.parametrize("channels", ["X", "AE", "XYZ", "AET"])
def test_amplitudes_as_glass_writes_them(amplitudes, tmp_path, channels):
    rows = amplitudes[0] if channels[0] == "A" else AET_FROM_XYZ.T @ amplitudes[0]
    parts = [part / np.sqrt(2) for row in rows[: len(channels)] for part in (row.real, row.imag)]
    np.savetxt(path := tmp_path / "dft_data.dat", np.transpose([F, *parts]))
    assert "--convention two-sided" in " ".join(sgwb.compress_file(path).warnings)
    data = sgwb.compress_file(path, convention="two-sided")
    assert f"parts of {', '.join(channels)}," in data.provenance["columns"][0]
    assert not data.warnings
    assert_is_noise(data)


def test_named_complex_amplitudes(amplitudes, tmp_path):
    np.savez(tmp_path / "modes.npz", f=F, **dict(zip("AET", amplitudes[0], strict=True)))
    assert_is_noise(sgwb.compress_file(tmp_path / "modes.npz"))


@pytest.mark.parametrize(("rotation", "letters"), [(np.eye(3), "AET"), (AET_FROM_XYZ.T, "X")])
def test_unnamed_powers_are_told_apart(amplitudes, tmp_path, rotation, letters):
    np.savetxt(tmp_path / "power.dat", np.transpose([F, *np.abs(rotation @ amplitudes[0]) ** 2]))
    data = sgwb.compress_file(tmp_path / "power.dat", segments=1)
    assert (data.letters, data.warnings) == (letters, ())
    assert_is_noise(data)


def test_the_chunks_of_bahamas(amplitudes, tmp_path):
    for name, values in (("raw", amplitudes), ("averaged", np.abs(amplitudes) ** 2)):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            for number, chunk in enumerate(values, 1):
                file.create_group(f"chunk_{number}").update(data=chunk[:2], freq=F)
    data = sgwb.compress_file(tmp_path / "raw.h5")
    assert (data.letters, data.provenance["n_segments"]) == ("AE", 4)
    assert_is_noise(data)
    with pytest.raises(sgwb.InputError, match="complex amplitudes"):
        sgwb.compress_file(tmp_path / "averaged.h5")


def test_tianqin_has_its_published_noise():
    """Luo et al., arXiv:1512.02076, in channel X."""
    noise, length = PRESETS["tianqin"]
    f, c = np.geomspace(1e-4, 0.5, 30), 299_792_458
    x = 2 * np.pi * f * np.sqrt(3) * 1e8 / c
    acceleration = 1e-30 * (1 + 1e-4 / f) / (2 * np.pi * f * c) ** 2
    metrology = 1e-24 * (2 * np.pi * f / c) ** 2
    expected = 16 * np.sin(x) ** 2 * (2 * (1 + np.cos(x) ** 2) * acceleration + metrology)
    found = sgwb.LISA(arm_length=length, noise=noise).noise_psd(f, "XX")
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.slow
def test_tianqin_can_be_run_but_has_no_lisa_year(cli, refusal, summary_of, tmp_path):
    cli("run", "power_law", "--noise", "tianqin", "--method", "smooth", "-o", tmp_path)
    assert summary_of(tmp_path)["smooth"]["parameters"]["P"]["value"] == pytest.approx(1, rel=1e-3)
    assert "orbit" in refusal(
        "run", "galactic", "--noise", "tianqin", "--phases", "-o", tmp_path / "x"
    )
