import h5py
import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.data.mocks.contamination import add_gaps, add_glitches, draw_glitches

UNEQUAL = sgwb.LISA(tdi=2, arms=(2.525e9, 2.475e9, 2.5e9))


def loudest(data):
    return max(data.provenance["cleaning"]["events"], key=lambda event: event["snr"])


@pytest.mark.parametrize("lisa", [sgwb.LISA(), UNEQUAL])
def test_where_nothing_is_found_the_spectra_are_unchanged(compressed, lisa):
    series = sgwb.simulate_time_series("bump", 1, lisa=lisa, days=23, foregrounds="galactic_2021")
    ours, theirs = compressed(series), compressed(series, clean=False)
    for name, channel in ours.channels.items():
        for column, values in vars(channel).items():
            np.testing.assert_array_equal(values, getattr(theirs.channels[name], column))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("added", "options"),
    [
        ({"loud_glitches": 50}, {}),
        ({"loud_glitches": 267_000}, {}),
        ({"loud_glitches": 1000, "lisa": UNEQUAL, "dt": 10, "gaps": 3}, {}),
        ({"loud_glitches": 1000}, {"window": "hann"}),
        ({"mergers": 1000}, {}),
    ],
)
def test_a_transient_is_found_measured_and_removed(compressed, shifts, added, options):
    plain = {key: added[key] for key in ("lisa", "dt") if key in added}
    series, without = (sgwb.simulate_time_series(None, 4, days=46, **x) for x in (added, plain))
    data = compressed(series, **options)
    time, snr = np.vstack([series.injected["glitches"], series.injected["mergers"]])[0]
    assert loudest(data)["time_s"] == pytest.approx(time, abs=600)
    assert loudest(data)["snr"] == pytest.approx(snr, rel=0.25)
    assert shifts(data, compressed(without, **options)).max() < 2
    assert 0 < data.provenance["days"]["gated"] < (11.5 if snr > 1e5 else 4)


def test_a_spike_and_a_burst_of_noise_are_gated(compressed, shifts):
    series = sgwb.simulate_time_series(None, 5, days=23)
    reference = compressed(series)
    series.xyz[0, 20_000] += 1e4 * series.xyz.std()
    series.xyz[:, 70_000:70_500] += 3 * series.xyz[:, 5000:5500]
    data = compressed(series)
    for time in (20_000 * 20, 70_250 * 20):
        assert any(e["start_s"] < time < e["stop_s"] for e in data.provenance["cleaning"]["events"])
    assert shifts(data, reference).max() < 2


def test_gaps_that_were_interpolated_are_no_background(compressed):
    series = sgwb.simulate_time_series(None, 2, days=46)
    is_gap = series.t % 28_800 < 200
    for row in series.xyz:
        row[is_gap] = np.interp(series.t[is_gap], series.t[~is_gap], row[~is_gap])
    data = compressed(series)
    assert data.channels["AA"].f[0] > 5e-4
    assert any("Most is in gates" in text for text in data.warnings)
    assert not sgwb.fit(data).detection.robust_detected


@pytest.mark.slow
def test_a_slow_inspiral_is_found_by_comparing_segments(compressed, shifts):
    series, without = (
        sgwb.simulate_time_series(None, 6, days=138, mergers=snrs, merger_mass=1e5)
        for snrs in ([500], [])
    )
    data, reference = compressed(series), compressed(without)
    assert any(e["stop_s"] - e["start_s"] > 11 * DAY for e in data.provenance["cleaning"]["events"])
    assert shifts(compressed(series, clean=False), reference).max() > 30
    assert shifts(data, reference).max() < 4


@pytest.mark.parametrize("seed", [11, 12])
def test_the_inspiral_before_a_merger_is_no_background(compressed, seed):
    data = compressed(sgwb.simulate_time_series(None, seed, days=46, mergers=1000))
    assert sgwb.fit(data).detection.robust_sigma < 2.3


