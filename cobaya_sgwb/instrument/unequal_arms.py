"""Response and noise for any arms, as matrices over the channels.

With unequal arms T picks up a part of A and E. To keep the likelihood diagonal, E and T are
replaced by what is left of them after their projections on the channels before them, under the
nominal noise. For equal arms that changes nothing.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import omega_per_strain
from cobaya_sgwb.instrument.links import Arms, sky_averaged
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ, from_test_masses, gram, michelson

AET = ("AA", "EE", "TT")
_ROWS = dict(zip("XYZAET", np.vstack([np.eye(3), AET_FROM_XYZ]), strict=True))


@dataclass(frozen=True)
class Constellation:
    arms: tuple[Arms, ...]
    """Light travel times. Several sets stand for arms that drift: their spectra are averaged."""
    tdi: float
    noise: NoiseModel

    def response(self, f: Array, rows: Array) -> Array:
        """𝓡 (f, channel, channel) of the channels that `rows` makes from X, Y and Z."""
        matrices = [sky_averaged(f, a, rows @ michelson(f, a, self.tdi)) for a in self.arms]
        return np.mean(matrices, axis=0)

    def noise_transfer(self, f: Array, rows: Array) -> Array:
        """The channels' covariance for acceleration and for metrology noise of unit power."""
        total = np.zeros((2, len(f), rows.shape[-2], rows.shape[-2]), dtype=complex)
        for arms in self.arms:
            for start in range(0, len(f), 4096):
                block = slice(start, start + 4096)
                own_rows = rows if rows.ndim == 2 else rows[block]
                transfer = own_rows @ michelson(f[block], arms, self.tdi)
                total[0, block] += gram(from_test_masses(f[block], arms, transfer))
                total[1, block] += gram(transfer)
        return total / len(self.arms)

    def nominal_covariance(self, f: Array) -> Array:
        """The covariance of A, E and T, in 1/Hz."""
        shapes = np.array([self.noise.acceleration(f), self.noise.metrology(f)])[..., None, None]
        acceleration, metrology = self.noise_transfer(f, AET_FROM_XYZ) * shapes
        return self.noise.total(f[:, None, None], acceleration, metrology)

    def decorrelation(self, f: Array) -> tuple[Array, Array]:
        """The matrix (f, 3, 3) from A, E, T to independent channels, and their noise (3, f)."""
        c = self.nominal_covariance(f)
        aa = c[:, 0, 0].real
        e_on_a, t_on_a = c[:, 1, 0] / aa, c[:, 2, 0] / aa
        ee = c[:, 1, 1].real - np.abs(e_on_a) ** 2 * aa
        t_on_e = (c[:, 2, 1] - t_on_a * c[:, 0, 1]) / ee
        tt = c[:, 2, 2].real - np.abs(t_on_a) ** 2 * aa - np.abs(t_on_e) ** 2 * ee
        matrix = np.tile(np.eye(3, dtype=complex), (len(f), 1, 1))
        matrix[:, 1, 0], matrix[:, 2, 1] = -e_on_a, -t_on_e
        matrix[:, 2, 0] = t_on_e * e_on_a - t_on_a
        return matrix, np.array([aa, ee, tt])

    def templates(self, f: Array, channel: str, *, raw: bool = False) -> tuple[Array, Array]:
        """Both noises as h²Ω, from a table. AA, EE and TT are decorrelated unless `raw`."""
        # A few fixed ranges, so that segments of any length share a table.
        low, high = 10 ** np.floor(np.log10(f.min())), 0.05 * np.ceil(f.max() / 0.05)
        letter = channel[0] if raw or channel not in AET else None
        log_f, table = _template_table(self, float(low), float(high), letter)
        columns = table[:, :, 0 if letter else AET.index(channel)]
        acceleration, metrology = np.exp(PchipInterpolator(log_f, columns, axis=1)(np.log(f)))
        return acceleration, metrology


def rows_of(channel: str) -> Array:
    """The two channels of a spectrum such as "XY", in terms of X, Y and Z."""
    return np.array([_ROWS[letter] for letter in channel])


@lru_cache(maxsize=4)
def _template_table(
    constellation: Constellation, low: float, high: float, letter: str | None
) -> tuple[Array, Array]:
    """ln f, and ln h²Ω as (noise, f, channel), of one raw channel or the decorrelated three."""
    # Steps of 2%, or of 0.04 in 2πfL/c where that is less.
    step = 0.04 / (2 * np.pi * max(constellation.arms[0]))
    knee = max(50 * step, low)
    f = np.concatenate(
        [np.exp(np.arange(np.log(low), np.log(knee), 0.02)), np.arange(knee, high + step, step)]
    )
    rows = rows_of(letter) if letter else constellation.decorrelation(f)[0] @ AET_FROM_XYZ
    response = np.einsum("fii->fi", constellation.response(f, rows)).real
    transfer = np.einsum("nfii->nfi", constellation.noise_transfer(f, rows)).real
    noise = constellation.noise
    shapes = np.array([noise.acceleration(f), noise.metrology(f)]) * omega_per_strain(f)
    return np.log(f), np.log(transfer * shapes[..., None] / response)
