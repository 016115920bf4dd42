"""The components beside each other, and beside those of users."""

from functools import partial
from typing import ClassVar

import numpy as np
import pytest
from cobaya import Theory, get_model
from cobaya.input import is_equal_info, update_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file

import cobaya_sgwb as sgwb
from cobaya_sgwb.components.base import Frequencies, SpectrumLikelihood
from cobaya_sgwb.components.batched import batched_terms

NOISE = {"A": 3.01, "P": 15.001}
SIGNAL = {"log10_omega": -11.35, "tilt": 0.66}
THEORY = {"cobaya_sgwb.InstrumentNoise": None, "cobaya_sgwb.SignalModel": None}


@pytest.fixture
def like(data_file):
    return partial(dict, {"class": "cobaya_sgwb.AETLikelihood", "data_file": str(data_file)})


def outcome(likelihood, theory=THEORY, values=NOISE | SIGNAL, **params):
    model = get_model(
        {"likelihood": likelihood, "theory": theory} | ({"params": params} if params else {})
    )
    likelihoods, derived = model.loglikes(values, as_dict=True)
    return likelihoods | derived


class Kinked(sgwb.SpectrumTheory):
    params: ClassVar = {"height": 1e-13}

    def omega(self, f, height):
        return height * np.minimum(f / 1e-3, 1)

    def breaks(self):
        return self.kinks

    kinks = (1e-3, 2e-3)


@pytest.mark.parametrize("container", [np.array, tuple])
@pytest.mark.parametrize(
    ("theory", "options"),
    [
        (sgwb.BinnedPowerLaw, {"edges": [3e-5, 3e-3, 0.5], "tilt_prior": [-3, 3]}),
        (
            sgwb.SmoothSpectrum,
            {"knots": [3e-5, 3e-3, 0.5], "roughness": [1, 2], "anchor": [1e-12] * 3},
        ),
        (Kinked, {"kinks": [1e-3, 2e-3]}),
    ],
)
def test_arrays_stand_for_lists(like, theory, options, container):
    def log_l(convert):
        spectrum = {"external": theory} | {name: convert(x) for name, x in options.items()}
        theories = {"cobaya_sgwb.InstrumentNoise": None, "spectrum": spectrum}
        model = get_model({"likelihood": {"data": like()}, "theory": theories})
        return model.loglike([pdf.median() for pdf in model.prior.pdf])[0]

    assert log_l(container) == log_l(list) < 0


def test_a_likelihood_instance_serves_a_second_model(like, data_file):
    instance = sgwb.AETLikelihood({"data_file": str(data_file)}, name="data")
    first = get_model({"likelihood": {"data": instance}, "theory": THEORY})
    assert first.loglike(NOISE | SIGNAL)[0] == outcome({"data": like()})["data"]
    bump = {
        "cobaya_sgwb.InstrumentNoise": None,
        "peak": {"class": sgwb.SignalModel, "signal": "bump"},
    }
    second = get_model({"likelihood": {"data": instance}, "theory": bump})
    for height in (-11, -12):
        values = NOISE | {"log10_omega": height, "f_peak": 3e-3, "width": 0.2}
        assert second.loglike(values)[0] == outcome({"data": like()}, bump, values)["data"]
    with pytest.raises(LoggedError, match="belongs to a newer model"):
        first.loglike(NOISE | SIGNAL)


def test_requirements_added_later_keep_the_spectra_wired(like):
    model = get_model({"likelihood": {"data": like()}, "theory": THEORY})
    model.add_requirements({"snr": None})
    for tilt in (0.6, 0.7):
        expected = outcome({"data": like()}, values=NOISE | SIGNAL | {"tilt": tilt}, snr=None)
        assert model.loglike(NOISE | SIGNAL | {"tilt": tilt})[0] == expected["data"]
        assert model.provider.get_param("snr") == expected["snr"]


