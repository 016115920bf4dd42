import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import NOISE_AMPLITUDES
from cobaya_sgwb.driver.results.upgrade import upgraded
from cobaya_sgwb.inference.records.markup import Latex, latex, symbol_of, tabular
from cobaya_sgwb.inference.records.record import Record
from cobaya_sgwb.inference.records.report import Table, estimate, limit, number
from cobaya_sgwb.spectra.binned import bin_parameters
from cobaya_sgwb.spectra.catalogue import MODELS, OSCILLATIONS

NUMBER = r"(?<![\w.])[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"


@pytest.fixture
def compiles(tmp_path):
    """Run pdflatex on a paper that inputs these texts and loads no package."""

    def run(*texts):
        assert all(text.isascii() for text in texts)
        if not shutil.which("pdflatex"):
            pytest.skip("pdflatex is not installed")
        body = ""
        for i, text in enumerate(texts):
            (tmp_path / f"part{i}.tex").write_text(text)
            body += (
                rf"\begin{{table}}\centering\input{{part{i}}}\caption{{A}}\end{{table}}\clearpage"
            )
        paper = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
        (tmp_path / "paper.tex").write_text(paper)
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        log = (tmp_path / "paper.log").read_text("latin-1")
        assert done.returncode == 0, log[-2000:]
        assert "Missing character" not in log
        assert "invalid in math mode" not in log

    return run


def latex_tables(summary):
    """As for a folder of an earlier release, which has no labels."""
    return Record.of(upgraded(summary)).to_latex()


def numbers_in(text):
    """Each number as its digits and its exponent, so that a change of rounding shows."""
    parts = (number.rstrip(",").partition("e") for number in re.findall(NUMBER, text))
    return [(digits, int(exponent or 0)) for digits, _, exponent in parts]


def typeset_rows(text):
    """The numbers in each row of each table, apart from those in its first cell."""
    text = re.sub(r"([\d.]+) \\times 10\^\{(-?\d+)\}", r"\1e\2", text.replace("{,}", ","))
    text = re.sub(r"10\^\{(-?\d+)\}", r"1e\1", text)
    text = re.sub(r"[_^](\{\w+\}|\d)", "", text)
    rows = (line.partition(" & ")[2] for line in text.splitlines() if line[0] != "%")
    return [numbers for row in rows if (numbers := numbers_in(row))]


def assert_as_printed(text, printed):
    """Each row is in one printed line, and each printed row with an error or a limit is a row."""
    rows = typeset_rows(text)
    assert rows

    def is_in(row, line):
        found = numbers_in(line)
        return any(found[i : i + len(row)] == row for i in range(len(found)))

    lines = printed.splitlines()
    for row in rows:
        assert any(is_in(row, line) for line in lines), row
    for line in lines:
        if re.search(r"\S  +\S.*(±|<|under|\d to )", line):
            assert any(is_in(row, line) for row in rows), line


@pytest.mark.parametrize("name", ["results", "realistic", "comparison", "forecast", "campaign"])
def test_old_folders_give_the_printed_numbers(fixtures, compiles, name):
    results = sgwb.load_results(fixtures / f"{name}_v1")
    text = results.to_latex()
    assert_as_printed(text, repr(results))
    assert r"$A_\mathrm{acc}$" in text
    assert (r"$\log_{10} h^2\Omega_*$" in text) == (name in ("comparison", "forecast"))
    assert ("% Warning: An earlier release" in text) == (name == "realistic")
    compiles(text)


def test_a_folder_holds_the_table(cli, data_file, tmp_path):
    out = tmp_path / "out"
    printed = cli("fit", data_file, "--signal", "power_law", "-o", out)
    text = (out / "table.tex").read_text()
    assert text == sgwb.load_results(out).to_latex()
    assert_as_printed(text, printed)


@pytest.mark.slow
def test_sampling_adds_the_chain(cli, compiles, data_file, tmp_path):
    out = tmp_path / "out"
    printed = cli("fit", data_file, "--signal", "power_law", "-o", out)
    printed += cli("sample", out, "--sample", "importance")
    text = (out / "table.tex").read_text()
    assert text == sgwb.load_results(out).to_latex()
    assert "fast fit & importance" in text
    assert r"$\ln Z$" in text
    assert_as_printed(text, printed)
    compiles(text)


def test_chains_stand_beside_the_fast_fit(fixtures, compiles):
    summary = (results := sgwb.load_results(fixtures / "results_v1")).summary
    summary["bins"][0] |= {"detected": False, "upper_95_at_pivot": 1e-12}
    chain = {"parameters": summary["parameters"], "upper_limits": {"log10_omega_1": -12.3}}
    summary["chains"] = {"mcmc": chain, "smooth": {"parameters": summary["smooth"]["parameters"]}}
    text = latex_tables(summary)
    assert r"$\log_{10} h^2\Omega_{1}$ & $< -12.00$ & $< -12.30$" in text
    assert "$n_{1}$ & not measured & not measured" in text
    assert_as_printed(text, repr(results))
    compiles(text)


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize(
    "method", ["bins", *(pytest.param(m, marks=pytest.mark.slow) for m in ("smooth", "curvature"))]
)
def test_reconstructions_give_limits_as_limits(compiles, method):
    data = sgwb.simulate("induced_log_normal", seed=1)
    result = sgwb.reconstruct(data, 10, method, **({} if method == "bins" else {"draws": 500}))
    text = result.to_latex()
    assert_as_printed(text, repr(result))
    assert text.count("not measured") == repr(result).count("not measured") > 0
    assert text.count("< ") == text.count("not measured")
    compiles(text)


