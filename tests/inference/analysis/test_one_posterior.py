"""With free shapes, all that a result reports is read from one set of draws."""

import pickle
import re
import runpy
import shutil
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
import yaml
from cobaya import get_model

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.driver.cli import main
from cobaya_sgwb.inference.bins.projection import project_onto_bins
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.terms import foreground_term
from cobaya_sgwb.inference.records.record import Record

F = np.geomspace(1e-4, 0.1, 150)
BUMP = sgwb.spectrum("bump")


@pytest.fixture(scope="module")
def bins():
    return sgwb.reconstruct(sgwb.simulate(BUMP, 1, foregrounds="galactic_2021"), realistic=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("bump")
    assert not main(["run", "bump", "--set=foregrounds=galactic_2021", "--realistic", f"-o{path}"])
    return path


def projected(smooth, **settings):
    """Other bins of the same smooth fit."""
    analysis = copy(smooth.analysis)
    analysis.settings = AnalysisSettings(realistic=True, **settings)
    return project_onto_bins(replace(smooth, analysis=analysis))


def assert_band_is_of_the_draws(posterior):
    band = np.array(posterior.band(F))
    seen = band[0] > 0
    drawn = np.quantile(posterior.draws(F[seen], 2500), [0.025, 0.975], axis=0)
    assert seen.sum() > 5
    assert np.abs((drawn - band[:, seen]) / np.ptp(band[:, seen], axis=0)).max() < 0.08


@pytest.mark.slow
def test_two_sided_bands_are_the_quantiles_of_the_draws(bins):
    for result in (bins, bins.smooth, pickle.loads(pickle.dumps(bins))):
        assert_band_is_of_the_draws(result)


@pytest.mark.slow
def test_slopes_are_those_of_the_draws(bins):
    low, high = np.log(bins.smooth.draws([3.5e-3, 3.501e-3], 2500)).T
    drawn = np.quantile((high - low) / np.log(3.501 / 3.5), [0.16, 0.84])
    np.testing.assert_allclose(bins.smooth.slope_band(3.5e-3, 0.68), drawn, atol=0.03)


@pytest.mark.slow
def test_every_error_is_that_of_getdist(bins, folder):
    for result in (bins, bins.smooth, sgwb.load_results(folder)):
        samples, answer = sgwb.to_getdist(result), result.report()["answer"]
        at = f"{1e3 * answer['f_hz']:g}mHz".replace(".", "p")
        quoted = {f"{name}_{at}": answer[name]["sigma"] for name in ("log10_omega", "slope")}
        for name, sigma in (quoted | {n: e.sigma for n, e in result.parameters.items()}).items():
            assert samples.std(name) == pytest.approx(sigma, rel=1e-3), name


def test_a_weak_fit_prints_the_errors_of_its_posterior():
    result = sgwb.fit(sgwb.simulate(None, 1, fmax=0.03))
    printed = re.search(r"^tilt .* ± (\S+)$", repr(result), re.M)[1]
    assert float(printed) == pytest.approx(sgwb.to_getdist(result).std("tilt"), rel=0.05)
    assert "gives upper limits" in repr(result)


@pytest.mark.slow
def test_a_bin_is_measured_throughout_or_is_a_limit(bins):
    assert [one.detected for one in bins.bins] == [False, *[True] * (len(bins.bins) - 2), False]
    for number, one in enumerate(bins.bins, 1):
        f, found = (
            np.geomspace(one.low, one.high, 30)[1:-1],
            bins.parameters[f"log10_omega_{number}"],
        )
        if one.detected:
            assert np.all(bins.smooth.median(f) > 0)
            assert abs(found.value - np.log10(BUMP(one.pivot))) < 3 * found.sigma
        else:
            assert np.all(bins.smooth.median(f) == 0)
            np.testing.assert_allclose(bins.band(f), bins.smooth.band(f))
            assert not bins.best_fit(f).any()
            assert found.sigma > 3
    ((low, high),) = bins.smooth.measured_ranges
    assert bins.snr["A"] == pytest.approx(sgwb.snr(BUMP, "A", band=(low, high)), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("merge", [True, False])
def test_the_users_edges_are_cut_unless_they_are_final(bins, merge):
    edges = [1e-4, 3.1e-3, 3.9e-3, 0.1]
    result = projected(bins.smooth, edges=edges, merge=merge)
    assert (result.edges.tolist() == edges) is not merge
    assert result.frequency_range == (1e-4, 0.1)
    for one in result.bins:
        assert one.detected == np.all(result.smooth.median(np.geomspace(one.low, one.high)) > 0)


@pytest.mark.slow
def test_a_range_that_ends_next_to_the_last_edge_is_still_measured(bins):
    ((low, high),) = bins.smooth.measured_ranges
    edges = [low / 1.002, 3e-3, 3.5e-3, 4e-3, 1.002 * high]
    assert projected(bins.smooth, edges=edges).measured_ranges.tolist() == [[3e-3, 4e-3]]


def test_bins_that_an_earlier_release_stored_are_flagged(fixtures):
    printed = repr(sgwb.load_results(fixtures / "realistic_v1"))
    assert printed.startswith("Background: detected at 15.8σ")
    assert "-10.35 ± 0.20" in printed
    assert "Reconstruct the data again" in printed


@pytest.mark.slow
def test_the_report_starts_with_the_answer(folder):
    stored = sgwb.load_results(folder)
    first, second, third = repr(stored).splitlines()[:3]
    assert first.startswith(f"Background: detected at {stored.detection.robust_sigma:.1f}σ")
    assert re.match(r"The smooth fit, with realistic shapes, measures it from 2\.\d+ mHz", second)
    f, value, sigma = map(
        float, re.match(r"At (\S+) mHz, log10 h²Ω = (\S+) ± (\S+)", third).groups()
    )
    assert abs(value - np.log10(BUMP(1e-3 * f))) < 3 * sigma
    assert repr(stored).index("smooth fit's band") < repr(stored).index("as power laws")
    assert "binaries" not in repr(stored)


@pytest.mark.slow
def test_the_band_lists_a_frequency_once_whatever_its_rounding(folder, summary_of):
    summary = summary_of(folder)
    summary["answer"]["spectrum"] = [
        [np.nextafter(f, 1), *rest] for f, *rest in summary["smooth"]["spectrum"]
    ]
    table = repr(Record.of(summary)).split("smooth fit's band:\n")[1].split("\n\n")[0]
    assert len(table.splitlines()) == 1 + len(summary["smooth"]["spectrum"])


def test_an_excess_that_is_not_robust_is_no_detection():
    lines = repr(sgwb.fit(sgwb.simulate(None, 1, shape_errors=0.1))).splitlines()
    assert lines[0].startswith("Background: not detected")
    assert "Such errors could explain" in lines[1]


def test_measured_backgrounds_include_the_binaries_that_are_not_fitted(measure):
    data = measure(sgwb.LISA().noise_psd)
    for foregrounds, is_said in ((None, True), ("galactic", True), ("white_dwarfs", False)):
        printed = repr(sgwb.fit(data, foregrounds=foregrounds, realistic=False))
        assert ("extragalactic binaries" in printed) is is_said
        assert ("No Galactic foreground was fitted" in printed) is (foregrounds != "galactic")


@pytest.mark.parametrize(("years", "is_warned"), [(1, False), (4, True)])
def test_a_galaxy_for_a_longer_mission_than_the_data_is_warned_of(measure, years, is_warned):
    one_year = measure(sgwb.LISA().noise_psd, modes=316)
    result = sgwb.fit(one_year, foregrounds=[{"model": "galactic_2021", "years": years}])
    assert any("years: 1}" in text for text in result.warnings) is is_warned


@pytest.mark.slow
def test_cobaya_has_the_smooth_model_and_counts_only_the_measured_signal(bins, tmp_path):
    smooth = bins.smooth
    info = yaml.safe_load((sgwb.save(smooth, tmp_path) / "smooth.yaml").read_text("utf-8"))
    model = get_model({block: info[block] for block in ("likelihood", "theory", "params")})
    point = np.append(smooth.model.whitened(smooth.coefficients[0]), smooth.nuisance_samples[0])
    named = dict(zip(smooth.joint.names, point, strict=True))
    found = model.logposterior({name: named[name] for name in model.prior.params})
    (likelihood,) = model.likelihood.values()
    (omega,) = model.theory["cobaya_sgwb.SmoothSpectrum"].current_state["omega"].values()
    np.testing.assert_allclose(omega, smooth.draws(likelihood.points.f, 1)[0], rtol=1e-6)
    expected = sgwb.snr(lambda f: smooth.draws(f, 1)[0], "AET", band=smooth.measured_ranges[0])
    assert found.derived[0] == pytest.approx(expected, rel=0.04)


def test_linear_draws_are_weighted_into_the_exact_prior():
    nuisance = Nuisance.from_terms([foreground_term(sgwb.spectrum("galactic_2021"), 0.1)])
    draws = np.random.default_rng(0).normal(nuisance.mean, nuisance.box[2], (40_000, len(nuisance)))
    exact, weights = nuisance.from_linear(draws, nuisance.mean)
    # Only the lower tail is well sampled, which is where a background takes the amplitude.
    pulls = np.nan_to_num(exact[:, 0] + 7.84) / 0.21
    shares = [np.mean(weights * (pulls < -n)) for n in (0, 1, 2)]
    assert shares == pytest.approx([0.5, 0.1587, 0.0228], rel=0.05)


@pytest.mark.slow
def test_a_free_galaxy_has_draws_that_mirror_the_backgrounds():
    lumpy = {"foregrounds": "galactic_2021", "phases": 12, "galaxy_lumps": 0.3, "fmax": 0.03}
    under_it = sgwb.spectrum("log_normal", log10_omega=-10.7, f_peak=1e-3, rho=0.217)
    data = sgwb.simulate(under_it, 1, points_per_decade=200, **lumpy)
    result = sgwb.reconstruct(data, method="smooth", foregrounds="galactic_free")
    assert_band_is_of_the_draws(result.galaxy)
    galaxy, background = result.galaxy.draws(1e-3, 2000), result.draws(1e-3, 2000)
    assert np.std(galaxy + background) < 0.4 * np.std(galaxy)
    depth = result.parameters["galactic_depth"]
    assert depth.value == pytest.approx(data.provenance["sky"]["depth"], abs=2 * depth.sigma + 0.01)
    assert depth.sigma < 0.12  # that of its prior


@pytest.mark.slow
def test_a_chain_of_the_bins_has_limits_where_they_are_not_measured(folder, cli, tmp_path):
    shutil.copytree(folder, out := tmp_path / "out")
    text = (out / "importance.yaml").read_text("utf-8")
    (out / "importance.yaml").write_text(text.replace("samples: 15000", "samples: 1000"), "utf-8")
    printed = cli("sample", out, "--sample", "importance")
    assert re.search(r"^log10_omega_1 +< \S+ +< \S+$", printed, re.M)
    assert "power laws alone" in printed
    summary = sgwb.load_results(out).summary
    chain, (low, high) = summary["chains"]["importance"], summary["answer"]["measured_hz"][0]
    for number, one in enumerate(summary["bins"], 1):
        name, truth = f"log10_omega_{number}", np.log10(BUMP(one["pivot_hz"]))
        if one["detected"]:
            found = chain["parameters"][name]
            assert abs(found["value"] - truth) < 3 * found["sigma"]
        else:
            assert chain["upper_limits"][name] > truth
    snr = chain["parameters"]["snr"]
    assert snr["value"] == pytest.approx(
        sgwb.snr(BUMP, "AET", band=(low, high)), abs=3 * snr["sigma"]
    )


@pytest.fixture(scope="module")
def benchmark(root):
    return runpy.run_path(str(root / "benchmarks" / "free_shapes.py"))


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_a_hopeless_start_is_abandoned(benchmark):
    # In this mock T's noise falls to 1% of the nominal one, and step 1 finds A = 30.
    data, truth = benchmark["drawn_from_the_priors"](benchmark["LOUD"][1], 5029)
    result = benchmark["smooth"](data, draws=500)
    assert result.goodness_of_fit.p_value > 1e-3
    assert result.median(benchmark["F"])[-20:] == pytest.approx(truth[-20:], rel=0.15)


@pytest.mark.slow
@pytest.mark.usefixtures("short_chains")
def test_errors_are_as_large_as_they_claim_when_all_is_drawn_from_the_priors(benchmark):
    """benchmarks/campaigns measures the coverage of 45 such mocks."""
    pulls = []
    for seed, signal in enumerate(benchmark["LOUD"]):
        data, truth = benchmark["drawn_from_the_priors"](signal, seed)
        result = benchmark["smooth"](data, draws=500)
        lower, upper = result.band(benchmark["F"], 0.68)
        seen = lower > 0
        pulls.extend(((lower + upper - 2 * truth) / (upper - lower))[seen])
    # They hold about ten independent values, whose root mean square scatters by a quarter.
    assert len(pulls) > 60
    assert 0.35 < np.sqrt(np.mean(np.square(pulls))) < 1.75
