from dataclasses import replace

import numpy as np
import pytest
from mocks import SHORT_SEGMENTS
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.checks.detection import Search
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.null import NullFit, coarse
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.numerics.residuals import normal_scores


def false_alarm_chance(data):
    return np.exp(Search(NullFit(coarse(Points.of(data)), Nuisance.of(data.noise))).log_p)


def altered(data, names, change):
    channels = {
        name: replace(c, omega=change(c)) for name, c in data.channels.items() if name in names
    }
    return replace(data, channels={**data.channels, **channels})


def wrong_shapes(data, error):
    def change(c):
        wrong = 9 * c.acceleration * (1 - error(c.f)) + 225 * c.metrology * (1 + error(c.f))
        return c.omega * wrong / (9 * c.acceleration + 225 * c.metrology)

    return altered(data, data.channels, change)


@pytest.mark.parametrize("modes", [1, 2, 95, 1e5])
def test_normal_scores_match_the_gamma_distribution(modes):
    z = np.linspace(-5, 5, 21)
    ratio = stats.gamma(modes, scale=1 / modes).ppf(stats.norm.cdf(z))
    np.testing.assert_allclose(normal_scores(ratio, np.full(21, modes)), z, atol=0.03)


@pytest.mark.slow
def test_false_alarms_on_noise_alone_are_uniform():
    chances = [
        false_alarm_chance(sgwb.simulate(None, seed, **SHORT_SEGMENTS)) for seed in range(90)
    ]
    assert stats.kstest(chances, "uniform").pvalue > 0.01


def test_a_weak_signal_has_the_matched_filters_significance_less_the_trials():
    signal = sgwb.spectrum("bump", log10_omega=-12.8)
    data = sgwb.simulate(signal, asimov=True)
    matched = np.sqrt(sgwb.fit(data, "bump").delta_chi2)
    # The bank has under 200 templates, and one of them matches any such bump to 95%.
    assert stats.norm.sf(matched) < false_alarm_chance(data) < 200 * stats.norm.sf(0.95 * matched)


def test_a_line_is_named_by_channel_and_frequency(power_law_data):
    line = lambda c: c.omega * (1 + 0.4 * (np.arange(len(c.f)) == np.searchsorted(c.f, 5e-3)))  # noqa: E731
    with pytest.warns(sgwb.DoubtfulResult, match=r"channel E.*narrow feature at 5(\.01)? mHz"):
        result = sgwb.reconstruct(altered(power_law_data, ["EE"], line), method="smooth")
    assert len(result.warnings) == 1


ERRORS = {
    "wave": lambda f: 0.1 * np.sin(1.5 * np.log(f)),
    "step": lambda f: 0.1 * np.tanh(np.log(f / 3e-3)),
    "hump": lambda f: 0.1 * np.exp(-(np.log(f / 4e-3) ** 2)),
}


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.slow
def test_a_wrong_noise_shape_warns_and_flexible_noise_absorbs_it(error):
    data = wrong_shapes(sgwb.simulate(None, 1), ERRORS[error])
    with pytest.warns(sgwb.DoubtfulResult, match="Bad fit in channel T.*from .*Hz to .*Hz"):
        assert sgwb.fit(data, None).detection.detected
    smooth = sgwb.reconstruct(data, method="smooth", flexible_noise=0.1, draws=1000)
    assert not smooth.detection.detected
    assert not smooth.warnings
    assert np.all(smooth.median(np.geomspace(1e-4, 0.1, 50)) == 0)
    assert not any(fit.detected for fit in sgwb.reconstruct(data, 10, flexible_noise=0.1).bins)


def test_priors_on_the_noise_can_be_set(power_law_data):
    pinned = sgwb.fit(power_law_data, prior_A=(3.01, 1e-5)).parameters["A"]
    assert (pinned.value, pinned.sigma) == pytest.approx((3.01, 1e-5), rel=1e-3)
