import gzip
import io

import numpy as np
import pytest

import cobaya_sgwb as sgwb

MODEL = sgwb.spectrum("sound_waves")
F = np.geomspace(1e-5, 1, 301)
OMEGA = MODEL(F)


def text(*columns, header="", comments="", delimiter=",", fmt="%.8e"):
    buffer = io.StringIO()
    np.savetxt(buffer, np.transpose(columns), fmt, delimiter, header=header, comments=comments)
    return buffer.getvalue().encode()


def binary(save, *arrays, **named):
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()


WIDE = np.geomspace(1e-20, 1e19, 3901)
CLEAN = text(F, OMEGA, header="f,h2Omega")
FORMS = {
    "no header": (text(F, OMEGA, delimiter=" "), {}),
    "comment header": (
        text(F, OMEGA, header="f [Hz]  h^2 Omega", comments="# ", delimiter=" "),
        {},
    ),
    "plain header": (CLEAN, {}),
    "gzip": (gzip.compress(CLEAN), {}),
    "pandas index": (text(range(301), F, OMEGA, header=",f,Omega"), {}),
    "ptplot": (text(F, 1e-11 + 0 * F, OMEGA, header="f, omegaSens, omegaSW"), {}),
    "chosen column": (text(F, 0 * F, OMEGA, header="f,omegaTurb,omegaSW"), {"column": "omegaSW"}),
    "numbered column": (text(F, 0 * F, OMEGA), {"column": 3}),
    "both log10": (text(np.log10(F), np.log10(OMEGA)), {}),
    "labelled log10": (text(np.log10(F), np.log10(OMEGA), header="log10 f,log10 h2Omega"), {}),
    "log10 omega": (text(F, np.log10(OMEGA)), {}),
    "natural log": (text(F, np.log(OMEGA), header="f,ln(h2Omega)"), {}),
    "trailing zeros": (text(F, OMEGA * (F < 0.1)), {}),
    "39 decades": (text(WIDE, MODEL(WIDE)), {}),
    "omega": (text(F, OMEGA / 0.49, header="f,Omega"), {"quantity": "omega", "h": 0.7}),
    "stated mHz": (text(1e3 * F, OMEGA, header="f_mHz,h2Omega"), {}),
    "mHz by option": (text(1e3 * F, OMEGA), {"frequency_unit": "mHz"}),
    "stated rad/s": (text(2 * np.pi * F, OMEGA, header="omega [rad/s],h2Omega"), {}),
    "stated 1/Mpc": (text(F / 1.5463e-15, OMEGA, header="k [1/Mpc],h2Omega"), {}),
    "unit after a slash": (text(1e3 * F, OMEGA, header="Frequency / mHz,h2Omega"), {}),
    **{
        f"titled {title}": (text(F, OMEGA, header=title, comments="# ", delimiter=" "), {})
        for title in ("beta/H=100 T=1TeV", "N=3 model", "f_peak=3mHz model", "w/o turbulence")
    },
    "starting at zero": (b"0,0\n" + text(F, OMEGA), {}),
    "with errors": (text(F, OMEGA, OMEGA / 10, header="f,h2Omega,error"), {}),
    "descending": (text(F[::-1], OMEGA[::-1]), {}),
    "swapped, with a header": (text(OMEGA, F, header="h2Omega,frequency"), {}),
    "fortran": (text(F, OMEGA, delimiter=" ").replace(b"e", b"D"), {}),
    "mathematica": (text(F, OMEGA, delimiter="\t").replace(b"e", b"*^"), {}),
    "spreadsheet": (b"My model;\r\n;\r\n" + CLEAN.replace(b",", b";").replace(b".", b","), {}),
    "npy columns": (binary(np.save, np.transpose([F, OMEGA])), {}),
    "npy rows": (binary(np.save, [F, OMEGA]), {}),
    "npz": (binary(np.savez, h2omega=OMEGA, f=F), {}),
}


def read(tmp_path, content, **options):
    (tmp_path / "spectrum.txt").write_bytes(content)
    return sgwb.spectrum(tmp_path / "spectrum.txt", **options)


@pytest.mark.parametrize("form", FORMS)
def test_table_forms_give_the_models_snr(tmp_path, form):
    model = read(tmp_path, FORMS[form][0], **FORMS[form][1])
    assert sgwb.snr(model) == pytest.approx(sgwb.snr(MODEL), rel=1e-3)
    assert "100% of LISA's band" in model.notes[0]
    assert np.array_equal(sgwb.spectrum(model.definition)(F), model(F))


