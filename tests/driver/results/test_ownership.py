"""Even --force removes only what we wrote, and never an input."""

import json
import shutil

import numpy as np
import pytest

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.cli import main

POINTS = ("forecast", "--signal", "bump", "--foregrounds", "none", "--points")
TABLE = "log10_omega\n-13\n-14\n"
THEIRS = ["table_2.csv", "ranges.csv", "today.yaml", "year.png", "chains/planck.1.txt"]
THEIRS += ["chains/mcmc_planck.1.txt", "chains/mcmc.planck.1.txt"]


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def add_files(folder, names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_text(f"my {name}")
    return {name: f"my {name}".encode() for name in names}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "small.h5"
    sgwb.simulate("power_law", 1, fmax=0.02, points_per_decade=50).save(path)
    return path


@pytest.fixture(scope="module")
def fitted(small, tmp_path_factory):
    """A fit of a table, with inputs for Cobaya and a copy of that table."""
    folder, f = tmp_path_factory.mktemp("fitted"), np.geomspace(1e-5, 1, 9)
    np.savetxt(
        folder / "law.csv", np.transpose([f, sgwb.spectrum("power_law")(f)]), header="f h2Omega"
    )
    assert not main(["fit", str(small), f"--signal={folder / 'law.csv'}", f"-o{folder / 'out'}"])
    return folder / "out"


@pytest.fixture(params=["today", "as released"])
def out(request, fitted, tmp_path):
    """Earlier releases wrote the same files, and no manifest."""
    hidden = shutil.ignore_patterns(".*") if request.param == "as released" else None
    return shutil.copytree(fitted, tmp_path / "out", ignore=hidden)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    return tmp_path / "table.csv"


def test_force_removes_all_of_ours_and_nothing_else(cli, out, table):
    theirs = add_files(out, THEIRS)
    add_files(out, ["chains/mcmc.1.txt", "chains/mcmc.input.yaml"])
    assert "chains.old1" in cli(*POINTS, table, "-o", out, "--force")
    after = contents(out)
    assert {name: after[name] for name in theirs} == theirs
    assert {name for name in after if name not in theirs and name[0] != "."} == {
        *("summary.json", "table.tex", "figure_data.json", "points.csv", "points.png"),
        *("chains.old1/mcmc.1.txt", "chains.old1/mcmc.input.yaml"),
    }


def test_a_table_of_points_may_have_a_name_of_ours(cli, tmp_path):
    (tmp_path / "scan.csv").write_text(TABLE)
    for force in ([], ["--force"]):
        cli(*POINTS, tmp_path / "scan.csv", "-o", tmp_path, *force)
    assert (tmp_path / "scan.csv").read_text() == TABLE


@pytest.mark.parametrize(
    "name", ["summary.json", "table.tex", "mcmc.yaml", "bands.csv", "data.h5", "chains/mcmc.1.txt"]
)
def test_a_file_that_is_in_the_way_is_refused(refusal, small, tmp_path, name):
    theirs = add_files(tmp_path, [name])
    assert name in refusal("fit", small, "--signal", "power_law", "-o", tmp_path, "--force")
    assert contents(tmp_path) == theirs


def test_our_own_files_stay_if_they_are_inputs(cli, summary_of, out):
    inputs = [out / "data.h5", out / "table_1.csv"]
    before = [(path.read_bytes(), path.stat().st_ino) for path in inputs]
    add_files(out, ["table_2.txt"])
    cli("fit", inputs[0], "--signal", inputs[1], "-o", out, "--force")
    assert summary_of(out)["signal"]["table"] == "table_3.csv"
    sgwb.save(sgwb.fit(sgwb.load(inputs[0]), inputs[1]), out, force=True)
    assert [(path.read_bytes(), path.stat().st_ino) for path in inputs] == before


def test_results_never_replace_an_input(cli, refusal, table, tmp_path):
    cli(*POINTS, table, "-o", out := tmp_path / "out")
    assert "your input" in refusal(*POINTS, out / "points.csv", "-o", out, "--force")
    with pytest.raises(sgwb.InputError, match="your input"):
        sgwb.save(sgwb.forecast_points("bump", out / "points.csv", workers=1), out, force=True)
    (settings := tmp_path / "mock.yaml").write_text("signal: bump")
    assert "is an input" in refusal("simulate", settings, "-o", settings, "--force")


def test_what_the_user_has_changed_is_kept(cli, fitted, small, tmp_path):
    out = shutil.copytree(fitted, tmp_path / "out")
    cli("relocate", out)
    edited = add_files(out, ["mcmc.yaml", "table_1.csv"])
    assert "mcmc.yaml.old1" in cli("fit", small, "--signal", "power_law", "-o", out, "--force")
    after = contents(out)
    assert [after["mcmc.yaml.old1"], after["table_1.csv"]] == list(edited.values())
    assert [name for name in after if ".old" in name] == ["mcmc.yaml.old1"]


def test_plot_records_its_figures_and_replaces_no_others(cli, refusal, fitted, table, tmp_path):
    out = shutil.copytree(fitted, tmp_path / "out")
    add_files(out, ["reconstruction.pdf"])
    assert "reconstruction.pdf" in refusal("plot", out, "--format", "pdf")
    (out / "reconstruction.pdf").unlink()
    cli("plot", out, "--format", "pdf")
    cli(*POINTS, table, "-o", out, "--force")
    assert not (out / "reconstruction.pdf").exists()


def test_plot_keeps_a_figure_that_the_user_has_changed(cli, fitted, tmp_path):
    out = shutil.copytree(fitted, tmp_path / "out")
    edited = add_files(out, ["reconstruction.png"])
    assert "reconstruction.png.old1" in cli("plot", out)
    assert contents(out)["reconstruction.png.old1"] == edited["reconstruction.png"]


def test_an_earlier_summary_shows_whose_chains_and_data_they_are(cli, fitted, table, tmp_path):
    out = shutil.copytree(fitted, tmp_path / "out", ignore=shutil.ignore_patterns(".*"))
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    summary["chains"] = {"mcmc": {}}
    summary["settings"]["input"] = {"file": str(out / "data.h5")}
    (out / "summary.json").write_text(json.dumps(summary))
    ours = add_files(out, ["triangle.png", "mcmc_bands.csv"])
    theirs = add_files(out, ["polychord_bands.csv"]) | {"data.h5": (out / "data.h5").read_bytes()}
    cli(*POINTS, table, "-o", out, "--force")
    after = contents(out)
    assert {name: after[name] for name in theirs} == theirs
    assert not set(ours) & set(after)


@pytest.mark.parametrize("kind", ["results", "forecast", "comparison", "campaign"])
def test_folders_of_the_first_release(cli, fixtures, table, tmp_path, kind):
    out = shutil.copytree(fixtures / f"{kind}_v1", tmp_path / "out")
    old = {name for name in contents(out) if name not in ("summary.json", "figure_data.json")}
    theirs = add_files(out, [*THEIRS, "posterior.npz", "importance.yaml", "table_1.txt"])
    cli(*POINTS, table, "-o", out, "--force")
    after = contents(out)
    assert {name: after[name] for name in theirs} == theirs
    assert not old & set(after)
    assert ("realizations.old1/1.json" in after) == (kind == "campaign")


def test_a_manifest_of_format_version_1_is_read_and_stays_in_its_folder(
    cli, fixtures, table, tmp_path
):
    (out := tmp_path / "out").mkdir()
    (out / "ours.csv").write_text(TABLE)
    manifest = json.loads((fixtures / "manifest_v1.json").read_text())
    manifest["files"] |= dict.fromkeys(["../table.csv", str(table)], manifest["files"]["ours.csv"])
    (out / ".cobaya_sgwb_files.json").write_text(json.dumps(manifest))
    cli(*POINTS, shutil.copy(table, tmp_path / "copy.csv"), "-o", out, "--force")
    assert table.exists() and not (out / "ours.csv").exists()


def test_compress_removes_only_its_own_pictures(cli, tmp_path):
    f = np.arange(1e-4, 0.02, 1e-5)
    np.savez(tmp_path / "psd.npz", f=f, AA=sgwb.LISA().noise_psd(f, "AA"))
    theirs = add_files(tmp_path, ["data_cleaning.png", "data_quick_look.png"])
    for _ in range(2):
        cli(
            "compress", tmp_path / "psd.npz", "--segments", 9, "-o", tmp_path / "data.h5", "--force"
        )
    kept = {name: text for name, text in contents(tmp_path).items() if text in theirs.values()}
    assert sorted(kept) == ["data_cleaning.png", "data_quick_look.png.old1"]
    assert len(contents(tmp_path)) == 5
