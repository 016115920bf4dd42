import numpy as np
import pytest

import cobaya_sgwb as sgwb

LINES = (7e-4, 2.3e-3, 5e-3, 1.1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(("snr", "gaps"), [(50, 3), (3000, 0), (3000, 3)])
def test_lines_in_a_series_are_masked(compressed, shifts, snr, gaps):
    series = sgwb.simulate_time_series(None, 1, days=46, lines=LINES, line_snr=snr, gaps=gaps)
    data = compressed(series)
    found = data.provenance["cleaning"]
    np.testing.assert_allclose([line["f_hz"] for line in found["lines"]], LINES, atol=2e-6)
    # Gaps in a very loud line cost a few false gates.
    assert data.provenance["days"]["gated"] <= (0.5 if snr > 1000 and gaps else 0)
    assert shifts(data, compressed(sgwb.simulate_time_series(None, 1, days=46))).max() < 2
    assert 0 < found["share_in_lines"] < 0.1


def spectra(segments=95):
    f, rng = np.arange(100, 20_000) * 1e-6, np.random.default_rng(2)
    scatter = rng.gamma(segments, 1 / segments, (3, len(f)))
    return f, {
        c: sgwb.LISA().noise_psd(f, c) * x for c, x in zip(("AA", "EE", "TT"), scatter, strict=True)
    }


def test_lines_in_spectra_are_masked_unless_that_is_declined():
    f, psds = spectra()
    psds["EE"][2900] *= 30
    data, raw = (sgwb.compress(f, psds, 95, clean=clean) for clean in (True, False))
    (line,) = data.provenance["cleaning"]["lines"]
    assert line["f_hz"] == pytest.approx(3e-3)
    assert line["snr"] == pytest.approx(np.sqrt(2 * 95 * 29), rel=0.2)
    assert sgwb.fit(data).goodness_of_fit.p_value > 1e-3 > sgwb.fit(raw).goodness_of_fit.p_value


@pytest.mark.parametrize(("true", "claimed"), [(1, 1), (95, 95), (20, 95)])
def test_noise_has_no_lines_even_if_its_segments_are_overstated(true, claimed):
    assert sgwb.compress(*spectra(true), claimed).provenance["cleaning"]["lines"] == []