@pytest.mark.slow
def test_a_comparison_and_a_campaign(cli, compiles, power_law_data, tmp_path):
    comparison = sgwb.compare(power_law_data, ["power_law"])
    assert_as_printed(comparison.to_latex(), repr(comparison))
    out = tmp_path / "out"
    printed = cli("campaign", "power_law", "--realizations", 2, "--method", "bins", "-o", out)
    assert_as_printed((out / "table.tex").read_text(), printed)
    compiles(comparison.to_latex(), (out / "table.tex").read_text())


def test_a_users_function_keeps_its_names(compiles, power_law_data):
    def my_model(f, log_é=-11.35, α_1=0.67, 名=1.0):
        return 名 * 10**log_é * (f / 1e-3) ** α_1

    model = sgwb.spectrum(my_model, priors={"log_é": [-13, -10], "α_1": [-1, 2]})
    result = sgwb.fit(power_law_data, model)
    text = result.to_latex()
    assert r"$\mathrm{{\alpha}\_1}$ & $0.6" in text
    assert "$1$ (fixed)" in text
    assert latex_tables(json.loads(json.dumps(result.report(), default=list))) == text
    compiles(text)


def test_a_symbol_that_two_parameters_share_is_followed_by_the_name():
    model = sgwb.spectrum("bump+broken_power_law")
    text = sgwb.forecast(
        sgwb.spectrum(model, fixed=list(model.values)), foregrounds="none"
    ).to_latex()
    assert r"$f_*$ [Hz] (f\_peak) &" in text
    assert r"$\log_{10} h^2\Omega_*\,[2]$ &" in text


def test_a_forecast_has_the_two_errors_side_by_side(compiles):
    forecast = sgwb.forecast(sgwb.spectrum("bump", log10_omega=-12.5))
    text = forecast.to_latex()
    assert "parameter & true value & exact shapes & realistic shapes" in text
    exact, realistic = (
        str(errors["width"]).partition("± ")[2]
        for errors in (forecast.parameters_exact, forecast.parameters_realistic)
    )
    assert rf"$\Delta$ [decades] & $0.2$ & $\pm {exact}$ & $\pm {realistic}$ &" in text
    compiles(text)


def test_a_table_of_points_compiles(compiles):
    table = {"alpha": [0.2, -1], "beta_H": [1e5, 100], "Tn": [200, 200]}
    text = sgwb.forecast_points("sound_waves", table).to_latex()
    assert r"$2$ & $-1$ & $100$ & $200$ & -- & -- & -- & -- \\" in text
    compiles(text)


def test_a_stored_function_is_not_run_for_its_labels(fixtures, tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    summary = json.loads((fixtures / "forecast_v1" / "summary.json").read_text("utf-8"))
    for signal in ({"function": f"{tmp_path}/mine.py:f"}, {"table": str(tmp_path / "gone.csv")}):
        assert r"f\_peak &" in latex_tables(summary | {"signal": signal})
    assert not (tmp_path / "ran").exists()


def test_a_data_set_has_no_table(tmp_path):
    summary = {"format_version": 1, "kind": "data set", "data": {}, "warnings": []}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(sgwb.InputError, match="no table"):
        sgwb.load_results(tmp_path).to_latex()


def test_every_label_and_unit_compiles(compiles):
    models = [*MODELS.values(), *OSCILLATIONS.values(), sgwb.spectrum("bump+bump")]
    parameters = [p for model in models for p in (*model.parameters, *model.shape)]
    parameters += [*bin_parameters(12), *NOISE_AMPLITUDES.values()]
    cells = sorted({symbol_of(p.latex, p.unit) for p in parameters})
    assert not [cell for cell in cells if "U+" in cell]
    compiles(tabular(["symbol"], [[cell] for cell in cells]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1e-12 to 2e+03", r"$10^{-12}$ to $2 \times 10^{3}$"),
        ("to 3, or 68%", r"to $3$, or $68$\%"),
        ("BP-1e5 a_b & #2", r"BP-1e5 a\_b \& \#2"),
        ("Müller β/H", r"M\"{u}ller $\beta$/H"),
        ("a ≠ 名", "a [U+2260] [U+540D]"),
        (Latex("$a_b$"), "$a_b$"),
    ],
)
def test_text_becomes_latex(text, expected):
    assert latex(text) == expected


def test_cells_hold_their_values_and_typeset_them():
    found = estimate({"value": -1234.5, "sigma": 0.2}, "Hz")
    assert (found.latex, found.value.sigma, found.unit) == (r"$-1234.50 \pm 0.20$", 0.2, "Hz")
    upper = limit(1e-12, ".1e", ("h²Ω", r"h^2\Omega"))
    assert (upper.text, upper.latex) == ("h²Ω < 1.0e-12", r"$h^2\Omega < 1.0 \times 10^{-12}$")
    assert number(-1234.5, ",.2f").latex == "$-1{,}234.50$"


def test_a_table_takes_numbers_and_any_text(compiles):
    rows = [["[a]", number(12345, "d")], ["*b", number(1.23456e-7, ".4g")], ["3", number(np.nan)]]
    text = Table(["point", "SNR"], rows).to_latex()
    assert r"{}[a] & $12345$ \\" in text
    assert r"{}*b & $1.235 \times 10^{-7}$ \\" in text
    assert r"$3$ & -- \\" in text
    characters = [*map(chr, [*range(0x500), *range(0x1E00, 0x2300)]), "😀"]
    rows = [
        [latex(c + "x"), latex(f"1 {c}{c}"), symbol_of(rf"\mathrm{{é{c}}}" if c > "\x7f" else "x")]
        for c in characters
    ]
    pages = (tabular(["a", "b", "c"], rows[i : i + 100]) for i in range(0, len(rows), 100))
    compiles(text, *pages)
