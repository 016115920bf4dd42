"""The entry that needs no Cobaya, against posteriors that are known in closed form."""

import numpy as np
import pytest
from scipy import stats

from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.parameters import LogUniform, Normal, Parameter, Uniform
from cobaya_sgwb.inference.numerics.importance.peaks import Target, climb, kernel_at
from cobaya_sgwb.inference.numerics.importance.run import importance_sample
from cobaya_sgwb.inference.numerics.priors import PriorCoordinates


def parameters_of(*priors):
    return [Parameter(f"x{i}", 0, prior, "x") for i, prior in enumerate(priors)]


KINDS = parameters_of(Uniform(-1, 1), Normal(0, 2), LogUniform(0.1, 10), Normal(1, 3, floor=0))
CENTRE = np.array([0.3, 1.3, 2, 4])


def narrow(values):
    return stats.norm.logpdf(values, CENTRE, 0.01).sum(axis=1)


@pytest.mark.parametrize("floor", [-40, -1, 0, 3, 13])
def test_a_truncated_prior_is_that_of_cobaya(floor):
    prior = Normal(1, 2, floor)
    entry = prior.as_cobaya()
    scipys = getattr(stats, entry.pop("dist"))(**entry)
    x, coordinates = np.linspace(-4, 4, 9)[:, None], PriorCoordinates([prior])
    np.testing.assert_allclose(coordinates.parameters(x), scipys.ppf(stats.norm.cdf(x)), atol=1e-8)
    np.testing.assert_allclose(coordinates.positions(coordinates.parameters(x)), x, atol=1e-6)


def test_every_kind_of_prior_and_any_number_of_workers():
    counts = []
    options = {"effective": 2000, "seed": 1}
    draws = importance_sample(narrow, KINDS, workers=1, on_evaluations=counts.append, **options)
    truncated = stats.norm(1, 3).pdf(4) / stats.norm(1, 3).sf(0)
    exact = np.log(0.5 * stats.norm(0, 2).pdf(1.3) / (2 * np.log(100)) * truncated)
    assert draws.log_evidence.value == pytest.approx(exact, abs=4 * draws.log_evidence.sigma)
    assert draws.effective >= 2000
    assert not draws.doubts
    assert sum(counts) == draws.evaluations
    assert np.average(draws.values, 0, draws.weights) == pytest.approx(CENTRE, abs=0.001)
    np.testing.assert_allclose(draws.log_likelihoods, narrow(draws.values))
    shared = importance_sample(narrow, KINDS, workers=2, **options)
    np.testing.assert_array_equal(shared.values, draws.values)


@pytest.mark.parametrize(("value", "message"), [(np.nan, "nan at x0"), (-np.inf, "is zero in all")])
def test_a_likelihood_without_a_posterior(value, message):
    with pytest.raises(InputError, match=message):
        importance_sample(lambda x: np.full(len(x), value), KINDS, effective=1000, seed=0)


def test_the_kernel_of_a_tabulated_likelihood_has_its_width():
    def staircase(x):
        return -np.sum((np.round(x / 0.001) * 0.001 - 0.2) ** 2 / [0.1**2, 0.2**2], 1)[:, None] / 2

    target = Target(staircase, np.array([True, True]), 0)
    for start in np.random.default_rng(0).normal(0.2, 0.1, (5, 2)):
        peak = climb(target, start)
        kernel = kernel_at(target, peak.position, peak.value, peak.fisher)
        assert peak.position == pytest.approx([0.2, 0.2], abs=0.05)
        assert np.exp(-kernel.log_det) == pytest.approx(0.1 * 0.2, rel=0.6)


@pytest.mark.slow
def test_a_thin_ring_beside_a_broad_term_is_found_all_round():
    def terms(values):
        x, y, z = values.T
        ring = stats.norm.logpdf(np.hypot(x, y), 0.8, 0.0005)
        return np.column_stack([ring, stats.norm.logpdf(z, x / 2, 0.1)])

    box = parameters_of(*[Uniform(-1, 1)] * 3)
    draws = importance_sample(terms, box, effective=3000, seed=1, peaks=[{"x0": 0.8, "x1": 0}])
    exact = np.log(2 * np.pi * 0.8 / 8)
    assert draws.log_evidence.value == pytest.approx(exact, abs=4 * draws.log_evidence.sigma)
    assert np.average(draws.values**2, 0, draws.weights) == pytest.approx([0.32, 0.32, 0.09], 0.07)
    np.testing.assert_allclose(draws.log_likelihoods, terms(draws.values).sum(axis=1))
