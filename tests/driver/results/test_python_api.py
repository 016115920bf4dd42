"""plot, save, load_results and to_getdist, for every kind of result."""

import inspect
import re
import shutil
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import cobaya_sgwb as sgwb

F = np.geomspace(2e-4, 0.02, 30)
KINDS = ["smooth", "bins", "fit", "weak fit", "forecast", "comparison"]


@pytest.fixture(scope="module")
def results():
    data = sgwb.simulate("bump", 1, foregrounds="galactic", fmax=0.15)
    comparison = sgwb.compare(data, ["bump"], draws=1000)
    return {
        "data": data,
        "smooth": comparison["smooth"].result,
        "bins": sgwb.reconstruct(data, 10),
        "fit": comparison["bump"].result,
        "weak fit": sgwb.fit(sgwb.simulate(None, 1, fmax=0.03)),
        "forecast": sgwb.forecast("bump"),
        "comparison": comparison,
    }


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_saved_comes_back(cli, results, tmp_path, kind):
    result = results[kind]
    sgwb.save(result, tmp_path)
    with pytest.raises(sgwb.InputError, match="force"):
        sgwb.save(result, tmp_path)
    loaded = sgwb.load_results(tmp_path)
    assert str(loaded) == str(result)
    assert "σ" in str(result) and "σ" in result._repr_html_()
    assert loaded.detection == result.detection
    assert list(tmp_path.glob("*.png"))
    np.testing.assert_array_equal(sgwb.to_getdist(loaded).samples, sgwb.to_getdist(result).samples)
    assert len(sgwb.plot(loaded).axes) == len(sgwb.plot(result).axes)
    if kind == "forecast":
        with pytest.raises(sgwb.InputError, match="has no bands"):
            loaded.band(F)
        return
    live = results["smooth"] if kind == "comparison" else result
    seen = F[(live.median(F / 1.03) > 1e-14) & (live.median(1.03 * F) > 1e-14)]
    for options in ({}, {"level": 0.9}, {"simultaneous": True}):
        np.testing.assert_allclose(loaded.band(seen, **options), live.band(seen, **options), 0.03)
    np.testing.assert_allclose(loaded.band(F[0]), live.band(F[0]), rtol=0.1, atol=1e-16)


def test_slopes_curves_and_foregrounds_come_back(results, tmp_path):
    smooth = results["smooth"]
    loaded, f = sgwb.load_results(sgwb.save(smooth, tmp_path)), np.array([2e-3, 3e-3, 4e-3])
    np.testing.assert_allclose(loaded.slope_band(f, 0.68), smooth.slope_band(f, 0.68), atol=0.03)
    np.testing.assert_allclose(loaded.slope(f), smooth.slope(f), atol=0.03)
    np.testing.assert_allclose(loaded.draws(f, 200), smooth.draws(f, 200), rtol=0.01)
    ours, theirs = (one.foregrounds(f / 2)["galactic"] for one in (loaded, smooth))
    np.testing.assert_allclose(ours, theirs, rtol=0.01)
    with pytest.raises(sgwb.InputError, match="holds 200 curves"):
        loaded.draws(f, 201)


@pytest.mark.parametrize("kind", ["data", *KINDS])
def test_drawing_onto_the_users_axes(results, kind):
    figure = Figure()
    axes = figure.subplots()
    axes.plot([1e-3, 1e-2], [1e-11, 1e-11], label="Mine")
    assert sgwb.plot(results[kind], ax=axes) is figure
    assert figure.axes == [axes]
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels[0] == "Mine" and len(labels) > 3
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")


@pytest.mark.slow
def test_the_users_matplotlib_is_left_alone(shell, tmp_path):
    script = """
import sys, matplotlib as mpl, cobaya_sgwb as sgwb
mpl.use("svg"); mpl.rcParams["font.size"] = 7
before = dict(mpl.rcParams)
forecast = sgwb.forecast("bump", foregrounds="none")
assert sgwb.plot(forecast)._repr_png_().startswith(b"\\x89PNG")
sgwb.save(forecast, "out"), sgwb.to_getdist(forecast)
assert dict(mpl.rcParams) == before and "matplotlib.pyplot" not in sys.modules
print("untouched")
"""
    assert "untouched" in shell(sys.executable, "-c", script, cwd=tmp_path)


@pytest.mark.parametrize("kind", ["smooth", "bins", "fit", "forecast"])
def test_getdist_has_the_quoted_errors(results, kind):
    samples = sgwb.to_getdist(results[kind])
    for name, estimate in results[kind].parameters.items():
        assert samples.mean(name) == pytest.approx(estimate.value, abs=0.15 * estimate.sigma)
        assert samples.std(name) == pytest.approx(estimate.sigma, rel=0.15)


