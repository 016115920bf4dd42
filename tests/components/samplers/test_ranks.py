import json
import math
import sys

import pytest

SCRIPT = """
import itertools, json
from cobaya import mpi, run

options = {"Importance": {"effective_samples": 1000, "searches": 0}}
options["Dynesty"] = {"nlive": 80, "sample": "unif"}
found = {}
for (name, own), has_files in itertools.product(options.items(), (True, False)):
    info = {
        "likelihood": {"toy": "lambda x: -50 * (x - 1)**2"},
        "params": {"x": {"prior": [-5, 5]}},
        "sampler": {f"cobaya_sgwb.{name}": own | {"seed": 1}},
    }
    sampler = run(info, output=name if has_files else False)[1]
    if mpi.is_main_process():  # a call on one rank alone must not wait for the others
        sampler.samples(to_getdist=True)
    products = sampler.products(combined=True)
    means = [products["sample"].mean()[0], sampler.samples(to_getdist=True).mean("x")]
    found[f"{name} {has_files}"] = [sampler.logZ, products["logZ"], products["logZstd"], *means]
with open(f"{mpi.rank()}.json", "w") as file:
    json.dump(found, file)
"""


@pytest.mark.slow
def test_two_ranks_find_the_evidence_and_both_get_the_products(shell, tmp_path):
    shell("mpiexec", "-n", 2, sys.executable, "-c", SCRIPT, cwd=tmp_path, timeout=200)
    root, other = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in (0, 1))
    assert len(root) == 4
    for name, numbers in root.items():
        assert other[name] == pytest.approx(numbers, rel=1e-9)
        log_z, _, error, *means = numbers
        assert error < 0.25
        assert log_z == pytest.approx(math.log(0.01 * math.sqrt(2 * math.pi)), abs=3.3 * error)
        assert means == pytest.approx([1, 1], abs=0.1)
