"""A model that says how finely it must be sampled has the same likelihood on fewer points."""

import math
from typing import ClassVar

import numpy as np
import pytest
from cobaya import get_model

import cobaya_sgwb as sgwb
from cobaya_sgwb.inference.likelihood.coordinates import Coordinates
from cobaya_sgwb.spectra.catalogue import OSCILLATIONS, SIGNALS

EXACT = {"cobaya_sgwb.InstrumentNoise": None}
FREE = {
    "cobaya_sgwb.InstrumentNoise": {"deviations": 0.2},
    "cobaya_sgwb.GalacticForeground": {"deviations": 0.12},
}


def model_of(path, theory, params=None, *, thin=True):
    likelihood = {"class": "cobaya_sgwb.AETLikelihood", "data_file": str(path), "thin": thin}
    info = {"likelihood": {"lisa": likelihood}, "theory": theory}
    return get_model(info | ({"params": params} if params else {}))


def size(model):
    return len(model.likelihood["lisa"].points)


def thinning_error(signal, values, folder, rest=EXACT):
    """In ln L at the truth, and the share of the points that is kept."""
    foregrounds = ["galactic"] if rest is FREE else []
    data = sgwb.simulate(sgwb.spectrum(signal, **values), 3, foregrounds=foregrounds)
    data.save(folder / "data.h5")
    theory = {"cobaya_sgwb.SignalModel": {"signal": signal}} | rest
    few, every = (model_of(folder / "data.h5", theory, thin=thin) for thin in (True, False))
    truth = sgwb.spectrum(signal).values | values | {"A": 3, "P": 15, "log10_galactic": -7.95}
    point = {name: truth[name] for name in few.prior.params}
    return few.loglike(point)[0] - every.loglike(point)[0], size(few) / size(every)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SIGNALS, *(f"bump*{factor}" for factor in OSCILLATIONS)])
def test_every_model_at_a_random_point_of_its_prior(name, tmp_path):
    coordinates, rng = Coordinates(sgwb.spectrum(name)), np.random.default_rng(list(name.encode()))
    for draw in coordinates.from_unit_cube(rng.random((1000, len(coordinates.names)))):
        values = coordinates.named(draw)
        if 20 < sgwb.snr(sgwb.spectrum(name, **values)) < 20_000:
            break
    error, kept = thinning_error(name, values, tmp_path)
    print(name, error, kept)
    assert abs(error) < 0.05
    assert kept < 0.9


@pytest.mark.parametrize("signal", ["power_law", "sound_waves"])
def test_with_free_shapes(signal, tmp_path):
    error, kept = thinning_error(signal, {}, tmp_path, FREE)
    assert abs(error) < 0.05
    assert kept < 0.25


@pytest.mark.parametrize(("rows", "digits"), [(40, 9), (400, 3), (4000, 9)])
def test_a_table_with_kinks_and_an_edge(rows, digits, tmp_path):
    f = np.geomspace(1e-5, 8e-3, rows)
    table = np.column_stack([f, sgwb.spectrum("double_peak")(f) + 1e-14])
    np.savetxt(tmp_path / "table.txt", table, f"%.9g %.{digits}g", header="f h2Omega")
    error, kept = thinning_error(str(tmp_path / "table.txt"), {}, tmp_path)
    assert abs(error) < 0.05
    assert kept < 0.5


def test_the_points_follow_cobayas_prior(data_file):
    def points(**params):
        return size(
            model_of(data_file, {"cobaya_sgwb.SignalModel": {"signal": "bump"}} | EXACT, params)
        )

    by_its_logarithm = {"u": {"prior": [-2.3, 0], "drop": True}, "width": "lambda u: 10**u"}
    assert points(width=0.3) < points() < points(width={"prior": [0.005, 0.02]})
    assert points(**by_its_logarithm) > points()


def test_parameters_that_are_all_fixed_or_not_defined_everywhere(data_file):
    theory = {"cobaya_sgwb.SignalModel": {"signal": "bump"}} | EXACT
    fixed = sgwb.spectrum("bump").values | {"A": 3, "P": 15}
    expected = model_of(data_file, theory, fixed).loglike({})[0]
    for root in (lambda u: math.sqrt(u), lambda u: np.sqrt(u)):
        params = fixed | {"u": {"prior": [-1, 1], "drop": True}, "width": {"value": root}}
        found = model_of(data_file, theory, params).loglike({"u": fixed["width"] ** 2})[0]
        assert found == pytest.approx(expected, abs=0.05)


def test_a_users_own_spectrum_gets_every_point(data_file):
    class Spiked(sgwb.SignalModel):
        params: ClassVar = {}

        def omega(self, f, **params):
            return super().omega(f, **params) * (1 + (np.abs(f - 3e-3) < 1e-5))

    theory = {"spiked": Spiked} | EXACT
    assert size(model_of(data_file, theory)) == size(model_of(data_file, theory, thin=False))
