"""How often a 95% band holds the whole curve:  python benchmarks/whole_curve.py"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.records.report import percent

SEEDS = range(30_000, 30_100)
F = np.geomspace(3e-5, 0.5, 400)


def holds(name: str, seed: int) -> list[bool]:
    """Pointwise, then simultaneous."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        result = sgwb.reconstruct(sgwb.simulate(name, seed), method="smooth")
        bands = [result.band(F, simultaneous=choice) for choice in (False, True)]
    truth = sgwb.spectrum(name)(F)
    return [bool(np.all((lower <= truth) & (truth <= upper))) for lower, upper in bands]


if __name__ == "__main__":
    rows = [("Signal", "Pointwise", "Simultaneous")]
    with ProcessPoolExecutor() as pool:
        for name in ("power_law", "broken_power_law", "bump"):
            shares = np.mean(list(pool.map(partial(holds, name), SEEDS)), axis=0)
            rows.append((f"`{name}`", *map(percent, shares)))
    print(*markdown(rows), sep="\n")
