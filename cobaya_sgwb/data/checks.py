"""Checks that measured spectra are what they are said to be."""

from collections.abc import Mapping

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.dataset import Channel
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