def test_nothing_is_assumed_in_silence(tmp_path):
    assert not read(tmp_path, CLEAN).warnings
    assert np.allclose(sgwb.spectrum((F, OMEGA))(F), OMEGA, atol=0)
    with pytest.warns(sgwb.DoubtfulResult, match="taken as a log10"):
        read(tmp_path, text(F, np.log(OMEGA), header="f,log(h2Omega)"))
    assert "--quantity" in read(tmp_path, FORMS["pandas index"][0]).warnings[0]
    assert "log10" in read(tmp_path, FORMS["log10 omega"][0]).warnings[0]
    assert "'omegaSW' as h²Ω" in read(tmp_path, FORMS["ptplot"][0]).notes[0]
    two_rows = read(tmp_path, b"1e-3 1e-12\n1e-2 1e-10\n")
    assert "24% of LISA's band" in two_rows.warnings[0]
    assert two_rows([9e-4, 3e-3, 1.1e-2]) == pytest.approx([0, 9e-12, 0], abs=1e-20)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(F, F * 0, OMEGA, OMEGA, header="f,omegaSens,omegaSW,omegaTurb"), "--column"),
        (text(F, OMEGA, header="f,omegaSens"), "does not look like"),
        (text(F, OMEGA, header="omega,h2Omega"), "not a frequency in Hz"),
        (text(F, OMEGA, header="f,h_c"), "is a strain"),
        (text(1e3 * F, OMEGA), "--frequency-unit mHz"),
        (text(1e-7 * F, OMEGA), "misses LISA's band"),
        (text(OMEGA + 1e-15 * F, F), "misses LISA's band"),
        (text(F, 1e12 * OMEGA), "outside 0 to 1"),
        (text(F, OMEGA, fmt="%.6f"), "repeated|zero everywhere"),
        (CLEAN + b"1.0,1e-20\n", "line 303.*repeated"),
        (CLEAN + b"2.0,nan\n", "line 303"),
        (CLEAN + b"2.0,-1e-20\n", "line 303"),
        (b"1e-3 1e-12\n", "two or more rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ambiguous_or_bad_tables(tmp_path, content, message):
    with pytest.raises(sgwb.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.slow
def test_a_table_goes_everywhere_and_travels_with_the_results(cli, warm, summary_of, tmp_path):
    table = tmp_path / "mine.csv"
    table.write_bytes(CLEAN)
    (tmp_path / "settings.yaml").write_text("signal: {table: mine.csv, log10_scale: -0.5}")
    cli("simulate", tmp_path / "settings.yaml", "-o", tmp_path / "data.h5", "--asimov")
    assert "mine.csv" in cli("fit", tmp_path / "data.h5", "--signal", table, "-o", tmp_path / "fit")
    table.unlink()
    moved = (tmp_path / "fit").rename(tmp_path / "moved: here")
    warm("cobaya-sgwb", "sample", moved)
    summary = summary_of(moved)
    fast, sampled = (s["parameters"]["log10_scale"] for s in (summary, summary["chains"]["mcmc"]))
    assert fast["value"] == pytest.approx(-0.5, abs=1e-4)
    assert sampled["sigma"] == pytest.approx(fast["sigma"], rel=0.2)
    assert not (tmp_path / "fit").exists()


@pytest.mark.slow
def test_a_function_named_in_the_settings(cli, refusal, summary_of, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def line(f, level=-11.0, n=1):\n    return 10**level * (f / 1e-3) ** n"
    )
    settings = tmp_path / "settings.yaml"
    settings.write_text(
        "signal: {function: mine.py:line, priors: {level: [-18, -4], n: [-10, 10]}}"
    )
    cli("forecast", "--settings", settings, "-o", tmp_path / "out")
    ours = summary_of(tmp_path / "out")["parameters"]
    builtin = sgwb.forecast(sgwb.spectrum("power_law", log10_omega=-11, tilt=1)).parameters
    assert ours["n"]["sigma"] == pytest.approx(builtin["tilt"].sigma, rel=1e-4)
    assert "log10_scale" not in ours
    command = ("forecast", "-o", tmp_path / "other", "--signal")
    assert "Did you mean 'line'" in refusal(*command, f"{tmp_path}/mine.py:lines")
    assert "n has no prior" in refusal(*command, f"{tmp_path}/mine.py:line", "--free", "n")


@pytest.mark.slow
def test_arguments_without_defaults(cli, refusal, summary_of, tmp_path):
    (tmp_path / "model.py").write_text(
        "def omega(f, log10_height, log10_peak):\n"
        "    x = f / 10**log10_peak\n"
        "    return 10**log10_height * 4 / (x**-3 + 3 * x)"
    )
    name, values = f"{tmp_path}/model.py:omega", {"log10_height": -11, "log10_peak": -2.5}
    command = ("forecast", "-o", tmp_path / "out", "--signal", name, "-p", "log10_height=-11")
    assert "-p log10_peak=VALUE" in refusal(*command)
    cli(*command, "-p", "log10_peak=-2.5")
    assert summary_of(tmp_path / "out")["snr"]["AET"] == pytest.approx(611, rel=0.01)
    model = sgwb.spectrum(name, **values)
    for same in (
        sgwb.spectrum(model.definition),
        sgwb.spectrum([name, "none"], **values),
        sgwb.spectrum(name, log10_height=-11, priors={"log10_peak": [-3, -2]}),
    ):
        assert np.array_equal(same(F), model(F))
    flat = sgwb.induced(lambda k, height: height + 0 * k, height=1e-3)
    assert np.array_equal(flat(F), sgwb.induced(lambda k: 1e-3)(F))


@pytest.mark.parametrize("stored", [[{"function": "os:abort"}], ["os:abort"], "galactic,os:abort"])
def test_a_data_file_cannot_name_code_to_run(power_law_data, stored):
    data = sgwb.Dataset(**vars(power_law_data) | {"provenance": {"foregrounds": stored}})
    with pytest.raises(sgwb.InputError, match="not run unasked"):
        sgwb.fit(data)


def test_a_users_file_may_hold_a_dataclass(tmp_path):
    (tmp_path / "numpy.py").write_text(
        "from __future__ import annotations\nfrom dataclasses import dataclass\nimport numpy\n"
        "@dataclass\nclass Height:\n    value: float = 1e-12\n"
        "def omega(f):\n    return Height().value * numpy.ones_like(f)\n"
    )
    assert np.all(sgwb.spectrum(f"{tmp_path}/numpy.py:omega")([1e-3, 1e-2]) == 1e-12)