def test_a_saved_result_serves_the_command_line(cli, results, warm, summary_of, tmp_path):
    sgwb.save(results["smooth"], tmp_path)
    cli("plot", tmp_path, "--format", "pdf")
    assert (tmp_path / "reconstruction.pdf").is_file()
    assert "successful" in warm("cobaya-run", tmp_path / "smooth.yaml", "--test")


def test_a_data_set_and_a_python_model_are_saved(results, tmp_path):
    sgwb.save(results["data"], tmp_path / "data")
    assert sgwb.load_results(tmp_path / "data").data.band == results["data"].band
    assert sgwb.load(sgwb.save(results["data"], tmp_path / "one.h5")).band == results["data"].band
    fit = sgwb.fit(results["data"], lambda f: 1e-11 * np.exp(-(np.log(f / 3e-3) ** 2) / 0.2))
    sgwb.save(fit, tmp_path / "fit")
    assert sgwb.load_results(tmp_path / "fit").parameters == fit.parameters
    assert not list((tmp_path / "fit").glob("*.yaml"))


@pytest.mark.parametrize("kind", ["results", "forecast", "comparison", "campaign"])
def test_folders_of_format_version_1_load(fixtures, kind):
    loaded = sgwb.load_results(fixtures / f"{kind}_v1")
    assert len(str(loaded).splitlines()) > 5
    assert sgwb.plot(loaded).axes
    if kind in ("results", "comparison"):
        table = np.loadtxt(
            fixtures / f"{kind}_v1" / "smooth_bands.csv", delimiter=",", skiprows=1
        ).T
        np.testing.assert_allclose(loaded.band(table[0]), table[4:], rtol=1e-6)
        np.testing.assert_allclose(loaded.band(table[0], level=0.68), table[2:4], rtol=1e-6)
        assert loaded.detection.robust_sigma is None
        with pytest.raises(sgwb.InputError, match="pointwise bands only"):
            loaded.band(3e-3, simultaneous=True)


def test_a_posterior_file_of_format_version_1_loads(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "results_v1", tmp_path / "out")
    shutil.copy(fixtures / "posterior_v1.npz", out / "posterior.npz")
    loaded = sgwb.load_results(out)
    assert loaded.band(3e-3, simultaneous=True)[1] > loaded.band(3e-3)[1]
    assert sgwb.to_getdist(loaded).mean("tilt") == pytest.approx(2 / 3, abs=0.05)
    (out / "posterior.npz").write_bytes((out / "posterior.npz").read_bytes()[:900])
    with pytest.raises(sgwb.InputError, match="damaged"):
        sgwb.load_results(out).band(3e-3)


def test_a_posterior_file_of_format_version_2_loads(fixtures, tmp_path):
    out = shutil.copytree(fixtures / "results_v1", tmp_path / "out")
    shutil.copy(fixtures / "posterior_v2.npz", out / "posterior.npz")
    loaded = sgwb.load_results(out)
    assert loaded.slope(3e-3) == pytest.approx(2 / 3, abs=0.1)
    assert loaded.draws(3e-3).std() > 0
    assert sgwb.to_getdist(loaded).ranges.getLower("A") == 0.003


@pytest.mark.parametrize("function", [sgwb.plot, sgwb.to_getdist, lambda x: sgwb.save(x, "never")])
def test_what_is_not_a_result(function):
    with pytest.raises(sgwb.InputError, match="what reconstruct, fit"):
        function("out")


SECTIONS = ("Parameters", "Returns", "Examples")


@pytest.mark.parametrize("name", [n for n in sgwb.__all__ if inspect.isfunction(getattr(sgwb, n))])
def test_help_has_every_keyword_and_an_example(name):
    function = getattr(sgwb, name)
    assert all(f"\n{title}\n---" in inspect.getdoc(function) for title in SECTIONS)
    assert ": None" not in function.__doc__
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind is not parameter.VAR_KEYWORD or name in ("spectrum", "induced")
        assert re.search(
            rf"^[*\w, ]*\b{parameter.name}\b[\w, ]*( :|$)", inspect.getdoc(function), re.M
        )


@pytest.mark.slow
def test_the_tables_come_before_the_figures(shell, tmp_path):
    script = """
import sys, click
from cobaya_sgwb.driver.cli import main
echo = click.echo
click.echo = lambda line, **k: echo(f"{line} [{'matplotlib' in sys.modules}]", **k)
main(["run", "power_law", "--fmax", "0.03", "-o", "out"])
"""
    assert "detected [False]" in shell(sys.executable, "-c", script, cwd=tmp_path)
    for name in ("reconstruction", "contours"):
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
