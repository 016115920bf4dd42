"""What MojitoProcessor's band-pass filter and resampling did to the power."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.data.masks import Mask
from cobaya_sgwb.data.series import hdf5
from cobaya_sgwb.data.series.recording import FlatBand

Gain = Callable[[Array], Array]

_MOJITO_STEPS = (0.25, 2.5)  # s
_MIN_GAIN = 0.98
_AGREEMENT = 1e-3
"""How far the gains at the possible rates may differ. Their mean moves P under 0.3σ in 2 years."""


class Filters(NamedTuple):
    gain: Gain
    masks: list[Mask]
    source_steps: list[float]
    """The time steps that the data may have had before they were processed."""
    known: FlatBand | None
    """The band in which it does not matter which of those steps it was."""


def processor_filters(
    band_pass: Mapping[str, Any], resampling: Mapping[str, Any], dt: float, link_step: float | None
) -> Filters:
    """`link_step` is that of the light travel times, which are stored without resampling."""
    steps = _source_steps(band_pass, resampling, dt, link_step)
    gains = [(_band_pass(band_pass, step), _resampler(resampling, step, dt)) for step in steps]

    def possible(f: Array) -> Array:
        return np.array([first(f) * second(f) for first, second in gains])

    def gain(f: Array) -> Array:
        return possible(f).mean(axis=0)

    nyquist = 0.5 / dt
    f = np.geomspace(1e-7, 0.99 * nyquist, 2000)
    passed = f[gain(f) >= min(_MIN_GAIN, gain(f).max())]
    high = passed[-1] if steps == [dt] else min(passed[-1], 0.4 * nyquist)
    masks = [
        Mask(0, float(passed[0]), "high-pass filter"),
        Mask(float(high), np.inf, "low-pass filter"),
    ]
    doubtful = f[(f > passed[0]) & (f < high) & (np.ptp(possible(f), axis=0) > _AGREEMENT)]
    reason = "filter run at an unrecorded rate"
    return Filters(
        gain, masks, steps, FlatBand(float(doubtful[0]), reason) if doubtful.size else None
    )


def ringing(band_pass: Mapping[str, Any]) -> tuple[complex, ...]:
    """One pole of each conjugate pair."""
    low, _, order = _butterworth(band_pass)
    angles = np.pi * (0.5 + (np.arange((order + 1) // 2) + 0.5) / order)
    return tuple(2 * np.pi * low * np.exp(1j * angles))


def _butterworth(settings: Mapping[str, Any]) -> tuple[float, float | None, int]:
    """Cutoffs in Hz and order, with MojitoProcessor's defaults."""
    low, high, order = (
        hdf5.number(settings.get(k)) for k in ("highpass_cutoff", "lowpass_cutoff", "order")
    )
    return low or 5e-6, high, int(order or 2)


def _source_steps(
    band_pass: Mapping[str, Any], resampling: Mapping[str, Any], dt: float, link_step: float | None
) -> list[float]:
    """The file does not record the source's step, but some of what it holds rules steps out."""
    cutoff = _butterworth(band_pass)[1] or 0
    # No series is sampled more coarsely than its light travel times.
    longest = 1.001 * min(dt, link_step or dt)
    # write() stores the resampling only if it is told of it.
    if hdf5.number(resampling.get("target_fs")) is None and dt <= longest and cutoff < 0.5 / dt:
        return [dt]
    steps = {*_MOJITO_STEPS, round(link_step or _MOJITO_STEPS[0], 4)}
    return sorted(step for step in steps if step <= longest and cutoff < 0.5 / step) or [dt / 100]


def _band_pass(settings: Mapping[str, Any], step: float) -> Gain:
    """A digital Butterworth filter, run forwards and backwards over samples `step` apart."""
    low, high, order = _butterworth(settings)

    def warp(f: Any) -> Any:
        return np.tan(np.pi * step * f)

    def gain(f: Array) -> Array:
        w, w_low = warp(f), warp(low)
        x = w_low / w if high is None else (w**2 - w_low * warp(high)) / (w * (warp(high) - w_low))
        return (1 + np.minimum(np.abs(x), 1e3) ** (2 * order)) ** -2.0

    return gain


def _resampler(settings: Mapping[str, Any], step: float, dt: float) -> Gain:
    """SciPy's resample_poly: a sinc under a Kaiser window that spans 20 of the new samples."""
    # Finer taps than 100 to a sample change nothing.
    per_sample = min(Fraction(step / dt).limit_denominator(10_000).denominator, 100)
    if per_sample == 1:
        return np.ones_like
    beta = hdf5.number(settings.get("kaiser_window"))
    size, padded = 20 * per_sample + 1, 4096 * per_sample
    taps = np.sinc(np.linspace(-10, 10, size)) * np.kaiser(size, 31 if beta is None else beta)
    power = np.abs(np.fft.rfft(taps / taps.sum(), padded)) ** 2
    nodes = np.fft.rfftfreq(padded, dt / per_sample)
    return lambda f: np.interp(f, nodes, power)
