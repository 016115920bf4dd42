from dataclasses import replace

import h5py
import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.errors import Notice, code_of
from cobaya_sgwb.data.checks import is_about_t


def test_round_trip(power_law_data, data_file):
    loaded = sgwb.load(data_file)
    assert list(loaded.channels) == ["AA", "EE", "TT"]
    for name, channel in power_law_data.channels.items():
        for column, values in vars(channel).items():
            assert np.array_equal(getattr(loaded.channels[name], column), values)
    assert loaded.provenance == power_law_data.provenance
    assert (loaded.provenance["seed"], loaded.provenance["n_segments"]) == (1, 95)
    assert (loaded.band, loaded.noise) == (power_law_data.band, power_law_data.noise)


def test_warnings_keep_their_codes_whatever_their_wording(power_law_data, tmp_path):
    warnings = (Notice("Reworded.", "t_excess"), "Below 1 mHz, T has nothing amiss.")
    replace(power_law_data, warnings=warnings).save(tmp_path / "data.h5")
    loaded = sgwb.load(tmp_path / "data.h5").warnings
    assert loaded == warnings
    assert [code_of(text) for text in loaded] == ["t_excess", ""]


def test_an_excess_in_t_is_known_in_files_without_codes(tmp_path):
    f, lisa = np.arange(100, 20_000) * 1e-6, sgwb.LISA()
    psds = {name: lisa.noise_psd(f, name) for name in ("AA", "EE", "TT")}
    psds["TT"][f < 3.5e-4] *= 3  # past 0.3 mHz, where rounding decides if a point is checked
    with pytest.warns(sgwb.DoubtfulResult, match="T has 3 times"):
        data = sgwb.compress(f, psds, 95, clean=False)
    replace(data, warnings=(*data.warnings, "Another.")).save(tmp_path / "data.h5")
    with h5py.File(tmp_path / "data.h5", "r+") as file:
        del file.attrs["warning_codes"]
    assert [is_about_t(text) for text in data.warnings] == [True]
    assert [is_about_t(text) for text in sgwb.load(tmp_path / "data.h5").warnings] == [True, False]


def test_format_version_1_still_opens(fixtures):
    result = sgwb.fit(sgwb.load(fixtures / "results_v1" / "data.h5"))
    assert result.parameters["log10_omega"].value == pytest.approx(-11.352, abs=2e-3)


def test_format_version_2_still_opens(fixtures):
    data = sgwb.load(fixtures / "dataset_v2.h5")
    assert (data.noise.Q, data.noise.B) == (-6.98, 3)
    assert data.noise.acceleration_curve.f[0] == 1e-5
    values = [estimate.value for estimate in sgwb.fit(data, None).parameters.values()]
    assert values == pytest.approx([2.4, 7.9, -6.98, 3], rel=1e-3)


def test_format_version_4_still_opens(fixtures):
    data = sgwb.load(fixtures / "dataset_v4.h5")
    (event,), (line,) = (data.provenance["cleaning"][name] for name in ("events", "lines"))
    assert (event["snr"], line["f_hz"]) == pytest.approx((100, 3e-3), rel=0.2)
    assert np.nanmax(data.spectrogram["power"]) > 50
    assert sgwb.fit(data, None).parameters["P"].value == pytest.approx(15, rel=0.02)


def test_format_version_5_still_opens(fixtures):
    data = sgwb.load(fixtures / "dataset_v5.h5")
    result = sgwb.fit(data, None, realistic=True)
    assert result.detection.robust_sigma < 1 < 5 < result.detection.exact_sigma
    assert any(one["seen"] for one in result.links["powers"])


@pytest.mark.parametrize("arms_from", ["given", "orbits"])
def test_earlier_formats_get_the_links_of_their_mean_arms(fixtures, tmp_path, arms_from):
    data = sgwb.load(fixtures / "dataset_v5.h5")
    replace(data, provenance=data.provenance | {"arms_from": arms_from}).save(tmp_path / "old.h5")
    with h5py.File(tmp_path / "old.h5", "r+") as file:
        file.attrs["format_version"] = 4
        for name in data.channels:
            del file[name]["links"]
    old = sgwb.load(tmp_path / "old.h5")
    for name, channel in data.select(fmax=0.02).channels.items():
        np.testing.assert_allclose(
            old.channels[name].within(0, 0.02).links, channel.links, atol=0.01
        )
    old.save(tmp_path / "again.h5")
    for loaded in (old, sgwb.load(tmp_path / "again.h5")):
        assert [code_of(text) for text in loaded.warnings] == ["mean_arms"] * (
            arms_from == "orbits"
        )


def test_a_mock_series_of_format_version_1_still_opens(fixtures):
    data = sgwb.compress_file(fixtures / "series_v1.h5", segment_days=1)
    assert sgwb.fit(data, None).parameters["P"].value == pytest.approx(15, rel=0.1)


def test_a_file_is_replaced_only_on_request(power_law_data, tmp_path):
    path = tmp_path / "data.h5"
    path.write_text("precious")
    with pytest.raises(sgwb.InputError, match="--force"):
        power_law_data.save(path)
    assert path.read_text() == "precious"
    power_law_data.save(path, force=True)
    assert [p.name for p in tmp_path.iterdir()] == ["data.h5"]
    assert sgwb.load(path).band == power_law_data.band


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda raw: raw[: len(raw) // 2], "truncated"),
        (lambda raw: b"f,AA\n1,2\n", "not an HDF5 file"),
        (lambda raw: raw[:200_000] + bytes(40_000) + raw[240_000:], "damaged"),
    ],
)
def test_damaged_files(data_file, tmp_path, damage, message):
    (tmp_path / "bad.h5").write_bytes(damage(data_file.read_bytes()))
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.load(tmp_path / "bad.h5")


def test_foreign_and_future_files(power_law_data, tmp_path):
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["strain"] = [1.0]
    with pytest.raises(sgwb.InputError, match="it holds: strain"):
        sgwb.load(tmp_path / "foreign.h5")
    power_law_data.save(tmp_path / "future.h5")
    with h5py.File(tmp_path / "future.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(sgwb.InputError, match="Upgrade"):
        sgwb.load(tmp_path / "future.h5")
