"""The fast paths use fewer points. No parameter may move by 0.05σ for it."""

from functools import cache

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.settings import read_settings
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.signals import Signal
from cobaya_sgwb.inference.likelihood.thinning import thinned

SHORT = ["instrument.arms=[2.525e9, 2.475e9, 2.5e9]", "instrument.tdi=2", "data.n_segments=2"]


@cache
def reconstructed(example, changes):
    settings = read_settings(example, changes)
    return sgwb.reconstruct(settings.simulate(), settings.analysis.initial_bins)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["whittle", "mix"])
@pytest.mark.parametrize(
    ("example", "changes"),
    [
        *(
            (name, [])
            for name in ("power_law", "power_law_x", "broken_power_law", "bump", "galactic")
        ),
        ("bump", ["signal.log10_omega=-7", "signal.f_peak=0.04"]),
        ("broken_power_law", [*SHORT, "data.fmax=0.1"]),
    ],
)
def test_thinning_for_cobaya(example, changes, form):
    result = reconstructed(example, tuple(changes))
    detected = [fit for fit in result.bins if fit.detected]
    edges = np.array([detected[0].low, *(fit.high for fit in detected)])
    start = [*np.ravel([fit.maximum.position[:2] for fit in detected]), *result.nuisance.mean]
    points = Points.of(result.data)
    few = thinned(points, edges)
    assert len(few) < len(points) / 8
    peaks, sigmas = [], []
    for used in (points, few):
        posterior = Posterior(used, result.nuisance, Signal.binned(used, edges), form)
        peaks.append(posterior.maximum(np.array(start), tolerance=1e-6))
        sigmas.append(np.sqrt(posterior.covariance(peaks[-1].fisher).diagonal()))
    shifts = np.abs(peaks[1].position - peaks[0].position) / sigmas[0]
    print(
        len(few),
        shifts.max(),
        np.abs(sigmas[1] / sigmas[0] - 1).max(),
        peaks[1].value - peaks[0].value,
    )
    assert np.max(shifts + np.abs(sigmas[1] / sigmas[0] - 1)) < 0.05  # the 1σ limits too
    assert peaks[1].value == pytest.approx(peaks[0].value, abs=0.3)


@pytest.mark.slow
@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("example", ["power_law", "broken_power_law", "bump", "galactic"])
def test_the_smooth_fits_points(example):
    result = sgwb.reconstruct(read_settings(example).simulate(), method="smooth", draws=500)
    coarse, full = result.fit.maximum, result.posterior_on(Points.of(result.data))
    exact, size = full.maximum(coarse.position), result.prior.spline.size
    outputs = np.eye(len(exact.position))[size:]
    f = np.geomspace(1e-4, 0.1, 100)
    basis = result.prior.spline.basis(f[result.median(f) > 0])
    outputs = np.vstack([outputs, np.pad(basis, [(0, 0), (0, len(outputs))])])
    sigmas = np.sqrt(np.sum(outputs @ full.covariance(exact.fisher) * outputs, axis=1))
    shifts = np.abs(outputs @ (coarse.position - exact.position)) / sigmas
    print(len(result.fit.posterior.points), shifts.max(), np.median(shifts))
    assert shifts.max() < 0.05
