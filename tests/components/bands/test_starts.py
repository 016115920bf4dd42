"""Cobaya's `minimize` finds the peak of pulsar timing's likelihood, among its plateaus."""

import numpy as np
import pytest
from cobaya import get_model, run

WALLS = {"cobaya_sgwb.SignalModel": {"signal": {"model": "domain_walls", "fixed": ["b", "c"]}}}


def minimized(folder, theory, seed, **blocks):
    info = {"likelihood": {"cobaya_sgwb.PulsarTiming": {"data_folder": str(folder)}}}
    info |= {"theory": theory, "sampler": {"minimize": {"seed": seed, "best_of": 1}}}
    return run(info | blocks)[1].products()["minimum"]["chi2"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_domain_walls_on_nanograv(outside_file, seed):
    # A separate minimization gave 207.6. The densities are rough on the scale of a few tenths.
    folder = outside_file("bands/ng15_hd/density.npy").parent
    assert minimized(folder, {"cobaya_sgwb.SignalModel": {"signal": "domain_walls"}}, seed) < 208.1


@pytest.mark.parametrize("seed", range(2))
def test_a_power_law_with_plateaus_on_either_side(mock_pta, tmp_path, seed):
    for name in ("freqs", "log10rhogrid", "density"):
        array = np.load(mock_pta / f"{name}.npy")
        np.save(tmp_path / name, array.clip(-8) if name == "density" else array)
    # Far below its break it rises as f², as these data do.
    law = {"model": "broken_power_law", "n1": 2, "n2": 0, "log10_omega": -5}
    law |= {"fixed": ["log10_omega", "n1", "n2"], "priors": {"f_break": [1e-10, 1e-1]}}
    # Five Gaussians of width 0.1, in cells of 0.002.
    best = -10 * np.log(0.002 / (0.1 * np.sqrt(2 * np.pi)))
    assert minimized(tmp_path, {"cobaya_sgwb.SignalModel": {"signal": law}}, seed) < best + 0.2


def test_the_users_own_ref_and_prior_hold(mock_pta):
    params = {"alpha": {"prior": [0.01, 1], "ref": 0.5}, "temperature": {"prior": [20, 30]}}
    likelihood = {"cobaya_sgwb.PulsarTiming": {"data_folder": str(mock_pta)}}
    prior = get_model({"likelihood": likelihood, "theory": WALLS, "params": params}).prior
    start = dict(zip(prior.params, prior.reference(random_state=0), strict=True))
    assert start["alpha"] == 0.5 and 20 < start["temperature"] < 30
