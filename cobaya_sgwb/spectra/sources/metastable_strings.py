"""Loops of strings that break, as pairs of monopoles nucleate on them: eq. (7.25) of the method.

The network stops making loops at the time t_s, and each loop then survives until its first break.
The segments into which strings break radiate too, and are left out.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.parameters import Parameter, Uniform
from cobaya_sgwb.base.resolution import smooth
from cobaya_sgwb.spectra.model import Value, define
from cobaya_sgwb.spectra.sources import cosmic_strings as stable

PLANCK_TIME = 5.391e-44  # s

_TENSION_STEP = 0.5  # in log10 Gμ
_LOG_TIMES = np.arange(-40.0, 48.0)
"""ln(t_s/s). Strings that end earlier radiate above 10 kHz, and those that end later are stable."""
_HIGHEST_TRUSTED = -3.0  # log10 Gμ
_FAINT = 1e-30
"""h²Ω. A floor, so that interpolation across the edge of a spectrum stays tame."""


def log_lifetime(log10_gmu: Value, sqrt_kappa: Value) -> Value:
    """ln(t_s/s), for t_s = Γ_d^(−1/2) and the rate Γ_d of eq. (7.24)."""
    log_rate = np.log(10**log10_gmu / (2 * np.pi * PLANCK_TIME**2)) - np.pi * sqrt_kappa**2
    return -log_rate / 2


def first_harmonics(f: Array, tension: float, log_lifetimes: Array) -> Array:
    """h²Ω as (lifetime, f), if loops radiated all their power in the first harmonic."""
    strings = stable.network()
    time, emitted = strings.history.time, stable.emission(f, tension, strings)
    rows, columns = cells = np.nonzero(emitted.omega)
    log_birth = np.interp(emitted.log_label[cells], emitted.labels_at_birth, np.log(time))
    age = np.maximum(time[columns] - np.exp(log_birth), 0)
    # The integral of a loop's length over its life.
    exposure = emitted.length[cells] * age + stable.POWER * tension * age**2 / 2
    # Sorted, the loops that are born before any t_s are a slice.
    order = np.argsort(log_birth)
    omega, rows = emitted.omega[cells][order], rows[order]
    log_birth, exposure = log_birth[order], exposure[order]
    step, spectra = np.log(time[1] / time[0]), []
    for log_end in log_lifetimes:
        born = slice(np.searchsorted(log_birth, log_end + step / 2))
        share = np.minimum(0.5 + (log_end - log_birth[born]) / step, 1)
        survival = np.exp(-np.minimum(exposure[born] * np.exp(-2 * log_end), 200))
        spectra.append(np.bincount(rows[born], omega[born] * share * survival, len(f)))
    return np.array(spectra)


@cache
def _log_spectra(node: int) -> Array:
    """ln h²Ω as (`_LOG_TIMES`, `LOG_F`), for log10 Gμ = node × `_TENSION_STEP`."""
    firsts = first_harmonics(stable.NODES, 10 ** (node * _TENSION_STEP), _LOG_TIMES)
    log_omega = np.logaddexp([stable.with_harmonics(first) for first in firsts], np.log(_FAINT))
    return PchipInterpolator(np.log(stable.NODES), log_omega, axis=1)(stable.LOG_F).copy(order="C")


def _log_spectrum(log10_gmu: Value, sqrt_kappa: Value, part: slice) -> Array:
    """ln h²Ω as (draw, f), on this part of `LOG_F`."""
    log_end = np.minimum(log_lifetime(log10_gmu, sqrt_kappa), _LOG_TIMES[-3])
    rows, in_time = stable.catmull_rom(np.maximum(log_end - _LOG_TIMES[0], 1))
    nodes, in_tension = stable.catmull_rom(
        np.broadcast_to(log10_gmu / _TENSION_STEP, log_end.shape)
    )
    log_omega = np.zeros((len(in_time), len(stable.LOG_F[part])))
    for node, weights in zip(nodes, in_tension.T, strict=True):
        if len(near := weights.nonzero()[0]):
            table = _log_spectra(node)[rows.start : rows.stop, part]
            log_omega[near] += (weights[near, None] * in_time[near]) @ table
    return log_omega


def _check_tension(*, log10_gmu: float, **_: float) -> list[str]:
    if log10_gmu <= _HIGHEST_TRUSTED:
        return []
    return [
        f"At log10 Gμ = {log10_gmu:.2g} loops decay within a few Hubble times, and models of their "
        f"number disagree. Quote no result that rests on values above {_HIGHEST_TRUSTED:g}."
    ]


@define(
    replace(stable.TENSION, default=-8, prior=Uniform(-14, -1.5), valid=(-20, -1.5)),
    Parameter(
        "sqrt_kappa",
        8,
        Uniform(7, 9.5),
        r"\sqrt{\kappa}",
        "mass of a monopole over the square root of the tension",
        valid=(6, 20),
    ),
    source="Buchmüller et al., arXiv:2107.04578; checked against NANOGrav's table, META-L",
    checks=_check_tension,
    valid_hz=stable.VALID_HZ,
    counted_hz=stable.COUNTED_HZ,
    resolution=smooth,
)
def metastable_strings(f: Array, *, log10_gmu: Value, sqrt_kappa: Value) -> Array:
    """The loops of strings that break into segments, without the waves of those segments."""
    return stable.from_table(f, partial(_log_spectrum, log10_gmu, sqrt_kappa))
