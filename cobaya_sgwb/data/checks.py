"""Checks that measured spectra are what they are said to be."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, format_hz
from cobaya_sgwb.data.dataset import Channel
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.noise import NoiseModel


def over_nominal(channel: Channel, noise: NoiseModel) -> Array:
    return channel.omega / channel.noise(noise.A, noise.P)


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


def scatter_warnings(channels: Mapping[str, Channel], noise: NoiseModel) -> list[str]:
    """Compare the scatter between neighbouring points with what their modes promise."""
    pulls = []
    for channel in channels.values():
        log_ratio = np.log(over_nominal(channel, noise))
        variance = 1 / channel.modes
        bend = np.diff(log_ratio, 2) / np.sqrt(np.convolve(variance, [1, 4, 1], "valid"))
        pulls.append(bend[channel.modes[1:-1] > 10])
    pooled = np.abs(np.concatenate(pulls))
    if len(pooled) < 300:
        return []
    excess = (np.median(pooled) / 0.6745) ** 2
    if 0.5 < excess < 1 + max(0.25, 12 / np.sqrt(len(pooled))) or excess < 1e-3:
        return []
    return [
        f"The spectra scatter with {excess:.2g} times the variance that the number of segments "
        "implies, so every error bar is off by the root of that. Check the number of segments, "
        "and divide it by the window's variance factor."
    ]


def check_generation(channels: Mapping[str, Channel], lisa: LISA) -> None:
    """Refuse data that follow the other TDI generation's noise below 0.4 mHz.

    There the two differ by a factor of 100 or more, which grows as 1/f².
    """
    name, channel = next(iter(channels.items()))
    low = channel.within(0, 4e-4)
    if len(low.f) < 20:
        return
    other = LISA(arm_length=lisa.lengths[0], tdi=3.5 - lisa.tdi)
    factor = replace(other, tdi=lisa.tdi).response(low.f, "AA") / other.response(low.f, "AA")
    parts = np.array_split(over_nominal(low, lisa.noise) * factor, 3)
    if all(0.3 < part.mean() < 3 for part in parts):
        raise InputError(
            f"{name} has the noise of TDI {other.tdi:g}, not of TDI {lisa.tdi:g}. "
            f"Pass --tdi {other.tdi:g}."
        )


def arm_warnings(channels: Mapping[str, Channel], noise: NoiseModel) -> list[str]:
    """With arms other than the declared ones, A and E leak into T at its lowest frequencies."""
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
    return [
        f"Below {format_hz(t.f[low][-1])}, T has {excess:.3g} times the power that it should. That "
        "is the mark of unequal arms other than those assumed, and makes every result wrong. "
        "Pass --arms L12,L23,L31 in metres. If they are right, a drift leaks in: raise --fmin."
    ]
