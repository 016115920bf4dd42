import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.optimize import fsolve

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.spectra.catalogue import MODELS
from cobaya_sgwb.spectra.sources import cosmic_strings
from cobaya_sgwb.spectra.sources.cosmology import RADIATION
from cobaya_sgwb.spectra.sources.fluid import efficiency

spectrum = sgwb.spectrum
F = np.geomspace(3e-5, 0.5, 200)


def slope(model, f):
    return np.log(model(1.0001 * f) / model(f)) / np.log(1.0001)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@given(data=st.data())
def test_every_model_is_a_spectrum_throughout_its_prior(name, data):
    coordinates = Coordinates(spectrum(name, free=list(MODELS[name].values)))
    cube = [data.draw(st.floats(0.001, 0.999)) for _ in coordinates.names]
    omega = coordinates.omega(F, coordinates.from_unit_cube(np.array(cube)))
    assert np.all(np.isfinite(omega) & (omega >= 0))


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("power_law", 2 / 3, 2 / 3),
        ("broken_power_law", 3, -3),
        ("double_broken_power_law", 3, -3),
        ("bubble_collisions", 3, -2.4),
        ("sound_waves", 3, -3),
        ("turbulence", 3, -8 / 3),
        ("phase_transition", 3, -8 / 3),
        ("domain_walls", 3, -1),
        ("extragalactic", 2 / 3, 2 / 3),
        ("compact_binaries", 2 / 3, 2 / 3),
    ],
)
def test_asymptotic_slopes(name, low, high):
    assert slope(spectrum(name), np.array([1e-14, 1e12])) == pytest.approx([low, high], abs=1e-2)


def test_normalizations_of_the_shapes():
    assert spectrum("broken_power_law", smoothness=0.3)(1e-2) == pytest.approx(1e-9)
    assert spectrum("double_broken_power_law")(6e-3) == pytest.approx(1e-10)
    assert slope(spectrum("double_broken_power_law", f1=1e-8, f2=1), 1e-4) == pytest.approx(1, 1e-4)
    assert spectrum("bump")(3e-3 * 10**0.2) == pytest.approx(1e-11 / np.e)
    assert spectrum("log_normal")(3e-3 * 10**0.2) == pytest.approx(1e-11 * np.exp(-0.5))
    peaks = spectrum("double_peak", log10_omega=0, f_peak=1, rho=0.02)
    assert peaks([0.456, 1.234]) == pytest.approx([0.242, 1])
    assert slope(peaks, 0.456) == pytest.approx(0, abs=1e-3)


def test_oscillations_sums_and_their_definitions():
    envelope = spectrum("power_law")
    logarithmic = spectrum("power_law*log_oscillation", rate=np.pi / np.log(2))
    assert logarithmic([1e-3, 2e-3]) / envelope([1e-3, 2e-3]) == pytest.approx([1.3, 0.7])
    linear = spectrum("power_law*linear_oscillation", rate=1000 * np.pi)
    assert linear([1e-3, 2e-3]) / envelope([1e-3, 2e-3]) == pytest.approx([0.7, 1.3])
    total = spectrum("bump+power_law*log_oscillation", log10_omega_1=-12, depth=0, fixed="rate")
    np.testing.assert_allclose(total(F), 0.1 * spectrum("bump")(F) + envelope(F))
    assert spectrum(total.definition).parameters == total.parameters


def test_collisions_match_ptplot():
    model = spectrum("bubble_collisions", alpha=10, beta_over_h=100, temperature=100)
    # PTPlot's redshift factor is 0.7% larger than the rounded 1.64e-5.
    assert model([1.815e-4, 1.815e-5]) == pytest.approx([6.826e-11, 3.404e-12], rel=0.01)
    assert slope(model, 1.815e-4) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("alpha", "beta", "wall"), [(0.1, 500, 0.4), (2, 4, 1.0)])
