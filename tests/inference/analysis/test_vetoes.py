"""No detection is claimed of what is not a Gaussian background in the assumed instrument."""

from dataclasses import replace

import numpy as np
import pytest
from cobaya import get_model

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.mocks.contamination import add_glitches
from cobaya_sgwb.inference.checks.gaussianity import described, non_gaussian_power
from cobaya_sgwb.inference.checks.goodness import _sidak
from cobaya_sgwb.inference.numerics.convergence import Convergence
from cobaya_sgwb.inference.records.record import Record
from cobaya_sgwb.instrument.noise import PRESETS

LOUD = sgwb.spectrum("power_law", log10_omega=-10)


def compressed(series, **options):
    return sgwb.compress_time_series(*series, tdi=series.lisa.tdi, units="fractional", **options)


def vetoes(data):
    found = sgwb.fit(data).detection
    assert not (found.vetoes and found.robust_detected)
    return " ".join(found.vetoes)


@pytest.fixture(scope="module")
def binaries():
    return compressed(sgwb.simulate_time_series(None, 1, days=92, binaries=3000))


@pytest.mark.slow
def test_thousands_of_binaries_are_vetoed_and_named_everywhere(binaries, tmp_path):
    result = sgwb.fit(binaries)
    (veto,) = result.detection.vetoes
    assert result.detection.robust_sigma > 5
    assert not result.detection.robust_detected
    assert "binaries" in veto
    assert veto in result.warnings
    assert repr(result).splitlines()[0] == f"Background: no detection can be claimed. {veto}"
    stored = sgwb.load_results(sgwb.save(result, tmp_path))
    assert stored.detection == result.detection
    assert "binaries" in sgwb.plot(stored).axes[0].get_legend().get_title().get_text()


def test_cobaya_repeats_the_vetoes(binaries, tmp_path, caplog):
    binaries.save(tmp_path / "data.h5")
    likelihood = {"cobaya_sgwb.AETLikelihood": {"data_file": str(tmp_path / "data.h5")}}
    get_model({"likelihood": likelihood, "theory": {"cobaya_sgwb.InstrumentNoise": None}})
    assert f"No detection can be claimed. {vetoes(binaries)}" in caplog.text


def test_lines_that_are_not_masked_are_vetoed():
    series = sgwb.simulate_time_series(None, 1, days=92, lines=(5e-3, 1.1e-2), line_snr=200)
    assert "lines" in vetoes(compressed(series, clean=False))
    assert not vetoes(compressed(series))


def test_a_shower_of_weak_bursts_is_vetoed():
    series, rng = sgwb.simulate_time_series(None, 2, days=46), np.random.default_rng(2)
    for start in rng.integers(len(series.t) - 20, size=6000):
        burst = np.hanning(20) * np.sin(2 * np.pi * 6e-3 * series.t[:20] + rng.uniform(0, 7))
        series.xyz[:, start : start + 20] += np.outer([-1, 0, 1], 3e-22 * rng.normal() * burst)
    assert "bursts" in vetoes(compressed(series))


def test_a_slow_inspiral_is_vetoed():
    series = sgwb.simulate_time_series(None, 5, days=92)
    f = 3.5e-3 * (1 - 0.6 * series.t / series.t[-1]) ** (-3 / 8)
    amplitude = 100 * np.sqrt(series.lisa.noise_psd(4e-3, "AA") / (2 * series.t[-1]))
    series.xyz[:] += np.outer([-1, 0, 1], amplitude * np.sin(2 * np.pi * 20 * np.cumsum(f)))
    data = compressed(series)
    assert "slow inspiral" in described(non_gaussian_power(data))
    assert not sgwb.fit(data).detection.robust_detected
    assert sgwb.fit(compressed(series, clean=False)).detection.robust_sigma > 5


@pytest.mark.slow
def test_a_line_that_wanders_is_vetoed():
    series = sgwb.simulate_time_series(None, 6, days=184)
    f = 5.7e-3 * (1 + 0.02 * np.sin(2 * np.pi * series.t / (34 * 86_400)))
    amplitude = 300 * np.sqrt(series.lisa.noise_psd(5.7e-3, "AA") / (2 * series.t[-1]))
    series.xyz[:] += np.outer([-1, 0, 1], amplitude * np.sin(2 * np.pi * 20 * np.cumsum(f)))
    assert "moves in frequency" in vetoes(compressed(series))


