import h5py
import numpy as np
import pytest
from scipy import signal

import cobaya_sgwb as sgwb
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT

ARMS = (2.525e9, 2.475e9, 2.5e9)
LASER = 2.816e14
LINKS = dict(
    zip(("12", "23", "31", "21", "32", "13"), np.tile(ARMS, 2) / SPEED_OF_LIGHT, strict=True)
)
PLAIN = {"arms": ARMS, "tdi": 2, "units": "fractional"}


def sangria(path, rows):
    with h5py.File(path, "w") as file:
        file["obs/tdi"] = np.rec.fromarrays(rows, names="t,X,Y,Z").reshape(-1, 1)
        file["obs/tdi"].attrs.update(dt=20.0, t0=rows[0, 0], units="dimensionless")
        file["instru/config/TDI_GENERATION"] = 2
    return {"arms": ARMS}


def radler(path, rows):
    with h5py.File(path, "w") as file:
        file["H5LISA/PreProcess/TDIdata"] = rows.T
    return {"arms": ARMS, "tdi": 2}


def mojito(path, rows, travel_times=None):
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = LASER
        for name, values in zip("XYZ", rows[1:], strict=True):
            file[f"tdis/{name}2"] = np.nan_to_num(values, nan=1.0) * LASER
        file["tdis/tdi_flags"] = np.isnan(rows[1]).astype(int)
        file.create_group("tdis/sampling").attrs.update(t0=rows[0, 0], dt=20.0, size=rows.shape[1])
        span = rows[0, -1] - rows[0, 0]
        file.create_group("ltts/sampling").attrs.update(t0=rows[0, 0], dt=span, size=2)
        for link, time in LINKS.items():
            file[f"ltts/ltt_{link}"] = [time, (travel_times or LINKS)[link]]
    return {}


def official_mojito(path, rows):
    writer = pytest.importorskip("mojito.writer", reason="mojito needs Python 3.12")
    sampling = writer.UniformTimeSampling(t0=rows[0, 0], dt=20.0, size=rows.shape[1])
    with writer.MojitoL1File(path, "w") as file:
        writer.write_attrs(file, pipeline_name="test", laser_frequency=LASER, lolipops_version="0")
        writer.create_tdis(file, sampling)
        writer.create_ltts(file, sampling)
        for name, values in zip("XYZ", rows[1:], strict=True):
            file.files[0][f"tdis/{name}2"][:] = np.nan_to_num(values) * LASER
        file.files[0]["tdis/tdi_flags"][:] = np.isnan(rows[1]).astype(int)
        for link, time in LINKS.items():
            file.files[0][f"ltts/ltt_{link}"][:] = time
    return {}


def plain_hdf5(path, rows):
    with h5py.File(path, "w") as file:
        file.update(zip("tXYZ", rows, strict=True))
    return PLAIN


def npz(path, rows):
    with path.open("wb") as file:
        np.savez(file, **dict(zip("tXYZ", rows, strict=True)))
    return PLAIN


def text_in_hertz(path, rows):
    np.savetxt(path, rows.T * [1, LASER, LASER, LASER])
    return PLAIN | {"units": "Hz", "laser_frequency": LASER}


@pytest.fixture(scope="module")
def rows(make_series):
    rows = make_series(0)
    rows[1:, 20_000:21_260] = np.nan
    return rows


@pytest.fixture(scope="module")
def from_arrays(rows):
    return sgwb.compress_time_series(*rows, **PLAIN)


def orbits_file(path, t, start=ARMS, end=ARMS):
    """Arms that drift steadily over the times `t`."""
    with h5py.File(path, "w") as file:
        file.attrs.update(t0=t[0], dt=(t[-1] - t[0]) / 19)
        file["tcb/ltt"] = np.linspace(start, end, 20)[:, [0, 1, 2, 2, 1, 0]] / SPEED_OF_LIGHT
    return path


@pytest.mark.parametrize("with_orbits", [False, True], ids=["own arms", "orbits"])
@pytest.mark.parametrize(
    "write", [sangria, radler, mojito, official_mojito, plain_hdf5, npz, text_in_hertz]
)
def test_every_layout_gives_the_same_data(rows, from_arrays, tmp_path, write, with_orbits):
    settings = write(tmp_path / "file", rows)
    if with_orbits:
        settings = settings | {"arms": None, "orbits": orbits_file(tmp_path / "o.h5", rows[0])}
    data = sgwb.compress_file(tmp_path / "file", **settings)
    band = {"fmax": 1.25e-3, "masks": [(1.25e-3, 0.1)]} if write is radler else {}
    reference = sgwb.compress_time_series(*rows, **PLAIN, **band) if band else from_arrays
    for name, expected in reference.channels.items():
        for column, values in vars(expected).items():
            np.testing.assert_allclose(getattr(data.channels[name], column), values, rtol=1e-6)
    assert data.provenance["days"]["in_gaps"] == pytest.approx(7 / 24)
    assert not data.warnings


@pytest.mark.parametrize("cutoff", [5e-6, 1e-4])
@pytest.mark.parametrize("window", [("tukey", 0.025), ("hann",)], ids=lambda window: window[0])
def test_processed_files_are_not_windowed_or_filtered_twice(
    make_series, pulls, tmp_path, window, cutoff
):
    rows = make_series(0)
    high_pass = signal.butter(2, cutoff, "highpass", fs=0.05, output="sos")
    filtered = signal.sosfiltfilt(high_pass, rows[1:])
    with h5py.File(tmp_path / "file", "w") as file:
        file.create_group("pipeline_params/filter").attrs.update(highpass_cutoff=cutoff, order=2)
        file.create_group("pipeline_params/window").attrs.update(window=window[0], alpha=0.025)
        for i, part in enumerate(np.split(np.vstack([rows[0], filtered]), 2, axis=1)):
            part[1:] *= signal.get_window(window, part.shape[1], fftbins=False)
            file.create_group(f"processed/segment{i}").update(zip("tXYZ", part, strict=True))
    data = sgwb.compress_file(tmp_path / "file", orbits=orbits_file(tmp_path / "o.h5", rows[0]))
    assert data.band[0] > 3 * cutoff
    assert not sgwb.fit(data, realistic=False).warnings
    whole = sgwb.compress_time_series(*rows, **PLAIN, fmin=data.band[0])
    assert np.abs(pulls(data) - pulls(whole)).max() < 1


