"""Waves that Gaussian curvature perturbations induce in the radiation era.

Two modes uk and vk source the mode k (Kohri and Terada, arXiv:1804.08577).
With s = u + v and d = u − v:

    Ω(k) = ∫₁^∞ ds ∫₀¹ dd T(s, d) P(uk) P(vk)

T has no scale. So on even steps in ln k, Ω[m] = Σ C[i, j] P[m + i] P[m + j] with one matrix C.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cobaya_sgwb.base.arrays import Array, OmegaFunction, log_grid
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.spectra.sources.cosmology import entry_factor

TODAY = 0.39 * 4.2e-5
"""h²Ω today over Ω in the radiation era, for modes that enter above 1 TeV: c_g times Ω_r h²."""
FLAT = 0.822244
"""Ω/P² for a flat P."""
BELOW, ABOVE = 8.0, 12.0
"""The e-folds under and over k from which P counts."""
COARSEST, _FINER = 0.05, 16
"""The longest step in ln k, and how many of the shortest make it up."""
_STRIDES = (16, 8, 4, 2, 1)
_MAX_DIAGONALS = 512
_RESOLVED = 0.0125
"""The fourth difference, over its height, of a Gaussian that is four steps wide."""
_NEGLIGIBLE = 1e-4
"""Of the highest P. The waves go as its square."""
_HIGHEST_PEAK = 1e11  # Hz
_FAINTEST = 1e-32
"""h²Ω. The far tail of a peak would need the shortest steps, and nothing could see it."""
_RESONANCE = np.log(3) / 2


def transfer(s: Array, d: Array) -> Array:
    """The kernel, averaged over the oscillations: eq. (8.2) of the method."""
    y = (s**2 + d**2 - 6) / (s**2 - d**2)
    bracket = y * np.log(np.abs((s**2 - 3) / (3 - d**2))) - 2
    # Its two terms cancel near s = d = 1.
    series = np.polyval([2 / 7, 2 / 5, 2 / 3, 0], np.maximum(y**2, 1) ** -1.0)
    resonant = np.where(np.abs(y) > 30, series, bracket) ** 2 + (np.pi * y) ** 2 * (s**2 > 3)
    return 12 * (y * (s**2 - 1) * (1 - d**2)) ** 2 / (s**2 - d**2) ** 4 * resonant


def cubic_weights(x: Array) -> tuple[Array, Array]:
    """The first of the four whole numbers about each x, and their weights (4, x) in a cubic."""
    first = np.floor(x).astype(int) - 1
    t = x - first - 1
    outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return first, np.array([outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)])


def _gauss(edges: Array) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def _nodes(step: float, widest: float) -> tuple[Array, Array, Array]:
    """ln u, ln v, and T times the weight, for ln(u/v) up to `widest`."""
    # T diverges as ln² at s = √3, and has a step there. Towards s = 1, v gets ever smaller.
    closing = 2 * step * 0.6 ** np.arange(32)
    special = [*closing[:22], _RESONANCE, *(_RESONANCE - closing), *(_RESONANCE + closing)]
    log_s, outer = _gauss(np.unique([*np.arange(0, ABOVE, step), *special]))
    s = np.exp(log_s)
    reach = np.minimum(2 * np.arctanh(1 / s), widest)
    panels, parts = np.ceil(reach / step).astype(int) + 1, []
    for count in np.unique(panels):
        rows, (share, inner) = panels == count, _gauss(np.linspace(0, 1, count + 1))
        ratio, these = reach[rows, None] * share, s[rows, None]
        log_v = np.log(these) - np.logaddexp(0, ratio)
        area = (outer * reach)[rows, None] * inner * these**2 / (2 * np.cosh(ratio / 2) ** 2)
        weight = area * transfer(these, these * np.tanh(ratio / 2))
        parts.append(np.reshape([log_v + ratio, log_v, weight], (3, -1)))
    log_u, log_v, weight = np.hstack(parts)
    return log_u, log_v, weight


class Diagonals(NamedTuple):
    values: Array
    """(δ, i): the weight of P[m + first + i] P[m + first + i + δ] in Ω[m]."""
    first: int


@lru_cache(maxsize=32)
def diagonals(step: float, count: int) -> Diagonals:
    """Of C, for modes up to `count` steps apart."""
    log_u, log_v, weight = _nodes(step, count * step)
    (high, high_weights), (low, low_weights) = (
        cubic_weights(log_u / step),
        cubic_weights(log_v / step),
    )
    first = int(low.min())
    shape = int((high - low).max()) + 4, int(high.max()) + 4 - first
    values = np.zeros(shape[0] * shape[1])
    for a, b in np.ndindex(4, 4):
        cells = np.abs(high + a - low - b) * shape[1] + np.minimum(high + a, low + b) - first
        values += np.bincount(cells, weight * high_weights[a] * low_weights[b], len(values))
    return Diagonals(values.reshape(shape), first)


def matrix(step: float, below: int, above: int) -> Array:
    """The symmetric C, from `below` steps under k to `above` steps over it."""
    values, first = diagonals(step, round(BELOW / step))
    offsets = np.arange(-below, above + 1) - first
    apart, lower = np.abs(offsets - offsets[:, None]), np.minimum(offsets, offsets[:, None])
    padded = np.pad(values, [(0, len(offsets))] * 2)
    return padded[apart, lower] / np.where(apart, 2, 1)


@lru_cache(maxsize=32)
def _transformed(step: float, count: int, length: int) -> tuple[Array, Array, slice]:
    """C as few rows as possible, each Fourier transformed: its first diagonals, and then columns.

    Of two modes that are far apart, the higher is close to k. So the later diagonals are short, and
    fill only a few columns, which the slice gives.
    """
    values = diagonals(step, count).values
    apart, lower = np.nonzero(values)
    higher, splits = lower + apart, range(0, len(values), 4)
    split = min(splits, key=lambda n: n + np.ptp(higher[apart >= min(n, apart.max())]))
    is_far = apart >= split
    columns = slice(higher[is_far].min(), higher[is_far].max() + 1)
    far = np.zeros((columns.stop, values.shape[1]))
    far[higher[is_far], lower[is_far]] = values[apart[is_far], lower[is_far]]
    return fft.rfft(values[:split], length).conj(), fft.rfft(far[columns], length).conj(), columns


def _convolved(power: Array, step: float, count: int) -> Array:
    """Σ C[i, j] P[m + i] P[m + j], where each sum along a diagonal or column is a correlation."""
    length = fft.next_fast_len(len(power), real=True)
    near, far, columns = _transformed(step, count, length)
    padded = np.zeros(length + max(columns.stop, len(near)))
    padded[: len(power)] = power
    shifted = sliding_window_view(padded, length)
    spectrum = np.einsum("ij,ij->j", fft.rfft(shifted[: len(near)] * shifted[0]), near)
    lower = fft.irfft(far * fft.rfft(shifted[0]), length)
    return fft.irfft(spectrum, length) + np.einsum("ij,ij->j", lower, shifted[columns])


class _Sampled(NamedTuple):
    values: Array
    first: int
    """ln(f/Hz) of the first value, in steps."""
    step: float
    n_diagonals: int
    """That matter."""
    is_resolved: bool


@lru_cache(maxsize=8)
def _fine_grid(low: float, high: float) -> tuple[int, Array, Array]:
    """Its start in the longest steps, its frequencies, and how much P there adds to the waves."""
    first, last = int((low - BELOW) // COARSEST) - 8, int((high + ABOVE) // COARSEST) + 8
    u = np.arange(first * _FINER, last * _FINER + 1) * (COARSEST / _FINER)
    # What P adds falls about like this with its distance from the waves.
    return first, np.exp(u), np.exp(-1.5 * np.maximum(np.maximum(low - u, u - high), 0))


@cache
def _averaging(stride: int) -> Array:
    """The cubic's own weights, which keep the area and the place of an edge or a spike."""
    return cubic_weights(np.arange(stride) / stride)[1][::-1] / stride


