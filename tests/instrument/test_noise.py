import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.settings import DataSourceSettings

F = np.geomspace(1e-4, 0.05, 40)
C = 299_792_458


def preset(name, **noise):
    return DataSourceSettings.parse({"noise": {"preset": name, **noise}}).lisa()


def transfers(channel, arm=2.5e9):
    """Of metrology and test-mass noise, in closed form (Flauger et al., section 2.2)."""
    x = 2 * np.pi * F * arm / C
    if channel == "AA":
        return np.sin(x) ** 2 * [8 * (2 + np.cos(x)), 16 * (3 + 2 * np.cos(x) + np.cos(2 * x))]
    return np.sin(x) ** 2 * [16 * (1 - np.cos(x)), 32 * (1 - np.cos(x)) ** 2]


def acceleration_asd(f, A, knee=4e-4):
    return A * 1e-15 * np.sqrt((1 + (knee / f) ** 2) * (1 + (f / 8e-3) ** 4))


def displacement(pm, knee):
    return (pm * 1e-12 * 2 * np.pi * F / C) ** 2 * (1 + (knee / F) ** 4)


@pytest.mark.parametrize("channel", ["AA", "TT"])
@pytest.mark.parametrize(("name", "knee"), [("sangria", 2e-3), ("spritz", 0)])
def test_the_challenges_have_the_simulators_five_noises(name, knee, channel):
    metrology, test_mass = transfers(channel)
    expected = test_mass * (acceleration_asd(F, 2.4) / (2 * np.pi * F * C)) ** 2
    expected += metrology * (displacement(6.35, knee) + displacement(3.32, knee))
    expected += test_mass / 4 * displacement(1.42, knee)
    expected += (metrology - test_mass / 4) * displacement(3, 2e-3)
    lisa = preset(name, P=np.sqrt(6.35**2 + 3.32**2 + 3**2))
    np.testing.assert_allclose(lisa.noise_psd(F, channel), expected, rtol=2e-4)


def test_taiji():
    metrology, test_mass = transfers("AA", arm=3e9)
    expected = test_mass * (acceleration_asd(F, 3) / (2 * np.pi * F * C)) ** 2
    expected += metrology * displacement(8, 2e-3)
    np.testing.assert_allclose(preset("taiji").noise_psd(F, "AA"), expected, rtol=1e-6)


def test_tables_stand_in_for_the_knees(cli, summary_of, tmp_path):
    f, paths = np.geomspace(1e-5, 1, 400), [tmp_path / "acc.csv", tmp_path / "ims.txt"]
    rows = np.transpose([1e3 * f, acceleration_asd(f, 2, knee=1e-3)])
    np.savetxt(paths[0], rows, delimiter=",", header="f [mHz],ASD")
    np.savetxt(paths[1], np.transpose([f, np.full(400, 9e-12)])[::-1])
    ours = preset("paper", acceleration_table=paths[0], metrology_table=paths[1])
    knees = preset("paper", A=2, P=9, acceleration_low_knee=1e-3, metrology_knee=0)
    for channel in ("AA", "TT"):
        np.testing.assert_allclose(ours.noise_psd(F, channel), knees.noise_psd(F, channel), 2e-5)
    tables = "--acceleration-table", paths[0], "--metrology-table", paths[1]
    cli("simulate", "power_law", *tables, "-o", tmp_path / "data.h5")
    assert sgwb.load(tmp_path / "data.h5").noise == ours.noise


@pytest.mark.parametrize(
    ("f", "asd", "message"),
    [
        ([1e-5, 1], [9e-30, 9e-30], "not a PSD"),
        ([1e-5, 1], [15e-12, 15e-12], "m/s²"),
        ([0.01, 1000], [3e-15, 3e-15], "mHz"),
        ([1e-5, 1], [3e-15, np.nan], "above zero"),
        ([1e-5, 1e-5, 1], [3e-15] * 3, "twice"),
        ([1e-4, 0.1], [3e-15, 3e-15], "Extend its table"),
    ],
)
def test_bad_noise_curves(f, asd, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.simulate(lisa=sgwb.LISA(noise=sgwb.NoiseModel().with_tables((f, asd))))
