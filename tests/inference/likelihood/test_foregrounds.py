from operator import attrgetter

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.spectra import foregrounds
from cobaya_sgwb.spectra.model import models_in


def test_galactic_snr_matches_a_separate_calculation():
    galactic = sgwb.spectrum("galactic")
    assert [sgwb.snr(galactic, c) for c in ("A", "AET")] == pytest.approx([1521, 2152], rel=2e-3)


def test_both_foregrounds_are_fitted_with_a_signal():
    both = [{"model": "galactic", "log10_galactic": -8.1}, "extragalactic"]
    data = sgwb.simulate("bump", asimov=True, foregrounds=both)
    fitted = sgwb.fit(data, "bump").parameters
    values = [
        fitted[name].value for name in ("log10_omega", "log10_galactic", "log10_extragalactic")
    ]
    np.testing.assert_allclose(values, [-11, -8.1, -12.29], atol=2e-3)
    assert "log10_galactic" not in sgwb.fit(data, "bump", foregrounds="none").parameters


def test_a_foreground_alone_is_no_detection():
    result = sgwb.reconstruct(sgwb.simulate(None, 1, foregrounds="galactic"), 23)
    assert not any(fit.detected for fit in result.bins)
    assert result.parameters["log10_galactic"].value == pytest.approx(-7.95, abs=3e-3)


@pytest.mark.parametrize(
    ("names", "message"), [("bump", "one free"), ("galactic,galactic", "twice")]
)
def test_bad_foregrounds(names, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.simulate(None, 1, foregrounds=names)


@pytest.mark.parametrize("model", models_in(vars(foregrounds)).values(), ids=attrgetter("name"))
def test_a_foreground_takes_many_draws_at_once(model):
    parameters, f = [*model.parameters, *model.shape], np.geomspace(3e-5, 0.5, 50)
    names = [parameter.name for parameter in parameters]
    draws = np.random.default_rng(0).normal([p.default for p in parameters], 0.1, (7, len(names)))
    single = [model(f, **dict(zip(names, draw, strict=True))) for draw in draws]
    np.testing.assert_allclose(model.at(f, names)(draws), single, rtol=1e-10, atol=1e-200)
