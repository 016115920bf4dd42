"""The reader of tables: tables.py [fuzz|layouts|size|samples] [--minutes M] [--seed N].

`fuzz` gives damaged files to every user of the reader, which must raise nothing but InputError.
`layouts` reads back random tables. `size` measures the time and the memory of large ones.
`samples` draws chains from the published free spectra in SGWB_TEST_DATA, and fits both.
"""

import argparse
import itertools
import os
import sys
import tempfile
import time
import traceback
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import YEAR
from cobaya_sgwb.base.tables.reader import read_table
from cobaya_sgwb.data.bands.pulsar_timing import read_free_spectrum
from cobaya_sgwb.inference.forecasts.columns import Matching
from cobaya_sgwb.inference.likelihood.other_bands import FreeSpectrumLikelihood
from cobaya_sgwb.spectra.sources.binaries import supermassive_binaries

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import random_tables


def repeat(case, path: Path, minutes: float, seed: int) -> int:
    """Run `case` with one generator after another. It returns the number that failed."""
    end, failures, slowest = time.monotonic() + 60 * minutes, Counter(), (0.0, 0)
    for count in itertools.count():
        if (start := time.monotonic()) > end:
            break
        try:
            case(path, np.random.default_rng([seed, count]))
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{type(error).__name__} in {Path(frame.filename).name}:{frame.lineno}"
            if not failures[place]:
                print(f"Case {count}: {place}: {error!s:.100}", flush=True)
            failures[place] += 1
        slowest = max(slowest, (time.monotonic() - start, count))
    print(
        f"{failures.total()} of {count:,} cases failed. Case {slowest[1]} took {slowest[0]:.1f} s."
    )
    return failures.total()


def fuzz(path: Path, rng: np.random.Generator) -> None:
    path.write_bytes(random_tables.damaged(rng))
    random_tables.read_in_every_way(path)


def layouts(path: Path, rng: np.random.Generator) -> None:
    random_tables.assert_read_back(path, random_tables.random_table(rng))


def measure(title: str, path: Path, read) -> None:
    start = time.process_time()
    read(path)
    seconds = time.process_time() - start
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{title}: {path.stat().st_size / 1e6:.1f} MB, {seconds:.1f} CPU s, {peak / 1e6:.0f} MB")


def size(path: Path) -> None:
    rng, model = np.random.default_rng(0), sgwb.spectrum("sound_waves")
    rows = (f"{a:.4f},{100 * b:.2f},200,ok" for a, b in rng.random((50_000, 2)))
    path.write_text("\n".join(["alpha,beta_H,Tn,log", f"1,10,200,{'x' * 20_000}", *rows]))
    measure("50,000 points with one cell of 20 kB", path, lambda p: Matching(model, p, {}))
    np.savetxt(path, rng.normal(size=(500_000, 4)), header="t X Y Z")
    measure("500,000 rows of four numbers", path, read_table)


def power_law(data) -> np.ndarray:
    """The posterior means and standard deviations of log10 A and γ, by quadrature."""
    grid = np.reshape(np.meshgrid(np.linspace(-18, -11, 701), np.linspace(0, 7, 281)), (2, -1, 1))
    omega = supermassive_binaries.formula(data.f, log10_A_smbhb=grid[0], gamma_smbhb=grid[1])
    log_likelihood = FreeSpectrumLikelihood(data)(omega)
    weights = np.exp(log_likelihood - log_likelihood.max())
    mean = np.average(grid[..., 0], axis=1, weights=weights)
    return np.array([mean, np.sqrt(np.diag(np.cov(grid[..., 0], aweights=weights)))])


def samples(path: Path, seed: int, chains: int = 20) -> None:
    rng = np.random.default_rng(seed)
    for name in ("ng15_hd", "epta_dr2_new_hd", "ppta_dr3_hd"):
        data = read_free_spectrum(Path(os.environ["SGWB_TEST_DATA"], "bands", name))
        mean, sigma = power_law(data)
        shares = np.exp(data.log_density) / np.exp(data.log_density).sum(axis=1, keepdims=True)
        for count in (1000, 10_000):
            found = []
            for _ in range(chains):
                np.savetxt(path, np.transpose([rng.choice(data.grid, count, p=p) for p in shares]))
                found.append(power_law(read_free_spectrum(path, span=1 / data.f[0] / YEAR)))
            shifts, ratios = (np.array(found)[:, 0] - mean) / sigma, np.array(found)[:, 1] / sigma
            print(
                f"{name}, {count:,} samples: means within {np.abs(shifts).max():.2f}σ, and "
                f"errors {ratios.min():.2f} to {ratios.max():.2f} times the folder's"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["fuzz", "layouts", "size", "samples"])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table")
        if given.what == "size":
            size(file)
        elif given.what == "samples":
            samples(file, given.seed)
        else:
            case = fuzz if given.what == "fuzz" else layouts
            sys.exit(bool(repeat(case, file, given.minutes, given.seed)))
