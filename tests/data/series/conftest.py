from functools import cache

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import DAY, omega_per_strain
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT
from cobaya_sgwb.instrument.links import sky_averaged
from cobaya_sgwb.instrument.tdi import from_test_masses, michelson

SIGNAL = sgwb.spectrum("power_law", log10_omega=-10.5)


@cache
def colouring(size, dt, arms, tdi):
    """(f, XYZ, source): from 18 white sources (6 links each of signal and two noises) to TDI."""
    f, times = np.fft.rfftfreq(size, dt)[1:], tuple(arm / SPEED_OF_LIGHT for arm in arms)
    nodes = np.linspace(1e-6, f[-1], 60)
    links = sky_averaged(nodes, times, np.tile(np.eye(6), (60, 1, 1))) / nodes[:, None, None] ** 2
    values, vectors = np.linalg.eigh(CubicSpline(nodes, links)(f))
    root = (vectors * np.sqrt(values.clip(0))[:, None]) @ vectors.conj().swapaxes(1, 2)
    transfer, noise, floored = michelson(f, times, tdi), sgwb.NoiseModel(), np.maximum(f, 5e-6)
    parts = (
        (transfer @ root, f**2 * SIGNAL(floored) / omega_per_strain(floored)),
        (from_test_masses(f, times, transfer), 9 * noise.acceleration(floored)),
        (transfer, 225 * noise.metrology(floored)),
    )
    return np.concatenate([m * np.sqrt(psd)[:, None, None] for m, psd in parts], axis=2)


@pytest.fixture(scope="session")
def make_series():
    """Rows t, X, Y, Z with a power law (−10.5, 2/3), A = 3 and P = 15."""

    def make(seed, arms=(2.525e9, 2.475e9, 2.5e9), tdi=2, days=10, dt=20.0):
        size = round(days * DAY / dt)
        white = np.random.default_rng(seed).normal(size=(size // 2, 18, 2)) @ [1, 1j]
        modes = np.einsum("fcs,fs->cf", colouring(size, dt, arms, tdi), white)
        xyz = np.fft.irfft(np.pad(modes, [(0, 0), (1, 0)]) * np.sqrt(size / (4 * dt)), size)
        return np.vstack([1e6 + dt * np.arange(size), xyz])

    return make


@pytest.fixture(scope="session")
def pulls():
    def of(data):
        """Of the likelihood's maximum, without the search and the verdicts of `fit`."""
        points, truth = Points.of(data), np.array([-10.5, 2 / 3, 3, 15])
        posterior = Posterior(points, Nuisance.of(data.noise), Coordinates(SIGNAL).signal(points.f))
        best = posterior.maximum(truth, tolerance=1e-6)
        return (best.position - truth) / np.sqrt(posterior.covariance(best.fisher).diagonal())

    return of
