"""Checks that measured spectra are what they are said to be."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, Notice, code_of, format_hz
from cobaya_sgwb.data.dataset import T_EXCESS, Channel
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.noise import NoiseModel

_RUN = 6
_LARGE_LOSS = 0.2
_CONVENTIONS = {
    2 / 3: "That is expected if A = (2X − Y − Z)/3, as in BLIP. If so, pass --convention blip.",
    0.5: "That is expected of two-sided spectra, as in GLASS. If so, pass --convention two-sided.",
    3 / 2: "If A and E are not of the form (2X − Y − Z)/3, drop --convention.",
}
_CONVENTION_TOLERANCE = 0.04
T_CAUSES = (
    "Possible causes are unequal arms other than those assumed (see --arms and --orbits), spectral "
    "leakage from channels A and E or from a drift, another noise model (see --noise), and another "
    "normalization of the channels."
)


def over_nominal(channel: Channel, noise: NoiseModel) -> Array:
    return channel.omega / channel.nominal(noise)


def check_units(channels: Mapping[str, Channel], noise: NoiseModel, remedy: str) -> None:
    """Refuse power that no LISA noise, with any background on top, comes near."""
    ratios = {name: over_nominal(channel, noise) for name, channel in channels.items()}
    # A loud background can raise much of the band, but leaves some of it, or T, near the noise.
    raised_everywhere = min(np.quantile(ratio, 0.05) for ratio in ratios.values()) > 50
    for name, ratio in ratios.items():
        median = np.median(ratio)
        high = np.quantile(ratio, 0.9)
        if raised_everywhere or not 0.02 < median < 1e5 or high > 1e8:
            factor = high if 1 < median < 50 else median
            raise InputError(f"{name} is {factor:.2g} times LISA's nominal noise. {remedy}")


def normalization_warnings(
    channels: Mapping[str, Channel], noise: NoiseModel, convention: str | None, *, is_psd: bool
) -> list[str]:
    """Both noises off by one telling factor. The sky only adds power, and not in every band.

    `convention` is None if A and E were made here, from X, Y and Z.
    """
    pair = [channels[name] for name in ("AA", "EE", "XX") if name in channels]
    causes = {x: text for x, text in _CONVENTIONS.items() if (is_psd if x == 0.5 else convention)}
    if not (pair and causes):
        return []
    names = "Channel X is" if "XX" in channels else "Channels A and E are"
    f, modes = (np.concatenate([getattr(c, name) for c in pair]) for name in ("f", "modes"))
    ratio = np.concatenate([over_nominal(channel, noise) for channel in pair])
    _, band = np.unique(np.floor(5 * np.log10(f)), return_inverse=True)
    total = np.bincount(band, modes)
    mean = np.bincount(band, modes * ratio) / total
    room = _CONVENTION_TOLERANCE + 3 / np.sqrt(total)
    mean, room = mean[room < 0.15], room[room < 0.15]
    for factor, cause in causes.items():
        offset = (mean / factor - 1) / room
        fits = np.sum(np.abs(offset) < 1) >= max(2, len(mean) / 3) and np.all(offset > -2)
        if fits and (factor < 1 or convention == "blip"):
            return [
                f"{names} {factor:.2f} times the nominal noise over much of the band. "
                f"{cause} Otherwise the noise amplitudes and h²Ω all come out wrong."
            ]
    return []


def scatter_warnings(channels: Mapping[str, Channel], noise: NoiseModel) -> list[str]:
    """Compare the scatter of short runs of points with what their modes promise.

    A window correlates neighbouring frequencies, so single points scatter less than their
    effective modes imply. It is the mean of several that the error bars rest on.
    """
    run = np.ones(_RUN)
    bend = np.concatenate([run, -2 * run, run])
    pulls = [np.empty(0)]
    for channel in channels.values():
        enough = channel.modes > 10
        if enough.sum() > len(bend):
            log_ratio, modes = np.log(over_nominal(channel, noise))[enough], channel.modes[enough]
            variance = np.convolve(1 / modes, bend**2, "valid")
            pulls.append(np.convolve(log_ratio, bend, "valid") / np.sqrt(variance))
    squares = np.concatenate(pulls) ** 2
    if len(squares) < 300:
        return []
    # Lines and sharp features of the sky are left out: they are over 4σ by the median's measure.
    excess = np.mean(squares[squares <= 16 * np.median(squares) / chdtri(1, 0.5)])
    sigma = np.sqrt(2 * _RUN / len(squares))
    if min(0.5, np.exp(-6 * sigma)) < excess < 1 + max(0.25, 4.5 * sigma) or excess < 1e-3:
        return []
    return [
        f"The spectra scatter with {excess:.2g} times the variance that the number of segments "
        "implies, so every error bar is off by the square root of that factor. Check the number of "
        "segments, and divide it by the window's variance factor (1.94 for Hann)."
    ]


def check_generation(channels: Mapping[str, Channel], lisa: LISA) -> None:
    """Refuse data that follow the other TDI generation's noise below 0.4 mHz.

    There the two differ by a factor of 100 or more, which grows as 1/f².
    """
    name, channel = next(iter(channels.items()))
    low = channel.within(0, 4e-4)
    if len(low.f) < 20:
        return
    other = LISA(arm_length=lisa.lengths[0], tdi=1.5 if lisa.tdi == 2 else 2)
    factor = replace(other, tdi=lisa.tdi).response(low.f, "AA") / other.response(low.f, "AA")
    parts = np.array_split(over_nominal(low, lisa.noise) * factor, 3)
    if all(0.3 < part.mean() < 3 for part in parts):
        raise InputError(
            f"{name} has the noise of TDI {other.tdi:g}, not of TDI {lisa.tdi:g}. "
            f"Pass --tdi {other.tdi:g}."
        )


def t_excess_warnings(channels: Mapping[str, Channel], noise: NoiseModel) -> list[str]:
    """Whatever leaks into T shows first at its lowest frequencies, where it is quietest."""
    if "TT" not in channels:
        return []
    t = channels["TT"]
    ratio, low = over_nominal(t, noise), t.f < max(3e-4, 3 * t.f[0])
    if low.all() or t.f[0] > 3e-3:
        return []
    # Higher up T measures P whatever the arms are, and a median ignores a loud signal.
    bands = np.array_split(np.flatnonzero(~low), min(12, int(np.sum(~low))))
    level = np.median(
        [np.average(ratio[rows], weights=t.modes[rows]) for rows in bands[len(bands) // 2 :]]
    )
    excess = np.average(ratio[low], weights=t.modes[low]) / level
    if excess < 1 + max(0.2, 6 / np.sqrt(t.modes[low].sum())):
        return []
    text = (
        f"Below {format_hz(t.f[low][-1])}, T has {excess:.3g} times the power that it should. "
        f"An analysis leaves channel T out if it contradicts channels A and E. {T_CAUSES}"
    )
    return [Notice(text, T_EXCESS)]


def loss_warnings(provenance: Mapping[str, Any]) -> list[str]:
    if (share := provenance["share_lost"]) < _LARGE_LOSS:
        return []
    days, cleaning = provenance.get("days", {"total": 1}), provenance.get("cleaning", {})
    dropped, gated = (days.get(name, 0) / days["total"] for name in ("dropped", "gated"))
    in_lines = cleaning.get("share_in_lines", 0)
    if dropped >= max(gated, in_lines):
        remedy = "Lower --segment-days." if cleaning else "Drop --no-clean, to fill short gaps."
        cause = f"Most is in stretches between gaps that are too short for a segment. {remedy}"
    elif gated >= in_lines:
        cause = "Most is in gates. Subtract the loudest transients first."
    else:
        cause = "Most is under spectral lines. Subtract the resolved binaries first."
    return [f"Apart from any gaps, {share:.0%} of the data are lost. {cause}"]


def is_about_t(warning: str) -> bool:
    """Whether a data set's warning is that of `t_excess_warnings`."""
    return code_of(warning) == T_EXCESS
