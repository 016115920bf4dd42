"""What changes through the year in a mock: the Galaxy's power, and the noise amplitudes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import DAY, YEAR
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.data.mocks.shape_errors import check_fraction
from cobaya_sgwb.data.phases import PhaseSums, check_segment_length
from cobaya_sgwb.spectra.foregrounds import DEPTH
from cobaya_sgwb.spectra.sky import Sky

MAX_DRIFT = 0.3


def measured(power: Array, n_segments: float, rng: np.random.Generator) -> Array:
    """Signal and noise add as amplitudes, so the mean over segments is one Gamma draw."""
    return power * (rng.standard_gamma(n_segments, len(power)) / n_segments)


class Seasons:
    """For segments that follow each other from t = 0."""

    def __init__(
        self, count: int, n_segments: int, days: float, sky: Any, drift: float, seed: int
    ) -> None:
        check_segment_length(days, count)
        self._n_segments = n_segments
        check_fraction("noise_drift", drift, MAX_DRIFT)
        # A stream of its own, so that the drifts do not depend on the data's size.
        rng = np.random.default_rng([seed, 2])
        powers = np.exp(2 * drift * rng.standard_normal((2, count)))
        self.sky = Sky.drawn(rng) if sky == "random" else Sky.parse(sky)
        self._sums, width = PhaseSums(count), days * DAY / YEAR
        for segment in range(int(n_segments)):
            self._sums.begin((segment + 0.5) * width, width)
        self._noise = powers / (powers @ self._sums.shares)[:, None]

    def add(
        self,
        name: str,
        power: Array,
        parts: Sequence[Any],
        sums_of: Callable[[Array], Array],
        rng: np.random.Generator | None = None,
    ) -> Array:
        """One channel, whose mean `power` holds the `parts` Galaxy, acceleration and metrology.

        `sums_of` compresses a spectrum as if it lasted for all segments. Returns their total.
        """
        total: Any = 0
        factors = np.vstack([self.sky.modulation(self._sums.waves), self._noise]).T
        for phase in np.flatnonzero(shares := self._sums.shares):
            own = power + sum((x - 1) * part for x, part in zip(factors[phase], parts, strict=True))
            own = measured(own, shares[phase] * self._n_segments, rng) if rng else own
            self._sums.add(name, sums := shares[phase] * sums_of(own), int(phase))
            total += sums
        return total

    def resolved(self, data: Dataset) -> Dataset:
        """`data` with all that was added, and a record of the truth."""
        roots = np.sqrt(self._noise[:, self._sums.shares > 0]).tolist()
        record = {
            "sky": self.sky.model_dump() | {"depth": self.sky.depth},
            "noise_drifts": dict(zip("AP", roots, strict=True)),
            "injected_values": data.provenance["injected_values"] | {DEPTH: self.sky.depth},
        }
        phases = self._sums.phases(data.noise)
        return replace(data, provenance={**data.provenance, **record}, phases=phases)
