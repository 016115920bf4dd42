import numpy as np
import pytest
from cobaya import get_model
from hypothesis import given, settings
from hypothesis import strategies as st

import cobaya_sgwb as sgwb
from cobaya_sgwb.spectra.sources import convolution

HERTZ_MPC = 1.5463e-15
F = np.geomspace(1e-4, 3e-2, 25)


def peak(k, height=0.01, k_star=2e12):
    return height * np.exp(-2 * np.log(k / k_star) ** 2)


PEAK = sgwb.induced("log_normal", log10_A=np.log10(0.01 * np.sqrt(np.pi / 2)), k_peak=2e12)


def test_spectra_match_sigway(fixtures):
    lines = (fixtures / "induced_reference.csv").read_text().splitlines()[1:]
    table = np.genfromtxt(lines, delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert len(table) == 48
    for name in set(table["spectrum"]):
        x, theirs = (table[key][table["spectrum"] == name] for key in ("x", "h2omega"))
        shape, _, width = name.rpartition("_")
        model = sgwb.induced(shape, width=width) if shape == "log_normal" else sgwb.induced(name)
        ours, counts = model(3e-3 * x, log10_A=0), theirs > 1e-3 * theirs.max()
        assert ours[counts] == pytest.approx(theirs[counts], rel=5e-3, abs=0), name


def test_the_fourier_transforms_give_the_double_sum():
    step, power = convolution.COARSEST, np.random.default_rng(0).random(500)
    values, _ = convolution.diagonals(step, 160)
    apart, lower = np.nonzero(values)
    direct = [
        values[apart, lower] @ (power[m + lower] * power[m + lower + apart]) for m in range(50)
    ]
    assert convolution._convolved(power, step, 160)[:50] == pytest.approx(direct, rel=1e-12)


def test_a_peak_in_lisas_band_gives_the_pulsars_next_to_nothing():
    waves = sgwb.induced("broken_power_law", f_peak=0.1, log10_A=0)(2e-9 * np.arange(1, 15))
    assert np.all((waves >= 0) & (waves < 1e-20))


def test_a_flat_spectrum_has_the_known_waves():
    assert sgwb.induced(lambda k: 1e-3)(F) / (1.638e-5 * 1e-6) == pytest.approx(0.8222, abs=1e-4)


@settings(max_examples=15)
@given(st.floats(-6, -1), st.floats(0.1, 10), st.floats(0.15, 2))
def test_waves_go_as_the_square_and_move_with_the_peak(log10_A, shift, width):
    model = sgwb.spectrum("induced_log_normal", width=width)
    expected = 10 ** (2 * log10_A) * model(F, log10_A=0)
    moved = model(shift * F, log10_A=log10_A, f_peak=shift * 3e-3)
    assert moved == pytest.approx(expected, rel=5e-3, abs=1e-5 * expected.max())


def test_functions_arrays_and_tables_in_either_unit_agree(tmp_path):
    k = np.geomspace(1e9, 1e16, 1000)
    np.savetxt(tmp_path / "k.txt", np.transpose([k, peak(k)]), header="k P_zeta")
    np.savetxt(tmp_path / "f.txt", np.transpose([k * HERTZ_MPC, peak(k)]), header="f[Hz] P")
    for model in (
        sgwb.induced(peak),
        sgwb.induced(lambda f: peak(f / HERTZ_MPC), frequency_unit="Hz"),
        sgwb.induced((k, peak(k))),
        sgwb.induced(tmp_path / "k.txt"),
        sgwb.spectrum({"curvature": str(tmp_path / "f.txt")}),
    ):
        assert model(F) == pytest.approx(PEAK(F), rel=5e-3, abs=1e-16)


def test_curvatures_add_before_they_induce():
    halves = sgwb.induced(["log_normal", "log_normal"])
    assert halves(F) == pytest.approx(4 * sgwb.induced("log_normal")(F), rel=1e-6, abs=1e-20)
    apart = sgwb.spectrum("induced_log_normal+induced_log_normal")
    assert "To sum the P_ζ" in apart.doubts()[0]


@pytest.mark.parametrize(
    ("power", "message"),
    [(lambda k: np.log(peak(k) + 1e-30), "not its logarithm"), (lambda k: k**2, "not converge")],
)
def test_a_curvature_without_waves_is_refused(power, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.induced(power)(F)


@pytest.mark.slow
def test_a_fit_finds_the_peak_and_its_folder_samples(tmp_path, cli):
    truth = {"log10_A": -2.6, "f_peak": 5e-3, "width": 0.3}
    data = sgwb.simulate(sgwb.induced("log_normal", **truth), 1, points_per_decade=60)
    data.save(tmp_path / "data.h5")
    cli("fit", tmp_path / "data.h5", "--curvature", "log_normal", "-o", tmp_path / "fit")
    found = sgwb.load_results(tmp_path / "fit").parameters
    for name, value in truth.items():
        assert found[name].value == pytest.approx(value, abs=4 * found[name].sigma)
    model = get_model(str(tmp_path / "fit" / "importance.yaml"))
    best = {name: found[name].value for name in model.prior.params}
    off = best | {"log10_A": best["log10_A"] + 5 * found["log10_A"].sigma}
    assert model.loglike(best)[0] > model.loglike(off)[0] + 10