def test_fluid_normalizations(alpha, beta, wall):
    values = {"alpha": alpha, "beta_over_h": beta, "wall_velocity": wall, "temperature": 100}
    kinetic = 0.6 * efficiency(alpha, wall) * alpha / (1 + alpha)
    spacing = 2.9292 * max(wall, 0.57735) / beta
    u = np.linspace(-25, 10, 5000)
    # The closed form lacks the QCD crossover, which raises the tail of a cooler transition.
    integral = trapezoid(spectrum("sound_waves", **values)(np.exp(u), temperature=1e4), u)
    lifetime = min(1, spacing / np.sqrt(0.75 * kinetic))
    assert integral == pytest.approx(0.11 * 1.64e-5 * kinetic**2 * lifetime * spacing, rel=1e-4)
    at_f2 = spectrum("turbulence", **values)(2.2 * 1.65e-5 / spacing)
    assert at_f2 == pytest.approx(4.37e-3 * 1.64e-5 * (0.1 * kinetic * spacing) ** 2, rel=1e-3)


@pytest.mark.parametrize("alpha", [0.01, 0.3, 3])
def test_efficiency_is_continuous_and_has_the_known_limit(alpha):
    assert efficiency(alpha, 1) == pytest.approx(alpha / (0.73 + 0.083 * np.sqrt(alpha) + alpha))
    for joint in (3**-0.5, (np.sqrt(2 * alpha / 3 + alpha**2) + 3**-0.5) / (1 + alpha)):
        assert efficiency(alpha, joint - 1e-9) == pytest.approx(efficiency(alpha, joint + 1e-9))


def test_current_foregrounds():
    assert sgwb.snr(spectrum("galactic_2021")) == pytest.approx(2002, rel=1e-3)
    assert spectrum("galactic_2021", years=1)(3e-3) > 3 * spectrum("galactic_2021")(3e-3)
    assert spectrum("compact_binaries")(1e-3) == pytest.approx(10**-12.38)
    assert slope(spectrum("white_dwarfs"), 1e-5) == pytest.approx(0.741)
    assert spectrum("white_dwarfs")(7.2e-3) == pytest.approx(10**-11.055 * 0.8332, rel=1e-3)


def test_the_string_network_scales_and_gives_the_radiation_plateau():
    strings = cosmic_strings.network(constant_degrees_of_freedom=True)
    for power, expected in ((1 / 2, (0.271, 0.662)), (2 / 3, (0.625, 0.583))):  # a ∝ t^power
        size, v = fsolve(lambda x, p=power: cosmic_strings.network_rates(*x, -1 / p), [0.2, 0.6])
        assert (size / power, v) == pytest.approx(expected, abs=1e-3)
    plateau = cosmic_strings.emission(np.array([10.0]), 1e-11, strings).omega.sum()
    assert plateau == pytest.approx(7.6 * RADIATION * np.sqrt(1e-11 / 50), rel=0.015)


# From Model-II_BOS-loggrid.dat in Mauro Pieroni's GWB_templates. That is the simulated loop
# distribution of Blanco-Pillado, Olum and Shlaer: 5% more loops than VOS, and other harmonics.
PUBLIC_STRINGS = {
    -10: [5.321e-10, 4.936e-10, 4.452e-10, 3.884e-10, 3.169e-10, 2.820e-10],
    -13: [3.847e-11, 3.374e-11, 2.331e-11, 1.757e-11, 1.454e-11, 1.258e-11],
    -16: [8.956e-15, 4.514e-14, 5.400e-13, 1.201e-12, 1.014e-12, 7.788e-13],
}


@pytest.mark.parametrize("log10_gmu", PUBLIC_STRINGS)
def test_strings_against_a_public_table(log10_gmu):
    ours = spectrum("cosmic_strings")(
        10 ** np.array([-4.5, -4, -3, -2, -1, -0.3]), log10_gmu=log10_gmu
    )
    np.testing.assert_allclose(ours, 0.171 / 0.18 * np.array(PUBLIC_STRINGS[log10_gmu]), rtol=0.15)


def test_the_published_reach_for_strings():
    weak, strong = (sgwb.snr(spectrum("cosmic_strings", log10_gmu=g)) for g in (-17, -16))
    assert weak < 10 < strong


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ({"model": "sound_waves", "wall_velocity": 1.2}, "from 0.01 to 1 c"),
        ({"model": "cosmic_strings", "log10_gmu": 1e-12}, "from -20 to -7"),
        ("log_oscillation", "needs an envelope"),
        ("bump*bump", "unknown oscillation"),
        ({"model": "bump", "priors": {"width": [2, 1]}}, "low, high"),
    ],
)
def test_bad_definitions(definition, message):
    with pytest.raises(sgwb.InputError, match=message):
        spectrum(definition)
