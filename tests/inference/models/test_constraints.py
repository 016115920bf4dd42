"""`fit` and `compare` with pulsar timing, LVK and a user's own observations."""

import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.special import logsumexp

import cobaya_sgwb as sgwb

PRIORS = {"log10_omega": [-13, -9], "tilt": [-1, 2]}
POWER_LAW = {"model": "power_law", "priors": PRIORS}
WALLS = {"model": "domain_walls", "b": 0.5, "fixed": ["b", "c"]}


@dataclass
class Gaussian(sgwb.Observation):
    """It measures log10 h²Ω at 1 Hz."""

    mean: float
    sigma: float

    name = "gaussian"
    f = np.array([1.0])

    def log_likelihood(self, omega):
        return -0.5 * ((np.log10(omega[:, 0] + 1e-100) - self.mean) / self.sigma) ** 2


@pytest.fixture(scope="module")
def data():
    return sgwb.simulate("power_law", 1, points_per_decade=40, fmax=0.03)


def test_the_evidence_and_the_posterior_have_their_closed_forms():
    flat = sgwb.spectrum(POWER_LAW, tilt=0, fixed=["tilt"])
    comparison = sgwb.compare(Gaussian(-11, 0.1), [flat])
    result = comparison["power_law"].result
    assert result.log_evidence.value == pytest.approx(
        np.log(0.1 * np.sqrt(2 * np.pi) / 4), abs=0.02
    )
    assert result.parameters["log10_omega"].value == pytest.approx(-11, abs=0.005)
    assert result.parameters["log10_omega"].sigma == pytest.approx(0.1, rel=0.03)
    np.testing.assert_allclose(np.log10(result.band(5.0)), [-11.196, -10.804], atol=0.02)
    assert comparison["noise only"].log_evidence.value == pytest.approx(-0.5 * (89 / 0.1) ** 2)
    assert comparison.detection is result.detection is None


@pytest.mark.slow
def test_lisa_and_another_observation_multiply(data):
    """LISA alone gives a Gaussian in the amplitude and the tilt, so the product is one too."""
    alone = sgwb.fit(data, POWER_LAW)
    lever = np.array([1, 3.0])  # from the pivot at 1 mHz to 1 Hz
    mean, covariance = alone.joint.mean[:2], alone.joint.covariance[:2, :2]
    predicted, spread = lever @ mean, np.sqrt(lever @ covariance @ lever)
    both = sgwb.fit([data, Gaussian(predicted + spread, spread)], POWER_LAW)
    gain = np.log(np.sqrt(0.5)) - 0.25
    assert both.log_evidence.value - alone.log_evidence.value == pytest.approx(gain, abs=0.1)
    found = lever @ [both.samples["log10_omega"], both.samples["tilt"]]
    assert found.mean() == pytest.approx(predicted + spread / 2, abs=0.05 * spread)
    assert found.std() == pytest.approx(spread / np.sqrt(2), rel=0.05)
    assert both.detection == alone.detection and both.warnings == []
    apart = sgwb.fit([data, Gaussian(predicted + 12 * spread, spread)], POWER_LAW)
    assert "pull this model away from LISA's" in apart.warnings[0]


@pytest.mark.slow
def test_with_free_shapes_the_evidence_is_sampled(cli, data, tmp_path):
    fit = sgwb.fit(data, POWER_LAW, realistic=True)
    loaded = sgwb.load_results(sgwb.save(fit, tmp_path))
    assert "ln Z" not in repr(fit)
    with pytest.raises(sgwb.InputError, match="--sample importance"):
        _ = loaded.log_evidence
    cli("sample", tmp_path, "--sample", "importance")
    sampled = sgwb.load_results(tmp_path).log_evidence
    assert fit.log_evidence.value == pytest.approx(sampled.value, abs=0.06)


def test_a_signal_that_is_not_seen_has_a_limit(mock_lvk):
    flat = sgwb.spectrum("power_law", tilt=0, fixed=["tilt"])
    lower, upper = sgwb.fit(None, flat, lvk=mock_lvk).band(25.0)
    _, estimate, sigma = 0.679**2 * np.loadtxt(mock_lvk).T
    omega = np.linspace(0, 1e-7, 20_000)  # a prior that is flat in h²Ω
    log_l = -np.sum(((estimate - omega[:, None]) / sigma) ** 2, axis=1) / 2
    expected = np.interp(0.975, np.cumsum(np.exp(log_l - logsumexp(log_l))), omega)
    assert (lower, upper) == (0, pytest.approx(expected, rel=0.1))


