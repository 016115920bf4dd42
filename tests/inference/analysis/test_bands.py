import numpy as np
import pytest
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.numerics.quantiles import largest_excursions


def test_independent_points_follow_sidaks_formula():
    reach = np.quantile(largest_excursions(np.diag(np.geomspace(1e-3, 1, 20))), 0.95)
    assert reach == pytest.approx(stats.norm.isf((1 - 0.95 ** (1 / 20)) / 2), abs=0.05)


def test_a_straight_line_has_nearly_scheffes_band(power_law_data):
    result = sgwb.fit(power_law_data)
    assert result.simultaneous_sigmas(0.95) == pytest.approx(
        np.sqrt(stats.chi2(2).ppf(0.95)), abs=0.07
    )
    wide, narrow = (np.log(result.band(3e-3, simultaneous=choice)) for choice in (True, False))
    assert np.ptp(wide) / np.ptp(narrow) == pytest.approx(
        result.simultaneous_sigmas(0.95) / 1.96, rel=1e-3
    )


@pytest.mark.slow
def test_a_simultaneous_band_holds_whole_draws():
    result = sgwb.reconstruct(sgwb.simulate("bump", 1), method="smooth")
    f = np.geomspace(*result.frequency_range, 300)
    draws, held = result.draws(f, 2000), []
    for simultaneous in (False, True):
        lower, upper = result.band(f, simultaneous=simultaneous)
        held.append(np.mean(np.all((lower <= draws) & (draws <= upper), axis=1)))
    assert held[0] < 0.8
    assert 0.94 < held[1] < 0.995