def _sample(curvature: OmegaFunction, low: float, high: float) -> _Sampled | None:
    """P for waves between ln f = `low` and `high`, in steps as long as its features allow.

    It is None if there are next to no waves there.
    """
    first, f, reach = _fine_grid(low, high)
    fine = np.broadcast_to(curvature(f), f.shape)
    if not (fine.min() >= 0 and fine.max() < np.inf):
        bad = np.argmin(np.isfinite(fine) & (fine >= 0))
        raise InputError(
            f"the curvature spectrum is {fine[bad]:g} at {f[bad]:.3g} Hz. Give a finite "
            "P ≥ 0, not its logarithm, also far from LISA's band."
        )
    relevant = fine * reach
    height = relevant.max() + 1e-300
    if relevant[-1] > 0.02 * height and fine[-1] > fine[-_FINER * 20] * np.e:
        # A peak that lies further up, such as LISA's for the pulsars, sends next to nothing here.
        beyond = curvature(log_grid(f[-1], max(_HIGHEST_PEAK, 10 * f[-1]), per_decade=2))
        if not (beyond.max() < 100 and beyond[-1] < np.e * beyond[-2] + 1e-300):
            raise InputError(
                f"the curvature spectrum still grows faster than k at {f[-1]:.2g} Hz, so the "
                "integral for the waves does not converge. Let it turn over."
            )
    # Of the two modes, one is above k/2.
    if TODAY * height * relevant[round((BELOW - 1) / COARSEST) * _FINER :].max() < _FAINTEST:
        return None
    (inside,) = np.nonzero(relevant >= 1e-7 * height)
    support = inside[-1] - inside[0]
    for stride in _STRIDES:
        step = COARSEST * stride / _FINER
        count = min(2 ** math.ceil(math.log2(support / stride + 8)), round(BELOW / step))
        bend = fine
        for _ in range(4):
            bend = bend[stride:] - bend[:-stride]
        roughness = np.abs(bend * reach[2 * stride : -2 * stride]).max() / height
        if roughness <= _RESOLVED or min(2 * count, 2 * BELOW / step) > _MAX_DIAGONALS:
            break
    padded = np.concatenate([np.full(2 * stride, fine[0]), fine, np.full(2 * stride - 1, fine[-1])])
    a, b, c, d = _averaging(stride) @ padded.reshape(-1, stride).T
    averaged = a[:-3] + b[1:-2] + c[2:-1] + d[3:]
    return _Sampled(averaged, first * _FINER // stride, step, count, roughness < 10 * _RESOLVED)


def finest_feature(curvature: OmegaFunction, band: tuple[float, float]) -> float | None:
    """The width in ln k to which sharper features of `curvature` are smoothed, if it has any."""
    sampled = _sample(curvature, *np.log(band))
    return None if sampled is None or sampled.is_resolved else 2 * sampled.step


def induced_energy(curvature: OmegaFunction, band: tuple[float, float]) -> float | None:
    """∫ h²Ω dln f, or None unless P has fallen away at both ends of `band` [Hz].

    Summed over m, Σ C[i, j] P[m + i] P[m + j] needs only the autocorrelation of P. That takes one
    prefactor for all frequencies, so it is None too if P lies far below LISA's band.
    """
    low, high = np.log(band)
    u = np.arange(low, high, COARSEST / 8)
    power = np.broadcast_to(curvature(np.exp(u)), u.shape)
    # The waves' tail reaches some e-folds below their source.
    inside = u[power > _NEGLIGIBLE * power.max()]
    if not (len(inside) and low + BELOW / 2 < inside[0] and inside[-1] < high - 1):
        return None
    if np.average(entry_factor(np.exp(u - 1)), weights=power**2) > 1.002:
        return None
    if not (sampled := _sample(curvature, inside[0], inside[-1])):
        return 0.0
    power, _, step, count, _ = sampled
    weights = diagonals(step, count).values.sum(axis=1)
    lagged = np.correlate(np.pad(power, (0, len(weights) - 1)), power)
    return float(TODAY * step * weights @ lagged)


def induced_omega(curvature: OmegaFunction, f: Array) -> Array:
    """h²Ω today at `f` [Hz], by eq. (8.1). `curvature` gives P at the frequencies of its modes."""
    if not f.size:
        return np.zeros(f.shape)
    if not f.min() > 0:
        raise InputError("induced waves need frequencies above 0 Hz. Remove the others.")
    u = np.log(f).ravel()
    if not (sampled := _sample(curvature, u.min(), u.max())):
        return np.zeros(f.shape)
    power, start, step, count, _ = sampled
    omega, first = _convolved(power, step, count), diagonals(step, count).first
    floor = 1e-15 * np.abs(omega).max() + 1e-300
    index, weights = cubic_weights(u / step - start + first)
    log_omega = np.log(np.maximum(omega, floor))
    result = np.exp(np.einsum("ij,ij->j", weights, log_omega[index + np.arange(4)[:, None]]))
    return TODAY * entry_factor(f) * np.where(result > 10 * floor, result, 0).reshape(f.shape)
