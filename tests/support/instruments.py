"""Measured spectra from a model of the twelve noises that shares no code with the package's.

Only the response to the sky is the package's. The links and TDI are those of eq. (1.1).
"""

from functools import cache
from itertools import product

import numpy as np

import cobaya_sgwb as sgwb
from cobaya_sgwb.base.constants import omega_per_strain
from cobaya_sgwb.data.masks import null_masks, usable
from cobaya_sgwb.data.measured import Accumulator, independent_ratios
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ
from cobaya_sgwb.instrument.unequal_arms import AET

LIGHT = 299_792_458.0
LINKS = ("12", "23", "31", "13", "32", "21")
EQUAL, UNEQUAL = (2.5e9,) * 3, (2.5e9, 2.525e9, 2.475e9)
STEP = 1e-5  # Hz, so that 946 modes at each frequency are three years
PIVOTS = 5e-4, 1e-2


def michelson_vectors(f, arms, tdi):
    """How X, Y and Z see the test masses and the readouts, as (noise, f, channel, link)."""
    lengths = dict(zip(("12", "23", "13"), arms, strict=True))
    delay = {ij: np.exp(-2j * np.pi * f * lengths["".join(sorted(ij))] / LIGHT) for ij in LINKS}
    vectors = np.zeros((2, len(f), 3, 6), complex)
    for row, (i, j, k) in enumerate(("123", "231", "312")):
        outer = 1 - delay[i + j] ** 2 * delay[i + k] ** 2 if tdi == 2 else 1
        for near, far, sign in ((j, k, 1), (k, j, -1)):
            weight = sign * outer * (1 - delay[i + far] ** 2)
            for link, factor in ((i + near, weight), (near + i, weight * delay[i + near])):
                vectors[:, :, row, LINKS.index(link)] += factor
                vectors[0, :, row, LINKS.index(link[::-1])] += factor * delay[link]
    return vectors


def unit_spectra(f):
    acceleration = 1e-30 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    displacement = 1e-24 * (1 + (2e-3 / f) ** 4)
    return (
        np.array([acceleration / (2 * np.pi * f) ** 2, displacement * (2 * np.pi * f) ** 2])
        / LIGHT**2
    )


def ripple(rng, size, length, pivot):
    """A function of f with a Gaussian correlation over `length` e-folds, which is 0 at `pivot`."""
    k, phases = rng.standard_normal(20) / length, rng.uniform(0, 2 * np.pi, 20)
    return lambda f: (
        size / 10**0.5 * (np.cos(np.log(f / pivot)[:, None] * k + phases) - np.cos(phases)).sum(1)
    )


class Links:
    """`amplitudes` are (noise, link), and `correlations` (noise, spacecraft)."""

    def __init__(
        self, rng, amplitudes=None, correlations=((0,), (0,)), spread=0, shapes=0, wander=0
    ):
        """`shapes` is the error of each link's own shape, and `wander` that of the correlations."""
        drawn = np.array([[3.0], [15.0]]) * (1 + spread * rng.uniform(-1, 1, (2, 6)))
        self.amplitudes = drawn if amplitudes is None else np.array(amplitudes)
        self.correlations = np.array([np.broadcast_to(row, 3) for row in correlations])
        self._shapes = [[ripple(rng, shapes / 2**0.5, 1.5, p) for _ in LINKS] for p in PIVOTS]
        sizes = np.broadcast_to(wander, 2) / 2**0.5
        self._wander = [
            [ripple(rng, x, 1.5, p) for _ in "123"] for x, p in zip(sizes, PIVOTS, strict=True)
        ]
        self.common = lambda f: np.ones((2, len(f)))
        """Factors on the two noises that all links share."""

    def factor(self, f, arms, tdi):
        """A matrix (f, channel, source) whose Gram matrix is the covariance of X, Y and Z."""
        vectors = michelson_vectors(f, arms, tdi)
        vectors *= np.sqrt(unit_spectra(f) * self.common(f))[..., None, None]
        for n, k in product(range(2), range(6)):
            vectors[n, ..., k] *= self.amplitudes[n, k] * np.exp(self._shapes[n][k](f) / 2)[:, None]
        for n, craft in product(range(2), range(3)):
            first, second = (k for k, link in enumerate(LINKS) if link[0] == "123"[craft])
            rho = (self.correlations[n, craft] + self._wander[n][craft](f)).clip(-0.95, 0.95)[
                :, None
            ]
            vectors[n, ..., first] += rho * vectors[n, ..., second]
            vectors[n, ..., second] *= np.sqrt(1 - rho**2)
        return np.concatenate(vectors, axis=-1)


