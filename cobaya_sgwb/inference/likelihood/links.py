"""A Gaussian prior on how the six sources of a noise differ and are correlated: eq. (4.9)."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag, helmert

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.base.options.analysis import AnalysisSettings
from cobaya_sgwb.inference.likelihood.deviations import Deviations
from cobaya_sgwb.inference.likelihood.points import Points
from cobaya_sgwb.instrument.link_noise import MEAN_SHARES, POWERS
from cobaya_sgwb.instrument.noise import ACCELERATION_PIVOT, METROLOGY_PIVOT

TEST_MASSES, READOUTS = 0, 1
"""The first axis of the links' templates."""
_UNIT_SHAPES = [
    Deviations(1.0, 12, pivot, length=1.5) for pivot in (ACCELERATION_PIVOT, METROLOGY_PIVOT)
]
CONTRASTS = block_diag(helmert(6), helmert(3, full=True))
"""Orthonormal combinations of the nine templates: five differences of the six powers, and three of
the cross-powers. The mean of the powers is the noise's own amplitude."""
_N_DIFFERENCES = 5


@dataclass(frozen=True)
class LinkWidths:
    """The settings `realistic_links` and the four after it, without their prefix."""

    links: float = 0.0
    link_shapes: float = 0.0
    test_mass_correlation: float = 0.0
    readout_correlation: float = 0.0
    correlation_shapes: float = 0.0

    def __bool__(self) -> bool:
        """Whether any is in force. The last is a share of the correlations' widths."""
        return any(astuple(self)[:-1])

    @classmethod
    def of(cls, settings: AnalysisSettings) -> Self:
        return cls(*(getattr(settings, f"realistic_{field.name}") for field in fields(cls)))

    @classmethod
    def parse(cls, given: Any) -> Self:
        """From Cobaya's option `links`. Any width that it does not name has its default."""
        if not isinstance(given, bool | Mapping | None):
            raise InputError("write links as in 'links: true' or 'links: {link_shapes: 0.1}'.")
        if given is None or given is False:
            return cls()
        widths, names = {} if given is True else given, [field.name for field in fields(cls)]
        for name in widths:
            if name not in names:
                raise unknown("width in links", name, names)
        return cls.of(AnalysisSettings.parse({f"realistic_{n}": x for n, x in widths.items()}))

    def as_settings(self) -> dict[str, float]:
        return {f"realistic_{name}": width for name, width in vars(self).items()}


@dataclass(frozen=True)
class LinkModes:
    """The modes of eq. (4.9) for the `TEST_MASSES` or the `READOUTS`."""

    noise: int
    widths: LinkWidths

    @property
    def n_modes(self) -> int:
        return len(CONTRASTS) * (1 + _UNIT_SHAPES[self.noise].n_modes)

    @property
    def _contrasts(self) -> tuple[Array, Array]:
        """`CONTRASTS` times the widths of their constants, and times those of their deviations."""
        widths, is_power = self.widths, np.arange(len(CONTRASTS))[:, None] < _N_DIFFERENCES
        rho = widths.readout_correlation if self.noise == READOUTS else widths.test_mass_correlation
        constant = np.where(is_power, widths.links, rho)
        varying = np.where(is_power, widths.link_shapes, widths.correlation_shapes * rho)
        return constant * CONTRASTS, varying * CONTRASTS

    def coefficients(self, f: float) -> Array:
        """(mode, template): what each mode adds to the sources' powers and cross-powers at `f`."""
        (constant, varying), shapes = self._contrasts, _UNIT_SHAPES[self.noise].basis(np.array([f]))
        return np.vstack([constant, *(varying[:, None] * shapes)])

    def on(self, points: Points) -> Array:
        """As fractions of the noise, (mode, point): the constants, and then their deviations."""
        templates, (constant, varying) = points.links[self.noise], self._contrasts
        total = templates[POWERS].sum(axis=0)
        # With equal arms, the test masses leave T at some frequencies.
        shares = np.divide(templates, total, out=np.zeros_like(templates), where=total > 0)
        shapes = (varying @ shares)[:, None] * _UNIT_SHAPES[self.noise].basis(points.f)
        # The noise's amplitude is what A and E see. If a correlation could cancel a part of it, a
        # fit would raise both, to make every deviation cheaper.
        return np.vstack([constant @ (shares - MEAN_SHARES[:, None]), *shapes])
