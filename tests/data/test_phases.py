import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cobaya_sgwb as sgwb
from cobaya_sgwb.spectra.sky import Sky

SMALL = {"fmin": 3e-4, "fmax": 3e-3, "points_per_decade": 50}
GALAXY = sgwb.spectrum("galactic_2021")


@pytest.fixture(scope="module")
def reference(fixtures):
    """Rows of the time, the frequency, and (AA + EE)/2."""
    time, f, a, e = np.loadtxt(fixtures / "galaxy_reference.csv", delimiter=",", skiprows=2).T
    return time, f, (a + e) / 2


def test_the_response_matches_segwo(reference):
    time, _, theirs = reference
    assert Sky().response(time) == pytest.approx(theirs, rel=0.005)


def test_a_mock_follows_it(reference):
    """Its phases are short, since the reference is of instants."""
    days = 365.25 / 48
    options = {"phases": 48, "n_segments": 48, "segment_days": days, "asimov": True, **SMALL}
    data = sgwb.simulate(None, foregrounds=[GALAXY], sky={"start": -3.75}, **options)
    omega, _, *templates = data.phases.spectra["AA"][:, ::2, 25]
    f = data.channels["AA"].f[25]
    ours = (omega - data.noise.total(f, *templates)) / GALAXY(f)
    theirs = reference[2][reference[1] == 1e-3]
    assert ours == pytest.approx(theirs / theirs.mean(), rel=0.01)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(6, 30), st.integers(3, 120))
def test_the_phases_add_up_to_the_mean(seed, count, n_segments):
    varied = {"sky": "random", "noise_drift": 0.1, "phases": count, "n_segments": n_segments}
    data = sgwb.simulate("bump", seed, foregrounds=[GALAXY], **varied, **SMALL).select("AE", 1e-3)
    omega, modes, *_ = data.phases.spectra["EE"]
    assert modes.sum(axis=0) == pytest.approx(data.channels["EE"].modes)
    assert np.average(omega, 0, modes) / data.channels["EE"].omega == pytest.approx(1)


def test_a_file_keeps_its_phases(fixtures, tmp_path):
    stored = sgwb.load(fixtures / "dataset_v3.h5")
    assert (stored.phases.count, len(stored.phases)) == (6, 6)
    assert stored.phases.centres == pytest.approx((np.arange(6) + 0.5) / 6, abs=0.02)
    stored.save(path := tmp_path / "copy.h5")
    assert np.array_equal(sgwb.load(path).phases.spectra["TT"], stored.phases.spectra["TT"])
    with h5py.File(path, "a") as file:
        file["phases/AA"][0, 0, 0] = np.nan
    with pytest.raises(sgwb.InputError, match="damaged"):
        sgwb.load(path)


def test_spectra_phase_by_phase_from_arrays_and_from_a_table(cli, refusal, tmp_path):
    f, centres = np.arange(3e-4, 3e-3, 1e-5), np.array([0, 1, 2, 4, 5, 7]) / 8
    loudness, lisa = np.linspace(1, 2, 6)[:, None], sgwb.LISA()
    psds = {name: loudness * lisa.noise_psd(f, name) for name in ("AA", "EE", "TT")}
    data = sgwb.compress(f, psds, [10, 10, 10, 10, 10, 50], phases=centres)
    assert (data.phases.count, *data.phases.centres) == pytest.approx((8, *centres))
    ratios = data.phases.spectra["AA"][0] / data.channels["AA"].nominal(data.noise)
    assert ratios / loudness == pytest.approx(1)
    assert data.phases.shares[-1] == pytest.approx(0.5)

    columns = [x.ravel() for x in np.broadcast_arrays(centres[:, None], f, *psds.values())]
    rows, path = np.random.default_rng(0).permutation(np.transpose(columns)), tmp_path / "in.txt"
    np.savetxt(path, rows, header="phase f AA EE TT")
    assert "6 of 8 phases" in cli("compress", path, "--segments", 10, "-o", tmp_path / "a.h5")
    read = sgwb.load(tmp_path / "a.h5").phases.spectra["AA"][0]
    assert read / data.phases.spectra["AA"][0] == pytest.approx(1)
    command = ("compress", path, "--segments", 10, "--phases", "-o", tmp_path / "b.h5")
    np.savetxt(path, rows[1:], header="phase f AA EE TT")
    assert "different frequencies" in refusal(*command)
    np.savetxt(path, rows * [8, 1, 1, 1, 1], header="phase f AA EE TT")
    assert "fraction of the year" in refusal(*command)
    np.savetxt(path, np.transpose(columns)[: len(f), 1:], header="f AA EE TT")
    assert "column 'phase'" in refusal(*command)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"phases": 4}, "6 to 52"),
        ({"noise_drift": 0.05}, "Add --phases"),
        ({"phases": 12, "noise_drift": 5}, "0 to 0.3: 0.1 is 10%"),
        ({"phases": 12, "segment_days": 100}, "--segment-days"),
        ({"phases": 12, "sky": {"disk_radius": 3}}, "disc_radius"),
        ({"galaxy_lumps": 0.3, "foregrounds": None}, "need a Galaxy"),
    ],
)
def test_bad_mocks_are_refused(options, words):
    with pytest.raises(sgwb.InputError, match=words):
        sgwb.simulate(None, 1, **{"foregrounds": [GALAXY], **SMALL, **options})