def test_the_leakage_of_a_comb_of_lines_is_vetoed():
    series = sgwb.simulate_time_series(None, 7, days=92)
    phase = 2 * np.pi * 3e-3 * series.t + 26 * np.sin(2 * np.pi * series.t / 86_400)
    series.xyz[:] += np.outer([2, -1, -1], 5e-23 * np.sin(phase))
    assert "lines" in vetoes(compressed(series))


@pytest.mark.slow
def test_a_loud_background_survives_hundreds_of_binaries():
    data = compressed(sgwb.simulate_time_series(LOUD, 8, days=184, binaries=300))
    assert len(data.provenance["cleaning"]["lines"]) >= 30  # so their leakage is counted
    assert sgwb.fit(data).detection.robust_detected


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_a_loud_background_survives_weak_glitches_and_a_faulty_t():
    series, rng = sgwb.simulate_time_series(LOUD, 3, days=46), np.random.default_rng(3)
    weak = [[time, 7, 1, rng.integers(6)] for time in rng.uniform(0, series.t[-1], 400)]
    add_glitches(series.xyz, 20, series.lisa, np.array(weak))
    assert sgwb.fit(compressed(series)).detection.robust_detected
    series.xyz[:] += 2 * series.xyz.mean(axis=0)
    result = sgwb.reconstruct(compressed(series), method="smooth", realistic=True)
    assert (result.data.letters, result.detection.robust_detected) == ("AE", True)


@pytest.mark.parametrize("tdi", [1.5, 2])
def test_nulls_in_the_wrong_place(tdi):
    lisa = sgwb.LISA(arm_length=3e9, tdi=tdi, noise=PRESETS["taiji"].noise)
    series = sgwb.simulate_time_series(None, 4, lisa=lisa, days=3, dt=5 * (2 * tdi - 2))
    text = vetoes(compressed(series))
    assert "nulls" in text
    assert "--noise taiji" in text
    assert not vetoes(compressed(series, preset="taiji"))


@pytest.mark.parametrize("power", [-2, 2])
@pytest.mark.parametrize("channels", [("AA", "EE", "TT"), ("AA", "EE")])
def test_a_slope_betrays_other_units(measure, power, channels):
    lisa = sgwb.LISA()
    data = measure(lambda f, c: lisa.noise_psd(f, c) * (f / 0.01) ** power, channels=channels)
    assert "units are wrong" in vetoes(data)


def test_noise_that_is_far_too_loud_in_every_channel(measure):
    data = measure(lambda f, c: 9 * sgwb.LISA().noise_psd(f, c))
    assert "even T" in vetoes(data)
    assert not sgwb.fit(data, prior_A=(9, 2), prior_P=(45, 9)).detection.vetoes


@pytest.mark.slow
@pytest.mark.parametrize(("height", "width"), [(3, 0.1), (1, 0.25)])
def test_an_excess_in_one_channel_alone_is_a_bad_fit_where_the_excess_is(measure, height, width):
    def psd(f, channel):
        bump = height * np.exp(-((np.log(f / 6e-3) / width) ** 2) / 2) * (channel == "AA")
        return sgwb.LISA().noise_psd(f, channel) * (1 + bump)

    found = sgwb.reconstruct(measure(psd), method="smooth").detection
    assert found.robust_sigma > 5
    assert "bad where the excess is" in " ".join(found.vetoes)


def test_a_wrong_model_of_a_real_background_is_no_veto():
    result = sgwb.fit(sgwb.simulate("bump", 1), "power_law")
    assert result.goodness_of_fit.p_value < 1e-10
    assert result.detection.robust_detected


@pytest.mark.parametrize("r_hat", [1.3, np.nan])
def test_chains_that_have_not_mixed(power_law_data, r_hat):
    result = sgwb.reconstruct(power_law_data, method="smooth")
    stuck = replace(result, convergence=Convergence(r_hat, 50), warnings=[])
    assert result.detection.robust_detected
    assert not stuck.detection.robust_detected
    assert "not mixed" in stuck.detection.vetoes[0]


@pytest.mark.parametrize("stored", [np.nan, None])
def test_a_p_value_that_is_not_a_number_is_never_acceptable(power_law_data, stored):
    assert np.isnan(_sidak([0.5, np.nan, 0.5]))
    summary = sgwb.fit(power_law_data).report()
    summary["goodness_of_fit"]["channels"]["EE"]["p_value"] = stored
    assert "Goodness of the fit of power_law: BAD" in repr(Record.of(summary))


def test_folders_of_earlier_releases_have_no_vetoes(fixtures):
    assert sgwb.load_results(fixtures / "results_v1").detection.vetoes == []
