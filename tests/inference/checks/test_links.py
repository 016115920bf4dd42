"""Unequal and correlated links, and a lumpy Galaxy, are no background."""

import h5py
import numpy as np
import pytest
import yaml
from cobaya.model import get_model
from instruments import EQUAL, LINKS, UNEQUAL, Links, drifting, measured

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.errors import code_of
from cobaya_sgwb.data.mocks.shape_errors import with_dips

GALAXY = sgwb.spectrum("galactic_2021")
EQUAL_LINKS = dict.fromkeys(
    [
        "realistic_links",
        "realistic_link_shapes",
        "realistic_test_mass_correlation",
        "realistic_readout_correlation",
        "realistic_galaxy_fine",
    ],
    0,
)
FAULTS = {
    "amplitudes": ({"spread": 0.5}, {}),
    "amplitudes in TDI 2": ({"spread": 0.5}, {"tdi": 2}),
    "shapes": ({"spread": 0.3, "shapes": 0.15}, {}),
    "test masses": ({"correlations": (-0.2, 0)}, {"arms": EQUAL}),
    "readouts": ({"correlations": (0, 0.03)}, {"arms": EQUAL}),
    "dips": ({}, {"arms": EQUAL, "sky": with_dips(GALAXY, 0.3, 0), "sky_up_to": 0.012}),
}


def faulty(name, seed=0, **options):
    rng, (of_links, own) = np.random.default_rng(seed), FAULTS[name]
    return measured(rng, Links(rng, **of_links), **own | options)


def assert_only_noise(result):
    assert result.detection.robust_sigma < 3.5
    assert result.goodness_of_fit.p_value > 1e-3
    assert not (result.answer.get("measured_hz") or result.detection.vetoes)
    assert result.data.letters == "AET"


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_no_fault_is_a_background(name):
    data = faulty(name)
    assert_only_noise(sgwb.fit(data, "power_law", realistic=True))
    without = sgwb.fit(data, None, realistic=True, channels="AET", **EQUAL_LINKS)
    assert without.detection.robust_sigma > 3.5 or without.goodness_of_fit.p_value < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("per_decade", [30, 1000])
def test_the_sharp_peaks_of_unequal_links_beside_the_nulls_are_no_lines(per_decade):
    options = {"lisa": sgwb.LISA(arms=(2.5e9, 2.5e9, 2.52e9)), "points_per_decade": per_decade}
    data = sgwb.simulate(None, 2, link_spread=0.7, readout_correlation=0.05, **options)
    result = sgwb.fit(data, None, realistic=True)
    assert_only_noise(result)
    assert not result.warnings


@pytest.mark.slow
def test_arms_that_drift():
    rng = np.random.default_rng(1)
    data = drifting(rng, Links(rng, spread=0.5), steps=5, modes=130)
    assert_only_noise(sgwb.fit(data, "power_law", realistic=True))


@pytest.mark.slow
@pytest.mark.usefixtures("short_chains")
def test_a_background_is_reconstructed_beside_them():
    signal, f = sgwb.spectrum("power_law"), np.geomspace(1e-3, 0.02, 12)
    rng = np.random.default_rng(2)
    links = Links(rng, correlations=[(0.3, -0.2, 0.1), (0.05, 0.02, -0.04)], spread=0.3, shapes=0.1)
    result = sgwb.reconstruct(measured(rng, links, sky=signal), method="smooth", realistic=True)
    low, high = result.band(f, 0.997)
    assert result.detection.robust_detected
    assert result.goodness_of_fit.p_value > 1e-3
    assert np.all((low <= signal(f)) & (signal(f) <= high))


@pytest.mark.slow
def test_gaps_and_phases_in_a_time_series():
    lisa, faults = sgwb.LISA(arms=UNEQUAL, tdi=2), {"link_spread": 0.5, "readout_correlation": 0.05}
    series = sgwb.simulate_time_series(
        None, 3, lisa=lisa, foregrounds="galactic_2021", days=365, dt=40, gaps=12, **faults
    )
    data = sgwb.compress_time_series(*series, arms=UNEQUAL, tdi=2, units="fractional", phases=12)
    for galaxy in ("galactic_2021", "galactic_free"):
        assert_only_noise(sgwb.fit(data, "power_law", realistic=True, foregrounds=galaxy))


def pulls_of(report, amplitudes, correlations):
    powers = (amplitudes / np.array([[3], [15]])) ** 2
    pairs = [[k for k, link in enumerate(LINKS) if link[0] == craft] for craft in "123"]
    truth = {"powers": powers, "correlations": correlations * np.sqrt(powers[:, pairs].prod(2))}
    return [
        (one["value"] - values[int(one["noise"] == "readouts")] @ one["weights"]) / one["sigma"]
        for key, values in truth.items()
        for one in report[key]
    ]


