"""A unit or a factor in a header is applied or refused, and a skipped line is reported."""

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.data.series.layouts import from_table

F = np.geomspace(1e-5, 1, 30)
pytestmark = pytest.mark.filterwarnings("ignore::cobaya_sgwb.DoubtfulResult")


@pytest.fixture
def written(tmp_path):
    def write(header, *columns):
        path = tmp_path / "table.csv"
        np.savetxt(path, np.transpose(columns), "%.12g", ",", header=header, comments="")
        return path

    return write


@pytest.mark.parametrize(
    ("header", "per_hertz", "per_omega"),
    [
        *((f"f,h2Omega{each}", 1, 1e12) for each in (" [1e-12]", "/1e-12", "*1e12", " (×10⁻¹²)")),
        *((f"f,{each}h2Omega", 1, 1e12) for each in ("1e12*", "10^12 ", "$10^{12}$ ")),
        *((f"f,h2Omega{each}", 1, 1) for each in (" [-]", "(f)", " (total)", " (100 GeV)")),
        *((f"f{each},h2Omega", 1e3, 1) for each in (" [10^-3 Hz]", "/1e-3", " [millihertz]")),
        ("f,h2Omega [%]", 1, 100),
        ("# f in mHz; h2Omega is in units of 1e-12\nf,h2Omega", 1e3, 1e12),
        ("f (x10^-3 Hz),h2Omega 50%", 1e3, 1),
        ("f [Hz] (log spaced),h2Omega", 1, 1),
        (",0", 1, 1),
        ("f,h2Omega (alpha=0.1, beta=10)", 1, 1),
        ("# f h2Omega (alpha=0.1, beta=10)", 1, 1),
        ("f (source),h2Omega (min)", 1, 1),
        ("f [MHz],h2Omega", 1e-6, 1),
        ("F [MHZ],H2OMEGA", 1e3, 1),
        ("f [1/day],h2Omega", 86400, 1),
        ("f,h2Omega\nmHz,1e-12", 1e3, 1e12),
        ("f [mHz],h2Omega [%]\nmHz,%", 1e3, 100),
        ("f [mHz],h2Omega,comment", 1e3, 1),
    ],
)
def test_a_spectrums_units_are_applied(written, header, per_hertz, per_omega):
    model = sgwb.spectrum(written(header, per_hertz * F, per_omega * 1e-11 * F))
    np.testing.assert_allclose(model(np.array([1e-3, 0.1])), [1e-14, 1e-12], rtol=1e-9)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("f,h2Omega [Jy]", "in Jy"),
        ("f,h2Omega (dB)", "in dB"),
        ("f,h2Omega [arb. units]", "in arb. units"),
        ("f,h2Omega x 10^12", "factor x 10"),
        ("f,h2Omega (x1000)", "factor x1000"),
        ("f,h2Omega (×10^3)", "units of 1000"),
        ("f [rpm],h2Omega", "in rpm"),
        ("f (rpm),h2Omega", "in rpm"),
        ("f [Hz],h2Omega\nmHz,-", "both Hz and mHz"),
        ("f,y [1/Hz]", "--quantity psd"),
    ],
)
def test_other_units_are_refused_by_name(written, header, name):
    with pytest.raises(sgwb.InputError, match=name):
        sgwb.spectrum(written(header, F, 1e-11 * F))


def test_an_option_that_restates_the_factor_does_not_apply_it_twice(written):
    model = sgwb.spectrum(written("f/1e-3,h2Omega", 1e3 * F, 1e-11 * F), frequency_unit="mHz")
    assert model(np.array([1e-3])) == pytest.approx([1e-14], rel=1e-9, abs=0)


def test_extra_and_reordered_columns(written):
    model = sgwb.spectrum(written("step,h2Omega,f", np.sqrt(F), 1e-11 * F, F))
    assert model(np.array([1e-3])) == pytest.approx([1e-14], rel=1e-9, abs=0)


def test_a_part_is_not_taken_for_the_total(written):
    with pytest.raises(sgwb.InputError, match="2 possible spectra"):
        sgwb.spectrum(written("f,h2Omega_sw,all", F, 1e-11 * F, 2e-11 * F))
    (warning,) = sgwb.spectrum(written("f,h2Omega/A^2", F, 1e-11 * F)).warnings
    assert "ratio or a root" in warning


def test_the_factor_of_a_curvature_spectrum_and_of_a_noise(written):
    power, f = np.exp(-(np.log(F / 3e-3) ** 2)), np.array([1e-3, 4e-3])
    plain = sgwb.induced(written("f [Hz],P_zeta", F, 1e-2 * power))(f)
    np.testing.assert_allclose(sgwb.induced(written("f [Hz],P_zeta [%]", F, power))(f), plain)
    asd = 15 * np.sqrt(1 + (2e-3 / F) ** 4)
    noise = sgwb.NoiseModel().with_tables(metrology=written("f,oms [1e-12]", F, asd))
    assert pytest.approx(15, rel=1e-3) == noise.P
    with pytest.raises(sgwb.InputError, match="is in dB"):
        sgwb.NoiseModel().with_tables(metrology=written("f,oms [dB]", F, 1e-12 * asd))


