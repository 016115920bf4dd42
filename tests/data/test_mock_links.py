"""Mocks with unequal and correlated links, against the separate model in `instruments`."""

import h5py
import numpy as np
import pytest
from instruments import EQUAL, UNEQUAL, Links, measured

import cobaya_sgwb as sgwb

FAULTS = {"link_spread": 0.5, "test_mass_correlation": (0.5, -0.4, 0.2), "readout_correlation": 0.3}


def separate(amplitudes, arms, tdi, fmax):
    """Nearly without scatter."""
    rng, correlations = np.random.default_rng(0), [FAULTS[name] for name in list(FAULTS)[1:]]
    return measured(rng, Links(rng, amplitudes, correlations), arms, tdi, fmax, modes=10**10)


def over_nominal(data, name, f):
    channel = data.channels[name]
    return np.interp(f, channel.f, channel.omega / channel.nominal(data.noise))


@pytest.mark.parametrize(("arms", "tdi"), [(EQUAL, 1.5), (UNEQUAL, 1.5), (UNEQUAL, 2)])
def test_spectra(arms, tdi):
    lisa, f = sgwb.LISA(arms=arms, tdi=tdi), np.geomspace(3e-4, 0.027, 30)
    mock = sgwb.simulate(None, 1, lisa=lisa, asimov=True, fmax=0.028, segment_days=2, **FAULTS)
    truth = mock.provenance["links"]
    expected = separate([truth["A"], truth["P"]], arms, tdi, 0.028)
    for name in mock.channels:
        found = over_nominal(mock, name, f)
        assert np.abs(found - 1).max() > 0.1
        np.testing.assert_allclose(found, over_nominal(expected, name, f), rtol=3e-3)


@pytest.mark.parametrize(("arms", "tdi"), [(EQUAL, 2), (UNEQUAL, 1.5)])
def test_time_series(arms, tdi):
    lisa = sgwb.LISA(arms=arms, tdi=tdi)
    series = sgwb.simulate_time_series(None, 2, lisa=lisa, days=46, **FAULTS)
    data = sgwb.compress_time_series(*series, arms=arms, tdi=tdi, units="fractional", clean=False)
    expected, pulls = separate(series.injected["links"].T, arms, tdi, data.band[1]), []
    for name, channel in data.channels.items():
        ratio = over_nominal(data, name, channel.f) / over_nominal(expected, name, channel.f)
        bands = np.digitize(channel.f, np.geomspace(3e-4, 0.02, 10))
        modes = np.bincount(bands, channel.modes)
        pulls += [*np.bincount(bands, channel.modes * (ratio - 1)) / np.sqrt(modes)]
    assert np.abs(pulls).max() < 4
    assert 0.6 < np.std(pulls) < 1.4


def test_a_seed_keeps_its_scatter():
    def scatter(**faults):
        mock, mean = (sgwb.simulate(None, 3, asimov=x, fmax=1e-3, **faults) for x in (False, True))
        return mock.channels["TT"].omega / mean.channels["TT"].omega

    np.testing.assert_allclose(scatter(**FAULTS, link_shape_errors=0.1), scatter(), rtol=1e-3)


def test_the_injected_amplitudes_are_those_that_a_fit_measures():
    mock = sgwb.simulate(None, 4, asimov=True, fmax=0.02, **FAULTS | {"readout_correlation": 0.05})
    found = sgwb.fit(mock, None, realistic=True).parameters
    for name in "AP":
        truth = mock.provenance["injected_values"][name]
        assert found[name].value == pytest.approx(truth, abs=found[name].sigma)


def test_the_commands(cli, tmp_path):
    flags = "--link-spread", 0.2, "--test-mass-correlation=-0.2", "--readout-correlation", "0,0.1,0"
    cli("simulate", "bump", "--fmax", 0.01, *flags, "-o", tmp_path / "spectra.h5")
    cli("simulate-series", "bump", "--days", 1, *flags, "-o", tmp_path / "series.h5")
    truth = sgwb.load(tmp_path / "spectra.h5").provenance["links"]
    assert truth["test_mass_correlation"] == [-0.2] * 3
    assert truth["readout_correlation"] == [0, 0.1, 0]
    assert 0 < np.abs(np.divide(truth["P"], 15) - 1).max() <= 0.2
    with h5py.File(tmp_path / "series.h5") as file:
        np.testing.assert_allclose(file["injected/links"][()].T, [truth["A"], truth["P"]])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"link_spread": 20}, "link_spread"),
        ({"link_shape_errors": -0.1}, "link_shape_errors"),
        ({"readout_correlation": 1.5}, "from −0.9 to 0.9"),
        ({"test_mass_correlation": (0.1, 0.2)}, "each of the three spacecraft"),
        ({"test_mass_correlation": np.nan}, "test_mass_correlation is nan"),
        ({"galaxy_dips": 0.3}, "need a Galaxy"),
    ],
)
def test_bad_input(wrong, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.simulate(None, 1, fmax=1e-3, **wrong)
