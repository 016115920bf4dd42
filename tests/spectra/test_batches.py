"""Many draws at once must give what one call for each draw gives."""

import math
from functools import partial

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.spectra.catalogue import SIGNALS
from cobaya_sgwb.spectra.extra_radiation import delta_neffs, extra_radiation
from cobaya_sgwb.spectra.sources.binaries import merging_binaries, supermassive_binaries

LISA = np.geomspace(3e-5, 0.5, 40)
ALL_BANDS = np.concatenate([2e-9 * np.arange(1, 15), LISA, np.geomspace(20, 1700, 10)])
COMPOSITES = {
    "sum": "sound_waves+bump+turbulence",
    "log_oscillation": "power_law*log_oscillation",
    "linear_oscillation": "bump*linear_oscillation",
    "standard_model": {"model": "phase_transition_kr", "g_star": "standard_model"},
    "table": (LISA, 1e-12 * LISA),
    "two_curvatures": {"curvature": "log_normal+broken_power_law"},
    "supermassive_binaries": supermassive_binaries,
    "merging_binaries": merging_binaries,
}


def prior_draws(model, count):
    coordinates = Coordinates(model)
    cube = np.random.default_rng(0).random((count, len(model.free)))
    return coordinates.values(coordinates.from_unit_cube(cube))


def one_by_one(function, model, draws):
    names = [parameter.name for parameter in model.free]
    return np.array([function(**dict(zip(names, row, strict=True))) for row in draws.tolist()])


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name == "metastable_strings" else [])
        for name in (*SIGNALS, *COMPOSITES)
    ],
)
def test_a_batch_equals_single_calls(name):
    whole = sgwb.spectrum(COMPOSITES.get(name, name))
    names = list(whole.values)
    is_slow = "induced" in whole.name or "strings" in name
    for free in (names, names[:1], names[-1:]):
        model = sgwb.spectrum(whole, free=free, fixed=[n for n in names if n not in free])
        draws = prior_draws(model, 6 if is_slow else 100)
        single = one_by_one(partial(model, ALL_BANDS), model, draws)
        np.testing.assert_allclose(model.at(ALL_BANDS)(draws), single, rtol=1e-9, atol=1e-200)
        assert np.array_equal(
            model.are_possible(draws), one_by_one(model.is_possible, model, draws)
        )


def test_batches_longer_than_a_chunk_keep_their_order():
    model, f = sgwb.spectrum("power_law"), np.geomspace(1e-4, 0.1, 5000)
    draws = prior_draws(model, 65)
    np.testing.assert_allclose(model.at(f)(draws), 10 ** draws[:, :1] * (f / 1e-3) ** draws[:, 1:])


def only_near_lisa(f, a=1.0):
    if f.max() > 1 and np.any(a > 0.5):
        raise ValueError
    return 1e-9 * a / (1 + f)


@pytest.mark.parametrize(
    "definition",
    [
        "broken_power_law",  # it falls away on no side, one side or both
        {"model": "cosmic_strings", "priors": {"log10_gmu": [-11, -10]}},
        {"function": only_near_lisa, "priors": {"a": [0, 1]}},
    ],
)
def test_extra_radiation_of_a_batch_equals_single_calls(definition):
    model = sgwb.spectrum(definition)
    draws = prior_draws(model, 300)

    def single(**values):
        return extra_radiation(partial(model, **values), model.counted_hz).delta_neff

    np.testing.assert_allclose(delta_neffs(model, draws), one_by_one(single, model, draws))


def with_math(f, a=1.0, b=1.0):
    return math.exp(a) * f**b


def with_a_branch(f, a=1.0, b=1.0):
    return f**b if a > 1 else 2 * f**b


def with_a_maximum(f, a=1.0, b=1.0):
    return a * f**b / np.max(f**b)


def with_a_sum(f, a=1.0, b=1.0):
    return np.sum([a, b]) * f


def with_a_rare_condition(f, a=1.0, b=1.0):
    return f**b * (2 if np.any(a > 1.995) else 1)


def with_a_narrow_condition(f, a=1.0, b=1.0):
    return f**b * (2 if np.all(abs(a - b) < 0.02) else 1)


def changing_its_argument(f, a=1.0, b=1.0):
    a *= 2
    return a * f**b


@pytest.mark.parametrize(
    "function",
    [
        with_math,
        with_a_branch,
        with_a_maximum,
        with_a_sum,
        with_a_rare_condition,
        with_a_narrow_condition,
        changing_its_argument,
    ],
)
def test_a_users_function_gives_the_values_of_a_loop(function):
    model = sgwb.spectrum(function, priors={"a": [0, 2], "b": [0, 2]})
    draws = prior_draws(model, 1000)
    expected = [function(LISA, a, b) for a, b in draws.tolist()]
    # Batches as long as f hide some mistakes of shape.
    found = [model.at(LISA)(batch) for batch in np.split(draws, 25)]
    np.testing.assert_allclose(np.vstack(found), expected, rtol=1e-12)


def test_a_users_function_that_broadcasts_is_not_looped_over():
    calls = []

    def function(f, a=1.0):
        calls.append(a)
        return a * f

    draws = np.linspace(0, 1, 1000)[:, None]
    assert np.array_equal(sgwb.spectrum(function).at(LISA, ["a"])(draws), draws * LISA)
    assert len(calls) < 10


def test_calling_a_model_with_arrays():
    model, tilts = sgwb.spectrum("power_law", log10_omega=-12), np.linspace(-1, 1, len(LISA))
    expected = 1e-12 * (LISA / 1e-3) ** tilts[:, None]
    for given in (tilts, list(tilts), tilts[:, None]):
        np.testing.assert_allclose(model(LISA, tilt=given), expected)
    np.testing.assert_allclose(model(LISA[3], tilt=tilts), expected[:, 3])
    grid = model(LISA, log10_omega=[[-12], [-11]], tilt=tilts)
    np.testing.assert_allclose(grid, [expected, 10 * expected])
    assert model(LISA, tilt=[]).shape == (0, len(LISA))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tilt": [0, 31]}, "out of range"),
        ({"tilt": [0, np.nan]}, "Give a number"),
        ({"tilt": [0, "steep"]}, "arrays of numbers"),
        ({"tilt": [0, 1], "log10_omega": [-9, -10, -11]}, "one shape"),
        ({"tlit": [0, 1]}, "tilt"),
    ],
)
def test_bad_arrays_are_refused(values, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.spectrum("power_law")(LISA, **values)
