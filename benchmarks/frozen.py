"""Make one folder of each kind of result, with what the command printed: frozen.py DIR [KIND ...].

Run it before and after a change, and compare the two with `diff -r`. The text, the JSON, the LaTeX
and the YAML then show every difference. It uses only the command line, so it runs on any release,
and skips the kinds that the release lacks.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

SMALL = "--set data.points_per_decade=100"
WALLS = "--signal domain_walls -p b=0.5 --fix b,c --pta array --lvk lvk.dat --foregrounds none"
KINDS = {
    "data.h5": f"simulate power_law {SMALL}",
    "reconstruction": f"run broken_power_law {SMALL}",
    "realistic": f"run galactic --realistic --phases 6 {SMALL}",
    "curvature": f"run bump --method curvature {SMALL}",
    "fit": "fit data.h5 --signal power_law",
    "weak_fit": "fit data.h5 --signal bump --fmax 3e-4",
    "comparison": "compare data.h5 --signal power_law,broken_power_law",
    "forecast": "forecast --signal power_law --scan tilt=0:1:3",
    "points": "forecast --signal power_law --points points.csv",
    "joint": f"joint {WALLS} --bins 5",
    "campaign": f"campaign power_law --realizations 2 --method bins {SMALL}",
}


def write_inputs(folder: Path) -> None:
    """A table of points, a mock pulsar array about h²Ω = 1e-9 (f/10 nHz)², and LVK's noise."""
    (folder / "points.csv").write_text("label,log10_omega,tilt\na,-12,0\nb,-14,1\nc,x,0\n")
    f, grid = 2e-9 * np.arange(1, 6), np.linspace(-12, -3, 451)
    strain_squared = 3 * 3.24e-18**2 * 1e-9 * (f / 1e-8) ** 2 / (2 * np.pi**2 * f**2)
    centres = np.log10(strain_squared * f[0] / (12 * np.pi**2 * f**3)) / 2
    density = -(((grid - centres[:, None]) / 0.1) ** 2) / 2 - np.log(0.1 * np.sqrt(2 * np.pi))
    (folder / "array").mkdir(exist_ok=True)
    for name, array in {"freqs": f, "log10rhogrid": grid, "density": density[None]}.items():
        np.save(folder / "array" / f"{name}.npy", array)
    f = np.arange(20.0, 200)
    sigma = 1e-7 * (1 + (f / 40) ** 4)
    np.savetxt(
        folder / "lvk.dat", np.transpose([f, np.random.default_rng(0).normal(0, sigma), sigma])
    )


if __name__ == "__main__":
    output = Path(sys.argv[1])
    output.mkdir(parents=True, exist_ok=True)
    write_inputs(output)
    for kind in sys.argv[2:] or KINDS:
        command = [sys.executable, "-m", "cobaya_sgwb", *KINDS[kind].split(), "-o", kind, "--force"]
        environment = os.environ | {"TQDM_DISABLE": "1"}
        done = subprocess.run(command, cwd=output, env=environment, capture_output=True, text=True)
        (output / f"{kind}.txt").write_text(done.stdout + done.stderr)
        print(kind, "skipped" if done.returncode else "made", flush=True)
