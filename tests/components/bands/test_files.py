"""Damaged files, and installing the named data sets from a server on loopback."""

import shutil
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from cobaya import get_model
from cobaya.install import install
from cobaya.log import LoggedError
from scipy.stats import norm

import cobaya_sgwb as sgwb
from cobaya_sgwb.data.bands.lvk import read_cross_correlation
from cobaya_sgwb.data.bands.pulsar_timing import read_free_spectrum

WALLS = {"cobaya_sgwb.SignalModel": {"signal": "domain_walls"}}
PAPERS = {
    "NANOGrav15": "2306.16213",
    "NANOGrav15_v2": "21844115",
    "EPTA_DR2": "2306.16214",
    "PPTA_DR3": "2306.16215",
    "IPTA_DR2": "2201.03980",
    "LVK_O3": "2101.12130",
}


def changed(change):
    return lambda path: np.save(path, change(np.load(path)))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("freqs", lambda path: path.unlink(), "has no freqs.npy. Give the whole folder"),
        ("density", lambda path: path.write_bytes(path.read_bytes()[:999]), "Download it again"),
        ("density", lambda path: np.save(path, np.array([{}])), "plain numbers"),
        ("density", changed(np.exp), "natural logarithms"),
        ("density", changed(lambda x: x * np.nan), "NaN"),
        ("density", changed(lambda x: np.vstack([x, x])), "2 pulsars"),
        ("freqs", changed(lambda f: f[:-1]), "from one analysis"),
        ("freqs", changed(lambda f: 1e9 * f), "in Hz"),
        ("log10rhogrid", changed(lambda x: 10**x), "even steps"),
        ("log10rhogrid", changed(lambda x: 2 * x), "integrates to 2"),
    ],
)
def test_a_damaged_folder(mock_pta, tmp_path, name, damage, message):
    shutil.copytree(mock_pta, folder := tmp_path / "array")
    damage(folder / f"{name}.npy")
    with pytest.raises(sgwb.InputError, match=message):
        read_free_spectrum(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:, :2], "Give the columns"),
        (lambda rows: rows[:, [0, 2, 1]], "not of a ground-based"),
        (lambda rows: rows * [1e-5, 1, 1], "not of a ground-based"),
        (lambda rows: rows[::-1], "do not ascend"),
        (lambda rows: rows * [1, 1, np.inf], "every row"),
    ],
)
def test_a_damaged_table(mock_lvk, tmp_path, change, message):
    np.savetxt(path := tmp_path / "table.dat", change(np.loadtxt(mock_lvk)))
    with pytest.raises(sgwb.InputError, match=message):
        read_cross_correlation(path)


def test_variances_in_place_of_errors_are_noticed(mock_lvk, tmp_path):
    assert not read_cross_correlation(mock_lvk).warnings
    np.savetxt(path := tmp_path / "table.dat", np.loadtxt(mock_lvk) ** [1, 1, 2])
    assert "standard deviation" in read_cross_correlation(path).warnings[0]


def write_array(folder, ends, centre=-7.0):
    """A free spectrum at NANOGrav's frequencies, whose grid of log10 ρ has these ends."""
    folder.mkdir(parents=True)
    grid = np.linspace(*ends, 500)
    np.save(folder / "freqs.npy", np.arange(1, 31) * 1.976826457568005e-09)
    np.save(folder / "log10rhogrid.npy", grid)
    np.save(folder / "density.npy", np.tile(norm.logpdf(grid, centre, 0.3), (1, 30, 1)))
    return folder


def write_nanograv_v2(path, scratch):
    """Ours lies between two other analyses, and its name ends in a space."""
    centres = {"30f_fs{cp}_ceffyl": -6, "30f_fs{hd}_ceffyl ": -7, "30f_fs{hd}_ceffyl_other": -8}
    with zipfile.ZipFile(path, "w") as archive:
        for name, centre in centres.items():
            for file in write_array(scratch / "ceffyl_data" / name, (-9, -4), centre).iterdir():
                archive.write(file, f"ceffyl_data/{name}/{file.name}")
                archive.writestr(f"__MACOSX/ceffyl_data/{name}/._{file.name}", "")


@pytest.mark.parametrize(
    ("ends", "name", "warning"),
    [
        ((-9, -4), "NANOGrav 15 yr v2.0.0", None),
        ((-15.1, -0.9), "NANOGrav 15 yr v1, superseded", "are superseded"),
        ((-15.5, -1), "copy", "not the grid of a release that we know"),
    ],
)
def test_nanogravs_releases_are_told_apart_by_their_content(tmp_path, ends, name, warning):
    data = read_free_spectrum(write_array(tmp_path / "copy", ends))
    assert (data.name, len(data.f)) == (name, 14)
    assert [warning in text and "NANOGrav15_v2" in text for text in data.warnings] == (
        [True] if warning else []
    )


