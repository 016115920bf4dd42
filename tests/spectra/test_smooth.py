import numpy as np
import pytest
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.spectra.smooth import BroadTerm, SmoothCurves, SmoothModel

F = np.geomspace(3e-5, 0.5, 40)
BROAD = {"frequencies": [3e-5, 0.5], "templates": [[1e-11, 1e-11], [3e-14, 5e-10]]}
SPLINE = {"knots": [3e-5, 1e-3, 1e-2, 0.5], "anchor": 1e-12, "roughness": 1}


def test_each_part_is_a_softened_half_normal_at_every_frequency():
    term = BroadTerm.from_definition(BROAD | {"templates": BROAD["templates"][:1]})
    draws = term.at(F)(np.random.default_rng(0).standard_normal((20_000, term.size)))[0] / 1e-11
    for share in (0.5, 0.84, 0.975):
        expected = np.log1p(np.exp(6 * stats.norm.ppf(share))) / 6
        assert np.quantile(draws, share, axis=0) == pytest.approx(expected, abs=0.06)


def test_the_pullback_is_the_derivative_and_the_definition_is_whole():
    model, rng = SmoothModel.from_definition(SPLINE | {"broad": BROAD}), np.random.default_rng(0)
    rows = model.coefficients(rng.standard_normal((3, model.size)))
    curves, score = SmoothCurves(model, F), rng.standard_normal((3, len(F)))
    omega, pullback = curves.with_pullback(rows)
    step = 1e-6 * rng.standard_normal(rows.shape)
    change = np.sum(score * (curves(rows + step) - curves(rows - step)), axis=1) / 2
    np.testing.assert_allclose(np.sum(pullback(score) * step, axis=1), change, rtol=1e-5)
    again = SmoothModel.from_definition(model.definition)
    np.testing.assert_allclose(np.exp(again.log_curves(rows, F).T), omega)
    np.testing.assert_allclose(model.coefficients(model.whitened(rows)), rows)


@pytest.mark.parametrize(
    "change",
    [
        {"templates": [1e-11, 1e-11]},
        {"templates": [[1e-11, 0]]},
        {"templates": [[1e-11]]},
        {"frequencies": [0.5, 3e-5]},
    ],
)
def test_a_bad_broad_term_is_refused(change):
    with pytest.raises(sgwb.InputError, match="broad needs"):
        BroadTerm.from_definition(BROAD | change)
