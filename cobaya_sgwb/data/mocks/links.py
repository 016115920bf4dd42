"""Unequal and correlated noise in the six laser links of a mock."""

from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.data.mocks.shape_errors import MAX_SIZE, Ripple, check_fraction
from cobaya_sgwb.instrument.link_noise import (
    LINK_NAMES,
    MEAN_SHARES,
    ON_BOARD,
    POWERS,
    channel_covariance,
    link_shares,
    share_nodes,
    source_vectors,
)
from cobaya_sgwb.instrument.lisa import LISA
from cobaya_sgwb.instrument.noise import ACCELERATION_PIVOT, METROLOGY_PIVOT

MAX_SPREAD, MAX_CORRELATION = 0.7, 0.9
_SHAPE_LENGTH = 1.5  # in ln f


class MockLinks:
    """One draw of the twelve amplitudes and shapes, with the given correlations.

    It is false if all links are alike and independent.
    """

    def __init__(
        self,
        seed: int,
        link_spread: float = 0.0,
        link_shape_errors: float = 0.0,
        test_mass_correlation: Any = 0.0,
        readout_correlation: Any = 0.0,
    ) -> None:
        check_fraction("link_spread", link_spread, MAX_SPREAD)
        check_fraction("link_shape_errors", link_shape_errors, MAX_SIZE)
        self._correlations = np.array(
            [
                _of_each_spacecraft("test_mass_correlation", test_mass_correlation),
                _of_each_spacecraft("readout_correlation", readout_correlation),
            ]
        )
        self._differ = bool(link_spread or link_shape_errors)
        # A stream of its own leaves the seed's scatter as it is with equal links.
        rng = np.random.default_rng([seed, 4])
        self._amplitudes = 1 + link_spread * rng.uniform(-1, 1, (2, len(LINK_NAMES)))
        self._ripples = [
            [Ripple.draw(rng, link_shape_errors, _SHAPE_LENGTH, pivot) for _ in LINK_NAMES]
            for pivot in (ACCELERATION_PIVOT, METROLOGY_PIVOT)
        ]

    def __bool__(self) -> bool:
        return self._differ or bool(self._correlations.any())

    def record(self, A: float, P: float) -> dict[str, list[Any]]:
        """The truth, if the amplitudes were drawn about these. They hold at the noises' pivots."""
        return {
            "names": list(LINK_NAMES),
            "A": (A * self._amplitudes[0]).tolist(),
            "P": (P * self._amplitudes[1]).tolist(),
            "test_mass_correlation": self._correlations[0].tolist(),
            "readout_correlation": self._correlations[1].tolist(),
        }

    def effective_amplitudes(self, A: float, P: float) -> dict[str, float]:
        """The two that a fit measures, by eq. (4.9)."""
        at_pivots = self.spectra(np.array([ACCELERATION_PIVOT, METROLOGY_PIVOT]))
        factors = np.sqrt(MEAN_SHARES @ at_pivots).diagonal()
        return {"A": float(A * factors[0]), "P": float(P * factors[1])}

    def spectra(self, f: Array) -> Array:
        """What multiplies each template, as (noise, template, f). It is 1 or 0 for equal links."""
        shapes = np.array([[ripple(f) for ripple in row] for row in self._ripples])
        powers = self._amplitudes[..., None] ** 2 * shapes
        cross = self._correlations[..., None] * np.sqrt(powers[:, ON_BOARD].prod(axis=2))
        return np.concatenate([powers, cross], axis=1)

    def noise_factors(self, lisa: LISA, f: Array, channel: str) -> Array:
        """One channel's acceleration and metrology noise over those of equal links."""
        nodes = share_nodes(f[0], f[-1])
        factors = np.sum(link_shares(lisa.triangle, nodes, channel) * self.spectra(nodes), axis=1)
        return np.array([np.interp(f, nodes, factor) for factor in factors])

    def excess_covariance(self, lisa: LISA, f: Array, rows: Array) -> Array:
        """What they add to the covariance, in 1/Hz, of the channels `rows` of X, Y and Z."""
        noise, excess = lisa.noise, self.spectra(f)
        excess[:, POWERS] -= 1
        nominal = np.array([noise.A**2 * noise.acceleration(f), noise.P**2 * noise.metrology(f)])
        vectors = source_vectors(f, lisa.triangle.arms[0], lisa.tdi, rows)
        return channel_covariance(vectors, excess * nominal[:, None])


def _of_each_spacecraft(name: str, given: Any) -> Array:
    try:
        values = np.broadcast_to(np.array(given, dtype=float), 3)
    except (TypeError, ValueError):
        values = np.full(3, np.nan)
    if not np.all(np.abs(values) <= MAX_CORRELATION):
        raise InputError(
            f"{name} is {given!r:.60}. Give one number from −{MAX_CORRELATION} to "
            f"{MAX_CORRELATION}, or one for each of the three spacecraft."
        )
    return values