def test_the_published_copy_is_the_superseded_one(outside_file):
    assert "superseded" in read_free_spectrum(outside_file("bands/ng15_hd/freqs.npy").parent).name


@pytest.fixture
def server(mock_pta, mock_lvk, tmp_path, monkeypatch):
    """The address of a folder with the files as their hosts have them."""
    shutil.copytree(mock_pta, (served := tmp_path / "served") / "ng15_30f_fs{hd}_ceffyl")
    shutil.make_archive(served / "array", "zip", served, "ng15_30f_fs{hd}_ceffyl")
    shutil.copytree(mock_pta, served / "array")
    shutil.copy(mock_lvk, served / "C_O1_O2_O3.dat")
    write_nanograv_v2(served / "ceffyl_data.zip", tmp_path)
    (served / "cut.zip").write_bytes((served / "array.zip").read_bytes()[:5000])
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=served)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.mark.parametrize(
    ("name", "where"),
    [
        ("NANOGrav15", "/array.zip?download=1"),
        ("EPTA_DR2", "/array"),
        ("EPTA_DR2", "/array.zip"),
        ("LVK_O3", ""),
    ],
)
def test_a_named_set_is_installed_and_used(server, monkeypatch, tmp_path, name, where):
    monkeypatch.setitem(getattr(sgwb, name).install_options, "download_url", server + where)
    packages = str(tmp_path / "packages")
    info = {"likelihood": {f"cobaya_sgwb.{name}": None}, "theory": WALLS}
    with pytest.raises(LoggedError, match=f"cobaya-install cobaya_sgwb.{name} -p"):
        get_model(info, packages_path=packages)
    assert install(info, path=packages, no_set_global=True)
    model = get_model(info, packages_path=packages)
    assert np.isfinite(model.loglike({"alpha": 0.1, "temperature": 0.2, "b": 1, "c": 1})[0])


def test_the_corrected_release_is_taken_from_its_archive(server, monkeypatch, cli, tmp_path):
    address, packages = f"{server}/ceffyl_data.zip?download=1", tmp_path / "packages"
    monkeypatch.setitem(sgwb.NANOGrav15_v2.install_options, "download_url", address)
    # An old copy in its place does not count as installed.
    folder = write_array(packages / "data" / "cobaya_sgwb" / "NANOGrav15_v2", (-15.1, -0.9))
    assert install("cobaya_sgwb.NANOGrav15_v2", path=str(packages), no_set_global=True)
    data = read_free_spectrum(folder)
    assert data.grid[data.log_density[0].argmax()] == pytest.approx(-7, abs=0.01)
    monkeypatch.setenv("COBAYA_PACKAGES_PATH", str(packages))
    printed = cli("joint", "--binaries", "--pta", "NANOGrav15_v2", "-o", tmp_path / "out")
    assert "binaries alone was fitted to NANOGrav 15 yr v2.0.0 (14 bins)" in printed
    with pytest.raises(sgwb.InputError, match=r"several analyses.*'30f_fs\{hd\}_ceffyl '"):
        read_free_spectrum(tmp_path / "ceffyl_data")


@pytest.mark.parametrize("where", ["/cut.zip", "/missing", "/ceffyl_data.zip"])
def test_a_failed_download_installs_nothing(server, monkeypatch, tmp_path, caplog, where):
    monkeypatch.setitem(sgwb.NANOGrav15.install_options, "download_url", server + where)
    with pytest.raises(LoggedError):
        install("cobaya_sgwb.NANOGrav15", path=str(tmp_path / "packages"), no_set_global=True)
    assert "download it yourself" in caplog.text
    assert not [path for path in (tmp_path / "packages").rglob("*") if path.is_file()]


@pytest.mark.slow
def test_cobayas_commands(server, warm, tmp_path, monkeypatch):
    (tmp_path / "mirror.py").write_text(
        "import cobaya_sgwb\n"
        "class Mirror(cobaya_sgwb.NANOGrav15):\n"
        f"    install_options = dict(download_url='{server}/array.zip', data_path='NANOGrav15')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "input.yaml").write_text("likelihood: {mirror.Mirror: {python_path: .}}")
    warm("cobaya-install", "input.yaml", "-p", "packages", "--no-set-global", cwd=tmp_path)
    assert len(read_free_spectrum(sgwb.NANOGrav15.installed_folder(tmp_path / "packages")).f) == 5
    printed = warm("cobaya-bib", *(f"cobaya_sgwb.{name}" for name in PAPERS))
    assert all(paper in printed for paper in (*PAPERS.values(), "2303.15442"))
