"""Whatever is written as a table is read back, and no damage to it raises more than InputError."""

import csv
import tracemalloc

import numpy as np
import pytest
import random_tables

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.tables.cells import csv_rows, csv_text
from cobaya_sgwb.inference.forecasts.columns import Matching


def test_random_tables_in_random_layouts(tmp_path):
    for seed in range(120):
        written = random_tables.random_table(np.random.default_rng(seed))
        random_tables.assert_read_back(tmp_path / "table", written)


@pytest.mark.slow
def test_damaged_files(tmp_path):
    accepted = 0
    for seed in range(300):
        (tmp_path / "table").write_bytes(random_tables.damaged(np.random.default_rng(seed)))
        accepted += random_tables.read_in_every_way(tmp_path / "table")
    assert accepted > 100  # so the damage does not stop them all at the first check


def test_our_own_tables_keep_their_text_and_run_nothing():
    rng = np.random.default_rng(0)
    rows = [
        ["".join(rng.choice(random_tables.PIECES, 2)).lstrip("'") for _ in range(3)]
        for _ in range(500)
    ]
    text = csv_text(rows)
    assert list(csv_rows(text)) == rows
    seen = [cell for row in csv.reader(text.splitlines(keepends=True)) for cell in row]
    for cell, given in zip(seen, (cell for row in rows for cell in row), strict=True):
        assert cell in (given, f"'{given}")
        assert not (cell.strip().startswith("=") and len(cell.strip()) > 1)


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =cmd|x", "\t=1"])
def test_a_formula_is_escaped(cell):
    assert next(csv.reader([csv_text([[cell]])])) == [f"'{cell}"]


def test_numbers_and_dashes_are_not():
    cells = ["-1.5e-3", "+2", "-inf", "-", "-5%", "a=b"]
    assert csv_text([cells]) == ",".join(cells) + "\n"


def test_memory_follows_the_size_of_the_file(tmp_path):
    long = "x" * 200_000  # more than Python's csv module takes
    (path := tmp_path / "in.csv").write_text(f'alpha,log\n1,"{long}"\n' + "0.5,ok\n" * 2000)
    model = sgwb.spectrum("sound_waves")
    tracemalloc.start()
    table = Matching(model, path, {}).table
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.columns[1].cells[0] == long
    assert peak < 50 * path.stat().st_size
