import numpy as np
import pytest
from scipy import signal

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import omega_per_strain

LISA = sgwb.LISA()
F = np.arange(10, 13_000) * 1e-5
SIGNAL = sgwb.spectrum("power_law", log10_omega=-10.5)


def psd(channel):
    return LISA.noise_psd(F, channel, 3.2, 14) + LISA.response(F, channel) * SIGNAL(
        F
    ) / omega_per_strain(F)


AET = {name: psd(name) for name in ("AA", "EE", "TT")}


def assert_recovers_the_injection(data):
    values = [estimate.value for estimate in sgwb.fit(data).parameters.values()]
    np.testing.assert_allclose(values, [-10.5, 2 / 3, 3.2, 14], rtol=2e-4)


def test_arrays_in_any_order():
    assert_recovers_the_injection(sgwb.compress(F[::-1], {k: v[::-1] for k, v in AET.items()}, 95))


def test_xyz_is_rotated_to_aet():
    xyz = {name: psd(name) + 0j for name in ("XX", "YY", "ZZ", "XY", "ZX", "YZ")}
    rotated, direct = sgwb.compress(F, xyz, 95), sgwb.compress(F, AET, 95)
    for name, channel in direct.channels.items():
        np.testing.assert_allclose(rotated.channels[name].omega, channel.omega, rtol=1e-6)


@pytest.mark.parametrize("name", ["psd.npz", "psd.csv"])
def test_files(cli, refusal, tmp_path, name):
    np.savez(tmp_path / "psd.npz", f=F, **AET)
    np.savetxt(tmp_path / "psd.csv", np.transpose([F, *AET.values()]), header="f AA EE TT")
    assert "--segments" in refusal("compress", tmp_path / name, "-o", tmp_path / "data.h5")
    cli("compress", tmp_path / name, "-o", tmp_path / "data.h5", "--segments", 95)
    assert_recovers_the_injection(sgwb.load(tmp_path / "data.h5"))


def test_a_wrong_number_of_segments_is_noticed():
    rng = np.random.default_rng(0)
    noisy = {name: values * rng.gamma(20, 1 / 20, len(F)) for name, values in AET.items()}
    assert not sgwb.compress(F, noisy, 20).warnings
    with pytest.warns(sgwb.DoubtfulResult, match="number of segments"):
        sgwb.compress(F, noisy, 95)


@pytest.mark.parametrize("seed", range(5))
def test_windowed_spectra_are_judged_by_their_effective_segments(seed):
    white = np.random.default_rng(seed).normal(size=(2, 50 * 2500))
    f, flat = signal.welch(white, fs=0.05, window="hann", nperseg=2500, noverlap=0)
    f, flat = f[10:-1], flat[:, 10:-1] / 40
    psds = {
        name: LISA.noise_psd(f, name) * row for name, row in zip(("AA", "EE"), flat, strict=True)
    }
    assert not sgwb.compress(f, psds, 50 / 1.94).warnings
    for wrong in (50, 100, 11):
        with pytest.warns(sgwb.DoubtfulResult, match="variance factor"):
            sgwb.compress(f, psds, wrong)


def test_blips_normalization_is_recognized_and_converted(measure):
    rows = np.array([[2, -1, -1], [0, -(3**0.5), 3**0.5], [1, 1, 1]]) / 3
    blip = dict(zip(("AA", "EE", "TT"), rows, strict=True))

    def psd(f, name):
        xyz = np.array([[LISA.noise_psd(f, i + j) for j in "XYZ"] for i in "XYZ"])
        return np.einsum("i,ijf,j->f", blip[name], xyz, blip[name])

    with pytest.warns(sgwb.DoubtfulResult, match="--convention blip"):
        measure(psd, channels=("AA", "EE"), modes=50)
    converted, ours = measure(psd, convention="blip"), measure(LISA.noise_psd)
    assert not converted.warnings
    for name, channel in ours.channels.items():
        np.testing.assert_allclose(converted.channels[name].omega, channel.omega, rtol=1e-6)
    with pytest.warns(sgwb.DoubtfulResult, match="drop --convention"):
        measure(LISA.noise_psd, convention="blip")
    with pytest.raises(sgwb.InputError, match="not of X, Y and Z"):
        measure(LISA.noise_psd, channels=("XX",), convention="blip")


def test_quieter_noise_is_not_taken_for_a_normalization(measure):
    assert not measure(lambda f, name: LISA.noise_psd(f, name, 2.4, 7.9)).warnings


def with_value(values, value):
    return np.where(np.arange(len(values)) == 7, value, values)


@pytest.mark.parametrize(
    ("f", "psds", "message"),
    [
        (F, AET | {"EE": with_value(AET["EE"], np.nan)}, "index 7: EE is NaN"),
        (F, AET | {"TT": with_value(AET["TT"], -1e-44)}, "index 7: TT is -1e-44"),
        (with_value(F, F[6]), AET, "repeated"),
        (1e3 * F, AET, "--frequency-unit mHz"),
        (F, {name: np.sqrt(values) for name, values in AET.items()}, "units"),
        (F, {name: 1e-3 * values for name, values in AET.items()}, "units"),
        (F, {name: 1e3 * values for name, values in AET.items()}, "units"),
        (F, {name: LISA.noise_strain(F, name) for name in AET}, "units"),
        (F, AET | {"AA": AET["AA"][1:]}, "one number for each frequency"),
        (F, {"XX": AET["AA"], "YY": AET["AA"]}, "XY is missing"),
        (F, {"aa": AET["AA"]}, "Did you mean 'AA'"),
    ],
)
def test_bad_spectra(f, psds, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.compress(f, psds, 95)


def test_the_arms_and_the_generation_are_keywords_as_for_a_time_series():
    arms, f = [2.525e9, 2.475e9, 2.5e9], np.arange(1e-4, 0.01, 1e-5)
    lisa = sgwb.LISA(arms=arms, tdi=2)
    psds = {name: lisa.noise_psd(f, name) for name in ("XX", "YY", "ZZ", "XY", "XZ", "YZ")}
    data = sgwb.compress(f, psds, 95, arms=np.array(arms), tdi=2)
    assert data.arms == tuple(arms)
    for channel in data.channels.values():
        np.testing.assert_allclose(channel.omega, channel.nominal(data.noise), rtol=1e-3)