@pytest.mark.slow
def test_the_reported_combinations_hold_the_truth():
    pulls = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        correlations = rng.normal(0, [[0.3], [0.05]], (2, 3))
        links = Links(rng, None, correlations, spread=0.4)
        report = sgwb.fit(measured(rng, links, (EQUAL, UNEQUAL)[seed % 2]), None).links
        assert report["names"] == list(LINKS)
        pulls += pulls_of(report, links.amplitudes, correlations)
    assert len(pulls) > 20
    # The errors allow for shapes that differ, and these do not.
    assert 0.4 < np.sqrt(np.mean(np.square(pulls))) < 1.3


@pytest.mark.slow
def test_the_consortiums_simulator_with_unequal_links(cli, outside_file, summary_of, tmp_path):
    series, orbits = outside_file("unequal_links.h5"), outside_file("unequal_links_orbits.h5")
    cli("compress", series, "--orbits", orbits, "--fmax", 0.05, "-o", tmp_path / "data.h5")
    printed = cli(
        "fit", tmp_path / "data.h5", "--signal", "power_law", "--realistic", "-o", tmp_path / "fit"
    )
    summary = summary_of(tmp_path / "fit")
    with h5py.File(series) as file:
        truth = np.array([file["make_tdi"].attrs[name] for name in ("link_A", "link_P")])
    assert summary["detection"]["robust_sigma"] < 2
    assert summary["goodness_of_fit"]["p_value"] > 0.01
    assert np.abs(pulls_of(summary["links"], truth, np.zeros((2, 3)))).max() < 3
    assert "unequal" in printed.partition("Weighted sums")[2]


def test_a_correlation_is_reported_and_equal_links_are_not(tmp_path):
    clean, correlated = (
        sgwb.fit(
            sgwb.simulate("bump", 1, fmax=0.1, readout_correlation=rho), "bump", realistic=True
        )
        for rho in (0, 0.05)
    )
    assert "show no unequal links and no correlation" in str(clean)
    (seen,) = [one for one in correlated.links["correlations"] if one["seen"]]
    assert seen["weights"] == pytest.approx([1 / 3] * 3, abs=0.01)
    assert seen["value"] == pytest.approx(0.05, abs=3 * seen["sigma"])
    assert "correlated" in str(correlated)
    assert sgwb.load_results(sgwb.save(correlated, tmp_path)).links == correlated.links


@pytest.mark.parametrize(("arms", "fmax"), [(EQUAL, 0.1), (UNEQUAL, 0.025)])
def test_with_exact_shapes_a_difference_of_a_and_e_is_no_bad_fit(arms, fmax):
    rng = np.random.default_rng(0)
    links = Links(rng, spread=0.3)
    result = sgwb.fit(measured(rng, links, arms, fmax=fmax), None, realistic=False)
    assert not result.warnings
    assert result.goodness_of_fit.imbalance > 0.01
    found = [result.parameters[name].value for name in "AP"]
    assert found == pytest.approx(np.sqrt(np.mean(links.amplitudes**2, axis=1)), rel=0.01)


def test_an_excess_with_exact_shapes_is_never_called_a_measurement():
    result = sgwb.fit(faulty("readouts"), "power_law", realistic=False, channels="AET")
    assert result.answer["measured_hz"]
    assert str(result).startswith("Background: not detected")
    assert "measures it" not in str(result)
    assert "need not be a background" in str(result)


def test_a_fit_that_unequal_links_spoil_names_them():
    result = sgwb.fit(faulty("amplitudes"), None, realistic=False)
    assert result.goodness_of_fit.failed
    assert any("takes all links as equal" in text for text in result.warnings)


def test_a_significance_that_is_only_the_unfitted_galaxy():
    result = sgwb.fit(faulty("dips", fmax=0.02, sky=GALAXY), None, realistic=False)
    assert result.detection.exact_sigma > 100
    assert result.detection.is_unfitted_galaxy
    assert "which is the Galactic foreground" in str(result)


@pytest.mark.slow
@pytest.mark.usefixtures("short_chains")
def test_a_fit_that_drops_the_galaxy_says_so():
    def dipped(f):
        return GALAXY(f) * (1 - 0.5 * np.exp(-((np.log(f / 1.3e-3) / 0.05) ** 2) / 2))

    data, options = sgwb.simulate(dipped, asimov=True, fmax=0.02), {"realistic_galaxy_fine": 0}
    result = sgwb.reconstruct(data, method="smooth", realistic=True, foregrounds=GALAXY, **options)
    (text,) = [text for text in result.warnings if code_of(text) == "dropped_galaxy"]
    assert "--phases" in text


