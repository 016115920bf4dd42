import numpy as np
import pytest
from scipy.signal import lfilter

from cobaya_sgwb.inference.numerics import hamiltonian
from cobaya_sgwb.inference.numerics.convergence import convergence_of


def autoregressive(rho, chains, length):
    """As (iteration, chain, 1), from the stationary distribution."""
    white = np.random.default_rng(1).standard_normal((chains, length + 200))
    return lfilter([1], [1, -rho], white, axis=1).T[200:, :, None]


@pytest.mark.parametrize(
    ("rho", "r_hat", "size"),
    [(0, 1.00250588, 3360.95136), (0.5, 1.00360126, 1373.97319), (0.9, 1.02502869, 160.247092)],
)
def test_four_chains_match_arviz(rho, r_hat, size):
    """The numbers are from ArviZ 0.23.4: `rhat`, and the smaller of the bulk and tail `ess`."""
    chains = lfilter([1], [1, -rho], np.random.default_rng(1).standard_normal((4, 1000)), axis=1)
    chains[0] += 0.2
    assert convergence_of(chains.T[..., None]) == pytest.approx((r_hat, size), rel=1e-7)


def test_many_short_chains_have_the_size_of_the_closed_form():
    found = convergence_of(autoregressive(0.5, 48, 200))
    assert found.effective_samples == pytest.approx(48 * 200 * (1 - 0.5) / (1 + 0.5), rel=0.15)
    assert found.is_reached


@pytest.mark.parametrize("fault", ["one stuck", "drift", "widths"])
def test_faults_are_seen(fault):
    chains = autoregressive(0.3, 48, 62)
    assert convergence_of(chains).is_reached
    if fault == "one stuck":
        chains[:, 7] = 4
    elif fault == "drift":
        chains += np.linspace(0, 1, 62)[:, None, None]
    else:
        chains[:, :12] *= 2
    assert not convergence_of(chains).is_reached


def test_the_sampler_goes_on_until_it_has_converged():
    def normal(x):
        return -np.sum(x**2, axis=1) / 2, -x

    draws, found = hamiltonian.sample(normal, np.zeros(3), np.eye(3), 200, np.random.default_rng(0))
    assert found.is_reached
    assert 400 < len(draws) < 15_000


def test_it_gives_up_on_chains_that_never_mix():
    def two_wells(x):
        return -20 * np.sum((x**2 - 1) ** 2, axis=1), -80 * x * (x**2 - 1)

    rng = np.random.default_rng(0)
    draws, found = hamiltonian.sample(
        two_wells, np.zeros(2), 20 * np.eye(2), 3000, rng, max_steps=2
    )
    assert not found.is_reached
    assert 15_000 < len(draws) < 30_000
