"""The fixtures are Keplerian orbits from 9e5 to 2e6 s, written by those versions of lisaorbits."""

import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import YEAR
from cobaya_sgwb.data.series.orbits import read_orbits
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT

VERSIONS = ("1.0.2", "2.4.2", "3.1.0")
TIMES = 9e5 + 1e5 * np.arange(12)
PLAIN = {"tdi": 2, "units": "fractional"}


@pytest.fixture
def orbits_of(fixtures, tmp_path):
    name = "lisaorbits_{}.h5".format
    return lambda version: Path(shutil.copy(fixtures / "orbits" / name(version), tmp_path))


def swaying(t):
    """Arms, in seconds, that vary faster than Keplerian ones."""
    return 8.3 + 0.05 * np.sin(4 * np.pi * np.asarray(t)[..., None] / YEAR + [0, 2, 4])


def write_swaying(path, t, layout):
    l12, l23, l31 = swaying(t).T
    links = {"12": l12, "23": l23, "31": l31, "13": l31, "32": l23, "21": l12}
    with h5py.File(path, "w") as file:
        if layout == 1:
            file["tcb/t"] = t
            for link, times in links.items():
                file[f"tcb/l_{link}"] = np.rec.fromarrays([2 * times, times], names="ppr,tt")
        else:
            file.attrs.update(t0=t[0], dt=t[1] - t[0])
            file["tcb/ltt"] = np.transpose(list(links.values()))
    return path


@pytest.mark.parametrize("version", VERSIONS)
def test_arms_are_the_distances_between_the_spacecraft(orbits_of, version):
    with h5py.File(orbits_of("3.1.0")) as file:
        positions = file["tcb/x"][:]
    distances = np.linalg.norm(positions - np.roll(positions, -1, axis=1), axis=2)
    arms = read_orbits(orbits_of(version)).between(TIMES[0], TIMES[-1])(TIMES)
    np.testing.assert_allclose(SPEED_OF_LIGHT * arms, distances, rtol=1e-7)


@pytest.mark.parametrize(
    ("layout", "t"),
    [
        (2, 1e5 * np.arange(316)),
        (1, 3.15e7 * np.linspace(0, 1, 316) ** 1.3),
        (1, np.linspace(0, 3.15e7, 50_003)),
        (2, np.linspace(0, 3.15e7, 50_003)),
    ],
    ids=["default", "uneven", "upsampled 1", "upsampled 2"],
)
def test_arms_between_the_samples(tmp_path, layout, t):
    orbits = read_orbits(write_swaying(tmp_path / "orbits.h5", t, layout))
    assert orbits.t[[0, -1]] == pytest.approx([0, 3.15e7])
    year = np.linspace(0, 3.15e7, 1000)
    np.testing.assert_allclose(orbits.between(0, year[-1])(year), swaying(year), rtol=1e-8)


def test_the_default_year_of_orbits_covers_a_year_of_data(tmp_path):
    orbits = read_orbits(write_swaying(tmp_path / "orbits.h5", 1e5 * np.arange(316), 2))
    np.testing.assert_allclose(orbits.between(0, 31_536_000)(31_536_000), swaying(31_536_000))


def test_only_the_part_that_is_used_must_be_covered(make_series, tmp_path):
    rows = make_series(0)
    rows[1:, rows[0] > 1.5e6] = np.nan
    t = 1e5 * np.arange(16)
    path = write_swaying(tmp_path / "orbits.h5", t, 2)
    with h5py.File(path, "r+") as file:
        file["tcb/ltt"][0] = np.nan
    arms = sgwb.compress_time_series(*rows, **PLAIN, orbits=path).provenance["instrument"]["arms"]
    np.testing.assert_allclose(arms, SPEED_OF_LIGHT * swaying(1.25e6), rtol=1e-4)