@pytest.mark.slow
def test_arms_that_drift_are_followed(make_series, pulls, tmp_path):
    later = (2.515e9, 2.485e9, 2.5e9)
    first, last = make_series(1, days=40), make_series(1, later, days=40)
    rows = first + (last - first) * np.linspace(0, 1, first.shape[1])
    times = dict(zip(LINKS, np.tile(later, 2) / SPEED_OF_LIGHT, strict=True))
    mojito(tmp_path / "file", rows, times)
    data = sgwb.compress_file(tmp_path / "file")
    assert not sgwb.fit(data, realistic=False).warnings
    assert np.abs(pulls(data) - pulls(sgwb.compress_time_series(*first, **PLAIN))).max() < 1
    with pytest.warns(sgwb.DoubtfulResult, match="unequal arms"):
        sgwb.compress_file(tmp_path / "file", arms=ARMS)

    mojito(tmp_path / "file", rows)  # its own arms, now wrong, give way to the orbits
    orbits = orbits_file(tmp_path / "o.h5", rows[0], end=later)
    followed = sgwb.compress_file(tmp_path / "file", orbits=orbits)
    assert followed.provenance["arms_from"] == "orbits in o.h5"
    np.testing.assert_allclose(followed.channels["TT"].omega, data.channels["TT"].omega, rtol=1e-6)


@pytest.mark.slow
def test_run_takes_a_file(cli, rows, summary_of, tmp_path):
    mojito(tmp_path / "l1.h5", rows)
    printed = cli("run", tmp_path / "l1.h5", "-o", tmp_path / "out", "--mask", "5e-3,6e-3")
    assert "Lost 0.29 days to gaps" in printed
    assert summary_of(tmp_path / "out")["detection"]["detected"]
    f = sgwb.load(tmp_path / "out" / "data.h5").channels["AA"].f
    assert not np.any((f > 5e-3) & (f < 6e-3))
    assert (tmp_path / "out" / "quick_look.png").is_file()


def changed(rows, index, value):
    rows = rows.copy()
    rows[index] = value
    return rows


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (lambda r: np.delete(r, 5000, axis=1), {}, "uneven: sample 5000"),
        (lambda r: changed(r, 2, 0), {}, "Y is all zero"),
        (lambda r: changed(r, 3, np.nan), {}, "Z is all zero or missing"),
        (lambda r: changed(r, np.s_[1:, ::500], np.nan), {"clean": False}, "no segment is left"),
        (lambda r: r * [[1], [LASER], [LASER], [LASER]], {}, "--units hertz"),
        (lambda r: r, {"tdi": 1.5}, "Pass --tdi 2"),
        (lambda r: r, {"tdi": None}, "generation is not stated"),
        (lambda r: r, {"units": None}, "units are not stated"),
        (lambda r: r, {"units": "hertz"}, "--laser-frequency"),
        (lambda r: r, {"arms": (2.5, 2.5, 2.5)}, "metres"),
    ],
)
def test_bad_series(rows, damage, options, message):
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.compress_time_series(*damage(rows), **(PLAIN | options))


def test_bad_files(refusal, rows, tmp_path):
    path, command = (
        tmp_path / "file.h5",
        ("compress", tmp_path / "file.h5", "-o", tmp_path / "out.h5"),
    )
    with h5py.File(path, "w") as file:
        file["strain/H1"] = np.zeros(7)
    assert "holds strain/H1 (7,)" in refusal(*command)
    mojito(path, rows)
    with h5py.File(path, "r+") as file:
        del file["tdis/Y2"]
    assert "Y2 is missing" in refusal(*command)


@pytest.mark.slow
def test_the_page_on_data_can_be_followed(root, rows, run_page, summary_of, tmp_path):
    sangria(tmp_path / "tdi.h5", rows)
    orbits_file(tmp_path / "orbits.h5", rows[0])
    assert run_page(root / "docs" / "howto" / "time_series.md")
    assert not summary_of(tmp_path / "fit")["warnings"]


@pytest.mark.slow
def test_phases_keep_the_arms_of_their_own_time(make_series, tmp_path):
    """The arms change by 2%, which would pass for a drift of the noise."""
    arms = [(2.525e9, 2.475e9, 2.5e9), (2.475e9, 2.425e9, 2.45e9)]
    first, last = (make_series(1, own, days=65) for own in arms)
    rows = first + (last - first) * np.linspace(0, 1, first.shape[1])
    mojito(
        tmp_path / "file", rows, dict(zip(LINKS, np.tile(arms[1], 2) / SPEED_OF_LIGHT, strict=True))
    )
    result = sgwb.fit(sgwb.compress_file(tmp_path / "file", phases=12), foregrounds="none")
    assert len(result.year["centres"]) == 3
    assert result.year["p_value"] > 1e-3
    for name in "AP":
        values, sigmas = (np.array(result.year[name][key]) for key in ("values", "sigmas"))
        assert np.abs((values - result.parameters[name].value) / sigmas).max() < 3.5
