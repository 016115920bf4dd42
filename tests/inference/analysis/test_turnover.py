"""The turnover of the extragalactic white dwarfs, which realistic shapes free."""

import numpy as np
import pytest
import yaml
from cobaya.model import get_model

import cobaya_sgwb as sgwb

FITTED = "galactic_2021,white_dwarfs"
# Their correlation can hide a part of the turnover too.
INDEPENDENT_READOUTS = {"realistic_readout_correlation": 0}


def published(f, turnover=7.2e-3):
    y = f / turnover
    return 10**-11.104 * y**0.741 * (1 + y**4.15) ** -0.255 * np.exp(-1.54e4 * f**3)


def other_population(factor, seed=None):
    """Twice as loud, with its break moved but not its cutoff. The model cannot match it exactly."""
    return sgwb.simulate(
        lambda f: 2 * published(f, factor * 7.2e-3),
        seed,
        asimov=seed is None,
        foregrounds="galactic_2021",
    )


def test_the_shift_stretches_the_turnover_and_leaves_the_inspirals():
    dwarfs, f = sgwb.spectrum("white_dwarfs"), np.geomspace(1e-5, 0.1, 30)
    assert list(dwarfs.values) == ["log10_white_dwarfs"]
    np.testing.assert_array_equal(dwarfs(f), published(f))
    moved = dwarfs(f, turnover_shift=np.log(2))
    np.testing.assert_allclose(moved, 2**0.741 * published(f / 2), rtol=1e-10)
    assert moved[0] / dwarfs(f[0]) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::cobaya_sgwb.DoubtfulResult")
@pytest.mark.parametrize("factor", [0.5, 2, 3])
def test_another_turnover_is_no_robust_detection(factor):
    data = other_population(factor)
    free = sgwb.fit(data, None, foregrounds=FITTED, **INDEPENDENT_READOUTS)
    held = sgwb.fit(data, None, foregrounds=FITTED, realistic_turnover=0, **INDEPENDENT_READOUTS)
    assert held.detection.robust_detected
    assert free.detection.robust_sigma < 1
    assert "white_dwarfs" in free.detection.explanation
    assert free.parameters == held.parameters


@pytest.mark.filterwarnings("ignore::cobaya_sgwb.DoubtfulResult")
def test_a_free_turnover_never_raises_a_significance():
    # From the prior's mean alone, the fit climbs to the lower of two peaks for this spectrum.
    free, held = (
        sgwb.forecast("power_law", realistic_turnover=w, **INDEPENDENT_READOUTS).detection
        for w in (0.5, 0)
    )
    assert 0.9 * held.robust_sigma < free.robust_sigma <= held.robust_sigma < held.exact_sigma


def test_a_turnover_that_the_user_fixes_stays_fixed():
    fixed = {"model": "white_dwarfs", "fixed": ["turnover_shift"]}
    for foreground, is_fitted in (("white_dwarfs", True), (fixed, False)):
        forecast = sgwb.forecast("broken_power_law", foregrounds=[foreground], realistic=True)
        assert ("turnover_shift" in forecast.parameters) is is_fitted


def test_a_realistic_fit_measures_the_turnover_and_cobaya_samples_it(tmp_path):
    true = {"model": "white_dwarfs", "log10_white_dwarfs": -10.6, "turnover_shift": 0.4}
    data = sgwb.simulate(None, asimov=True, foregrounds=[true])
    result = sgwb.fit(data, None, foregrounds="white_dwarfs", realistic=True)
    shift = result.parameters["turnover_shift"]
    assert shift.sigma < 0.2
    assert shift.value == pytest.approx(0.4, abs=shift.sigma / 2)

    info = yaml.safe_load((sgwb.save(result, tmp_path) / "mcmc.yaml").read_text("utf-8"))
    assert info["params"]["turnover_shift"]["prior"] == {"dist": "norm", "loc": 0, "scale": 0.5}
    model = get_model({key: info[key] for key in ("likelihood", "theory", "params")})
    best = {name: estimate.value for name, estimate in result.parameters.items()}
    # Cobaya's curvature along this parameter is that of the fast fit.
    row = result.joint.marginal(list(best))
    step = np.linalg.inv(row.covariance).diagonal()[list(best).index("turnover_shift")] ** -0.5
    low, peak, high = (
        model.logpost(best | {"turnover_shift": shift.value + n * step}) for n in (-1, 0, 1)
    )
    assert 2 * peak - low - high == pytest.approx(1, rel=0.1)