@pytest.mark.slow
def test_the_consortiums_simulators_on_keplerian_orbits(cli, tmp_path):
    folder = Path(os.environ.get("SGWB_TEST_DATA", ""))
    noise, orbits = folder / "keplerian_noise.h5", folder / "keplerian_orbits.h5"
    if not noise.is_file():
        pytest.skip("set SGWB_TEST_DATA to the folder with the simulators' files")
    command = ("compress", noise, "--noise", "sangria", "--fmax", 0.025, "-o")
    assert "(orbits in keplerian_orbits.h5)" in cli(*command, tmp_path / "a.h5", "--orbits", orbits)
    data = sgwb.load(tmp_path / "a.h5")
    assert not data.warnings

    cli(
        *command,
        tmp_path / "b.h5",
        "--arms",
        ",".join(map(str, data.provenance["instrument"]["arms"])),
    )
    doubts = " ".join(sgwb.load(tmp_path / "b.h5").warnings)
    assert "--orbits FILE in place of --arms" in doubts
    assert "unequal arms" in doubts


def set_attribute(name, value):
    return lambda file: file.attrs.create(name, value)


def replace(name, change):
    def damage(file):
        values = change(file.pop(name)[()])
        if values is not None:
            file[name] = values

    return damage


def with_nan(values):
    (values["tt"] if values.dtype.names else values)[5] = np.nan
    return values


@pytest.fixture
def command(make_series, tmp_path):
    np.savez(tmp_path / "tdi.npz", **dict(zip("tXYZ", make_series(0), strict=True)))
    options = ("--tdi", 2, "--units", "fractional", "-o", tmp_path / "out.h5")
    return ("compress", tmp_path / "tdi.npz", *options)


@pytest.mark.parametrize(
    ("version", "damage", "message"),
    [
        ("3.1.0", set_attribute("t0", 1.06e6), "do not cover the series, from 1000000 to 1864000"),
        ("3.1.0", set_attribute("t0", 7e5), "run from 700000 to 1800000 s"),
        ("3.1.0", set_attribute("dt", 5e6), "too long to follow the arms"),
        ("3.1.0", set_attribute("dt", "None"), "even time axis"),
        ("3.1.0", set_attribute("dt", -1e5), "increasing times"),
        ("3.1.0", replace("tcb/ltt", with_nan), "is nan at 1400000 s"),
        ("3.1.0", replace("tcb/ltt", lambda ltt: ltt * SPEED_OF_LIGHT), "not near 8.3 s"),
        ("3.1.0", replace("tcb/ltt", np.transpose), "not six links"),
        ("3.1.0", replace("tcb/ltt", lambda ltt: ltt[:1]), "two or more"),
        ("3.1.0", replace("tcb/ltt", lambda ltt: ltt[:0]), "two or more"),
        ("3.1.0", replace("tcb/ltt", lambda _: None), "not an orbits file"),
        ("1.0.2", replace("tcb/l_32", with_nan), "time 32 in lisaorbits_1.0.2.h5 is nan"),
        ("1.0.2", replace("tcb/l_32", lambda _: None), "malformed"),
        ("1.0.2", replace("tcb/l_32", lambda link: link["tt"]), "malformed"),
        ("1.0.2", replace("tcb/t", with_nan), "increasing times"),
        ("1.0.2", replace("tcb/t", lambda t: t[1:]), "differ in shape"),
    ],
)
def test_bad_orbits(command, orbits_of, refusal, version, damage, message):
    with h5py.File(path := orbits_of(version), "r+") as file:
        damage(file)
    assert message in refusal(*command, "--orbits", path)


def test_misplaced_orbits(command, orbits_of, refusal, tmp_path):
    orbits, output = orbits_of("3.1.0"), ("-o", tmp_path / "out.h5")
    assert "nowhere.h5 does not exist" in refusal(*command, "--orbits", tmp_path / "nowhere.h5")
    assert "not an orbits file" in refusal(*command, "--orbits", command[1])
    assert "Drop --arms" in refusal(*command, "--orbits", orbits, "--arms", "2.5e9,2.5e9,2.5e9")
    equal = ("--set", "instrument.arm_length=2.5e9")
    assert "Drop instrument.arm_length" in refusal(*command, "--orbits", orbits, *equal)
    for version in VERSIONS:
        assert "holds orbits, not data" in refusal("compress", orbits_of(version), *output)
    f = np.arange(30, 5000) * 1e-6
    np.savez(tmp_path / "psd.npz", f=f, XX=sgwb.LISA().noise_psd(f, "XX"))
    spectra = ("compress", tmp_path / "psd.npz", "--segments", 95, *output)
    assert "holds spectra" in refusal(*spectra, "--orbits", orbits)