def test_the_units_of_measured_spectra(written):
    f, lisa = np.linspace(1e-3, 2e-2, 400), sgwb.LISA()
    psds = np.array([lisa.noise_psd(f, channel) for channel in ("AA", "EE")])
    plain = sgwb.compress_file(written("f,AA,EE", f, *psds), segments=10)
    header = "f [10^-3 Hz],AA [1e-40/Hz],EE/1e-40"
    scaled = sgwb.compress_file(written(header, 1e3 * f, *1e40 * psds), segments=10)
    for name, channel in plain.channels.items():
        np.testing.assert_allclose(scaled.channels[name].omega, channel.omega, rtol=1e-6)
    with pytest.raises(sgwb.InputError, match=r"is in 1/sqrt\(Hz\)"):
        sgwb.compress_file(written("f,AA [1/sqrt(Hz)],EE", f, *psds), segments=10)


def test_the_units_of_a_time_series(written):
    columns = np.arange(100.0), *np.ones((3, 100))
    recording = from_table(read_table(written("t [min],X [mHz],Y [mHz],Z [Hz]", *columns)))
    assert (recording.streams[0].dt, recording.units) == (60, "hertz")
    assert recording.streams[0].read(0, 1)[1:, 0].tolist() == [1e-3, 1e-3, 1]
    with pytest.raises(sgwb.InputError, match="is in m,"):
        from_table(read_table(written("t,X [m],Y [m],Z [m]", *columns)))


def test_a_grids_axis(written, tmp_path):
    heights, f = np.repeat([1, 2, 1500, 3000], len(F)), np.tile(F, 4)
    model = sgwb.spectrum(written("a [10^3],f,h2Omega", heights / 1e3, f, 1e-14 * heights))
    assert model.parameter("a").valid == (1, 3000)
    rows = (f"{a:,};{x:.0f}e-6;{a}e-14" for a, x in zip(heights, 1e6 * f, strict=True))
    (tmp_path / "grid").write_text("\n".join(["a;f;h2Omega", *rows]))
    with pytest.raises(sgwb.InputError, match="the comma in '1,500'"):
        sgwb.spectrum(tmp_path / "grid")


@pytest.mark.parametrize("has_header", [True, False])
def test_the_stacked_spectra_of_cosmolattice(fixtures, tmp_path, has_header):
    lines = (fixtures / "tables" / "lattice_gws.txt").read_text().splitlines()
    (path := tmp_path / "spectra.txt").write_text("\n".join(lines[not has_header :]))
    model = sgwb.spectrum(path, column=2, pick=4, frequency_unit="1mHz", log10_scale=-5)
    assert model(np.array([3.2e-3])) == pytest.approx([3e-11], rel=1e-9, abs=0)
    assert sgwb.snr(model) == pytest.approx(1573, rel=2e-3)
    with pytest.raises(sgwb.InputError, match="--frequency-unit"):
        sgwb.spectrum(path, column=2, pick=4)


def test_cosmolattice_at_its_highest_verbosity(tmp_path):
    header = (
        "1:binCentralValue # 2:binAverage 3:valuesAverage 4:valuesSampleVariance 5:multiplicity"
    )
    rows = [f"{k} {k + 0.1} {t * k}e-12 {k}e-30 {k * k}" for t in (1, 2) for k in range(1, 9)]
    (tmp_path / "spectra.txt").write_text("\n".join([header, *rows]))
    model = sgwb.spectrum(tmp_path / "spectra.txt", pick=2, frequency_unit="1mHz")
    assert model(np.array([3e-3])) == pytest.approx([6e-12], rel=1e-9, abs=0)


def test_every_skipped_line_is_counted(tmp_path):
    text = "My run\nf,y\n1,2\n# a remark\n,\n#3,4\nf,y\n5,6\n7,8\n"
    (tmp_path / "t.csv").write_text(text)
    table = read_table(tmp_path / "t.csv")
    assert table.columns[0].numbers().tolist() == [1, 5, 7]
    assert table.sentence() == (
        "t.csv: skipped 5 lines: text above the table (line 1), commented out (lines 4, 6), "
        "empty (line 5), the header again (line 7)."
    )
    (warning,) = table.warnings
    assert "(line 6)" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#N/A,1e-12\n0.002,1e-12\n0.003,1e-12\n", "line 1: '#N/A' is not a number"),
        ("f,y\n0.001,#DIV/0!\n0.002,1e-12\n0.003,1e-12\n", "line 2: '#DIV/0!' is not"),
        ("# f y\n0.001 1e-12\n# y f\n1e-12 0.002\n", "line 3: this header differs"),
    ],
)
def test_a_bad_first_row_or_a_second_header_is_not_skipped(tmp_path, text, message):
    (tmp_path / "table").write_text(text)
    with pytest.raises(sgwb.InputError, match=message):
        sgwb.spectrum(tmp_path / "table")
