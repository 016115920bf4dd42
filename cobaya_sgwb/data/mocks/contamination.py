"""What a mock time series may hold besides Gaussian noise: glitches, mergers, lines and gaps.

A source's SNR is that of a matched filter against the nominal noise: SNR² = 4 Σ ∫ |h̃|²/S df.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import erfc

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.instrument.constants import SPEED_OF_LIGHT
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ, from_test_masses, michelson

GAP_SECONDS = 190.0
"""An interruption of 100 s, which the delays of TDI widen."""
_SOLAR_MASS = 4.925491e-6  # s
_LONGEST_GLITCH = 5e3  # s


def draw_glitches(rng: np.random.Generator, per_day: float, seconds: float) -> Array:
    """Rows of time [s], SNR, duration β [s] and test mass, much like LISA Pathfinder's.

    The SNRs are log-logistic with a median of 5.5. Most glitches last seconds, and a tenth longer.
    """
    count = rng.poisson(per_day * seconds / DAY)
    snr = 5.5 * np.exp(rng.logistic(0, 0.7, count))
    is_long = rng.random(count) < 0.1
    low, high = np.log([np.where(is_long, 30, 0.1), np.where(is_long, _LONGEST_GLITCH, 30)])
    times, masses = np.sort(rng.uniform(0, seconds, count)), rng.integers(6, size=count)
    return np.transpose([times, snr, np.exp(rng.uniform(low, high)), masses])


def add_glitches(xyz: Array, dt: float, lisa: LISA, glitches: Array) -> None:
    """Steps in a test mass's velocity, v = Δv [1 − (1 + t/β) exp(−t/β)], as in lisaglitch."""
    for time, snr, beta, mass in glitches:
        lead = 256
        size = 1 << int(np.ceil(np.log2(2 * lead + max(40 * beta, 2e4) / dt)))
        f, transfer, weight = _glitch_transfer(size, dt, lisa)
        first = int(time / dt) - lead
        s = 2j * np.pi * f
        velocity = np.exp(-s * (time - first * dt)) / (s * (1 + s * beta) ** 2)
        scale = snr / np.sqrt(4 * f[0] * np.abs(velocity) ** 2 @ weight[int(mass)])
        modes = np.pad(transfer[int(mass)] * scale * velocity, [(0, 0), (1, 0)])
        wave = fft.irfft(modes, size) / dt
        # The step has no mean in the Fourier series, so put the time before it back at zero.
        wave -= wave[:, :1]
        low, high = max(first, 0), min(first + size, xyz.shape[1])
        xyz[:, low:high] += wave[:, low - first : high - first]


@lru_cache(maxsize=16)
def _glitch_transfer(size: int, dt: float, lisa: LISA) -> tuple[Array, Array, Array]:
    """f; the transfer (test mass, XYZ, f); and Σ |transfer|²/S over A and E."""
    f = fft.rfftfreq(size, dt)[1:]
    l12, l23, l31 = (length / SPEED_OF_LIGHT for length in lisa.lengths)
    transfer = from_test_masses(f, (l12, l23, l31), michelson(f, (l12, l23, l31), lisa.tdi))
    # A smooth anti-aliasing filter, or a short glitch would ring for ever.
    transfer = transfer.T * erfc((2 * dt * f - 0.9) / 0.025) / 2
    power = np.abs(AET_FROM_XYZ[:2] @ transfer) ** 2
    return f, transfer, np.sum(power / [lisa.noise_psd(f, c) for c in ("AA", "EE")], axis=1)


def merger(f: Array, mass: float, time: float) -> Array:
    """The strain h̃(f) of two equal black holes that merge at `time`, up to a factor.

    `mass` is their redshifted total, in solar masses. The amplitude is that of Ajith et al.,
    arXiv:0710.2335, and the phase is Newtonian. The inspiral fades in after the time 0.
    """
    total = mass * _SOLAR_MASS
    chirp = total * 0.25**0.6
    merge, ring, width, cut = np.array([0.1254, 0.2508, 0.0705, 0.3584]) / (np.pi * total)
    lorentzian = (ring / merge) ** (-2 / 3) / (1 + (2 * (f - ring) / width) ** 2)
    amplitude = np.where(f < ring, (f / merge) ** np.where(f < merge, -7 / 6, -2 / 3), lorentzian)
    before = 5 / 256 * chirp * (np.pi * chirp * f) ** (-8 / 3)
    fade = np.sin(np.pi / 2 * np.clip((time - before) / DAY, 0, 1)) ** 2 * erfc(10 * (f / cut - 1))
    phase = 2 * np.pi * f * time + 3 / 128 * (np.pi * chirp * f) ** (-5 / 3)
    return amplitude * fade * np.exp(-1j * phase)


def draw_binaries(rng: np.random.Generator, count: int) -> Array:
    """Rows of f, log-uniform from 1 to 10 mHz, and SNR, from 7 to 100 with a density ∝ SNR⁻²."""
    f = np.sort(10 ** rng.uniform(-3, -2, count))
    return np.transpose([f, 1 / rng.uniform(1 / 100, 1 / 7, count)])


def add_gaps(xyz: Array, dt: float, rng: np.random.Generator, per_day: float) -> None:
    length = max(1, round(GAP_SECONDS / dt))
    for start in rng.integers(xyz.shape[1], size=round(per_day * xyz.shape[1] * dt / DAY)):
        xyz[:, start : start + length] = np.nan
