"""A channel that contradicts the others."""

import numpy as np
import pytest
import yaml

import cobaya_sgwb as sgwb

LISA = sgwb.LISA()
FAULTS = {
    "leakage": lambda f: 1 + 2e-3 * LISA.noise_psd(f, "AA") / LISA.noise_psd(f, "TT"),
    "gain": lambda f: 1.1,
    "hump": lambda f: 1 + 0.2 * np.exp(-4 * np.log(f / 5e-3) ** 2),
    "hole": lambda f: 1 - 0.5 * np.exp(-4 * np.log(f / 2e-3) ** 2),
}


def faulty(fault):
    return lambda f, name: LISA.noise_psd(f, name) * (FAULTS[fault](f) if name == "TT" else 1)


@pytest.mark.parametrize("fault", FAULTS)
def test_t_is_left_out_whatever_the_cause(measure, fault):
    data = measure(faulty(fault))
    result, alone = (sgwb.fit(data, None, realistic=False, channels=c) for c in (None, "AE"))
    assert ["T is left out" in warning for warning in result.warnings] == [True]
    assert not alone.warnings
    assert result.parameters == alone.parameters
    for name, truth in {"A": 3, "P": 15}.items():
        assert result.parameters[name].value == pytest.approx(
            truth, abs=3 * result.parameters[name].sigma
        )
    assert not (result.detection.detected or result.detection.robust_detected)


def test_t_is_kept_on_request(measure):
    with pytest.warns(sgwb.DoubtfulResult, match="T is kept"):
        assert sgwb.fit(measure(faulty("gain")), None, channels="AET").data.letters == "AET"


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"n_segments": 1}, {"points_per_decade": 10}, {"A": 9}])
def test_no_signal_makes_t_contradict(options):
    loud = sgwb.spectrum("bump", log10_omega=-7, f_peak=0.04)
    assert sgwb.fit(sgwb.simulate(loud, 1, **options), None).data.letters == "AET"


@pytest.mark.slow
def test_a_challenge_data_set(cli, outside_file, summary_of, tmp_path):
    cli("run", outside_file("ldc_excerpt.npz"), "--segments", 48, "-o", tmp_path)
    summary = summary_of(tmp_path)
    for parameters in (summary["parameters"], summary["smooth"]["parameters"]):
        for name, truth in {"A": 3, "P": 15}.items():
            assert parameters[name]["value"] == pytest.approx(
                truth, abs=3 * parameters[name]["sigma"]
            )
    assert summary["goodness_of_fit"]["p_value"] > 0.01
    assert len(summary["warnings"]) == 3
    written = yaml.safe_load((tmp_path / "mcmc.yaml").read_text("utf-8"))
    assert (
        summary["channels"]
        == written["likelihood"]["cobaya_sgwb.AETLikelihood"]["channels"]
        == "AE"
    )


def test_a_signal_in_the_outer_bins_does_not_bias_the_noise():
    data = sgwb.simulate("power_law", asimov=True, channels="AE", fmax=0.01)
    result = sgwb.reconstruct(data)
    assert result.noise_prior.method == "nominal"
    assert [result.parameters[name].value for name in "AP"] == pytest.approx([3, 15], rel=1e-4)


def test_a_feature_in_one_channel_is_still_a_bad_fit(measure):
    hump = lambda f, name: 1 + (name == "EE") * 0.1 * np.exp(-20 * np.log(f / 5e-3) ** 2)  # noqa: E731
    with pytest.warns(sgwb.DoubtfulResult, match="Bad fit in channel E"):
        sgwb.reconstruct(measure(lambda f, c: LISA.noise_psd(f, c) * hump(f, c)), method="smooth")