def test_another_likelihood_can_require_the_snr(like):
    penalty = {"external": lambda _self: -_self.provider.get_param("snr"), "requires": ["snr"]}
    found = outcome({"penalty": penalty, "data": like()})
    assert found["penalty"] == -outcome({"data": like()}, snr=None)["snr"] < -600


def test_two_likelihoods_share_the_snr_or_have_their_own(like):
    whole = outcome({"data": like()}, snr=None)["snr"]
    shared = outcome({"low": like(fmax=3e-3), "high": like(fmin=3e-3)}, snr=None)
    assert shared["snr"] == pytest.approx(whole, rel=2e-3)
    halves = {"low": like(fmax=3e-3, prefix="low_"), "high": like(fmin=3e-3, prefix="high_")}
    own = outcome(halves, low_snr=None, high_snr=None)
    assert np.hypot(own["low_snr"], own["high_snr"]) == pytest.approx(shared["snr"])


@pytest.mark.parametrize("options", [{}, {"third_term": True, "deviations": 0.1}])
@pytest.mark.slow
def test_each_data_set_can_have_its_own_noise(like, options):
    noise = {"class": "cobaya_sgwb.InstrumentNoise", **options}
    own = {"a": NOISE | {"Q": 1.0}, "b": {"A": 2.99, "P": 15.0, "Q": -2.0}}
    own = {name: dict(list(values.items())[: 2 + bool(options)]) for name, values in own.items()}
    theory = {"cobaya_sgwb.SignalModel": None} | {
        f"noise_{n}": noise | {"prefix": f"{n}_"} for n in own
    }
    values = SIGNAL | {f"{n}_{name}": x for n in own for name, x in own[n].items()}
    found = outcome({n: like(noise_prefix=f"{n}_") for n in own}, theory, values)
    for n in own:
        alone = {"cobaya_sgwb.SignalModel": None, "noise": noise}
        assert found[n] == pytest.approx(outcome({n: like()}, alone, SIGNAL | own[n])[n])
    with pytest.raises(LoggedError, match="no likelihood uses the noise noise_b"):
        outcome({"a": like(noise_prefix="a_")}, theory, values)
    with pytest.raises(LoggedError, match="noise_prefix"):
        outcome({"a": like()}, theory, values)


class Inflation(Theory):
    params: ClassVar = {"epsilon": {"prior": [-1, 1]}}

    def get_can_provide_params(self):
        return ["tilt"]

    def calculate(self, state, want_derived=True, **params):
        state["derived"] = {"tilt": -2 * params["epsilon"]}


def test_a_theory_that_provides_a_parameter_is_used_or_named(like):
    theory, values = (
        THEORY | {"inflation": Inflation},
        NOISE | {"log10_omega": -11.35, "epsilon": -0.33},
    )
    found = outcome({"data": like()}, theory, values, tilt={"derived": True})
    assert found["data"] == outcome({"data": like()})["data"]
    with pytest.raises(LoggedError, match=r"put 'tilt: \{derived: true\}' under params"):
        outcome({"data": like()}, theory, values)


def test_chains_of_the_first_release_can_resume(fixtures):
    stored = yaml_load_file(str(fixtures / "cobaya_defaults_v1.yaml"))
    assert is_equal_info(stored["updated"], update_info(stored["input"]), strict=False)


def test_default_labels_stay_as_released_since_cobaya_compares_them_when_resuming(fixtures):
    for stored in yaml_load_file(str(fixtures / "cobaya_labels.yaml")):
        params = update_info({"likelihood": {"one": None}, "theory": stored["theory"]})["params"]
        assert {name: entry["latex"] for name, entry in params.items()} == stored["labels"]


class Neutrinos(Theory):
    params: ClassVar = {"species": 0.25}

    def get_can_provide_params(self):
        return ["delta_neff"]

    def calculate(self, state, want_derived=True, **params):
        state["derived"] = {"delta_neff": params["species"]}


