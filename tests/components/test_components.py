import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood import Likelihood
from cobaya_sgwb.inference.nuisance import noise_parameters
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.spectra.binned import AMPLITUDE_PRIOR, TILT_PRIOR

NOISE = {"A": 3.01, "P": 15.001}


def model_of(data_file, theory, params=None, **options):
    return get_model(
        {
            "likelihood": {"cobaya_sgwb.AETLikelihood": {"data_file": str(data_file), **options}},
            "theory": {"cobaya_sgwb.InstrumentNoise": None, **theory},
            **({"params": params} if params else {}),
        }
    )


def expected(data, omega, form="whittle"):
    points = Points.of(data)
    noise = NOISE["A"] ** 2 * points.acceleration + NOISE["P"] ** 2 * points.metrology
    return pytest.approx(Likelihood(points, form)(omega(points.f) + noise), abs=1e-5)


@pytest.mark.parametrize("n_bins", [1, 7, 40])
def test_bins_on_one_line_are_that_power_law(power_law_data, data_file, n_bins):
    signal, edges = sgwb.spectrum("power_law"), np.geomspace(3e-5, 0.5, n_bins + 1)
    model = model_of(data_file, {"cobaya_sgwb.BinnedPowerLaw": {"edges": edges.tolist()}})
    values = dict(NOISE)
    for i, pivot in enumerate(np.sqrt(edges[1:] * edges[:-1]), 1):
        values |= {f"log10_omega_{i}": np.log10(signal(pivot)), f"tilt_{i}": 2 / 3}
    assert model.loglike(values, return_derived=False) == expected(power_law_data, signal)


def test_channels_band_and_form(power_law_data, data_file):
    options = {"channels": "AE", "fmin": 1e-3, "fmax": 2e-2}
    model = model_of(data_file, {"cobaya_sgwb.SignalModel": None}, form="mix", **options)
    signal = sgwb.spectrum("power_law")
    ours = model.loglike(NOISE | signal.values, return_derived=False)
    assert ours == expected(power_law_data.select(**options), signal, "mix")


def test_yaml_defaults_are_those_of_the_fast_fits():
    defaults = sgwb.InstrumentNoise.get_defaults()["params"]
    for parameter in noise_parameters(sgwb.NoiseModel()):
        assert defaults[parameter.name]["prior"] == parameter.prior.as_cobaya()
    binned = sgwb.BinnedPowerLaw.get_defaults()
    assert binned["amplitude_prior"] == [AMPLITUDE_PRIOR.low, AMPLITUDE_PRIOR.high]
    assert binned["tilt_prior"] == [TILT_PRIOR.low, TILT_PRIOR.high]


@pytest.mark.parametrize("name", ["BinnedPowerLaw", "InstrumentNoise", "AETLikelihood"])
def test_cobaya_doc_and_bib(shell, name):
    printed = shell("cobaya-doc", f"cobaya_sgwb.{name}")
    assert printed.count("# ") >= 4
    assert "2009.11845" in shell("cobaya-bib", f"cobaya_sgwb.{name}")


@pytest.mark.parametrize(
    ("theory", "options", "message"),
    [
        ({"cobaya_sgwb.BinnedPowerLaw": {"edges": [1, 10]}}, {}, "holds no data"),
        ({"cobaya_sgwb.BinnedPowerLaw": {"edges": [0.1]}}, {}, "two or more"),
        ({}, {"form": "gauss"}, "Did you mean 'gaussian'"),
        ({}, {"channels": "X"}, "no channel XX"),
    ],
)
def test_bad_options(data_file, theory, options, message):
    with pytest.raises(LoggedError, match=message):
        model_of(data_file, theory, **options)
