import numpy as np
import pytest
from scipy import stats

from cobaya_sgwb.inference.numerics.linear import LinearGaussian


class Problem:
    """A random linear model, solved in the space of the data as a Kalman filter would."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        size, count = rng.integers(2, 8), rng.integers(1, 30)
        factor = rng.standard_normal((size, 2 * size))
        mean, covariance = rng.standard_normal(size), factor @ factor.T
        design, weight = rng.standard_normal((size, count)), rng.lognormal(size=count)
        data = rng.standard_normal(count)
        self.prior = LinearGaussian.prior(np.linalg.inv(covariance), mean)
        self.posterior = self.prior.conditioned(design, weight, data)
        self.design, self.weight, self.data = design, weight, data

        scatter = design.T @ covariance @ design + np.diag(1 / weight)
        gain = covariance @ design @ np.linalg.inv(scatter)
        self.mean = mean + gain @ (data - mean @ design)
        self.covariance = covariance - gain @ design.T @ covariance
        self.log_evidence = stats.multivariate_normal(mean @ design, scatter).logpdf(data)


@pytest.fixture(params=range(10))
def problem(request):
    return Problem(request.param)


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-10)


def test_conditioning_is_the_kalman_update(problem):
    posterior, design = problem.posterior, problem.design
    assert_close(posterior.mean, problem.mean)
    assert_close(posterior.covariance, problem.covariance)
    assert_close(posterior.solve(design), problem.covariance @ design)
    assert_close(posterior.variance_of(design), np.diag(design.T @ problem.covariance @ design))


def test_missing_data_are_zero(problem):
    bare = problem.prior.conditioned(problem.design, problem.weight)
    zeros = problem.prior.conditioned(problem.design, problem.weight, 0 * problem.data)
    assert_close(bare.mean, zeros.mean)


def test_a_marginal_has_the_leading_block_of_the_moments(problem):
    for size in range(1, len(problem.mean) + 1):
        marginal = problem.posterior.marginal(size)
        assert_close(marginal.mean, problem.mean[:size])
        assert_close(marginal.covariance, problem.covariance[:size, :size])


def test_the_ratio_of_the_integrals_is_the_evidence(problem):
    at_zero = stats.norm.logpdf(problem.data, scale=problem.weight**-0.5).sum()
    ratio = problem.posterior.log_integral - problem.prior.log_integral
    assert_close(at_zero + ratio, problem.log_evidence)


def test_draws_have_the_mean_and_covariance(problem):
    count, draws = 20_000, problem.posterior.draw(20_000, problem.rng)
    white = np.linalg.solve(np.linalg.cholesky(problem.covariance), (draws - problem.mean).T)
    assert np.abs(white.mean(axis=1)).max() < 5 / np.sqrt(count)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 5 * np.sqrt(2 / count)


def test_a_flat_prior_gives_least_squares_in_any_units():
    rng = np.random.default_rng(0)
    design, data = rng.standard_normal((3, 20)), rng.standard_normal(20)
    units = np.array([1e-15, 1, 1e15])
    flat = LinearGaussian.prior(np.zeros((3, 3)))
    fit = flat.conditioned(design * units[:, None], np.ones(20), data)
    assert_close(fit.mean * units, np.linalg.lstsq(design.T, data)[0])
    assert_close(fit.covariance * units * units[:, None], np.linalg.inv(design @ design.T))