class DeclaredNeutrinos(Neutrinos):
    params: ClassVar = {"species": 0.25, "delta_neff": {"derived": True}}

    def get_can_provide_params(self):
        return []


@pytest.mark.parametrize("theory", [Neutrinos, DeclaredNeutrinos])
def test_a_users_theory_keeps_its_own_delta_neff(like, theory):
    def bound(_self):
        return -_self.provider.get_param("delta_neff")

    likelihoods = {"lisa": like(), "bound": {"external": bound, "requires": ["delta_neff"]}}
    found = outcome(likelihoods, THEORY | {"own": theory}, delta_neff=None, snr=None)
    assert (found["delta_neff"], found["bound"]) == (0.25, -0.25)
    assert found["snr"] == outcome({"lisa": like()}, snr=None)["snr"]


def test_the_likelihood_can_be_told_to_provide_it_all_the_same(like):
    alone = outcome({"lisa": like()}, delta_neff=None)
    lisa = like(provides=["delta_neff"])
    assert outcome({"lisa": lisa}, THEORY | {"own": Neutrinos}, delta_neff=None) == alone


@pytest.mark.slow
def test_listed_spectra_need_no_look_at_the_call_stack(like, monkeypatch):
    expected = outcome({"lisa": like()}, snr=None, delta_neff=None)
    monkeypatch.delattr("cobaya_sgwb.components.base.calling_model")
    theory = THEORY | {"other": Kinked}
    for spectra in (["cobaya_sgwb.SignalModel"], list(THEORY)):
        assert (
            outcome({"lisa": like(spectra=spectra)}, theory, snr=None, delta_neff=None) == expected
        )
    with pytest.raises(LoggedError, match="omega of mistyped"):
        outcome({"lisa": like(spectra=["mistyped"])})
    with pytest.raises(LoggedError, match="as a list"):
        outcome({"lisa": like(spectra="other")})


@pytest.mark.slow
def test_batches_follow_edited_priors_prefixes_and_derived_parameters(like):
    theory = {
        "peak": {"class": sgwb.SignalModel, "signal": "bump", "prefix": "b_"},
        "cobaya_sgwb.GalacticForeground": {"signal": "galactic_2021"},
    }
    params = {"tilt": 0.5, "b_width": 0.3, "years": {"prior": [2, 4]}, "delta_neff": None}
    params |= {"snr": None, "log10_omega": {"prior": [-12, -11]}}
    halves = {"low": like(fmax=3e-3), "high": like(fmin=3e-3)}
    model = get_model({"likelihood": halves, "theory": THEORY | theory, "params": params})
    values = model.prior.sample(5, random_state=np.random.default_rng(0))
    expected = np.array([np.concatenate(model.loglikes(point)) for point in values])
    assert batched_terms(model)(values) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "blocks",
    [
        {"theory": THEORY | {"mine": Kinked}},
        {"prior": {"steep": "lambda tilt: -tilt"}},
        {"params": {"u": {"prior": [0, 1], "drop": True}, "tilt": "lambda u: 2 * u"}},
        {"params": {"twice": {"derived": "lambda tilt: 2 * tilt"}}},
    ],
)
def test_a_model_with_a_users_code_is_not_batched(like, blocks):
    model = get_model({"likelihood": {"lisa": like(thin=False)}, "theory": THEORY} | blocks)
    assert batched_terms(model) is None


def test_a_users_own_likelihood():
    class Decihertz(SpectrumLikelihood):
        _experiment = "decihertz"

        def initialize(self):
            self.points = Frequencies(np.array([0.1, 1.0]))

        def log_likelihood(self, omega):
            return -0.5 * np.sum((omega / 1e-12) ** 2)

    model = get_model(
        {"likelihood": {"mine": Decihertz}, "theory": {"cobaya_sgwb.SignalModel": None}}
    )
    assert model.loglike({"log10_omega": -12, "tilt": 0})[0] == pytest.approx(-1)
    assert batched_terms(model) is None
