import numpy as np
import pytest
from scipy.linalg import circulant

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.cleaning.gaps import GapFiller

UNEQUAL = sgwb.LISA(tdi=2, arms=(2.525e9, 2.475e9, 2.5e9))


def test_without_a_draw_the_fill_is_the_gaussian_conditional_mean():
    size, k, rng = 512, np.arange(257), np.random.default_rng(0)
    spectrum = 1 + (k / 20.0) ** 4
    spectrum[[0, -1]] = 1e12  # the fill does not constrain those two
    series = 1e4 * np.fft.irfft(
        np.sqrt(spectrum.clip(0, 1e5)) * (rng.normal(size=(257, 2)) @ [1, 1j])
    )
    is_gap = np.isin(np.arange(size), [50, 51, 52, 200, *range(300, 310)])
    precision = circulant(np.fft.irfft(1 / spectrum))[is_gap]
    expected = -np.linalg.solve(precision[:, is_gap], precision[:, ~is_gap] @ series[~is_gap])
    filler = GapFiller(is_gap, np.ones(size), np.ones((1, size)))
    change, lost = filler.fill(np.fft.rfft(series * ~is_gap), spectrum, np.zeros(257))
    np.testing.assert_allclose(np.fft.irfft(change)[is_gap], expected, atol=1e-3 * series.std())
    assert lost.mean() == pytest.approx(is_gap.mean(), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("lisa", "dt"), [(sgwb.LISA(), 20), (UNEQUAL, 10)])
def test_short_gaps_are_filled_without_bias(compressed, shifts, lisa, dt):
    options = {"lisa": lisa, "dt": dt, "days": 23, "foregrounds": "galactic_2021"}
    whole, gapped = (sgwb.simulate_time_series("power_law", 1, gaps=n, **options) for n in (0, 3))
    data, reference = compressed(gapped), compressed(whole)
    days = data.provenance["days"]
    assert days["used"] > 0.98 * days["total"]
    assert sum(days.values()) == pytest.approx(2 * days["total"])
    assert data.provenance["cleaning"]["events"] == []
    assert shifts(data, reference).max() < 1
    # Once for the time that is lost, and once for the noise of the draws.
    kept = data.channels["AA"].modes.sum() / reference.channels["AA"].modes.sum()
    assert 1 - kept == pytest.approx(2 * days["in_gaps"] / days["total"], rel=0.2)


def test_without_cleaning_the_loss_to_short_gaps_is_warned_of(compressed):
    data = compressed(sgwb.simulate_time_series(None, 1, days=23, gaps=3), clean=False)
    assert any("are lost" in text and "--no-clean" in text for text in data.warnings)


def test_an_offset_a_drift_dropouts_and_a_long_gap(compressed, shifts):
    series = sgwb.simulate_time_series(None, 2, days=23)
    series.xyz[:, 40_000:45_000] = np.nan
    reference = compressed(series)
    series.xyz[:] += np.outer([1, -2, 5], 1e-16 + 1e-23 * series.t)
    assert shifts(compressed(series), reference).max() < 0.01
    series.xyz[1, np.random.default_rng(0).integers(100, 99_000, 300)] = np.nan
    data = compressed(series)
    assert data.provenance["n_segments"] == reference.provenance["n_segments"]
    assert not data.warnings
    # At the lowest frequencies much of channel T is now a new draw, with its own scatter.
    assert shifts(data, reference).max() < 3


def test_the_users_gates_are_gaps(compressed, tmp_path):
    series = sgwb.simulate_time_series(None, 3, days=12)
    (tmp_path / "gates.csv").write_text("snr,stop [s],start [s]\n9,700100,700000\n")
    series.xyz[:, [10_001, 35_002]] = 1e-10
    data = compressed(series, gates=[(200_000, 200_100)], gate_file=tmp_path / "gates.csv")
    series.xyz[:, 10_000:10_006] = np.nan
    series.xyz[0, 35_000:35_006] = np.finfo(float).max
    np.testing.assert_array_equal(
        data.channels["TT"].omega, compressed(series).channels["TT"].omega
    )
    assert data.provenance["gates"] == [[200_000, 200_100], [700_000, 700_100]]


@pytest.mark.parametrize(
    ("gates", "words"), [([(5, 1)], "not a range"), ([(1e9, 2e9)], "no gate lies within")]
)
def test_bad_gates_are_refused(compressed, gates, words):
    with pytest.raises(sgwb.InputError, match=words):
        compressed(sgwb.simulate_time_series(None, 3, days=2), gates=gates)


@pytest.mark.parametrize(
    "rows", ["n/a,2000\n3000,4000", ",2000\n3000,4000", "1,2\n#REF!,4000\n5,6"]
)
def test_a_broken_row_of_gates_is_not_skipped(compressed, tmp_path, rows):
    (tmp_path / "gates.csv").write_text(f"start,stop\n{rows}\n")
    with pytest.raises(sgwb.InputError, match="Correct it"):
        compressed(sgwb.simulate_time_series(None, 3, days=2), gate_file=tmp_path / "gates.csv")
