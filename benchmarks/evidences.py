"""The quick evidence of a fit against the sampled one:  python benchmarks/evidences.py"""

import warnings

import cobaya_sgwb as sgwb
from cobaya_sgwb.driver.cli.report import markdown
from cobaya_sgwb.inference.problems.sampling import Sampling

FOREGROUNDS = ["galactic_2021", "compact_binaries", "white_dwarfs"]
SIGNALS = ("power_law", "bump", "sound_waves", "cosmic_strings")


def difference(signal: str, *, realistic: bool) -> str:
    data = sgwb.simulate(signal, 11, foregrounds=FOREGROUNDS)
    fit = sgwb.fit(data, signal, realistic=realistic)
    sampled = Sampling(effective=1000).run(fit.problem, signal, fit.start).log_evidence
    return f"{fit.evidence[0].value - sampled.value:+.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", sgwb.DoubtfulResult)
    rows = [(f"`{s}`", *(difference(s, realistic=r) for r in (False, True))) for s in SIGNALS]
    print("\n".join(markdown([("Model", "Exact shapes", "Realistic shapes"), *rows])))
