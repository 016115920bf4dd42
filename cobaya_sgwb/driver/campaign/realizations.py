"""One realization of a campaign, and the statistics of many."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array, log_grid
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.base.pool import one_thread
from cobaya_sgwb.driver.results.folder import plain
from cobaya_sgwb.driver.settings import Settings
from cobaya_sgwb.inference.analysis.prepared import Analysis
from cobaya_sgwb.inference.bins.result import BinnedResult
from cobaya_sgwb.inference.checks.detection import FALSE_ALARM_LEVEL
from cobaya_sgwb.inference.curvature.result import CurvatureResult
from cobaya_sgwb.inference.numerics.estimates import plain_estimates
from cobaya_sgwb.inference.posteriors.spectrum import TABLE_QUANTILES
from cobaya_sgwb.inference.reconstruction import METHODS
from cobaya_sgwb.inference.results.base import CheckedResult
from cobaya_sgwb.instrument.sensitivity import evaluate_spectrum

LIMIT_BAND = (1e-4, 0.1)  # Hz
Record = Mapping[str, Any]


def frequencies(settings: Settings) -> Array:
    return log_grid(settings.data.fmin, settings.data.fmax, per_decade=40)


def realize(settings: Settings, methods: Sequence[str], seed: int) -> dict[str, Any] | InputError:
    """Simulate and reconstruct with one seed. An error is returned, for the root to raise."""
    record: dict[str, Any] = {"seed": seed}
    try:
        # With threads, the order of sums and so the last digits would depend on the machine's load.
        with one_thread():
            data = settings.simulate(seed)
            analysis = Analysis(data, settings.analysis)
            for method in methods:
                result = METHODS[method](analysis)
                shared = {name: result.parameters[name] for name in result.nuisance.amplitudes}
                record[method] = {
                    "bands": result.quantiles(frequencies(settings), TABLE_QUANTILES),
                    "parameters": plain_estimates(shared),
                    "warnings": result.warnings,
                }
                if isinstance(result, BinnedResult):
                    record[method]["n_bins"] = len(result.bins)
                if isinstance(result, CurvatureResult):
                    bands = result.curvature.quantiles(frequencies(settings), TABLE_QUANTILES)
                    record[method]["curvature_bands"] = bands
                if isinstance(result, CheckedResult):
                    record[method]["goodness_p"] = result.goodness_of_fit.p_value
                    if analysis.free_galaxy and (truth := data.injected_galaxy) is not None:
                        f = frequencies(settings)
                        record[method]["galaxy_bands"] = result.galaxy.quantiles(f, TABLE_QUANTILES)
                        record["galaxy"] = np.interp(f, data.injected["f"], truth)
            record["detection_p"] = analysis.detection.p_value
            record["detection"] = asdict(analysis.detection)
            record["injected"] = data.provenance["injected_values"]
    except InputError as error:
        return InputError(f"seed {seed}: {error}")
    return plain(record)


def statistics(
    settings: Settings, records: Sequence[Record], methods: Sequence[str]
) -> dict[str, Any]:
    """Coverage is pooled over seeds, and over the frequencies f that are well measured.

    That means an SNR above 5 between f/1.2 and 1.2 f, in the channels other than T.
    """
    f, signal = frequencies(settings), settings.injection()
    data = Analysis(settings.simulate(records[0]["seed"]), settings.analysis).data
    sensitivity = data.sensitivity("".join(name[0] for name in data.channels if name != "TT"))
    snr_squared = sensitivity.weight * signal(sensitivity.f) ** 2
    near = np.abs(np.log(sensitivity.f / f[:, None])) < np.log(1.2)
    measured, truth = near @ snr_squared > 25, evaluate_spectrum(signal, f)
    # Realizations stored by the first release have neither of these two.
    injected = [r.get("injected", data.provenance["injected_values"]) for r in records]
    detections = [r["detection"] for r in records if "detection" in r]
    robust = [detection["robust_sigma"] for detection in detections]
    each = {m: _of_method([r[m] for r in records], f, truth, measured, injected) for m in methods}
    for method in (m for m in methods if "galaxy_bands" in records[0][m]):
        bands = np.array([r[method]["galaxy_bands"] for r in records], dtype=float)
        truths = np.array([r["galaxy"] for r in records])
        each[method]["galaxy"] = coverage(bands, truths, bands[:, 0] > 0, bands[:, 0] == 0)
    if "curvature" in methods and signal.curvature:
        bands = np.array([r["curvature"]["curvature_bands"] for r in records], dtype=float)
        power = signal.curvature(f, **signal.values)
        each["curvature"]["curvature"] = coverage(bands, power, bands[:, 0] > 0, bands[:, 0] == 0)
    return {
        "realizations": len(records),
        "detection_rate": np.mean([r["detection_p"] < FALSE_ALARM_LEVEL for r in records]),
        "robust_detection_rate": _mean(np.array([d["robust_detected"] for d in detections])),
        "robust_sigma": {"median": np.median(robust), "lowest": min(robust)} if robust else None,
        "f_hz": f,
        "well_measured": measured,
        "methods": each,
    }


def coverage(bands: Array, truth: Array, pooled: Array, limit: Array) -> dict[str, Any]:
    """Of `bands` (realization, quantile, f): over the points `pooled`, and the limits `limit`."""
    median, lower_68, upper_68, lower_95, upper_95 = bands.swapaxes(0, 1)
    held_68 = (lower_68 <= truth) & (truth <= upper_68)
    held_95 = (lower_95 <= truth) & (truth <= upper_95)
    half_width = ((upper_68 - lower_68) / (2 * np.maximum(truth, 1e-100)))[pooled]
    known = ~np.isnan(median[0])
    return {
        "coverage_68": _mean(held_68[pooled]),
        "coverage_95": _mean(held_95[pooled]),
        "median_half_width": np.median(half_width) if pooled.any() else None,
        "limit_coverage": _mean(held_95[limit]),
        "coverage_68_by_frequency": np.where(known, held_68.mean(axis=0), np.nan),
        "coverage_95_by_frequency": np.where(known, held_95.mean(axis=0), np.nan),
    }


def _of_method(
    records: Sequence[Record],
    f: Array,
    truth: Array,
    measured: Array,
    injected: Sequence[Mapping[str, float]],
) -> dict[str, Any]:
    bands = np.array([record["bands"] for record in records], dtype=float)
    median = bands[:, 0]
    limit = (median == 0) & (f >= LIMIT_BAND[0]) & (f <= LIMIT_BAND[1])
    pulls = {
        name: [
            (r["parameters"][name]["value"] - values[name]) / r["parameters"][name]["sigma"]
            for r, values in zip(records, injected, strict=True)
        ]
        for name in injected[0]
        if name in records[0]["parameters"]
    }
    result = coverage(bands, truth, ~np.isnan(median) & measured, limit) | {
        "reconstruction_rate": np.mean(np.any(median > 0, axis=1)),
        "warning_rate": np.mean([bool(record["warnings"]) for record in records]),
        "pulls": {
            n: {"mean": np.mean(v), "spread": np.std(v), "values": v} for n, v in pulls.items()
        },
    }
    if "n_bins" in records[0]:
        counts = [record["n_bins"] for record in records]
        result |= {
            "bin_counts": dict(sorted(Counter(counts).items())),
            "median_bins": np.median(counts),
        }
    if "goodness_p" in records[0]:
        result["goodness_p"] = [record["goodness_p"] for record in records]
    return result


def _mean(held: Array) -> float | None:
    return float(held.mean()) if held.size else None
