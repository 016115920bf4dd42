"""Make the coverage tables of docs/validation.md:  python benchmarks/calibration.py DIR [TABLE]

It runs one `cobaya-sgwb campaign` for each case into DIR, and continues if it was interrupted.
TABLE is `exact` or `wrong`, for the shapes of noise and Galaxy. By default it makes both.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.records.report import percent

TWO_PEAKS = (
    "[{model: bump, f_peak: 1.2e-3, width: 0.12, log10_omega: -10.7},"
    " {model: bump, f_peak: 6e-3, width: 0.12, log10_omega: -10.5}]"
)
# Example, changes to it, and realizations.
CASES = {
    "Power law": ("power_law", [], 100),
    "Broken power law": ("broken_power_law", [], 100),
    "Bump": ("bump", [], 100),
    "Sharp break": ("broken_power_law", ["signal.smoothness=0.001", "signal.f_break=4e-3"], 100),
    "Two peaks": ("bump", [f"signal={TWO_PEAKS}"], 100),
    "30% oscillation": ("bump", ["signal=power_law*log_oscillation"], 100),
    "Galactic case": ("galactic", [], 100),
    "Flat, at SNR 23": ("power_law", ["signal.log10_omega=-12.5", "signal.tilt=0"], 100),
    "Noise alone": ("power_law", ["signal=none"], 500),
}
WRONG_SHAPES = ["data.shape_errors=0.1", "foregrounds=galactic_2021", "data.seed=20000"]
FLAT = ["signal.log10_omega=-11.4", "signal.tilt=0", "foregrounds=none"]
WRONG_CASES = {
    "Power law": ("power_law", [], 30),
    "Broken power law": ("broken_power_law", [], 30),
    "Bump": ("bump", [], 30),
    "Flat 4e-12, no Galaxy": ("power_law", FLAT, 20),
    "No background": ("power_law", ["signal=none"], 20),
}


def campaign(folder: Path, example: str, changes: list[str], count: int, *flags: str) -> dict:
    command = [sys.executable, "-m", "cobaya_sgwb", "campaign", example, "-o", str(folder)]
    command += ["--realizations", str(count), "--resume", *(f"--set={text}" for text in changes)]
    subprocess.run([*command, *flags], check=True, stdout=subprocess.DEVNULL)
    return json.loads((folder / "summary.json").read_text("utf-8"))


def row(case: str, method: str, entry: dict) -> tuple[str, ...]:
    shares = ("coverage_68", "coverage_95", "median_half_width", "limit_coverage")
    pulls = (f"{entry['pulls'][n]['mean']:+.1f} ± {entry['pulls'][n]['spread']:.1f}" for n in "AP")
    bins = f" ({entry['median_bins']:g})" if "median_bins" in entry else ""
    return (case, method + bins, *(percent(entry[name]) for name in shares), *pulls)


def noise_alone(folder: Path, summary: dict) -> str:
    f, smooth = np.array(summary["f_hz"]), summary["methods"]["smooth"]
    records = (json.loads(path.read_text("utf-8")) for path in folder.glob("realizations/[0-9]*"))
    limits = np.array([record["smooth"]["bands"][4] for record in records])
    highest = (limits / sgwb.LISA().noise_omega(f, "AA"))[:, (f >= 1e-4) & (f <= 0.1)].max()
    uniform = stats.kstest(smooth["goodness_p"], "uniform").pvalue
    return (
        f"On noise alone: detected at the 1% level in {percent(summary['detection_rate'])}; "
        f"a smooth band leaves zero somewhere in {percent(smooth['reconstruction_rate'])}; "
        f"goodness-of-fit p-values uniform at p = {uniform:.2f} (Kolmogorov-Smirnov); "
        f"highest limit {highest:.2f} of the A-channel noise."
    )


def exact_shapes(parent: Path) -> None:
    rows = [
        (
            "Case",
            "Method",
            "68% band",
            "95% band",
            "Half-width",
            "Limit",
            "Pull of A_acc",
            "Pull of P_OMS",
        )
    ]
    for case, settings in CASES.items():
        folder = parent / case.lower().replace(" ", "_")
        summary = campaign(folder, *settings)
        rows += [row(case, name, summary["methods"][name]) for name in ("smooth", "bins")]
    print(*markdown(rows), "", noise_alone(folder, summary), sep="\n")


def wrong_shapes(parent: Path) -> None:
    shares = ("coverage_68", "coverage_95", "median_half_width", "limit_coverage", "warning_rate")
    header = ("68% band", "95% band", "Half-width", "Limit", "Warned", "Robust σ")
    rows = [("Case", "Fit", *header)]
    for case, (example, changes, count) in WRONG_CASES.items():
        for flag, size in (("realistic", count), ("no-realistic", 10)):
            folder = parent / f"{flag}_{case.lower().replace(' ', '_')}"
            flags = (f"--{flag}", "--method=smooth")
            summary = campaign(folder, example, [*WRONG_SHAPES, *changes], size, *flags)
            entry, sigma = summary["methods"]["smooth"], summary["robust_sigma"]
            rows.append(
                (
                    f"{case} ({size})",
                    "realistic" if flag == "realistic" else "exact shapes",
                    *(percent(entry[name]) for name in shares),
                    f"{sigma['median']:.1f} ({sigma['lowest']:.1f})",
                )
            )
    print(*markdown(rows), sep="\n")


if __name__ == "__main__":
    tables = {"exact": exact_shapes, "wrong": wrong_shapes}
    for name in sys.argv[2:] or tables:
        tables[name](Path(sys.argv[1]))