@pytest.mark.slow
@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("fault", ["arms", "T"])
def test_what_the_model_lacks_has_the_same_veto_in_every_fit(fault, measure):
    if fault == "arms":
        data = faulty("amplitudes", told=tuple(np.divide(UNEQUAL, 1.004)))
    else:
        gain = {"AA": 1, "EE": 1, "TT": 0.95}
        data = measure(lambda f, name: gain[name] * sgwb.LISA().noise_psd(f, name), fmax=0.1)
    options = {"realistic": True, "channels": "AET"}
    fitted, smooth = sgwb.fit(data, **options), sgwb.reconstruct(data, method="smooth", **options)
    assert fitted.detection.robust_sigma > 5
    assert fitted.detection.vetoes
    assert fitted.detection.vetoes == [v for v in smooth.detection.vetoes if "not mixed" not in v]


@pytest.mark.figures
def test_the_figure_marks_a_bad_fit(measure, tmp_path):
    hump = lambda f, name: 1 + (name == "EE") * 0.1 * np.exp(-20 * np.log(f / 5e-3) ** 2)  # noqa: E731
    result = sgwb.fit(measure(lambda f, c: sgwb.LISA().noise_psd(f, c) * hump(f, c)), None)
    stored = sgwb.load_results(sgwb.save(result, tmp_path))
    assert (tmp_path / "residuals.png").stat().st_size > 10_000
    _, e, t = stored.figures()["residuals"]().axes[:3]
    (marked,) = e.patches
    assert marked.get_x() < 5e-3 < marked.get_x() + marked.get_width()
    assert not t.patches


def test_the_predicted_band_holds_the_data(power_law_data):
    residuals = sgwb.fit(power_law_data).record().curve("residuals").values()
    pulls = np.hstack([(np.array(one["ratio"]) - 1) / one["sigma"] for one in residuals])
    assert len(pulls) > 200
    assert 0.6 < np.mean(np.abs(pulls) < 1) < 0.8


@pytest.mark.slow
def test_cobaya_gets_the_same_model(warm, set_options, tmp_path):
    options = {"lisa": sgwb.LISA(arms=UNEQUAL), "fmax": 0.1, "foregrounds": "galactic_2021"}
    data = sgwb.simulate("bump", 5, link_spread=0.4, galaxy_dips=0.3, **options)
    result = sgwb.fit(data, "bump", realistic=True, realistic_readout_correlation=0.04)
    path = sgwb.save(result, tmp_path) / "mcmc.yaml"
    info = yaml.safe_load(path.read_text("utf-8"))
    noise, galaxy = (
        next(t for t in info["theory"].values() if t and key in t)
        for key in ("links", "fine_structure")
    )
    assert (noise["links"]["readout_correlation"], galaxy["fine_structure"]) == (0.04, 0.15)

    def peak_and_width():
        """Of the bump's height, with all else held."""
        model = get_model({key: info[key] for key in ("likelihood", "theory", "params")})
        best = {name: estimate.value for name, estimate in result.parameters.items()}
        low, top, high = (
            model.logpost(best | {"log10_omega": best["log10_omega"] + step})
            for step in (-0.01, 0, 0.01)
        )
        curvature = (2 * top - low - high) / 0.01**2
        return (high - low) / 0.02 / curvature**0.5, curvature**-0.5

    names = list(result.parameters)
    precision = np.linalg.inv(result.joint.marginal(names).covariance).diagonal()
    pull, width = peak_and_width()
    assert abs(pull) < 0.3
    assert width == pytest.approx(precision[names.index("log10_omega")] ** -0.5, rel=0.1)
    set_options(path, max_samples=40)
    warm("cobaya-run", path)
    assert list(tmp_path.glob("chains/*.1.txt"))


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ({"links": 0.6}, "write links as in"),
        ({"links": {"shapes": 0.1}}, "link_shapes"),
        ({"links": {"links": 3}}, "links"),
        ({"links": True, "flexible_noise": 0.1}, "not with flexible_noise"),
    ],
)
def test_bad_options_for_cobaya(data_file, noise, message):
    likelihood = {"cobaya_sgwb.AETLikelihood": {"data_file": str(data_file)}}
    with pytest.raises(Exception, match=message):
        get_model({"likelihood": likelihood, "theory": {"cobaya_sgwb.InstrumentNoise": noise}})
