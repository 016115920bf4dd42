"""How each of the twelve noises enters a channel: eq. (4.8) of the method.

There are six test masses and six readouts, one of each for every link in `LINKS`. Each of those two
noises has nine templates: the powers of its six sources, and then the cross-powers of the two
sources on each spacecraft.
"""

from functools import lru_cache

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.instrument.links import LINKS, Arms
from cobaya_sgwb.instrument.tdi import AET_FROM_XYZ, from_test_masses, michelson
from cobaya_sgwb.instrument.unequal_arms import AET, Constellation, rows_of

LINK_NAMES = tuple(f"{link.receiver}{link.emitter}" for link in LINKS)
POWERS, CROSS_POWERS = slice(0, 6), slice(6, 9)
TEMPLATES_SHAPE = (2, 9)
"""Test masses or readouts, and then the nine templates."""
ON_BOARD = np.array([[k for k, link in enumerate(LINKS) if link.receiver == i] for i in (1, 2, 3)])
"""The two sources of each spacecraft."""
MEAN_SHARES = np.array([1.0] * 6 + [-1.0] * 3) / 6
"""Of the nine templates, in the mean of A and E at low frequencies. They define A_acc² and P_OMS²
for any links: eq. (4.9)."""
_STEP, _STEP_HERTZ = 0.02, 1e-4
"""In ln f, and in Hz. Beside a null's mask, a share changes within 0.5 mHz."""


def source_vectors(f: Array, arms: Arms, tdi: float, rows: Array) -> Array:
    """v of eq. (4.8) as (noise, f, channel, source), for the channels `rows` of X, Y and Z."""
    readouts = rows @ michelson(f, arms, tdi)
    return np.array([from_test_masses(f, arms, readouts), readouts])


def power_templates(vectors: Array) -> Array:
    """The nine templates of each channel's power, in place of the last axis of `vectors`."""
    first, second = (vectors[..., sources] for sources in ON_BOARD.T)
    return np.concatenate([np.abs(vectors) ** 2, 2 * (first * second.conj()).real], axis=-1)


def channel_covariance(vectors: Array, spectra: Array) -> Array:
    """The matrix (f, channel, channel), if the templates have `spectra` (noise, template, f)."""
    spectra = spectra.swapaxes(1, 2)[:, :, None]
    first, second = (vectors[..., sources] for sources in ON_BOARD.T)
    own = (vectors * spectra[..., POWERS]) @ vectors.conj().swapaxes(2, 3)
    cross = (first * spectra[..., CROSS_POWERS]) @ second.conj().swapaxes(2, 3)
    return np.sum(own + cross + cross.conj().swapaxes(2, 3), axis=0)


def link_shares(
    constellation: Constellation, f: Array, channel: str, *, raw: bool = False
) -> Array:
    """Each template over the sum of its noise's six powers, as (noise, template, f).

    AA, EE and TT are decorrelated unless `raw`.
    """
    is_equal = len({time for arms in constellation.arms for time in arms}) == 1
    index = AET.index(channel) if channel in AET else 0
    letters = "AET" if channel in AET else channel[0]
    is_plain = raw or is_equal or channel not in AET
    return _shares(constellation, f.astype(float).tobytes(), letters if is_plain else None)[index]


@lru_cache(maxsize=2)
def _shares(constellation: Constellation, f_bytes: bytes, letters: str | None) -> Array:
    """Of these channels, or else of the decorrelated three."""
    f, tdi = np.frombuffer(f_bytes), constellation.tdi
    rows = rows_of(letters) if letters else constellation.decorrelation(f)[0] @ AET_FROM_XYZ
    each = [power_templates(source_vectors(f, arms, tdi, rows)) for arms in constellation.arms]
    total = np.sum(each, axis=0)
    return (total / total[..., POWERS].sum(axis=-1, keepdims=True)).transpose(2, 0, 3, 1)


def share_nodes(low: float, high: float) -> Array:
    """Frequencies from `low` to `high` Hz, between which every share is close to a line."""
    knee = float(np.clip(_STEP_HERTZ / _STEP, low, high))
    below = np.exp(np.arange(np.log(low), np.log(knee), _STEP))
    nodes = np.concatenate([below, np.arange(knee, high, _STEP_HERTZ)])
    return np.append(nodes[nodes < high], high)
