"""Every kind of result against every verb, whether it is fresh or from an earlier release."""

import inspect
import pickle
import re
import runpy
import shlex
import tarfile
from dataclasses import is_dataclass

import numpy as np
import pytest
import yaml

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.cli import main

pytestmark = pytest.mark.slow
SMALL = {"points_per_decade": 40, "fmax": 0.03}
WALLS = {"model": "domain_walls", "b": 0.5, "fixed": ["b", "c"]}
RISING = {"model": "power_law", "priors": {"log10_omega": [-12, -10], "tilt": [-1, 1]}}
TOY = """
import numpy as np

import cobaya_sgwb as sgwb


class Decihertz(sgwb.Observation):
    name, f = "decihertz", np.array([0.1, 1.0])

    def log_likelihood(self, omega):
        return -0.5 * np.sum((omega / 1e-11 - 1) ** 2, axis=-1) / 0.1**2
"""
KINDS = {
    "data set": lambda given: given["data"],
    "bins": lambda given: sgwb.reconstruct(given["data"], 4),
    "smooth": lambda given: sgwb.reconstruct(given["data"], method="smooth", draws=500),
    "curvature": lambda given: sgwb.reconstruct(given["induced"], method="curvature", draws=500),
    "fit": lambda given: sgwb.fit(given["data"]),
    "comparison": lambda given: sgwb.compare(given["data"], "power_law", draws=500),
    "forecast": lambda given: sgwb.forecast("power_law", foregrounds="none"),
    "points": lambda given: sgwb.forecast_points("power_law", {"tilt": [0, 1], "id": ["a", "b"]}),
    "fit to pulsars": lambda given: sgwb.fit(None, WALLS, **given["bands"]),
    "fit to all": lambda given: sgwb.fit([given["data"], given["toy"]], RISING, lvk=given["lvk"]),
    "comparison on pulsars": lambda given: sgwb.compare(None, [WALLS], **given["bands"]),
    "joint": lambda given: sgwb.joint_forecast(WALLS, **given["bands"], foregrounds="none"),
    "fit to a toy": lambda given: sgwb.fit(given["toy"], RISING),
    "comparison on a toy": lambda given: sgwb.compare(given["toy"], [RISING]),
}
WITHOUT_PARAMETERS = ("data set", "points", "campaign")
RELEASED = {
    "9154522": ["reconstruction", "fit", "comparison", "forecast", "campaign"],
    "d90cb63": ["curvature", "fit", "forecast"],
    "a556124": ["comparison", "forecast", "points", "joint"],
}
"""Folders that each release made for 2 to 8 mHz, without their figures."""


@pytest.fixture(scope="module")
def given(mock_pta, mock_lvk, tmp_path_factory):
    (path := tmp_path_factory.mktemp("toy") / "decihertz.py").write_text(TOY)
    return {
        "data": sgwb.simulate("power_law", 1, **SMALL),
        "induced": sgwb.simulate("induced_log_normal", 1, **SMALL),
        "bands": {"pta": mock_pta, "lvk": mock_lvk, "bins": 5},
        "lvk": mock_lvk,
        "toy": runpy.run_path(str(path), run_name="decihertz")["Decihertz"](),
    }


def documented(result, root):
    """The names in the Attributes of its classes, and the members that the reference lists."""
    page, names = (root / "docs/reference/api.md").read_text("utf-8"), set()
    for cls in type(result).__mro__:
        if listed := re.search(rf"\.{cls.__name__}\(\)\n(?: +:members: (.*))?", page):
            names |= set(re.findall(r"^(\w+) : ", inspect.getdoc(cls), re.M))
            names |= set(re.findall(r"\w+", listed[1] or ""))
    return names


def assert_alike(loaded, fresh, root, place=""):
    if isinstance(fresh, sgwb.Dataset):
        assert loaded.band == fresh.band, place
    elif hasattr(fresh, "record"):
        names = documented(fresh, root)
        assert names
        for name in sorted(names):
            try:
                value = getattr(fresh, name)
            except (AttributeError, sgwb.InputError):  # such as the Galaxy's band, without one
                continue
            assert_alike(getattr(loaded, name), value, root, f"{place}.{name}")
    elif hasattr(fresh, "median") and not isinstance(fresh, np.ndarray):
        np.testing.assert_allclose(loaded.band(3e-3), fresh.band(3e-3), rtol=0.05, err_msg=place)
    elif callable(fresh):
        assert callable(loaded), place
    elif is_dataclass(fresh):
        assert_alike(vars(loaded), vars(fresh), root, place)
    elif isinstance(fresh, dict):
        assert list(loaded) == list(fresh), place
        for key in fresh:
            assert_alike(loaded[key], fresh[key], root, f"{place}[{key}]")
    elif isinstance(fresh, list | tuple):
        for pair in zip(loaded, fresh, strict=True):
            assert_alike(*pair, root, place)
    elif np.asarray(fresh).dtype.kind == "f":
        np.testing.assert_allclose(np.array(loaded, float), fresh, rtol=1e-5, err_msg=place)
    else:
        assert np.all(loaded == fresh), place