@cache
def _sky_factor(arms, tdi, count):
    f = STEP * np.arange(10, 10 + count)
    values, vectors = np.linalg.eigh(sgwb.LISA(arms=arms, tdi=tdi).triangle.response(f, np.eye(3)))
    return vectors * np.sqrt(values.clip(0) / omega_per_strain(f)[:, None])[:, None]


def xyz_spectra(rng, links, arms, tdi, fmax, modes, sky=None, sky_up_to=0.1, more=None):
    """Frequencies, and the Wishart matrices (f, 3, 3). `more` gives the factor of other noises."""
    f = STEP * np.arange(10, round(fmax / STEP))
    parts = [links.factor(f, arms, tdi), *([more(f, arms, tdi)] if more else [])]
    if sky:
        count = int(np.sum(f < sky_up_to))
        own = _sky_factor(arms, tdi, count) * np.sqrt(sky(f[:count]))[:, None, None]
        parts.append(np.pad(own, [(0, len(f) - count), (0, 0), (0, 0)]))
    # The covariance itself is too ill-conditioned for a Cholesky factor.
    root = np.linalg.qr(np.concatenate(parts, axis=-1).conj().swapaxes(1, 2), "r")
    bartlett = np.tril(rng.normal(size=(len(f), 3, 3, 2)) @ [1, 1j] / np.sqrt(2), -1)
    bartlett += np.eye(3) * np.sqrt(rng.gamma(modes - np.arange(3), size=(len(f), 1, 3)))
    drawn = root.conj().swapaxes(1, 2) @ bartlett
    return f, drawn @ drawn.conj().swapaxes(1, 2) / modes


def measured(rng, links, arms=UNEQUAL, tdi=1.5, fmax=0.1, modes=946, told=None, **options):
    """A Dataset, by way of `compress`. It is `told` other arms than the true ones, if any."""
    f, xyz = xyz_spectra(rng, links, arms, tdi, fmax, modes, **options)
    psds = {a + b: xyz[:, i, j] for i, a in enumerate("XYZ") for j, b in enumerate("XYZ")}
    return sgwb.compress(f, psds, modes, arms=told or arms, tdi=tdi, clean=False)


def drifting(rng, links, tdi=1.5, fmax=0.1, steps=9, modes=70, **options):
    """Two years, over which each arm drifts by ±0.8% about a mean that is up to 0.3% off."""
    means, turns = 2.5e9 * np.array([1, 1.003, 0.997]), np.array([0, 1, 2]) / 3
    years = 2 * (np.arange(steps) + 0.5) / steps
    all_arms = means * (1 + 0.008 * np.sin(2 * np.pi * (years[:, None] + turns)))
    lisa, masks = sgwb.LISA(arms=tuple(means), tdi=tdi), null_masks(all_arms, tdi, fmax)
    total = Accumulator(lisa, (10 * STEP, fmax), 1000)
    for arms in map(tuple, all_arms):
        f, xyz = xyz_spectra(rng, links, arms, tdi, fmax, modes, **options)
        kept, now = usable(f, (0, fmax), masks), sgwb.LISA(arms=arms, tdi=tdi).triangle
        ratios = independent_ratios(f[kept], AET_FROM_XYZ @ xyz[kept] @ AET_FROM_XYZ.T, lisa, now)
        for name, ratio in zip(AET, ratios, strict=True):
            total.add(name, f[kept], ratio, modes, now)
    return total.dataset({"origin": "spectra"}, masks, "")