def test_getdist_stops_at_the_edge_of_the_prior():
    flat = sgwb.spectrum(POWER_LAW, tilt=0, fixed=["tilt"])
    density = sgwb.to_getdist(sgwb.fit(Gaussian(-9, 0.3), flat)).get1DDensity("log10_omega")
    assert density.x.max() == -9
    assert density.P[-1] == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_seed_decides_the_draws_and_the_workers_do_not(mock_pta):
    one, two, other = (
        sgwb.fit(None, WALLS, pta=mock_pta, bins=5, **options).samples["alpha"]
        for options in ({"workers": 1}, {"workers": 2, "seed": 1}, {"seed": 2})
    )
    np.testing.assert_array_equal(one, two)
    assert not np.array_equal(one, other)


@pytest.mark.slow
def test_the_command_records_its_inputs_and_plots_an_edited_chain(cli, warm, mock_pta, tmp_path):
    flags = "--signal", "domain_walls", "--fix", "b,c", "--pta", mock_pta, "--bins", 5
    cli("joint", *flags, "--no-mock", "--foregrounds", "none", "-o", tmp_path)
    made = sgwb.load_results(tmp_path).summary["provenance"]
    assert made["command"].startswith("cobaya-sgwb joint --signal domain_walls --fix b,c --pta")
    density = mock_pta / "density.npy"
    assert made["inputs"][str(density)] == hashlib.sha256(density.read_bytes()).hexdigest()
    info = yaml.safe_load((path := tmp_path / "today.yaml").read_text("utf-8"))
    info["params"]["alpha"] = {"prior": {"min": 0.5, "max": 0.6}}
    path.write_text(yaml.safe_dump(info))
    warm("cobaya-run", path)
    cli("plot", tmp_path)
    loaded = sgwb.load_results(tmp_path)
    assert sgwb.to_getdist(loaded)["alpha"].min() >= 0.5
    assert sgwb.to_getdist(loaded.today)["alpha"].min() >= 0.5
    before, after = (
        np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)[-1, 1]
        for name in ("today_bands.csv", "today_chain_bands.csv")
    )
    assert after > 10 * before
    assert sgwb.plot(loaded).axes[0].lines[0].get_ydata()[-1] == pytest.approx(
        after, rel=1e-6, abs=0
    )


@pytest.mark.slow
def test_a_chain_of_changed_data_is_flagged(cli, mock_lvk, tmp_path):
    lvk, flat = shutil.copy(mock_lvk, tmp_path), ("-p", "tilt=0", "--fix", "tilt")
    cli("fit", "--signal", "power_law", *flat, "--lvk", lvk, "-o", out := tmp_path / "out")
    np.savetxt(lvk, np.loadtxt(lvk) + np.array([0, 1e-6, 0]))
    printed = cli("sample", out, "--sample", "importance")
    assert printed.count("mock_lvk.dat has changed since") == 2  # before the work, and after it
    assert "and the fit gave" in sgwb.load_results(out).warnings[-1]
    Path(lvk).unlink()
    assert "mock_lvk.dat no longer exists" in cli("relocate", out)


@pytest.mark.slow
def test_a_winner_without_parameters_names_a_fit_that_works(cli, refusal, mock_lvk, tmp_path):
    cli("compare", "--signal", "cosmic_strings", "--lvk", mock_lvk, "-o", out := tmp_path / "out")
    assert sgwb.load_results(out).preferred == "noise only"
    command = re.search("'cobaya-sgwb (.*?)'", refusal("sample", out))[1]
    assert "cosmic_strings was fitted to LVK" in cli(*command.split())


def test_observations_of_one_name_are_pointed_out():
    result = sgwb.fit([Gaussian(-11, 0.1), Gaussian(-11, 0.1)], POWER_LAW)
    assert "would count twice" in result.warnings[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: sgwb.fit(None), "no data to fit"),
        (lambda data: sgwb.fit([data, data]), "one data set of LISA"),
        (lambda data: sgwb.fit("data.h5"), "is not a Dataset"),
        (lambda data: sgwb.fit(data, bins=3), "for pulsar timing"),
        (lambda data: sgwb.fit(Gaussian(-9, 1), None), "nothing to fit"),
        (lambda data: sgwb.fit(Gaussian(-9, 1), seed=-1), "seed"),
    ],
)
def test_bad_input(data, call, message):
    with pytest.raises(sgwb.InputError, match=message):
        call(data)


def test_settings_of_the_other_kind_of_data_are_named(data):
    assert "seed" in sgwb.fit(data, seed=2).warnings[0]
    assert "realistic" in " ".join(sgwb.fit(Gaussian(-11, 0.1), POWER_LAW, realistic=True).warnings)
