import ctypes
import gc
import json
import os
import platform
import shutil
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# Or a rank of MPICH that waits takes the core from the one that works.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
# The console scripts and mpiexec of this environment, even if it is not activated.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
# Or glibc hands each large array back to the system, and a tenth of the time goes on page faults.
os.environ |= {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**29)}

import numpy as np
import pages
import portalocker
import processes
import pytest
import yaml
from hypothesis import settings

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.cli import main
from cobaya_sgwb.inference.numerics import hamiltonian

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# The same for this process, which has started already: M_MMAP_THRESHOLD and M_TRIM_THRESHOLD.
if platform.libc_ver()[0] == "glibc":
    for option, size in ((-3, 2**25), (-1, 2**29)):
        ctypes.CDLL(None).mallopt(option, size)
# The imports make a million objects that stay alive, and each sweep would visit them.
gc.set_threshold(100_000)


def pytest_collection_modifyitems(items):
    """The manual's build is by far the longest test, so no worker should be left with it last."""
    items.sort(key=lambda item: not item.name.startswith("test_the_manual_builds"))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def short_chains(monkeypatch):
    """Smooth fits stop after at most 1,000 draws, for tests that do not need them to converge."""
    sample = hamiltonian.sample

    def short(target, peak, fisher, n_draws, *arguments, **options):
        return sample(target, peak, fisher, min(n_draws, 1000), *arguments, **options)

    monkeypatch.setattr(hamiltonian, "sample", short)
    monkeypatch.setattr(hamiltonian, "_MAX_DRAWS", 0)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def fixtures(root):
    return root / "tests" / "fixtures"


@pytest.fixture(scope="session")
def power_law_data():
    return sgwb.simulate("power_law", seed=1)


@pytest.fixture(scope="session")
def data_file(power_law_data, tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "data.h5"
    power_law_data.save(path)
    return path


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The folder of one of the paper's cases, made once for all workers, or a copy `into`."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def folder_of(name, into=None):
        with portalocker.Lock(shared / f"{name}.lock", timeout=600, check_interval=0.05):
            if not (path := shared / f"example_{name}").exists():
                assert main(["run", name, "-o", str(path)]) == 0
        if into is None:
            return path
        shutil.copytree(path, into, dirs_exist_ok=True)
        assert main(["relocate", str(into)]) == 0
        return into

    return folder_of


@pytest.fixture(scope="session")
def set_options():
    """Change options of the sampler in an input for Cobaya."""

    def change(path, **options):
        info = yaml.safe_load(path.read_text("utf-8"))
        next(iter(info["sampler"].values())).update(options)
        path.write_text(yaml.safe_dump(info, sort_keys=False), "utf-8")

    return change


@pytest.fixture(scope="session")
def outside_file():
    """A file that outside codes made, from the folder that SGWB_TEST_DATA names."""

    def find(name):
        path = Path(os.environ.get("SGWB_TEST_DATA", "")) / name
        if not path.is_file():
            pytest.skip("set SGWB_TEST_DATA to the folder with the simulators' files")
        return path

    return find


@pytest.fixture(scope="session")
def measure():
    """Spectra as a user would bring them: `psd(f, channel)`, with the scatter of so many modes."""

    def make(psd, seed=0, channels=("AA", "EE", "TT"), fmax=0.025, modes=1000, **options):
        f, rng = np.arange(1e-4, fmax, 1e-5), np.random.default_rng(seed)
        spectra = {c: psd(f, c) * rng.gamma(modes, 1 / modes, len(f)) for c in channels}
        return sgwb.compress(f, spectra, modes, **options)

    return make


@pytest.fixture(scope="session")
def mock_pta(tmp_path_factory):
    """Five Gaussian densities of width 0.1 in log10 ρ, about h²Ω = 1e-9 (f/10 nHz)²."""
    folder = tmp_path_factory.mktemp("bands") / "mock_array"
    folder.mkdir()
    f, grid = 2e-9 * np.arange(1, 6), np.linspace(-12, -3, 4501)
    strain_squared = 3 * 3.24e-18**2 * 1e-9 * (f / 1e-8) ** 2 / (2 * np.pi**2 * f**2)
    centres = np.log10(strain_squared * f[0] / (12 * np.pi**2 * f**3)) / 2
    density = -(((grid - centres[:, None]) / 0.1) ** 2) / 2 - np.log(0.1 * np.sqrt(2 * np.pi))
    for name, array in {"freqs": f, "log10rhogrid": grid, "density": density[None]}.items():
        np.save(folder / f"{name}.npy", array)
    return folder


@pytest.fixture(scope="session")
def mock_lvk(tmp_path_factory):
    """Noise alone, with a notch at 60 Hz."""
    path, f = tmp_path_factory.mktemp("bands") / "mock_lvk.dat", np.arange(20, 200, 0.25)
    sigma = 1e-7 * (1 + (f / 40) ** 4)
    estimate = np.random.default_rng(0).normal(0, sigma)
    sigma[f == 60] = np.inf
    np.savetxt(path, np.transpose([f, estimate, sigma]), header="Frequency [Hz]\tC(f)\tsigma(f)")
    return path


@pytest.fixture(scope="session")
def shell():
    """Run a fresh process, which must succeed, and return what it printed."""
    return processes.fresh


@pytest.fixture(scope="session")
def warm():
    """The same without a second or two of imports, for our commands and Cobaya's."""
    return processes.warm


@pytest.fixture(scope="session", autouse=True)
def undrawn():
    """Figures take longer than most results, so folders get empty files in their place.

    Tests that are marked `figures` get the real ones.
    """
    from cobaya_sgwb.driver.results import figures
    from cobaya_sgwb.driver.sampling import plotting

    def write(record, path_of):
        for name in record.figures():
            path_of(name).touch()
        return []

    def draw_triangles(output, suffix, chains, _):
        if chains:
            (output / f"triangle.{suffix}").touch()

    stand_ins = [(figures, "write", write), (plotting, "_draw_triangles", draw_triangles)]
    real = [(module, name, getattr(module, name)) for module, name, _ in stand_ins]
    with pytest.MonkeyPatch.context() as patch:
        for stand_in in stand_ins:
            patch.setattr(*stand_in)
        yield real


@pytest.fixture(autouse=True)
def drawn_if_marked(request, undrawn, monkeypatch):
    if request.node.get_closest_marker("figures"):
        for real in undrawn:
            monkeypatch.setattr(*real)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. It must succeed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        assert "could not be drawn" not in printed.err
        return printed.out + printed.err

    return run


@pytest.fixture
def refusal(capsys):
    """Run the command line, which must fail with one line, and return that line."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        lines = capsys.readouterr().err.strip().splitlines()
        assert status != 0
        assert len(lines) == 1, lines
        return lines[0]

    return run


@pytest.fixture(scope="session")
def summary_of():
    return lambda folder: json.loads((folder / "summary.json").read_text("utf-8"))


@pytest.fixture(scope="session")
def findings_of(summary_of):
    """The summary without its provenance, in which two equal runs may differ."""
    return lambda folder: summary_of(folder) | {"provenance": None}


@pytest.fixture
def run_page(root, tmp_path):
    """Follow a page of the manual in `tmp_path`, and return what it printed."""
    (tmp_path / "yaml_inputs").symlink_to(root / "yaml_inputs")
    return lambda page: pages.follow(page, tmp_path)
