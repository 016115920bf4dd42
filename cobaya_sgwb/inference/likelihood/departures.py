"""All the ways in which one noise or foreground may depart from its template, as one set of modes.

The smooth deviations, the links' modes and the Galaxy's fine structure add up in the factor of
eq. (4.1). The data see only a few combinations of these hundreds of modes, and eq. (4.10) keeps
those.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.deviations import Deviations
from cobaya_sgwb.inference.likelihood.links import LinkModes
from cobaya_sgwb.inference.likelihood.points import Points

_UNSEEN = 0.02
"""In χ², for an amplitude of 1σ. Leaving out such modes narrows no error by more than 1%."""


@dataclass(frozen=True)
class Departures:
    smooth: Deviations
    links: LinkModes | None = None
    fine: Deviations | None = None
    seen: Array | None = field(default=None, compare=False)
    """The orthonormal combinations of those modes that are kept, as rows. By default all."""

    @property
    def n_modes(self) -> int:
        if self.seen is not None:
            return len(self.seen)
        return sum(part.n_modes for part in (self.smooth, self.links, self.fine) if part)

    def on(self, points: Points) -> Array:
        """The modes as fractions of the spectrum, (mode, point)."""
        if not self.links:
            return self.basis(points.f)
        return self._kept(np.vstack([self.smooth.basis(points.f), self.links.on(points)]))

    def basis(self, f: Array) -> Array:
        """The same for a foreground, whose modes are the same in every channel."""
        modes = self.smooth.basis(f)
        return self._kept(np.vstack([modes, self.fine.waves(f)]) if self.fine else modes)

    def _kept(self, modes: Array) -> Array:
        return modes if self.seen is None else self.seen @ modes

    def compressed(self, points: Points, share: Array) -> Self:
        """With the modes that `points` see, if the spectrum is at most this `share` of them."""
        return replace(self, seen=seen_combinations(self.on(points), points, share))

    def is_mostly_links(self, amplitudes: Array, points: Points, weight: Array) -> bool:
        """Whether the links' modes change the spectrum more than the smooth ones do."""
        if not self.links:
            return False
        own = amplitudes if self.seen is None else amplitudes @ self.seen
        smooth, links = np.split(own, [self.smooth.n_modes])
        changes = np.array([links @ self.links.on(points), smooth @ self.smooth.basis(points.f)])
        return bool(np.argmax(changes**2 @ weight) == 0)


def seen_combinations(modes: Array, points: Points, share: Array) -> Array:
    """The rows of eq. (4.10): those eigenvectors of the modes' Fisher matrix that matter."""
    white = modes * share * np.sqrt(points.modes)
    # With equal arms, most of the links' modes vanish in the mean of A and E.
    is_used = np.sum(white**2, axis=1) > 1e-4 * _UNSEEN
    is_used[0] = True
    values, vectors = np.linalg.eigh(white[is_used] @ white[is_used].T)
    count = max(int(np.sum(values > _UNSEEN)), 1)
    seen = np.zeros((count, len(modes)))
    seen[:, is_used] = vectors[:, ::-1][:, :count].T
    # The signs of eigenvectors would otherwise depend on the machine, and so would the draws.
    return seen * np.sign(seen @ np.linspace(1, 2, len(modes)))[:, None]
