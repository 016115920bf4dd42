import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood.forms import Likelihood
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.inference.likelihood.terms import noise_parameters
from cobaya_sgwb.spectra.binned import AMPLITUDE_PRIOR, TILT_PRIOR

NOISE = {"A": 3.01, "P": 15.001}


def model_of(data_file, theory, params=None, **options):
    return get_model(
        {
            "likelihood": {
                "cobaya_sgwb.AETLikelihood": {"data_file": str(data_file), "thin": False, **options}
            },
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["BinnedPowerLaw", "InstrumentNoise", "AETLikelihood", "GalacticForeground"]
)
def test_cobaya_doc_and_bib(warm, name):
    printed = warm("cobaya-doc", f"cobaya_sgwb.{name}")
    assert printed.count("# ") >= 4
    assert "2009.11845" in warm("cobaya-bib", f"cobaya_sgwb.{name}")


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


class Plateau(sgwb.SpectrumTheory):
    params = {"height": {"prior": {"min": -1, "max": 1}}}  # noqa: RUF012

    def omega(self, f, height):
        if height > 0.5:
            raise ValueError("too high")
        return height * 1e-11 * np.ones_like(f)


def test_every_listed_spectrum_enters_the_model(power_law_data, data_file, caplog):
    theory = {
        "cobaya_sgwb.GalacticForeground": None,
        "cobaya_sgwb.ExtragalacticForeground": None,
        "first": {"class": "cobaya_sgwb.SignalModel", "signal": "bump", "prefix": "one_"},
        "second": {"class": "cobaya_sgwb.SignalModel"},
        "mine": Plateau,
    }
    model = model_of(data_file, theory, params={"snr": None})
    assert "do not appear to be actually used" not in caplog.text
    bump, others = sgwb.spectrum("bump"), sgwb.spectrum("power_law+galactic+extragalactic")
    values = NOISE | others.values | {f"one_{name}": value for name, value in bump.values.items()}
    # Changing one parameter at a time shows that Cobaya's cache knows every dependency.
    for height in (0.1, 0.2):
        value, (snr,) = model.loglike(values | {"height": height})
        assert value == expected(
            power_law_data, lambda f, h=height: others(f) + bump(f) + h * 1e-11
        )
    signal = bump + sgwb.spectrum("power_law")
    assert snr == pytest.approx(sgwb.snr(lambda f: signal(f) + 2e-12), rel=1e-3)


def test_errors_in_a_spectrum_are_not_minus_infinity(data_file):
    model = model_of(data_file, {"mine": Plateau})
    with pytest.raises(ValueError, match="too high"):
        model.loglike(NOISE | {"height": 0.7})
    with pytest.raises(LoggedError, match="finite h²Ω ≥ 0"):
        model.loglike(NOISE | {"height": -0.1})


def test_two_likelihoods_keep_their_own_frequencies(power_law_data, data_file):
    common = {"class": "cobaya_sgwb.AETLikelihood", "data_file": str(data_file), "thin": False}
    model = get_model(
        {
            "likelihood": {"low": common | {"fmax": 2e-3}, "high": common | {"fmin": 2e-3}},
            "theory": {"cobaya_sgwb.InstrumentNoise": None, "cobaya_sgwb.SignalModel": None},
        }
    )
    signal = sgwb.spectrum("power_law")
    assert model.loglike(NOISE | signal.values)[0] == expected(power_law_data, signal)


def test_the_mock_is_the_drivers(power_law_data):
    model = get_model(
        {
            "likelihood": {
                "cobaya_sgwb.AETLikelihood": {"mock": {"signal": "power_law"}, "thin": False}
            },
            "theory": {"cobaya_sgwb.InstrumentNoise": None},
        }
    )
    assert model.loglike(NOISE)[0] == expected(power_law_data, np.zeros_like)


def test_flexible_noise_and_the_spline_match_the_fast_fit(data_file):
    data = sgwb.load(data_file)
    result = sgwb.reconstruct(data, method="smooth", flexible_noise=0.1, draws=500)
    theory = {
        "cobaya_sgwb.InstrumentNoise": {"flexible_noise": 0.1},
        "cobaya_sgwb.SmoothSpectrum": result.prior.definition,
    }
    peak, size = result.fit.maximum.position, result.prior.spline.size
    values = [*result.prior.whitened(peak[:size]), *peak[size:]]
    ours = model_of(data_file, theory).loglike(dict(zip(result.joint.names, values, strict=True)))[
        0
    ]
    points = Points.of(data)
    assert ours == pytest.approx(Likelihood(points)(result.linearized(points)[0]), abs=1e-4)


def test_the_far_tail_of_a_gaussian_prior_is_no_error(data_file):
    theory = {"cobaya_sgwb.GalacticForeground": None, "cobaya_sgwb.InstrumentNoise": None}
    likelihood = {"cobaya_sgwb.AETLikelihood": {"data_file": str(data_file)}}
    model = get_model({"likelihood": likelihood, "theory": theory})
    assert model.logpost({"log10_galactic": 1, "A": 3, "P": 15}) == -np.inf


@pytest.mark.parametrize(
    ("preset", "params", "remedy"),
    [
        ("paper", {}, None),
        ("tianqin", {}, "'A: {prior: {dist: norm, loc: 1, scale: 0.2}}' and 'P: {prior"),
        ("taiji", {}, "add 'P: {prior: {dist: norm, loc: 8, scale: 1.6}}'."),
        ("tianqin", {"A": {"prior": [0, 2]}, "P": 1}, None),
    ],
)
def test_lisas_priors_on_another_noise_are_warned_of(caplog, preset, params, remedy):
    mock = {"noise": {"preset": preset}, "data": {"fmax": 0.02, "points_per_decade": 30}}
    info = {
        "likelihood": {"cobaya_sgwb.AETLikelihood": {"mock": mock}},
        "params": {"snr": None} | params,
    }
    get_model(info | {"theory": {"cobaya_sgwb.InstrumentNoise": None}})
    found = [text for text in caplog.messages if "default priors of the noise" in text]
    assert [remedy in text for text in found] == ([True] if remedy else [])
