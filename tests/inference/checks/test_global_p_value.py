"""The look-elsewhere effect of eq. (5.5), against banks whose maximum has a known distribution."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import log_ndtr

from cobaya_sgwb.inference.checks.detection import _log_global_p_value


@pytest.mark.parametrize("level", [1.5, 3, 6, 30])
def test_independent_filters(level):
    expected = np.log(-np.expm1(40 * log_ndtr(level)))
    assert _log_global_p_value(np.eye(40), level) == pytest.approx(expected, abs=0.04)


def test_copies_of_a_filter_count_once():
    filters = np.tile(np.eye(8)[0], (25, 1))
    assert _log_global_p_value(filters, 4) == pytest.approx(log_ndtr(-4), abs=1e-9)


@pytest.mark.parametrize(("correlation", "level"), [(0.5, 3), (0.9, 3), (0.9, 5)])
def test_equally_correlated_filters(correlation, level):
    """Each output is a common variable plus one of its own, which leaves one integral."""
    common, own = np.sqrt([correlation, 1 - correlation])
    filters = np.column_stack([np.full(30, common), own * np.eye(30)])

    def given_the_common(x):
        return stats.norm.pdf(x) * -np.expm1(30 * log_ndtr((level - common * x) / own))

    expected = quad(given_the_common, -5, 12, epsabs=0, points=[level])[0]
    found = np.exp(_log_global_p_value(filters, level, n_draws=20_000))
    assert found == pytest.approx(expected, rel=0.03)