@pytest.mark.slow
def test_the_galaxys_year_and_a_drift_are_no_faults(compressed):
    series = sgwb.simulate_time_series(None, 7, dt=40, foregrounds="galactic_2021")
    series.xyz[:] *= 1 + 0.3 * np.sin(series.t / (20 * DAY))
    data = compressed(series, phases=12)
    found = data.provenance["cleaning"]
    assert (found["events"], found["lines"], len(data.phases)) == ([], [], 12)
    assert all(abs(entry["value"]) < 4 * entry["sigma"] for entry in found["kurtosis"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "signal",
    [
        sgwb.spectrum("bump", log10_omega=-8, f_peak=3e-3, width=0.01),
        sgwb.spectrum("power_law*linear_oscillation", log10_omega=-9.5, rate=1e4),
        lambda f: 1e-9 * ((f > 2e-3) & (f < 2.2e-3)),
    ],
)
def test_a_sharp_feature_of_a_background_is_no_fault(compressed, signal):
    data = compressed(sgwb.simulate_time_series(signal, 8, days=92))
    found = data.provenance["cleaning"]
    assert (found["events"], found["lines"]) == ([], [])
    assert sgwb.fit(data).detection.robust_detected


@pytest.mark.figures
@pytest.mark.slow
def test_the_simulators_glitches(cli, outside_file, summary_of, tmp_path):
    printed = cli("run", outside_file("glitchy.h5"), "--fmax", 0.02, "-o", tmp_path)
    summary = summary_of(tmp_path)
    assert summary["detection"]["robust_sigma"] < 1
    assert summary["detection"]["exact_sigma"] < 4
    times = np.array([event["time_s"] for event in summary["data"]["cleaning"]["events"]])
    listed = np.loadtxt(outside_file("glitchy.csv"), delimiter=",", skiprows=1)
    apart = np.abs(times[:, None] - listed[:, 0] - 300)
    # Two of them are only 505 s apart, and make one event.
    assert apart.min(axis=0)[listed[:, 4] > 15].max() < 1000
    assert apart.min(axis=1).max() < 700
    assert all(f"{time:.0f}" in printed for time in times)
    assert (tmp_path / "cleaning.png").is_file()


@pytest.mark.usefixtures("short_chains")
@pytest.mark.slow
def test_drifting_arms_from_the_simulators(outside_file, shifts):
    with h5py.File(outside_file("keplerian_noise.h5")) as file:
        t, *xyz = (file["obs/tdi"][name].ravel() for name in "tXYZ")
    xyz, rng = np.array(xyz), np.random.default_rng(0)
    given = {"orbits": outside_file("keplerian_orbits.h5"), "preset": "sangria", "tdi": 2}
    reference = sgwb.compress_time_series(t, *xyz, units="fractional", **given)
    assert reference.provenance["cleaning"]["events"] == []

    glitches = draw_glitches(rng, 4.3, t[-1] - t[0])
    add_gaps(xyz, 10, rng, 3)
    filled = sgwb.compress_time_series(t, *xyz, units="fractional", **given)
    assert shifts(filled, reference).max() < 2

    # Glitches of equal arms do not cancel in this T, which then holds an excess of its own.
    add_glitches(xyz, 10, sgwb.LISA(tdi=2), glitches)
    data = sgwb.compress_time_series(t, *xyz, units="fractional", **given)
    assert not sgwb.fit(data).detection.robust_detected
    assert not sgwb.reconstruct(data, method="smooth", channels="AET").detection.robust_detected


@pytest.mark.slow
def test_the_phases_of_the_year_are_cleaned(compressed):
    galaxy = [{"model": "galactic_2021", "years": 1}]
    added = {"glitches": 4.3, "mergers": 1000, "gaps": 3}
    series = sgwb.simulate_time_series(None, 3, dt=40, foregrounds=galaxy, **added)
    data = compressed(series, phases=12)
    assert len(data.phases) == 12
    assert data.provenance["days"]["used"] > 0.9 * 365.25
    assert not sgwb.fit(data, foregrounds=galaxy, realistic=True).detection.robust_detected


def test_a_loud_transient_beside_a_line_leaves_no_false_lines(compressed):
    lines = (2.3e-3, 1.1e-2)
    data = compressed(sgwb.simulate_time_series(None, 9, days=46, lines=lines, mergers=1000))
    found = [line["f_hz"] for line in data.provenance["cleaning"]["lines"]]
    np.testing.assert_allclose(found, lines, atol=2e-6)
    assert not sgwb.fit(data).detection.robust_detected