def run_what_it_names(message, cli):
    cli(*shlex.split(re.search(r"'cobaya-sgwb (.*?)'", str(message))[1]))


def drawn_values(record):
    lines = sgwb.plot(record).axes[0].lines
    return np.hstack([[], *(np.asarray(line.get_ydata(), float) for line in lines)])


def shorten_the_runs(out, **options):
    for path in out.glob("*.yaml"):
        info = yaml.safe_load(path.read_text("utf-8"))
        if "mcmc" in info["sampler"]:
            info["sampler"]["mcmc"]["max_samples"] = options["effective_samples"] // 4
        elif "cobaya_sgwb.Importance" in info["sampler"]:
            info["sampler"]["cobaya_sgwb.Importance"] |= options
        path.write_text(yaml.safe_dump(info, sort_keys=False), "utf-8")


def use_every_verb_on_the_folder(out, kind, cli, capsys):
    """A refusal must name a command, and that must work."""
    loaded = sgwb.load_results(out)
    assert len(repr(loaded)) > 20
    assert repr(pickle.loads(pickle.dumps(loaded))) == repr(loaded)
    assert not hasattr(loaded, "galaxy")
    if kind != "data set":
        assert r"\begin{tabular}" in loaded.to_latex()
    before = drawn_values(loaded)
    cli("plot", out, "--format", "pdf")
    assert list(out.glob("*.pdf"))
    try:
        assert sgwb.to_getdist(loaded).numrows > 100
    except sgwb.InputError as error:
        assert kind in WITHOUT_PARAMETERS or "provenance" not in loaded.summary
        assert "'cobaya-sgwb " in str(error)

    sampler = "smooth" if kind == "smooth" else "importance"
    shorten_the_runs(out, effective_samples=1000)
    if main(["sample", str(out), "--sample", sampler]):
        assert not list(out.glob("*.yaml"))
        run_what_it_names(capsys.readouterr().err, cli)
        return
    sampled = sgwb.load_results(out)
    name, chain = next(iter(sampled.summary["chains"].items()))
    assert name in repr(sampled)
    assert kind != "joint" or "ln Z" in repr(sampled.today)
    assert name.replace("_", r"\_") in sampled.to_latex()
    assert sgwb.to_getdist(sampled).numrows == chain["rows"]
    assert not np.array_equal(drawn_values(sampled), before, equal_nan=True)
    assert list(out.glob("triangle*.png"))

    moved = out.rename(out.with_name("moved"))
    cli("relocate", moved)
    assert not [
        path
        for path in moved.rglob("*.yaml")
        if f"{out}/" in path.read_text("utf-8") and ".input." not in path.name
    ]
    shorten_the_runs(moved, effective_samples=4 * chain.get("effective_samples", 500) // 3 + 1000)
    assert "esuming" in cli("sample", moved, "--sample", sampler, "--resume")
    assert sgwb.load_results(moved).summary["chains"][name]["rows"] > chain["rows"]


@pytest.mark.usefixtures("short_chains")
@pytest.mark.parametrize("kind", KINDS)
def test_a_fresh_result(given, root, cli, capsys, tmp_path, kind):
    result = KINDS[kind](given)
    assert sgwb.plot(result).axes
    loaded = sgwb.load_results(out := sgwb.save(result, tmp_path / "out"))
    if kind != "data set":
        assert repr(loaded) == repr(result)
        assert loaded.to_latex() == result.to_latex() == (out / "table.tex").read_text()
        assert_alike(loaded, result, root)
        made = loaded.summary["provenance"]
        assert re.match(r"(fit|compare|reconstruct|\w*forecast\w*)\(", made["call"])
        assert made["versions"]["numpy"] == np.__version__
    if kind not in WITHOUT_PARAMETERS:
        fresh, stored = sgwb.to_getdist(result), sgwb.to_getdist(loaded)
        np.testing.assert_array_equal(stored.samples, fresh.samples)
        assert vars(stored.ranges) == vars(fresh.ranges)
    use_every_verb_on_the_folder(out, kind, cli, capsys)


def test_a_campaign(cli, capsys, tmp_path):
    flags = "--realizations", 2, "--method", "bins", "--set", "data.points_per_decade=40"
    printed = cli("campaign", "power_law", *flags, "-o", out := tmp_path / "out")
    assert repr(sgwb.load_results(out)).partition("\nWarning")[0] in printed
    use_every_verb_on_the_folder(out, "campaign", cli, capsys)


@pytest.mark.parametrize(("release", "kind"), [(r, k) for r in RELEASED for k in RELEASED[r]])
def test_a_folder_of_an_earlier_release(
    fixtures, cli, capsys, monkeypatch, tmp_path, release, kind
):
    with tarfile.open(fixtures / "released" / f"{release}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)  # a comparison names its data by a relative path
    # After a change that is meant, write these files anew and read their difference.
    loaded, frozen = sgwb.load_results(kind), fixtures / "released" / f"{release}_{kind}.txt"
    assert f"{loaded}\n\n{loaded.to_latex()}" == frozen.read_text("utf-8")
    use_every_verb_on_the_folder(tmp_path / kind, kind, cli, capsys)
